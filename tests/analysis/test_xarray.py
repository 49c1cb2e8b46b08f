"""Runs on uniform pieces as xarray sees them."""

import re
import shutil
import sys
from pathlib import Path

import keystep
import numpy as np
import pytest
import xarray
from runs import BOUND, HISTORY, assert_close, in_halves, keep, waves
from support import ROOT, run

pytestmark = pytest.mark.filterwarnings("error:.*(dataset lacks|looked at)")

FRAMES = waves(30, (10, 20, 36))


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    out = tmp_path_factory.mktemp("cube") / "out"
    units = {"fields": {"p": {"units": "Pa"}}, "length_units": "m", "time_units": "ms"}
    keep(out, map(in_halves, FRAMES), first=100, **units)
    return out


def test_it_has_just_the_steps_that_every_keeps(out):
    keep(out, map(in_halves, FRAMES), history=HISTORY | {"every": 4, "sync_steps": 3})
    data, kept = xarray.open_dataset(out, chunks={}), [*range(0, 30, 4), 29]
    assert list(data.step) == kept and data.p.chunks[0] == (3, 3, 3)
    assert (data.p_bound.sel(bound="absolute") == BOUND).all()
    assert_close(data.p, FRAMES[kept])


def test_it_has_coordinates_units_and_bounds(cube):
    data = xarray.open_dataset(cube, engine="keystep")
    assert list(data.data_vars) == ["p"] and data.p.dims == ("time", "z", "y", "x")
    np.testing.assert_array_equal(data.x, 0.25 + np.arange(36) / 2)
    np.testing.assert_array_equal(data.time, np.arange(100, 130) / 4)
    np.testing.assert_array_equal(data.cycle, np.arange(100, 130))
    np.testing.assert_array_equal(data.step, np.arange(30))
    assert [data[name].units for name in ("p", "z", "time")] == ["Pa", "m", "ms"]
    assert (data.p_bound.sel(bound="absolute") == BOUND).all()
    assert (data.p_bound.sel(bound="relative") == 0).all()
    assert_close(data.p, FRAMES)
    for same in (
        keystep.open(cube).to_xarray(),
        *map(xarray.open_dataset, (cube, cube / "run.keystep")),
    ):
        xarray.testing.assert_identical(same, data)
    assert list(xarray.open_dataset(cube, drop_variables="p").data_vars) == []


def test_any_selection_is_that_of_the_whole(cube):
    random = np.random.default_rng(0)

    def any_of(size):
        low, high = sorted(random.integers(size + 1, size=2).tolist())
        return [
            int(random.integers(-size, size)),
            slice(low, high),
            slice(high, low or None, -int(random.integers(1, 14))),
            random.integers(-size, size, 3),
            random.random(size) < 0.2,
            slice(None),
        ][random.integers(6)]

    lazy = xarray.open_dataset(cube, engine="keystep", cache=False).p
    whole = lazy.compute()
    for _ in range(150):
        selection = {name: any_of(size) for name, size in lazy.sizes.items()}
        xarray.testing.assert_identical(lazy.isel(selection), whole.isel(selection))
    path = {name: xarray.DataArray(random.integers(10, size=5), dims="path") for name in "xyz"}
    xarray.testing.assert_identical(lazy.isel(path), whole.isel(path))
    with pytest.raises(IndexError):
        lazy.variable[:, [3, 10]].to_numpy()


def bytes_read_by(work):
    def count():
        return int(re.search(r"rchar: (\d+)", Path("/proc/self/io").read_text())[1])

    before = count()
    work()
    return count() - before


def test_opening_reads_no_values_and_a_selection_only_its_own(out):
    noise = np.random.default_rng(0).random((16, 64, 64, 64), np.float32)
    keep(out, (keystep.Patch({"p": frame}) for frame in noise))
    size = sum(file.stat().st_size for file in out.glob("history/*/*"))
    xarray.open_dataset(out, engine="keystep").p[0, 0, 0].load()

    def read(selection):
        return bytes_read_by(lambda: xarray.open_dataset(out, engine="keystep").p[selection].load())

    assert bytes_read_by(lambda: repr(xarray.open_dataset(out, engine="keystep"))) < size / 50
    assert read(np.s_[:, 3, 3, 3]) < size / 10
    assert read(np.s_[:]) > 0.9 * size


def value(level, x, y, cycle):
    """Of the cell of that level which holds a place."""
    size = 0.5**level
    x, y = (np.floor(place / size) * size + size / 2 for place in (x, y))
    return 10 * level + np.sin(x / 3 - cycle / 20) * np.cos(y / 5)


def boxes_at(cycle):
    """Each patch's level, corner and size. The finest level comes and goes."""
    left = 2 * (cycle // 5)
    boxes = [(0, 0, 0, 16), (0, 16, 0, 16), (1, left, 4, 8)]
    return boxes + [(2, left + 1, 5, 3)] * (cycle in (12, 13))


def refined(cycle):
    def patch(level, left, bottom, size):
        y, x = (np.indices((size << level,) * 2) + 0.5) * 0.5**level
        values = value(level, left + x, bottom + y, cycle)
        return keystep.Patch({"p": values}, (left, bottom), 0.5**level, level)

    return [patch(*box) for box in reversed(boxes_at(cycle))]


def expected_on(data, greatest_level):
    x, y = np.meshgrid(data.x, data.y)
    frames = np.full((len(data.cycle), *x.shape), np.nan)
    for frame, cycle in zip(frames, data.cycle.values, strict=True):
        for level, left, bottom, size in boxes_at(cycle):
            is_inside = (x > left) & (x < left + size) & (y > bottom) & (y < bottom + size)
            if level <= greatest_level:
                frame[is_inside] = value(level, x, y, cycle)[is_inside]
    return frames


@pytest.mark.parametrize(("level", "shown"), [(None, 2), (2, 2), (1, 1), (0, 0)])
def test_amr_is_one_grid_that_is_filled_from_coarser_cells(out, level, shown):
    keep(out, map(refined, range(25)))
    keep(out, map(refined, range(20, 40)), first=20)
    data = xarray.open_dataset(out, engine="keystep", level=level, cache=False)
    assert data.level == shown and data.p.shape == (40, 16 << shown, 32 << shown)
    expected = expected_on(data, shown)
    assert_close(data.p, expected)
    assert_close(data.p[:, 5::3, 7:-2], expected[:, 5::3, 7:-2])


def test_a_level_that_the_run_lacks_is_named(out):
    keep(out, map(refined, range(3)))
    with pytest.raises(keystep.ReadError, match=r"no level 2; it has \[0, 1\]"):
        keystep.open(out).to_xarray(level=2)
    with pytest.raises(ValueError, match="levels count from 0"):
        keystep.open(out).to_xarray(level=-1)


def test_a_level_that_the_opening_of_a_long_run_passed_over_is_told_and_can_be_asked_for(out):
    coarse = keystep.Patch({"p": np.zeros((2, 2))}, level=0)
    fine = keystep.Patch({"p": np.ones((2, 2))}, spacing=0.5, level=1)
    meshes = ([coarse, fine][: 1 + (cycle == 1)] for cycle in range(9000))
    keep(out, meshes, history=HISTORY | {"sync_steps": 1000})
    with pytest.warns(UserWarning, match="step 1 has a finer level.*level="):
        assert_close(keystep.open(out).to_xarray().p[1], np.zeros((2, 2)))
    assert_close(keystep.open(out).to_xarray(level=1).p[:3].sum(["x", "y"]).round(), [0, 4, 0])


@pytest.mark.parametrize("speed", [0.5, 0.123])
def test_a_moving_window_counts_from_its_corner(out, speed):
    frames = waves(20, (6, 24))
    corners = 1000 + speed * np.maximum(np.arange(20) - 5, 0)
    keep(out, (keystep.Patch({"p": p}, (x, -3), 0.5) for p, x in zip(frames, corners, strict=True)))
    data = keystep.open(out).to_xarray()
    np.testing.assert_array_equal(data.x, 0.25 + np.arange(24) / 2)
    np.testing.assert_allclose(data.p.x_corner, corners)
    assert (data.y_corner == -3).all() and data.x_corner[7] == pytest.approx(corners[7])
    assert_close(data.p[:, 2, 5:], frames[:, 2, 5:])


def test_a_plane_that_rises_has_its_height_as_a_corner(out):
    keep(out, (keystep.Patch({"p": np.ones((2, 2))}, (0, 0, z)) for z in range(3)))
    np.testing.assert_array_equal(keystep.open(out).to_xarray().z_corner, [0, 1, 2])


def test_a_geometry_in_single_precision_is_one_lattice(out):
    frames = waves(2, (300,))
    spacing = float(np.float32(1 / 96))

    def thirds(frame):
        corners = {first: float(np.float32(1000.1 + first / 96)) for first in (0, 100, 200)}
        return [keystep.Patch({"p": frame[i : i + 100]}, x, spacing) for i, x in corners.items()]

    keep(out, map(thirds, frames))
    assert_close(keystep.open(out).to_xarray().p[:, 137:], frames[:, 137:])


def test_a_mesh_that_grows_is_nan_where_it_has_not_come(out):
    frames = waves(6, (12,))
    keep(out, (keystep.Patch({"p": frames[n, 5 - n : 7 + n]}, 5 - n) for n in range(6)))
    data = keystep.open(out).to_xarray()
    assert data.p.dims == ("time", "x") and "x_corner" not in data.coords
    assert_close(data.p, np.where(abs(np.arange(12) - 5.5) < np.c_[1:7], frames, np.nan))


def test_types_vectors_fills_and_names(out):
    cells = waves(4, (5, 6))
    ids = 2**60 + np.arange(30).reshape(5, 6)
    land = np.eye(5, 6, dtype=bool)

    def mesh(cycle):
        p = cells[cycle]
        fields = {
            "x": p.astype("f4"),
            "u": (p, -p, 2 * p),
            "id": ids,
            "sea": np.where(land, -9.9e9, p).astype("f4"),
            "kind": np.where(land, -1, 3).astype("i2"),
        }
        return keystep.Patch(fields | ({"late": np.full((5, 6), 7)} if cycle > 1 else {}))

    keep(out, map(mesh, range(4)), fields={"sea": {"fill": -9.9e9}, "kind": {"fill": -1}})
    data = keystep.open(out).to_xarray()
    types = {name: array.dtype.str[1:] for name, array in data.items()}
    assert types == {"x_": "f4", "u": "f8", "id": "i8", "sea": "f4", "kind": "f8", "late": "f8"}
    assert data.x_.long_name == "x" and data.u.dims == ("time", "y", "x", "component")
    assert_close(data.x_, cells)
    assert_close(data.u[..., [2, 1]], np.stack([2 * cells, -cells], -1))
    assert_close(data.sea, np.where(land, np.nan, cells))
    np.testing.assert_array_equal(data.id[3], ids)
    np.testing.assert_array_equal(data.kind[0], np.where(land, np.nan, 3))
    np.testing.assert_array_equal(data.late[:, 0, 0], [np.nan, np.nan, 7, 7])
    np.testing.assert_array_equal(data.late_bound[:, 0], [np.nan, np.nan, 0, 0])


def test_whole_numbers_are_never_rounded_to_make_room_for_nan(out):
    keep(out, [[keystep.Patch({"id": np.full(2, 2**60 + 1)}, x) for x in (0, 3)]])
    with pytest.raises(keystep.ReadError, match="no double holds; `read` gives them"):
        keystep.open(out).to_xarray().load()


@pytest.mark.parametrize(
    "meshes",
    [
        [[keystep.Patch({"p": np.ones((4, 4))}, origin) for origin in (0, 4.3)]],
        [keystep.Patch({"p": np.ones((4, 4))}, 0, spacing) for spacing in (1, 1.1)],
        [keystep.Patch({"p": np.ones(shape)}) for shape in ((4, 4), (4, 4, 4))],
    ],
    ids=["off the lattice", "stretching", "other axes"],
)
def test_a_mesh_with_no_such_view_names_what_would_work(out, meshes):
    keep(out, meshes)
    with pytest.raises(keystep.ReadError, match="no view as arrays.*`probe`.*`read`"):
        xarray.open_dataset(out, engine="keystep")


@pytest.mark.parametrize("form", ["vtk", "plotfile"])
def test_key_steps_serve_where_there_is_no_history(out, form):
    given = {"responses": [{"field": "p"}], "output": {"directory": str(out), "format": form}}
    keep(out, map(refined, range(14)), **given, history=False)
    keep(out, map(refined, range(14, 20)), first=14, **given)
    for key_steps_only in (True, False):
        data = xarray.open_dataset(out, engine="keystep", key_steps_only=key_steps_only)
        assert list(data.cycle) == keystep.open(out, key_steps_only=key_steps_only).cycles
        assert data.p_bound[0, 0] == 0 and data.p_bound[-1, 0] == (0 if key_steps_only else BOUND)
        assert_close(data.p[:, 9:, 3:], expected_on(data, 2)[:, 9:, 3:])


def test_the_history_of_the_release_opens():
    stored = keystep.open(ROOT / "tests" / "fixtures" / "history-1")
    with pytest.warns(UserWarning, match="lacks particles"):
        pressure = stored.to_xarray().p
    with pytest.warns(UserWarning, match="patches leave out"):
        steps = [stored.patches(cycle)[0].fields["p"] for cycle in stored.cycles]
    np.testing.assert_array_equal(pressure[:, 2:], np.array(steps)[:, 2:])


def test_missing_steps_are_named_and_damage_is_an_error(out):
    keep(out, map(in_halves, FRAMES[:10]))
    keep(out, map(in_halves, FRAMES[10:20]), first=10)
    keep(out, map(in_halves, FRAMES[20:]), first=20)
    _, second, third = sorted(out.glob("history/*"))
    shutil.rmtree(second)
    with pytest.warns(UserWarning, match="lacks 10 missing steps, from step 10 on"):
        data = xarray.open_dataset(out, engine="keystep")
    assert_close(data.p[8:12], FRAMES[[8, 9, 20, 21]])
    largest = max(third.iterdir(), key=lambda path: path.stat().st_size)
    largest.write_bytes(bytes(largest.stat().st_size))
    with pytest.raises(keystep.ReadError, match="step 29"):
        data.p[-1].load()


def test_keystep_itself_needs_no_xarray(cube):
    script = f"""
import sys
sys.modules["xarray"] = None
import keystep
keystep.open({str(cube)!r}).to_xarray()
"""
    assert "`to_xarray` needs xarray" in run(sys.executable, "-c", script, check=False).stderr
