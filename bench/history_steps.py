"""Reading one step of a history, in a new process: history_steps.py BUILD [WORD].

A word picks the tables whose functions have it in their names.
"""

import json
import re
import struct
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import keystep
import numpy as np
from tables import row, table

BUILD = Path(sys.argv[1]).resolve()
DEMO_CONFIG = Path(__file__).parent.parent / "examples" / "impact" / "keystep.json"
MB = 2**20
# Kinds of entries.
PART, SUMMARY, CONTENTS = 1, 4, 5
# Its checksum, and on average what the coder's last words waste.
BYTES_A_SEGMENT = 4 + 6

# Each step is read by a run that has just been opened, and so has nothing of it yet.
MEASURE = """
import json, sys, time, keystep, numpy
def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
before, seconds = peak(), []
for cycle in json.loads(sys.argv[2]):
    run = keystep.open(sys.argv[1])
    start = time.perf_counter()
    patches = run.patches(cycle=cycle)
    seconds.append(time.perf_counter() - start)
    del run, patches
print(json.dumps([seconds, peak() - before]))
"""


def keep(out: Path, steps: Iterable[object]) -> None:
    adaptor = keystep.Adaptor({"history": True, "output": {"directory": str(out)}})
    for cycle, mesh in enumerate(steps):
        adaptor.step(mesh, cycle)
    adaptor.finalize()


def measure(out: Path, cycles: Iterable[int]) -> tuple[list[float], int]:
    """The seconds that each step takes, and the bytes that the peak of the memory rises by."""
    words = [sys.executable, "-c", MEASURE, str(out), json.dumps(list(cycles))]
    seconds, memory = json.loads(subprocess.check_output(words))
    return seconds, memory


def memory_of_a_step(out: Path) -> None:
    table("memory to read one step", "its size", "the peak rises by", "target")
    random = np.random.default_rng(0)
    for cells in (128, 256):
        # Noise has a knot at every step, so the last step of a chunk needs the most of them.
        shape = (cells,) * 3
        steps = (keystep.Patch({"p": random.random(shape, np.float32)}) for _ in range(47))
        keep(out / str(cells), steps)
        size = 4 * cells**3 / MB
        memory = measure(out / str(cells), [46])[1] / MB
        row(
            f"noise, {cells}^3 f32", f"{size:.0f} MB", f"{memory:.0f} MB", f"{4 * size + 64:.0f} MB"
        )


def many_patches(out: Path) -> None:
    table("a step of 20,000 patches of 8^2, after a jump", "mean", "longest", "target")
    across, along = 100, 200
    y, x = np.indices((8 * across, 8 * (along + 64))) / 8

    def mesh(cycle: int, first: int) -> list[keystep.Patch]:
        wave = np.sin(x / 7 - cycle / 40) * np.cos(y / 5)
        corners = [(8 * i, 8 * j) for j in range(across) for i in range(first, first + along)]
        return [keystep.Patch({"p": wave[j : j + 8, i : i + 8]}, origin=(i, j)) for i, j in corners]

    for name, columns in [("without regrids", 0), ("regridded at every second step", 1)]:
        keep(out / name, (mesh(cycle, columns * (cycle // 2)) for cycle in range(128)))
        seconds = measure(out / name, range(7, 128, 24))[0]
        row(name, f"{np.mean(seconds):.2f} s", f"{max(seconds):.2f} s", "0.3 s")


def demo(out: Path) -> None:
    table("the demo's history", "measured", "target")
    driver = [BUILD / "bin" / "impact-direct", DEMO_CONFIG]
    subprocess.run(driver, cwd=out, check=True, stdout=subprocess.DEVNULL)
    stored = out / "demo-output"
    seconds = measure(stored, range(37, 2000, 97))[0]
    row("a step after a jump", f"{np.mean(seconds):.3f} s, at most {max(seconds):.3f} s", "0.1 s")
    data, index = sorted(stored.glob("history/*/*"))
    total = data.stat().st_size + index.stat().st_size
    share = (index.stat().st_size + index_bytes_in(data.read_bytes())) / total
    row("its index", f"{share:.1%} of {total / 1e6:.1f} MB", "5%")


def index_bytes_in(data: bytes) -> int:
    """Of the entries that say where others are, of each part's head, and of each segment's own."""
    total = offset = 0
    while offset < len(data):
        kind, length = struct.unpack_from("<II", data, offset)
        if kind == PART:
            inflater = zlib.decompressobj(-zlib.MAX_WBITS)
            head = inflater.decompress(data[offset + 12 : offset + 8 + length])
            total += length - len(inflater.unused_data) + BYTES_A_SEGMENT * segments_in(head)
        elif kind in (SUMMARY, CONTENTS):
            total += 16 + length
        offset += 16 + length
    return total


def segments_in(head: bytes) -> int:
    """It starts with a list of pairs and a list of numbers, all in seven bits a byte."""
    words = re.finditer(rb"[\x80-\xff]*[\x00-\x7f]", head)
    numbers = (sum((byte & 127) << 7 * n for n, byte in enumerate(word[0])) for word in words)
    for each in (2, 1):
        for _ in range(each * next(numbers)):
            next(numbers)
    return next(numbers)


for work in (memory_of_a_step, many_patches, demo):
    if all(word in work.__name__ for word in sys.argv[2:]):
        with tempfile.TemporaryDirectory() as folder:
            work(Path(folder))
