"""Lends a messenger to the library."""

import ctypes
import sys
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char, c_int, c_int32, c_size_t, c_void_p
from typing import Any

from .messengers import Messenger

# These are as in ranks_by_callbacks.hpp.
_TROUBLE_SIZE = 512
_Transfer = CFUNCTYPE(None, c_void_p, c_size_t, c_int, POINTER(c_char))
_Broadcast = CFUNCTYPE(None, c_void_p, c_size_t, POINTER(c_char))
_Gather = CFUNCTYPE(None, c_void_p, POINTER(c_int32), c_void_p, POINTER(c_char))
_Question = CFUNCTYPE(None, POINTER(c_bool))
_Abort = CFUNCTYPE(None)

# ctypes makes a new class for each length, so one view is cut to size instead.
_Memory = c_char * 2**40


class Callbacks(ctypes.Structure):
    """A `keystep::RankCallbacks`. It must outlive the run."""

    _fields_ = (
        ("rank", c_int),
        ("size", c_int),
        ("is_interrupted", POINTER(c_bool)),
        ("send", _Transfer),
        ("receive", _Transfer),
        ("broadcast", _Broadcast),
        ("gather", _Gather),
        ("ask_if_ended", _Question),
        ("abort", _Abort),
    )

    def __init__(self, messenger: Messenger) -> None:
        def send(address: int, count: int, to: int) -> None:
            messenger.send(_bytes_at(address, count), to)

        def receive(address: int, count: int, source: int) -> None:
            messenger.receive(_bytes_at(address, count), source)

        def broadcast(address: int, count: int) -> None:
            messenger.broadcast(_bytes_at(address, count))

        def gather(own: int, each_count: Any, everyones: int) -> None:
            counts = each_count[: messenger.size]
            messenger.gather(
                _bytes_at(own, counts[messenger.rank]), counts, _bytes_at(everyones, sum(counts))
            )

        def ask_if_ended(answer: Any) -> None:
            answer[0] = messenger.has_ended()

        # What has cut a message short.
        self._raised: list[BaseException] = []
        super().__init__(
            messenger.rank,
            messenger.size,
            ctypes.pointer(c_bool()),
            _Transfer(_answering(send, self._raised)),
            _Transfer(_answering(receive, self._raised)),
            _Broadcast(_answering(broadcast, self._raised)),
            _Gather(_answering(gather, self._raised)),
            _Question(ask_if_ended),
            _Abort(messenger.abort),
        )

    def raise_if_interrupted(self) -> None:
        """The handler of a signal that is not held back may raise in a callback, and ctypes cannot
        pass that on. Nothing tells whether the message has gone, so the run cannot go on.
        """
        if self.is_interrupted[0]:
            message = "keystep error: a message between the ranks was interrupted"
            if not self._raised:
                raise SystemExit(message)
            print(message, file=sys.stderr, flush=True)
            raise self._raised.pop()


def _answering(call: Callable[..., None], raised: list[BaseException]) -> Callable[..., None]:
    """Takes one more argument: the place where the library expects to hear how it went."""

    def answer(*arguments: Any) -> None:
        trouble = b""
        try:
            call(*arguments[:-1])
        except Exception as error:
            trouble = f"a message between the ranks failed: {error}".encode(errors="replace")
        except BaseException as interruption:
            raised.append(interruption)
            return
        trouble = trouble[: _TROUBLE_SIZE - 1] + b"\0"
        ctypes.memmove(arguments[-1], trouble, len(trouble))

    return answer


def _bytes_at(address: int, count: int) -> memoryview:
    return memoryview(_Memory.from_address(address)).cast("B")[:count]
