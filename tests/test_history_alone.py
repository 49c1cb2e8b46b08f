"""A config that has a history and no responses, under every way in and every reader."""

import json
import shutil

import keystep
import numpy as np
import pytest
import test_amrex
from catalyst2.nodes import step, uniform
from exported import assert_sound, exported, keeping
from meshes import drive, kinked, visible_cells
from support import BUILD, command, run, show, write_config
from test_reader import in_own_paraview
from test_script import README, STEPS, load
from test_view import orange, view


def alone(out, **sections):
    return {"history": True, "output": {"directory": str(out)}} | sections


def solve(out, *options, ranks=None, check=True, **sections):
    """With the stand-in solver, which calls the C++ API."""
    given = write_config(out.parent / "keystep.json", alone(out, **keeping()) | sections)
    words = (*options, f"mpi={int(bool(ranks))}")
    program = BUILD / "bin" / "test-solver"
    return run(program, given, *words, cwd=out.parent, ranks=ranks, check=check)


def assert_history_alone(out, steps):
    shown = show(out)
    assert (shown["steps_seen"], shown["history"]["steps_kept"]) == (steps, steps)
    assert shown["saved"] == shown["not_saved"] == shown["responses"] == shown["partitions"] == []
    assert shown["finished"] and shown["index"] is None
    names = {path.name for path in out.iterdir()}
    assert names == {".keystep.lock", "history", "record", "run.keystep"}
    return [fault["kind"] for fault in shown["faults"]]


def wave(cycle):
    y, x = np.indices((12, 20))
    return np.sin(x / 3 + cycle / 7) * np.cos(y / 4)


def patch(cycle):
    return keystep.Patch({"p": wave(cycle)})


def test_the_shortest_config_keeps_every_step_over_a_retry_and_a_restart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adaptor = keystep.Adaptor({"history": True})
    assert drive(adaptor, range(50), patch, finalize=False) == []
    adaptor.step(patch(999), 50, 12.5)
    assert drive(adaptor, range(50, 100), patch) == []
    assert drive(keystep.Adaptor({"history": True}), range(80, 150), patch) == []

    assert assert_history_alone(tmp_path / "keystep-output", 150) == []
    stored = keystep.open("keystep-output")
    assert stored.cycles == list(range(150))
    for cycle in stored.cycles:
        assert np.abs(stored.patches(cycle)[0].fields["p"] - wave(cycle)).max() <= 0.002
    assert keystep.open("keystep-output", key_steps_only=True).cycles == []


def test_vtk_objects(out, vtk_reader):
    drive(keystep.Adaptor(alone(out)), range(20))
    assert assert_history_alone(out, 20) == []
    cells = visible_cells(keystep.open(out).read(13))
    assert np.abs(cells["p"] - kinked(13)).max() <= 0.03 and (cells["q"] == 13).all()


def test_cpp_on_ranks_that_are_killed_and_resumed_on_others(out):
    solve(out, "kill_after_step=36", ranks=3, check=False)
    done = solve(out, "first=20", "end=50", ranks=2)
    assert assert_history_alone(out, 50) == [] and assert_sound(out) == []
    assert [line for line in done.stderr.splitlines() if line.startswith("keystep")] == [
        f'keystep: keeping a history, and no key steps; writing to "{out}", '
        "after the 20 steps there",
        f'keystep: kept a history over 50 steps in "{out}", with no faults',
    ]
    report = json.loads((out.parent / "rank-1.json").read_text())
    assert report["saved"] == [] and report["collectives"][3] == 2


def test_no_step_is_held(out):
    """The history of one field fits this memory. Six held steps of all eight would not."""
    fields = {name: np.zeros((256, 256)) for name in "pqrstuvw"}
    given = alone(out, history={"fields": {"p": {"absolute": 1}}}, save={"memory_mb": 8})
    drive(keystep.Adaptor(given), range(10), lambda _: keystep.Patch(fields))
    assert assert_history_alone(out, 10) == []
    (launch,) = show(out)["launches"]
    assert launch["peak_held_bytes"] < 7 << 20


def test_a_field_that_the_history_leaves_out_is_not_read(out):
    solve(out, "end=9", "short_array=5", history={"fields": {"q": {"absolute": 1}}})
    assert assert_history_alone(out, 9) == []


def test_a_vanished_directory_is_made_anew(out):
    adaptor = keystep.Adaptor(alone(out))
    drive(adaptor, range(5), patch, finalize=False)
    adaptor.flush()
    shutil.rmtree(out)
    adaptor.flush()
    drive(adaptor, range(5, 10), patch)
    assert show(out)["steps_seen"] == 10 and "vanished" in adaptor.status.faults[0]


@pytest.mark.parametrize("program", ["c-api-kinds", "fortran-kinds"])
def test_c_and_fortran(out, program):
    given = write_config(out.parent / "k.json", alone(out))
    assert run(BUILD / "bin" / program, given).stdout.startswith("status 0")
    # Its second step is unreadable on purpose.
    assert assert_history_alone(out, 1) == ["mesh"]
    first = keystep.open(out).read(5_000_000_000).GetBlock(0).GetCellData().GetArray("p")
    assert [first.GetValue(0), first.GetValue(1)] == pytest.approx([1, 2], abs=0.012)


def test_amrex_on_three_ranks(out):
    given = write_config(out.parent / "k.json", alone(out))
    (out.parent / "levels.txt").write_text(test_amrex.describe(test_amrex.LEVELS, 2, 3))
    run(BUILD / "bin" / "amrex-2d-double", given, out.parent / "levels.txt", "vector", ranks=3)
    stored = keystep.open(out)
    assert assert_history_alone(out, len(stored.steps)) == []
    (finest,) = (one for one in stored.patches(step=0) if one.level == 2)
    cells = np.ix_(np.arange(40, 60), np.arange(12, 28))
    expected = test_amrex.values(2, test_amrex.LEVELS[2], cells).T
    np.testing.assert_allclose(finest.fields["a"], expected, atol=0.5)


@pytest.mark.parametrize("loader, ranks", [("processor", None), ("in-situ", 2)])
def test_a_catalyst_script(tmp_path, out, loader, ranks):
    change = {"responses": None, "detector": None, "history": True}
    load(tmp_path, README, loader=loader, ranks=ranks, change=change)
    assert assert_history_alone(out, STEPS) == []
    pressure = visible_cells(keystep.open(out).read(25))["pressure"]
    assert list(pressure) == pytest.approx([16] * 16 * (ranks or 1), abs=0.02)


def channels(cycle, **others):
    meshes = {name: {"type": "mesh", "data": mesh} for name, mesh in others.items()}
    return step(cycle, uniform((4, 2), p=kinked(cycle)), marks={"type": "other"}, **meshes)


@pytest.mark.parametrize(
    "others, sections",
    [
        ({}, {}),
        ({"bare": uniform((1, 1))}, {}),
        (
            {"wall": uniform((1, 1), q=np.ones(1))},
            {"history": {"fields": {"p": {"absolute": 0.01}}}},
        ),
        ({"wall": uniform((1, 1), q=np.ones(1))}, {"save": {"fields": ["p"]}}),
        ({"wall": uniform((1, 1), p=np.ones(1))}, {"channel": "grid"}),
    ],
)
@pytest.mark.parametrize("job", ["stand-in"], indirect=True)
def test_catalyst_2_takes_the_only_channel_that_fits(job, out, others, sections):
    job.run(alone(out, **sections), [channels(cycle, **others) for cycle in range(6)])
    assert assert_history_alone(out, 6) == []
    np.testing.assert_allclose(exported(out)[5]["p"], kinked(5), atol=0.03)


def test_catalyst_2_under_every_host(job, out):
    job.run(alone(out), [channels(cycle) for cycle in range(6)])
    assert assert_history_alone(out, 6) == []


@pytest.mark.parametrize(
    "history, message",
    [
        (True, 'several channels have a mesh for the history, so set "channel"'),
        ({"fields": {"rho": {"absolute": 1}}}, 'no channel has the fields "rho"'),
    ],
)
@pytest.mark.parametrize("job", ["stand-in"], indirect=True)
def test_catalyst_2_does_not_guess_among_channels(job, out, history, message):
    steps = [channels(0, wall=uniform((1, 1), q=np.ones(1)))]
    done = job.run(alone(out, history=history), steps, check=False)
    assert done.returncode != 0 and message in done.stderr and '"wall"' in done.stderr


@pytest.mark.parametrize(
    "sections, key",
    [
        ({"detector": {"axis": "cycle", "Alpha": 0.1}}, "detector.Alpha"),
        ({"save": {"max_steps": 5}}, "save.max_steps"),
        ({"save": {"rule": "pooled"}}, "save.rule"),
        ({"save": {"fields": ["q"]}, "history": {"fields": {"p": {"absolute": 1}}}}, "save.fields"),
        ({"output": {"format": "plotfile"}}, "output.format"),
        ({"geometry": "rz"}, "geometry"),
        ({"forward": "paraview"}, "forward"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(out, sections, key):
    with pytest.raises(keystep.SetupError, match=f'{key}: this is for key steps.*"responses"'):
        keystep.Adaptor(alone(out) | sections)


def test_what_check_prints_is_a_config_again(tmp_path):
    given = {
        "history": True,
        "detector": {"axis": "cycle", "alpha": None},
        "save": {"memory_mb": 9},
    }
    for _ in range(2):
        path = write_config(tmp_path / "k.json", given)
        given = json.loads(command("check", path, "--json").stdout)["config"]
        assert (given["detector"], given["save"]) == ({"axis": "cycle"}, {"memory_mb": 9})


@pytest.mark.parametrize("change", ["added", "dropped"])
def test_responses_cannot_come_or_go_on_resuming_but_in_a_rerun(out, change):
    first, second = alone(out), alone(out, responses=[{"field": "p"}])
    if change == "dropped":
        first, second = second, first
    drive(keystep.Adaptor(first), range(20), patch)
    before = show(out)
    with pytest.raises(keystep.SetupError, match=f'"responses".* cannot be {change}'):
        drive(keystep.Adaptor(second), range(15, 30), patch)
    assert show(out) == before
    drive(keystep.Adaptor(second), range(5), patch)
    assert show(out)["steps_seen"] == 5 and show(out / "set-aside" / "0001")["steps_seen"] == 20


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("alone") / "out"
    solve(out, "end=12")
    return out


def test_show_speaks_of_the_history_and_of_no_key_steps(finished):
    text = command("show", finished).stdout
    assert text.startswith("A history alone, of 12 steps") and "It keeps 12 of 12 steps" in text
    assert "Saved" not in text and "RSS" not in text
    assert text.endswith(f"keystep view {finished}\n")


@pytest.mark.parametrize("verb", ["series", "reconstruct", "tune"])
def test_a_command_that_needs_series_says_why_there_are_none(finished, verb):
    done = command(verb, finished, check=False)
    assert done.returncode == 1 and "keeps a history alone" in done.stderr and not done.stdout


def test_the_report_has_the_history(finished, tmp_path):
    command("report", finished, "-o", tmp_path / "page.html")
    assert "It keeps 12 of 12 steps" in (tmp_path / "page.html").read_text()


def test_the_paraview_reader_has_every_step_and_says_that_there_are_no_key_steps(
    finished, tmp_path
):
    script = f"""
reader = simple.OpenDataFile({str(finished / "run.keystep")!r})
reader.UpdatePipeline(2)
print(len(reader.TimestepValues), *reader.CellData.keys())
reader.KeyStepsOnly = 1
reader.UpdatePipeline()
"""
    done = in_own_paraview(script, cwd=tmp_path)
    assert done.stdout.split()[:2] == ["12", "p"]
    assert "has no key steps" in done.stdout + done.stderr


def test_view_colours_by_the_first_field(finished, tmp_path):
    screen = view(tmp_path, finished, lambda screen: orange(screen).sum() > 10_000)
    assert len(np.unique(screen[orange(screen)], axis=0)) > 5


def test_view_refuses_to_show_key_steps(finished):
    done = command("view", finished, "--key-steps", check=False, env={"DISPLAY": ":0"})
    assert done.returncode == 1 and "keeps a history alone" in done.stderr
