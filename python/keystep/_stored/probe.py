"""`Run.probe` and `Run.track`: they ask `store/src/probe`, and stay awake while that reads."""

import itertools
import operator
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from .opened import Opened

# They tell the library which probe a later question is about.
_tickets = itertools.count()
_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_BEFORE_PROGRESS = 1.0
_LEAST_CYCLE, _GREATEST_CYCLE = -(2**63), 2**63 - 1


def probe(run: Opened, field: str, points: Any, cycles: Any, follow_mesh: bool) -> Any:
    coordinates = _coordinates(points)
    target = {"points": {"axes": coordinates.shape[1], "follow_mesh": bool(follow_mesh)}}
    return _series(run, field, target, coordinates, cycles)


def track(run: Opened, field: str, ids: Any, cycles: Any, species: str | None) -> Any:
    return _series(run, field, {"particles": {"species": species}}, _wide_integers(ids), cycles)


def _series(run: Opened, field: str, target: Any, buffer: Any, cycles: Any) -> Any:
    if not isinstance(field, str):
        raise TypeError(f"give the name of one field, not {field!r}")
    reader, ticket = run.reader, next(_tickets)
    question = {
        "ticket": ticket,
        "field": field,
        "target": target,
        "cycles": _ends(cycles),
        "most_listed": len(run.listing),
    }

    def read() -> tuple[Any, str | None]:
        with reader.borrow("probe", buffer, **question) as answer:
            if "mistake" in answer.value:
                raise ValueError(answer.value["mistake"])
            values = np.frombuffer(answer.tables[0], np.float64).reshape(answer.value["shape"])
            return values.copy(), answer.value["warning"]

    values, warning = _watch(read, lambda stop: reader.ask("watch_probe", ticket=ticket, stop=stop))
    if warning:
        warnings.warn(warning, stacklevel=4)
    return values


def _coordinates(points: Any) -> Any:
    """A new array, indexed [point, axis]."""
    wanted = "points must be a list of points with one to three numbers each, such as [(0.5, 2)]"
    try:
        coordinates = np.array(points, np.float64, order="C", ndmin=2)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}: {error}") from None
    if coordinates.ndim != 2 or not 1 <= coordinates.shape[1] <= 3:
        raise ValueError(f"{wanted}; these have the shape {np.shape(points)}")
    return coordinates


def _wide_integers(ids: Any) -> bytearray:
    """16 bytes each, as no one type of NumPy's holds both signed and unsigned ids."""
    try:
        numbers = map(operator.index, ids if np.iterable(ids) else [ids])
        return bytearray().join(number.to_bytes(16, "little", signed=True) for number in numbers)
    except (TypeError, OverflowError) as error:
        raise TypeError(f"ids must be a list of whole numbers, such as [7, 12]: {error}") from None


def _ends(cycles: Any) -> tuple[int, int]:
    wanted = f"cycles must be (first, last), each a whole number or None, not {cycles!r}"
    if cycles is None:
        return _LEAST_CYCLE, _GREATEST_CYCLE
    # A range of two would be taken for its ends, and any other would not.
    if isinstance(cycles, range):
        raise TypeError(wanted)
    try:
        first, last = cycles
        first = _LEAST_CYCLE if first is None else max(operator.index(first), _LEAST_CYCLE)
        last = _GREATEST_CYCLE if last is None else min(operator.index(last), _GREATEST_CYCLE)
    except (TypeError, ValueError):
        raise TypeError(wanted) from None
    if first > last:
        raise ValueError(f"cycles={cycles!r}: the first cycle is after the last")
    return first, last


def _watch(read: Callable[[], Any], look: Callable[[bool], list[int]]) -> Any:
    """Reads on another thread, as Python hears Ctrl-C only between calls on the main one.

    `look` gives the rows that are done and all rows, and ends the reading if it is told to.
    """
    start, shown = time.monotonic(), ""
    with ThreadPoolExecutor(1, "keystep-probe") as thread:
        reading = thread.submit(read)
        try:
            while not wait([reading], _SECONDS_BETWEEN_LOOKS).done:
                if time.monotonic() - start > _SECONDS_BEFORE_PROGRESS and _has_audience():
                    shown = _show("Probing: {:,} of {:,} steps".format(*look(False)), shown)
        finally:
            while not reading.done():
                look(True)
                wait([reading], _SECONDS_BETWEEN_LOOKS)
            if shown:
                _show("", shown)
        return reading.result()


def _has_audience() -> bool:
    """A terminal or a notebook, and not a job's log."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


def _show(line: str, before: str) -> str:
    print(line.ljust(len(before)), end="\r", file=sys.stderr, flush=True)
    return line
