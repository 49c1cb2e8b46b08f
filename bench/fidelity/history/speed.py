"""The CPU time of keeping a flow on one patch and of reading it back, beside SZ3's."""

import json
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from . import peers, product
from .flow import Flow, bounds_of

ROOT = Path(__file__).parents[3]
ROUNDS = 5


def build_reader() -> str:
    """The program of `adaptor/benches/speed`, which can read a history without writing VTK."""
    words = "cargo bench --locked --features keystep-adaptor/bridge --bench speed --no-run"
    printed = subprocess.check_output([*words.split(), "--message-format=json"], cwd=ROOT)
    built = (json.loads(line) for line in printed.splitlines())
    programs = (one for one in built if one.get("executable") and one["target"]["name"] == "speed")
    return str(next(programs)["executable"])


def cpu_seconds() -> float:
    """Of all threads of this process, and of the children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def time_history(flow: Flow, share: float, reader: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory(prefix="keystep-speed-") as name:
        start = cpu_seconds()
        product.keep(flow, {"of_step": share}, Path(name))
        kept = cpu_seconds()
        subprocess.run([reader, "--read-history", name], check=True)
        return kept - start, cpu_seconds() - kept


def time_sz3(flow: Flow, share: float) -> tuple[float, float]:
    """It is given its bounds, and writes no file."""
    arrays = [step.patches[0].values for step in flow]
    bounds = bounds_of(flow, share)
    start = cpu_seconds()
    compressed = list(map(peers.sz3_compress, arrays, bounds))
    kept = cpu_seconds()
    for one in compressed:
        peers.sz3_decompress(one, like=arrays[0])
    return kept - start, cpu_seconds() - kept


def nanoseconds_a_value(flow: Flow, share: float) -> dict[str, tuple[float, float]]:
    """The history's and SZ3's, by the work. They take turns, and each is a median."""
    reader = build_reader()
    rounds = [(*time_history(flow, share, reader), *time_sz3(flow, share)) for _ in range(ROUNDS)]
    values = sum(step.size for step in flow)
    write, read, compress, decompress = (
        statistics.median(seconds) / values * 1e9 for seconds in zip(*rounds, strict=True)
    )
    return {"writing": (write, compress), "reading": (read, decompress)}
