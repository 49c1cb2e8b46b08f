"""A history that a release stored must give the same bits, and resume, in every later one.

Each format's fixture is `solve` of steps 0 to 13, and then of 11 to 19. That of a format that has
been released must never be written anew.
"""

import hashlib
import shutil

import keystep
import numpy as np
import pytest
from exported import exported, missing_cycles
from meshes import attach, drive, image, leaves, multiblock, unstructured
from support import ROOT, config, show
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy

DIGESTS = {
    "history-1": "b4456c75743da9f994680103fd4755ebee29a90b",
    "history-2": "e61dd754f196ae99e0fd651f73453ee8d1f87089",
}
BOUNDS = {"p": {"absolute": 0.01}, "v": {"relative": 0.02}, "n": {"absolute": 1}}
HISTORY = {"fields": BOUNDS, "points": {"of_range": 0.001}, "sync_steps": 8}


def wave(count, step):
    return 3 * np.sin(np.arange(count) * 0.37 - step / 4) + np.cos(np.arange(count) / 50 + step / 9)


def pieces(step):
    """The arrays of a box, of a sheet that grows at step 5, and of a line that moves."""
    box = wave(11 * 9 * 9, step)
    box[[step, 500]] = np.nan, np.inf
    sheet = 20 * (18 if step < 5 else 26)
    vectors = np.stack([wave(sheet, step), np.zeros(sheet)], 1).astype(np.float32)
    points = np.stack([20 + np.arange(41) / 4, wave(41, step), np.zeros(41)], 1)
    return [
        {"p": box},
        {"v": vectors, "n": np.arange(sheet) + step // 10},
        {"v": wave(40, step), "points": points},
    ]


def mesh(step):
    box, sheet, line = pieces(step)
    cells = [(model.VTK_LINE, (n, n + 1)) for n in range(40)]
    grids = {
        "box": image((11, 9, 9), **box),
        "sheet": image((20, len(sheet["n"]) // 20), (40,), **sheet),
        "line": attach(unstructured(line["points"], cells), {"v": line["v"]}),
    }
    return multiblock(grids)


def solve(out, steps):
    response = {"field": "p", "blocks": [1, 1, 1], "skip_nan": True, "delta2": 1e6}
    adaptor = keystep.Adaptor(config(out, response, history=HISTORY, save={"fields": ["n"]}))
    for step in steps:
        time = step + step**2 / 50
        if step == 3:
            adaptor.step(mesh(9), step, time + 0.5)
        adaptor.step(mesh(step), step, time)
    adaptor.finalize()


def arrays_of(data):
    found = []
    for grid in leaves(data):
        arrays = {name: grid.GetCellData().GetArray(name) for name in BOUNDS}
        if grid.IsA("vtkPointSet"):
            arrays["points"] = grid.GetPoints().GetData()
        found.append({name: vtk_to_numpy(one).copy() for name, one in arrays.items() if one})
    return found


def assert_within_bounds(steps):
    # The points span from about -4 to 30.
    tolerances = {"p": (0, 0.01), "v": (0.02, 0), "n": (0, 0), "points": (0, 0.034)}
    for step, found in steps.items():
        for own, true in zip(found, pieces(step), strict=True):
            assert own.keys() == true.keys()
            for name, values in true.items():
                np.testing.assert_allclose(own[name], values, *tolerances[name])


@pytest.fixture(params=DIGESTS)
def fixture_name(request):
    return request.param


@pytest.fixture
def stored(out, fixture_name):
    return shutil.copytree(ROOT / "tests" / "fixtures" / fixture_name, out)


def test_it_gives_the_bits_that_it_always_has(stored, fixture_name):
    steps = exported(stored, read=arrays_of)
    assert list(steps) == list(range(20))
    assert_within_bounds(steps)
    arrays = [array for found in steps.values() for piece in found for array in piece.values()]
    digest = hashlib.sha1(b"".join(array.tobytes() for array in arrays)).hexdigest()
    assert digest == DIGESTS[fixture_name]


def test_its_bounds_are_those_that_it_stores_or_that_can_be_proved(stored):
    run = keystep.open(stored)
    for step, found in exported(stored, read=arrays_of).items():
        assert run.bound("p", step) == {"absolute": 0.01, "relative": 0}
        assert run.bound("v", step) == {"absolute": 0, "relative": 0.02}
        error = np.abs(found[2]["points"] - pieces(step)[2]["points"]).max()
        assert 0 < error <= run.bound("points", step)["absolute"] <= 0.034
    points = show(stored)["history"]["fields"][0]
    assert points["bound"] == {"of_range": 0.001} and points["in_force"]["last_step"] == 19


def test_the_usual_bound_is_that_of_the_release_that_wrote_it(out):
    def usual():
        return next(one["bound"] for one in show(out)["history"]["fields"] if one["name"] == "p")

    adaptor = keystep.Adaptor({"history": True, "output": {"directory": str(out)}})
    drive(adaptor, range(14), mesh)
    assert usual() == {"of_step": 0.001}
    first_launch = min(ROOT.glob("tests/fixtures/history-1/history/*"))
    shutil.copytree(first_launch, next(out.glob("history/*")), dirs_exist_ok=True)
    assert usual() == {"of_range": 0.001}


def test_it_resumes(stored):
    solve(stored, range(17, 24))
    steps = exported(stored, read=arrays_of)
    assert list(steps) == list(range(24)) and missing_cycles(stored) == []
    assert_within_bounds(steps)
