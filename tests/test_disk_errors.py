"""File system calls that fail, and the order of those that a power cut could come between."""

import errno
import random
import shutil
from collections import defaultdict
from pathlib import Path

import keystep
import numpy as np
import pytest
from exported import BOUND, keeping, missing_cycles
from solver import FILE_CALLS, assert_all_whole, contents, listed, pressure, solve_with
from solver import solve as solve_as_configured
from support import fault_kinds, saved_cycles, show

CODES = [errno.EIO, errno.ESTALE, errno.ENOSPC, errno.EINTR]
RESTART = {"first": 40, "end": 90}


def solve(out, sections=None, **options):
    return solve_as_configured(out, sections=keeping() | (sections or {}), **options)


def assert_history_is_right(out):
    """Each step is within its bound or listed as missing. Returns those that are missing."""
    run, missing = keystep.open(out), missing_cycles(out)
    assert {*run.cycles, *missing} == set(range(show(out)["steps_seen"]))
    for cycle in run.cycles:
        patch = run.patches(cycle=cycle)[0]
        y, x = np.indices(patch.fields["p"].shape) + 0.5
        exact = pressure(x + patch.origin[0], y + patch.origin[1], cycle)
        assert np.abs(patch.fields["p"] - exact).max() <= BOUND, cycle
    return missing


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
    lost = assert_history_is_right(out)
    assert not lost or (min(lost) >= RESTART["first"] and "history" in fault_kinds(out))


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
        # A folder's sync is not tried again, so its failure stops the set-up.
        is_refused = call == "sync" and "cannot sync" in report["error"]
        if count == 1 and code != errno.ENOSPC and not is_refused:
            assert (report["error"], list(listed(out))) == ("", cycles)
        assert_nothing_is_lost(first_launch, out, report)


@pytest.mark.parametrize("call", ["readdir", "rename", "move step"])
def test_short_listings_and_renames_that_only_seem_to_fail(first_launch, undisturbed, out, call):
    shutil.copytree(first_launch, out)
    (report,) = solve(out, **RESTART, **failing(call, 0, 0, 10**6))
    assert (report["faults"], list(listed(out))) == ([], undisturbed[0])
    assert_nothing_is_lost(first_launch, out, report)


def unwritten_after_failed_syncs(trace):
    """What a sync has passed although an earlier one had failed, and nothing had written it again.

    As on Linux, a failure takes the bytes and the names that were waiting, and is reported once.
    """
    waiting, dropped, passed = defaultdict(set), defaultdict(set), set()

    def write(path, parts):
        waiting[path] |= parts
        dropped[path] -= parts

    for call, _, path, *more in (line.split() for line in trace):
        if call == "pwrite":
            write(path, set(range(int(more[0]), int(more[0]) + int(more[1]))))
        elif call in ("create", "rename"):
            made = Path(more[0] if more else path)
            dropped[str(made)].clear()
            waiting[str(made)] = set() if made.suffix in (".log", ".data") else {"all"}
            # Only these names have to outlast a power cut.
            if made.suffix not in (".tmp", ".summary") and made.name[0] != ".":
                write(str(made.parent), {made.name})
        elif call == "failed-sync":
            dropped[path] |= waiting.pop(path, set())
        elif call == "sync":
            waiting.pop(path, None)
            if dropped[path]:
                passed.add(path)
    return passed


def test_no_failed_sync_is_passed_off_as_a_success(tmp_path):
    (report,) = solve(tmp_path / "out", end=10)
    syncs = report["file_calls"][FILE_CALLS.index("sync")]
    hit, kinds = set(), {"", ".log", ".data", ".tmp", ".vti"}
    # Several threads sync, in an order that varies. So one sweep can miss a kind of file.
    for attempt in range(10 * syncs):
        if attempt >= syncs and hit >= kinds:
            break
        number, out = attempt % syncs, tmp_path / str(attempt) / "out"
        out.parent.mkdir()
        (report,) = solve(out, end=10, trace=True, **failing("sync", errno.EIO, number, 1))
        if report["error"]:
            assert "cannot sync" in report["error"]
            continue
        failed = [Path(line.split()[2]) for line in report["trace"] if "failed-sync" in line]
        hit |= {path.suffix for path in failed}
        passed = unwritten_after_failed_syncs(report["trace"])
        # Names in a folder cannot always be made again. The failure is then told.
        assert all(Path(path).suffix == "" for path in passed), (number, passed)
        assert not passed or "cannot sync" in " ".join(report["faults"]), (number, passed)
        if any(path.suffix in (".log", ".data") for path in failed):
            assert report["faults"] == [] and assert_history_is_right(out) == []
    assert hit >= kinds


@pytest.mark.parametrize("suffix, kind", [(".data", "history"), (".log", "record")])
def test_bytes_that_a_failed_sync_has_lost_are_a_fault(tmp_path, suffix, kind):
    # With no key steps and a flush at the one chunk's end, the syncs come in one order.
    def launch(name, **options):
        out = tmp_path / name / "out"
        out.parent.mkdir()
        given = keeping(sync_steps=100) | {"output": {"directory": str(out)}}
        return out, solve_with(out, given, end=40, flush_at=9, trace=True, **options)[0]

    syncs = [line for line in launch("sound")[1]["trace"] if line.startswith("sync")]
    chunk = next(number for number, line in enumerate(syncs) if line.endswith(".data"))
    number = next(number for number in range(chunk, len(syncs)) if syncs[number].endswith(suffix))
    out, report = launch("failing", sync_loses_bytes=True, **failing("sync", errno.EIO, number, 1))
    assert "the disk has lost its newest entries" in report["faults"][0]
    assert fault_kinds(out)[0] == kind
    run = keystep.open(out)
    assert list(run.cycles) == list(range(10, 40))
    assert all(run.patches(cycle=cycle) for cycle in run.cycles)


def test_steps_that_cannot_be_moved_wait_for_the_next_launch(tmp_path, out):
    (report,) = solve(out, end=40, step_us=500, **failing("move step", errno.EACCES, 0, 10**6))
    assert show(out)["not_saved"] == report["saved"] and not listed(out)
    solve(out, first=40, end=41)
    assert list(listed(out)) == [*report["saved"], 40] and not show(out)["not_saved"]
    assert_all_whole(out)


@pytest.mark.parametrize(
    "sections",
    [{"save": {"memory_mb": 100}}, {"save": {"memory_mb": 0.001}, "history": False}],
    ids=["queued", "in place"],
)
def test_a_step_is_synced_then_moved_then_recorded_then_listed(out, sections):
    (report,) = solve(out, trace=True, say_last=True, sections=sections)
    synced, unrecorded, moved = set(), set(), 0
    for call, thread, path, *target in (line.split() for line in report["trace"]):
        if call == "statvfs":
            assert thread == "other"
        elif call == "sync":
            assert thread == "other" or not moved
            synced.add(path)
            if path.endswith(".log") and str(out / "steps") in synced:
                unrecorded.clear()
        elif call == "rename" and Path(target[0]).parent == out / "steps":
            files = {f"{path}/{file.name}" for file in Path(target[0]).iterdir()}
            assert files | {path} <= synced
            synced.discard(str(out / "steps"))
            unrecorded.add(path)
            moved += 1
        elif call == "rename":
            synced.remove(path)
            synced.add(target[0])
            assert not (target[0].endswith(".series") and unrecorded)
    assert moved == len(listed(out)) > 5
