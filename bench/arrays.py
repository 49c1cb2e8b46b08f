"""Selections through xarray against reading everything, and Dask's memory: arrays.py [FOLDER].

It keeps the runs in FOLDER, and writes those that are not there. The files are in the page cache.
"""

import multiprocessing
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from big_run import BOUND, STEPS, big_run, frames
from tables import row, table

CELLS = 192
TRIES = 3
# Steps that are read at a time, as all together may not fit in memory.
BATCH = 16
MEAN_CELLS = 64
MEAN_STEPS = (256, 1024, 4096)

SELECTIONS: dict[str, Any] = {
    "a line along x": np.s_[:, 100, 100, :],
    "a line along z": np.s_[:, :, 100, 100],
    "a plane across z": np.s_[:, 100],
    "a plane across x": np.s_[:, :, :, 100],
}


def seconds(directory: Path, read: Callable[[Any], Any]) -> float:
    """The median, with opening."""
    tries = []
    for _ in range(TRIES):
        start = time.perf_counter()
        read(xarray.open_dataset(directory, engine="keystep", cache=False).p)
        tries.append(time.perf_counter() - start)
    return float(np.median(tries))


def read_everything(field: Any) -> None:
    for first in range(0, STEPS, BATCH):
        field[first : first + BATCH].load()


def selections(directory: Path) -> None:
    table(f"{CELLS}^3 over {STEPS} steps, through xarray", "time", "share")
    whole = seconds(directory, read_everything)
    row("everything", f"{whole:.2f} s", "")
    for name, key in SELECTIONS.items():
        took = seconds(directory, lambda field, key=key: field[key].load())  # type: ignore[misc]
        row(name, f"{took:.3f} s", f"{took / whole:.1%}")


def mean_over_time(directory: Path) -> tuple[Any, float, float]:
    """With its seconds, and this process's peak memory in MB."""
    start = time.perf_counter()
    mean = xarray.open_dataset(directory, engine="keystep", chunks={}).p.mean("time").values
    took = time.perf_counter() - start
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return mean, took, int(peak) / 1e3


def means(folder: Path) -> None:
    table(f"the mean of {MEAN_CELLS}^3 over time, through Dask", "values", "time", "peak memory")
    for steps in MEAN_STEPS:
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            mean, took, peak = fresh.apply(mean_over_time, [big_run(folder, MEAN_CELLS, steps)])
        exact = sum(frame.astype("f8") for frame in frames(MEAN_CELLS, steps)) / steps
        np.testing.assert_allclose(mean, exact, rtol=0, atol=BOUND)
        size = 4 * steps * MEAN_CELLS**3
        row(f"{steps:,} steps", f"{size / 1e6:,.0f} MB", f"{took:.1f} s", f"{peak:.0f} MB")


def main(folder: Path) -> None:
    selections(big_run(folder, CELLS))
    means(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
