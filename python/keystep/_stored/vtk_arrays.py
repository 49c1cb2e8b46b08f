"""The arrays of a lent step, as VTK's."""

from collections.abc import Iterable
from typing import Any

from vtkmodules import vtkCommonCore as core

from .step import Label, LentStep

Vtk = Any
Labelled = tuple[Label, Vtk]

CELL_LISTS = ("Cells", "Verts", "Lines", "Polys", "Strips")
# The classes that VTK's own XML readers make.
_TYPES = {
    "int8": core.vtkSignedCharArray,
    "uint8": core.vtkUnsignedCharArray,
    "int16": core.vtkShortArray,
    "uint16": core.vtkUnsignedShortArray,
    "int32": core.vtkIntArray,
    "uint32": core.vtkUnsignedIntArray,
    "int64": core.vtkLongLongArray,
    "uint64": core.vtkUnsignedLongLongArray,
    "float32": core.vtkFloatArray,
    "float64": core.vtkDoubleArray,
}


def arrays_of(step: LentStep) -> list[Labelled]:
    """All of them, filled. The "offsets" of a list of cells begin with a zero, as VTK's do."""
    arrays, buffers = [], []
    for label, size in zip(step.labels, step.sizes, strict=True):
        array, buffer = _strings(size) if label.is_text else _numbers(label, size)
        arrays.append(array)
        buffers.append(buffer)
    step.copy_into(buffers, by_component=False)
    for label, array, buffer in zip(step.labels, arrays, buffers, strict=True):
        if label.is_text:
            array.SetNumberOfComponents(label.components)
            for string in bytes(buffer).split(b"\0")[:-1]:
                array.InsertNextValue(string)
        _name(array, label)
    return list(zip(step.labels, arrays, strict=True))


def _strings(size: int) -> tuple[Vtk, Any]:
    return core.vtkStringArray(), bytearray(size)


def _numbers(label: Label, size: int) -> tuple[Vtk, Any]:
    """An array, and the part of its memory that is to be filled."""
    lists_cells = label.section in CELL_LISTS
    is_id = (label.is_id or lists_cells) and label.scalar == "int64"
    array = core.vtkIdTypeArray() if is_id else _TYPES[label.scalar]()
    array.SetNumberOfComponents(label.components)
    zeros = 1 if lists_cells and label.name == "offsets" else 0
    if not array.SetNumberOfValues(zeros + size // array.GetDataTypeSize()):
        raise MemoryError(f"no memory for the array {label.name!r}")
    if zeros:
        array.SetValue(0, 0)
    return array, memoryview(array).cast("B")[-size:] if size else None


def _name(array: Vtk, label: Label) -> None:
    array.SetName(label.name)
    if label.units is not None:
        array.GetInformation().Set(core.vtkDataArray.UNITS_LABEL(), label.units)
    for component, name in enumerate(label.component_names):
        if name:
            array.SetComponentName(component, name)


def add_arrays(holder: Vtk, arrays: Iterable[Labelled]) -> None:
    """`holder` is a data set's field, cell or point data."""
    taken_roles = 0
    for label, array in arrays:
        index = holder.AddArray(array)
        roles = label.attributes & ~taken_roles
        taken_roles |= roles
        for role in range(roles.bit_length()):
            if roles >> role & 1 and role < getattr(holder, "NUM_ATTRIBUTES", 0):
                holder.SetActiveAttribute(index, role)


def as_ids(array: Vtk) -> Vtk:
    """Whole numbers of any type, as `vtkIdType`."""
    if array.IsA("vtkIdTypeArray"):
        return array
    ids = core.vtkIdTypeArray()
    ids.InsertTuples(0, array.GetNumberOfTuples(), 0, array)
    return ids
