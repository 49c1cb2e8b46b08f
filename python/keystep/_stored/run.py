"""`keystep.open`: the steps of a stored run, from its history and its key steps together."""

import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from .._patch import Patch
from .library import Reader, ReadError
from .listing import ListedStep, Listing

Vtk = Any
Fields = str | Iterable[str] | None
Result = TypeVar("Result")

_POINTS = "points"


def open(directory: str | os.PathLike[str], *, key_steps_only: bool = False) -> "Run":
    """The run in an output directory, as it stands now. A file in that directory names it too."""
    path = Path(directory).absolute()
    return Run(path.parent if path.is_file() else path, key_steps_only)


class Run:
    """`steps`, `cycles` and `times` list what can be read, in step order.

    A step comes from the history if that has it and the fields asked for, and else from its key
    step. `missing` has the numbers of the steps that the history should have, and neither does.
    `unseen_cycles` has the first and the last of each stretch of cycles that a restart skipped.
    `units` has those of the fields, by their names, as far as the config gave any.
    """

    def __init__(self, directory: Path, key_steps_only: bool) -> None:
        self._directory = directory
        self._reader = Reader(directory)
        with self._reader.borrow("open", with_history=not key_steps_only) as (contents, columns):
            self._listing = Listing(contents, columns)
        self.unseen_cycles = [
            (gap["first_cycle"], gap["last_cycle"]) for gap in contents["unseen_cycles"]
        ]
        self.units: dict[str, str] = contents["units"]["fields"]
        self.length_units: str | None = contents["units"]["length"]
        self.time_units: str | None = contents["units"]["time"]

    @property
    def steps(self) -> list[int]:
        return self._listing.steps

    @property
    def cycles(self) -> list[int]:
        return self._listing.cycles

    @property
    def times(self) -> list[float]:
        return self._listing.times

    @property
    def missing(self) -> list[int]:
        return self._listing.missing

    def __repr__(self) -> str:
        return f"<keystep run in {self._directory}: {len(self.steps)} steps>"

    def read(
        self, cycle: int | None = None, *, step: int | None = None, fields: Fields = None
    ) -> Vtk:
        """A `vtkOverlappingAMR` for AMR, and else a `vtkMultiBlockDataSet`."""
        try:
            import vtkmodules  # noqa: F401
        except ImportError:
            raise ImportError("`read` needs VTK (pip install vtk); `patches` does not") from None
        return self._from_either(cycle, step, fields, self._history_as_vtk, self._key_step_as_vtk)

    def patches(
        self, cycle: int | None = None, *, step: int | None = None, fields: Fields = None
    ) -> list[Patch]:
        """The uniform pieces, without ghost cells. It needs NumPy, and no VTK."""
        return self._from_either(
            cycle, step, fields, self._history_as_patches, self._key_step_as_patches
        )

    def bound(
        self, field: str, cycle: int | None = None, *, step: int | None = None
    ) -> dict[str, float]:
        """No value `x` that is read of the field at that step is off by more than the larger of
        "absolute" and "relative" times `abs(x)`. The field "points" is the mesh's points."""
        if not isinstance(field, str):
            raise TypeError(f"give the name of one field, not {field!r}")

        def from_history(listed: ListedStep, _: list[str] | None) -> dict[str, float]:
            return dict(self._reader.ask("history_bound", step=listed.step, field=field))

        def from_key_step(listed: ListedStep, names: list[str] | None) -> dict[str, float]:
            if names:
                self._demand_of_key_step(listed, names)
            return {"absolute": 0.0, "relative": 0.0}

        names = [] if field == _POINTS else [field]
        return self._from_either(cycle, step, names, from_history, from_key_step)

    def _from_either(
        self,
        cycle: int | None,
        step: int | None,
        fields: Fields,
        from_history: Callable[[ListedStep, list[str] | None], Result],
        from_key_step: Callable[[ListedStep, list[str] | None], Result],
    ) -> Result:
        listed = self._listing.find(cycle, step)
        names = None if fields is None else [fields] if isinstance(fields, str) else list(fields)
        if listed.file is None:
            return from_history(listed, names)
        if listed.is_in_history:
            try:
                if self._history_fields(listed).issuperset(names or ()):
                    return from_history(listed, names)
            except ReadError as error:
                warnings.warn(f"{error}; its key step is read instead", stacklevel=3)
        return from_key_step(listed, names)

    def _history_fields(self, listed: ListedStep) -> set[str]:
        return set(self._reader.ask("history_fields", step=listed.step))

    def _history_as_vtk(
        self,
        listed: ListedStep,
        fields: list[str] | None,
        rank: int = 0,
        ranks: int = 1,
        may_be_amr: bool = True,
        states_bounds: bool = True,
    ) -> Vtk:
        from .vtk_objects import vtk_object

        share = {"reader": rank, "readers": ranks}
        with self._reader.borrow(
            "history_step",
            step=listed.step,
            fields=fields,
            share=share,
            may_be_amr=may_be_amr,
            states_bounds=states_bounds,
        ) as answer:
            return vtk_object(*answer)

    def _history_as_patches(self, listed: ListedStep, fields: list[str] | None) -> list[Patch]:
        from .patches import patches_of

        share = {"reader": 0, "readers": 1}
        with self._reader.borrow(
            "history_step",
            step=listed.step,
            fields=fields,
            share=share,
            may_be_amr=False,
            states_bounds=False,
        ) as answer:
            return patches_of(*answer)

    def _key_step_as_vtk(self, listed: ListedStep, fields: list[str] | None) -> Vtk:
        from .vtk_files import UnreadableStep, array_names, read_step_file

        path = self._directory / str(listed.file)
        try:
            if fields is None:
                return read_step_file(path, ())
            present = array_names(path)
            _demand(fields, present, listed)
            return read_step_file(path, present.difference(fields))
        except UnreadableStep as error:
            raise ReadError(f"step {listed.step} (cycle {listed.cycle}): {error}") from None

    def _demand_of_key_step(self, listed: ListedStep, fields: list[str]) -> None:
        try:
            from .vtk_files import UnreadableStep, array_names
        except ImportError:
            self._key_step_as_patches(listed, fields)
            return
        try:
            _demand(fields, array_names(self._directory / str(listed.file)), listed)
        except UnreadableStep as error:
            raise ReadError(f"step {listed.step} (cycle {listed.cycle}): {error}") from None

    def _key_step_as_patches(self, listed: ListedStep, fields: list[str] | None) -> list[Patch]:
        from .patches import patches_of

        with self._reader.borrow("key_step", step=listed.step, fields=fields) as answer:
            patches = patches_of(*answer)
        if patches and fields:
            _demand(fields, {name for patch in patches for name in patch.fields}, listed)
        return patches


def _demand(fields: list[str], present: set[str], listed: ListedStep) -> None:
    for name in fields:
        if name not in present:
            raise ReadError(f"step {listed.step} (cycle {listed.cycle}) has no field {name!r}")
