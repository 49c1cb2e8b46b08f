"""Particles over NumPy arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Particles:
    """Points without cells. Their arrays are read in place."""

    points: tuple[Any, ...]
    """NumPy arrays with a value for each particle: (x,), (x, y) or (x, y, z)."""
    fields: Mapping[str, Any]
    """More such arrays. A vector is a tuple of them. The config's `history.ids` names the one that
    has the particles' ids."""
    species: str | None = None
    """A name for their block. It tells apart species that have the same fields."""
