"""Which ranks' data a probe opens, as the kernel sees it. Given a directory, it is one rank."""

import ctypes
import os
import re
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import keystep
import numpy as np
from open_mpi import mpirun
from tables import row, table

CELLS = 16
STEPS = 40
BOUND = 0.001
# Each rank has a cube, and so many lie in a row and in a column.
CUBES_AN_AXIS = 4
IN_OPEN = 0x20


def corner_of(rank: int) -> list[float]:
    return [CELLS * (rank // CUBES_AN_AXIS**axis % CUBES_AN_AXIS) for axis in range(3)]


def solve(directory: str) -> None:
    from mpi4py import MPI

    rank = MPI.COMM_WORLD.rank
    history = {"fields": {"p": {"absolute": BOUND}}, "sync_steps": 16}
    given = {"history": history, "output": {"directory": directory}}
    adaptor = keystep.Adaptor(given, comm=MPI.COMM_WORLD)
    x = np.indices((CELLS,) * 3)[2]
    for step in range(STEPS):
        adaptor.step(keystep.Patch({"p": rank + np.sin(x + step / 5)}, corner_of(rank)), step)
    adaptor.finalize()


def write_run(directory: Path, ranks: int, environment: Mapping[str, str]) -> None:
    mpirun(ranks, [sys.executable, __file__, str(directory)], Path.cwd(), environment)


def by_probe(directory: Path, ranks: Sequence[int]) -> set[int]:
    """Opens the run, and probes it at one point in the cube of each of these ranks."""
    libc = ctypes.CDLL(None)
    (folder,) = (directory / "history").iterdir()
    with open(libc.inotify_init1(os.O_NONBLOCK), "rb", buffering=0) as events:
        if libc.inotify_add_watch(events.fileno(), bytes(folder), IN_OPEN) < 0:
            raise OSError(f"cannot watch {folder}")
        values = keystep.open(directory).probe("p", [np.add(corner_of(r), 3.5) for r in ranks])
        names = events.readall()
    true = np.add.outer(np.sin(3 + np.arange(STEPS) / 5), ranks)
    np.testing.assert_allclose(values, true, rtol=0, atol=BOUND)
    return set(map(int, re.findall(rb"rank-(\d+)\.data", names)))


def main() -> None:
    ranks = CUBES_AN_AXIS**3
    table(f"a probe on a run of {ranks} ranks", "ranks whose data it opens")
    with tempfile.TemporaryDirectory() as folder:
        write_run(Path(folder), ranks, os.environ)
        row("one point", len(by_probe(Path(folder), [21])))
        row("a point in each of three ranks", len(by_probe(Path(folder), [0, 21, 63])))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        solve(sys.argv[1])
    else:
        main()
