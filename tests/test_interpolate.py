"""examples/interpolate.py on runs that Keystep saved, against values known exactly."""

import itertools
import sys

import keystep
import numpy as np
import pytest
from meshes import attach, image, padded
from support import ROOT, config, run, show
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkFiltersGeneral import vtkImageDataToPointSet
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

sys.path.insert(0, str(ROOT / "examples"))

from interpolate import InterpolationError, interpolate

SCRIPT = ROOT / "examples" / "interpolate.py"
# Each level is one cube, given by its low end and its side. The finest comes and goes.
LEVELS_AT = {
    1.0: [(0, 4), (0, 2)],
    3.0: [(0, 4), (1, 3), (2, 1)],
    3.5: [(0, 4)],
}
MESHES = {
    "1D": ((2,), "keystep.vtm.series"),
    "2D": ((2, 2), "keystep.vthb.series"),
    "3D": ((2, 2, 2), "keystep.vthb.series"),
    "ratios that differ by axis": ((2, 4), "keystep.vtm.series"),
}


def centres(cells, low, widths):
    """A row for each cell, in VTK's order."""
    places = [index[::-1] for index in itertools.product(*map(range, cells[::-1]))]
    return low + (np.array(places) + 0.5) * widths


def cell_value(centre, level, time):
    """No two cells agree, and a coarse cell is far from the fine ones over it."""
    return 100 * level + time**2 * (1 + centre @ [1, 7, 31][: centre.shape[1]])


def amr(time, ratios, origin=0):
    levels, flat = LEVELS_AT[time], [0] * (3 - len(ratios))
    mesh = model.vtkOverlappingAMR()
    mesh.Initialize(len(levels), [1] * len(levels))
    mesh.SetOrigin([origin] * len(ratios) + flat)
    for level, (low, side) in enumerate(levels):
        per_unit = np.array(ratios) ** level
        cells, widths = side * per_unit, 1 / per_unit
        p = cell_value(centres(cells, low, widths), level, time)
        corner = [origin + low] * len(ratios)
        patch = image(cells, corner, widths, model.vtkUniformGrid, p=p, v=np.c_[p, -p])
        box = model.vtkAMRBox(padded(low * per_unit, 0), padded((low + side) * per_unit - 1, -1))
        mesh.SetSpacing(level, padded(widths, 1))
        mesh.SetAMRBox(level, 0, box)
        mesh.SetDataSet(level, 0, patch)
    return mesh


def finest_value(points, time, ratios):
    values = np.full(len(points), np.nan)
    for level, (low, side) in enumerate(LEVELS_AT[time]):
        inside = ((low <= points) & (points < low + side)).all(axis=1)
        per_unit = np.array(ratios) ** level
        centre = (np.floor(points[inside] * per_unit) + 0.5) / per_unit
        values[inside] = cell_value(centre, level, time)
    return values


def save_all(out, meshes_by_time):
    adaptor = keystep.Adaptor(config(out, {"field": "p"}, save={"max_gap": 1}))
    for cycle, (time, mesh) in enumerate(meshes_by_time.items()):
        adaptor.step(mesh, cycle, time)
    adaptor.finalize()
    assert all("saved as plain blocks" in fault for fault in adaptor.status.faults)


def save_amr(out, ratios=(2, 2), origin=0):
    save_all(out, {time: amr(time, ratios, origin) for time in LEVELS_AT})


def array(grid, name="p"):
    return vtk_to_numpy(grid.GetCellData().GetArray(name))


@pytest.mark.parametrize("origin", [0, 1e6 + 0.001])
@pytest.mark.parametrize("kind", MESHES)
def test_each_place_comes_from_its_finest_cell_in_both_steps(out, kind, origin):
    ratios, index = MESHES[kind]
    save_amr(out, ratios, origin)
    assert show(out)["index"] == index
    per_unit = np.array(ratios) ** 2
    points = centres(4 * per_unit, 0, 1 / per_unit)
    first, second, third = (finest_value(points, time, ratios) for time in LEVELS_AT)

    grid = interpolate(out, 1.5)
    assert list(grid.GetDimensions()) == padded(4 * per_unit + 1, 1)
    assert grid.GetBounds()[:2] == pytest.approx((origin, origin + 4), abs=1e-9)
    np.testing.assert_allclose(array(grid), 0.75 * first + 0.25 * second, rtol=1e-14)
    np.testing.assert_array_equal(array(grid, "v"), np.c_[array(grid), -array(grid)])
    np.testing.assert_allclose(array(interpolate(out, 3.25)), (second + third) / 2, rtol=1e-14)
    np.testing.assert_array_equal(array(interpolate(out, 3)), second)


def test_the_ends_of_the_run_are_the_saved_steps(out):
    save_amr(out)
    for time, count in ((1.0, 8), (3.5, 4)):
        expected = finest_value(centres((count, count), 0, 4 / count), time, (2, 2))
        np.testing.assert_array_equal(array(interpolate(out, time)), expected)


@pytest.mark.parametrize(
    "cells, low, high",
    [((4, 4), 0, 4), ((1, 1), 0, 4), ((7, 33), 0, 4), (None, 1.5, 2.5), ((6, 6), -1, 5)],
)
def test_a_grid_of_ones_own(out, cells, low, high):
    save_amr(out)
    grid = interpolate(out, 2, fields=["p"], cells=cells, bounds=[low, high] * 2)
    cells = np.array(cells or (4, 4))
    points = centres(cells, low, (high - low) / cells)
    expected = (finest_value(points, 1.0, (2, 2)) + finest_value(points, 3.0, (2, 2))) / 2
    np.testing.assert_allclose(array(grid), expected, rtol=1e-14)
    assert grid.GetCellData().GetNumberOfArrays() == 1


def test_the_logarithm_rebuilds_exponential_growth(out):
    start, end = np.array([1.0, 2, 0, -1]), np.array([16.0, 162, 16, 1])
    save_all(out, {0: image((4,), p=start, q=start), 4: image((4,), p=end, q=end)})
    grid = interpolate(out, 1, log=["p"])
    np.testing.assert_allclose(array(grid), [2, 6, np.nan, np.nan])
    np.testing.assert_allclose(array(grid, "q"), [4.75, 42, 4, -0.5])
    np.testing.assert_allclose(array(interpolate(out, 1, log=["p"], floor=1)), [2, 6, 2, 1])


def test_point_arrays_are_averaged_over_corners(out):
    values = np.array([1, 4, 9], np.uint8)
    save_all(out, {time: attach(image((2,)), points={"p": values * time}) for time in (1, 4)})
    np.testing.assert_allclose(array(interpolate(out, 2)), [5, 13])
    np.testing.assert_allclose(array(interpolate(out, 2.5, log=["p"])), [4, 12])


def test_a_hidden_cell_is_nan(out):
    flags = np.array([0, 32, 0], np.uint8)
    save_all(out, {t: image((3,), p=np.full(3, t), vtkGhostType=flags) for t in (0.0, 2.0)})
    np.testing.assert_array_equal(array(interpolate(out, 1)), [1, np.nan, 1])


def test_a_stretched_grid_in_another_plane(out):
    def stretched(time):
        grid = model.vtkRectilinearGrid()
        grid.SetDimensions(3, 1, 3)
        for axis, faces in zip("XYZ", ([0.0, 1, 3], [5.0], [0.0, 2, 4]), strict=True):
            getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.array(faces), deep=True))
        return attach(grid, {"p": np.array([1.0, 2, 3, 4]) * time})

    save_all(out, {time: stretched(time) for time in (0, 2)})
    grid = interpolate(out, 1)
    assert grid.GetBounds() == (0, 3, 5, 5, 0, 4)
    np.testing.assert_array_equal(array(grid), [1, 2, 2, 3, 4, 4])


@pytest.mark.parametrize("cells", [(3,), (3, 2), (3, 2, 2)])
@pytest.mark.parametrize("converter", [vtkAppendFilter, vtkImageDataToPointSet])
def test_other_meshes_are_probed_on_a_given_grid(out, converter, cells):
    values = np.arange(np.prod(cells), dtype=float)

    def converted(time):
        convert = converter()
        convert.SetInputData(image(cells, p=values * time))
        convert.Update()
        return convert.GetOutput()

    save_all(out, {time: converted(time) for time in (0, 2)})
    np.testing.assert_array_equal(array(interpolate(out, 1, cells=cells)), values)
    bounds = [end for count in cells for end in (count, 2 * count)]
    assert np.isnan(array(interpolate(out, 1, cells=cells, bounds=bounds))).all()
    with pytest.raises(InterpolationError, match="give cells"):
        interpolate(out, 1)


def test_skipped_steps_come_back_within_the_error_rules_tolerance(out):
    times = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.1, 60))
    logs = 3 * np.sin(times[:, None] + np.arange(8))
    response = {"field": "p", "transform": "log", "block_cells": [1, 1]}
    adaptor = keystep.Adaptor(config(out, response, save={"rule": "error", "tolerance": 0.05}))
    for cycle, time in enumerate(times):
        adaptor.step(image((4, 2), p=np.exp(logs[cycle])), cycle, time)
    adaptor.finalize()

    misses = np.log([array(interpolate(out, time, log=["p"])) for time in times]) - logs
    saved = show(out)["saved"]
    assert 2 < len(saved) < 15
    for start, end in itertools.pairwise(saved):
        rms = np.sqrt(np.mean(misses[start["cycle"] + 1 : end["cycle"]] ** 2))
        assert rms <= 0.05 and rms == pytest.approx(end["errors"][0]["rms"])


@pytest.mark.parametrize(
    "asked, message",
    [
        ({"time": 0.99}, "time 0.99 is outside the run, whose saved steps go from 1.0 to 3.5"),
        ({"time": 3.51}, "outside the run"),
        ({"time": np.nan}, "outside the run"),
        ({"fields": ["rho"]}, "no field 'rho'; there are: p, v"),
        ({"log": ["rho"]}, "no field 'rho'"),
        ({"floor": 1}, "needs a field under log"),
        ({"cells": [4]}, "a count above zero for each of x, y"),
        ({"cells": [4, 0]}, "a count above zero"),
        ({"bounds": [0, 1, 1, 0]}, "a low and then a high end for each of x, y"),
        ({"bounds": [0, 1e4, 0, 1e4]}, "the finest grid has 40000 x 40000 cells"),
    ],
)
def test_a_wrong_request_says_what_would_work(out, asked, message):
    save_amr(out)
    with pytest.raises(InterpolationError, match=message):
        interpolate(out, **{"time": 2} | asked)


@pytest.mark.parametrize("name", ["*.series", "mesh.vthb", "0.vti"])
def test_a_missing_or_cut_file_is_named(out, name):
    save_amr(out)
    file = min(out.rglob(name))
    file.write_bytes(file.read_bytes()[:-150])
    with pytest.raises(InterpolationError, match=file.name):
        interpolate(out, 2)
    file.unlink()
    with pytest.raises(InterpolationError, match=file.suffix):
        interpolate(out, 2)


def test_the_script_writes_a_file_under_pvpython(out, tmp_path):
    save_amr(out)
    file = tmp_path / "step.vti"
    run("pvpython", SCRIPT, out, "--time", 2, "--log", "p", "--cells", 8, 8, "--output", file)
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(file))
    reader.Update()
    first, second = (finest_value(centres((8, 8), 0, 0.5), time, (2, 2)) for time in (1.0, 3.0))
    np.testing.assert_allclose(array(reader.GetOutput()), np.sqrt(first * second))
    assert reader.GetOutput().GetFieldData().GetArray("TimeValue").GetValue(0) == 2

    done = run(sys.executable, SCRIPT, out, "--time", 9, "--output", file, check=False)
    assert done.returncode == 1 and done.stderr.startswith("error: time 9.0 is outside the run")
