"""netCDF files, through xarray. The variables of one grid become the fields of a patch."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from ..._patch import Patch
from ..steps import Config, Content, PackError, Step, in_order, numbers_in, reading

Dataset = Any

# The attributes that the run has a place for, or that decoding uses up.
_KEPT_ATTRIBUTES = {"units", "_FillValue", "missing_value", "scale_factor", "add_offset", "axis"}


def list_steps(paths: list[Path], config: Config) -> list[Step]:
    listed = [name for name in config.get("history", {}).get("fields", ()) if name != "*"]
    steps: list[Step] = []
    first_labels = None
    files = list(zip(paths, numbers_in(paths), strict=True))
    for path, number in sorted(files, key=lambda file: file[1] or 0):
        with reading(path), _opened(path) as dataset:
            grid = Grid(dataset, listed)
            labels, times = grid.labels(), grid.times()
        first_labels = first_labels or labels
        if labels != first_labels:
            raise PackError(
                f"{path} has other variables, units or fill values than {steps[0].files[0]}:"
                f" {labels} against {first_labels}"
            )
        for index, time in enumerate(times):
            name = f"{path}[{index}]" if len(times) > 1 else str(path)
            read = functools.partial(_read, path, listed, index)
            # Without times, the steps of a file go in its own order.
            own = number if len(times) == 1 else len(steps) if time is None else None
            steps.append(Step(name, [path], read, own, time))
    if not steps or not first_labels:
        raise PackError(f"{paths[0]} has no step")
    for name, labels in first_labels.pop("fields").items():
        fields = config.setdefault("fields", {})
        fields[name] = labels | fields.get(name, {})
    for key, units in first_labels.items():
        config.setdefault(key, units)
    return in_order(steps)


def _opened(path: Path) -> Dataset:
    """Times stay numbers in their own units, and fills keep their values."""
    return xarray.open_dataset(
        path, mask_and_scale=False, decode_times=False, decode_timedelta=False, cache=False
    )


def _read(path: Path, listed: list[str], index: int) -> Content:
    with _opened(path) as dataset:
        return Grid(dataset, listed).read(index)


class Grid:
    """That of the first variable that the config lists, or else the one with the most values."""

    def __init__(self, dataset: Dataset, listed: list[str]) -> None:
        self._dataset = dataset
        self._time = next((name for name in dataset.dims if self._is_time(name)), None)
        grids: dict[tuple[str, ...], list[str]] = {}
        for name, variable in dataset.data_vars.items():
            axes = tuple(axis for axis in variable.dims if axis != self._time)
            if 1 <= len(axes) <= 3 and variable.dtype.kind in "biuf":
                grids.setdefault(axes, []).append(name)
        if not grids:
            raise ValueError("it has no variable of numbers with one to three axes of space")

        def rank(axes: tuple[str, ...]) -> tuple[bool, int]:
            is_listed = any(name in grids[axes] for name in listed[:1])
            return is_listed, sum(dataset[name].size for name in grids[axes])

        self._axes = max(grids, key=rank)
        self._names = grids[self._axes]

    def _is_time(self, axis: str) -> bool:
        attributes = self._dataset[axis].attrs
        is_marked = attributes.get("axis") == "T" or " since " in str(attributes.get("units"))
        is_unlimited = axis in self._dataset.encoding.get("unlimited_dims", ())
        return is_marked or is_unlimited or axis.lower() in ("t", "time")

    def times(self) -> list[float | None]:
        if self._time is None:
            return [None]
        if self._time not in self._dataset.coords:
            return [None] * int(self._dataset.sizes[self._time])
        return [float(time) for time in self._decoded(self._time).values]

    def labels(self) -> Config:
        """The units and the fills, as a config has them."""
        fields: Config = {}
        for name in self._names:
            attributes = self._decoded(name).attrs
            fields[name] = {"units": str(attributes["units"])} if attributes.get("units") else {}
            for fill in _fills(attributes):
                fields[name]["fill"] = fill
        labels: Config = {"fields": fields}
        lengths = {self._dataset[axis].attrs.get("units") for axis in self._axes}
        if len(lengths) == 1 and all(lengths):
            labels["length_units"] = str(lengths.pop())
        if self._time and self._dataset[self._time].attrs.get("units"):
            labels["time_units"] = str(self._dataset[self._time].attrs["units"])
        return labels

    def _decoded(self, name: str) -> Any:
        """Packed integers become reals. Their fills become NaN, as do several fills of one name."""
        variable = self._dataset.variables[name]
        is_packed = {"scale_factor", "add_offset", "_Unsigned"} & variable.attrs.keys()
        if not is_packed and len(_fills(variable.attrs)) <= 1:
            return variable
        alone = xarray.Dataset({name: variable})
        return xarray.decode_cf(alone, decode_times=False, decode_timedelta=False).variables[name]

    def read(self, index: int) -> Content:
        unread = self._unread()
        parts: dict[Any, Any] = {self._time: index}
        origin, spacing = [], []
        for axis in reversed(self._axes):
            centres = self._decoded(axis).values if axis in self._dataset.coords else None
            lattice = None if centres is None else _lattice(centres)
            if centres is not None and lattice is None:
                unread[axis] = "a coordinate that is not evenly spaced; its cells are numbered"
            elif centres is not None and centres[0] > centres[-1]:
                parts[axis] = slice(None, None, -1)
            origin.append(lattice[0] if lattice else 0)
            spacing.append(lattice[1] if lattice else 1)
        fields = {
            name: self._decoded(name).isel(parts, missing_dims="ignore").values
            for name in self._names
        }
        return Content([Patch(fields, origin, spacing)], unread)

    def _unread(self) -> dict[str, str]:
        unread = {}
        attributes = set(self._dataset.attrs)
        for name, variable in self._dataset.variables.items():
            if name in (*self._names, *self._axes, self._time):
                attributes |= variable.attrs.keys() - _KEPT_ATTRIBUTES
                if name in self._axes and "units" in variable.attrs:
                    attributes |= set() if "length_units" in self.labels() else {f"{name}:units"}
            else:
                unread[name] = f"a variable that is no field on the grid ({', '.join(self._axes)})"
        if self._time and self._time in self._dataset.coords:
            times = self._decoded(self._time).values
            if (
                times.dtype.kind in "iu"
                and (times.astype(float).astype(times.dtype) != times).any()
            ):
                unread[self._time] = "the last digits of the times, which a real cannot hold"
        if attributes:
            unread["attributes"] = ", ".join(sorted(attributes))
        return unread | dict.fromkeys(_groups(self._dataset), "a group of variables")


def _groups(dataset: Dataset) -> list[str]:
    """`open_dataset` gives only a file's top group, and says nothing of the others."""
    source = dataset.encoding["source"]
    with open(source, "rb") as file:
        if file.read(3) == b"CDF":
            return []  # The classic format has none.
    if not hasattr(xarray, "open_groups"):
        return ["groups, which this xarray cannot list"]
    groups = xarray.open_groups(source, decode_cf=False)
    for group in groups.values():
        group.close()
    return [name.strip("/") for name in groups if name != "/"]


def _fills(attributes: dict[str, Any]) -> set[float]:
    given = (np.ravel(attributes.get(key, [])) for key in ("_FillValue", "missing_value"))
    return {float(fill) for fills in given for fill in fills if math.isfinite(fill)}


def _lattice(centres: Any) -> tuple[float, float] | None:
    """The low edge of the cells and their size, if the centres are evenly spaced in their type."""
    if centres.dtype.kind not in "iuf":
        return None
    rounding = np.finfo(centres.dtype).eps if centres.dtype.kind == "f" else 0
    centres = centres.astype(float)
    size = abs(centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else 1.0
    even = np.linspace(centres[0], centres[-1], len(centres))
    slack = 1e-6 * size + 2 * rounding * np.abs(centres).max()
    is_even = size > 0 and np.abs(centres - even).max() <= slack
    return (centres.min() - size / 2, size) if is_even else None
