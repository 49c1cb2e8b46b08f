"""Small runs over NumPy arrays, with a history alone."""

import keystep
import numpy as np

BOUND = 0.001
HISTORY = {"fields": {"*": {"absolute": BOUND}}, "sync_steps": 8}


def keep(out, meshes, first=0, **sections):
    """Cycle n is at time n / 4."""
    adaptor = keystep.Adaptor({"history": HISTORY, "output": {"directory": str(out)}} | sections)
    for cycle, mesh in enumerate(meshes, first):
        adaptor.step(mesh, cycle, cycle / 4)
    adaptor.finalize()
    assert adaptor.status.ok, adaptor.status


def waves(steps, shape):
    """Indexed by step, and then as `shape`. No two places are alike."""
    step, *places = np.indices((steps, *shape), sparse=True)
    return np.sin(step / 9 + sum(place / (3 + axis) for axis, place in enumerate(places)))


def in_halves(frame):
    """Two patches along x with cells of 0.5, and a layer of ghost cells that are wrong."""
    half = frame.shape[-1] // 2
    return [
        keystep.Patch(
            {"p": np.pad(frame[..., first : first + half], 1, constant_values=99)},
            origin=(first / 2 - 0.5, -0.5, -0.5)[: frame.ndim],
            spacing=0.5,
            ghosts=1,
        )
        for first in (0, half)
    ]


def assert_close(got, expected):
    assert np.shape(got) == np.shape(expected)
    np.testing.assert_allclose(got, expected, rtol=0, atol=BOUND)
