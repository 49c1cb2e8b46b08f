"""Lets one call at a time into a run, and keeps signal handlers out of it.

The library does both for its own calls. But a step begins in Python, and the library calls back
into Python, where a handler's exception could not be passed on.
"""

import os
import threading
from collections.abc import Callable
from ctypes import c_bool
from typing import TypeVar

from . import _native

T = TypeVar("T")


class Turns:
    def __init__(self) -> None:
        self.is_taken = False
        # Whether the call that is inside had to wait for another thread's.
        self.has_waited = False
        self._lock = threading.RLock()
        self._process = os.getpid()
        try:
            library = _native.library()
            self._hold: Callable[[c_bool], None] = library.keystep_private_hold_signals
            self._release: Callable[[c_bool], None] = library.keystep_private_release_signals
        except _native.SetupError:  # Opening the run tells all ranks of it.
            self._hold = self._release = lambda _: None

    def take(self, call: Callable[[], T], if_nested: Callable[[], T]) -> T:
        """Makes `call`, or `if_nested` where the call that is inside cannot end first. Handlers of
        the signals that came meanwhile run at the end, and what they raise comes out of here.
        """
        is_holding = c_bool()
        try:
            self._hold(is_holding)
            return self._take_lock(call, if_nested)
        finally:
            self._release(is_holding)

    def _take_lock(self, call: Callable[[], T], if_nested: Callable[[], T]) -> T:
        was_taken = self.is_taken
        # A forked child lacks the thread that has the lock.
        if was_taken and os.getpid() != self._process:
            return if_nested()
        with self._lock:
            if self.is_taken:
                return if_nested()
            try:
                self.is_taken = True
                self.has_waited = was_taken
                return call()
            finally:
                self.is_taken = False
