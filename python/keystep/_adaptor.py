import itertools
import json
import math
import os
import sys
import traceback
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _native, _paraview
from ._native import SetupError

Config = str | os.PathLike[str] | Mapping[str, Any]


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
    """

    def __init__(self, config: Config) -> None:
        """`config` is the path of a JSON file, or a dict with the same keys."""
        self._handle: int | None = None
        self._channel: str | None = None
        self._load_error = ""
        try:
            self._library = _native.library()
            _paraview.require_all_ranks()
        except SetupError as error:
            if not _paraview.is_in_catalyst():
                raise
            self._load_error = str(error)
            _end_job_unless_disabled(config, error)
            return
        self._handle = self._library.keystep_vtk_open(*_source_of(config))
        if not self._handle:
            raise MemoryError
        # On one rank, this also finalizes a run that the script has not.
        weakref.finalize(self, self._library.keystep_vtk_close, self._handle)
        self._check_setup()

    def execute(self, info: Any, *, last: bool = False) -> list[int]:
        """Takes the step of a `catalyst_execute(info)`. Returns the cycles that it saves."""
        if not self._handle:
            return []
        if self._channel is None:
            self._channel = self._choose_channel(info)
        channel = self._channel
        return self._step(
            lambda: (_paraview.channel_data(info, channel), info.cycle, info.time), last
        )

    def step(
        self, dataset: Any, cycle: int, time: float | None = None, *, last: bool = False
    ) -> list[int]:
        """Takes this rank's part of any VTK data object. Returns the cycles that it saves."""
        return self._step(lambda: (dataset, cycle, time), last)

    def finalize(self) -> list[int]:
        """Saves the last step and waits for the files. Returns the cycles that it saves."""
        return (
            self._cycles(self._library.keystep_vtk_finalize(self._handle)) if self._handle else []
        )

    @property
    def status(self) -> Status:
        if not self._handle:
            return Status((self._load_error,))
        faults = (self._library.keystep_vtk_fault(self._handle, n) for n in itertools.count())
        return Status(tuple(fault.decode() for fault in itertools.takewhile(bool, faults)))

    def _choose_channel(self, info: Any) -> str:
        try:
            for name in _paraview.channel_names(info):
                data = _paraview.channel_data(info, name)
                address = _native.address_of(data)
                self._library.keystep_vtk_offer_channel(self._handle, name.encode(), address)
        except Exception:  # The other ranks wait for this one's offer, so it has to make one.
            traceback.print_exc()
        chosen: str = (self._library.keystep_vtk_choose_channel(self._handle) or b"").decode()
        self._check_setup()
        _paraview.declare_use(info, chosen)
        return chosen

    def _step(self, read: Callable[[], tuple[Any, Any, Any]], last: bool) -> list[int]:
        if not self._handle:
            return []
        address, failure, number, moment = None, "", 0, math.nan
        try:
            data, cycle, time = read()
            number, moment = int(cycle), math.nan if time is None else float(time)
            address = _native.address_of(data)
        except Exception as error:  # The other ranks are in this step, and must hear of it.
            failure = f"{type(error).__name__}: {error}"
        count = self._library.keystep_vtk_step(
            self._handle, address, failure.encode(errors="replace"), number, moment, bool(last)
        )
        self._check_setup()
        return self._cycles(count)

    def _cycles(self, count: int) -> list[int]:
        return [self._library.keystep_vtk_saved_cycle(self._handle, n) for n in range(count)]

    def _check_setup(self) -> None:
        if error := self._library.keystep_vtk_setup_error(self._handle):
            if not _paraview.is_in_catalyst():
                raise SetupError(error.decode())
            sys.stdout.flush()
            self._library.keystep_vtk_enforce_setup(self._handle)


def _source_of(config: Config) -> tuple[bytes, bool, bytes]:
    """The text or path of a config, whether it is a path, and why there is neither."""
    try:
        if isinstance(config, Mapping):
            return json.dumps(dict(config), indent=1, default=_plain).encode(), False, b""
        return os.fsencode(config), True, b""
    except (TypeError, ValueError, RecursionError) as error:
        return (
            b"",
            False,
            f"the config is neither a path nor a dict of JSON values: {error}".encode(),
        )


def _plain(value: Any) -> Any:
    """Paths and NumPy values, as JSON can hold them."""
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)


def _end_job_unless_disabled(config: Config, error: SetupError) -> None:
    """For when the library, which would read the config and end the job, cannot be loaded."""
    print(f"keystep error: {error}", file=sys.stderr, flush=True)
    try:
        given = config if isinstance(config, Mapping) else json.loads(Path(config).read_bytes())
        is_disabled = given["on_setup_error"].lower() == "disable"
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        is_disabled = False
    if not is_disabled:
        os._exit(1)
