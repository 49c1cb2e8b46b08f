"""Which processes share a run, and how the library reaches them.

A `messengers.Messenger` moves bytes through mpi4py or ParaView's controller, and so through
whichever MPI the host has. The library calls it through `callbacks`, unless every rank has the
compiled reader: that shows ParaView's MPI to be the one that the library links, and can call.
"""

import sys
from array import array
from collections.abc import Callable
from ctypes import c_int
from typing import Any

from .. import _native, _paraview, _vtk
from .._native import SetupError
from .._vtk import compiled
from . import farewells
from .callbacks import Callbacks
from .messengers import Alone, Messenger, ThroughController, ThroughMpi4py


class Ranks:
    """Making one is collective. It loads the library, and raises on all ranks if one cannot."""

    def __init__(self, comm: Any) -> None:
        self._messenger = _messenger_for(comm)
        failure, handle = "", None
        try:
            self.library = _native.library()
            _vtk.check_demanded_reader()
            if isinstance(self._messenger, ThroughController) and _vtk.uses_compiled_reader():
                handle = compiled.communicator()
        except Exception as error:  # The other ranks are waiting to hear.
            failure = str(error) or type(error).__name__
        _agree(self._messenger, failure)

        # The library gets one of these two.
        self.communicator: c_int | None = None
        self.callbacks: Callbacks | None = None
        if all(_gather_numbers(self._messenger, handle is not None)) and handle is not None:
            self.communicator = c_int(handle)
        else:
            self.callbacks = Callbacks(self._messenger)

    def hint(self) -> str:
        """To follow a failure to open the run, which ranks that each run alone would cause."""
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi is None or not isinstance(self._messenger, Alone):
            return ""
        if mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1:
            return ". Each rank runs on its own, as Adaptor was given no comm"
        return ""

    def call_at_end(self, farewell: Callable[[], None]) -> bool:
        """Whether `farewell` will be called as MPI is about to be finalized."""
        is_mpi4pys = isinstance(self._messenger, ThroughMpi4py) and self._messenger.size > 1
        return is_mpi4pys and farewells.add(sys.modules["mpi4py.MPI"], farewell)

    def close(self) -> None:
        self._messenger.close()


def _messenger_for(comm: Any) -> Messenger:
    if comm is not None:
        return ThroughMpi4py(comm)
    controller = _paraview.parallel_controller()
    if controller is None:
        return Alone()
    _paraview.require_all_ranks()
    return ThroughController(controller)


def _agree(messenger: Messenger, failure: str) -> None:
    """Raises the failure of the first rank that has one."""
    own = bytearray(failure.encode(errors="replace"))
    lengths = _gather_numbers(messenger, len(own))
    first = next((rank for rank, length in enumerate(lengths) if length), None)
    if first is None:
        return
    counts = [length if rank == first else 0 for rank, length in enumerate(lengths)]
    text = bytearray(lengths[first])
    messenger.gather(memoryview(own)[: counts[messenger.rank]], counts, memoryview(text))
    raise SetupError(text.decode() if messenger.size == 1 else f"rank {first}: {text.decode()}")


def _gather_numbers(messenger: Messenger, own: int) -> list[int]:
    numbers = array("q", [0]) * messenger.size
    counts = [numbers.itemsize] * messenger.size
    messenger.gather(memoryview(array("q", [own])).cast("B"), counts, memoryview(numbers).cast("B"))
    return numbers.tolist()
