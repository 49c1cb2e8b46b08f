"""A mesh as plain arrays, in which an input's step and a stored one can be compared.

It shares no code with the `Adaptor`'s readers, so that what they leave out shows.
"""

import collections
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._patch import Patch
from .._stored.run import Run

Array = Any
# Where an array lies, and its name. That is "cell", "point", "field", "mesh", or for a staggered
# field the axes along which it lies on the faces, as in "xy-face".
Key = tuple[str, str]


@dataclass
class Piece:
    # The names of the blocks that it lies in.
    path: tuple[str, ...]
    kind: str
    # Along x, y and z, if they are a box. Zero along an axis that it lacks.
    cells: tuple[int, ...] = ()
    origin: Sequence[float] = ()
    spacing: Sequence[float] = ()
    # With a row for each cell or point, x fastest.
    arrays: dict[Key, Array] = field(default_factory=dict)
    # The absolute and the relative bound that it states for a field.
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"the {self.kind} {'/'.join(self.path)}".strip()

    def place(self) -> tuple[Any, ...]:
        """An origin may be off by a rounding, and a lacking axis has no spacing."""
        spacing = [size if n else 1 for size, n in zip(self.spacing, self.cells, strict=False)]
        origin = [
            round(at / size, 4) for at, size in zip(self.origin, spacing, strict=True) if size
        ]
        return self.path, self.kind, self.cells, *spacing, *origin


def is_field(key: Key) -> bool:
    return key[0] in ("cell", "point") or key[0].endswith("-face")


def face_axes(key: Key) -> str:
    """The letters of those along which a field has one more value than there are cells."""
    return {"cell": "", "point": "xyz"}.get(key[0], key[0].removesuffix("-face"))


def matched_pieces(mesh: Any, run: Run, number: int) -> Iterator[tuple[Any, Piece, Piece | None]]:
    """Each piece of the input's mesh: its place, itself, and the run's piece in that place.

    VTK is needed only if the mesh is VTK's.
    """
    read = run.patches if isinstance(mesh, list) else run.read
    stored = _by_place(read(step=number))
    for place, given in _by_place(mesh).items():
        if place in stored:
            _sort_particles(given, stored[place])
        yield place, given, stored.get(place)


def _by_place(mesh: Any) -> dict[Any, Piece]:
    """Those of one place count in their order."""
    if isinstance(mesh, list):
        pieces: Iterator[Piece] = map(_of_patch, mesh)
    else:
        from .vtk_pieces import pieces_in

        pieces = pieces_in(mesh)
    found = {}
    counts: collections.Counter[Any] = collections.Counter()
    for piece in pieces:
        place = piece.place()
        found[place, counts[place]] = piece
        counts[place] += 1
    return found


def _of_patch(patch: Patch) -> Piece:
    shapes = {name: values.shape[::-1] for name, values in patch.fields.items()}
    cells = tuple(map(min, zip(*shapes.values(), strict=True)))
    origin, spacing = (np.resize(along, 3).tolist() for along in (patch.origin, patch.spacing))
    origin[len(cells) :] = [0] * (3 - len(cells))
    arrays = {}
    for name, shape in shapes.items():
        faces = "".join("xyz"[axis] for axis, count in enumerate(cells) if shape[axis] > count)
        arrays[f"{faces}-face" if faces else "cell", name] = patch.fields[name].ravel()
    return Piece((), "patch", (*cells, 0, 0)[:3], origin, spacing, arrays)


def _sort_particles(given: Piece, stored: Piece) -> None:
    """Puts the input's in the order of their ids, if that is how the run gives them back."""
    listed = given.arrays.get(("mesh", "connectivity"), ())
    if given.cells or not np.array_equal(listed, np.arange(len(listed))):
        return
    for key, ids in given.arrays.items():
        kept = stored.arrays.get(key)
        are_ids = is_field(key) and ids.dtype.kind in "iu" and ids.ndim == 1
        if kept is None or not are_ids or not np.all(kept[1:] > kept[:-1]):
            continue
        if not np.array_equal(ids, kept) and np.array_equal(np.sort(ids), kept):
            order = np.argsort(ids)
            for other, values in given.arrays.items():
                if len(values) == len(ids) and (is_field(other) or other == ("mesh", "points")):
                    given.arrays[other] = values[order]
            return
