"""Has VTK's own readers read a key step's files.

The build copies this into the ParaView reader, so it must import nothing of Keystep's.
"""

import json
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from vtkmodules.util.misc import calldata_type
from vtkmodules.vtkCommonCore import VTK_STRING, vtkDataArray, vtkStringArray
from vtkmodules.vtkIOXML import vtkXMLMultiBlockDataReader, vtkXMLUniformGridAMRReader

Vtk = Any

# Without these arrays, other cells would show, or cells would have another shape.
_GHOSTS = "vtkGhostType"
_SHAPING_ROLES = ("RationalWeights", "HigherOrderDegrees")


class UnreadableStep(OSError):
    """Its message is whole, for the user."""


def is_plotfile(path: Path) -> bool:
    return path.name.startswith("plt")


def array_names(path: Path, most_pieces: int | None = None) -> set[str]:
    """Of the arrays on cells and points that can be left out. It may look at just a few pieces."""
    if is_plotfile(path):
        choice = _plotfile_reader(path).GetCellDataArraySelection()
        return {choice.GetArrayName(index) for index in range(choice.GetNumberOfArrays())}
    pieces = _piece_files(path)
    stride = 1 + len(pieces) // most_pieces if most_pieces else 1
    names: set[str] = set()
    for piece in pieces[::stride]:
        for section in _head(path.with_name(piece)).iterfind("*/Piece/*"):
            if section.tag in ("CellData", "PointData"):
                present = {array.attrib["Name"] for array in section}
                names |= present.difference([_GHOSTS], map(section.get, _SHAPING_ROLES))
    return names


def read_step_file(path: Path, skipped: Collection[str], rank: int = 0, ranks: int = 1) -> Vtk:
    """A rank's share of the pieces, of all levels, without the `skipped` arrays."""
    reader = _plotfile_reader(path) if is_plotfile(path) else _xml_reader(path)
    if is_plotfile(path) and ranks == 1:
        reader.SetController(None)  # It would wait for all ranks of a parallel job.
    errors = _collect_errors(reader)
    for name in skipped:
        reader.GetCellDataArraySelection().DisableArray(name)
        reader.GetPointDataArraySelection().DisableArray(name)
    reader.UpdatePiece(rank, ranks, 0)
    if errors:
        raise UnreadableStep(f"a file in {path.parent} is damaged: {errors[0]}")
    data = reader.GetOutputDataObject(0)
    if is_plotfile(path):
        _add_units(data, path / "units.json")
    return data


def read_plotfile(path: Path, fields: list[str] | None) -> Vtk:
    """With the named fields, or else all."""
    present = array_names(path)
    for name in fields or ():
        if name not in present:
            raise UnreadableStep(f"it has no field {name!r}")
    return read_step_file(path, () if fields is None else present.difference(fields))


def _leaves_of(data: Vtk) -> Iterator[Vtk]:
    walk = data.NewIterator()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        yield walk.GetCurrentDataObject()
        walk.GoToNextItem()


def _add_text(data: Vtk, name: str, text: str) -> None:
    """To its field data."""
    array = vtkStringArray()
    array.SetName(name)
    array.InsertNextValue(text)
    data.GetFieldData().AddArray(array)


def _add_units(amr: Vtk, path: Path) -> None:
    """Gives a plotfile's data the units that VTK files carry themselves."""
    try:
        units = json.loads(path.read_bytes())
        of_variables = dict(units["variables"])
    except FileNotFoundError:
        return
    except (KeyError, TypeError, ValueError) as error:
        raise UnreadableStep(f"{path} is damaged: {error}") from None
    patches = list(_leaves_of(amr))
    for cells in (patch.GetCellData() for patch in patches):
        for array in map(cells.GetArray, range(cells.GetNumberOfArrays())):
            name = array.GetName()
            if label := of_variables.get(name) or of_variables.get(f"amrexvec_{name}_x"):
                array.GetInformation().Set(vtkDataArray.UNITS_LABEL(), label)
    for name in ("length_units", "time_units"):
        if units.get(name):
            for data in (amr, *patches):
                _add_text(data, name, units[name])


def _xml_reader(path: Path) -> Vtk:
    absent = set(_piece_files(path)).difference(os.listdir(path.parent))
    if absent:
        raise UnreadableStep(f"{path.with_name(min(absent))} is missing")
    if path.suffix == ".vthb":
        reader = vtkXMLUniformGridAMRReader()
        reader.SetMaximumLevelsToReadByDefault(0)
    else:
        reader = vtkXMLMultiBlockDataReader()
    reader.SetFileName(str(path))
    return reader


def _plotfile_reader(path: Path) -> Vtk:
    from vtkmodules.vtkIOAMR import vtkAMReXGridReader

    if not (path / "Header").is_file():
        raise UnreadableStep(f"{path / 'Header'} is missing")
    reader = vtkAMReXGridReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    reader.SetMaxLevel(reader.GetNumberOfLevels())
    reader.GetCellDataArraySelection().EnableAllArrays()
    return reader


def _collect_errors(reader: Vtk) -> list[str]:
    """Left alone, VTK prints them and gives what it could read."""
    errors: list[str] = []

    def note(_caller: Vtk, _event: str, message: str) -> None:
        errors.append(message.strip().rpartition("): ")[2])

    reader.AddObserver("ErrorEvent", calldata_type(VTK_STRING)(note))
    return errors


def _piece_files(path: Path) -> list[str]:
    return [piece.attrib["file"] for piece in _head(path).iterfind(".//DataSet[@file]")]


def _head(path: Path) -> ElementTree.Element:
    """A file's XML, without the values that follow it. Keystep puts each tag on a line."""
    lines = []
    try:
        with path.open("rb") as file:
            for line in file:
                if line.lstrip().startswith((b"<AppendedData", b"</VTKFile>")):
                    break
                lines.append(line)
        return ElementTree.fromstring(b"".join(lines) + b"</VTKFile>")
    except FileNotFoundError:
        raise UnreadableStep(f"{path} is missing") from None
    except ElementTree.ParseError as error:
        raise UnreadableStep(f"{path} is damaged: {error}") from None
