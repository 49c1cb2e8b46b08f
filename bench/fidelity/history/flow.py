"""Every step of one field, as patches on levels that each halve the cells of the one before."""

import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..rebuild import Values


@dataclass(frozen=True)
class Patch:
    level: int
    low: tuple[int, ...]
    """The index of its first cell on its level, with x last as in `values`."""
    values: Values

    @property
    def high(self) -> tuple[int, ...]:
        return tuple(low + count for low, count in zip(self.low, self.values.shape, strict=True))

    @property
    def box(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.low, self.high))


@dataclass(frozen=True)
class Step:
    time: float
    patches: list[Patch]
    """Those of level 0 fill a box that starts at index 0."""

    @classmethod
    def uniform(cls, time: float, values: Values) -> "Step":
        return cls(time, [Patch(0, (0,) * values.ndim, values)])

    @property
    def levels(self) -> int:
        return 1 + max(patch.level for patch in self.patches)

    @property
    def size(self) -> int:
        return sum(patch.values.size for patch in self.patches)

    def on(self, level: int) -> list[Patch]:
        return [patch for patch in self.patches if patch.level == level]

    def level_alone(self, level: int) -> Values:
        """The whole domain, with NaN where the level has no patch."""
        coarsest_shape = np.max([patch.high for patch in self.on(0)], axis=0)
        return paint(np.full(coarsest_shape * 2**level, np.nan), self.on(level))

    def flattened(self, levels: int) -> Values:
        """The finest value at each cell of the last of so many levels."""
        values = self.level_alone(0)
        for level in range(1, levels):
            values = paint(refined(values), self.on(level))
        return values


Flow = list[Step]


def paint(canvas: Values, patches: list[Patch]) -> Values:
    for patch in patches:
        canvas[patch.box] = patch.values
    return canvas


def refined(values: Values) -> Values:
    for axis in range(values.ndim):
        values = values.repeat(2, axis)
    return values


def bounds_of(flow: Flow, share: float) -> Values:
    """At each step, that share of its range. Covered cells do not count."""
    leaves = (step.flattened(step.levels) for step in flow)
    bounds: Values = share * np.array([np.ptp(values) for values in leaves])
    return bounds


def in_bounds(error: float, bound: float) -> float:
    """As a multiple of a bound that may be zero. NaN, which no test of a bound passes, stays."""
    if error == 0:
        return 0.0
    return error / bound if bound else error * np.inf


def append_steps(folder: Path, field: str, steps: Iterable[Step]) -> None:
    with (folder / f"{field}.flow").open("ab") as file:
        for step in steps:
            pickle.dump(step, file)


def load_flows(folder: Path) -> dict[str, Flow]:
    """By the names of their fields."""
    flows: dict[str, Flow] = {}
    for path in sorted(folder.glob("*.flow")):
        flows[path.stem] = []
        with path.open("rb") as file:
            while file.peek(1):
                flows[path.stem].append(pickle.load(file))
    return flows
