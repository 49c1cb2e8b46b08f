"""Python's signal handlers, which it runs between any two bytecodes of the main thread."""

import functools
import signal
import sys
from types import FrameType
from typing import Any


def is_in_handler() -> bool:
    """Whether the caller was called, however indirectly, by a function that handles a signal."""
    handlers = [_code_of(signal.getsignal(number)) for number in range(1, signal.SIGRTMIN)]
    frame: FrameType | None = sys._getframe(1)
    while frame:
        if any(frame.f_code is code for code in handlers):
            return True
        frame = frame.f_back
    return False


def _code_of(handler: Any) -> Any:
    while isinstance(handler, functools.partial):
        handler = handler.func
    if callable(handler) and not hasattr(handler, "__code__"):
        handler = type(handler).__call__
    return getattr(handler, "__code__", None)
