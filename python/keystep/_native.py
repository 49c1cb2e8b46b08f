"""Loads libkeystep, whose C API drives a run. It knows nothing of VTK."""

import ctypes
import functools
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_int64, c_size_t, c_void_p
from typing import Any

from . import _installation

# Each function's result, then its arguments.
Signatures = dict[str, tuple[Any, ...]]

# As in keystep.h.
OK = 0
SETUP_ERROR = 1

_SIGNATURES: Signatures = {
    "keystep_request_flush": (None, c_void_p),
    "keystep_finalize": (c_int, c_void_p),
    "keystep_close": (None, c_void_p),
    "keystep_saved": (c_size_t, c_void_p, POINTER(POINTER(c_int64))),
    "keystep_error": (c_char_p, c_void_p),
    "keystep_fault": (c_char_p, c_void_p, c_size_t),
    "keystep_private_open": (
        c_int,
        c_char_p,
        c_int,
        POINTER(c_int),
        c_void_p,
        c_char_p,
        POINTER(c_void_p),
    ),
    "keystep_private_enforce_setup": (c_int, c_void_p),
    "keystep_private_agree": (c_int, c_void_p, c_char_p),
    "keystep_private_report": (c_int, c_void_p, c_char_p, c_int64, c_char_p),
    "keystep_private_flush": (c_int, c_void_p, c_int),
    "keystep_private_leave": (c_int, c_void_p, POINTER(c_bool)),
    "keystep_private_say_farewell": (c_int, c_void_p),
    "keystep_private_hold_signals": (None, POINTER(c_bool)),
    "keystep_private_release_signals": (None, POINTER(c_bool)),
    "keystep_private_offer_channel": (c_int, c_void_p, c_char_p, POINTER(c_char_p), c_size_t),
    "keystep_private_choose_channel": (c_int, c_void_p, POINTER(c_char_p)),
    "keystep_private_mesh": (c_void_p, c_void_p),
    "keystep_private_set_mesh": (c_int, c_void_p, c_char_p),
    "keystep_private_fail_step": (c_int, c_void_p, c_char_p),
    "keystep_private_step": (c_int, c_void_p, c_int64, c_double, c_int, c_int64, POINTER(c_size_t)),
}


class SetupError(RuntimeError):
    """A mistake in the set-up. Every rank raises it, by the first step."""


@functools.cache
def library() -> ctypes.CDLL:
    return load("libkeystep.so", _SIGNATURES)


def load(file: str, signatures: Signatures) -> ctypes.CDLL:
    """One of the libraries of the installation that this package is part of."""
    try:
        loaded = ctypes.CDLL(str(_installation.prefix() / "lib" / file))
    except OSError as error:
        raise SetupError(f"cannot load Keystep's library: {error}") from None
    for name, (result, *arguments) in signatures.items():
        function = getattr(loaded, name)
        function.restype = result
        function.argtypes = arguments
    return loaded
