"""Exodus II files, with all their blocks, sets and variables."""

import functools
import mmap
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPointSet
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from ..steps import Config, Content, Step, in_order, numbers_in, reading
from ..vtk_pieces import leaves
from .vtk_readers import Vtk, output_of, times_of

_BLOCKS = ("ELEM_BLOCK", "FACE_BLOCK", "EDGE_BLOCK")
_SETS = ("NODE_SET", "SIDE_SET", "ELEM_SET", "FACE_SET", "EDGE_SET")
_MAPS = ("NODE_MAP", "ELEM_MAP", "FACE_MAP", "EDGE_MAP")
# What the reader passes over, by a part of the names of netCDF's variables for that.
_UNREAD = {
    b"dist_fact_": ("distribution-factors", "those of its sets"),
    b"nattrb": ("attributes", "those of its nodes or sets"),
    b"sattrb": ("attributes", "those of its nodes or sets"),
    b"_prop2": ("properties", "those of its blocks or sets, but for their ids"),
    b"_red_var": ("reductions", "its variables with one value for a whole block or set"),
    b"assembly_entity": ("assemblies", "its groups of blocks and sets"),
    b"num_values_blob": ("blobs", "its values that lie on no mesh"),
    b"frame_coordinates": ("frames", "its frames of coordinates"),
}


def list_steps(paths: list[Path], config: Config) -> list[Step]:
    # A reader holds its mesh, so only the newest one is kept.
    opened = functools.lru_cache(maxsize=1)(ExodusFile)

    def read(path: Path, index: int) -> Content:
        return opened(path).read(index)

    steps = []
    for path, number in zip(paths, numbers_in(paths), strict=True):
        with reading(path):
            times: list[float | None] = [*times_of(_reader(path))] or [None]
        for index, time in enumerate(times):
            name, own = (f"{path}[{index}]", None) if len(times) > 1 else (str(path), number)
            steps.append(Step(name, [path], functools.partial(read, path, index), own, time))
    return in_order(steps)


class ExodusFile:
    def __init__(self, path: Path) -> None:
        self._points = _all_points(path)
        self._reader = _reader(path)
        for name in (*_BLOCKS, *_SETS, "NODAL", "GLOBAL"):
            kind = getattr(self._reader, name)
            for index in range(self._reader.GetNumberOfObjectArrays(kind)):
                self._reader.SetObjectArrayStatus(kind, index, 1)
        self._reader.GenerateGlobalElementIdArrayOn()
        self._reader.GenerateGlobalNodeIdArrayOn()
        self._reader.GenerateImplicitNodeIdArrayOn()
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            self._unread = dict(loss for mark, loss in _UNREAD.items() if text.find(mark) >= 0)

    def read(self, index: int) -> Content:
        self._reader.SetTimeStep(index)
        data = output_of(self._reader)
        is_loose = np.ones(self._reader.GetTotalNumberOfNodes(), bool)
        for (group, *_), grid in _grids(data):
            nodes = vtk_to_numpy(grid.GetPointData().GetArray("ImplicitNodeId")) - 1
            is_loose[nodes] = False
            points = grid.GetPoints().NewInstance()
            points.SetData(numpy_to_vtk(self._points[nodes], deep=True))
            grid.SetPoints(points)
            if group != "Element Blocks":
                # The reader fills these with other cells' ids, or with whatever is in its memory.
                grid.GetCellData().RemoveArray("GlobalElementId")
                grid.GetCellData().RemoveArray("PedigreeElementId")
        unread = dict(self._unread)
        if is_loose.any():
            unread["loose-nodes"] = "the nodes that belong to no element and no set"
        return Content(data, unread)


def _grids(data: Vtk) -> list[tuple[tuple[str, ...], Vtk]]:
    grids = ((path, grid) for path, grid in leaves(data) if isinstance(grid, vtkPointSet))
    return [(path, grid) for path, grid in grids if grid.GetNumberOfPoints()]


def _all_points(path: Path) -> Vtk:
    """When the reader gives each block just its own points, it rounds those to single precision."""
    reader = _reader(path)
    reader.SetSqueezePoints(False)
    grids = _grids(output_of(reader))
    return vtk_to_numpy(grids[0][1].GetPoints().GetData()).copy() if grids else None


def _reader(path: Path) -> Vtk:
    """Of the whole mesh. Left alone, it reads only the blocks of elements."""
    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    times_of(reader)
    reader.ApplyDisplacementsOff()
    for name in (*_BLOCKS, *_SETS, *_MAPS):
        kind = getattr(reader, name)
        for index in range(reader.GetNumberOfObjects(kind)):
            reader.SetObjectStatus(kind, index, 1)
            if name in _BLOCKS:
                for attribute in range(reader.GetNumberOfObjectAttributes(kind, index)):
                    reader.SetObjectAttributeStatus(kind, index, attribute, 1)
    return reader
