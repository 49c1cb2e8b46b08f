"""What a release stored must open, and resume, in every later one.

fixtures/format-1 was written by native/solver.cpp: steps 0 to 29, then 25 to 44 from a checkpoint,
with the config in its record. It must never be written anew.
"""

import json
import shutil

import numpy as np
import pytest
from solver import assert_all_whole, block_means, listed, solve
from support import ROOT, command, series, show

SAVED = [(0, "first"), (16, "breakpoint"), (25, "restart"), (37, "breakpoint"), (44, "last")]


@pytest.fixture
def stored(out):
    return shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", out)


def test_format_1_opens_whole(stored):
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


def test_format_1_resumes(stored, tmp_path):
    given = json.loads((stored / "record" / "launch-0001.json").read_text())["config"]
    settings = {"detector": given["detector"], "save": given["save"]}
    solve(stored, *given["responses"], sections=settings, first=45)
    solve(tmp_path / "unbroken", *given["responses"], sections=settings)
    recorded = [
        [p for p in show(run)["partitions"] if p["response"] == "p"]
        for run in (stored, tmp_path / "unbroken")
    ]
    assert recorded[0] == recorded[1]
    assert list(listed(stored))[: len(SAVED)] == [cycle for cycle, _ in SAVED]
    assert_all_whole(stored)
