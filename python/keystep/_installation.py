"""Where the libraries, the command and the ParaView reader of this package are."""

import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def prefix() -> Path:
    """A wheel has `bin`, `lib` and `share` inside the package, which else is in `lib/python`."""
    bundled = PACKAGE / "_prefix"
    return bundled if bundled.is_dir() else PACKAGE.parents[2]


def reading_library() -> Path:
    names = {"darwin": "libkeystep_read.dylib", "win32": "keystep_read.dll"}
    return prefix() / "lib" / names.get(sys.platform, "libkeystep_read.so")


def command() -> Path:
    return prefix() / "bin" / ("keystep.exe" if sys.platform == "win32" else "keystep")


def is_reading_only() -> bool:
    """As on macOS and Windows. An installation with neither library is broken instead."""
    return reading_library().exists() and not (prefix() / "lib" / "libkeystep.so").exists()
