"""The arrays of a decoded step, as VTK's."""

from typing import Any

from vtkmodules import vtkCommonCore as core

from .library import Json, bytes_of

Vtk = Any

# The classes that VTK's own XML readers make.
_TYPES = {
    "Int8": core.vtkSignedCharArray,
    "UInt8": core.vtkUnsignedCharArray,
    "Int16": core.vtkShortArray,
    "UInt16": core.vtkUnsignedShortArray,
    "Int32": core.vtkIntArray,
    "UInt32": core.vtkUnsignedIntArray,
    "Int64": core.vtkLongLongArray,
    "UInt64": core.vtkUnsignedLongLongArray,
    "Float32": core.vtkFloatArray,
    "Float64": core.vtkDoubleArray,
}


def add_arrays(holder: Vtk, arrays: list[Json], block: memoryview) -> None:
    """`holder` is a data set's field, cell or point data."""
    taken_roles = 0
    for array in arrays:
        index = holder.AddArray(copy_of(array, block))
        roles = array.get("attributes", 0) & ~taken_roles
        taken_roles |= roles
        for role in range(roles.bit_length()):
            if roles >> role & 1 and role < getattr(holder, "NUM_ATTRIBUTES", 0):
                holder.SetActiveAttribute(index, role)


def copy_of(array: Json, block: memoryview) -> Vtk:
    content = bytes_of(array, block)
    copy = _strings(array, content) if array.get("is_text") else _numbers(array, content)
    copy.SetName(array["name"])
    if "units" in array:
        copy.GetInformation().Set(core.vtkDataArray.UNITS_LABEL(), array["units"])
    for component, name in enumerate(array.get("component_names", "").split("\0")):
        if name:
            copy.SetComponentName(component, name)
    return copy


def _numbers(array: Json, content: memoryview) -> Vtk:
    is_id = array.get("is_id") and array["scalar"] == "Int64"
    copy = core.vtkIdTypeArray() if is_id else _TYPES[array["scalar"]]()
    copy.SetNumberOfComponents(array["components"])
    if not copy.SetNumberOfValues(len(content) // copy.GetDataTypeSize()):
        raise MemoryError(f"no memory for the array {array['name']!r}")
    if content:
        memoryview(copy).cast("B")[:] = content
    return copy


def _strings(array: Json, content: memoryview) -> Vtk:
    copy = core.vtkStringArray()
    copy.SetNumberOfComponents(array["components"])
    for string in bytes(content).split(b"\0")[:-1]:
        copy.InsertNextValue(string)
    return copy


def as_ids(array: Json, block: memoryview, leading_zero: bool = False) -> Vtk:
    """Whole numbers of any type, as `vtkIdType`."""
    given = copy_of(array, block)
    ids = core.vtkIdTypeArray()
    if leading_zero:
        ids.InsertNextValue(0)
    ids.InsertTuples(ids.GetNumberOfTuples(), given.GetNumberOfTuples(), 0, given)
    return ids
