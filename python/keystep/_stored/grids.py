"""The dimensions and coordinates of a run's space: `Space` of `store/src/cube/mod.rs`."""

from typing import Any, NamedTuple

import numpy as np

from .library import Json


class Grid(NamedTuple):
    """Where the values of a variable lie."""

    # These two are by axis, from z to x.
    dimensions: dict[int, str]
    sizes: dict[int, int]
    # By name: its dimensions and its values.
    coordinates: dict[str, tuple[tuple[str, ...], Any]]


def face_axes_of(variable: Json) -> int:
    """A bit for each axis along which it lies on the faces, from x on."""
    return 0b111 if variable["is_on_points"] else int(variable["staggering"])


def grid_of(space: Json, coordinates: list[Any], face_axes: int) -> Grid:
    """`coordinates` are those that the survey of a still mesh gives."""
    if space["kind"] == "lattice":
        origin = [0.0] * 3 if space["is_moving"] else space["origin"]
        axes = zip(origin, space["spacing"], space["cells"], strict=True)
        faces = [low + spacing * np.arange(cells + 1) for low, spacing, cells in axes]
        return _between_faces(faces, face_axes)
    if space["form"] == "axes":
        return _between_faces(coordinates, face_axes)

    is_on_points = face_axes != 0
    counts = space["points" if is_on_points else "cells"]
    sizes = {axis: counts[axis] for axis in (2, 1, 0) if counts[axis]}
    if space["form"] == "list":
        dimensions = {0: "point" if is_on_points else "cell"}
    else:
        dimensions = {axis: "ijk"[axis] + ("_face" if is_on_points else "") for axis in sizes}
    names = [f"{letter}_point" if is_on_points else letter for letter in "xyz"]
    positions = {
        name: (tuple(dimensions.values()), values.reshape(list(sizes.values())))
        for name, values in zip(names, coordinates[3 * is_on_points :], strict=False)
        if np.nan_to_num(values).any()
    }
    return Grid(dimensions, sizes, positions)


def _between_faces(faces: list[Any], face_axes: int) -> Grid:
    grid = Grid({}, {}, {})
    for axis in (2, 1, 0):
        own, letter = faces[axis], "xyz"[axis]
        if len(own) > 1:
            is_on_faces = face_axes >> axis & 1
            name = f"{letter}_face" if is_on_faces else letter
            values = own if is_on_faces else (own[:-1] + own[1:]) / 2
            grid.dimensions[axis], grid.sizes[axis] = name, len(values)
            grid.coordinates[name] = (name,), values
        elif own[0] != 0:
            grid.coordinates[letter] = (), own[0]
    return grid
