"""Waves in a periodic square, by finite differences."""

from collections.abc import Iterator

import numpy as np

from ..rebuild import Values
from .flow import Step

CELLS = 192
STEPS = 768


def laplacian(values: Values) -> Values:
    """Of fourth order, on cells of size 1."""
    weights = {-2: -1 / 12, -1: 4 / 3, 0: -5 / 2, 1: 4 / 3, 2: -1 / 12}
    terms = (w * np.roll(values, shift, axis) for shift, w in weights.items() for axis in (0, 1))
    return sum(terms, np.zeros_like(values))


def sound() -> Iterator[Step]:
    """A pulse that spreads through three layers, at 0.2 to 0.45 cells a step."""
    y, x = np.indices((CELLS, CELLS))
    depth = (y + 0.1 * x) / CELLS
    speed = np.select([depth < 0.4, depth < 0.7], [0.3, 0.45], 0.2)
    squared_distance = ((x - 0.4 * CELLS) ** 2 + (y - 0.25 * CELLS) ** 2) / 6**2
    pressure = before = (1 - squared_distance) * np.exp(-squared_distance)
    for step in range(STEPS):
        yield Step.uniform(step, pressure)
        pressure, before = 2 * pressure - before + speed**2 * laplacian(pressure), pressure


def spirals() -> Iterator[Step]:
    """Barkley's excitable medium: steep fronts that wind round two cores.

    It is held out: no constant of a codec, or of the budget's steering, may be chosen on it.
    """
    cell, time_step = 0.25, 0.004
    y, x = np.indices((CELLS, CELLS)) / CELLS
    excited = ((abs(x - 0.5) < 0.04) & (abs(y - 0.5) < 0.25)).astype(float)
    resting = 0.5 * ((abs(x - 0.42) < 0.06) & (abs(y - 0.5) < 0.3))
    for step in range(-2000, 2 * STEPS):
        threshold = (resting + 0.01) / 0.75
        reaction = 50 * excited * (1 - excited) * (excited - threshold)
        resting = resting + time_step * (excited - resting)
        excited = excited + time_step * (reaction + laplacian(excited) / cell**2)
        if step >= 0 and step % 2 == 0:
            yield Step.uniform(step * time_step, excited)
