"""A whole mesh packed for one call into the library, as a call for each array would cost more than
the step. The layouts and the numbers are those of mesh_tables.hpp.
"""

import array
import ctypes
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

# A uniform piece that comes without a level hides what it covers of coarser pieces.
UNKNOWN_LEVEL = -2

# `keystep::Type`, by NumPy's letter for the kind of number and by its size.
TYPES = {
    (name[0], int(name[1])): number
    for number, name in enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
}


class Kind(IntEnum):
    UNIFORM = 0
    RECTILINEAR = 1
    STRUCTURED = 2
    UNSTRUCTURED = 3
    POLYDATA = 4


class Role(IntEnum):
    CELL_FIELD = 0
    POINT_FIELD = 1
    FIELD_DATA = 2
    CELL_FLAGS = 3
    FACES_X = 4
    FACES_Y = 5
    FACES_Z = 6
    POINTS = 7
    CONNECTIVITY = 8
    OFFSETS = 9
    CELL_TYPES = 10
    FACE_STREAM = 11
    FACE_STARTS = 12
    POLYHEDRON_LISTS = 13


class Array(NamedTuple):
    """As `keystep::Array`."""

    type: int
    address: int
    tuples: int
    components: int = 1
    stride: int = 0
    row_pitch: int = 0
    plane_pitch: int = 0


class Traits(NamedTuple):
    """As `keystep::Traits`."""

    attributes: int = 0
    is_id: bool = False
    component_names: str = ""
    strings_a_tuple: int = 0
    face_axes: int = 0


NO_TRAITS = Traits()

_PIECE_ROW = struct.Struct("8q6d")
_ARRAY_ROW = struct.Struct("9qPNqNNN")
_LEFT_OUT_ROW = struct.Struct("2q")
_TABLES = struct.Struct("PNPNPNPNP")
_NO_BYTES = ctypes.c_char * 0


class MeshError(Exception):
    """Why a mesh cannot be read, in words for the user."""


def address_of(buffer: Any) -> int:
    return ctypes.addressof(_NO_BYTES.from_buffer(buffer))


class Tables:
    """Add the mesh's own field data, then each piece followed by its arrays."""

    def __init__(self) -> None:
        self.piece_count = 0
        # What owns the memory of the arrays. It has to last until the step is over.
        self.kept: list[Any] = []
        self._pieces = bytearray()
        self._arrays = bytearray()
        self._left_out = bytearray()
        self._text_numbers: dict[str, int] = {}

    def add_piece(
        self,
        kind: Kind,
        cells: Sequence[int],
        path: str = "",
        *,
        origin: Sequence[float] = (0, 0, 0),
        spacing: Sequence[float] = (0, 0, 0),
        level: int = UNKNOWN_LEVEL,
        ghost_layers: int = 0,
    ) -> None:
        """`path` is the text of a `keystep::BlockPath`."""
        first_array = len(self._arrays) // _ARRAY_ROW.size
        self._pieces += _PIECE_ROW.pack(
            kind, first_array, self._number(path), level, ghost_layers, *cells, *origin, *spacing
        )
        self.piece_count += 1

    def add_arrays(
        self, role: Role, components: Sequence[Array], name: str = "", traits: Traits = NO_TRAITS
    ) -> None:
        """One quantity: a single array, or one for each component."""
        attributes, is_id, component_names, strings_a_tuple, face_axes = traits
        for component in components:
            self._arrays += _ARRAY_ROW.pack(
                role,
                len(components),
                self._number(name),
                attributes,
                is_id,
                self._number(component_names),
                strings_a_tuple,
                face_axes,
                *component,
            )

    def leave_out(self, name: str, what: str) -> None:
        """What cannot be saved: its name, if the config could list it, and words for it."""
        self._left_out += _LEFT_OUT_ROW.pack(self._number(name), self._number(what))

    def lend(self, values: "array.array[Any]", components: int = 1) -> Array:
        """For values that a reader has had to compute."""
        self.kept.append(values)
        kind = "f" if values.typecode == "d" else "u" if values.typecode.isupper() else "i"
        address, count = values.buffer_info()
        return Array(TYPES[kind, values.itemsize], address, count // components, components)

    def packed(self) -> bytes:
        """A `keystep::tables::Tables`, which points into this object."""
        texts = [text.encode() for text in self._text_numbers]
        lengths = array.array("Q", map(len, texts))
        joined = bytearray().join(texts)
        self.kept += (lengths, joined)
        return _TABLES.pack(
            *_table(self._pieces, _PIECE_ROW),
            *_table(self._arrays, _ARRAY_ROW),
            *_table(self._left_out, _LEFT_OUT_ROW),
            *lengths.buffer_info(),
            address_of(joined),
        )

    def _number(self, text: str) -> int:
        return self._text_numbers.setdefault(text, len(self._text_numbers))


def _table(rows: bytearray, row: struct.Struct) -> tuple[int, int]:
    return address_of(rows), len(rows) // row.size
