"""A Yee grid of two levels in a moving window, whose values follow from their places.

Usage, under mpirun: yee.py CONFIG AXES
"""

import json
import sys

import keystep
import numpy as np

STEPS = 12
BOUND = 0.001
CELLS, WIDTH, GHOSTS = np.array([16, 8, 4]), np.array([0.5, 0.25, 1]), np.array([2, 1, 0])
# Along x, y and z, 1 stands for the faces and 0 for the centres.
PLACES = {"p": (0, 0, 0), "u": (1, 0, 0), "v": (0, 1, 0), "e": (0, 1, 1), "n": (1, 1, 1)}
# The level, the first cell and the one past the last.
BOXES = [
    *((0, (x, y, 0), (x + 8, y + 4, 4)) for y in (0, 4) for x in (0, 8)),
    (1, (8, 4, 0), (14, 12, 4)),
    (1, (14, 4, 0), (24, 12, 4)),
]


def corner(cycle, axes):
    """The window moves by a cell at every third step."""
    return np.array([cycle // 3 * WIDTH[0] - 1, 3, 0])[:axes]


def value(name, level, at, cycle):
    """`at` has the coordinates along each axis. Half a cell changes it by far more than BOUND."""
    phase = sum((1.3 + axis) * along for axis, along in enumerate(at))
    return np.sin(phase - cycle / 7 + ord(name)) + 3 * level


def on_box(name, level, origin, cells, cycle):
    """Indexed [z, y, x]."""
    axes = len(cells)
    on_faces, width = PLACES[name], WIDTH / 2**level
    along = [
        origin[axis]
        + (np.arange(cells[axis] + on_faces[axis]) + 0.5 - on_faces[axis] / 2) * width[axis]
        for axis in range(axes)
    ]
    return np.ascontiguousarray(value(name, level, np.ix_(*along), cycle).T)


def patches(cycle, axes):
    """Their ghosts hold NaN."""
    made = []
    for level, low, high in BOXES:
        width, ghosts = WIDTH[:axes] / 2**level, GHOSTS[:axes]
        origin, cells = corner(cycle, axes) + low[:axes] * width, np.subtract(high, low)[:axes]
        around = np.c_[ghosts, ghosts][::-1]
        fields = {
            name: np.pad(on_box(name, level, origin, cells, cycle), around, constant_values=np.nan)
            for name in PLACES
        }
        made.append(keystep.Patch(fields, origin - ghosts * width, width, level, ghosts))
    return made


def level_at(points, cycle):
    """Of the finest cell at each of the points, which are indexed [point, axis]."""
    axes = points.shape[1]
    fine = (points - corner(cycle, axes)) / WIDTH[:axes] * 2
    return ((fine >= BOXES[-2][1][:axes]) & (fine < BOXES[-1][2][:axes])).all(axis=1).astype(int)


def nearest(name, points, cycle):
    """The value nearest to each point, on the finest level there. NaN outside the window."""
    axes = points.shape[1]
    level, inside = level_at(points, cycle), points - corner(cycle, axes)
    width = WIDTH[:axes] / 2 ** level[:, None]
    index = np.where(PLACES[name][:axes], np.round(inside / width), np.floor(inside / width) + 0.5)
    values = value(name, level, (corner(cycle, axes) + index * width).T, cycle)
    is_inside = ((inside >= 0) & (inside < (CELLS * WIDTH)[:axes])).all(axis=1)
    return np.where(is_inside, values, np.nan)


def cell_mean(name, centres, cycle):
    """Over the values of the finest cells, which have these centres."""
    axes = centres.shape[1]
    level, on_faces = level_at(centres, cycle), np.array(PLACES[name][:axes])
    width = WIDTH[:axes] / 2 ** level[:, None]
    places = [centres + (side - on_faces / 2) * width for side in np.ndindex(*on_faces + 1)]
    return np.mean([value(name, level, at.T, cycle) for at in places], axis=0)


def solve(config, axes, comm=None):
    """Cycle n is at time n / 4. Of several ranks, the first has no patch."""
    adaptor = keystep.Adaptor(config, comm=comm)
    for cycle in range(STEPS):
        own = patches(cycle, axes)
        if comm is not None:
            own = own[comm.rank - 1 :: comm.size - 1] if comm.rank else []
        adaptor.step(own, cycle, cycle / 4)
    adaptor.finalize()
    assert adaptor.status.ok, adaptor.status


if __name__ == "__main__":
    from mpi4py import MPI

    solve(json.loads(sys.argv[1]), int(sys.argv[2]), MPI.COMM_WORLD)
