"""`keystep export`, and what `show` says of a history."""

import json

import keystep
import numpy as np
import patches
import pytest
from exported import BOUND, exported, keeping
from meshes import leaves, visible_cells
from solver import contents, pressure, solve
from support import command, show
from vtkmodules.util.numpy_support import vtk_to_numpy

# Finer than any of the types.
EXACT = {"fields": {"*": {"absolute": 1e-300}}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("export") / "out"
    fields = {"p": {"absolute": BOUND}, "q": {"relative": 1e-9}}
    solve(out, sections=keeping(fields=fields, sync_steps=32), end=50)
    return out


def test_paraview_plays_every_step(run, out):
    from paraview import simple

    told = json.loads(command("export", run, "-o", out, "--json").stdout)
    assert [(s["cycle"], s["time"]) for s in told["steps"]] == [(n, n / 4) for n in range(50)]
    reader = simple.OpenDataFile(str(out / told["index"]))
    reader.DefaultNumberOfLevels = 0
    assert list(reader.TimestepValues) == [cycle / 4 for cycle in range(50)]
    for cycle in (49, 0, 33):
        reader.UpdatePipeline(cycle / 4)
        cells = visible_cells(reader.GetClientSideObject().GetOutputDataObject(0))
        x, y = cells["at"].T[:2]
        np.testing.assert_allclose(cells["p"], pressure(x, y, cycle), rtol=0, atol=BOUND)
        np.testing.assert_allclose(cells["q"], 1e6 + x * y, rtol=1e-9)
    simple.Delete(reader)


@pytest.mark.parametrize(
    "flags, cycles",
    [
        (["--every", "20"], [0, 20, 40]),
        (["--cycles", "30:34", "--every", "2"], [30, 32, 34]),
        (["--cycles", "47:"], [47, 48, 49]),
        (["--cycles", "-5:1"], [0, 1]),
    ],
)
def test_choosing_steps(run, flags, cycles):
    assert list(exported(run, *flags)) == cycles


def test_choosing_fields(run):
    assert set(exported(run, "--cycles", "3", "--fields", "q")[3]) == {"at", "q"}


@pytest.mark.parametrize("axes", [2, 3])
def test_a_region_has_the_cells_that_it_overlaps(out, axes):
    patches.save_two_steps({"history": EXACT, "output": {"directory": str(out)}}, axes)
    origin, width = patches.ORIGIN[:axes], patches.WIDTH[:axes]
    # The first box lies on the faces of coarse cells. The second is a slab through half of some.
    for low, high in [((1, 2, 4), (7, 5, 11)), ((4.5, -np.inf, -np.inf), (6.5, np.inf, np.inf))]:
        low, high = (origin + width * corner[:axes] for corner in (low, high))
        region = ":".join(",".join(map(str, corner)) for corner in (low, high))
        for step, found in exported(out, "--region", region).items():
            cells = patches.shown_cells(axes, step, step)
            is_inside = ((cells["at"] > low - 1e-9) & (cells["at"] < high + 1e-9)).all(axis=1)
            patches.assert_same_cells(found, {name: one[is_inside] for name, one in cells.items()})


def test_the_coarsest_level_alone_has_its_covered_cells(run):
    (cells,) = exported(run, "--cycles", "7", "--greatest-level", "0").values()
    x, y = cells["at"].T[:2]
    assert sorted(zip(x, y, strict=True)) == [
        (i + 0.5, j + 0.5) for i in range(32) for j in range(8)
    ]
    np.testing.assert_allclose(cells["p"], pressure(x, y, 7), rtol=0, atol=BOUND)


def test_the_pieces_of_a_region_state_their_bounds(run):
    def bounds(step):
        return {tuple(vtk_to_numpy(one.GetFieldData().GetArray("p_bound"))) for one in leaves(step)}

    assert exported(run, "--cycles", "7", "--region", "0,3:32,4", read=bounds) == {7: {(BOUND, 0)}}


@pytest.mark.parametrize(
    "flags, kept, why",
    [
        (["--fields", "p", "q"], [0, 1, 2, 9, 10, 11], 'no field "q"'),
        (["--region", "5.2:5.8"], [2, 3, 4, 5], "nothing in the region"),
    ],
)
def test_steps_without_the_field_or_the_region_are_named_and_left_out(
    out, tmp_path, flags, kept, why
):
    for cycles, names in [(range(3), "pq"), (range(3, 9), "p"), (range(9, 12), "pq")]:
        adaptor = keystep.Adaptor({"history": True, "output": {"directory": str(out)}})
        for cycle in cycles:
            adaptor.step(keystep.Patch(dict.fromkeys(names, np.arange(4.0)), origin=cycle), cycle)
        adaptor.finalize()
    done = command("export", out, "-o", tmp_path / "export", "--json", *flags)
    told = json.loads(done.stdout)
    assert [step["cycle"] for step in told["steps"]] == kept
    assert [step["cycle"] for step in told["missing"]] == sorted(set(range(12)) - set(kept))
    assert all(why in step["why"] for step in told["missing"])
    assert why in done.stderr and f"{12 - len(kept)} steps are left out" in done.stderr


@pytest.mark.parametrize(
    "flags, words",
    [
        (["--fields", "z"], 'no field "z" at step 0; its fields there are "p", "q"'),
        (["--cycles", "60:70"], "no step with those cycles"),
        (["--cycles", "9:2"], "the first cycle is after the last"),
        (["--cycles", "a:b"], "no whole number"),
        (["--every", "0"], "--every"),
        (["--region", "1,1"], "it needs two points"),
        (["--region", "3,1:2,2"], "its first corner must be the least"),
        (["--region", "1:2"], "the mesh has 2 axes"),
        (["--region", "-9,-9:-8,-8"], "nothing in the region"),
        (["--greatest-level", "x"], "--greatest-level"),
    ],
)
def test_mistakes(run, out, flags, words):
    done = command("export", run, "-o", out, *flags, check=False)
    assert done.returncode != 0 and words in done.stderr and not out.exists()


def test_a_run_without_a_history(out, tmp_path):
    solve(out, end=3)
    done = command("export", out, "-o", tmp_path / "x", check=False)
    assert done.returncode == 1 and "has no history" in done.stderr


def test_only_an_earlier_export_is_replaced(run, out):
    before = contents(run)
    assert "is no earlier export" in command("export", run, "-o", run, check=False).stderr
    assert contents(run) == before
    command("export", run, "-o", out, "--every", "10")
    command("export", run, "-o", out, "--every", "25")
    assert len(json.loads((out / "keystep.vthb.series").read_text())["files"]) == 2


@pytest.mark.parametrize("name", ["run.keystep", "multiblock/keystep.vtm.series"])
def test_a_file_of_the_users_is_not_exported_over(run, out, name):
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text("mine")
    assert name in command("export", run, "-o", out, check=False).stderr
    assert (out / name).read_text() == "mine"


def test_the_coarse_patches_are_exported_as_one(run):
    assert exported(run, "--cycles", "7", read=lambda step: len(list(leaves(step)))) == {7: 2}


def test_show_accounts_for_the_bytes(run):
    history = show(run)["history"]
    fields = {field["name"]: field for field in history["fields"]}
    assert fields["p"]["bound"] == {"absolute": BOUND} and fields["q"]["bound"] == {
        "relative": 1e-9
    }
    for field in fields.values():
        assert field["raw_bytes"] == 50 * 5 * 64 * 8
        assert field["ratio"] == field["raw_bytes"] / field["bytes"] > 1
    parts = sum(field["bytes"] for field in fields.values()) + history["exact_bytes"]
    # The rest is each chunk's summary, and its copy in the index.
    assert history["bytes"] == parts + 2 * next(run.glob("history/*/*.index")).stat().st_size
    assert sum(one["bytes"] for one in history["spending"]) == pytest.approx(parts, abs=4)
    assert "It keeps 50 of 50 steps" in command("show", run).stdout
