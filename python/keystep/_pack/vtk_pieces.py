"""VTK's objects as `pieces`."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy

from .._stored.step import BOUND_COMPONENT
from .pieces import Array, Key, Piece

Vtk = Any

GHOSTS = "vtkGhostType"
DUPLICATE = 1
REFINED = 8
# The field data in which a run gives a staggered field's own values.
ON_FACES = re.compile(r"(.+)_on_(x|y|z|xy|xz|yz)_faces")


def leaves(data: Vtk, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Vtk]]:
    """Each object in the tree, its inner blocks included, with the names that lead to it."""
    yield path, data
    for below, child in _children(data, path):
        yield from leaves(child, below)


def _children(data: Vtk, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Vtk]]:
    if not isinstance(data, model.vtkCompositeDataSet):
        return
    walk = data.NewIterator()
    # VTK 9.7 never ends such a walk through AMR.
    if isinstance(data, model.vtkDataObjectTree) and "AMR" not in data.GetClassName():
        walk.VisitOnlyLeavesOff()
        walk.TraverseSubTreeOff()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        name = walk.HasCurrentMetaData() and walk.GetCurrentMetaData().Get(data.NAME())
        yield (*path, name) if name else path, walk.GetCurrentDataObject()
        walk.GoToNextItem()


def pieces_in(root: Vtk) -> Iterator[Piece]:
    if isinstance(root, model.vtkCompositeDataSet):
        yield Piece((), "whole mesh", arrays=_arrays("field", root.GetFieldData()))
        for path, child in _children(root, ()):
            yield from _pieces_below(child, path, {})
    else:
        yield from _pieces_below(root, (), {})


def _pieces_below(data: Vtk, path: tuple[str, ...], above: dict[Key, Array]) -> Iterator[Piece]:
    """A run keeps the field data of an inner block, `above`, with each piece in that."""
    arrays = _arrays("field", data.GetFieldData())
    for key, values in above.items():
        is_other = key in arrays and not np.array_equal(arrays[key], values)
        arrays[("block's field", key[1]) if is_other else key] = values
    if isinstance(data, model.vtkDataSet) and data.GetNumberOfPoints():
        yield _piece(path, data, arrays)
    elif isinstance(data, model.vtkCompositeDataSet) and data.GetNumberOfPoints():
        for below, child in _children(data, path):
            yield from _pieces_below(child, below, arrays)
    elif not isinstance(data, model.vtkCompositeDataSet | model.vtkDataSet):
        yield Piece(path, data.GetClassName())
    elif own := _arrays("field", data.GetFieldData()):
        yield Piece(path, "empty block", arrays=own)


def _piece(path: tuple[str, ...], data: Vtk, arrays: dict[Key, Array]) -> Piece:
    piece = Piece(path, "grid", arrays=arrays)
    for name in [name for where, name in arrays if where == "field"]:
        array = data.GetFieldData().GetAbstractArray(name)
        if array is not None and array.GetComponentName(0) == BOUND_COMPONENT:
            piece.bounds[name.removesuffix("_bound")] = tuple(arrays.pop(("field", name)))
        elif found := ON_FACES.fullmatch(name):
            arrays[f"{found[2]}-face", found[1]] = arrays.pop(("field", name))
    arrays |= _arrays("cell", data.GetCellData()) | _arrays("point", data.GetPointData())
    # Which cells are covered follows from the pieces themselves.
    flags = arrays.pop(("cell", GHOSTS), np.zeros(0, np.uint8))
    mesh = {"hidden cells": np.flatnonzero((flags != 0) & (flags & REFINED == 0))}

    if hasattr(data, "GetExtent"):
        extent = np.array(data.GetExtent())
        piece.cells = tuple((extent[1::2] - extent[::2]).tolist())
    if isinstance(data, model.vtkImageData):
        piece.kind = "patch"
        piece.origin, piece.spacing = data.GetPoint(0), data.GetSpacing()
    elif isinstance(data, model.vtkRectilinearGrid):
        mesh |= {axis: vtk_to_numpy(getattr(data, f"Get{axis}Coordinates")()) for axis in "XYZ"}
    else:
        mesh["points"] = vtk_to_numpy(data.GetPoints().GetData())
    if not piece.cells and data.GetNumberOfCells():
        mesh |= _listed_cells(data)
    arrays |= {("mesh", name): values for name, values in mesh.items() if values.size}
    return piece


def _arrays(place: str, holder: Vtk) -> dict[Key, Array]:
    arrays = {}
    for index in range(holder.GetNumberOfArrays() if holder else 0):
        array = holder.GetAbstractArray(index)
        values = range(array.GetNumberOfValues())
        if array.IsNumeric() and not array.IsA("vtkBitArray"):
            found = vtk_to_numpy(array)
        else:
            found = np.array([array.GetValue(at) for at in values], object)
        arrays[place, array.GetName() or f"unnamed {index}"] = found
    return arrays


def _listed_cells(data: Vtk) -> dict[str, Array]:
    if isinstance(data, model.vtkPolyData):
        lists = [data.GetVerts(), data.GetLines(), data.GetPolys(), data.GetStrips()]
        mesh = {"cell types": np.array([cells.GetNumberOfCells() for cells in lists])}
    else:
        lists = [data.GetCells()]
        is_new = hasattr(data, "GetDistinctCellTypes")  # From VTK 9.6 on.
        types = vtk_to_numpy(data.GetCellTypes() if is_new else data.GetCellTypesArray())
        mesh = {"cell types": types}
        if (types == model.VTK_POLYHEDRON).any():
            mesh["faces"] = _faces(data)
    sizes, points = zip(*map(_sizes_and_items, lists), strict=True)
    return mesh | {"cell sizes": np.concatenate(sizes), "connectivity": np.concatenate(points)}


def _sizes_and_items(lists: Vtk) -> tuple[Array, Array]:
    sizes = np.diff(vtk_to_numpy(lists.GetOffsetsArray()))
    return sizes, vtk_to_numpy(lists.GetConnectivityArray())[: sizes.sum()]


def _faces(grid: Vtk) -> Array:
    """Of the polyhedra, in the cells' order, whether or not those share their faces."""
    if not hasattr(grid, "GetPolyhedronFaces"):
        return vtk_to_numpy(grid.GetFaces())
    counts, faces = _sizes_and_items(grid.GetPolyhedronFaceLocations())
    sizes, points = _sizes_and_items(grid.GetPolyhedronFaces())
    starts = (np.cumsum(sizes) - sizes)[faces]
    sizes = sizes[faces]
    places = np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    return np.concatenate([counts[counts > 0], sizes, points[places]])
