"""Turns any VTK data object that Keystep can handle into borrowed pieces."""

from typing import Any

from vtkmodules import vtkCommonDataModel as model

from ..._session import Session
from ..._tables import Kind, MeshError, Role, Tables
from .borrower import Borrower, text_of
from .geometry import add_geometry
from .hyper_trees import add_hyper_trees
from .leaves import Leaf, Walk

_GHOST_ARRAYS = {"vtkGhostType", "ascent_ghosts"}

# Making a wrapper takes time, and in VTK 9.4 to 9.6 letting go of one looks at all others, so that
# a step would cost the square of the number of pieces. The wrappers of a mesh with more pieces than
# this are therefore kept until the next step has been read, and with them that mesh.
_MOST_PIECES_TO_LET_GO = 16


class Reader:
    def __init__(self) -> None:
        self._tables = Tables()

    def read(self, data: Any, session: Session) -> None:
        tables = Tables()
        try:
            describe(data, tables)
        finally:
            self._keep(tables)
        session.set_mesh(tables)

    def end_step(self) -> None:
        if self._tables.piece_count <= _MOST_PIECES_TO_LET_GO:
            self._keep(Tables())

    def field_names(self, data: Any) -> list[bytes]:
        names: set[str | bytes | None] = set()
        for leaf in Walk(data, self._tables.kept).leaves():
            if leaf.data is None:
                continue
            for place in (model.vtkDataObject.CELL, model.vtkDataObject.POINT):
                arrays = leaf.data.GetAttributesAsFieldData(place)
                if arrays is not None:
                    self._tables.kept.append(arrays)
                    names.update(map(arrays.GetArrayName, range(arrays.GetNumberOfArrays())))
        return sorted(text_of(name).encode() for name in names - _GHOST_ARRAYS - {None})

    def _keep(self, tables: Tables) -> None:
        # A list lets go from its end. Owners go first, so that their parts do not live on.
        self._tables.kept.reverse()
        self._tables = tables


def describe(root: Any, tables: Tables) -> None:
    borrower = Borrower(tables)
    if isinstance(root, model.vtkCompositeDataSet):
        borrower.add_field_data([root.GetFieldData()])
    for leaf in Walk(root, tables.kept).leaves():
        before = tables.piece_count
        _add_piece(leaf, leaf.data is root, borrower)
        if tables.piece_count > before:
            borrower.add_field_data([leaf.data.GetFieldData(), *leaf.inherited])
        elif leaf.path:
            # A piece without cells holds its block's place.
            tables.add_piece(Kind.STRUCTURED, (0, 0, 0), leaf.path)


def _add_piece(leaf: Leaf, is_root: bool, borrower: Borrower) -> None:
    """Adds none if the leaf is empty, or holds no mesh."""
    data = leaf.data
    if isinstance(data, model.vtkDataSet):
        if data.GetNumberOfPoints() > 0 or data.GetNumberOfCells() > 0:
            add_geometry(leaf, borrower)
            borrower.add_fields(data.GetCellData(), Role.CELL_FIELD)
            borrower.add_fields(data.GetPointData(), Role.POINT_FIELD)
    elif isinstance(data, model.vtkHyperTreeGrid):
        add_hyper_trees(leaf, borrower)
    elif is_root:
        raise MeshError(
            f"a mesh of the type {data.GetClassName()} cannot be handled; Keystep reads data sets"
            " and hyper tree grids, alone or in AMR, multiblock and partitioned data"
        )
    elif data is not None:
        borrower.tables.leave_out("", f"a block of the type {data.GetClassName()}")
