"""The uniform pieces of a decoded step, as `Patch`es over NumPy arrays."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._patch import Patch
from .library import Json, bytes_of

GHOSTS = "vtkGhostType"
REFINED = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredPatch(Patch):
    """With the units that the run's config gave."""

    units: Mapping[str, str]
    """Of those fields that have any."""
    length_units: str | None
    time_units: str | None


def patches_of(step: Json, block: memoryview) -> list[Patch]:
    left_out = set(step["left_out"])
    patches = []
    for piece in step["pieces"]:
        if piece["kind"] == "ImageData":
            patches.append(_patch(piece, block, left_out))
        else:
            left_out.add("pieces that are not uniform")
    if left_out:
        listed = ", ".join(sorted(left_out))
        warnings.warn(f"patches leave out {listed}; `read` gives them", stacklevel=5)
    return patches


def _patch(piece: Json, block: memoryview, left_out: set[str]) -> Patch:
    cells = list(piece["cells"])
    while len(cells) > 1 and cells[-1] == 0:
        cells.pop()
    shapes = {
        "CellData": [max(count, 1) for count in reversed(cells)],
        "PointData": [count + 1 for count in reversed(cells)],
    }
    fields: dict[str, Any] = {}
    units = {}
    for section, shape in shapes.items():
        for array in piece["sections"].get(section, []):
            name = array["name"]
            if array.get("is_text"):
                left_out.add("arrays of strings")
            elif name in fields:
                left_out.add(f"the point array {name!r}, whose name a cell array has too")
            else:
                values = _values(array, block, shape)
                if name != GHOSTS or _hides_more_than_covered_cells(values):
                    fields[name] = values
                if array.get("units"):
                    units[name] = array["units"]
    return StoredPatch(
        fields,
        tuple(piece["origin"]),
        tuple(piece["spacing"]),
        piece["level"],
        units=units,
        length_units=_text(piece, "length_units", block),
        time_units=_text(piece, "time_units", block),
    )


def _text(piece: Json, name: str, block: memoryview) -> str | None:
    for array in piece["sections"].get("FieldData", []):
        if array["name"] == name and array.get("is_text"):
            return bytes(bytes_of(array, block)).partition(b"\0")[0].decode(errors="replace")
    return None


def _values(array: Json, block: memoryview, shape: list[int]) -> Any:
    flat = np.frombuffer(bytes_of(array, block), array["scalar"].lower())
    by_component = flat.reshape(-1, array["components"]).T
    components = tuple(values.reshape(shape).copy() for values in by_component)
    return components[0] if len(components) == 1 else components


def _hides_more_than_covered_cells(flags: Any) -> bool:
    """Which cells are covered follows from the patches themselves."""
    return bool(np.any((flags != 0) & (flags & REFINED == 0)))
