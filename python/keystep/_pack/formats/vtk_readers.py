"""What the formats that VTK reads have in common."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

from ..vtk_pieces import DUPLICATE, GHOSTS, REFINED, leaves

Vtk = Any


@contextlib.contextmanager
def failing_on_complaints() -> Iterator[None]:
    """Left alone, a reader prints an error or a warning, and gives what it could read."""
    window, usual = core.vtkStringOutputWindow(), core.vtkOutputWindow.GetInstance()
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    core.vtkOutputWindow.SetInstance(window)
    try:
        yield
    finally:
        core.vtkOutputWindow.SetInstance(usual)
    if said := window.GetOutput():
        text = said.decode(errors="replace") if isinstance(said, bytes) else said
        # Each complaint starts with a line of VTK's source, and mostly an object's address.
        first = text.strip().partition("\n\n")[0].split("\n", 1)[-1]
        raise ValueError(" ".join(re.sub(r"^\w+ \(\w+\): ", "", first).split()))


def times_of(reader: Vtk) -> list[float]:
    with failing_on_complaints():
        reader.UpdateInformation()
    key = vtkStreamingDemandDrivenPipeline.TIME_STEPS()
    return list(reader.GetOutputInformation(0).Get(key) or ())


def output_of(reader: Vtk, time: float | None = None) -> Vtk:
    with failing_on_complaints():
        if time is None:
            reader.Update()
        else:
            reader.UpdateTimeStep(time)
    data = reader.GetOutputDataObject(0)
    if data is None or reader.GetErrorCode():
        raise ValueError(f"VTK's {reader.GetClassName()} makes nothing of it")
    return data


def multiblock(blocks: list[tuple[str, Vtk]]) -> Vtk:
    whole = model.vtkMultiBlockDataSet()
    for index, (name, block) in enumerate(blocks):
        whole.SetBlock(index, block)
        whole.GetMetaData(index).Set(whole.NAME(), name)
    return whole


def uncovered(data: Vtk) -> Vtk:
    """Shows the cells that finer patches cover, as a run keeps no value of a hidden cell."""
    for _, leaf in leaves(data):
        if isinstance(leaf, model.vtkImageData) and leaf.GetCellData().HasArray(GHOSTS):
            flags = vtk_to_numpy(leaf.GetCellData().GetArray(GHOSTS))
            flags[flags & REFINED != 0] = 0
    return data


def remove_ghosts(data: Vtk) -> bool:
    """Whether it had any. They stay in a box of which they are not just the outer layers."""
    has_ghosts = False
    for _, leaf in leaves(data):
        if not isinstance(leaf, model.vtkDataSet) or not leaf.GetCellData().HasArray(GHOSTS):
            continue
        flags = vtk_to_numpy(leaf.GetCellData().GetArray(GHOSTS))
        if flags.max(initial=0) != DUPLICATE:
            continue
        has_ghosts = True
        if not hasattr(leaf, "GetExtent"):
            leaf.RemoveGhostCells()
        elif not flags.all():
            low, high = np.reshape(leaf.GetExtent(), (3, 2)).T
            own = np.argwhere(flags.reshape(np.maximum(high - low, 1)[::-1]) == 0)[:, ::-1]
            ends = low + own.min(axis=0), np.minimum(low + own.max(axis=0) + 1, high)
            leaf.Crop(np.ravel(ends, order="F").tolist())
    return has_ghosts
