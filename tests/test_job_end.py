"""Jobs that the scheduler ends, or that end without `finalize`."""

import time

import keystep
import pytest
from exported import assert_sound, keeping
from solver import solve
from support import config, fault_kinds, show

NEVER_FULL = 10**6


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_slow_solver_loses_only_its_last_seconds(out, ranks):
    """A step takes at least 20 ms, so a chunk has at most five. A busy machine makes it fewer."""
    sections = keeping(sync_steps=NEVER_FULL, sync_seconds=0.1)
    solve(out, ranks=ranks, sections=sections, step_us=20_000, kill_after_step=30)
    assert show(out)["steps_seen"] > 25 and min(assert_sound(out), default=31) > 25


def test_ending_chunks_by_the_clock_takes_no_message(out):
    reports = solve(out, ranks=2, sections=keeping(sync_seconds=1e-9), end=10)
    assert reports[1]["collectives"][5] == 2 and assert_sound(out) == []


@pytest.mark.parametrize("seconds", [0, -1, "soon"])
def test_sync_seconds_is_a_time(out, seconds):
    with pytest.raises(keystep.SetupError, match="sync_seconds.*a number above 0"):
        keystep.Adaptor(config(out, history={"sync_seconds": seconds}))


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_job_flushes_as_slurm_is_about_to_end_it(out, ranks):
    """So near the end, the first flush comes within three steps and two seconds."""
    env = {"SLURM_JOB_END_TIME": str(int(time.time()) + 2)}
    sections = keeping(sync_steps=NEVER_FULL)
    solve(out, ranks=ranks, sections=sections, env=env, step_us=300_000, kill_after_step=7)
    assert min(assert_sound(out), default=8) > 0


@pytest.mark.parametrize("end", ["9" * 10, "0", "", "tomorrow", "9" * 30])
def test_an_end_that_is_far_off_or_no_time_costs_no_flush(out, end):
    solve(
        out,
        sections=keeping(sync_steps=NEVER_FULL),
        env={"SLURM_JOB_END_TIME": end},
        kill_after_step=9,
    )
    assert show(out)["history"]["steps_kept"] == 0


def test_ranks_that_never_finalize_say_so_and_keep_their_history(out):
    reports = solve(out, ranks=3, sections=keeping(sync_steps=NEVER_FULL), end=30, finalize=False)
    assert reports[0]["log"].count("the run ends without finalize") == 1
    assert assert_sound(out) == [] and show(out)["steps_seen"] == 30
    assert fault_kinds(out) == ["not-finalized"]
    solve(out, ranks=2, sections=keeping(), first=30, end=40)
    assert assert_sound(out) == [] and show(out)["steps_seen"] == 40
