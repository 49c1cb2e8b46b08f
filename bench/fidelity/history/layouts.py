"""The ways to make arrays of a step, for a compressor that knows nothing of AMR."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..rebuild import Values
from .flow import Step, paint

Sizes = NDArray[np.int64]


def interpolated(values: Values) -> Values:
    """Linearly, onto cells of half the width."""
    for axis in range(values.ndim):
        cells = np.arange(2 * values.shape[axis])
        neighbours = np.clip(cells // 2 + 2 * (cells % 2) - 1, 0, values.shape[axis] - 1)
        values = 0.75 * values.take(cells // 2, axis) + 0.25 * values.take(neighbours, axis)
    return values


def filled_levels(step: Step, levels: int) -> Iterator[Values]:
    """Each over the whole domain, with its holes filled smoothly from the coarser ones."""
    smooth = step.level_alone(0)
    yield smooth
    for level in range(1, levels):
        smooth = paint(interpolated(smooth), step.on(level))
        yield smooth


def level_layouts(step: Step) -> Iterator[list[Values]]:
    """For each level, arrays that each hold all of it. Its patches are of one size."""
    filled = filled_levels(step, step.levels)
    yield [next(filled)]
    for level, smooth in enumerate(filled, 1):
        patches = step.on(level)
        low = np.min([patch.low for patch in patches], axis=0)
        high = np.max([patch.high for patch in patches], axis=0)
        around = tuple(map(slice, low, high))
        in_a_row = sorted(patches, key=lambda patch: patch.low)
        yield [
            np.ascontiguousarray(smooth[around]),
            np.concatenate([patch.values for patch in in_a_row], axis=-1),
        ]


def least_size(step: Step, size: Callable[[Values], Sizes]) -> Sizes:
    """Each level in its best layout, or else the finest grid alone, which drops covered cells.

    `size` gives the bytes that each of some compressors takes, and each gets its own best case.
    """
    by_levels = sum(np.min([*map(size, arrays)], axis=0) for arrays in level_layouts(step))
    if step.levels == 1:
        return np.asarray(by_levels)
    return np.asarray(np.minimum(by_levels, size(step.flattened(step.levels))))
