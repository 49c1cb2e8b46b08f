"""What a release stored must open, and resume, in every later one.

The fixtures were written by native/solver.cpp: steps 0 to 29, then 25 to 44 from a checkpoint,
with the config in their records. They must never be written anew.
"""

import json
import shutil

import numpy as np
import pytest
from solver import assert_all_whole, block_means, contents, listed, resume_as_stored
from support import ROOT, command, series, show

SAVED = [(0, "first"), (16, "breakpoint"), (25, "restart"), (37, "breakpoint"), (44, "last")]


@pytest.fixture(params=["format-1", "format-2", "format-3"])
def stored(request, out):
    return shutil.copytree(ROOT / "tests" / "fixtures" / request.param, out)


def test_each_format_opens_whole(stored):
    shown, values, lines = show(stored), series(stored), series(stored, "reconstruct")
    assert shown["steps_seen"] == 45 and shown["finished"] and not shown["faults"]
    saved = [(step["cycle"], step["reason"]) for step in shown["saved"]]
    assert saved == SAVED and list(listed(stored)) == [cycle for cycle, _ in SAVED]
    assert_all_whole(stored)
    for name, expected in block_means(range(45)).items():
        np.testing.assert_array_equal(values[name], expected)
    for partition in (p for p in shown["partitions"] if p["response"] == "p"):
        name = f"p[{partition['index']}]"
        steps = slice(partition["first_cycle"], partition["last_cycle"] + 1)
        times, own = values["time"][steps], values[name][steps]
        fitted = np.polyval(np.polyfit(times, own, 1), times)
        np.testing.assert_allclose(lines[name][steps], fitted)
        assert partition["rss"] == pytest.approx(((own - fitted) ** 2).sum(), abs=1e-9)
    np.testing.assert_allclose(lines["q[0]"], 1e6 + 16 * 4)
    assert all(error["rms"] > 0 for error in (step["errors"][0] for step in shown["saved"][1:]))
    command("report", stored, "-o", stored / "report.html")


def test_each_format_resumes(stored, tmp_path):
    assert resume_as_stored(stored, stored, first=45)["faults"] == []
    resume_as_stored(stored, tmp_path / "unbroken")
    recorded = [
        [p for p in show(run)["partitions"] if p["response"] == "p"]
        for run in (stored, tmp_path / "unbroken")
    ]
    assert recorded[0] == recorded[1]
    assert list(listed(stored))[: len(SAVED)] == [cycle for cycle, _ in SAVED]
    assert_all_whole(stored)


@pytest.mark.parametrize("first, steps_aside", [(20, 3), (0, len(SAVED))])
def test_each_format_is_set_aside_without_loss(stored, first, steps_aside):
    files = contents(stored)
    resume_as_stored(stored, stored, first=first)
    assert len(list((stored / "set-aside" / "0001" / "steps").iterdir())) == steps_aside
    assert len(list((stored / "steps").iterdir())) == len(listed(stored))
    assert not files - contents(stored)
    assert_all_whole(stored)


def test_a_run_of_format_1_goes_on_without_the_floor_for_flicker(stored):
    resume_as_stored(stored, stored, first=45)
    first, newest = (
        json.loads((stored / f"record/launch-000{n}.json").read_text()) for n in (1, 3)
    )
    assert newest["ignores_flicker"] == (first["format"] > 1)
