"""The steps of a stored run. There may be millions, so they are held as columns."""

import array
import bisect
import functools
import itertools
import operator
from collections.abc import Iterator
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

    def __init__(self, described: Any, columns: memoryview) -> None:
        self._steps, self._cycles = array.array("Q"), array.array("q")
        self._times = array.array("d")
        size = 8 * (len(columns) // (3 * 8 + 1))
        numbers: list[array.array[Any]] = [self._steps, self._cycles, self._times]
        for place, column in enumerate(numbers):
            column.frombytes(columns[place * size : (place + 1) * size])
        self._are_in_history = bytes(columns[3 * size :])
        self._cycles_rise: bool = described["cycles_rise"]
        self._key_steps = {key["step"]: key for key in described["key_steps"]}
        self._are_readable = bytearray(self._are_in_history)
        for step in self._key_steps:
            self._are_readable[bisect.bisect_left(self._steps, step)] = True

    @functools.cached_property
    def steps(self) -> list[int]:
        return list(itertools.compress(self._steps, self._are_readable))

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

    def find(self, cycle: int | None, step: int | None) -> ListedStep:
        if step is not None and cycle is None:
            return self.at(step)
        if cycle is None or step is not None:
            raise TypeError("give either cycle= or step=")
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
