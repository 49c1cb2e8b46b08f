"""Writes runs on VTK's meshes into the current folder, for a Python that has no VTK.

Beside each lies NAME.npz: what VTK says of the cells that count, and of the points.
"""

import keystep
import numpy as np
from meshes import attach, drive, image, leaves, multiblock, through
from runs import HISTORY
from sanitized.vtk_meshes import ALL, particles
from support import config
from test_meshes import filled, rectilinear, sheared
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter


def listed(*cells):
    return through(vtkAppendFilter(), sheared(*cells))


def moved(grid, by):
    vtk_to_numpy(grid.GetPoints().GetData())[:] += by
    return grid


STILL = {
    name: ALL[name]()
    for name in [
        *("image in xz", "image with scattered ghosts", "rectilinear", "structured 3D"),
        *("structured with scattered ghosts", "voxels with ghosts", "tetrahedra", "polygons"),
        *("polyhedra", "multiblock"),
    ]
} | {
    "rectilinear halves": multiblock(
        [rectilinear([2, 3, 7], [0, 1]), rectilinear([0, 0.5, 2], [0, 1])]
    ),
    "curvilinear blocks": multiblock([sheared(3, 2), moved(sheared(4, 3), (20, 0, 0))]),
}
BESIDE = {
    "a surface beside a solid": (
        listed(3, 3, 3),
        through(vtkDataSetSurfaceFilter(), listed(3, 3, 3)),
    ),
    "particles beside a grid": (filled(image((4, 4, 4))), particles()),
}
NO_VIEW = {
    "moving": [moved(listed(3, 2), (step == 2, 0, 0)) for step in range(4)],
    "remeshed": [listed(3, 2), listed(4, 2)],
    "particles": [particles()],
}


def cells_of(grid):
    """Ghost cells and hidden ones have NaN."""
    values = vtk_to_numpy(grid.GetCellData().GetArray("p"))
    own = np.flatnonzero(~np.isnan(values))
    centres = [vtk_to_numpy(grid.GetCell(cell).GetPoints().GetData()).mean(0) for cell in own]
    return np.column_stack([centres, values[own]])


def points_of(grid):
    places = [grid.GetPoint(point) for point in range(grid.GetNumberOfPoints())]
    return np.column_stack([places, vtk_to_numpy(grid.GetPointData().GetArray("n"))])


def keep(name, meshes):
    drive(
        keystep.Adaptor(config(name, {"field": "p"}, history=HISTORY)),
        range(len(meshes)),
        meshes.__getitem__,
    )


def describe(name, mesh):
    grids = [grid for grid in leaves(multiblock([mesh])) if grid.GetNumberOfCells()]
    np.savez(
        name, cells=np.vstack([*map(cells_of, grids)]), points=np.vstack([*map(points_of, grids)])
    )


if __name__ == "__main__":
    for name, mesh in STILL.items():
        keep(name, [mesh] * 10)
        describe(name, mesh)
    for name, (main, other) in BESIDE.items():
        keep(name, [multiblock([other, main])] * 10)
        describe(name, main)
    for name, meshes in NO_VIEW.items():
        keep(name, meshes)
    corners = np.arange(9.0).reshape(3, 3)
    coarse = attach(image((2, 2), spacing=(3, 3), p=np.zeros(4)), points={"p": corners.ravel()})
    fine = attach(image((3, 3), p=np.ones(9)), points={"p": np.full(16, -1.0)})
    keep("refined points", [multiblock([coarse, fine])])
