"""The steps of an input, and their order."""

import contextlib
import itertools
import math
import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from .._tables import Tables
from .terminal import plain, warn

# As `keystep check` prints it.
Config = dict[str, Any]

NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]\d+)?")
_GREATEST_CYCLE = 10**18 - 1
_MOST_GAPS_NAMED = 10


class PackError(Exception):
    """Its message is whole, for the user."""

    def __str__(self) -> str:
        return plain(super().__str__())


class Content(NamedTuple):
    # A VTK object or a list of patches.
    mesh: Any
    # What else the step's files hold, by a name for `--allow-loss`, and what that is.
    unread: dict[str, str]
    # What an `Adaptor` is given in the mesh's place, if it could not tell the staggered fields.
    tables: Tables | None = None


@dataclass(frozen=True)
class Step:
    name: str
    files: Sequence[Path]
    reader: Callable[[], Content] = field(repr=False)
    # The one in its file's name.
    number: int | float | None = None
    time: float | None = None
    # `in_order` sets it.
    cycle: int = 0
    # The time in its file, if the other steps' times give no order.
    unused_time: float | None = None

    def read(self) -> Content:
        with reading(self.name):
            content = self.reader()
        if self.unused_time:
            content.unread["times"] = "its time, as the steps have no times that tell them apart"
        return content


@contextlib.contextmanager
def reading(name: str | Path, advice: str = "") -> Iterator[None]:
    """Libraries raise all kinds of errors on a damaged file, and few of those name it."""
    try:
        yield
    except PackError:
        raise
    except Exception as error:
        raise PackError(
            f"cannot read {name}: {str(error) or type(error).__name__}{advice}"
        ) from None


def numbers_in(paths: Sequence[Path]) -> list[float | None]:
    """Of several numbers in a name, the last that tells all the paths apart."""
    texts = (re.sub(r"\.[a-zA-Z]\w*$", "", str(path)) for path in paths)
    found = [[int(n) if n.isdigit() else float(n) for n in NUMBER.findall(one)] for one in texts]
    columns = list(zip(*map(reversed, found), strict=False))
    if not columns or len(paths) == 1 and not NUMBER.search(paths[0].stem):
        return [None] * len(paths)
    return list(max(columns, key=lambda column: len(set(column))))


def in_order(steps: Sequence[Step]) -> list[Step]:
    """By their times, or else by their numbers. A repeat is an error, and a gap a warning."""
    if not _have_times(steps):
        if len(steps) > 1 and any(step.number is None for step in steps):
            raise PackError(
                f"{steps[0].name} and the other inputs have no order: each needs a time of its own,"
                " or each a number in its name"
            )
        if len({step.time for step in steps}) > 1:
            warn("only some of the input's steps have a time, so all go by their numbers")
        # Numbers such as 0.25 can only be times.
        are_times = any(isinstance(step.number, float) for step in steps)
        steps = [
            replace(step, time=step.number if are_times else None, unused_time=step.time)
            for step in steps
        ]
    has_times = steps[0].time is not None

    def position(step: Step) -> float:
        return (step.time if has_times else step.number) or 0

    steps = sorted(steps, key=position)
    for before, step in itertools.pairwise(steps):
        if position(before) == position(step):
            what = f"time {step.time}" if has_times else f"number {step.number}"
            raise PackError(f"{step.name} repeats the {what} of {before.name}; leave one out")

    cycles = [step.number for step in steps if isinstance(step.number, int)]
    are_cycles = len(cycles) == len(steps) and cycles == sorted(set(cycles))
    gaps = _gaps([position(step) for step in steps])
    if are_cycles and cycles[-1] <= _GREATEST_CYCLE:
        # A solver writes at even cycles or at even times, and the other then varies.
        gaps = sorted(set(gaps) & set(_gaps(cycles)))
    else:
        cycles = list(range(len(steps)))
    for index in gaps[:_MOST_GAPS_NAMED]:
        warn(f"the input has a gap between {steps[index].name} and {steps[index + 1].name}")
    if len(gaps) > _MOST_GAPS_NAMED:
        warn(f"in all, the input has {len(gaps)} gaps")
    return [replace(step, cycle=cycle) for step, cycle in zip(steps, cycles, strict=True)]


def _have_times(steps: Sequence[Step]) -> bool:
    """Some codes write one time into all their files."""
    times = {step.time for step in steps}
    are_set = all(time is not None and math.isfinite(time) for time in times)
    return are_set and (len(times) > 1 or len(steps) == 1 or steps[0].number is None)


def _gaps(positions: Sequence[float]) -> list[int]:
    """Where an interval is over 1.5 times the usual one, both before it and after it."""
    intervals = [later - earlier for earlier, later in itertools.pairwise(positions)]
    gaps = []
    for index, interval in enumerate(intervals):
        sides = intervals[max(index - 5, 0) : index], intervals[index + 1 : index + 6]
        usual = [statistics.median_low(side) for side in sides if side]
        if usual and interval > 1.5 * max(usual):
            gaps.append(index)
    return gaps
