"""Arrays over a run's steps that xarray can index, and that read only what is then asked for."""

import os
import warnings
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from .library import Json
from .run import Run

# Python hears Ctrl-C only between calls, so no call reads more steps than this for each core.
_STEPS_A_CORE = 512


class _OverSteps(BackendArray):
    """Its first dimension is the run's steps. It is pickled into each of Dask's tasks."""

    def __init__(self, run: Run, shape: tuple[int, ...], dtype: str) -> None:
        self._run = run
        self.shape = (len(run.steps), *shape)
        self.dtype = np.dtype(dtype)

    def lazy(self) -> Any:
        return indexing.LazilyIndexedArray(self)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, indexing.VectorizedIndexer):
            return self._select(key.tuple)
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[Any, ...]) -> Any:
        """Each part of the key is a number, a slice or an array, for one dimension."""
        wanted = [_indices(part, size) for part, size in zip(key, self.shape, strict=True)]
        rising = [one if np.all(one[1:] > one[:-1]) else np.unique(one) for one in wanted]
        if all(map(len, wanted)):
            steps = np.asarray(self._run._listing.step_column)[rising[0]]
            values = self._read(steps, rising[1:])
        else:
            values = np.empty(list(map(len, rising)), self.dtype)
        for dimension, (asked, read) in enumerate(zip(wanted, rising, strict=True)):
            if asked is not read:
                values = values.take(np.searchsorted(read, asked), dimension)
        return values.squeeze(tuple(n for n, part in enumerate(key) if _is_number(part)))

    def _read(self, steps: Any, indices: list[Any]) -> Any:
        """The steps and each dimension's indices rise, and none is empty."""
        raise NotImplementedError

    def _fill(self, values: Any, steps: Any, *indices: Any, **question: Json) -> None:
        batch = _STEPS_A_CORE * (os.cpu_count() or 1)
        for first in range(0, len(steps), batch):
            rows = slice(first, first + batch)
            buffers = steps[rows], *indices, values[rows]
            if warning := self._run._reader.ask("cube", *buffers, **question):
                warnings.warn(warning, stacklevel=2)


class FieldArray(_OverSteps):
    """Indexed by step, then by those of z, y and x that its space has, then by any component."""

    def __init__(self, run: Run, space: Json, variable: Json, sizes: dict[int, int]) -> None:
        """`sizes` are by axis, from z to x."""
        components = [variable["components"]] if variable["components"] > 1 else []
        super().__init__(run, (*sizes.values(), *components), variable["scalar"])
        self._axes = list(sizes)
        self._question = {"what": "slab", "space": space, "variable": variable}

    def _read(self, steps: Any, indices: list[Any]) -> Any:
        by_axis = dict(zip(self._axes, indices, strict=False))
        components = self.shape[1 + len(by_axis) :]
        values = np.empty((len(steps), *map(len, by_axis.values()), *components), self.dtype)
        along_xyz = (np.array(by_axis.get(axis, [0]), np.uintp) for axis in range(3))
        self._fill(values, steps, *along_xyz, **self._question)
        if components and len(indices[-1]) < components[0]:
            return values.take(indices[-1], -1)
        return values


class CornerArray(_OverSteps):
    """The mesh's lower end along one axis."""

    def __init__(self, run: Run, axis: int) -> None:
        super().__init__(run, (), "float64")
        self._axis = axis

    def _read(self, steps: Any, indices: list[Any]) -> Any:
        corners = np.empty((len(steps), 3))
        self._fill(corners, steps, what="corners")
        return corners[:, self._axis]


class BoundArray(_OverSteps):
    """A field's absolute and relative bound."""

    def __init__(self, run: Run, field: str) -> None:
        super().__init__(run, (2,), "float64")
        self._field = field

    def _read(self, steps: Any, indices: list[Any]) -> Any:
        bounds = np.empty((len(steps), 2))
        self._fill(bounds, steps, what="error_bounds", field=self._field)
        return bounds[:, indices[0]]


def _is_number(part: Any) -> bool:
    return isinstance(part, int | np.integer)


def _indices(part: Any, size: int) -> Any:
    if isinstance(part, slice):
        return np.arange(*part.indices(size))
    indices = np.atleast_1d(part).astype(np.intp)
    if np.any((indices < -size) | (indices >= size)):
        raise IndexError(f"the index {part} is out of bounds for a dimension of size {size}")
    return np.where(indices < 0, indices + size, indices)
