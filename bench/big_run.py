"""The large run that the benchmarks of reading share: a wave in a cube, with a history alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import keystep
import numpy as np

STEPS = 128
BOUND = 0.002


def frames(cells: int, steps: int = STEPS) -> Iterator[Any]:
    """The field "p" at each step, between -1 and 1, in single precision."""
    z, y, x = np.ogrid[:cells, :cells, :cells]
    phase = x / 6 + np.sin(y / 19) + z / 8
    sine, cosine = np.sin(phase).astype("f4"), np.cos(phase).astype("f4")
    for step in range(steps):
        yield sine * np.float32(np.cos(step / 20)) + cosine * np.float32(np.sin(step / 20))


def big_run(folder: Path, cells: int, steps: int = STEPS) -> Path:
    """Its directory, in `folder`. It is written only if it is not there."""
    directory = folder / f"wave-{cells}-{steps}"
    if not directory.exists():
        unfinished = directory.with_suffix(".unfinished")
        history = {"fields": {"p": {"absolute": BOUND}}}
        adaptor = keystep.Adaptor({"history": history, "output": {"directory": str(unfinished)}})
        for step, frame in enumerate(frames(cells, steps)):
            adaptor.step(keystep.Patch({"p": frame}), step, step / 4)
        adaptor.finalize()
        unfinished.rename(directory)
    return directory
