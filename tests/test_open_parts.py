"""`time=` and `region=` of `read` and `patches`."""

import keystep
import numpy as np
import pytest
from meshes import attach as attached
from meshes import drive, image, kinked, leaves, multiblock, unstructured, visible_cells
from support import config
from vtkmodules.vtkCommonDataModel import VTK_TRIANGLE

pytestmark = pytest.mark.any_vtk

BOUND = 0.01
HISTORY = {"fields": {"*": {"absolute": BOUND}}}
FROM_EITHER = pytest.mark.parametrize("key_steps_only", [False, True], ids=["history", "key step"])


def stored_once(out, mesh, key_steps_only, **sections):
    given = config(out, {"field": "p"}, history=HISTORY, **sections)
    drive(keystep.Adaptor(given), [0], lambda step: mesh)
    return keystep.open(out, key_steps_only=key_steps_only)


def value(x, y):
    return x + 100 * y


def square(left, bottom, cells, level):
    """With a layer of ghost cells, which are wrong."""
    size = 0.5**level
    y, x = (np.indices((cells, cells)) + 0.5) * size
    values = np.pad(value(left + x, bottom + y), 1, constant_values=-1)
    return keystep.Patch({"p": values}, (left - size, bottom - size), size, level, ghosts=1)


def refined():
    return [square(0, 0, 16, 0), square(16, 0, 16, 0), square(4, 4, 12, 1)]


def test_a_time_gives_the_nearest_step(out):
    drive(keystep.Adaptor(config(out, history=HISTORY)), range(30))
    stored = keystep.open(out)
    for time, cycle in [(-5, 0), (1.1, 4), (1.15, 5), (np.float32(3), 12), (99, 29)]:
        assert (
            np.abs(stored.patches(time=time)[0].fields["p"].ravel() - kinked(cycle)).max() <= BOUND
        )
        assert (visible_cells(stored.read(time=time))["q"] == cycle).all()
    with pytest.raises(ValueError, match="time=nan is not finite"):
        stored.read(time=np.nan)
    with pytest.raises(TypeError, match="either"):
        stored.read(3, time=1)


def test_a_time_whose_nearest_step_is_missing_says_so(out):
    def mesh(step):
        return image((4, 2), p=kinked(step), **({} if step == 5 else {"r": np.full(8, step)}))

    drive(keystep.Adaptor(config(out, history={"fields": {"r": {"absolute": 1}}})), range(9), mesh)
    with pytest.warns(UserWarning, match="nearest to time 1.3 is missing; that of time 1.5"):
        assert (keystep.open(out).patches(time=1.3)[0].fields["r"] == 6).all()


@FROM_EITHER
def test_a_region_cuts_cells_points_and_vectors(out, key_steps_only):
    random = np.random.default_rng(0)
    cells, corners = random.random((10, 20, 30)), random.integers(99, size=(11, 21, 31))
    vector = np.stack([cells.ravel(), -cells.ravel()], axis=1)
    origin, spacing = np.array([-3, 0.1, 7]), np.array([1 / 3, 2, 0.1])
    grid = image((30, 20, 10), origin, spacing, p=cells.ravel(), v=vector)
    stored = stored_once(out, attached(grid, points={"c": corners.ravel()}), key_steps_only)
    for _ in range(20):
        low, high = np.sort(random.random((2, 3)) * (30, 20, 10), axis=0)
        first, end = np.floor(low).astype(int), np.ceil(high).astype(int)
        (patch,) = stored.patches(0, region=(origin + low * spacing, origin + high * spacing))
        np.testing.assert_allclose(patch.origin, origin + first * spacing, atol=1e-12)
        wanted = cells[tuple(map(slice, first, end))[::-1]]
        np.testing.assert_allclose(patch.fields["p"], wanted, atol=BOUND, rtol=0)
        np.testing.assert_allclose(patch.fields["v"], (wanted, -wanted), atol=BOUND, rtol=0)
        np.testing.assert_equal(patch.fields["c"], corners[tuple(map(slice, first, end + 1))[::-1]])


@FROM_EITHER
def test_a_region_of_amr_shows_each_place_once(out, key_steps_only):
    data = stored_once(out, refined(), key_steps_only).read(0, region=((8, 6), (20, 12)))
    cells = visible_cells(data)
    x, y, _ = cells["at"].T
    assert data.IsA("vtkOverlappingAMR") and len(x) == 12 * 6 - 2 * 4 + 4 * 8
    assert (x.min(), y.min(), x.max(), y.max()) == (8.25, 6.25, 19.5, 11.5)
    assert np.abs(cells["p"] - value(x, y)).max() <= BOUND


@FROM_EITHER
def test_a_region_may_be_open_or_miss_the_mesh(out, key_steps_only):
    stored = stored_once(out, refined(), key_steps_only)
    (strip,) = stored.patches(0, region=((30, -np.inf, -1), (np.inf, np.inf, 1)))
    assert strip.fields["p"].shape == (16, 2) and strip.origin[:2] == (30, 0)
    assert stored.patches(0, region=((40, 0), (50, 9))) == []
    assert list(leaves(stored.read(0, fields="p", region=((40, 0), (50, 9))))) == []
    with pytest.raises(keystep.ReadError, match="no field .typo"):
        stored.patches(0, fields="typo", region=((0, 0), (1, 1)))


@FROM_EITHER
def test_other_pieces_are_whole_if_they_touch_the_region(out, key_steps_only):
    def triangle(x):
        grid = unstructured([(x, 0), (x + 1, 0), (x, 1)], [(VTK_TRIANGLE, [0, 1, 2])])
        return attached(grid, {"p": np.array([float(x)])})

    stored = stored_once(out, multiblock([triangle(x) for x in (0, 5, 10)]), key_steps_only)
    assert visible_cells(stored.read(0, region=((5.9, 0), (12, 0.1))))["p"].round().tolist() == [
        5,
        10,
    ]


@pytest.mark.parametrize(
    ("region", "words"),
    [
        ((0, 1, 2), "two corners"),
        (((0, 0), (1, 1, 1)), "two corners"),
        (((0, np.nan), (1, 1)), "two corners"),
        ("01", "two corners"),
        (((0, 4), (2, 3)), "first corner must be the least"),
        (((0,), (1,)), "have 1 numbers, but the mesh has 2 axes"),
    ],
)
def test_a_wrong_region_is_named(out, region, words):
    with pytest.raises((ValueError, keystep.ReadError), match=words):
        stored_once(out, refined(), True).patches(0, region=region)
