import math
import sys
import traceback
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import _installation, _paraview, _signals, _version1, _vtk
from ._hidden_steps import HiddenSteps
from ._native import SetupError
from ._particles import Particles
from ._patch import Patch
from ._session import Config, Session
from ._tables import MeshError, Tables


@dataclass(frozen=True)
class Status:
    """How the run has gone so far. It is the same on every rank."""

    faults: tuple[str, ...]
    """The first message of each kind of fault."""

    @property
    def ok(self) -> bool:
        return not self.faults


class Adaptor:
    """One run of Keystep. Under MPI, every rank makes the same calls.

    A mistake in the set-up raises `SetupError` by the first step. Catalyst would swallow that, so
    there it ends the job, unless the config's `on_setup_error` is "disable". Nothing that goes
    wrong later raises: `status` tells of it.

    A call from another thread waits its turn. Signal handlers run when a call ends.
    """

    def __init__(self, config: Config, *, comm: Any = None) -> None:
        """`config` is the path of a JSON file, or a dict with the same keys.

        The ranks are those of `comm`, an mpi4py communicator, or else ParaView's. With neither,
        each process runs on its own.
        """
        if _installation.is_reading_only():
            raise SetupError(
                "this installation of Keystep only reads runs, with keystep.open, the command and"
                " the ParaView reader; an Adaptor needs a full installation, on Linux"
            )
        self._session = Session(config, comm)
        self._stopwatch = self._session.stopwatch
        self._channel: str | None = None
        self._vtk_reader: _vtk.Reader | None = None
        self._patches: Tables | None = None
        self._wants_end = False
        weakref.finalize(self, self._session.close)
        if not _version1.postpone(self._session):
            self._session.turns.take(self._session.open, lambda: False)
        self._hidden_steps = HiddenSteps(self._session)
        _paraview.supply_options()
        self._stopwatch.lap()

    def execute(self, info: Any, *, last: bool = False) -> list[int]:
        """Takes the step of a `catalyst_execute(info)`. Returns the cycles that it saves."""
        return self._in_turn(lambda: self._execute(info, last), _refuse_nested_step)

    def step(
        self, dataset: Any, cycle: int, time: float | None = None, *, last: bool = False
    ) -> list[int]:
        """Takes this rank's part of the mesh: any VTK data object, a `Patch`, `Particles`, a list
        of those two, or None. Returns the cycles that it saves.
        """
        return self._in_turn(
            lambda: self._step(lambda: (dataset, cycle, time), last), _refuse_nested_step
        )

    def flush(self) -> None:
        """For a checkpoint: waits until the history, chosen steps and record are on disk.

        In a signal handler it waits for no other rank: it writes this rank's history, and requests
        the rest.
        """
        self._in_turn(self._flush, self._flush_later)

    def request_flush(self) -> None:
        """Has all ranks flush at the end of the next step. One rank may call it alone, at any
        time. It waits for nothing, so it is always safe in a signal handler.
        """
        self._session.request_flush()

    def finalize(self) -> list[int]:
        """Saves the last step and waits for the files. Returns the cycles that it saves."""
        return self._in_turn(self._finalize, self._finalize_later)

    @property
    def status(self) -> Status:
        return Status(self._session.faults + self._hidden_steps.unrecorded)

    def _in_turn(
        self, call: Callable[[], list[int]], if_nested: Callable[[], list[int]]
    ) -> list[int]:
        def call_and_end_if_asked() -> list[int]:
            self._stopwatch.resume()
            saved = call()
            return saved + self._finalize() if self._wants_end else saved

        return self._session.turns.take(call_and_end_if_asked, if_nested)

    def _flush(self) -> list[int]:
        is_unplanned = self._session.turns.has_waited or _signals.is_in_handler()
        self._session.flush(is_unplanned=is_unplanned)
        return []

    def _flush_later(self) -> list[int]:
        self.request_flush()
        return []

    def _finalize(self) -> list[int]:
        self._wants_end = False
        self._hidden_steps.note_end()
        self._vtk_reader = None
        return self._session.finalize()

    def _finalize_later(self) -> list[int]:
        self._wants_end = True
        return []

    def _execute(self, info: Any, last: bool) -> list[int]:
        if not self._session.open():
            return []
        if self._channel is None:
            self._channel = self._choose_channel(info)
        channel = self._channel
        return self._step(
            lambda: (_paraview.channel_data(info, channel), info.cycle, info.time), last
        )

    def _reader(self) -> _vtk.Reader:
        if self._vtk_reader is None:
            self._vtk_reader = _vtk.new_reader()
        return self._vtk_reader

    def _choose_channel(self, info: Any) -> str:
        try:
            for name in _paraview.channel_names(info):
                data = _vtk.data_object(_paraview.channel_data(info, name))
                self._session.offer_channel(name, self._reader().field_names(data))
        except Exception:  # The other ranks wait for this one's offer, so it has to make one.
            traceback.print_exc()
        chosen = self._session.choose_channel()
        _paraview.declare_use(info, chosen)
        return chosen

    def _step(self, read: Callable[[], tuple[Any, Any, Any]], last: bool) -> list[int]:
        if not self._session.open():
            return []
        # It may call into ParaView, so it comes before the mesh's arrays are borrowed.
        self._hidden_steps.note_step(last=bool(last))
        number, moment = 0, math.nan
        # The other ranks are in this step, and must hear of a failure.
        try:
            data, cycle, time = read()
            number, moment = int(cycle), math.nan if time is None else float(time)
            self._describe(data)
        except (MeshError, SetupError) as error:
            self._session.fail_step(str(error))
        except Exception as error:
            self._session.fail_step(f"{type(error).__name__}: {error}")
        try:
            return self._session.step(number, moment, bool(last))
        finally:
            self._patches = None
            if self._vtk_reader is not None:
                self._vtk_reader.end_step()
            self._stopwatch.lap()

    def _describe(self, mesh: Any) -> None:
        """NumPy and VTK are each imported only for a mesh that needs them."""
        if mesh is None:
            self._session.set_mesh(Tables())
        elif isinstance(mesh, Tables):  # From `keystep pack`.
            self._session.set_mesh(mesh)
        elif isinstance(mesh, (Patch, Particles, list, tuple)):
            from . import _patch_reader

            pieces = mesh if isinstance(mesh, (list, tuple)) else [mesh]
            self._patches = _patch_reader.describe(pieces)
            self._session.set_mesh(self._patches)
        else:
            data = _vtk.data_object(mesh)
            self._reader().read(data, self._session)


def _refuse_nested_step() -> list[int]:
    print("keystep error: a step from inside another call is left out", file=sys.stderr, flush=True)
    return []
