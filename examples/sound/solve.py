"""A small solver in NumPy, with a history alone: clicks of sound cross a bubble of heavy gas.

python examples/sound/solve.py && python examples/sound/analyse.py
"""

from collections.abc import Iterator
from typing import Any

import keystep
import numpy as np

CELLS = (96, 192)
SPACING = 1 / 96  # m
TIME_STEP = 12.5e-6  # s
STEPS = 2400
STEPS_A_CLICK = 200
BUBBLE_CENTRE, BUBBLE_RADIUS = (0.9, 0.5), 0.25


def pressures() -> Iterator[Any]:
    """At each step, indexed [y, x]. The box is periodic in y, and its ends in x absorb."""
    y, x = (np.indices(CELLS) + 0.5) * SPACING
    from_centre = np.hypot(x - BUBBLE_CENTRE[0], y - BUBBLE_CENTRE[1])
    sound_speed = 275 + 65 * np.tanh((from_centre - BUBBLE_RADIUS) / SPACING)
    kept = 1 - 0.15 * np.clip((np.abs(x - 1) - 0.8) / 0.2, 0, 1) ** 2
    speaker = 0.3 * np.exp(-(((x - 0.25) / 0.015) ** 2))
    p, u, v = np.zeros((3, *CELLS))
    rate = TIME_STEP / SPACING
    for step in range(STEPS):
        yield p
        u = kept * (u - rate * (np.roll(p, -1, 1) - p))
        v = kept * (v - rate * (np.roll(p, -1, 0) - p))
        outflow = u - np.roll(u, 1, 1) + v - np.roll(v, 1, 0)
        phase = (step % STEPS_A_CLICK - 70) / 11
        click = phase * np.exp(0.5 - phase**2 / 2)
        p = kept * (p - rate * sound_speed**2 * outflow) - speaker * click


def solve(directory: str, history: Any = True) -> None:
    adaptor = keystep.Adaptor(
        {
            "history": history,
            "fields": {"p": {"units": "Pa"}},
            "length_units": "m",
            "time_units": "s",
            "output": {"directory": directory},
        }
    )
    for step, p in enumerate(pressures()):
        adaptor.step(keystep.Patch({"p": p}, spacing=SPACING), step, step * TIME_STEP)
    adaptor.finalize()


if __name__ == "__main__":
    solve("sound-output")
