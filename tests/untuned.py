"""Fields that ruin a default, and a run over them."""

import keystep
import numpy as np


def ramps(steps):
    """On 8 x 8 cells, with a corner at every 150th step."""
    heights = np.abs(np.arange(steps) % 300 - 150) / 150
    return heights[:, None, None] * np.linspace(0.5, 1, 64).reshape(8, 8)


def waves(steps, shape=(8, 8), seed=0):
    """Each cell sways at its own three rates, so that some block is always turning."""
    random = np.random.default_rng(seed)
    rates, phases = random.uniform(0.005, 0.08, (3, *shape)), random.uniform(0, 7, (3, *shape))
    return np.array([np.sin(rates * step + phases).sum(axis=0) for step in range(steps)])


def follow(out, frames, cycles=None, **sections):
    """Under the smallest config. The time step grows, so times and cycles are not alike."""
    given = {"responses": [{"field": "p"}], "output": {"directory": str(out)}} | sections
    adaptor = keystep.Adaptor(given)
    for cycle in cycles or range(len(frames)):
        adaptor.step(keystep.Patch({"p": frames[cycle]}), cycle, time_of(cycle))
    adaptor.finalize()
    return adaptor.status


def time_of(cycle):
    return cycle * (1 + cycle / 8192)
