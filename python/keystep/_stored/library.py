"""Puts questions to libkeystep_read, which `store/src/abi/question.rs` lists.

ctypes lets go of the interpreter's lock during each call, and the library takes calls from any
number of threads at once.
"""

import contextlib
import ctypes
import functools
import itertools
import json
import os
import weakref
from collections.abc import Iterator, Sequence
from ctypes import c_bool, c_char_p, c_size_t, c_void_p
from pathlib import Path
from typing import Any

from .. import _installation

Json = Any
# Anything writable and contiguous that has Python's buffer protocol.
Buffer = Any


class ReadError(RuntimeError):
    """A run, or one of its steps, cannot be read."""


class _Part(ctypes.Structure):
    _fields_ = (("start", c_void_p), ("length", c_size_t))


_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "new": (c_void_p, c_char_p),
    "free": (None, c_void_p),
    "ask": (c_void_p, c_void_p, c_char_p, c_void_p, c_size_t),
    "copy": (c_void_p, c_void_p, c_void_p, c_size_t, c_bool),
    "part": (_Part, c_void_p, c_size_t),
    "forget": (None, c_void_p),
}


@functools.cache
def _load() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(_installation.reading_library()))
    except OSError as error:
        raise ReadError(f"cannot load Keystep's library: {error}") from None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, f"keystep_read_{name}")
        function.restype, function.argtypes = result, arguments
    return library


class Answer:
    """Its `tables` are the library's memory, which is gone when the `with` block ends."""

    def __init__(self, handle: int) -> None:
        self._handle = handle
        text, *self.tables = self._parts()
        outcome = json.loads(bytes(text))
        if "error" in outcome:
            raise ReadError(outcome["error"])
        self.value: Json = outcome["value"]

    def _parts(self) -> Iterator[memoryview]:
        for nth in itertools.count():
            part = _load().keystep_read_part(self._handle, nth)
            if not part.start:
                return
            yield memoryview((ctypes.c_ubyte * part.length).from_address(part.start)).cast("B")

    def copy_into(self, buffers: Sequence[Buffer | None], by_component: bool) -> None:
        """Fills a buffer for each array of the step that this describes, but for `None`."""
        lent = _lend(buffers)
        with _holding(_load().keystep_read_copy(self._handle, lent, len(buffers), by_component)):
            pass


class Reader:
    def __init__(self, directory: Path) -> None:
        self._handle = _load().keystep_read_new(os.fsencode(directory))
        # At the interpreter's exit, a daemon thread may still be reading.
        freeing: Any = weakref.finalize(self, _load().keystep_read_free, self._handle)
        freeing.atexit = False

    def ask(self, question: str, *buffers: Buffer, **details: Json) -> Json:
        with self.borrow(question, *buffers, **details) as answer:
            return answer.value

    def borrow(
        self, question: str, *buffers: Buffer, **details: Json
    ) -> contextlib.AbstractContextManager[Answer]:
        text = json.dumps({"ask": question, **details}).encode()
        return _holding(_load().keystep_read_ask(self._handle, text, _lend(buffers), len(buffers)))


@contextlib.contextmanager
def _holding(handle: int) -> Iterator[Answer]:
    try:
        yield Answer(handle)
    finally:
        _load().keystep_read_forget(handle)


def _lend(buffers: Sequence[Buffer | None]) -> Any:
    """The address and the length of each."""
    lent = (c_size_t * (2 * len(buffers)))()
    for nth, buffer in enumerate(buffers):
        if buffer is not None and (length := memoryview(buffer).nbytes):
            lent[2 * nth] = ctypes.addressof(ctypes.c_char.from_buffer(buffer))
            lent[2 * nth + 1] = length
    return lent
