"""Ends the runs that are still open when mpi4py finalizes MPI.

Another rank may be waiting in a step of such a run. MPI_Finalize waits for all ranks in any case,
so that is the one moment at which a rank can wait to tell them, and risk no new hang.
"""

import atexit
import functools
import sys
from collections.abc import Callable
from typing import Any

_farewells: list[Callable[[], None]] = []


def add(mpi: Any, farewell: Callable[[], None]) -> bool:
    """Whether `farewell` will be called. It is not where an exit may end in MPI_Abort, or in no
    MPI_Finalize, since the other ranks would then be kept from dying.
    """
    settings = sys.modules["mpi4py"].rc
    finalizes = settings.initialize if settings.finalize is None else settings.finalize
    if not finalizes or "mpi4py.run" in sys.modules:
        return False
    _watch_finalize(mpi)
    _farewells.append(farewell)
    return True


def remove(farewell: Callable[[], None]) -> None:
    if farewell in _farewells:
        _farewells.remove(farewell)


@functools.cache
def _watch_finalize(mpi: Any) -> None:
    """MPI_Finalize begins by deleting the attributes of MPI_COMM_SELF."""
    mpi.COMM_SELF.Set_attr(mpi.Comm.Create_keyval(delete_fn=_say_all), True)


def _say_all(*_: Any) -> None:
    while _farewells:
        _farewells.pop()()


# At the exit, mpi4py finalizes MPI only once Python is gone. Being registered on import, this runs
# after the script's own functions.
atexit.register(_say_all)
