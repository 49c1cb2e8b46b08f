"""The wheel, built from this checkout and installed in a new environment away from it."""

import importlib.metadata
import json
import os
import shutil
import sys
import zipfile

import numpy as np
import pytest
from catalyst2.jobs import Job
from catalyst2.nodes import step, uniform
from support import BUILD, ROOT, config, run, saved_cycles


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """It has the wheel, and the environment `venv`."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "venv", folder / "venv")
    pip = folder / "venv" / "bin" / "pip"
    # What Cargo has built for the other tests need not be built again.
    reused = f"--config-settings=cmake.define.KEYSTEP_CARGO_TARGET_DIR={ROOT / 'target'}"
    options = {"env": {"PYTHONPATH": "", "CXX": shutil.which("c++")}, "timeout": 1200}
    run(pip, "wheel", ROOT, "--wheel-dir", folder, reused, **options)
    wanted = (*folder.glob("*.whl"), "vtk", "pyvista", "pytest")
    run(pip, "install", "--no-compile", *wanted, **options)
    return folder


def in_environment(place, *words, **options):
    """With nothing of the checkout's on any path."""
    path = f"PATH={place / 'venv' / 'bin'}:{os.defpath}"
    return run("env", "-u", "PYTHONPATH", "-u", "KEYSTEP_BUILD", path, *words, **options)


def test_one_wheel_serves_every_python_and_links_no_paraview_or_mpi(place, tmp_path):
    (wheel,) = place.glob("*.whl")
    assert "-py3-none-" in wheel.name
    zipfile.ZipFile(wheel).extractall(tmp_path)
    libraries = sorted(tmp_path.rglob("*.so"))
    names = ["libcatalyst-keystep.so", "libkeystep.so", "libkeystep_read.so"]
    assert [library.name for library in libraries] == names
    needed = run("readelf", "-d", *libraries, *tmp_path.rglob("bin/keystep")).stdout
    assert not [name for name in ("libmpi", "libvtk", "libpython", str(ROOT)) if name in needed]
    assert len(list(tmp_path.rglob("_adaptor.py"))) == 1


def test_the_wheel_gives_xarray_its_engine_and_needs_no_other_package(place, tmp_path):
    (wheel,) = place.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    (described,) = tmp_path.rglob("*.dist-info")
    (required,) = importlib.metadata.Distribution.at(described).requires
    assert required.startswith("xarray") and required.endswith('extra == "xarray"')
    stored = str(ROOT / "tests" / "fixtures" / "history-1")
    script = f"import xarray; print(xarray.open_dataset({stored!r}, engine='keystep').p[3].shape)"
    python = BUILD / "analysis-tools" / "bin" / "python"
    assert run(python, "-c", script, env={"PYTHONPATH": str(tmp_path)}).stdout == "(9, 9, 11)\n"


def test_the_main_job_runs_with_vtk_and_pyvista(place, tmp_path):
    shutil.copy(ROOT / "tests" / "wheel_job.py", tmp_path)
    done = in_environment(place, "python", "wheel_job.py", cwd=tmp_path)
    assert done.stdout == "done\n"
    assert [line for line in done.stderr.splitlines() if not line.startswith("keystep: ")] == []


def test_the_mesh_tests_pass_under_the_newest_vtk(place, tmp_path):
    shutil.copytree(
        ROOT / "tests", tmp_path / "tests", ignore=shutil.ignore_patterns("test_wheel.py")
    )
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    words = ("pytest", "-m", "any_vtk", "-q", "--tb=short", "--basetemp", tmp_path / "made")
    assert " passed" in in_environment(place, *words, cwd=tmp_path, timeout=900).stdout


def test_env_gives_paraview_the_module_and_the_reader_and_no_other_vtk(place, tmp_path):
    settings = json.loads(in_environment(place, "keystep", "env", "--json").stdout)
    words = (ROOT / "examples" / "impact" / "pipeline.py", "--patch-cells", 8, "--steps", 50)
    run(BUILD / "bin" / "impact-catalyst", *words, cwd=tmp_path, env=settings)
    assert saved_cycles(tmp_path / "demo-output")[-1] == 50

    (reader,) = (place / "venv").rglob("keystep_reader.py")
    script = f"""
import inspect
inspect.getargspec = inspect.getfullargspec
from paraview import simple
simple.LoadPlugin({str(reader)!r})
print(len(simple.OpenDataFile("demo-output/run.keystep").TimestepValues))
"""
    assert run("pvpython", "-c", script, cwd=tmp_path, env={"PYTHONPATH": ""}).stdout == "51\n"


def test_the_readmes_first_example_runs(place, tmp_path):
    in_environment(place, "python", ROOT / "examples" / "ripples.py", cwd=tmp_path)
    shown = json.loads(
        in_environment(place, "keystep", "show", "ripples-output", "--json", cwd=tmp_path).stdout
    )
    assert shown["history"]["steps_kept"] == 401 and not shown["faults"]
    assert 4 < len(shown["saved"]) < 100


def test_pack_runs_with_nothing_in_the_environment(place, tmp_path):
    plotfiles = sorted((ROOT / "tests" / "fixtures" / "plotfiles").iterdir())
    words = (place / "venv" / "bin" / "keystep", "pack", *plotfiles, "-o", "out", "--verify")
    assert "Verified" in run("env", "-i", *words, cwd=tmp_path).stdout


def test_the_catalyst_2_library_serves_one_rank_and_refuses_several(place, out, tmp_path):
    settings = json.loads(in_environment(place, "keystep", "env", "--json").stdout)
    del settings["PYTHONPATH"]
    job = Job(tmp_path, "stand-in")
    steps = [step(cycle, uniform((4, 2), p=np.full(8, cycle))) for cycle in range(3)]
    job.run(config(out), steps, env=settings)
    assert saved_cycles(out) == [0, 2]
    refused = job.run(config(out), steps, steps, env=settings, check=False)
    assert refused.returncode != 0 and "make install" in refused.stderr
