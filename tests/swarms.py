"""Particles that are born, die and are shuffled, and what a history must give back of them."""

import keystep
import numpy as np

BOUND = 1e-3
HISTORY = {"ids": "id", "points": {"absolute": BOUND}, "fields": {"*": {"absolute": BOUND}}}


def swarm(steps, count=400, births=9, seed=0):
    """They circle in a periodic unit square. At each step the oldest make way for new ones."""
    random = np.random.default_rng(seed)
    x, y, phases = random.random((3, count + births * steps))
    kinds = random.integers(0, 5, len(x), np.int32)

    def at(step):
        own = births * step + random.permutation(count)
        angle = 7 * phases[own] + step / 30
        points = (x[own] + 0.05 * np.cos(angle)) % 1, (y[own] + 0.05 * np.sin(angle)) % 1
        fields = {"id": 2**40 + 7 * own, "p": np.sin(angle), "kind": kinds[own]}
        return keystep.Particles(points, fields)

    return list(map(at, range(steps)))


def keep(out, steps, history=HISTORY, first=0, **sections):
    """Cycle n is at time n / 4. Returns the faults."""
    adaptor = keystep.Adaptor({"history": history, "output": {"directory": out}} | sections)
    for cycle, mesh in enumerate(steps, first):
        adaptor.step(mesh, cycle, cycle / 4)
    adaptor.finalize()
    return adaptor.status.faults


def cut(particles, places, **changes):
    fields = {name: values[places] for name, values in particles.fields.items()}
    return keystep.Particles(tuple(axis[places] for axis in particles.points), fields, **changes)


def changed(particles, species=None, **fields):
    """A field that is None goes."""
    fields = {name: one for name, one in (particles.fields | fields).items() if one is not None}
    return keystep.Particles(particles.points, fields, species)


def in_boxes(particles, count=5):
    box = (count * particles.points[0]).astype(int)
    return [cut(particles, box == nth) for nth in range(count)]


def grid(cycle):
    return keystep.Patch({"rho": np.full((4, 4), cycle + 1.0)}, spacing=0.25)


def assert_kept(got, given):
    """`got` may have a third axis, at zero."""
    wanted = cut(given, np.argsort(given.fields["id"]))
    assert got.fields.keys() == wanted.fields.keys()
    for name, values in wanted.fields.items():
        assert got.fields[name].dtype == values.dtype
        np.testing.assert_allclose(got.fields[name], values, rtol=0, atol=BOUND)
    np.testing.assert_allclose(got.points[:2], wanted.points, rtol=0, atol=BOUND)
    assert not np.any(got.points[2:])
