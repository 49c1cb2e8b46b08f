"""The uniform pieces of a lent step, as `Patch`es over NumPy arrays."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._patch import Patch
from .step import LentStep, Piece

GHOSTS = "vtkGhostType"
REFINED = 8
LABELS = ("length_units", "time_units")


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredPatch(Patch):
    """With the units that the run's config gave."""

    units: Mapping[str, str]
    """Of those fields that have any."""
    length_units: str | None
    time_units: str | None


def patches_of(step: LentStep) -> tuple[list[Patch], set[str]]:
    """Also returns what they leave out, in words."""
    uniform = [piece for piece in step.pieces if piece.kind == "ImageData"]
    left_out = set() if len(uniform) == len(step.pieces) else {"pieces that are not uniform"}
    arrays: list[Any] = [None] * len(step.labels)
    for piece in uniform:
        _allocate(step, piece, arrays, left_out)
    step.copy_into(arrays, by_component=True)
    patches = [_patch(step, piece, arrays, left_out) for piece in uniform]
    return patches, left_out


@functools.lru_cache(maxsize=256)
def _shape(cells: tuple[int, ...], face_axes: int) -> tuple[int, ...]:
    """`face_axes` has a bit for each axis along which the values lie on the faces."""
    while len(cells) > 1 and cells[-1] == 0:
        cells = cells[:-1]
    return tuple(max(count + (face_axes >> axis & 1), 1) for axis, count in enumerate(cells))[::-1]


def _allocate(step: LentStep, piece: Piece, arrays: list[Any], left_out: set[str]) -> None:
    for index in piece.arrays:
        label = step.labels[index]
        if label.section == "CellData" and label.face_axes:
            continue  # These are a staggered field's means. The field data has its own values.
        if label.section == "FieldData" and not label.face_axes:
            if label.is_text and label.name in LABELS:
                arrays[index] = bytearray(step.sizes[index])
        elif label.is_text:
            left_out.add("arrays of strings")
        else:
            shape = _shape(piece.cells, 0b111 if label.section == "PointData" else label.face_axes)
            shape = shape if label.components == 1 else (label.components, *shape)
            arrays[index] = np.empty(shape, label.scalar)


def _patch(step: LentStep, piece: Piece, arrays: list[Any], left_out: set[str]) -> Patch:
    fields: dict[str, Any] = {}
    units = {}
    texts = {}
    # "CellData" sorts first.
    for index in sorted(piece.arrays, key=lambda index: step.labels[index].section):
        label, values = step.labels[index], arrays[index]
        if values is None:
            continue
        if label.section == "FieldData" and label.face_axes:
            label = label._replace(name=label.name.rpartition("_on_")[0])
        if label.is_text:
            texts[label.name] = values.partition(b"\0")[0].decode(errors="replace")
        elif label.name in fields:
            left_out.add(f"the point array {label.name!r}, whose name a cell array has too")
        elif label.name != GHOSTS or _hides_more_than_covered_cells(values):
            fields[label.name] = values if label.components == 1 else tuple(values)
            if label.units:
                units[label.name] = label.units
    return StoredPatch(
        fields,
        piece.origin,
        piece.spacing,
        piece.level,
        cells=_shape(piece.cells, 0)[::-1],
        units=units,
        length_units=texts.get("length_units"),
        time_units=texts.get("time_units"),
    )


def _hides_more_than_covered_cells(flags: Any) -> bool:
    """Which cells are covered follows from the patches themselves."""
    return bool(np.any((flags != 0) & (flags & REFINED == 0)))
