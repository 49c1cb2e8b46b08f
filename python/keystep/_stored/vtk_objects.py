"""A lent step, as the object that VTK would read from its `.vthb` or `.vtm` file."""

from vtkmodules import vtkCommonDataModel as model

from .step import LentStep, Level
from .vtk_arrays import Vtk, add_arrays, arrays_of
from .vtk_pieces import data_set

# VTK's numbers for a grid in the xy plane, and in 3D. Its names for them differ by version.
_GRID_DESCRIPTIONS = {2: 5, 3: 8}


def vtk_object(step: LentStep) -> Vtk:
    """The pieces of other readers' shares keep their places, and are empty."""
    arrays = arrays_of(step)
    levels = step.levels()
    grids = {
        piece.place: data_set(piece, arrays[piece.arrays.start : piece.arrays.stop], bool(levels))
        for piece in step.pieces
    }
    whole = _amr(levels, grids) if levels else _multiblock(step, grids)
    add_arrays(whole.GetFieldData(), arrays[: step.own_arrays.stop])
    return whole


def key_step_object(step: LentStep) -> Vtk:
    """VTK's reader of AMR gives every patch flags, even one that hides no cell."""
    whole = vtk_object(step)
    for depth, level in enumerate(step.levels()):
        for index in range(len(level.patches)):
            whole.GetDataSet(depth, index).AllocateCellGhostArray()
    return whole


def _amr(levels: list[Level], grids: dict[int, Vtk]) -> Vtk:
    amr = model.vtkOverlappingAMR()
    counts = [len(level.patches) for level in levels]
    try:
        amr.Initialize(counts)
    except TypeError:  # Before VTK 9.6.
        amr.Initialize(len(counts), counts)
    amr.SetOrigin(levels[0].origin)
    amr.SetGridDescription(_GRID_DESCRIPTIONS[levels[0].axes])
    for depth, level in enumerate(levels):
        amr.SetSpacing(depth, level.spacing)
        for index, (place, *ends) in enumerate(level.patches):
            amr.SetAMRBox(depth, index, model.vtkAMRBox(ends[0::2], ends[1::2]))
            if place in grids:
                amr.SetDataSet(depth, index, grids[place])
    return amr


def _multiblock(step: LentStep, grids: dict[int, Vtk]) -> Vtk:
    root = model.vtkMultiBlockDataSet()
    made: list[Vtk] = []
    for block in step.blocks():
        child = None
        if block.holds == "piece":
            child = grids.get(block.piece)
        elif block.holds == "blocks":
            child = model.vtkMultiBlockDataSet()
        elif block.holds == "partitions":
            child = model.vtkMultiPieceDataSet()
        parent = made[block.parent] if block.parent >= 0 else root
        set_child = parent.SetPiece if parent.IsA("vtkMultiPieceDataSet") else parent.SetBlock
        set_child(block.position, child)
        if block.name:
            parent.GetMetaData(block.position).Set(parent.NAME(), block.name)
        made.append(child)
    return root
