"""Keystep saves a simulation's steps where its behaviour changes."""

from ._adaptor import Adaptor, Status
from ._native import SetupError

__all__ = ["Adaptor", "SetupError", "Status"]
