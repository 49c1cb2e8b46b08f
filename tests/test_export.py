"""`keystep export`, and what `show` says of a history."""

import json

import numpy as np
import pytest
from exported import BOUND, exported, keeping
from meshes import leaves, visible_cells
from solver import contents, pressure, solve
from support import command, show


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


@pytest.mark.parametrize(
    "flags, words",
    [
        (["--fields", "z"], 'no field "z" at step 0; its fields there are "p", "q"'),
        (["--cycles", "60:70"], "no step with those cycles"),
        (["--cycles", "9:2"], "the first cycle is after the last"),
        (["--cycles", "a:b"], "no whole number"),
        (["--every", "0"], "--every"),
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
