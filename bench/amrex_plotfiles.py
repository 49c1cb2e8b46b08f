"""Has AMReX write plotfiles of a ring that spreads, on three levels that follow it.

usage: amrex_plotfiles.py FOLDER STEPS CELLS

It needs pyAMReX. They are the input of a figure in docs/pack.md. With 2 steps of 4 cells they are
tests/fixtures/plotfiles.
"""

import sys
from typing import Any

import amrex.space3d as amr
import numpy as np

NAMES = ["density", "B_x", "B_y"]
LEVELS = 3


def values(x: Any, y: Any, z: Any, time: float) -> list[Any]:
    ring = np.exp(-((distance_from_ring(x, y, z, time) / 0.04) ** 2))
    return [1 + 4 * ring, (x - 0.5) * ring + np.sin(6 * y + time), (y - 0.5) * ring]


def distance_from_ring(x: Any, y: Any, z: Any, time: float) -> Any:
    return np.hypot(np.hypot(x - 0.5, y - 0.5) - 0.1 - 0.25 * time, z - 0.5)


def write(path: str, step: int, time: float, cells: int) -> None:
    geometries, fabs = amr.Vector_Geometry(), []
    edge = min(cells // 2, 16)
    for level in range(LEVELS):
        count = cells << level
        domain = amr.Box(amr.IntVect(0, 0, 0), amr.IntVect(*[count - 1] * 3))
        geometries.append(amr.Geometry(domain, amr.RealBox([0, 0, 0], [1, 1, 1]), 0, [0, 0, 0]))
        corners = np.indices([count // edge] * 3).reshape(3, -1).T * edge
        x, y, z = (corners + edge / 2).T / count
        distances = distance_from_ring(x, y, z, time)
        chosen = corners[(distances < 0.9 * edge / count) | (level == 0)].tolist()
        listed = [
            amr.Box(amr.IntVect(low), amr.IntVect([i + edge - 1 for i in low])) for low in chosen
        ]
        boxes = amr.BoxArray(amr.Vector_Box(listed))
        fab = amr.MultiFab(boxes, amr.DistributionMapping(boxes), len(NAMES), 0)
        for low, array in zip(chosen, fab.to_numpy(), strict=True):
            centres = (np.indices([edge] * 3) + np.reshape(low, (3, 1, 1, 1)) + 0.5) / count
            array[:] = np.stack(values(centres[0], centres[1], centres[2], time), axis=-1)
        fabs.append(fab)
    ratios = amr.Vector_IntVect([amr.IntVect(2, 2, 2)] * (LEVELS - 1))
    names, steps = amr.Vector_string(NAMES), amr.Vector_int([step] * LEVELS)
    amr.write_multi_level_plotfile(path, fabs, names, geometries, time, steps, ratios)


if __name__ == "__main__":
    folder, steps, cells = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    amr.initialize(["amrex.verbose=0"])
    for step in range(steps):
        write(f"{folder}/plt{10 * step:05}", 10 * step, step / steps, cells)
    amr.finalize()
