"""One run through the C API, and what becomes of a mistake in its set-up."""

import functools
import itertools
import json
import os
import sys
from collections.abc import Mapping
from ctypes import POINTER, byref, c_bool, c_char_p, c_int64, c_size_t, c_void_p
from pathlib import Path
from typing import Any, ClassVar

from . import _native, _paraview
from ._native import SetupError
from ._ranks import Ranks, farewells
from ._stopwatch import Stopwatch
from ._tables import Tables
from ._turns import Turns

Config = str | os.PathLike[str] | Mapping[str, Any]


class Session:
    """Does nothing until it is opened. `open`, `refuse`, `choose_channel`, `step`, `flush` and
    `finalize` are collective.
    """

    steps_of_all: ClassVar[int] = 0

    def __init__(self, config: Config, comm: Any = None) -> None:
        # Its caller resumes it on entering Keystep, and takes a lap on leaving.
        self.stopwatch = Stopwatch()
        self.turns = Turns()
        # As they stood after the newest call, so that reading them enters no run.
        self.faults: tuple[str, ...] = ()
        self._config = config
        self._comm = comm
        self._source = _source_of(config)
        self._handle: int | None = None
        self._is_opened = False
        self._has_failed = False
        self._says_farewell = False
        self._directory: str | None = None

    def postpone(self) -> None:
        """Keeps relative paths as they are now, since Catalyst may change directory for a step."""
        self._directory = os.getcwd()

    def open(self) -> bool:
        """Whether there is a run to call. Only the first call opens it."""
        if not self._is_opened:
            self._is_opened = True
            if self._directory is None:
                self._open_here()
            else:
                self._open_in(self._directory)
        return self._handle is not None

    def close(self) -> None:
        """Keeps what this rank can of a run that the script has not finalized."""
        # At the exit, another thread may be in a call that never ends.
        if self._handle and not self.turns.is_taken:
            self.turns.take(self._close, lambda: None)

    def _close(self) -> None:
        owes_farewell = c_bool()
        self._library.keystep_private_leave(self._handle, owes_farewell)
        if owes_farewell and self._says_farewell:
            return
        farewells.remove(self._say_farewell)
        handle, self._handle = self._handle, None
        self._library.keystep_close(handle)
        # A forked child must make no call to MPI.
        if os.getpid() == self._process:
            self._ranks.close()

    def _say_farewell(self) -> None:
        if self._handle and not self.turns.is_taken:
            say = functools.partial(self._library.keystep_private_say_farewell, self._handle)
            self.turns.take(say, lambda: None)

    def refuse(self, reason: str) -> None:
        """Makes `reason` a mistake in the set-up."""
        if self.open():
            self._call("private_agree", reason.encode(errors="replace"))

    def report(self, kind: str, cycle: int, message: str) -> None:
        """A fault, which is logged and recorded with the next step or at the end."""
        if self._handle:
            self._call("private_report", kind.encode(), cycle, message.encode())

    def offer_channel(self, name: str, fields: list[bytes]) -> None:
        names = (c_char_p * len(fields))(*fields)
        self._call("private_offer_channel", name.encode(), names, len(fields))

    def choose_channel(self) -> str:
        chosen = c_char_p()
        self._call("private_choose_channel", chosen)
        return (chosen.value or b"").decode()

    @functools.cached_property
    def mesh(self) -> int:
        """The address of the next step's mesh, for a reader to fill."""
        address: int = self._library.keystep_private_mesh(self._handle)
        return address

    def set_mesh(self, tables: Tables) -> None:
        """The whole mesh of the next step. `tables` must live until that is over."""
        self._call("private_set_mesh", tables.packed())

    def fail_step(self, reason: str) -> None:
        """This rank has no mesh to give. The others hear why at the next step."""
        self._call("private_fail_step", reason.encode(errors="replace"))

    def step(self, cycle: int, time: float, last: bool) -> list[int]:
        Session.steps_of_all += 1
        saved = c_size_t()
        code = self._library.keystep_private_step(
            self._handle, cycle, time, last, self.stopwatch.take(), saved
        )
        self.stopwatch.resume()
        self._check(code)
        return self._saved() if code == _native.OK and saved else []

    def flush(self, *, is_unplanned: bool) -> None:
        """One that `is_unplanned` waits for no other rank, and leaves the rest to the next step."""
        if self._handle and not self._has_failed:
            self._call("private_flush", is_unplanned)

    def request_flush(self) -> None:
        if handle := self._handle:
            self._library.keystep_request_flush(handle)

    def finalize(self) -> list[int]:
        if not self._handle or self._has_failed:
            return []
        return self._saved() if self._call("finalize") else []

    def _read_faults(self) -> tuple[str, ...]:
        faults = (self._library.keystep_fault(self._handle, n) for n in itertools.count())
        return tuple(fault.decode() for fault in itertools.takewhile(bool, faults))

    def _has_new_fault(self) -> bool:
        return bool(self._library.keystep_fault(self._handle, len(self.faults)))

    def _open_in(self, directory: str) -> None:
        current = os.getcwd()
        os.chdir(directory)
        try:
            self._open_here()
        finally:
            os.chdir(current)

    def _open_here(self) -> None:
        try:
            self._ranks = Ranks(self._comm)
        except SetupError as error:
            if not _paraview.is_in_catalyst():
                raise
            self.faults = (str(error),)
            _end_job_unless_disabled(self._config, error)
            return
        self._library = self._ranks.library
        self._process = os.getpid()
        source, is_path, failure = self._source
        callbacks = self._ranks.callbacks and byref(self._ranks.callbacks)
        handle = c_void_p()
        # The library times its own opening.
        self.stopwatch.lap()
        code = self._library.keystep_private_open(
            source, is_path, self._ranks.communicator, callbacks, failure, handle
        )
        self.stopwatch.resume()
        self._handle = handle.value
        if not self._handle:
            raise MemoryError
        self._says_farewell = self._ranks.call_at_end(self._say_farewell)
        self._check(code, self._ranks.hint())

    def _call(self, function: str, *arguments: Any) -> bool:
        """Whether that function of the C API has succeeded."""
        code: int = getattr(self._library, f"keystep_{function}")(self._handle, *arguments)
        self._check(code)
        return code == _native.OK

    def _check(self, code: int, hint: str = "") -> None:
        if self._ranks.callbacks:
            self._ranks.callbacks.raise_if_interrupted()
        if code == _native.SETUP_ERROR or self._has_new_fault():
            self.faults = self._read_faults()
        if code == _native.OK:
            return
        message = self._library.keystep_error(self._handle).decode(errors="replace")
        if code != _native.SETUP_ERROR:
            print(f"keystep error: {message}", file=sys.stderr, flush=True)
            return
        self._has_failed = True
        if not _paraview.is_in_catalyst():
            raise SetupError(message + hint)
        sys.stdout.flush()
        self._library.keystep_private_enforce_setup(self._handle)

    def _saved(self) -> list[int]:
        cycles = POINTER(c_int64)()
        count = self._library.keystep_saved(self._handle, cycles)
        return [cycles[n] for n in range(count)]


class Refusal(Session):
    """A mistake in the set-up of a script that has given no config."""

    def __init__(self, reason: str) -> None:
        super().__init__({})
        self._source = (b"", False, reason.encode(errors="replace"))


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
