"""What a run says that it lacks, after a short copy of a file and after restarts."""

import os
import shutil

import keystep
import numpy as np
import pytest
from support import command, show


def launch(out, cycles, history=True):
    given = {"responses": [{"field": "p"}], "output": {"directory": str(out)}}
    adaptor = keystep.Adaptor(given | ({"history": {"sync_steps": 8}} if history else {}))
    for cycle in cycles:
        adaptor.step(keystep.Patch({"p": np.full((8, 8), float(cycle))}), cycle, cycle / 4)
    adaptor.finalize()


def assert_each_listed_step_is_right(run):
    for step, cycle in zip(run.steps, run.cycles, strict=True):
        np.testing.assert_allclose(run.patches(step=step)[0].fields["p"], cycle, atol=1e-6)


@pytest.mark.parametrize("share_kept", [0, 0.3, 0.7])
def test_no_step_goes_unmentioned_after_a_short_copy_of_a_file_of_the_record(tmp_path, share_kept):
    whole = tmp_path / "whole"
    launch(whole, range(0, 80, 2))
    launch(whole, range(60, 160, 2))
    files = sorted((whole / "record").glob("launch-*"))
    assert len(files) == 4
    for file in files:
        copy = shutil.copytree(whole, tmp_path / file.name)
        os.truncate(copy / "record" / file.name, int(share_kept * file.stat().st_size))
        run = keystep.open(copy)
        assert sorted(run.steps + run.missing) == list(range(80)), file.name
        assert run.unseen_cycles == [] and show(copy)["steps_seen"] == 80
        assert_each_listed_step_is_right(run)
        for step in run.missing[-1:]:
            with pytest.raises(keystep.ReadError, match=f"step {step} .* is missing"):
                run.patches(step=step)


@pytest.mark.parametrize("share_kept", [0, 0.3, 0.7])
def test_each_step_is_right_or_missing_after_a_short_copy_of_the_history(tmp_path, share_kept):
    whole = tmp_path / "whole"
    launch(whole, range(0, 80, 2))
    launch(whole, range(60, 160, 2))
    files = sorted(whole.glob("history/*/*"))
    assert files
    for number, file in enumerate(files):
        copy = shutil.copytree(whole, tmp_path / str(number))
        os.truncate(copy / file.relative_to(whole), int(share_kept * file.stat().st_size))
        run = keystep.open(copy)
        assert sorted(run.steps + run.missing) == list(range(80)), file
        assert_each_listed_step_is_right(run)


def test_the_steps_of_a_launch_in_the_middle_that_kept_no_history_are_missing(out):
    for first, history in [(0, False), (10, True), (20, False), (30, True), (40, False)]:
        launch(out, range(first, first + 10), history)
    key_steps = keystep.open(out, key_steps_only=True).steps
    run = keystep.open(out)
    assert run.missing == [step for step in range(20, 30) if step not in key_steps] != []
    assert run.steps == sorted({*range(10, 20), *range(30, 40), *key_steps})


@pytest.mark.parametrize(
    ("every", "resumed_at", "unseen"),
    [(1, 20, []), (1, 12, []), (1, 21, [(20, 20)]), (5, 20, []), (5, 40, [(16, 39)])],
)
def test_cycles_that_a_restart_skips_are_named(out, every, resumed_at, unseen):
    launch(out, range(0, 20, every))
    launch(out, range(resumed_at, 60, every))
    run = keystep.open(out)
    assert (run.unseen_cycles, run.missing) == (unseen, [])
    assert [tuple(gap.values()) for gap in show(out)["unseen_cycles"]] == unseen
    assert ("No launch has seen" in command("show", out).stdout) == bool(unseen)
