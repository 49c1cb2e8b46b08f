"""One probe on a small run and a large one, beside Zarr: probe.py [FOLDER].

It keeps the runs in FOLDER, if there is one, for the next time. They take 4 GB, and are read from
the page cache.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import keystep
import numpy as np
import zarr
from big_run import BOUND, STEPS, big_run, frames
from tables import row, table
from zarr.codecs import BloscCodec

SIZES = (48, 192)
CHUNK = 32
TRIES = 15
CELL = (20, 30, 10)


def zarr_copy(folder: Path, cells: int) -> Path:
    """The solver's exact values, with Blosc's fastest codec and its byte shuffle."""
    path = folder / f"wave-{cells}.zarr"
    if not path.exists():
        unfinished = path.with_suffix(".unfinished-zarr")
        array = zarr.create_array(
            unfinished,
            shape=(STEPS, cells, cells, cells),
            chunks=(CHUNK,) * 4,
            dtype="f4",
            compressors=BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"),
            overwrite=True,
        )
        steps = frames(cells)
        block = np.empty((CHUNK, cells, cells, cells), "f4")
        for first in range(0, STEPS, CHUNK):
            for nth, frame in enumerate(islice(steps, CHUNK)):
                block[nth] = frame
            array[first : first + CHUNK] = block
        unfinished.rename(path)
    return path


def from_history(path: Path) -> Any:
    return keystep.open(path).probe("p", [np.add(CELL, 0.5)])[:, 0]


def from_zarr(path: Path) -> Any:
    x, y, z = CELL
    return zarr.open_array(path, mode="r")[:, z, y, x]


def seconds(read: Callable[[Path], Any], path: Path) -> float:
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def megabytes(folder: Path) -> str:
    size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
    return f"{size / 1e6:,.1f} MB"


def main(folder: Path) -> None:
    table(f"one probe over {STEPS} steps, with opening", "history", "Zarr", "ratio", "their sizes")
    own_times = []
    for cells in SIZES:
        history, copy = big_run(folder, cells), zarr_copy(folder, cells)
        np.testing.assert_allclose(from_history(history), from_zarr(copy), rtol=0, atol=BOUND)
        tries = [(seconds(from_history, history), seconds(from_zarr, copy)) for _ in range(TRIES)]
        own, theirs = np.median(tries, axis=0)
        own_times.append(own)
        times = (f"{1000 * one:.1f} ms" for one in (own, theirs))
        row(f"{cells}^3", *times, f"{own / theirs:.2f}", f"{megabytes(history)}, {megabytes(copy)}")
    row("the large over the small", f"{own_times[1] / own_times[0]:.2f}", "", "", "")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
