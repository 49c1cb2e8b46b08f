"""Puts questions to libkeystep_read, which `store/src/abi/question.rs` lists."""

import contextlib
import ctypes
import functools
import json
import os
import threading
import weakref
from collections.abc import Iterator
from ctypes import c_char_p, c_size_t, c_void_p
from pathlib import Path
from typing import Any

from .. import _installation

Json = Any


class ReadError(RuntimeError):
    """A run, or one of its steps, cannot be read."""


class _Lent(ctypes.Structure):
    _fields_ = (
        ("json", c_void_p),
        ("json_length", c_size_t),
        ("bytes", c_void_p),
        ("bytes_length", c_size_t),
    )


@functools.cache
def _load() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(_installation.reading_library()))
    except OSError as error:
        raise ReadError(f"cannot load Keystep's library: {error}") from None
    library.keystep_read_new.argtypes = (c_char_p,)
    library.keystep_read_new.restype = c_void_p
    library.keystep_read_ask.argtypes = (c_void_p, c_char_p)
    library.keystep_read_ask.restype = _Lent
    for function in (library.keystep_read_forget, library.keystep_read_free):
        function.argtypes = (c_void_p,)
        function.restype = None
    return library


class Reader:
    def __init__(self, directory: Path) -> None:
        self._library = _load()
        self._handle = self._library.keystep_read_new(os.fsencode(directory))
        # The library answers one question at a time, and ctypes lets other threads run meanwhile.
        self._turn = threading.Lock()
        weakref.finalize(self, self._library.keystep_read_free, self._handle)

    def ask(self, question: str, **details: Json) -> Json:
        with self.borrow(question, **details) as (value, _):
            return value

    @contextlib.contextmanager
    def borrow(self, question: str, **details: Json) -> Iterator[tuple[Json, memoryview]]:
        """The answer, and its bytes, which are gone when the block ends."""
        text = json.dumps({"ask": question, **details}).encode()
        with self._turn:
            lent = self._library.keystep_read_ask(self._handle, text)
            try:
                answer = json.loads(ctypes.string_at(lent.json, lent.json_length))
                if "error" in answer:
                    raise ReadError(answer["error"])
                block = (ctypes.c_ubyte * lent.bytes_length).from_address(lent.bytes)
                yield answer["value"], memoryview(block).cast("B")
            finally:
                self._library.keystep_read_forget(self._handle)


def bytes_of(array: Json, block: memoryview) -> memoryview:
    return block[array["bytes"]["start"] : array["bytes"]["end"]]
