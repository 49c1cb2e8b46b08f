"""The error of a choice of steps, by brute force: every skipped step is rebuilt and compared."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Steps = list[int]


def misses(times: Values, frames: Values, saved: Steps) -> Iterator[list[float]]:
    """For each stretch, the mean squared error of each step that it skips."""
    for start, end in itertools.pairwise(saved):
        slope = (frames[end] - frames[start]) / (times[end] - times[start])
        yield [
            float(
                np.mean((frames[start] + slope * (times[step] - times[start]) - frames[step]) ** 2)
            )
            for step in range(start + 1, end)
        ]


def run_error(times: Values, frames: Values, saved: Steps) -> float:
    """The RMS over all cells and all steps."""
    return math.sqrt(sum(map(sum, misses(times, frames, saved))) / len(times))


def worst_stretch_error(times: Values, frames: Values, saved: Steps) -> float:
    """What the error rule bounds: the RMS over the cells and skipped steps of one stretch."""
    stretches = filter(None, misses(times, frames, saved))
    return math.sqrt(max((sum(stretch) / len(stretch) for stretch in stretches), default=0))


def worst_step_error(times: Values, frames: Values, saved: Steps) -> float:
    """The RMS over the cells of one step, which no rule bounds."""
    return math.sqrt(max(itertools.chain(*misses(times, frames, saved)), default=0))
