"""VTK's own files: one a step, or as a `.pvd` or `.series` file lists them."""

import functools
import json
from pathlib import Path
from xml.etree import ElementTree

from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.vtkCommonCore import vtkStringArray

from ..steps import Config, Content, PackError, Step, in_order, numbers_in, reading
from .vtk_headers import legacy_title, unread_arrays, xml_of
from .vtk_readers import Vtk, multiblock, output_of, remove_ghosts, times_of, uncovered

_KINDS = {
    "vti": "ImageData",
    "vtr": "RectilinearGrid",
    "vts": "StructuredGrid",
    "vtu": "UnstructuredGrid",
    "vtp": "PolyData",
}
# The XML readers by their suffixes. Those of the second kind read files that list other files.
_OF_PIECES = {f".{suffix}": kind for suffix, kind in _KINDS.items()}
_PARALLEL = {f".p{suffix}": f"P{kind}" for suffix, kind in _KINDS.items()}
_OF_LISTS = _PARALLEL | {".vtm": "MultiBlockData", ".vthb": "UniformGridAMR"}
_OF_LISTS |= {".vtpd": "PartitionedDataSet", ".vtpc": "PartitionedDataSetCollection"}
_LEGACY_ARRAYS = ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields")

# The files of a step by the names of their blocks, and its time.
Listed = tuple[dict[str, Path], float | None]


def list_steps(paths: list[Path], config: Config) -> list[Step]:
    listed: list[Listed] = []
    for path in paths:
        with reading(path):
            if path.suffix.lower() == ".pvd":
                listed += _in_pvd(path)
            elif path.suffix.lower() == ".series":
                listed += _in_series(path)
            else:
                listed.append(({"": path}, _time_in(path)))
    if not listed:
        raise PackError(f"{paths[0]} lists no file")
    firsts = [next(iter(parts.values())) for parts, _ in listed]
    steps = []
    for (parts, time), first, number in zip(listed, firsts, numbers_in(firsts), strict=True):
        files = [file for part in parts.values() for file in _with_pieces(part)]
        steps.append(Step(str(first), files, functools.partial(_read, parts), number, time))
    return in_order(steps)


def _in_pvd(path: Path) -> list[Listed]:
    steps: dict[float | None, dict[str, Path]] = {}
    for entry in ElementTree.parse(path).iterfind("Collection/DataSet"):
        time = float(entry.attrib["timestep"]) if entry.get("timestep") else None
        block = entry.get("name") or f"{entry.get('group', '')} {entry.get('part', '')}".strip()
        parts, file = steps.setdefault(time, {}), path.parent / entry.attrib["file"]
        if block in parts:
            raise PackError(f"{file} repeats the time and part of {parts[block]} in {path}")
        parts[block] = file
    return [(parts, time) for time, parts in steps.items()]


def _in_series(path: Path) -> list[Listed]:
    entries = json.loads(path.read_bytes())["files"]
    return [({"": path.parent / entry["name"]}, float(entry["time"])) for entry in entries]


def _with_pieces(path: Path) -> list[Path]:
    """The file and all that it lists. VTK would pass over some that are missing."""
    with reading(path):
        path.stat()
        if path.suffix.lower() not in _OF_LISTS:
            return [path]
        elements = xml_of(path).iter()
    names = filter(None, (element.get("file") or element.get("Source") for element in elements))
    return [path, *(file for name in names for file in _with_pieces(path.parent / name))]


def _reader(path: Path) -> Vtk:
    suffix = path.suffix.lower()
    if suffix == ".vtk":
        reader = vtkIOLegacy.vtkGenericDataObjectReader()
        for kind in _LEGACY_ARRAYS:
            getattr(reader, f"ReadAll{kind}On")()
    elif kind := (_OF_PIECES | _OF_LISTS).get(suffix, ""):
        reader = getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    else:
        raise ValueError("it is no file of VTK's own")
    if suffix == ".vthb":
        reader.SetMaximumLevelsToReadByDefault(0)
    reader.SetFileName(str(path))
    return reader


def _time_in(path: Path) -> float | None:
    """From the field data "TimeValue", or from "TIME" at the top of a legacy file."""
    if path.suffix.lower() != ".vtk":
        times = times_of(_reader(path))
        return times[0] if times else None
    with path.open("rb") as file:
        head = file.read(4096)
    for name in ("TimeValue", "TIME"):
        if f"\n{name} 1 1 ".encode() in head:
            array = output_of(_reader(path)).GetFieldData().GetArray(name)
            return None if array is None else float(array.GetTuple1(0))
    return None


def _read(parts: dict[str, Path]) -> Content:
    unread: dict[str, str] = {}
    for file in (file for part in parts.values() for file in _with_pieces(part)):
        with reading(file):
            unread |= unread_arrays(file)
    blocks = [(name, _read_file(path)) for name, path in parts.items()]
    data = uncovered(multiblock(blocks) if len(blocks) > 1 else blocks[0][1])
    if remove_ghosts(data):
        unread["ghosts"] = "the cells that are flagged as copies of another piece's"
    return Content(data, unread)


def _read_file(path: Path) -> Vtk:
    with reading(path):
        reader = _reader(path)
        if len(times_of(reader)) > 1:
            raise ValueError("it has several times, and pack reads one a file")
        if path.suffix.lower() == ".vtk":
            return _with_title(output_of(reader), legacy_title(path))
        if path.suffix.lower() not in _PARALLEL:
            return output_of(reader)
        # VTK's reader would join the pieces. It then takes only the arrays that this file lists,
        # and may put a stale ghost in the place of the cell itself.
        whole = multiblock([("", _read_file(piece)) for piece in _with_pieces(path)[1:]])
        whole.GetFieldData().ShallowCopy(_own_field_data(path))
        return whole


def _own_field_data(parallel_file: Path) -> Vtk:
    """Its reader passes over them, so they are read as those of an image."""
    root = xml_of(parallel_file)
    file = ElementTree.Element("VTKFile", root.attrib | {"type": "ImageData"})
    image = ElementTree.SubElement(file, "ImageData", WholeExtent="0 0 0 0 0 0")
    image.extend(root.findall("*/FieldData"))
    ElementTree.SubElement(image, "Piece", Extent="0 0 0 0 0 0")
    reader = vtkIOXML.vtkXMLImageDataReader()
    reader.ReadFromInputStringOn()
    reader.SetInputString(ElementTree.tostring(file).decode())
    return output_of(reader).GetFieldData()


def _with_title(data: Vtk, title: str) -> Vtk:
    if title:
        name = "Title"
        while data.GetFieldData().HasArray(name):
            name += "_"
        array = vtkStringArray()
        array.SetName(name)
        array.InsertNextValue(title)
        data.GetFieldData().AddArray(array)
    return data
