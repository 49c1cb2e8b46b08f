"""Opening a run of many steps, in a process that has only imported Keystep: long_run.py [STEPS]."""

import subprocess
import sys
import tempfile

import keystep
import numpy as np
from tables import row, table

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
TRIES = 5

MEASURE = """
import sys, time, keystep
def peak_mb():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
before, start = peak_mb(), time.perf_counter()
run = keystep.open(sys.argv[1])
exec(sys.argv[2])
print(time.perf_counter() - start, peak_mb() - before)
"""
WORK = {
    "`keystep.open`": "pass",
    "the same, and its four lists of steps": "run.steps, run.cycles, run.times, run.missing",
}


def solve(out: str) -> None:
    y, x = np.indices((16, 16)) / 16
    given = {"responses": [{"field": "p"}], "history": True, "output": {"directory": out}}
    adaptor = keystep.Adaptor(given)
    for step in range(STEPS):
        wave = np.sin(6 * x - step * np.pi / 10_000) * np.cos(4 * y)
        adaptor.step(keystep.Patch({"p": wave}), step, step / 4)
    adaptor.finalize()


def measure(out: str, work: str) -> list[float]:
    printed = subprocess.check_output([sys.executable, "-c", MEASURE, out, work])
    return [float(word) for word in printed.split()]


with tempfile.TemporaryDirectory() as folder:
    solve(folder)
    table(f"a run of {STEPS:,} steps", "time", "memory")
    for name, work in WORK.items():
        seconds, megabytes = min(measure(folder, work) for _ in range(TRIES))
        row(name, f"{seconds:.2f} s", f"{megabytes:.0f} MB")
