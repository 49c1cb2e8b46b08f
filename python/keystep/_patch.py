"""A box of equal cells over NumPy arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Patch:
    """A box of equal cells, with one, two or three axes."""

    fields: Mapping[str, Any]
    """NumPy arrays, indexed `[z, y, x]`. One that has a value more than there are cells along some
    axes lies on those faces, edges or corners. A vector is a tuple of arrays of one shape. They are
    read in place; only one that is transposed, reversed or the like is copied for the step."""
    origin: float | Sequence[float] = 0
    """The low corner of the first cell, ghost or not: a number, or (x, y, z)."""
    spacing: float | Sequence[float] = 1
    """The size of a cell: a number, or (x, y, z)."""
    level: int | None = None
    """For AMR, from 0. Without levels, the smaller cells count where patches overlap."""
    ghosts: int | Sequence[int] = 0
    """The layers of ghost cells that the arrays have on each side: a number, or (x, y, z)."""
    cells: Sequence[int] | None = None
    """How many there are along (x, y, z), ghosts included. By default the arrays' least extents."""
