"""Runs that nobody has tuned, and budgets of steps, as a user sets them up."""

import json
import shutil

import keystep
import numpy as np
import pytest
from support import ROOT, command, fault_kinds, saved_cycles, show, write_config
from untuned import follow, ramps, time_of, waves


def missed_corners(out, after, steps):
    saved = np.array(saved_cycles(out))
    corners = range(150 * (after // 150 + 1), steps - 40, 150)
    return [at for at in corners if not ((at - 6 < saved) & (saved < at + 40)).any()]


def assert_covered_once(out, steps):
    """By the partitions of each series."""
    partitions = show(out)["partitions"]
    for index in range(64):
        own = [p for p in partitions if p["index"] == index]
        cycles = [c for p in own for c in range(p["first_cycle"], p["last_cycle"] + 1)]
        assert cycles == list(range(steps))


@pytest.mark.parametrize("wild", [np.s_[:2], np.s_[200, 3, 3]], ids=["start", "cell"])
def test_wild_values_do_not_blind_the_defaults_even_after_a_restart(out, wild):
    frames = ramps(1000)
    frames[wild] *= 1e4
    assert follow(out, frames, range(500)).ok and follow(out, frames, range(480, 1000)).ok
    assert missed_corners(out, 220, 1000) == []
    assert_covered_once(out, 1000)


def test_a_run_that_has_settled_is_not_saved_for_its_noise(out):
    noise = np.random.default_rng(1).normal(scale=1e-5, size=(1200, 8, 8))
    follow(out, np.exp(-np.arange(1200) / 15)[:, None, None] + noise)
    assert saved_cycles(out)[-2] < 200


def test_a_flood_is_steered_and_told_once_over_all_launches(out):
    frames = waves(1000, (8, 8, 8))
    (told,) = follow(out, frames, range(600)).faults
    assert "save.share" in told
    assert follow(out, frames, range(600, 1000)).ok and fault_kinds(out) == ["flood"]
    saved = np.array(saved_cycles(out))
    assert len(saved) < 130 and 32 <= (saved >= 200).sum() <= 48


@pytest.mark.parametrize(
    "sections",
    [{"save": {"share": 1}}, {"save": {"max_steps": 500}}, {"detector": {"delta2": 0.01}}],
    ids=str,
)
def test_a_flood_that_the_user_has_asked_for_is_left_alone(out, sections):
    assert follow(out, waves(150, (8, 8, 8)), **sections).ok
    assert len(saved_cycles(out)) > 120


@pytest.mark.parametrize("rule", ["any", "pooled", "error"])
@pytest.mark.parametrize("end", [{"last_cycle": 1199}, {"end_time": time_of(1199)}], ids=str)
def test_a_budget_lasts_to_the_end_over_restarts(out, rule, end):
    frames = waves(1200)
    for cycles in (range(450), range(400, 800), range(800, 1200)):
        assert follow(out, frames, cycles, run=end, save={"steps": 40, "rule": rule}).ok
    thirds = np.histogram(saved_cycles(out), 3, (0, 1200))[0]
    assert 36 <= thirds.sum() <= 40 and thirds.min() >= 9
    assert_covered_once(out, 1200)


@pytest.mark.parametrize("record", [True, False])
def test_a_budget_and_its_end_may_grow_on_resuming(out, record):
    frames, responses = waves(1200), [{"field": "p", "record": record}]
    for cycles, steps in ((range(400), 15), (range(400, 1200), 60)):
        budget = {"run": {"last_cycle": cycles[-1]}, "save": {"steps": steps}}
        assert follow(out, frames, cycles, responses=responses, **budget).ok
        assert 0.9 * steps <= len(saved_cycles(out)) <= steps
    assert np.histogram(saved_cycles(out), 3, (0, 1200))[0].min() >= 13


def test_a_share_needs_no_end(out):
    assert follow(out, waves(1500), save={"share": 0.03}).ok
    assert 40 <= len(saved_cycles(out)) <= 52


def test_show_gives_the_tolerance_that_each_stretch_was_held_to(out):
    frames = waves(600)
    follow(out, frames, run={"last_cycle": 599}, save={"rule": "error", "steps": 25})
    shown = show(out)
    times = time_of(np.arange(600))
    for start, end in zip(shown["saved"], shown["saved"][1:], strict=False):
        first, last, (error,) = start["cycle"], end["cycle"], end["errors"]
        shares = (times[first + 1 : last] - times[first]) / (times[last] - times[first])
        lines = frames[first] + shares[:, None, None] * (frames[last] - frames[first])
        rms = np.sqrt(np.mean((lines - frames[first + 1 : last]) ** 2))
        assert 0.7 * error["tolerance"] < rms <= error["tolerance"] * (1 + 1e-9)
    assert shown["breaches"] == 0 and "of its tolerance" in command("show", out).stdout


def test_a_run_that_passes_its_end_is_told_and_keeps_its_last_step(out):
    (told,) = follow(out, waves(300), run={"last_cycle": 199}, save={"steps": 10}).faults
    assert "past the end" in told
    assert len(saved_cycles(out)) == 10 and saved_cycles(out)[-1] == 299


def test_an_end_time_needs_a_time_that_advances(out):
    given = {
        "responses": [{"field": "p"}],
        "detector": {"axis": "cycle"},
        "run": {"end_time": 5},
        "save": {"steps": 10},
        "output": {"directory": str(out)},
    }
    mesh = keystep.Patch({"p": np.zeros((8, 8))})
    with pytest.raises(keystep.SetupError, match="last_cycle"):
        keystep.Adaptor(given).step(mesh, 0, float("nan"))
    adaptor = keystep.Adaptor(given)
    for cycle in range(30):
        adaptor.step(mesh, cycle, 0.0)
    adaptor.finalize()
    assert fault_kinds(out) == ["run-end"]


@pytest.mark.parametrize(
    "sections, words",
    [
        ({"save": {"steps": 10}}, "last_cycle"),
        ({"save": {"steps": 10, "share": 0.1}, "run": {"last_cycle": 9}}, "cannot go with"),
        ({"save": {"share": 5}}, "up to 1"),
        ({"save": {"rule": "error", "share": 1}}, "tolerance"),
    ],
)
def test_a_budget_that_cannot_work_is_refused(tmp_path, sections, words):
    given = write_config(tmp_path / "keystep.json", {"responses": [{"field": "p"}]} | sections)
    assert words in command("check", given, check=False).stderr


def test_a_run_that_an_earlier_release_began_resumes_by_its_rules(out, tmp_path):
    """The fixture has the first 30 of these steps, and must never be written anew.

    The expected saves are those of the release that wrote it.
    """
    frames = ramps(700)
    frames[0] *= 1e4
    frames[500:] += 1e5 * waves(200)
    shutil.copytree(ROOT / "tests" / "fixtures" / "blinded-2", out)
    assert follow(out, frames, range(30, 700)).ok
    saved = np.array(saved_cycles(out))
    assert saved[saved < 490].tolist() == [0, 29, 30] and (saved > 500).sum() == 119
    assert not json.loads((out / "record/launch-0002.json").read_text())["adapts"]

    follow(tmp_path / "new", frames)
    assert missed_corners(tmp_path / "new", 0, 500) == []
