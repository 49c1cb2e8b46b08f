"""Keystep inside someone else's process: its memory, files, signals and children."""

import signal
from pathlib import Path

import keystep
import pytest
from meshes import drive, kinked_image
from solver import assert_all_whole, listed, solve
from support import config, run, saved_cycles, show, write_config

PRELUDE = """
import os, resource, signal, sys, time, keystep, numpy
from meshes import drive, image, kinked_image
def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
def limit_memory(megabytes):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20,) * 2)
"""


def in_own_process(out, given, script):
    write_config(out.parent / "keystep.json", given)
    return run("/usr/bin/python3", "-c", PRELUDE + script, cwd=out.parent).stdout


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
        (report,) = solve(out, sections=sections, cells=360, end=14, sync_us=30_000)
        assert len(listed(out)) == 14
        return report["peak_kb"][0] / 1024

    nothing_held = peak_mb(0.001)
    assert 60 < peak_mb(75) - nothing_held < 75 + 5
    assert peak_mb(500) - nothing_held > 90
