"""A step that the library has decoded: the tables of `store/src/abi/description.rs`."""

import array
import itertools
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from .library import Answer

# Each is in the order of the library's own list.
KINDS = ("ImageData", "RectilinearGrid", "StructuredGrid", "UnstructuredGrid", "PolyData")
SECTIONS = (
    *("PointData", "CellData", "Points", "Coordinates"),
    *("Cells", "Verts", "Lines", "Polys", "Strips", "FieldData"),
)
SCALARS = (
    *("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"),
    *("float32", "float64"),
)
HOLDINGS = ("nothing", "piece", "blocks", "partitions")
# The name of the one component of the field data `NAME_bound`, as in `container/inherited.rs`.
BOUND_COMPONENT = "absolute and relative bound"


class Label(NamedTuple):
    """What an array is."""

    section: str
    scalar: str
    components: int
    # A bit for each of VTK's attribute types.
    attributes: int
    is_id: bool
    # Its bytes are strings, each ended by a zero.
    is_text: bool
    # If it stands for a staggered field, a bit for each axis along which that lies on the faces.
    face_axes: int
    name: str
    component_names: list[str]
    units: str | None


class Piece(NamedTuple):
    place: int
    kind: str
    level: int | None
    # Indices into the step's.
    arrays: range
    # Zero along an axis that it lacks.
    cells: tuple[int, ...]
    origin: tuple[float, ...]
    spacing: tuple[float, ...]


class Block(NamedTuple):
    # Among the blocks before it, or -1.
    parent: int
    position: int
    name: str
    holds: str
    piece: int


class Level(NamedTuple):
    axes: int
    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    # For each its piece's place, and its first and last cell along each axis.
    patches: list[tuple[int, ...]]


class LentStep:
    """`labels` and `sizes`, in bytes, have an entry for each array. It lasts as its answer does."""

    def __init__(self, answer: Answer) -> None:
        self.copy_into = answer.copy_into
        pieces, arrays, labels, self._blocks, self._levels, self._patches, *texts = answer.tables
        self._texts = list(_texts(*texts))
        known = [self._label(*record) for record in struct.iter_unpack("qNNNNNNqqq", labels)]
        columns = arrays.cast("P")
        self.labels = [known[label] for label in columns[0::2]]
        self.sizes: list[int] = columns[1::2].tolist()

        records = list(struct.iter_unpack("NNqN3N3d3d", pieces))
        end = len(self.sizes) - sum(record[3] for record in records)
        self.own_arrays = range(end)
        self.pieces = []
        for record in records:
            place, kind, level, count = record[:4]
            own = range(end, end + count)
            end += count
            geometry = record[4:7], record[7:10], record[10:13]
            self.pieces.append(
                Piece(place, KINDS[kind], level if level >= 0 else None, own, *geometry)
            )

    def _label(self, section: int, scalar: int, *rest: Any) -> Label:
        components, attributes, is_id, is_text, face_axes, name, component_names, units = rest
        return Label(
            SECTIONS[section] if section >= 0 else "FieldData",
            SCALARS[scalar],
            components,
            attributes,
            bool(is_id),
            bool(is_text),
            face_axes,
            self._texts[name],
            self._texts[component_names].split("\0"),
            self._texts[units] if units >= 0 else None,
        )

    def blocks(self) -> Iterator[Block]:
        for parent, position, name, holds, piece in struct.iter_unpack("qNqNN", self._blocks):
            yield Block(parent, position, self._texts[name], HOLDINGS[holds], piece)

    def stated_bound(self, field: str) -> dict[str, float]:
        """The loosest that its pieces state. A key step states what its run's input was off by."""
        wanted = "FieldData", f"{field}_bound", BOUND_COMPONENT
        are_wanted = (
            (one.section, one.name, one.component_names[0]) == wanted for one in self.labels
        )
        buffers = [array.array("d", [0, 0]) if is_wanted else None for is_wanted in are_wanted]
        self.copy_into(buffers, by_component=False)
        absolute, relative = zip((0.0, 0.0), *filter(None, buffers), strict=True)
        return {"absolute": max(absolute), "relative": max(relative)}

    def levels(self) -> list[Level]:
        """None unless it is overlapping AMR."""
        patches = struct.iter_unpack("N6q", self._patches)
        return [
            Level(record[0], record[2:5], record[5:8], list(itertools.islice(patches, record[1])))
            for record in struct.iter_unpack("NN3d3d", self._levels)
        ]


def _texts(ends: memoryview, content: memoryview) -> Iterator[str]:
    for start, end in itertools.pairwise([0, *ends.cast("P")]):
        yield str(content[start:end], "utf-8")
