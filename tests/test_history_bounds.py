"""The history's bounds: what each follows, fills, their faults, and what a run says of them."""

import json
import sys

import keystep
import numpy as np
import pytest
from exported import exported
from meshes import attach, image, leaves, unstructured
from support import command, config, fault_kinds, run, show
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy

Y, X = np.indices((24, 24))
LAND = (X - 8) ** 2 + (Y - 12) ** 2 < 30
# It saves few key steps.
QUIET = {"field": "p", "delta2": 1e300, "skip_nan": True}
# A bound that comes from a range is rounded down by at most this factor.
ROUNDING = 32 / 33


def swell(steps):
    """Between -1 and 1."""
    return np.array([np.sin(X / 4 - step / 20) * np.cos(Y / 6) for step in range(steps)])


def sea(fill, kind=np.float32, steps=20):
    return np.where(LAND, fill, 20 + 5 * swell(steps)).astype(kind)


def of_p(**bound):
    return {"fields": {"p": bound}}


def keep(out, frames, history=True, first=0, **sections):
    """A frame is the array of the field p, a dict of arrays, or a mesh. Returns the faults."""
    adaptor = keystep.Adaptor(config(out, QUIET, history=history, **sections))
    for cycle, frame in enumerate(frames, first):
        frame = {"p": frame} if isinstance(frame, np.ndarray) else frame
        adaptor.step(keystep.Patch(frame) if isinstance(frame, dict) else frame, cycle, cycle / 4)
    adaptor.finalize()
    return list(adaptor.status.faults)


def read_back(out, field="p"):
    stored = keystep.open(out)
    return np.array([stored.patches(cycle)[0].fields[field] for cycle in stored.cycles])


def errors(out, frames, field="p"):
    return np.abs(read_back(out, field).astype(float) - frames).max(axis=(1, 2))


def stated(out, field="p"):
    stored = keystep.open(out)
    return np.array([stored.bound(field, cycle)["absolute"] for cycle in stored.cycles])


def assert_just_under(found, wanted):
    assert (found <= wanted).all() and (found >= ROUNDING * wanted).all()


def history_bytes(out):
    return show(out)["history"]["bytes"]


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_default_follows_each_steps_range_and_forgets_a_spike(out, kind):
    sizes = np.concatenate([np.geomspace(1, 1e4, 30), np.geomspace(1e4, 1e-3, 30)])
    frames = (swell(60) * sizes[:, None, None]).astype(kind)
    frames[[0, 15, 16, 43], 5, 5] = 1e20, -1e9, 1e30, 1e6
    frames[50] = 3
    assert keep(out, frames, {"sync_steps": 16}) == []
    assert (errors(out, frames) <= stated(out)).all()
    assert_just_under(stated(out), 1e-3 * np.ptp(frames.astype(float), axis=(1, 2)))


@pytest.mark.parametrize("rate", [-0.002, 0.002])
def test_a_range_that_drifts_costs_few_more_bytes_than_a_fixed_bound(out, rate):
    frames = swell(200) * np.exp(rate * np.arange(200))[:, None, None]
    keep(out / "step", frames)
    keep(out / "fixed", frames, of_p(absolute=np.median(stated(out / "step"))))
    assert history_bytes(out / "step") < 1.08 * history_bytes(out / "fixed")


def test_a_retry_has_its_own_bound(out):
    frames = swell(8)
    adaptor = keystep.Adaptor(config(out, QUIET, history={"sync_steps": 3}))
    for cycle, frame in enumerate(frames):
        for factor in (1e-3, 1e3, 1)[cycle % 3 :]:
            adaptor.step(keystep.Patch({"p": factor * frame}), cycle, cycle)
    adaptor.finalize()
    assert (errors(out, frames) <= stated(out)).all()
    assert_just_under(stated(out), 1e-3 * np.ptp(frames, axis=(1, 2)))


def test_a_bound_of_the_whole_range_that_has_become_useless_is_one_fault(out):
    frames = swell(12)
    frames[0] *= 1e4
    (fault,) = keep(out, frames, of_p(of_range=0.001))
    assert '"of_step"' in fault and fault_kinds(out) == ["history-range:p"]
    assert_just_under(stated(out), 1e-3 * np.ptp(frames[0]))
    assert keep(out / "floor", frames, of_p(of_range=0.001, absolute=1)) == []
    frames[0] /= 200
    frames[7] = 0
    assert keep(out / "mild", frames, of_p(of_range=0.001)) == []


def test_a_whole_range_outlasts_a_restart_unless_its_fill_has_been_named(out):
    frames = sea(20, float)
    frames[2, LAND] = -999
    # The fill of a field that a response reads may not change.
    alone = {"history": of_p(of_range=0.001), "responses": None, "detector": None}
    for name, fields, width in (("same", None, 1024), ("named", {"p": {"fill": -999}}, 10)):
        keep(out / name, frames[:10], **alone)
        keep(out / name, frames[10:], first=10, fields=fields, **alone)
        np.testing.assert_allclose(stated(out / name)[10:], 1e-3 * width, rtol=0.04)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("fill", [1e20, -999.9, 9.97e36, 0])
def test_a_fill_is_exact_and_cheap_and_counts_for_nothing(out, fill, kind):
    frames = sea(fill, kind)
    frames[10:, 0, :5] = fill
    is_fill = frames == kind(fill)
    assert keep(out, frames, fields={"p": {"fill": fill}}) == []
    np.testing.assert_array_equal(read_back(out) == kind(fill), is_fill)
    assert (errors(out, frames) <= stated(out)).all() and stated(out).max() <= 0.01
    keep(out / "nan", np.where(is_fill, kind("nan"), frames))
    assert history_bytes(out) < 1.05 * history_bytes(out / "nan")


@pytest.mark.parametrize("bound", [{"absolute": 0.1}, {"relative": 0.1, "absolute": 0.1}])
def test_no_value_near_the_fill_comes_back_as_it(out, bound):
    frames = np.where(LAND, 0, 0.01 + 0.001 * swell(10))
    keep(out, frames, of_p(**bound), fields={"p": {"fill": 0}})
    np.testing.assert_array_equal(read_back(out) == 0, frames == 0)


@pytest.mark.parametrize("fill", [1e20, -999, -999.9, 9.97e36, -1e34, -32767])
def test_a_fill_that_nobody_named_is_one_fault_whose_advice_works(out, fill):
    frames = sea(fill, steps=8)
    (fault,) = keep(out, frames)
    assert fault_kinds(out) == ["fill:p"]
    advice = json.loads("{" + fault[fault.index('"fields"') :] + "}")
    assert keep(out / "named", frames, **advice) == []
    assert errors(out / "named", frames).max() <= 0.01


@pytest.mark.parametrize("fill", [1e20, -999])
def test_a_fill_that_nobody_named_is_told_beside_a_constant_too(out, fill):
    keep(out, [np.where(LAND, fill, 35.0)] * 3)
    assert fault_kinds(out) == ["fill:p"]


ORDINARY = {
    "two materials": lambda step: np.where(LAND, 1e6, 1.0),
    "a front between two constant states": lambda step: np.where(step / 2 > X, 1e20, 0.0),
    "water under air": lambda step: np.where(Y < 9, 1000, 1.2 + 0.01 * swell(step + 1)[-1]),
    "a wave that is cut off at zero": lambda step: np.maximum(swell(step + 1)[-1], 0),
    "a hot cell that cools": lambda step: 1e9 / (1 + step) * (X + Y == 0) + X / 24,
    "a steep, still profile": lambda step: 1e20 * np.exp(-X.astype(float)),
    "a body at rest, to rounding": lambda step: np.where(LAND, 1 + 1e-15 * X, 0),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_run_is_not_taken_for_one_with_a_fill(out, name):
    assert keep(out, map(ORDINARY[name], range(20))) == []


def test_a_floor_under_a_relative_bound(out):
    noise = 1e-15 * np.random.default_rng(0).normal(size=(60, 24, 24))
    frames = np.maximum(swell(60), 0) + noise
    keep(out / "plain", frames, of_p(relative=0.01))
    keep(out, frames, of_p(relative=0.01, absolute=1e-3))
    assert (np.abs(read_back(out) - frames) <= np.maximum(0.01 * np.abs(frames), 1e-3)).all()
    assert 2 * history_bytes(out) < history_bytes(out / "plain")
    assert keystep.open(out).bound("p", 7) == {"absolute": 1e-3, "relative": 0.01}
    assert show(out)["history"]["fields"][0]["bound"] == {"relative": 0.01, "absolute": 1e-3}


def test_a_floor_under_a_share_of_the_range(out):
    frames = swell(30) * np.geomspace(1, 1e-6, 30)[:, None, None]
    keep(out, frames, of_p(of_step=0.01, absolute=1e-5))
    assert (errors(out, frames) <= stated(out)).all() and stated(out).min() == 1e-5
    assert_just_under(stated(out), np.maximum(0.01 * np.ptp(frames, axis=(1, 2)), 1e-5))


@pytest.mark.parametrize("save", [{}, {"fields": ["p"]}])
@pytest.mark.parametrize("as_mesh", [dict, lambda **fields: image((24, 24), **fields)])
def test_a_star_stands_for_the_other_fields(out, save, as_mesh):
    frames = swell(10)
    flatten = (lambda frame: frame) if as_mesh is dict else np.ravel
    meshes = [as_mesh(p=flatten(frame), q=flatten(frame)) for frame in frames]
    keep(out, meshes, {"fields": {"p": {"absolute": 0.1}, "*": {"absolute": 1e-5}}}, save=save)
    assert errors(out, frames, "q").max() <= 1e-5 < errors(out, frames).max() <= 0.1
    (key_step,) = keystep.open(out, key_steps_only=True).patches(0)
    assert list(key_step.fields) == save.get("fields", ["p", "q"])


@pytest.mark.parametrize("kind", ["of_step", "of_range"])
def test_cell_and_point_arrays_of_one_name_have_their_own_ranges(out, kind):
    frames = swell(10)
    on_points = 1e6 * np.arange(25 * 25)
    meshes = [attach(image((24, 24), p=one.ravel()), points={"p": on_points}) for one in frames]
    keep(out, meshes, of_p(**{kind: 0.001}))
    (grid,) = leaves(keystep.open(out).read(7))
    cells, points = (
        vtk_to_numpy(d.GetArray("p")) for d in (grid.GetCellData(), grid.GetPointData())
    )
    assert np.abs(cells - frames[7].ravel()).max() <= 0.002
    assert 1 < np.abs(points - on_points).max() <= stated(out)[7] <= 1e-3 * np.ptp(on_points)


def test_ghost_cells_and_the_points_that_only_they_use_count_for_nothing(out):
    def mesh(step):
        ghosts = np.zeros(9, np.uint8)
        ghosts[[3, 4] if step < 3 else [6, 7]] = 1
        on_points = np.arange(10.0)
        on_points[4 if step < 3 else 7] = 1e9
        lines = unstructured(
            [(x,) for x in range(10)], [(model.VTK_LINE, (x, x + 1)) for x in range(9)]
        )
        cells = {"p": np.where(ghosts, -1e9, np.arange(9.0)), "vtkGhostType": ghosts}
        return attach(lines, cells, {"q": on_points})

    keep(out, map(mesh, range(6)))
    assert_just_under(stated(out), 0.008)
    assert_just_under(stated(out, "q"), 0.009)


ON_RANKS = """
import sys, keystep, numpy as np
from mpi4py import MPI
rank = MPI.COMM_WORLD.rank
frames = np.load("frames.npy")
adaptor = keystep.Adaptor("keystep.json", comm=MPI.COMM_WORLD)
for cycle, frame in enumerate(frames):
    half = np.split(frame, 2)[rank - 1]
    fields = {"p": half, "q": np.where(half > 1e3, -99999, half)}
    fields |= {"late": half} if cycle > 2 else {}
    adaptor.step([keystep.Patch(fields, (0, 12 * (rank - 1)))] if rank else [], cycle, cycle)
adaptor.finalize()
"""


def test_the_range_and_the_search_for_a_fill_go_over_all_ranks(out, tmp_path):
    """Rank 0 has no cells, and each other has one end of the range."""
    frames = swell(6) * np.arange(1, 7)[:, None, None] + np.where(Y < 12, 0, 2e3)
    np.save(tmp_path / "frames.npy", frames)
    (tmp_path / "keystep.json").write_text(json.dumps(config(out, QUIET, history=True)))
    run(sys.executable, "-c", ON_RANKS, ranks=3, cwd=tmp_path)
    assert_just_under(stated(out), 1e-3 * np.ptp(frames, axis=(1, 2)))
    assert fault_kinds(out) == ["fill:q"]
    stored = keystep.open(out)
    for name in ("p", "late"):
        read = np.concatenate([patch.fields[name] for patch in stored.patches(5)])
        assert np.abs(read - frames[5]).max() <= stored.bound(name, 5)["absolute"]
    assert stored.bound("late", 5)["absolute"] < 0.1 < np.abs(read_back(out) - frames[:, :12]).max()


def test_what_is_exact_has_a_bound_of_nothing_and_what_is_absent_has_none(out):
    frames = [{"p": frame, "n": X, "q": frame} for frame in swell(5)]
    keep(out, frames, {"fields": {"p": {"absolute": 0.1}, "n": {"absolute": 1}}})
    stored, exact = keystep.open(out), {"absolute": 0, "relative": 0}
    assert stored.bound("p", step=0) == {"absolute": 0.1, "relative": 0}
    assert stored.bound("n", 2) == stored.bound("points", 2) == stored.bound("q", 0) == exact
    assert keystep.open(out, key_steps_only=True).bound("p", 0) == exact
    for name, cycle in (("q", 2), ("z", 0)):
        with pytest.raises(keystep.ReadError, match=f"no field .{name}"):
            stored.bound(name, cycle)


def test_show_and_python_give_the_bounds_in_the_fields_units(out):
    frames = swell(20) * np.geomspace(1, 100, 20)[:, None, None]
    keep(out, frames, fields={"p": {"units": "Pa"}}, length_units="m")
    stored, bounds = keystep.open(out), stated(out)
    assert (stored.units, stored.length_units, stored.time_units) == ({"p": "Pa"}, "m", None)
    (field,) = show(out)["history"]["fields"]
    assert (field["bound"], field["units"]) == ({"of_step": 0.001}, "Pa")
    whole = {"least": bounds[0], "greatest": bounds[-1], "relative": 0}
    assert field["in_force"] == whole | {"first_step": 0, "last_step": 19}
    assert [stretch["greatest"] for stretch in field["in_force_by_stretch"]] == list(bounds)
    assert f"{bounds[0]:.4g} to {bounds[-1]:.4g} Pa" in command("show", out).stdout


def test_each_piece_that_is_read_or_exported_states_its_bounds(out):
    def bounds_in(data):
        (arrays,) = (grid.GetFieldData() for grid in leaves(data))
        found = map(arrays.GetArray, range(arrays.GetNumberOfArrays()))
        return {array.GetName(): list(vtk_to_numpy(array)) for array in found}

    frames = [{"p": frame, "q": frame, "n": X} for frame in swell(3)]
    keep(
        out, frames, {"fields": {"q": {"relative": 0.1, "absolute": 0.01}, "*": {"of_step": 0.01}}}
    )
    wanted = {"p_bound": [stated(out)[1], 0], "q_bound": [0.01, 0.1]}
    assert exported(out, read=bounds_in)[1] == bounds_in(keystep.open(out).read(1)) == wanted
    assert list(bounds_in(keystep.open(out).read(1, fields="q"))) == ["q_bound"]
