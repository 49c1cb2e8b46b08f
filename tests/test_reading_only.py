"""The package that macOS and Windows get, built on Linux where no C or C++ compiler is named."""

import json
import shutil
import sys

import pytest
from exported import keeping
from solver import solve
from support import ROOT, run


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs a program of the new environment, with nothing of the checkout's on any path."""
    venv = tmp_path_factory.mktemp("reading-only")
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", venv)
    defined = {
        "KEYSTEP_READING_ONLY": "ON",
        "CMAKE_C_COMPILER": "no-compiler",
        "CMAKE_CXX_COMPILER": "no-compiler",
        # With the full build's flags Cargo has nothing to compile. `make lint` checks the default.
        "KEYSTEP_CARGO_TARGET_DIR": ROOT / "target",
        "KEYSTEP_READING_CARGO_FLAGS": "--features=keystep-adaptor/bridge",
    }
    settings = [f"--config-settings=cmake.define.{name}={value}" for name, value in defined.items()]
    options = {"env": {"PYTHONPATH": "", "CXX": shutil.which("c++")}, "timeout": 1200}
    run(venv / "bin" / "python", "-m", "pip", "install", ROOT, *settings, **options)

    def in_environment(program, *words, **options):
        return run(venv / "bin" / program, *words, env={"PYTHONPATH": ""}, cwd=venv, **options)

    in_environment.folder = venv
    return in_environment


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("stored") / "out"
    solve(out, ranks=2, sections=keeping(), end=20)
    return out


def test_it_has_one_library_and_no_headers(installed):
    (prefix,) = installed.folder.glob("lib/*/site-packages/keystep/_prefix")
    assert [path.name for path in prefix.rglob("*.so")] == ["libkeystep_read.so"]
    assert sorted(path.name for path in prefix.iterdir()) == ["bin", "lib", "share"]


def test_python_reads_a_run(installed, stored):
    script = f"""
import keystep
run = keystep.open({str(stored)!r})
print(len(run.steps), min(patch.fields["p"].min() for patch in run.patches(cycle=19)))
"""
    steps, least = installed("python", "-c", script).stdout.split()
    assert int(steps) == 20 and float(least) == pytest.approx(1 + 0.5 + 0.5 / 8, abs=0.01)


def test_the_command_reads_a_run(installed, stored, tmp_path):
    shown = json.loads(installed("keystep", "show", stored, "--json").stdout)
    assert shown["history"]["steps_kept"] == 20
    told = installed("keystep", "export", stored, "-o", tmp_path, "--cycles", "3:4", "--json")
    assert [step["cycle"] for step in json.loads(told.stdout)["steps"]] == [3, 4]


def test_paraview_plays_the_history(installed, stored):
    (reader,) = installed.folder.rglob("keystep_reader.py")
    script = f"""
import inspect
inspect.getargspec = inspect.getfullargspec
from paraview import simple
simple.LoadPlugin({str(reader)!r})
run = simple.OpenDataFile({str(stored / "run.keystep")!r})
run.UpdatePipeline(run.TimestepValues[7])
print(len(run.TimestepValues), run.GetDataInformation().GetNumberOfCells() > 0)
"""
    assert run("pvpython", "-c", script, env={"PYTHONPATH": ""}).stdout == "20 True\n"


def test_what_would_join_a_simulation_says_why_it_cannot(installed):
    made = installed("python", "-c", "import keystep; keystep.Adaptor({})", check=False)
    assert "SetupError: this installation of Keystep only reads runs" in made.stderr
    assert "only reads runs" in installed("keystep", "env", check=False).stderr
    assert "only reads runs" in installed("keystep", "pack", "a", "-o", "b", check=False).stderr


@pytest.mark.parametrize(
    ("system", "files"),
    [
        ("Darwin", ["release/keystep", "lib/libkeystep_read.dylib"]),
        ("Windows", ["release/keystep.exe", "lib/keystep_read.dll"]),
    ],
)
def test_other_systems_get_it_by_default_under_their_own_file_names(tmp_path, system, files):
    run("cmake", "-S", ROOT, "-B", tmp_path, f"-DCMAKE_SYSTEM_NAME={system}")
    to_install = (tmp_path / "cmake_install.cmake").read_text()
    assert all(f'/{file}"' in to_install for file in files) and "cpp/" not in to_install
