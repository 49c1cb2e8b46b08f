"""Keystep inside someone else's process: its memory, files, signals and children."""

import ctypes
import mmap
import signal
from pathlib import Path

import keystep
import numpy as np
import pytest
from meshes import drive, kinked_image
from solver import assert_all_whole, listed, solve
from support import BUILD, config, run, saved_cycles, show, write_config

PRELUDE = """
import os, resource, signal, sys, time, keystep, numpy
from meshes import drive, image, kinked_image
def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
def used_mb(line="VmSize:"):
    return int(open("/proc/self/status").read().split(line)[1].split()[0]) // 1024
def limit_memory(megabytes, resource_name="AS"):
    used = used_mb({"AS": "VmSize:", "DATA": "VmData:"}[resource_name])
    limit = getattr(resource, f"RLIMIT_{resource_name}")
    resource.setrlimit(limit, ((used + megabytes) * 2**20,) * 2)
"""


def in_own_process(out, given, script, **options):
    write_config(out.parent / "keystep.json", given)
    return run("/usr/bin/python3", "-c", PRELUDE + script, cwd=out.parent, **options).stdout


def test_resuming_takes_no_more_memory_than_running(out):
    script = """
def mesh(step):
    noise = 1e-6 * numpy.random.default_rng(step).random(128**2)
    return image((128, 128), p=numpy.abs((step + numpy.arange(128.0**2)) % 20 - 10) + noise)
drive(keystep.Adaptor("keystep.json"), range(600), mesh)
running = peak_mb()
drive(keystep.Adaptor("keystep.json"), range(600, 601), mesh)
print(peak_mb() - running)
"""
    given = config(out, {"field": "p", "blocks": [128, 128], "record": True}, save={"max_steps": 4})
    more = int(in_own_process(out, given, script))
    assert (out / "record" / "launch-0001.log").stat().st_size > 100 * 2**20 and more < 20


def test_earlier_launches_keep_no_files_open(out):
    def open_files_at(cycle):
        adaptor = keystep.Adaptor(config(out))
        adaptor.step(kinked_image(cycle), cycle, cycle / 4, last=True)
        links = [link.resolve() for link in Path("/proc/self/fd").iterdir()]
        adaptor.finalize()
        return {link.name for link in links if link.is_relative_to(out)}

    files = [open_files_at(cycle) for cycle in range(20)][-1]
    assert files <= {".keystep.lock", "record", "launch-0020.log", "launch-0019.log"}


@pytest.mark.parametrize("megabytes", [100, 400, 1000, 1600])
def test_more_series_than_memory_is_a_set_up_error(out, megabytes):
    script = f"""
adaptor = keystep.Adaptor("keystep.json")
limit_memory({megabytes})
try:
    drive(adaptor, range(3))
except keystep.SetupError as error:
    print(error)
"""
    given = config(out, {"field": "p", "blocks": [4096, 2048]})
    assert "not enough memory for" in in_own_process(out, given, script)
    assert not (out / "record").exists()


@pytest.mark.parametrize(
    "limit, free_mb, field_mb", [("AS", 200, 16), ("DATA", 200, 16), ("AS", 3400, 96)]
)
def test_the_default_memory_leaves_the_solver_room_under_ulimit(out, limit, free_mb, field_mb):
    """Six held steps are too much each time, in the last case only beside the threads' arenas."""
    script = f"""
p = numpy.zeros(({field_mb} * 128, 1024))
adaptor = keystep.Adaptor("keystep.json")
limit_memory({free_mb}, {limit!r})
for cycle in range(7):
    adaptor.step(keystep.Patch({{"p": p}}), cycle, last=cycle == 6)
    work = numpy.empty(int(0.7 * {free_mb}) << 20, numpy.uint8)
    del work
adaptor.finalize()
"""
    in_own_process(out, config(out), script)
    shown = show(out)
    assert shown["steps_seen"] == 7 and saved_cycles(out) == [0, 6]
    assert [fault["kind"] for fault in shown["faults"]] == ["memory"]


@pytest.mark.parametrize(
    "memory_mb, words", [(None, "its default"), (1, "allows 1.000;"), (900, "not enough memory")]
)
def test_a_history_that_cannot_fit_the_first_step_is_a_set_up_error(out, memory_mb, words):
    script = """
p = numpy.zeros((2048, 4096))
adaptor = keystep.Adaptor("keystep.json")
limit_memory(100)
try:
    adaptor.step(keystep.Patch({"p": p}), 0)
except keystep.SetupError as error:
    print(error)
"""
    given = {"history": True, "save": {"memory_mb": memory_mb}, "output": {"directory": str(out)}}
    error = in_own_process(out, given, script)
    assert words in error and '"history"."fields"' in error and not (out / "record").exists()


def test_that_error_reaches_all_ranks_where_one_has_too_much(out):
    script = """
from mpi4py import MPI
rank = MPI.COMM_WORLD.rank
adaptor = keystep.Adaptor("keystep.json", comm=MPI.COMM_WORLD)
try:
    adaptor.step(keystep.Patch({"p": numpy.zeros((4 + 400 * rank, 400))}, (400 * rank, 0)), 0)
except keystep.SetupError as error:
    open(f"error-{rank}", "w").write(str(error))
"""
    in_own_process(out, config(out, history=True, save={"memory_mb": 1}), script, ranks=2)
    first, second = ((out.parent / f"error-{rank}").read_text() for rank in (0, 1))
    assert first == second and "rank 1" in first and "the history needs" in first


@pytest.mark.parametrize("stride", [1, 2])
def test_the_gaps_between_an_arrays_rows_are_never_read(out, stride):
    """The process would die of touching one."""
    pages = np.frombuffer(mmap.mmap(-1, 16 * mmap.PAGESIZE)).reshape(8, 2, -1)
    p = pages[:, 0, stride - 1 :: stride]
    p[:] = np.arange(8)[:, None]
    for gap in pages[:, 1]:
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(gap.ctypes.data), mmap.PAGESIZE, 0) == 0
    drive(keystep.Adaptor(config(out, history=True)), range(3), lambda _: keystep.Patch({"p": p}))
    for key_steps_only, bound in ((True, 0), (False, 0.007)):
        (patch,) = keystep.open(out, key_steps_only=key_steps_only).patches(2)
        assert np.abs(patch.fields["p"] - p).max() <= bound


def test_where_both_locks_are_one_as_on_smb_only_a_second_run_is_refused(out):
    script = """
first = keystep.Adaptor("keystep.json")
try:
    keystep.Adaptor("keystep.json")
except keystep.SetupError as error:
    print(error)
drive(first, range(5))
drive(keystep.Adaptor("keystep.json"), range(5, 10))
"""
    smb = {"LD_PRELOAD": str(BUILD / "tests" / "native" / "libsmb-locks.so")}
    assert "another run is writing" in in_own_process(out, config(out), script, env=smb)
    assert saved_cycles(out) == [0, 4, 5, 9]


@pytest.mark.parametrize("child", ["sys.exit(0)", "drive(adaptor, range(50, 99)); sys.exit(0)"])
@pytest.mark.parametrize("steps_before", [0, 5])
def test_a_forked_child_exits_at_once_and_changes_nothing(out, child, steps_before):
    if not steps_before and "drive" in child:
        child = "adaptor.finalize(); sys.exit(0)"
    script = f"""
adaptor = keystep.Adaptor("keystep.json")
drive(adaptor, range({steps_before}), finalize=False)
if not os.fork():
    signal.alarm(20)
    {child}
assert os.wait()[1] == 0
try:
    keystep.Adaptor("keystep.json")
except keystep.SetupError:
    print("still locked")
drive(adaptor, range({steps_before}, 10))
"""
    assert in_own_process(out, config(out), script) == "still locked\n"
    assert saved_cycles(out) == [0, 9] and show(out)["steps_seen"] == 10


def test_a_child_that_lives_on_does_not_keep_the_directory(out):
    script = """
adaptor = keystep.Adaptor("keystep.json")
drive(adaptor, range(5), finalize=False)
if not (child := os.fork()):
    signal.pause()
try:
    adaptor.finalize()
    drive(keystep.Adaptor("keystep.json"), range(5, 10))
finally:
    os.kill(child, signal.SIGKILL)
"""
    in_own_process(out, config(out), script)
    assert saved_cycles(out) == [0, 4, 5, 9]


def test_no_thread_of_keysteps_takes_a_signal(out):
    def threads():
        return set(Path("/proc/self/task").iterdir())

    before = threads()
    adaptor = keystep.Adaptor(config(out, threads=3))
    drive(adaptor, range(30), finalize=False)
    started = threads() - before
    masks = [
        int((task / "status").read_text().split("SigBlk:")[1].split()[0], 16) for task in started
    ]
    adaptor.finalize()
    wanted = ["SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGCHLD", "SIGPROF", "SIGXFSZ"]
    assert len(masks) >= 3 + 3
    assert all(mask >> (signal.Signals[name] - 1) & 1 for mask in masks for name in wanted)
    assert signal.pthread_sigmask(signal.SIG_BLOCK, []) == set()


@pytest.mark.parametrize("memory_mb", [100, 0.001], ids=["queued", "in place"])
def test_a_limit_on_the_size_of_files_kills_nothing(out, memory_mb):
    sections = {"save": {"memory_mb": memory_mb}}
    (report,) = solve(out, sections=sections, quota=30, until=60, step_us=500)
    assert any("File too large" in fault for fault in report["faults"]) and max(listed(out)) > 60
    assert_all_whole(out)


def test_that_limit_at_the_first_step_is_a_set_up_error(out):
    (report,) = solve(out, quota=0, until=100)
    assert "File too large" in report["error"]
    solve(out)
    assert_all_whole(out)


def test_the_process_grows_by_no_more_than_memory_mb(tmp_path):
    def peak_mb(memory_mb):
        """A step is 10 MB, and the disk is so slow that the write queue fills."""
        save = {"memory_mb": memory_mb, "max_gap": 1}
        sections = {"save": save, "output": {"compressor": "none"}}
        out = tmp_path / str(memory_mb)
        (report,) = solve(out, sections=sections, cells=360, end=14, sync_us=60_000)
        assert len(listed(out)) == 14
        return report["peak_kb"][0] / 1024

    nothing_held = peak_mb(0.001)
    assert 60 < peak_mb(75) - nothing_held < 75 + 5
    assert peak_mb(500) - nothing_held > 90
