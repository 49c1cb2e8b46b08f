"""Pipeline scripts, under each of the ways in which ParaView loads them."""

import re
import shutil

import pytest
import readme
from support import BUILD, ROOT, WITHOUT_LIBRARY_ON_RANK_1, after_line, run, show, write_config

EXAMPLE = ROOT / "examples" / "impact" / "pipeline.py"
README = readme.SCRIPT
VERSION_LINE = "# script-version: 2.0"
UNMARKED = README.replace(VERSION_LINE, "")
LOADERS = ["processor", "in-situ"]
STEPS = 30
KINK = 10
FINISHED = "the solver has finished"
WRAPPERS = {"KEYSTEP_VTK_READER": "wrappers"}


def load(folder, script, *words, loader="processor", change=None, helper="", **options):
    """Runs a script, which can import `helper`, in the solver of tests/loaders."""
    given = {"responses": [{"field": "pressure"}], "detector": {"delta2": 1e-6}}
    given |= {"output": {"directory": "out"}} | (change or {})
    write_config(folder / "keystep.json", given)
    (folder / "helper.py").write_text(helper)
    (folder / "pipeline.py").write_text(script)
    program = BUILD / "bin" / f"loader-{loader}"
    return run(program, folder / "pipeline.py", *words, cwd=folder, **options)


def assert_whole_run(done, out, stride=1):
    shown = show(out)
    assert shown["steps_seen"] == STEPS and not shown["faults"]
    first, kink, last = (step["cycle"] / stride for step in shown["saved"])
    assert first == 0 and abs(kink - KINK) <= 3 and last == STEPS - 1
    assert not re.search("keystep (warn|error)|Traceback|'options'", done.stderr), done.stderr
    assert done.stderr.count("WARN|") == done.stderr.count("may not depend on simulation data")


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize("loader", LOADERS)
@pytest.mark.parametrize("script", [README, EXAMPLE.read_text()], ids=["readme", "example"])
def test_the_published_scripts_work(tmp_path, script, loader, ranks):
    assert_whole_run(load(tmp_path, script, loader=loader, ranks=ranks), tmp_path / "out")


@pytest.mark.parametrize("loader", LOADERS)
def test_the_readmes_shell_line_script_and_config_are_all_that_a_job_needs(tmp_path, loader):
    readme.write_files(tmp_path)
    job = *after_line(readme.SHELL_LINE), BUILD / "bin" / f"loader-{loader}", "pipeline.py"
    done = run(*job, cwd=tmp_path, env={"PYTHONPATH": ""})
    shown = show(tmp_path / "keystep-output")
    assert shown["history"]["steps_kept"] == STEPS and shown["saved"] and not shown["faults"]
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("script", [README, EXAMPLE.read_text()], ids=["readme", "example"])
def test_the_published_scripts_have_the_line_that_code_saturne_looks_for(script):
    assert any(line.startswith("from paraview import catalyst") for line in script.splitlines())


@pytest.mark.parametrize("loader", LOADERS)
def test_a_script_needs_no_options(tmp_path, loader):
    script = re.sub(r"(?m)^(from paraview|options =).*$", "", README)
    assert "catalyst." not in script
    assert_whole_run(load(tmp_path, script, loader=loader), tmp_path / "out")


@pytest.mark.parametrize("loader, ranks", [("processor", None), ("in-situ", 2)])
def test_the_readmes_script_works_through_the_wrappers(tmp_path, loader, ranks):
    done = load(tmp_path, README, loader=loader, ranks=ranks, env=WRAPPERS)
    assert_whole_run(done, tmp_path / "out")


def test_a_mistake_in_the_setup_ends_all_ranks_through_the_wrappers(tmp_path):
    change = {"responses": [{"field": "presure"}]}
    done = load(tmp_path, README, change=change, ranks=2, env=WRAPPERS, check=False)
    assert done.returncode != 0 and "ending the job" in done.stderr and FINISHED not in done.stdout


@pytest.mark.parametrize("policy", ["abort", "disable"])
def test_a_library_that_one_rank_lacks_is_a_mistake_in_the_setup(tmp_path, policy):
    script = README.replace("import keystep", f"{WITHOUT_LIBRARY_ON_RANK_1}\nimport keystep")
    done = load(tmp_path, script, change={"on_setup_error": policy}, ranks=3, check=False)
    assert "rank 1: cannot load Keystep's library" in done.stderr
    assert (done.returncode == 0) == (FINISHED in done.stdout) == (policy == "disable")


@pytest.mark.parametrize("loader, words", [("processor", ["version=2"]), ("in-situ", [])])
def test_a_loader_that_knows_the_version_needs_no_line(tmp_path, loader, words):
    assert_whole_run(load(tmp_path, UNMARKED, *words, loader=loader), tmp_path / "out")


IN_INITIALIZE = """
import keystep

def catalyst_initialize():
    global adaptor
    adaptor = keystep.Adaptor("keystep.json")

def catalyst_execute(info):
    adaptor.execute(info)

def catalyst_finalize():
    adaptor.finalize()
"""
IN_EXECUTE = """
import keystep

def catalyst_execute(info):
    keystep.Adaptor("keystep.json").execute(info)
"""
REQUEST = """
def RequestDataDescription(description):
    description.GetInputDescriptionByName("grid").GenerateMeshOn()
"""
VERSION_1 = f"""{REQUEST}
def DoCoProcessing(description):
    grid = description.GetInputDescriptionByName("grid").GetGrid()
    adaptor.step(grid, description.GetTimeStep(), description.GetTime())

def Finalize():
    adaptor.finalize()
"""
AT_TOP = 'import keystep\nadaptor = keystep.Adaptor("keystep.json")\n'

# Each script, and the module that it may import.
MISLOADED = {
    "at the top": (UNMARKED, ""),
    "line below a docstring": (f'"""A script."""\n{README}', ""),
    "adaptor in a helper": (
        "from helper import adaptor\ndef catalyst_execute(info): adaptor.execute(info)",
        AT_TOP,
    ),
    "all in a helper": ("from helper import *", README),
    "in catalyst_initialize": (IN_INITIALIZE, ""),
    "added to an old script": (f"{REQUEST}\ndef DoCoProcessing(_): pass\n{UNMARKED}", ""),
    "a script that then fails": (f"{UNMARKED}\nraise ValueError", ""),
    "in catalyst_execute": (IN_EXECUTE, ""),
}


def assert_refused(done):
    assert done.returncode != 0 and FINISHED not in done.stdout
    assert done.stderr.count(f'"{VERSION_LINE}"') == 1 and "pipeline.py" in done.stderr


@pytest.mark.parametrize(
    "case, ranks",
    [(case, None) for case in MISLOADED]
    + [("at the top", 3), ("added to an old script", 2), ("in catalyst_execute", 2)],
)
def test_catalyst_execute_under_version_1_ends_the_job(tmp_path, case, ranks):
    script, helper = MISLOADED[case]
    assert_refused(load(tmp_path, script, helper=helper, ranks=ranks, check=False))


def test_the_missing_line_is_named_though_the_config_lies_beside_the_script(tmp_path):
    """In the first of version 1's runs, `__file__` does not lead to the config."""
    script = tmp_path / "scripts" / "pipeline.py"
    script.parent.mkdir()
    script.write_text(EXAMPLE.read_text().replace(VERSION_LINE, ""))
    shutil.copy(EXAMPLE.with_name("keystep.json"), script.parent)
    assert_refused(run(BUILD / "bin" / "impact-catalyst", script, cwd=tmp_path, check=False))


@pytest.mark.parametrize(
    "case, ranks",
    [("at the top", 2), ("in catalyst_initialize", None), ("added to an old script", None)],
)
def test_disable_lets_a_misloaded_script_go_on(tmp_path, case, ranks):
    done = load(tmp_path, MISLOADED[case][0], change={"on_setup_error": "disable"}, ranks=ranks)
    assert done.stderr.count(VERSION_LINE) == done.stderr.count("Keystep is disabled") == 1
    assert FINISHED in done.stdout


TRUE_VERSION_1 = {
    "at the top": (AT_TOP + VERSION_1, ""),
    "in a helper": ("from helper import adaptor\n" + VERSION_1, AT_TOP),
    "at the first step": (
        "import functools, keystep\n"
        'get = functools.cache(lambda: keystep.Adaptor("keystep.json"))\n'
        + VERSION_1.replace("adaptor.", "get()."),
        "",
    ),
    "for both versions": (UNMARKED + VERSION_1, ""),
}


@pytest.mark.parametrize(
    "case, ranks", [(case, None) for case in TRUE_VERSION_1] + [("at the top", 3)]
)
def test_a_version_1_script_that_steps_works(tmp_path, case, ranks):
    script, helper = TRUE_VERSION_1[case]
    script += "\ndef Finalize(end=Finalize):\n    end()\n    print(__import__('sys').gettrace())"
    done = load(tmp_path, script, helper=helper, ranks=ranks)
    assert_whole_run(done, tmp_path / "out")
    assert "None" in done.stdout


def test_paths_are_relative_to_where_a_version_1_adaptor_was_made(tmp_path):
    done = load(tmp_path, AT_TOP + VERSION_1, "directory=elsewhere")
    assert_whole_run(done, tmp_path / "out")


@pytest.mark.parametrize("change", [{"detecter": {}}, {"responses": [{"field": "presure"}]}])
def test_a_mistake_in_the_setup_ends_the_job_under_version_1(tmp_path, change):
    done = load(tmp_path, AT_TOP + VERSION_1, change=change, check=False)
    assert done.returncode != 0 and "ending the job" in done.stderr and FINISHED not in done.stdout


def test_a_plain_script_may_call_its_own_catalyst_execute(tmp_path):
    write_config(tmp_path / "keystep.json", {"responses": [{"field": "RTData"}]})
    own_loop = """
from vtkmodules.vtkImagingCore import vtkRTAnalyticSource

def catalyst_execute(cycle):
    source = vtkRTAnalyticSource()
    source.Update()
    adaptor.step(source.GetOutput(), cycle)

for cycle in range(3):
    catalyst_execute(cycle)
print(adaptor.finalize(), adaptor.status.ok)
"""
    (tmp_path / "plain.py").write_text(AT_TOP + own_loop)
    assert "[2] True" in run("pvpython", "plain.py", cwd=tmp_path).stdout


def triggered(kind="TimeStep", script=README, **properties):
    """The script with a global trigger. It prints its status at the end."""
    lines = [script, "from paraview import catalyst", "options = catalyst.Options()"]
    lines += [f"options.GlobalTrigger = {kind!r}"]
    lines += [f"options.GlobalTrigger.{name} = {value!r}" for name, value in properties.items()]
    lines += ["def catalyst_finalize():", "    adaptor.finalize()", "    print(adaptor.status)"]
    return "\n".join(lines)


def assert_one_warning(done, cause, cycle):
    (warning,) = (line for line in done.stderr.splitlines() if "hides steps" in line)
    assert warning.startswith("keystep warn") and cause in warning and f"cycle {cycle}." in warning
    assert "hides steps" in done.stdout and "Traceback" not in done.stderr


NOT_7 = "def is_activated(controller): return controller.GetTimeStep() != 7"

# Each script, the first cycle that it hides, and how many steps it lets through.
HIDING = {
    "frequency": (triggered(Frequency=10), 1, 3),
    "late start": (triggered(UseStartTimeStep=1, StartTimeStep=1), 0, 29),
    "early end": (triggered(UseEndTimeStep=1, EndTimeStep=19), 20, 20),
    "only the last": (triggered(UseEndTimeStep=1, EndTimeStep=28), 29, 29),
    "time": (triggered("TimeValue", Length=5), 1, 3),
    "python": (triggered("Python", Script=NOT_7), 7, 29),
    "initialize": (triggered(script=f"{VERSION_LINE}\n{IN_INITIALIZE}", Frequency=2), 1, 15),
}


@pytest.mark.parametrize("loader", LOADERS)
@pytest.mark.parametrize("case, ranks", [(case, None) for case in HIDING] + [("frequency", 2)])
def test_a_trigger_that_hides_steps_gets_one_warning(tmp_path, case, ranks, loader):
    script, first_hidden, seen = HIDING[case]
    done = load(tmp_path, script, loader=loader, ranks=ranks)
    assert_one_warning(done, "GlobalTrigger", first_hidden)
    shown = show(tmp_path / "out")
    assert shown["steps_seen"] == seen
    assert [fault["kind"] for fault in shown["faults"]] == ["hidden-steps"]


@pytest.mark.parametrize("loader", LOADERS)
def test_a_trigger_that_hides_every_step_gets_one_warning(tmp_path, loader):
    script = triggered(UseStartTimeStep=1, StartTimeStep=100)
    assert_one_warning(load(tmp_path, script, loader=loader, ranks=2), "GlobalTrigger", 0)


def test_hidden_steps_are_seen_in_a_code_that_sends_no_time(tmp_path):
    script = triggered(Frequency=10)
    done = load(tmp_path, script, "dt=0", loader="in-situ", change={"detector": {"axis": "cycle"}})
    assert_one_warning(done, "GlobalTrigger", 1)


def test_a_request_for_some_steps_hides_the_others_only_where_it_is_called(tmp_path):
    request = """
def RequestDataDescription(description):
    description.GetInputDescriptionByName("grid").SetGenerateMesh(description.GetTimeStep() != 4)
"""
    script = triggered(script=README + request)
    assert_whole_run(load(tmp_path, script, loader="in-situ"), tmp_path / "out")
    shutil.rmtree(tmp_path / "out")
    assert_one_warning(load(tmp_path, script), "RequestDataDescription", 4)


HARMLESS = {
    "cycles in tens": (README, 10),
    "a frequency that all cycles meet": (triggered(Frequency=10), 10),
    "an end beyond the run": (triggered(UseEndTimeStep=1, EndTimeStep=29), 1),
    "a length below the step": (triggered("TimeValue", Length=0.1), 1),
    "python": (triggered("Python"), 1),
    "a request for every step": (README + REQUEST, 1),
}


@pytest.mark.parametrize("loader", LOADERS)
@pytest.mark.parametrize("case", HARMLESS)
def test_no_warning_where_nothing_is_hidden(tmp_path, case, loader):
    script, stride = HARMLESS[case]
    done = load(tmp_path, script, f"stride={stride}", loader=loader)
    assert_whole_run(done, tmp_path / "out", stride)


def test_a_script_may_skip_steps_itself(tmp_path):
    load(tmp_path, README.replace("adaptor.execute", "if info.cycle % 2: adaptor.execute"))
    shown = show(tmp_path / "out")
    assert shown["steps_seen"] == STEPS / 2 and not shown["faults"]
