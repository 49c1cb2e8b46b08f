"""One piece of a lent step, as the data set that VTK would read from its file."""

from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model

from .step import Piece
from .vtk_arrays import CELL_LISTS, Labelled, Vtk, add_arrays, as_ids


def data_set(piece: Piece, arrays: list[Labelled], in_amr: bool) -> Vtk:
    sections: dict[str, list[Labelled]] = {}
    for label, array in arrays:
        sections.setdefault(label.section, []).append((label, array))
    grid = model.vtkUniformGrid() if in_amr else getattr(model, "vtk" + piece.kind)()
    for _, array in sections.get("Points", []):
        grid.SetPoints(core.vtkPoints())
        grid.GetPoints().SetData(array)
    if piece.kind == "UnstructuredGrid":
        _set_cells(grid, _by_name(sections["Cells"]))
    elif piece.kind == "PolyData":
        for name in sections.keys() & CELL_LISTS:
            getattr(grid, "Set" + name)(_cell_array(_by_name(sections[name])))
    else:
        grid.SetDimensions([count + 1 for count in piece.cells])
    if piece.kind == "ImageData":
        grid.SetOrigin(piece.origin)
        grid.SetSpacing(piece.spacing)
    for label, array in sections.get("Coordinates", []):
        getattr(grid, f"Set{label.name.upper()}Coordinates")(array)
    for name in sections.keys() & {"FieldData", "CellData", "PointData"}:
        add_arrays(getattr(grid, "Get" + name)(), sections[name])
    return grid


def _by_name(arrays: list[Labelled]) -> dict[str, Vtk]:
    return {label.name: array for label, array in arrays}


def _cell_array(arrays: dict[str, Vtk]) -> Vtk:
    cells = model.vtkCellArray()
    cells.SetData(arrays["offsets"], as_ids(arrays["connectivity"]))
    return cells


def _set_cells(grid: Vtk, arrays: dict[str, Vtk]) -> None:
    types, cells = arrays["types"], _cell_array(arrays)
    if "faces" not in arrays:
        grid.SetCells(types, cells)
        return
    stream, ends = memoryview(arrays["faces"]), memoryview(arrays["faceoffsets"])
    if hasattr(grid, "SetPolyhedralCells"):
        grid.SetPolyhedralCells(types, cells, *_face_lists(stream, ends))
    else:
        grid.SetCells(types, cells, _face_starts(ends), arrays["faces"])


def _face_starts(ends: memoryview) -> Vtk:
    """Where each polyhedron starts in the stream of faces. Other cells have -1, as in `ends`."""
    starts = core.vtkIdTypeArray()
    start = 0
    for end in ends:
        starts.InsertNextValue(-1 if end < 0 else start)
        start = max(start, end)
    return starts


def _face_lists(stream: memoryview, ends: memoryview) -> tuple[Vtk, Vtk]:
    """The faces of each cell, and the points of each face."""
    faces_of_cells = model.vtkCellArray()
    faces = model.vtkCellArray()
    at = 0
    for end in ends:
        own = []
        if end >= 0:
            at += 1
        while at < end:
            count = stream[at]
            own.append(faces.InsertNextCell(count, stream[at + 1 : at + 1 + count].tolist()))
            at += 1 + count
        faces_of_cells.InsertNextCell(len(own), own)
    return faces_of_cells, faces
