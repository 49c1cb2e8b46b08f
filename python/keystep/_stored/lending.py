"""Asks the library for a step, and makes of it what the caller wants."""

from collections.abc import Callable
from typing import Any, TypeVar

from .library import Reader
from .selection import Selection
from .step import LentStep

Result = TypeVar("Result")


def lend(
    reader: Reader,
    source: int | str,
    selection: Selection,
    make: Callable[[LentStep], Result],
    states_bounds: bool = False,
) -> Result:
    """`source` is the number of a step of the history, or a key step's file."""
    details: dict[str, Any] = selection._asdict()
    if selection.share is not None:
        details["share"] = dict(zip(("reader", "readers"), selection.share, strict=True))
    with reader.borrow("step", source=source, states_bounds=states_bounds, **details) as answer:
        return make(LentStep(answer))
