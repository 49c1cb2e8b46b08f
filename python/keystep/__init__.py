"""Keystep saves a simulation's steps where its behaviour changes."""

from . import _version1
from ._adaptor import Adaptor, Status
from ._native import SetupError
from ._particles import Particles
from ._patch import Patch
from ._stored.library import ReadError
from ._stored.run import Run
from ._stored.run import open as open

# Without `open`, which would hide Python's own from a script that imports `*`.
__all__ = ["Adaptor", "Particles", "Patch", "ReadError", "Run", "SetupError", "Status"]

# A script that makes its Adaptor in a function that version 1 never calls gets no further.
_version1.watch_loading()
