"""`keystep.open`: the steps of a stored run, from its history and its key steps together."""

import functools
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from .._particles import Particles
from .._patch import Patch
from .lending import lend
from .library import Reader, ReadError
from .listing import ListedStep, Listing
from .opened import Opened, Ticket, reopen
from .selection import Selection, corners, field_names
from .step import LentStep

Vtk = Any
Fields = str | Iterable[str] | None
# Its least and its greatest corner.
Region = Any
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

    Threads and forked processes may share it. A pickled one opens the directory when it is used.
    """

    def __init__(self, directory: Path, key_steps_only: bool) -> None:
        self._directory = directory
        self._held: Opened | Ticket = Opened(directory, key_steps_only)

    def __getstate__(self) -> dict[str, Any]:
        return {"_directory": self._directory, "_held": self.__dask_tokenize__()}

    def __dask_tokenize__(self) -> Ticket:
        return self._held if isinstance(self._held, Ticket) else self._held.ticket

    @property
    def _opened(self) -> Opened:
        if isinstance(held := self._held, Ticket):
            held = self._held = reopen(held)
        return held

    @property
    def _reader(self) -> Reader:
        return self._opened.reader

    @property
    def _listing(self) -> Listing:
        return self._opened.listing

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

    @property
    def unseen_cycles(self) -> list[tuple[int, int]]:
        return self._opened.unseen_cycles

    @property
    def units(self) -> dict[str, str]:
        return self._opened.field_units

    @property
    def length_units(self) -> str | None:
        return self._opened.length_units

    @property
    def time_units(self) -> str | None:
        return self._opened.time_units

    def __repr__(self) -> str:
        return f"<keystep run in {self._directory}: {len(self.steps)} steps>"

    def read(
        self,
        cycle: int | None = None,
        *,
        step: int | None = None,
        time: float | None = None,
        fields: Fields = None,
        region: Region = None,
    ) -> Vtk:
        """A `vtkOverlappingAMR` for AMR, and else a `vtkMultiBlockDataSet`.

        `time` takes the nearest step. With `region`, as (min, max), it has only the pieces that
        touch that box, and uniform ones are cut to it.
        """
        try:
            from .vtk_objects import key_step_object, vtk_object
        except ImportError:
            raise ImportError("`read` needs VTK (pip install vtk); `patches` does not") from None
        listed = self._listing.find(cycle, step, time)
        selection = Selection(field_names(fields), corners(region))

        def from_key_step() -> Vtk:
            from .vtk_files import is_plotfile, read_plotfile

            path = self._directory / str(listed.file)
            if is_plotfile(path) and region is None:
                return read_plotfile(path, selection.fields)
            return lend(self._reader, str(listed.file), selection, key_step_object)

        from_history = functools.partial(
            lend, self._reader, listed.step, selection, vtk_object, True
        )
        return self._from_either(listed, selection.fields, from_history, from_key_step)

    def patches(
        self,
        cycle: int | None = None,
        *,
        step: int | None = None,
        time: float | None = None,
        fields: Fields = None,
        region: Region = None,
    ) -> list[Patch]:
        """The uniform pieces, without ghost cells. It needs NumPy, and no VTK."""
        from .patches import patches_of

        listed = self._listing.find(cycle, step, time)
        selection = Selection(field_names(fields), corners(region), may_be_amr=False)
        patches, left_out = self._from_either(
            listed,
            selection.fields,
            lambda: lend(self._reader, listed.step, selection, patches_of),
            lambda: lend(self._reader, str(listed.file), selection, patches_of),
        )
        if left_out:
            words = ", ".join(sorted(left_out))
            warnings.warn(f"patches leave out {words}; `read` gives them", stacklevel=2)
        return patches

    def particles(
        self,
        cycle: int | None = None,
        *,
        step: int | None = None,
        time: float | None = None,
        fields: Fields = None,
        region: Region = None,
        species: str | None = None,
    ) -> Particles:
        """Those of all pieces and ranks, in the order of their ids. It needs NumPy, and no VTK.

        With `fields`, it takes the particles that have them, and gives their ids too. With `region`
        it takes those in that box, and with `species` those in the block of that name.
        """
        from .particles import particles_of

        listed = self._listing.find(cycle, step, time)
        choice = {"fields": field_names(fields), "region": corners(region), "species": species}
        particles, left_out = self._from_either(
            listed,
            field_names(fields),
            lambda: particles_of(self._reader, listed, listed.step, choice),
            lambda: particles_of(self._reader, listed, str(listed.file), choice),
        )
        if left_out:
            warnings.warn(
                f"particles leave out {', '.join(map(repr, left_out))}, of which not all have"
                " numbers; choose some with `fields` or `species`",
                stacklevel=2,
            )
        return particles

    def track(
        self,
        field: str,
        ids: Any,
        cycles: tuple[int | None, int | None] | None = None,
        *,
        species: str | None = None,
    ) -> Any:
        """The field of some particles: a NumPy array [step, particle], or [step, particle,
        component]. The field "points" gives their positions.

        Its rows are those of `self.cycles` within `cycles`, which is (first, last). A particle is
        NaN while it is absent. `species` names a block, for ids that others have too.
        """
        from .probe import track

        return track(self._opened, field, ids, cycles, species)

    def probe(
        self,
        field: str,
        points: Any,
        cycles: tuple[int | None, int | None] | None = None,
        follow_mesh: bool = False,
    ) -> Any:
        """The field at some points: a NumPy array [step, point], or [step, point, component].

        Its rows are those of `self.cycles` within `cycles`, which is (first, last). A value is that
        of the finest cell which holds the point, and NaN outside the mesh. With `follow_mesh`,
        points count from the mesh's lower corner at each step.
        """
        from .probe import probe

        return probe(self._opened, field, points, cycles, follow_mesh)

    def to_xarray(self, level: int | None = None, **options: Any) -> Any:
        """An `xarray.Dataset` of lazy arrays over time: a selection reads only its own tiles.

        AMR is one grid at `level`, by default the finest, filled from coarser cells. `options` are
        those of `xarray.open_dataset`, such as `chunks={}` for Dask with the store's own chunks.
        """
        try:
            import xarray
        except ImportError:
            raise ImportError("`to_xarray` needs xarray (pip install xarray)") from None
        from .xarray_backend import KeystepBackend

        return xarray.open_dataset(self, engine=KeystepBackend, level=level, **options)

    def bound(
        self,
        field: str,
        cycle: int | None = None,
        *,
        step: int | None = None,
        time: float | None = None,
    ) -> dict[str, float]:
        """No value `x` that is read of the field at that step is off by more than the larger of
        "absolute" and "relative" times `abs(x)`. The field "points" is the mesh's points."""
        if not isinstance(field, str):
            raise TypeError(f"give the name of one field, not {field!r}")
        listed = self._listing.find(cycle, step, time)
        names = [] if field == _POINTS else [field]

        def from_history() -> dict[str, float]:
            return dict(self._reader.ask("history_bound", step=listed.step, field=field))

        def from_key_step() -> dict[str, float]:
            # The outline fails unless the step has the field.
            lend(self._reader, str(listed.file), Selection(names, share=None), LentStep.levels)
            stated = functools.partial(LentStep.stated_bound, field=field)
            return lend(self._reader, str(listed.file), Selection([]), stated)

        return self._from_either(listed, names, from_history, from_key_step)

    def _from_either(
        self,
        listed: ListedStep,
        fields: list[str] | None,
        from_history: Callable[[], Result],
        from_key_step: Callable[[], Result],
    ) -> Result:
        if listed.file is None:
            return from_history()
        if listed.is_in_history:
            try:
                if self._history_fields(listed).issuperset(fields or ()):
                    return from_history()
            except ReadError as error:
                warnings.warn(f"{error}; its key step is read instead", stacklevel=3)
        try:
            return from_key_step()
        except (ReadError, OSError) as error:
            raise ReadError(f"step {listed.step} (cycle {listed.cycle}): {error}") from None

    def _history_fields(self, listed: ListedStep) -> set[str]:
        return set(self._reader.ask("history_fields", step=listed.step))
