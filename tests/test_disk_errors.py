"""File system calls that fail, and the order of those that a power cut could come between."""

import errno
import random
import shutil
from pathlib import Path

import pytest
from solver import FILE_CALLS, assert_all_whole, contents, listed, solve
from support import fault_kinds, saved_cycles, show

CODES = [errno.EIO, errno.ESTALE, errno.ENOSPC, errno.EINTR]
RESTART = {"first": 40, "end": 90}


@pytest.fixture(scope="module")
def first_launch(tmp_path_factory):
    out = tmp_path_factory.mktemp("first") / "out"
    solve(out, end=55)
    return out


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, first_launch):
    """The cycles that a second launch leaves, and how many calls of each kind it makes."""
    out = shutil.copytree(first_launch, tmp_path_factory.mktemp("second") / "out")
    (report,) = solve(out, **RESTART)
    return saved_cycles(out), dict(zip(FILE_CALLS, report["file_calls"], strict=True))


def failing(call, code, first, count):
    return {
        "fail_call": FILE_CALLS.index(call),
        "fail_code": code,
        "fail_at": first,
        "fail_count": count,
    }


def assert_nothing_is_lost(first_launch, out, report):
    """Then resumes the run."""
    assert not contents(first_launch) - contents(out)
    expected = {cycle for cycle in saved_cycles(first_launch) if cycle < RESTART["first"]}
    assert expected <= set(listed(out))
    solve(out, first=RESTART["first"] if report["error"] else RESTART["end"], end=100)
    assert_all_whole(out)
    assert expected | {99} <= set(listed(out))
    missing = set(report.get("saved", [])) - set(listed(out))
    assert missing <= set(show(out)["not_saved"])
    # Only a step that could not be written may be missing.
    assert not missing or "write" in fault_kinds(out)


@pytest.mark.parametrize("code", CODES, ids=errno.errorcode.get)
@pytest.mark.parametrize("call", FILE_CALLS)
def test_no_failure_of_a_file_call_loses_a_finished_step(
    tmp_path, first_launch, undisturbed, call, code
):
    cycles, counts = undisturbed
    assert counts[call] > 0
    draw = random.Random(f"{call} {code}")
    # Six failures in a row outlast the retries of one call.
    for attempt, count in enumerate([1, 1, 6]):
        out = shutil.copytree(first_launch, tmp_path / str(attempt) / "out")
        (report,) = solve(
            out, **RESTART, **failing(call, code, draw.randrange(counts[call]), count)
        )
        if count == 1 and code != errno.ENOSPC:
            assert (report["error"], list(listed(out))) == ("", cycles)
        assert_nothing_is_lost(first_launch, out, report)


@pytest.mark.parametrize("call", ["readdir", "rename", "move step"])
def test_short_listings_and_renames_that_only_seem_to_fail(first_launch, undisturbed, out, call):
    shutil.copytree(first_launch, out)
    (report,) = solve(out, **RESTART, **failing(call, 0, 0, 10**6))
    assert (report["faults"], list(listed(out))) == ([], undisturbed[0])
    assert_nothing_is_lost(first_launch, out, report)


def test_steps_that_cannot_be_moved_wait_for_the_next_launch(tmp_path, out):
    (report,) = solve(out, end=40, step_us=500, **failing("move step", errno.EACCES, 0, 10**6))
    assert show(out)["not_saved"] == report["saved"] and not listed(out)
    solve(out, first=40, end=41)
    assert list(listed(out)) == [*report["saved"], 40] and not show(out)["not_saved"]
    assert_all_whole(out)


@pytest.mark.parametrize("memory_mb", [100, 0.001], ids=["queued", "in place"])
def test_a_step_is_synced_then_moved_then_recorded_then_listed(out, memory_mb):
    (report,) = solve(out, trace=True, say_last=True, sections={"save": {"memory_mb": memory_mb}})
    synced, unrecorded, moved = set(), set(), 0
    for call, thread, path, *target in (line.split() for line in report["trace"]):
        if call == "statvfs":
            assert thread == "other"
        elif call == "sync":
            assert thread == "other" or not moved
            synced.add(path)
            if path.endswith(".log") and str(out / "steps") in synced:
                unrecorded.clear()
        elif Path(target[0]).parent == out / "steps":
            files = {f"{path}/{file.name}" for file in Path(target[0]).iterdir()}
            assert files | {path} <= synced
            synced.discard(str(out / "steps"))
            unrecorded.add(path)
            moved += 1
        else:
            synced.remove(path)
            synced.add(target[0])
            assert not (target[0].endswith(".series") and unrecorded)
    assert moved == len(listed(out)) > 5
