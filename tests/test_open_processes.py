"""An open run in other threads and processes, and in one that is short of memory."""

import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import keystep
import numpy as np
import pytest
from support import config, run

BOUND = 0.01
HISTORY = {"fields": {"p": {"absolute": BOUND}}, "sync_steps": 8}


def wave(step, cells=24):
    z, y, x = np.ogrid[:cells, :cells, :cells]
    return np.sin(x / 5 + y / 7 - z / 9 + step / 6)


def keep(out, steps, cells=24, time_step=1):
    adaptor = keystep.Adaptor(config(out, {"field": "p"}, history=HISTORY))
    for step in steps:
        adaptor.step(keystep.Patch({"p": wave(step, cells)}), step, step * time_step)
    adaptor.finalize()


def error_at(stored, cycle):
    return np.abs(stored.patches(cycle)[0].fields["p"] - wave(cycle)).max()


def in_python(script, out, **options):
    start = f"import keystep\nfrom test_open_processes import *\nrun = keystep.open({str(out)!r})\n"
    return run(sys.executable, "-c", start + script, timeout=60, **options).stdout


def test_threads_read_any_steps_at_once(out):
    keep(out, range(40))
    stored = keystep.open(out)
    cycles = np.random.default_rng(0).integers(40, size=200)
    with ThreadPoolExecutor(6) as pool:
        assert max(pool.map(lambda cycle: error_at(stored, cycle), cycles)) <= BOUND


def test_a_process_that_is_forked_while_other_threads_read_can_read(out):
    keep(out, range(40))
    script = """
import itertools, os, threading
def read_on():
    for cycle in itertools.cycle(range(40)):
        error_at(run, cycle)
error_at(run, 0)
for _ in range(2):
    threading.Thread(target=read_on, daemon=True).start()
for cycle in range(40):
    if not (child := os.fork()):
        os._exit(int(error_at(run, cycle) > BOUND))
    print(os.waitpid(child, 0)[1], end="")
"""
    assert in_python(script, out) == "0" * 40


def test_a_pickled_run_keeps_its_steps_though_the_run_goes_on(out):
    keep(out, range(10))
    sent = pickle.dumps(keystep.open(out))
    keep(out, range(10, 20))
    script = f"""
sent = pickle.loads({sent!r})
print(len(run.cycles), len(sent.cycles), error_at(sent, 9) <= BOUND)
"""
    assert in_python(script, out) == "20 10 True\n" and len(sent) < 1000


def test_a_pickled_run_refuses_another_in_its_place(out):
    keep(out, range(10))
    sent = pickle.dumps(keystep.open(out))
    shutil.rmtree(out)
    keep(out, range(10), time_step=2)
    with pytest.raises(keystep.ReadError, match="other steps than when it was opened"):
        pickle.loads(sent).patches(3)


@pytest.mark.parametrize("key_steps_only", [False, True])
def test_too_little_memory_is_an_error_and_the_run_can_still_be_read(out, key_steps_only):
    keep(out, range(3), cells=96)
    script = f"""
import resource
_, most = resource.getrlimit(resource.RLIMIT_AS)
run = keystep.open(run._directory, key_steps_only={key_steps_only})
import keystep._stored.patches
for spare in [*range(0, 40 << 20, 1 << 20), 1 << 32]:
    with open("/proc/self/statm") as sizes:
        used = int(sizes.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + spare, most))
    try:
        values = run.patches(2)[0].fields["p"]
    except (keystep.ReadError, MemoryError) as error:
        values = error
    resource.setrlimit(resource.RLIMIT_AS, (most, most))
    if isinstance(values, Exception):
        print(isinstance(values, MemoryError) or "memory" in str(values) or values)
    else:
        print("read" if np.abs(values - wave(2, 96)).max() <= BOUND else "wrong")
    del values
"""
    # Or malloc would hold memory in reserve, which no limit takes away.
    frugal = {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_THRESHOLD_": "65536"}
    outcomes = in_python(script, out, env=frugal).splitlines()
    assert set(outcomes) == {"True", "read"} and outcomes[-1] == "read"
