"""The steps of a stored run. There may be millions, so they are held as columns."""

import array
import bisect
import functools
import hashlib
import itertools
import math
import operator
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ListedStep:
    """A key step, which has a `reason` and a `file`, or a step that the history was to keep."""

    step: int
    cycle: int
    time: float
    reason: str | None
    file: str | None
    is_in_history: bool

    @property
    def is_readable(self) -> bool:
        return self.is_in_history or self.file is not None


class Listing:
    """`Listing` of `store/src/playback.rs`. `steps`, `cycles` and `times` are the readable ones."""

    def __init__(self, described: Any, columns: memoryview, count: int | None) -> None:
        """It has the first `count` rows, or else all."""
        self._steps, self._cycles = array.array("Q"), array.array("q")
        self._times = array.array("d")
        size = 8 * (len(columns) // (3 * 8 + 1))
        numbers: list[array.array[Any]] = [self._steps, self._cycles, self._times]
        for place, column in enumerate(numbers):
            column.frombytes(columns[place * size : (place + 1) * size])
            if count is not None:
                del column[count:]
        self._are_in_history = bytes(columns[3 * size :][:count])
        self._cycles_rise: bool = described["cycles_rise"]
        self._key_steps = {key["step"]: key for key in described["key_steps"]}
        self._are_readable = bytearray(self._are_in_history)
        for step in self._key_steps:
            if (row := bisect.bisect_left(self._steps, step)) < len(self):
                self._are_readable[row] = True

    def __len__(self) -> int:
        return len(self._steps)

    def digest(self) -> bytes:
        digest = hashlib.sha256()
        for column in (self._steps, self._cycles, self._times):
            digest.update(column)
        return digest.digest()

    @functools.cached_property
    def steps(self) -> list[int]:
        return list(itertools.compress(self._steps, self._are_readable))

    @functools.cached_property
    def step_column(self) -> Sequence[int]:
        """`steps`, as a buffer for the library."""
        return array.array("Q", itertools.compress(self._steps, self._are_readable))

    @functools.cached_property
    def cycles(self) -> list[int]:
        return list(itertools.compress(self._cycles, self._are_readable))

    @functools.cached_property
    def times(self) -> list[float]:
        return list(itertools.compress(self._times, self._are_readable))

    @functools.cached_property
    def missing(self) -> list[int]:
        return list(itertools.compress(self._steps, map(operator.not_, self._are_readable)))

    def __iter__(self) -> Iterator[ListedStep]:
        """The missing steps too."""
        return map(self._row, range(len(self._steps)))

    def at(self, step: int) -> ListedStep:
        row = bisect.bisect_left(self._steps, operator.index(step))
        if row == len(self._steps) or self._steps[row] != step:
            raise ValueError(f"the run has stored no step {step}{_span(self.steps)}")
        return self._row(row)

    def find(self, cycle: int | None, step: int | None, time: float | None) -> ListedStep:
        match cycle, step, time:
            case None, None, time if time is not None:
                return self._nearest(time)
            case None, step, None if step is not None:
                return self.at(step)
            case cycle, None, None if cycle is not None:
                return self._of_cycle(cycle)
        raise TypeError("give either cycle=, step= or time=")

    def _nearest(self, time: float) -> ListedStep:
        if not math.isfinite(time):
            raise ValueError(f"time={time} is not finite")
        readable, missing = self._rows_by_time
        if not readable:
            raise ValueError("the run has stored no step")

        def around(rows: list[int]) -> list[int]:
            after = bisect.bisect_right(rows, time, key=self._times.__getitem__)
            return rows[max(after - 1, 0) : after + 1]

        def distance(row: int) -> float:
            return abs(self._times[row] - time)

        row = min(around(readable), key=distance)
        found = self._row(row)
        if any(distance(other) < distance(row) for other in around(missing)):
            warnings.warn(
                f"the step nearest to time {time} is missing; that of time {found.time} is read",
                stacklevel=4,
            )
        return found

    @functools.cached_property
    def _rows_by_time(self) -> tuple[list[int], list[int]]:
        """Those that are readable, and the others."""
        rows = sorted(range(len(self)), key=self._times.__getitem__)
        is_readable = self._are_readable.__getitem__
        return list(filter(is_readable, rows)), list(itertools.filterfalse(is_readable, rows))

    def _of_cycle(self, cycle: int) -> ListedStep:
        rows = range(len(self._cycles))
        if self._cycles_rise:
            rows = rows[bisect.bisect_left(self._cycles, cycle) :][:1]
        found = [row for row in rows if self._cycles[row] == cycle]
        if not found:
            raise ValueError(f"the run has stored no cycle {cycle}{_span(self.cycles)}")
        if len(found) > 1:
            steps = ", ".join(str(self._steps[row]) for row in found[:10])
            raise ValueError(f"cycle {cycle} is ambiguous: give step= instead, such as {steps}")
        return self._row(found[0])

    def _row(self, row: int) -> ListedStep:
        step = self._steps[row]
        key = self._key_steps.get(step, {})
        return ListedStep(
            step,
            self._cycles[row],
            self._times[row],
            key.get("reason"),
            key.get("file"),
            bool(self._are_in_history[row]),
        )


def _span(numbers: list[int]) -> str:
    return f"; it has {len(numbers)}, from {min(numbers)} to {max(numbers)}" if numbers else ""
