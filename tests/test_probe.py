"""`run.probe` on every kind of mesh, from the history and from key steps."""

import itertools
import warnings

import keystep
import numpy as np
import patches
import pytest
from exported import BOUND, keeping
from meshes import attach, drive, image, leaves, multiblock, unstructured, visible_cells
from sanitized.vtk_meshes import ALL
from solver import pressure, solve
from support import ROOT, config, series
from test_history_format import pieces
from test_meshes import MESHES, sheared
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy

pytestmark = pytest.mark.filterwarnings("error:the probe")

TIGHT = 1e-9


@pytest.fixture(params=["history", "key steps"])
def stored(request, out):
    """Stores each mesh as a key step and in the history. Opens the run for one of the two."""

    def store(meshes, *responses, **sections):
        sections = {"history": {"fields": {"*": {"absolute": TIGHT}}}} | sections
        given = config(out, *(responses or [{"field": "p"}]), save={"max_gap": 1}, **sections)
        drive(keystep.Adaptor(given), range(len(meshes)), meshes.__getitem__)
        run = keystep.open(out, key_steps_only=request.param == "key steps")
        assert run.cycles == list(range(len(meshes)))
        return run

    return store


def assert_close(found, expected, bound=TIGHT):
    assert found.shape == np.shape(expected) and found.dtype == np.float64
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=bound)


def grids_of(mesh):
    grids = list(leaves(mesh)) if mesh.IsA("vtkCompositeDataSet") else [mesh]
    return [grid for grid in grids if grid.IsA("vtkDataSet") and grid.GetNumberOfCells()]


def hard_points(mesh):
    """Inside and outside, on the nodes that cells share, and at the corners of the whole."""
    random = np.random.default_rng(1)
    nodes, centres = [], []
    for grid in grids_of(mesh):
        for cell in map(grid.GetCell, random.integers(grid.GetNumberOfCells(), size=20)):
            if not cell.GetNumberOfPoints():  # It is hidden.
                continue
            corners = vtk_to_numpy(cell.GetPoints().GetData()).astype(float)
            nodes.append(corners[random.integers(len(corners))])
            centres.append(corners[:3].mean(axis=0))
    ends = np.array([grid.GetBounds() for grid in grids_of(mesh) or [mesh]]).reshape(-1, 3, 2)
    low, high = ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)
    anywhere = low + (high - low) * random.uniform(-0.1, 1.1, (40, 3))
    return np.array([*nodes, *centres, *anywhere, *itertools.product(*zip(low, high, strict=True))])


@pytest.mark.parametrize("name", [name for name in ALL if not name.startswith(("large", "part"))])
def test_a_value_is_what_a_response_had_in_the_run(stored, out, name):
    mesh = ALL[name]()
    points = hard_points(mesh)
    fields = ["p"] if name == "hyper trees" else ["p", "n"]
    run = stored([mesh], *({"field": field, "point": points.tolist()} for field in fields))
    recorded = series(out)
    for field in fields:
        expected = np.array([recorded[f"{field}[{nth}]"] for nth in range(len(points))]).T
        assert np.isfinite(expected).any()
        assert_close(run.probe(field, points), expected)
        # Alone, a point is found from the pieces that are near it.
        for nth in range(0, len(points), 3):
            assert_close(run.probe(field, points[nth]), expected[:, [nth]])


@pytest.mark.parametrize("name", MESHES)
def test_the_centre_of_each_cell_that_vtk_shows_has_its_value(stored, name):
    mesh = MESHES[name]()
    cells = visible_cells_of(mesh)
    assert_close(stored([mesh]).probe("p", cells["at"]), [cells["p"]])


def visible_cells_of(mesh):
    """The meshes here have NaN in their ghosts."""
    bare = []
    for grid in grids_of(mesh):
        bare.append(grid.NewInstance())
        bare[-1].DeepCopy(grid)
        bare[-1].GetCellData().RemoveArray("vtkGhostType")
    return visible_cells(multiblock(bare))


@pytest.mark.parametrize("axes", [2, 3])
def test_the_finest_cell_counts_through_regrids(stored, axes):
    run = stored([patches.amr(axes, step, step=step, with_points=True) for step in range(3)])
    for step in range(3):
        cells = patches.shown_cells(axes, step, step)
        for field in ("p", "v", "w"):
            assert_close(run.probe(field, cells["at"], (step, step)), [cells[field]])


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize(
    "output", [{"format": "plotfile"}, {"compressor": "none"}, {"compressor": "zlib"}]
)
def test_each_format_of_key_steps(out, axes, output):
    patches.save_two_steps(config(out, {"field": "p"}, output=output), axes)
    run = keystep.open(out)
    for step in range(2):
        cells = patches.shown_cells(axes, step, step)
        for field in ("p", "v", "w"):
            assert_close(run.probe(field, cells["at"])[step], cells[field], 0)
    with pytest.raises(keystep.ReadError, match='no field "z"; its fields are "p", "v"'):
        run.probe("z", cells["at"][0])


def test_a_point_array_gives_its_mean_over_the_cell(stored):
    y, x = np.indices((4, 6))
    grid = attach(
        image((5, 3), p=np.zeros(15)), points={"n": np.c_[x.ravel() ** 2, y.ravel()] * 1.0}
    )
    assert_close(stored([grid]).probe("n", [(2.1, 0.2), (5, 3)]), [[(6.5, 0.5), (20.5, 2.5)]])


def test_coordinates_are_those_of_the_meshs_own_axes(stored):
    run = stored([image((4, 0, 3), (0, 7, 0), p=np.arange(12.0))])
    assert_close(run.probe("p", [(1.5, 2.5)]), [[9]])
    assert_close(run.probe("p", [(1.5, 7, 2.5)]), [[9]])
    with pytest.raises(ValueError, match=r"the mesh spans \(x, z\).* these have 1"):
        run.probe("p", [(1.5,)])


def test_fills_and_values_that_are_not_finite_are_nan(stored):
    values = np.float32([1, -999.9, np.inf, np.nan, 5])
    grid = attach(image((5,), p=values), points={"n": np.array([1, 2, 3, 4, -1, 6], np.int16)})
    run = stored([grid], fields={"p": {"fill": -999.9}, "n": {"fill": -1}})
    centres = np.arange(5)[:, None] + 0.5
    assert_close(run.probe("p", centres), [[1, np.nan, np.nan, np.nan, 5]])
    assert_close(run.probe("n", centres), [[1.5, 2.5, 3.5, np.nan, np.nan]])


def test_a_field_ends_with_its_own_pieces(stored):
    """There its cells are closed, and a finer patch without it hides nothing."""
    left = image((2, 2), p=np.arange(4.0))
    fine = image((2, 2), spacing=(0.5, 0.5), q=np.ones(4))
    run = stored([multiblock([left, fine, image((2, 2), (2,), q=np.ones(4))])])
    for point, value in {(2, 1.5): 3, (2.5, 1.5): np.nan, (0.2, 0.2): 0}.items():
        assert_close(run.probe("p", [point]), [[value]])


def test_a_moving_window(stored):
    def wave(x, step):
        return np.sin(x - step / 3)

    lefts = [step // 2 for step in range(12)]
    centres = np.arange(4) + 0.5
    run = stored([image((4, 1), (x, 9), p=wave(x + centres, n)) for n, x in enumerate(lefts)])
    fixed = [[wave(4.5, step) if 1 <= left <= 4 else np.nan] for step, left in enumerate(lefts)]
    assert_close(run.probe("p", [(4.2, 9.5)]), fixed)
    following = [wave(left + centres[[0, 3]], step) for step, left in enumerate(lefts)]
    assert_close(run.probe("p", [(0, 0), (4, 1)], follow_mesh=True), following)


def test_cells_that_move_past_a_probe_within_the_same_bounds(stored):
    def faces(step):
        return np.linspace(0, 1, 21) ** (1 + step / 5)

    def strip(step):
        points = [(x + y / 100, y) for x in faces(step) for y in (0, 1)]
        quads = [(model.VTK_QUAD, np.add(2 * n, (0, 2, 3, 1))) for n in range(20)]
        return attach(unstructured(points, quads), {"p": np.arange(20.0)})

    expected = [np.searchsorted(faces(step), [0.113, 0.713]) - 1 for step in range(8)]
    run = stored([strip(step) for step in range(8)])
    assert_close(run.probe("p", [(0.118, 0.5), (0.718, 0.5)]), expected)


def test_a_restart_on_other_ranks_with_patches_that_change_hands(out):
    solve(out, ranks=3, sections=keeping(), end=30, regrid_every=3, move_every=4)
    solve(out, ranks=2, sections=keeping(), first=21, end=45, regrid_every=3, move_every=7)
    x, y = np.random.default_rng(0).random((2, 300)) * [[32], [8]]
    expected = []
    for step in range(45):
        left = step // 3 * 3 % 28
        width = np.where((left <= x) & (x < left + 4) & (y >= 2) & (y < 6), 0.5, 1)
        expected.append(pressure(*((np.floor(at / width) + 0.5) * width for at in (x, y)), step))
    run = keystep.open(out)
    assert_close(run.probe("p", np.c_[x, y]), expected, BOUND)
    for nth in range(10):
        assert_close(run.probe("p", (x[nth], y[nth]))[:, 0], np.array(expected)[:, nth], BOUND)
    assert_close(run.probe("p", np.c_[x, y], cycles=(19, 26)), expected[19:27], BOUND)
    assert_close(run.probe("p", np.c_[x, y], cycles=(40, None)), expected[40:], BOUND)


def test_the_historys_format_1():
    run = keystep.open(ROOT / "tests" / "fixtures" / "history-1")
    box = np.array([pieces(step)[0]["p"].reshape(9, 9, 11) for step in range(20)])
    box[np.isinf(box)] = np.nan
    at = np.array([(3, 0, 0), (5, 0, 5), (10, 8, 8), (4, 7, 2)])
    assert_close(run.probe("p", at + 0.5), box[:, at[:, 2], at[:, 1], at[:, 0]], 0.01)
    assert_close(run.probe("p", [(11, 9, 9)]), box[:, 8, 8, [10]], 0.01)

    # The sheet grows over the second point at step 5. The line has "v" too, but no area.
    sheet = run.probe("v", [(43.5, 2.5, 0), (43.5, 20.5, 0), (22, 0, 0)])
    for step, found in enumerate(sheet):
        true = pieces(step)[1]["v"]
        expected = [true[43], true[403] if step >= 5 else [np.nan] * 2, [np.nan] * 2]
        np.testing.assert_allclose(found, expected, rtol=0.02)


def test_the_key_steps_of_the_first_release():
    run = keystep.open(ROOT / "tests" / "fixtures" / "format-1")
    assert_close(run.probe("p", [(9.5, 0.5)]), pressure(9.5, 0.5, np.c_[run.cycles]), 0)


def probe_with_warning(run, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = run.probe(*arguments)
    (warning,) = caught
    assert warning.filename == __file__
    return values, str(warning.message)


def test_a_field_that_the_history_lacks_comes_from_the_key_steps(out):
    solve(out, sections=keeping(), end=60)
    key_steps = keystep.open(out, key_steps_only=True).cycles
    values, warning = probe_with_warning(keystep.open(out), "q", [(1.5, 0.5)])
    assert_close(values, [[1e6 + 0.75 if n in key_steps else np.nan] for n in range(60)], 0)
    assert f"NaN at {60 - len(key_steps)} steps" in warning and 'no field "q"' in warning


def test_a_field_that_a_later_launch_has_brought(out):
    for steps, fields in [(range(5), "p"), (range(5, 9), "pq")]:
        adaptor = keystep.Adaptor({"history": True, "output": {"directory": str(out)}})
        drive(
            adaptor, steps, lambda n, f=fields: image((2,), **dict.fromkeys(f, np.full(2, n / 2)))
        )
    values, warning = probe_with_warning(keystep.open(out), "q", [[1]])
    assert_close(values[:, 0], [np.nan] * 5 + [2.5, 3, 3.5, 4])
    assert "5 steps from cycle 0 to 4" in warning


def test_damage_gives_rows_of_nan_and_one_warning(out):
    def mesh(step):
        return image((16, 16), p=np.random.default_rng(step).random(256))

    drive(keystep.Adaptor({"output": {"directory": str(out)}} | keeping()), range(40), mesh)
    data = max((out / "history").rglob("*.*"), key=lambda file: file.stat().st_size)
    content = bytearray(data.read_bytes())
    content[len(content) // 2] ^= 1
    data.write_bytes(content)
    run = keystep.open(out)
    values, warning = probe_with_warning(
        run, "p", np.indices((16, 16))[::-1].reshape(2, -1).T + 0.5
    )
    is_lost = np.isnan(values).all(axis=1)
    assert 0 < is_lost.sum() <= 9 and f"NaN at {is_lost.sum()} steps" in warning
    true = np.array([np.random.default_rng(step).random(256) for step in run.cycles])
    assert_close(values[~is_lost], true[~is_lost], BOUND)


def test_steps_that_the_run_lacks_are_named(out):
    solve(out, sections=keeping(), end=10)
    solve(out, first=10, end=20)
    solve(out, sections=keeping(), first=25, end=30)
    run = keystep.open(out)
    values, warning = probe_with_warning(run, "p", [(30.5, 0.5)])
    assert_close(values, pressure(30.5, 0.5, np.c_[run.cycles]), BOUND)
    assert f"no row for {len(run.missing)} steps" in warning and "cycles 20 to 24" in warning
    assert len(run.probe("p", [(30.5, 0.5)], (25, 29))) == 5


def test_a_damaged_key_step_is_a_row_of_nan(out):
    drive(keystep.Adaptor(config(out, {"field": "p"})), range(2), lambda _: sheared(3, 2, 2))
    file = max(out.glob("steps/*/*.vts"))
    whole = file.read_bytes()
    for length in (0, 200, whole.index(b"<AppendedData") + 40, len(whole) - 60):
        file.write_bytes(whole[:length])
        values, warning = probe_with_warning(keystep.open(out), "p", [(0.5, 0.5, 0.5)])
        assert np.isnan(values[:, 0]).tolist() == [False, True] and file.name in warning


def test_particles_hold_no_point(stored):
    with pytest.raises(ValueError, match="a field of particles"):
        stored([ALL["particles"]()]).probe("p", [(1, 1, 1)])


def test_a_field_that_gains_components(stored):
    run = stored([image((2,), p=np.ones(2), v=np.ones((2, count))) for count in (2, 3)])
    with pytest.raises(ValueError, match="cycle 1.* has 3 components, and had 2"):
        run.probe("v", [[1]])


def test_a_probe_outside_the_mesh_still_has_the_fields_shape(stored):
    run = stored([image((2,), p=np.ones(2), v=np.ones((2, 3)))])
    assert_close(run.probe("v", [[9]]), np.full((1, 1, 3), np.nan))
    with pytest.raises(keystep.ReadError, match='no field "z".* "p", "v"'):
        run.probe("z", [[9]])


@pytest.mark.parametrize(
    "arguments, error, words",
    [
        ((["p"], [(1, 1)]), TypeError, "the name of one field"),
        (("z", [(1, 1)]), keystep.ReadError, 'no field "z"'),
        (("p", []), ValueError, "one to three numbers"),
        (("p", np.zeros((0, 2))), ValueError, "at least one point"),
        (("p", np.zeros((2, 50))), ValueError, r"the shape \(2, 50\)"),
        (("p", [(1, 1), (1,)]), ValueError, "a list of points"),
        (("p", "1,1"), ValueError, "a list of points"),
        (("p", [(1, 1), (1, np.nan)]), ValueError, "point 1 has the coordinate NaN"),
        (("p", [(1, 1)], (90, 99)), ValueError, "no step with those cycles; it has 0 to 44"),
        (("p", [(1, 1)], (5, 2)), ValueError, "the first cycle is after the last"),
        (("p", [(1, 1)], 5), TypeError, r"\(first, last\)"),
        (("p", [(1, 1)], (0.5, 2)), TypeError, "a whole number"),
        (("p", [(1, 1)], range(2)), TypeError, r"\(first, last\)"),
    ],
)
def test_mistakes(arguments, error, words):
    with pytest.raises(error, match=words):
        keystep.open(ROOT / "tests" / "fixtures" / "format-2").probe(*arguments)
