"""The engine "keystep" of `xarray.open_dataset`.

The library surveys the run, which gives the `grids` and the variables. Those are `lazy_arrays`,
and Dask is offered the store's own `chunks`. Only xarray, and `Run.to_xarray`, import this.
"""

import operator
import os
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendEntrypoint

from .chunks import chunk_edges, encoding
from .grids import face_axes_of, grid_of
from .lazy_arrays import BoundArray, CornerArray, FieldArray
from .library import Json
from .run import Run
from .run import open as open_run


class KeystepBackend(BackendEntrypoint):
    description = "Open the directory of a Keystep run, as lazy arrays over time"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        level: int | None = None,
        key_steps_only: bool = False,
    ) -> Any:
        """See `keystep.Run.to_xarray`."""
        run = filename_or_obj
        if not isinstance(run, Run):
            run = open_run(os.path.expanduser(run), key_steps_only=key_steps_only)
        if level is not None and not 0 <= (level := operator.index(level)) < 2**32:
            raise ValueError(f"level={level}: levels count from 0")
        return _Builder(run, level).dataset().drop_vars(drop_variables or (), errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        path = Path(filename_or_obj)
        return path.suffix == ".keystep" or os.path.isfile(path / "run.keystep")


class _Builder:
    def __init__(self, run: Run, level: int | None) -> None:
        self._run = run
        with run._reader.borrow(
            "cube", run._listing.step_column, what="survey", level=level
        ) as got:
            self._cube: Json = got.value["cube"]
            self._time_chunks: list[int] = got.value["chunks"]
            coordinates = [np.frombuffer(table, np.float64).copy() for table in got.tables]
        self._space = self._cube["space"]
        places = set(map(face_axes_of, self._cube["variables"])) or {0}
        self._grids = {place: grid_of(self._space, coordinates, place) for place in sorted(places)}

        steps = max(self._time_chunks)
        cells = {axis: count for axis in (2, 1, 0) if (count := self._space["cells"][axis])}
        self._edges: dict[str, int] = {}
        for grid in self._grids.values():
            sizes = grid.sizes if self._space.get("form") == "list" else cells
            edges = chunk_edges(sizes, steps, self._cube["tile_edge"])
            self._edges |= {name: edges[axis] for axis, name in grid.dimensions.items()}

    def dataset(self) -> Any:
        self._warn()
        coordinates = self._coordinates()
        taken = {
            "bound",
            *coordinates,
            *self._edges,
            *map(self._component_dimension, self._vectors()),
        }
        fields = {}
        # Where names collide, a field keeps its own before a bound does, and cells before points.
        for variable in sorted(self._cube["variables"], key=face_axes_of):
            name = _unused(variable["field"], taken)
            taken.add(name)
            fields[name] = self._field(variable)
        for name, field in fields.items():
            bound_name = field.attrs["ancillary_variables"] = _unused(f"{name}_bound", taken)
            taken.add(bound_name)
            bounds = BoundArray(self._run, field.attrs["long_name"]).lazy()
            coordinates[bound_name] = self._variable(("time", "bound"), bounds)
            coordinates["bound"] = "bound", np.array(["absolute", "relative"], object)
        attributes = {"level": self._space["level"]} if "level" in self._space else {}
        return xarray.Dataset(fields, coordinates, attributes)

    def _warn(self) -> None:
        lacks = [f"{what} (`read` gives them)" for what in self._cube["left_out"]]
        if missing := self._run.missing:
            lacks.append(f"{len(missing)} missing steps, from step {missing[0]} on")
        lacks += [f"the unseen cycles {first} to {last}" for first, last in self._run.unseen_cycles]
        if lacks:
            warnings.warn(f"the dataset lacks {'; and '.join(lacks)}", stacklevel=5)

    def _coordinates(self) -> dict[str, Any]:
        run = self._run
        found = {
            "time": self._variable(("time",), np.array(run.times), run.time_units),
            "cycle": self._variable(("time",), np.array(run.cycles, np.int64)),
            "step": self._variable(("time",), np.array(run.steps, np.int64)),
        }
        for grid in self._grids.values():
            for name, (dimensions, values) in grid.coordinates.items():
                found[name] = self._variable(dimensions, values, run.length_units)
        if self._space.get("is_moving"):
            for axis, ends in enumerate(zip(*self._space["seen"], strict=True)):
                if any(ends):
                    corner = CornerArray(run, axis).lazy()
                    name = f"{'xyz'[axis]}_corner"
                    found[name] = self._variable(("time",), corner, run.length_units)
        return found

    def _field(self, variable: Json) -> Any:
        grid = self._grids[face_axes_of(variable)]
        dimensions = ("time", *grid.dimensions.values())
        if variable["components"] > 1:
            dimensions += (self._component_dimension(variable["components"]),)
        values = FieldArray(self._run, self._space, variable, grid.sizes).lazy()
        field = self._variable(dimensions, values, self._run.units.get(variable["field"]))
        field.attrs["long_name"] = variable["field"]
        return field

    def _vectors(self) -> set[int]:
        """Their numbers of components."""
        return {variable["components"] for variable in self._cube["variables"]} - {1}

    def _component_dimension(self, count: int) -> str:
        return "component" if len(self._vectors()) == 1 else f"component_{count}"

    def _variable(self, dimensions: tuple[str, ...], values: Any, units: str | None = None) -> Any:
        sizes = dict(zip(dimensions, values.shape, strict=True))
        chunks = encoding(sizes, self._time_chunks, self._edges)
        return xarray.Variable(dimensions, values, {"units": units} if units else {}, chunks)


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
