"""A history of a history, whose stated bounds are the sums."""

import itertools

import keystep
import numpy as np
import pytest
from meshes import attach, leaves, unstructured
from packing import lost, pack, wave
from support import command, show
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import VTK_LINE

# Over six decades, and through zero.
FRAMES = [wave(step) * 10.0 ** np.linspace(-3, 3, 16) for step in range(12)]
BOUNDS = {
    "absolute": {"absolute": 0.5},
    "relative": {"relative": 0.1},
    "floored": {"relative": 0.03, "absolute": 2.0},
    "of_step": {"of_step": 0.001},
}
PAIRS = {
    f"{first} {second}": (first, second) for first, second in itertools.product(BOUNDS, BOUNDS)
}


def keep(out, meshes, **config):
    adaptor = keystep.Adaptor(config | {"output": {"directory": str(out)}})
    for cycle, mesh in enumerate(meshes):
        adaptor.step(mesh, 10 * cycle, cycle / 4)
    adaptor.finalize()


def of_pairs(nth):
    return {"fields": {name: BOUNDS[pair[nth]] for name, pair in PAIRS.items()}}


def allowed(bound, values):
    return np.maximum(bound["absolute"], bound["relative"] * np.abs(values))


def test_the_stated_bounds_hold_against_the_truth_for_each_pair_of_kinds(tmp_path, out):
    patches = (keystep.Patch(dict.fromkeys(PAIRS, frame)) for frame in FRAMES)
    labels = {"fields": {"absolute absolute": {"units": "Pa", "fill": -999}}, "time_units": "s"}
    keep(tmp_path / "fine", patches, history=of_pairs(0), **labels)
    done = pack("fine", "-o", out, "--verify", config={"history": of_pairs(1)}, cwd=tmp_path)
    fine, coarse = keystep.open(tmp_path / "fine"), keystep.open(out)
    assert done["verified"] and (coarse.cycles, coarse.times) == (fine.cycles, fine.times)
    assert labels.items() <= show(out)["config"].items()

    for step, truth in enumerate(FRAMES):
        for name, values in coarse.patches(step=step)[0].fields.items():
            assert (np.abs(values - truth) <= allowed(coarse.bound(name, step=step), truth)).all()
    assert coarse.bound("absolute absolute", 50) == {"absolute": 1.0, "relative": 0}
    assert coarse.bound("relative relative", 50) == {"absolute": 0, "relative": pytest.approx(0.21)}
    # It holds for the worst that the two could do, and not only for what they did.
    sizes = 10.0 ** np.linspace(-4, 5, 500)
    for name, (_, second) in PAIRS.items():
        if second != "of_step":
            first = allowed(fine.bound(name, 50), sizes)
            worst = first + allowed({"absolute": 0, "relative": 0} | BOUNDS[second], sizes + first)
            ratios = allowed(coarse.bound(name, 50), sizes) / worst
            assert ratios.min() > 1 - 1e-12 and ratios.max() < 2.3, name
    (piece,) = leaves(coarse.read(50))
    assert list(vtk_to_numpy(piece.GetFieldData().GetArray("absolute absolute_bound"))) == [1, 0]
    in_force = {field["name"]: field["in_force"] for field in show(out)["history"]["fields"]}
    assert in_force["absolute absolute"]["greatest"] == 1


def test_a_budget_loosens_only_the_new_part_of_a_bound(tmp_path, out):
    frames = np.random.default_rng(0).random((40, 48, 48))
    fine = {"fields": {"p": {"absolute": 0.01}}}
    keep(tmp_path / "fine", (keystep.Patch({"p": frame}) for frame in frames), history=fine)
    config = {"history": {"fields": {"p": {"absolute": 1e-3}}, "budget_mb": 0.05}}
    factor = pack("fine", "-o", out, "--verify", config=config, cwd=tmp_path)["greatest_loosening"]
    run = keystep.open(out)
    bounds = [run.bound("p", step=step)["absolute"] for step in run.steps]
    assert factor > 2 and max(bounds) == pytest.approx(0.01 + 1e-3 * factor)
    for step, frame in enumerate(frames):
        assert np.abs(run.patches(step=step)[0].fields["p"] - frame).max() <= bounds[step]


def test_an_export_hands_on_its_bounds_to_key_steps_and_points_too(tmp_path, out):
    def rod(step):
        grid = unstructured([(0,), (1 + step / 7,), (3,)], [(VTK_LINE, (0, 1)), (VTK_LINE, (1, 2))])
        return attach(grid, {"p": np.array([step, -step], float)})

    history = {"fields": {"p": {"absolute": 0.25}}, "points": {"absolute": 0.125}}
    keep(tmp_path / "fine", map(rod, range(5)), history=history)
    command("export", "fine", "-o", "files", cwd=tmp_path)
    config = {"responses": [{"field": "p"}], "history": {"fields": {"p": {"absolute": 0.5}}}}
    assert pack("files/keystep.vtm.series", "-o", out, "--verify", config=config, cwd=tmp_path)
    both, key_steps = keystep.open(out), keystep.open(out, key_steps_only=True)
    assert both.cycles == [0, 10, 20, 30, 40]
    stated = [
        one.bound(name, 40)["absolute"] for one in (both, key_steps) for name in ("p", "points")
    ]
    assert stated == [0.75, 0.125, 0.25, 0.125]


def test_covered_cells_are_kept_and_the_inputs_key_steps_are_named_as_lost(tmp_path, out):
    def levels(step):
        fine = keystep.Patch({"p": wave(step)[:4, :4]}, (2, 2), 0.5, level=1)
        return [keystep.Patch({"p": wave(step)}, level=0), fine]

    keep(tmp_path / "fine", map(levels, range(4)), history=True, responses=[{"field": "p"}])
    done = pack("fine", "-o", out, "--verify", fails=True, cwd=tmp_path)
    assert set(lost(done)) == {"key-steps", "series"}
    coarse, fine = keystep.open(out).patches(cycle=30)
    assert np.abs(coarse.fields["p"] - wave(3)).max() <= 0.004 and fine.level == 1
    said = pack("fine", "-o", "fine/steps/more", fails=True, cwd=tmp_path)["said"]
    assert "would change the input" in said


def test_staggered_fields_stay_on_their_faces(tmp_path, out):
    def yee(step):
        return {"u": wave(step)[:-1], "v": wave(step)[:, :-1], "p": wave(step)[:-1, :-1]}

    fine, coarse = ({"fields": {"*": {"absolute": bound}}} for bound in (0.125, 0.25))
    keep(tmp_path / "fine", (keystep.Patch(yee(step)) for step in range(8)), history=fine)
    done = pack("fine", "-o", out, "--verify", config={"history": coarse}, cwd=tmp_path)
    counts = {field["name"]: field["values"] for field in done["fields"]}
    assert counts == {name: 8 * values.size for name, values in yee(0).items()}
    run = keystep.open(out)
    for name, values in yee(5).items():
        assert run.bound(name, 50)["absolute"] == 0.375
        assert np.abs(run.patches(50)[0].fields[name] - values).max() <= 0.375
    (trial,) = pack("fine", "--try", "0.01", cwd=tmp_path)["trials"]
    assert all(field["space_differences"] > 0 for field in trial["fields"])
