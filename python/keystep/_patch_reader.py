"""Checks patches and particles, and describes their arrays where they lie."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._particles import Particles
from ._patch import Patch
from ._tables import (
    NO_TRAITS,
    TYPES,
    UNKNOWN_LEVEL,
    Array,
    Kind,
    MeshError,
    Role,
    Tables,
    Traits,
    address_of,
)

_MOST_OF_AN_INT = 2**31 - 1
_SHAPES = "along each axis an array needs a value for each cell, or one more for their faces"


def describe(patches: Sequence[Any]) -> Tables:
    tables = Tables()
    species: list[str] = []
    for index, patch in enumerate(patches):
        are_particles = isinstance(patch, Particles)
        try:
            if are_particles:
                _add_particles(patch, _path_of(patch.species, species), tables)
            else:
                _add_patch(patch, tables)
        except MeshError as error:
            raise MeshError(
                f"{'particles' if are_particles else 'patch'} {index}: {error}"
            ) from None
    return tables


def _path_of(name: Any, species: list[str]) -> str:
    """Each species is a block, of which its `Particles` are the parts."""
    if name is None:
        return ""
    if not isinstance(name, str) or not name or "\0" in name:
        raise MeshError(f"their species must be a name, but is {name!r}")
    if name not in species:
        species.append(name)
    return f"{species.index(name)} {name}\0\0"


def _add_particles(particles: Particles, path: str, tables: Tables) -> None:
    if not isinstance(particles.points, tuple) or not 1 <= len(particles.points) <= 3:
        raise MeshError("their points must be a tuple of NumPy arrays: (x,), (x, y) or (x, y, z)")
    if not isinstance(particles.fields, Mapping):
        raise MeshError("their fields must be a dict of NumPy arrays")
    shape = _components("points", particles.points[0])[0].shape
    tables.add_piece(Kind.UNSTRUCTURED, (0, 0, 0), path)
    tables.add_arrays(Role.POINTS, _borrow_lists("points", particles.points, shape, tables))
    for name, values in particles.fields.items():
        tables.add_arrays(Role.POINT_FIELD, _borrow_lists(name, values, shape, tables), name)


def _borrow_lists(name: Any, values: Any, shape: tuple[int, ...], tables: Tables) -> list[Array]:
    borrowed = []
    for array in _components(name, values):
        if array.shape != shape or array.ndim != 1:
            raise MeshError(
                f'"{name}" has the shape {array.shape}, and x has {shape}; each array needs one'
                " axis, with a value for each particle, and a vector is a tuple of arrays"
            )
        # A rank may have hundreds of short lists, and this takes a third of the time.
        if array.flags.carray and array.dtype.isnative:
            tables.kept.append(array)
            borrowed.append(Array(TYPES[_kind_and_size(array)], address_of(array), len(array)))
        else:
            borrowed.append(_borrow(array, tables))
    return borrowed


def _add_patch(patch: Any, tables: Tables) -> None:
    if not isinstance(patch, Patch):
        raise MeshError(f"expected a keystep.Patch, not one of the type {type(patch).__name__}")
    if not isinstance(patch.fields, Mapping) or not patch.fields:
        raise MeshError("its fields must be a dict with at least one NumPy array")
    fields = {name: _components(name, values) for name, values in patch.fields.items()}
    shape = _shape_of_cells(fields, patch.cells)
    traits = {name: _traits(name, components, shape) for name, components in fields.items()}
    origin = _along_axes("origin", patch.origin, len(shape), absent=0)
    spacing = _along_axes("spacing", patch.spacing, len(shape), absent=1)
    if min(spacing[: len(shape)]) <= 0:
        raise MeshError(f"its spacing must be above 0, but is {patch.spacing!r}")
    level = UNKNOWN_LEVEL if patch.level is None else _count("level", patch.level)
    ghosts = _counts("ghosts", patch.ghosts, len(shape))
    if 0 in shape:
        return

    cells = [*reversed(shape), 0, 0][:3]
    for axis, layers in enumerate(ghosts):
        if 2 * layers >= cells[axis]:
            raise MeshError(f"{patch.ghosts} layers of ghosts leave no cell of the shape {shape}")
        cells[axis] -= 2 * layers
        origin[axis] += layers * spacing[axis]
    inside = tuple(slice(layers, -layers or None) for layers in reversed(ghosts))
    tables.add_piece(Kind.UNIFORM, cells, origin=origin, spacing=spacing, level=level)
    for name, components in fields.items():
        arrays = [_borrow(array[inside], tables) for array in components]
        tables.add_arrays(Role.CELL_FIELD, arrays, name, traits[name])


def _components(name: Any, values: Any) -> Sequence[Any]:
    if not isinstance(name, str) or not name:
        raise MeshError(f"a field's name must be text, but one is {name!r}")
    components = values if isinstance(values, tuple) and values else (values,)
    for array in components:
        if not isinstance(array, np.ndarray):
            raise MeshError(
                f'the field "{name}" must be a NumPy array, or a tuple of them for a vector, but'
                f" has a {type(array).__name__}"
            )
        if _kind_and_size(array) not in TYPES:
            raise MeshError(
                f'the field "{name}" has the type {array.dtype}; Keystep reads integers, booleans,'
                " float32 and float64"
            )
        if hasattr(array, "mask"):
            raise MeshError(
                f'the field "{name}" is a masked array; give its filled(numpy.nan), and set'
                ' "skip_nan" in its responses'
            )
    return components


def _shape_of_cells(fields: Mapping[str, Sequence[Any]], cells: Any) -> tuple[int, ...]:
    """That of an array with a value for each cell."""
    first = next(iter(fields))
    shape: tuple[int, ...] = fields[first][0].shape
    if not 1 <= len(shape) <= 3:
        raise MeshError(
            f'the field "{first}" has the shape {shape}, but needs 1 to 3 axes; a vector is a'
            " tuple of arrays"
        )
    least = shape
    for name, components in fields.items():
        own = components[0].shape
        if own == shape:
            continue
        if len(own) != len(shape) or any(abs(a - b) > 1 for a, b in zip(own, shape, strict=True)):
            raise MeshError(
                f'the field "{name}" has the shape {own}, but "{first}" has {shape}; {_SHAPES},'
                " and a vector is a tuple of arrays"
            )
        least = tuple(map(min, least, own))
    return least if cells is None else tuple(reversed(_counts("cells", cells, len(shape))))


def _traits(name: str, components: Sequence[Any], cells: tuple[int, ...]) -> Traits:
    """They say where on the cells a field lies. `cells` is a shape."""
    shape = components[0].shape
    for array in components[1:]:
        if array.shape != shape:
            raise MeshError(
                f'the components of "{name}" have the shapes {shape} and {array.shape}; give those'
                " that lie in different places as fields of their own"
            )
    if shape == cells:
        return NO_TRAITS
    more = [values - count for values, count in zip(shape, cells, strict=True)]
    if not set(more) <= {0, 1}:
        raise MeshError(
            f'the field "{name}" has the shape {shape}, but the cells have {cells}; {_SHAPES}'
        )
    return Traits(face_axes=sum(bit << axis for axis, bit in enumerate(reversed(more))))


def _along_axes(name: str, given: Any, axes: int, absent: float) -> list[float]:
    """For x, y and z, of which the patch has the first `axes`."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    numbers = given if isinstance(given, list | tuple) else [given] * axes
    are_finite = all(isinstance(number, Real) and math.isfinite(number) for number in numbers)
    if not are_finite or not axes <= len(numbers) <= 3:
        raise MeshError(
            f"its {name} must be a finite number, or one for each of {', '.join('xyz'[:axes])},"
            f" but is {given!r}"
        )
    return [*map(float, numbers), absent, absent][:3]


def _counts(name: str, given: Any, axes: int) -> list[int]:
    """For the first `axes` of x, y and z."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return [_count(name, given)] * axes
    if not axes <= len(given) <= 3:
        raise MeshError(
            f"its {name} must be a whole number, or one for each of {', '.join('xyz'[:axes])},"
            f" but is {given!r}"
        )
    return [_count(name, number) for number in given[:axes]]


def _count(name: str, given: Any) -> int:
    if not isinstance(given, Integral) or not 0 <= int(given) <= _MOST_OF_AN_INT:
        raise MeshError(f"its {name} must be a whole number from 0 on, but is {given!r}")
    return int(given)


def _kind_and_size(array: Any) -> tuple[str, int]:
    kind = array.dtype.kind
    return "u" if kind == "b" else kind, array.itemsize


def _borrow(array: Any, tables: Tables) -> Array:
    layout = _layout(array) if array.dtype.isnative else None
    if layout is None:
        return _borrow(np.array(array, array.dtype.newbyteorder("="), order="C"), tables)
    tables.kept.append(array)
    return layout


def _layout(array: Any) -> Array | None:
    """None unless x varies fastest, then y, then z, and all three forwards."""
    nx, ny, nz = (*array.shape[::-1], 1, 1)[:3]
    along_x, along_y, along_z = (*array.strides[::-1], 0, 0)[:3]
    # NumPy's stride along an axis of one cell can be anything.
    stride = along_x if nx > 1 else array.itemsize
    row_bytes = along_y if ny > 1 else nx * stride
    plane_bytes = along_z if nz > 1 else ny * row_bytes
    if stride < array.itemsize or row_bytes < nx * stride or plane_bytes < ny * row_bytes:
        return None
    if row_bytes % stride or plane_bytes % stride:
        return None
    row, plane = row_bytes // stride, plane_bytes // stride
    reach = (nz - 1) * plane + (ny - 1) * row + nx
    return Array(TYPES[_kind_and_size(array)], array.ctypes.data, reach, 1, stride, row, plane)
