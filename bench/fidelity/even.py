"""Even spacing, the usual way to choose steps."""

import numpy as np
from numpy.typing import NDArray

from .rebuild import Steps, Values


def even_spacings(times: Values, count: int) -> list[Steps]:
    """`count` steps evenly spaced in cycles, and as many evenly spaced in time."""
    cycles, order = np.arange(len(times)), np.arange(count)
    spacings = []
    for axis in (cycles, times):
        nearest = np.rint(np.interp(np.linspace(axis[0], axis[-1], count), axis, cycles))
        # Where the solver's steps are longer than the spacing, take the next ones that are free.
        skipped_before = np.minimum(np.maximum.accumulate(nearest - order), len(times) - count)
        spacings.append([int(step) for step in skipped_before + order])
    return spacings


def fewest_even_steps(times: Values, allowed: NDArray[np.bool_]) -> Steps:
    """The sparsest even spacing, of either kind, that has only allowed stretches."""
    spacings = (
        steps for count in range(2, len(times) + 1) for steps in even_spacings(times, count)
    )
    return next(steps for steps in spacings if allowed[steps[:-1], steps[1:]].all())
