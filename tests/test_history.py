"""The history through a script: its bounds, what stays exact, and every kind of mesh."""

import keystep
import numpy as np
import pytest
from catalyst2.nodes import step, uniform
from exported import exported, missing_cycles
from meshes import (
    attach,
    drive,
    image,
    kinked,
    kinked_image,
    leaves,
    multiblock,
    read_in_vtk,
    unstructured,
)
from sanitized.vtk_meshes import ALL
from support import command, config, fault_kinds, saved_cycles, show
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy

CELLS = 24 * 20
ONE_MEAN = {"field": "p"}


def keep(out, mesh, steps, history, **sections):
    adaptor = keystep.Adaptor(config(out, ONE_MEAN, history=history, **sections))
    drive(adaptor, steps, mesh)
    return adaptor


def wave(step, offset=0.0):
    x = np.arange(CELLS)
    noise = np.random.default_rng(step).normal(0, 0.02, CELLS)
    return offset + (1 + step / 10) * np.sin(x % 24 / 3 - step / 5) * np.cos(x // 24 / 4) + noise


def error_of(found, true):
    return np.abs(found.astype(np.longdouble) - true.astype(np.longdouble))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_each_kind_of_bound_holds_at_every_step(out, kind, offset):
    def values(step):
        return wave(step, offset).astype(kind)

    def vector(step):
        return np.stack([values(step), np.zeros(CELLS, kind), -values(step + 3)], axis=1)

    def mesh(step):
        return image((24, 20), p=values(step), v=vector(step), r=values(step))

    bounds = {"p": {"absolute": 0.03}, "v": {"relative": 0.02}, "r": {"of_range": 0.01}}
    assert keep(out, mesh, range(40), {"fields": bounds, "sync_steps": 16}).status.ok
    steps, low, high = exported(out), np.inf, -np.inf
    assert list(steps) == list(range(40))
    for cycle, cells in steps.items():
        true = values(cycle)
        low, high = min(low, float(true.min())), max(high, float(true.max()))
        assert cells["p"].dtype == cells["v"].dtype == kind
        assert error_of(cells["p"], true).max() <= 0.03
        assert (error_of(cells["v"], vector(cycle)) <= 0.02 * np.abs(vector(cycle))).all()
        assert error_of(cells["r"], true).max() <= 0.01 * (high - low)


def test_what_has_no_bound_comes_back_exactly(out):
    def special(step):
        values = wave(step)
        values[[step, 100 + step % 3, 200]] = np.nan, np.inf, -np.inf if step % 4 else 0
        return values

    def numbers(step):
        return np.arange(CELLS) * 3**30 + step // 5

    def mesh(step):
        return image(
            (24, 20), p=wave(step), s=special(step), n=numbers(step), c=np.full(CELLS, 0.1)
        )

    keep(out, mesh, range(20), True)
    for cycle, cells in exported(out).items():
        is_special = ~np.isfinite(special(cycle))
        np.testing.assert_array_equal(cells["s"][is_special], special(cycle)[is_special])
        assert np.isfinite(cells["s"][~is_special]).all()
        np.testing.assert_array_equal(cells["n"], numbers(cycle))
        assert (cells["c"] == 0.1).all()


@pytest.mark.parametrize("sync_steps", [1, 3, 128])
def test_a_retry_replaces_its_step_and_leaves_no_mark_on_the_range(out, sync_steps):
    history = {"fields": {"p": {"of_range": 0.001}}, "sync_steps": sync_steps}
    adaptor = keystep.Adaptor(config(out, ONE_MEAN, history=history))
    for cycle in range(12):
        for attempt in range(cycle % 3):
            adaptor.step(image((12, 40), p=1e3 * wave(attempt)), cycle, cycle + 0.5)
        adaptor.step(image((24, 20), p=wave(cycle)), cycle, float(cycle))
    adaptor.finalize()
    steps = exported(out)
    assert list(steps) == list(range(12)) and missing_cycles(out) == []
    for cycle, cells in steps.items():
        widest = np.ptp([wave(earlier) for earlier in range(cycle + 1)])
        assert error_of(cells["p"], wave(cycle)).max() <= 0.001 * widest


def all_arrays(data):
    """Of each piece: its type, its cells' types and corners, and its arrays."""
    found = []
    for grid in leaves(data):
        cells = range(min(grid.GetNumberOfCells(), 300))
        piece = {"type": grid.GetClassName(), "count": grid.GetNumberOfCells()}
        piece["cells"] = [(grid.GetCellType(n), grid.GetCell(n).GetBounds()) for n in cells]
        holders = {"cell": grid.GetCellData(), "point": grid.GetPointData()}
        for where, arrays in (holders | {"whole": grid.GetFieldData()}).items():
            for array in map(arrays.GetAbstractArray, range(arrays.GetNumberOfArrays())):
                if array.IsA("vtkFloatArray") or array.IsA("vtkDoubleArray"):
                    values = vtk_to_numpy(array).copy()
                else:
                    numbers = range(array.GetNumberOfValues())
                    values = [array.GetVariantValue(n).ToString() for n in numbers]
                piece[where, array.GetName()] = values
        found.append(piece)
    return found


@pytest.mark.parametrize("name", [name for name in ALL if name != "large unstructured"])
def test_each_kind_of_mesh_is_exported_as_it_is_saved(out, name):
    mesh = ALL[name]()
    keep(out, lambda step: mesh, [0, 1], True)
    saved = all_arrays(read_in_vtk(out / show(out)["saved"][-1]["file"]))
    (kept,) = exported(out, "--cycles", "1", read=all_arrays).values()
    for piece in kept:
        for key in [key for key in piece if key[0] == "whole" and key[1].endswith("_bound")]:
            del piece[key]
    assert [list(piece) for piece in kept] == [list(piece) for piece in saved] != []
    for own, exact in zip(kept, saved, strict=True):
        for key, values in exact.items():
            if isinstance(values, np.ndarray) and values.size:
                every = np.concatenate([piece[key].ravel() for piece in saved if key in piece])
                bound = 1e-3 * np.ptp(every[np.isfinite(every)])
                np.testing.assert_allclose(own[key], values, rtol=0, atol=bound)
            else:
                np.testing.assert_equal(own[key], values)


@pytest.mark.parametrize("bound", [None, 0.001])
def test_the_points_of_a_moving_mesh(out, bound):
    def points(step):
        return np.stack([np.arange(400) + np.sin(step / 7), wave(step)[:400], np.zeros(400)], 1)

    def mesh(step):
        lines = [(model.VTK_LINE, (n, n + 1)) for n in range(399)]
        return attach(unstructured(points(step), lines), {"p": wave(step)[:399]})

    def read(data):
        return vtk_to_numpy(next(leaves(data)).GetPoints().GetData()).copy()

    keep(out, mesh, range(10), {"points": bound and {"absolute": bound}})
    steps = exported(out, read=read)
    assert len(steps) == 10
    for cycle, found in steps.items():
        assert error_of(found, points(cycle)).max() <= (bound or 0)


def test_a_mesh_that_stands_still_is_stored_twice_however_long_the_run(out):
    mesh = ALL["large unstructured"]()
    sizes = []
    for steps in (2, 4, 14):
        keep(out / str(steps), lambda step: mesh, range(steps), {"sync_steps": 2})
        sizes.append(show(out / str(steps))["history"]["exact_bytes"])
    assert 1.5 * sizes[0] < sizes[1] <= 2 * sizes[0] + 100 and sizes[1] < sizes[2] < sizes[1] + 3000


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("bound", [{"of_step": 0.02}, {"relative": 0.1, "absolute": 0.05}])
def test_no_value_lies_outside_its_components_least_and_greatest(out, kind, bound):
    def fractions(step):
        fraction = np.clip(3 * wave(step), 1e-9, 1)
        return np.stack([fraction, fraction / 50 - 4], axis=1).astype(kind)

    def mesh(step):
        return image((24, 20), p=wave(step), v=fractions(step))

    keep(out, mesh, range(30), {"fields": {"v": bound}, "sync_steps": 8})
    for cycle, cells in exported(out).items():
        true = fractions(cycle)
        assert (cells["v"] != true).any()
        assert (true.min(0) <= cells["v"]).all() and (cells["v"] <= true.max(0)).all()


@pytest.mark.parametrize("apart", [0, 8, 2**34, 2**49])
def test_patches_that_overlap_or_lie_far_apart_keep_their_own_values(out, apart):
    def values(step, nth):
        return (wave(step + 7 * nth)[:384] + 5 * nth).reshape(2, 8, 24)

    def mesh(step):
        order = np.random.default_rng(step // 3).permutation(3)
        return [keystep.Patch({"p": values(step, n)}, (n * apart, 0, 0), level=0) for n in order]

    given = {"history": {"fields": {"p": {"absolute": 0.01}}}, "output": {"directory": str(out)}}
    adaptor = keystep.Adaptor(given)
    drive(adaptor, range(12), mesh)
    assert adaptor.status.ok
    run = keystep.open(out)
    for cycle in range(12):
        found = sorted((patch.fields["p"] for patch in run.patches(cycle=cycle)), key=np.mean)
        np.testing.assert_allclose(found, [values(cycle, nth) for nth in range(3)], 0, 0.01)


def test_the_history_and_the_key_steps_have_their_own_fields(out):
    history = {"fields": {"q": {"absolute": 1}}}
    keep(out, kinked_image, range(3), history, save={"fields": ["p"]})
    assert set(exported(out)[2]) == {"at", "q"}
    (piece,) = all_arrays(read_in_vtk(out / show(out)["saved"][0]["file"]))
    assert ("cell", "p") in piece and ("cell", "q") not in piece
    keep(out, kinked_image, range(3), True, save={"fields": ["p"]})
    assert set(exported(out)[2]) == {"at", "p"}


def test_a_history_changes_no_key_step(out, tmp_path):
    keep(out, kinked_image, range(100), True)
    keep(tmp_path / "without", kinked_image, range(100), None)
    assert saved_cycles(out) == saved_cycles(tmp_path / "without")
    assert show(tmp_path / "without")["history"] is None
    assert not (tmp_path / "without" / "history").exists()


def test_a_field_that_vanishes_costs_its_own_steps(out):
    def mesh(step):
        more = {} if 5 <= step < 8 else {"q": wave(step)}
        first = image((24, 20), p=wave(step), q=wave(step))
        return multiblock([first, image((24, 20), (24,), p=wave(step), **more)])

    keep(out, mesh, range(12), {"fields": {name: {"absolute": 0.1} for name in "pq"}})
    assert missing_cycles(out) == [5, 6, 7] and fault_kinds(out) == ["history-field:q"]
    assert list(exported(out)) == [0, 1, 2, 3, 4, 8, 9, 10, 11]
    assert list(exported(out, "--fields", "p")) == list(range(12))
    assert 'cycles 5 to 7 (3 steps), each as the field "q"' in command("show", out).stdout


def test_a_mesh_that_outgrows_the_memory_costs_its_own_steps(out):
    def mesh(step):
        side = 400 if step in (3, 4) else 4
        return image((side, side), p=np.full(side * side, float(step)))

    keep(out, mesh, range(8), True, save={"memory_mb": 1})
    assert missing_cycles(out) == [3, 4] and "history-memory" in fault_kinds(out)
    assert {cycle: round(cells["p"][0]) for cycle, cells in exported(out).items()} == {
        cycle: cycle for cycle in (0, 1, 2, 5, 6, 7)
    }
    assert show(out)["launches"][0]["peak_held_bytes"] <= 1 << 20


@pytest.mark.parametrize(
    "history, words",
    [
        (
            {"fields": {"p": {"absolute": 0}}},
            "history.fields.p.absolute: expected a number above 0",
        ),
        ({"fields": {"p": {"relative": -1}}}, "expected a number above 0"),
        ({"fields": {"p": {"of_range": "NaN"}}}, "expected a number above 0"),
        ({"fields": {"p": {}}}, 'expected one of "absolute"'),
        ({"fields": {"p": {"of_step": 1, "relative": 1}}}, "as a floor beside one other"),
        ({"fields": {"p": 0.1}}, "history.fields.p: expected an object"),
        ({"fields": {}}, "at least one name"),
        ({"points": {"absolut": 1}}, 'did you mean "absolute"'),
        ({"sync_steps": 0}, "a whole number from 1"),
        ({"every": 0}, "a whole number from 1"),
        ({"every": 2.5}, "a whole number from 1"),
        ({"background": 2}, "true or false"),
        ("yes", "true, false or an object"),
        ({"fields": {"z": {"absolute": 1}}}, '"history"."fields" names "z"'),
    ],
)
def test_mistakes_in_the_set_up(out, history, words):
    with pytest.raises(keystep.SetupError, match=words):
        keep(out, kinked_image, [0], history)
    assert not (out / "history").exists()


def test_flush_makes_the_steps_so_far_readable_while_the_run_goes_on(out):
    adaptor = keystep.Adaptor(config(out, history=True))
    adaptor.flush()
    drive(adaptor, range(10), finalize=False)
    assert missing_cycles(out) == list(range(10))
    adaptor.flush()
    drive(adaptor, range(10, 13), finalize=False)
    assert list(exported(out)) == list(range(10)) and missing_cycles(out) == [10, 11, 12]
    adaptor.finalize()
    adaptor.flush()
    assert missing_cycles(out) == [] and adaptor.status.ok


def test_catalyst_2_keeps_a_history_and_flushes_when_its_node_says_so(job, out):
    steps = [step(cycle, uniform((4, 2), p=kinked(cycle))) for cycle in range(32)]
    job.run(config(out, history={"fields": {"p": {"absolute": 0.1}}}), steps)
    unflushed = show(out)["history"]["bytes"]
    steps[20]["catalyst/keystep/flush"] = 1
    job.run(config(out, history={"fields": {"p": {"absolute": 0.1}}}), steps)
    assert show(out)["history"]["bytes"] > unflushed
    found = exported(out)
    assert list(found) == list(range(32))
    assert all(error_of(found[cycle]["p"], kinked(cycle)).max() <= 0.1 for cycle in found)
