"""A field's fill counts toward no series, and one that nobody has named is told."""

import itertools

import keystep
import numpy as np
import pytest
from keystep import Patch
from meshes import attach, drive, image, placed, polydata, save_once, unstructured
from support import config, fault_kinds, saved_cycles, series, show, write_config
from test_python_ranks import launch
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk

SIDE = 16
Y, X = np.indices((SIDE, SIDE))
LAND = (X - 5) ** 2 + (Y - 8) ** 2 < 12
RANDOM = np.random.default_rng(5)
POINTS = [(x, y) for y, x in itertools.product(range(SIDE + 1), repeat=2)]
QUADS = [[at, at + 1, at + SIDE + 2, at + SIDE + 1] for at in (X + (SIDE + 1) * Y).ravel().tolist()]


def rectilinear():
    grid = model.vtkRectilinearGrid()
    grid.SetDimensions(SIDE + 1, SIDE + 1, 1)
    for axis, count in zip("XYZ", grid.GetDimensions(), strict=True):
        getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.arange(float(count)), deep=True))
    return grid


def structured():
    grid = model.vtkStructuredGrid()
    grid.SetDimensions(SIDE + 1, SIDE + 1, 1)
    return placed(grid, POINTS)


GRIDS = {
    "image": lambda: image((SIDE, SIDE)),
    "rectilinear": rectilinear,
    "structured": structured,
    "unstructured": lambda: unstructured(POINTS, [(model.VTK_QUAD, quad) for quad in QUADS]),
    "polydata": lambda: polydata(POINTS, Polys=QUADS),
}


def filled(fill, *names):
    return {"fields": {name: {"fill": fill} for name in names or "p"}}


def halves(values, is_wet):
    """The wet cells of the left and of the right block."""
    return [values[is_wet & (half == X // 8)].astype(float) for half in (0, 1)]


@pytest.mark.parametrize("fill, kind", [(1e20, "f4"), (-999.9, "f4"), (-999.9, "f8"), (99, "i2")])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_fill_counts_toward_no_mean_correlation_or_probe(out, grid, fill, kind):
    p, q, *v = (RANDOM.uniform(1, 50, (SIDE, SIDE)).astype(kind) for _ in range(5))
    p[LAND] = v[1][LAND] = fill
    cells = {"p": p.ravel(), "q": q.ravel(), "v": np.stack(v, -1).reshape(-1, 3)}
    in_halves = {
        "mean": {"field": "p"},
        "log": {"field": "p", "transform": "log"},
        "speed": {"field": "v"},
        "vx": {"field": "v", "component": 0},
        "vy": {"field": "v", "component": 1},
        "r": {"field": "q", "correlate_with": "p"},
    }
    responses = [{"name": name, "blocks": [2, 1]} | one for name, one in in_halves.items()]
    probes = {"field": "p", "point": [[5.5, 8.5], [12.5, 3.5]]}
    got = save_once(out, attach(GRIDS[grid](), cells), *responses, probes, **filled(fill, "p", "v"))
    speed = np.linalg.norm(np.array(v, float), axis=0)
    pairs = zip(halves(p, ~LAND), halves(q, ~LAND), strict=True)
    expected = {
        "mean": [half.mean() for half in halves(p, ~LAND)],
        "log": [np.log(half).mean() for half in halves(p, ~LAND)],
        "speed": [half.mean() for half in halves(speed, ~LAND)],
        "vx": [half.mean() for half in halves(v[0], LAND | True)],
        "vy": [half.mean() for half in halves(v[1], ~LAND)],
        "r": [np.corrcoef(*pair)[0, 1] for pair in pairs],
        "p": [np.nan, p[3, 12]],
    }
    for name, values in expected.items():
        np.testing.assert_allclose([got[f"{name}[{i}]"] for i in (0, 1)], values, 1e-11)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_cell_with_a_fill_at_one_of_its_points_is_left_out(out, grid):
    p = RANDOM.uniform(1, 50, (SIDE + 1, SIDE + 1)).astype("f4")
    p[3:6, 4:11] = 1e20
    corners = np.array([p[:-1, :-1], p[1:, :-1], p[:-1, 1:], p[1:, 1:]], float)
    got = save_once(out, attach(GRIDS[grid](), points={"p": p.ravel()}), **filled(1e20))
    expected = [half.mean() for half in halves(corners.mean(0), corners.max(0) < 1e19)]
    np.testing.assert_allclose([got["p[0]"], got["p[1]"]], expected, 1e-12)


def test_particles_with_the_fill_are_left_out(out):
    cloud = attach(polydata([(0, 0), (1, 1), (2, 0), (3, 1)]), points={"p": [1.0, -9, 4, 6]})
    got = save_once(out, cloud, **filled(-9))
    assert (got["p[0]"], got["p[1]"]) == (1, 5)


def test_a_fill_of_zero_takes_out_only_vectors_that_are_all_zero(out):
    along_x = np.where(LAND, 0, 3.0)
    got = save_once(out, Patch({"p": (along_x, 0 * along_x)}), **filled(0))
    assert (got["p[0]"], got["p[1]"]) == (3, 3)


def sea(fill, kind="f4"):
    """It turns at step 40."""
    return lambda step: Patch(
        {"p": np.where(LAND, fill, 20 + X / 4 + abs(step - 40) / 8).astype(kind)}
    )


def test_cells_that_fall_dry_force_no_save(out):
    def tide(step):
        return Patch({"p": np.where(abs(step % 20 - 10) > X, -999, 7.0)})

    drive(keystep.Adaptor(config(out, **filled(-999))), range(60), tide)
    assert saved_cycles(out) == [0, 59] and fault_kinds(out) == []
    assert np.isnan(series(out)["p[0]"]).sum() == 15


@pytest.mark.parametrize("history", [None, True])
@pytest.mark.parametrize("fill", [1e20, -999.9, 9999, -32767])
def test_a_fill_that_nobody_named_is_one_fault_whose_advice_mends_the_run(tmp_path, fill, history):
    responses = [{"field": "p"}, {"name": "probe", "field": "p", "point": [14, 2]}]
    sections = {"detector": {}} | ({"history": True} if history else {})
    unnamed, named = tmp_path / "unnamed", tmp_path / "named"
    drive(keystep.Adaptor(config(unnamed, *responses, **sections)), range(80), sea(fill))
    [fault] = show(unnamed)["faults"]
    assert fault["kind"] == "fill:p" and '"fill"' in fault["message"]
    given = config(named, responses[0], **sections, **filled(fill))
    drive(keystep.Adaptor(given), range(80), sea(fill))
    _, turn, _ = saved_cycles(named)
    assert fault_kinds(named) == [] and 35 <= turn <= 40


def test_the_fault_gives_the_number_that_the_array_really_holds(out):
    """A fill of single precision that the solver has widened is another number."""
    widened = float(np.float32(1e20))
    drive(keystep.Adaptor(config(out, **filled(1e20))), range(4), sea(widened, "f8"))
    assert "holds 1.0000000200408773e20 " in show(out)["faults"][0]["message"]


def ripple(step):
    return 1 + 0.01 * np.sin(X + step)


ORDINARY = {
    "a blast": lambda step: np.where(LAND, 1e51 / (1 + step), ripple(step)),
    "water and air": lambda step: np.where(LAND, 999, ripple(step)),
    "a plasma in a vacuum": lambda step: np.where(LAND, 1e20, 0),
    "a plasma with a ramp": lambda step: 1e20 * np.minimum(X / 8, 1) ** 2,
    "a floor": lambda step: np.where(LAND, 1e-30, 1e5 * ripple(step)),
    "a wall at rest": lambda step: np.where(LAND, 0, 300 * ripple(step)),
    "a slope down to -999": lambda step: -999 + X * 30 * ripple(step),
    "one wild step": lambda step: np.where(LAND & (step == 3), 1e20, ripple(step)),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_extremes_are_not_taken_for_a_fill(out, name):
    drive(keystep.Adaptor(config(out)), range(20), lambda step: Patch({"p": ORDINARY[name](step)}))
    assert fault_kinds(out) == []


def test_what_ghost_cells_hold_is_not_taken_for_a_fill(out):
    def mesh(step):
        return Patch({"p": np.pad(ripple(step), 1, constant_values=-999)}, ghosts=1)

    drive(keystep.Adaptor(config(out)), range(5), mesh)
    assert fault_kinds(out) == []


def test_a_fill_on_two_ranks_is_told_once(out):
    write_config(out.parent / "keystep.json", config(out))
    script = """
import keystep, numpy
adaptor = keystep.Adaptor("keystep.json", comm=comm)
for step in range(5):
    values = numpy.array([[-999, 1, 2, 3.0 + step]])
    adaptor.step(keystep.Patch({"p": values}, (4 * rank, 0)), step)
adaptor.finalize()
"""
    launch(out.parent, "mpi4py", script, ranks=2)
    assert fault_kinds(out) == ["fill:p"]


def test_only_the_fill_of_a_followed_field_may_not_change_on_resuming(out):
    drive(keystep.Adaptor(config(out, **filled(-999))), range(5), sea(-999))
    with pytest.raises(keystep.SetupError, match=r"fields\.p\.fill was -999\.0 and is not set"):
        drive(keystep.Adaptor(config(out)), range(5, 9), sea(-999))
    fields = {"p": {"fill": -999, "units": "K"}, "q": {"fill": 0}}
    drive(keystep.Adaptor(config(out, fields=fields)), range(5, 9), sea(-999))
    assert show(out)["steps_seen"] == 9


def test_a_name_that_no_array_has_is_told_once(out):
    late = {"field": "late", "optional": True}
    given = config(out, {"field": "p"}, late, **filled(-999, "p", "P", "late"))
    drive(keystep.Adaptor(given), range(5), sea(-999))
    [fault] = show(out)["faults"]
    assert fault["kind"] == "unknown-field" and 'names "P", but' in fault["message"]
