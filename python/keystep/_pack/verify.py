"""Holds every array of the input against what the run gives back."""

import collections
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._stored.library import ReadError
from .._stored.run import Run
from .._stored.run import open as open_run
from .losses import Losses
from .pieces import Array, Key, Piece, is_field, matched_pieces
from .steps import Config, Content, Step
from .terminal import progress

_UNNAMED_FILL = (
    "the detail that a fill or some far greater values drown;"
    " name a fill under `fields`, or use a relative bound"
)


@dataclass
class FieldErrors:
    name: str
    greatest_error: float = 0.0
    # The stated one, at the value with that error.
    bound: float = 0.0
    values: int = 0
    values_beyond_bound: int = 0


def verify(steps: list[Step], directory: Path, shown: Config) -> "Verification":
    """`shown` is what `keystep show --json` prints of the directory."""
    run = open_run(directory)
    verification = Verification(run, shown["config"])
    # Where there is a history, `run` gives that and never opens a key step.
    has_both = shown["history"] and shown["saved"]
    key_steps = open_run(directory, key_steps_only=True) if has_both else None
    rows = {number: row for row, number in enumerate(run.steps)}
    every, missing = (shown["config"].get("history") or {}).get("every", 1), set(run.missing)
    for number, step in enumerate(progress("Verifying", steps)):
        if number % every and number not in rows and number not in missing:
            verification.losses.add(step, "every", "the steps that `history.every` leaves out")
            continue
        if number not in rows or not is_stored_as(step, run, rows[number]):
            verification.losses.add(step, None, "the whole step")
            continue
        content = step.read()
        try:
            verification.compare(step, content, number)
            if key_steps and number in key_steps.steps:
                exact = Verification(key_steps, shown["config"])
                exact.compare(step, content, number)
                if not exact.is_within_bounds():
                    verification.losses.add(step, None, "its key step, which has other values")
        except ReadError as error:
            verification.losses.add(step, None, f"the whole step, or its key step: {error}")
    for fault in shown["faults"]:
        if fault["kind"].startswith("fill:"):
            first = next((step for step in steps if step.cycle == fault["cycle"]), steps[0])
            verification.losses.add(first, fault["kind"], _UNNAMED_FILL)
    return verification


def is_stored_as(step: Step, run: Run, row: int) -> bool:
    """Whether a row of the run's lists has that step's cycle and time."""
    return run.cycles[row] == step.cycle and step.time in (None, run.times[row])


class Verification:
    def __init__(self, run: Run, config: Config) -> None:
        self._run = run
        self._config = config
        self.fields: dict[str, FieldErrors] = {}
        self.losses = Losses()

    def is_within_bounds(self) -> bool:
        return not any(field.values_beyond_bound for field in self.fields.values())

    def finds_same(self, step: Step, number: int) -> bool:
        """Whether the run's step is made from this one, though it may not keep all of it."""
        self.compare(step, step.read(), number)
        # A key step joins adjacent patches, and so may have none to compare.
        is_key_step = not self._run._listing.at(number).is_in_history
        return self.is_within_bounds() and (bool(self.fields) or is_key_step)

    def compare(self, step: Step, content: Content, number: int) -> None:
        self.losses.add_unread(step, content.unread)
        bound_of = functools.cache(functools.partial(self._run.bound, step=number))
        spreads: dict[str, Spread] = collections.defaultdict(Spread)
        for _, given, stored in matched_pieces(content.mesh, self._run, number):
            if stored is None and given.kind == "empty block":
                stored = Piece(given.path, given.kind)
            if stored is None:
                self.losses.add(step, None, f"{given}, or it has another shape or place")
                continue
            for key, values in given.arrays.items():
                (where, name), kept = key, stored.arrays.get(key)
                if kept is None and where != "mesh":
                    self.losses.add(step, name, f"a {where} array that the run lacks")
                elif kept is None or kept.shape != values.shape:
                    self.losses.add(step, None, f"the {name} of {given}, in whole or in part")
                elif values.dtype.kind == "f" and (is_field(key) or key == ("mesh", "points")):
                    self._compare_reals(key, given, kept, bound_of(name), spreads[name])
                elif is_field(key):
                    self._count(name, values.size, int(np.sum(_differ(values, kept))))
                elif _differ(values, kept).any():
                    self.losses.add(step, None, f"the {name} of {given}, which come back changed")
        for name, spread in spreads.items():
            if spread.is_drowned():
                self.losses.add(step, f"fill:{name}", _UNNAMED_FILL)

    def _count(self, name: str, values: int, beyond_bound: int) -> FieldErrors:
        field = self.fields.setdefault(name, FieldErrors(name))
        field.values += values
        field.values_beyond_bound += beyond_bound
        return field

    def _compare_reals(
        self, key: Key, piece: Piece, kept: Array, stated: dict[str, float], spread: "Spread"
    ) -> None:
        name, given, kept = key[1], piece.arrays[key].ravel(), kept.ravel()
        is_data = are_data(given, name, self._config)
        size = np.abs(np.where(is_data, given, 0), dtype=float)
        bounds = np.maximum(stated["absolute"], stated["relative"] * size)
        # The stated bound must have room for the error that the input has already.
        absolute, relative = piece.bounds.get(name, (0, 0))
        room = bounds - np.maximum(absolute, relative * size)
        # A fill, a NaN or an infinity must stay what it is, and no other value may become one.
        are_both_data = is_data & are_data(kept, name, self._config)
        with np.errstate(invalid="ignore", over="ignore"):
            errors = np.where(are_both_data, np.abs(kept.astype(float) - given), np.inf)
        errors[~_differ(given, kept)] = 0
        is_within = (errors <= room) & np.isfinite(errors)
        field = self._count(name, given.size, int(np.sum(~is_within)))
        if given.size and errors[worst := errors.argmax()] >= field.greatest_error:
            # JSON has no infinity.
            field.greatest_error = float(np.nan_to_num(errors[worst]))
            field.bound = float(bounds[worst])
        if stated["absolute"] and not stated["relative"] and is_field(key):
            spread.add(given[is_data], errors[is_data])


class Spread:
    """Of one field at one step. A bound that is a share of the range holds even where one value,
    such as a fill of 1e20, has made it far too wide for all the others."""

    def __init__(self) -> None:
        # Each piece's two least and two greatest values.
        self._ends: set[float] = set()
        self._greatest_error = 0.0

    def add(self, values: Array, errors: Array) -> None:
        self._greatest_error = max(self._greatest_error, float(errors.max(initial=0)))
        for _ in range(2):
            if values.size:
                least, greatest = values.min(), values.max()
                self._ends |= {float(least), float(greatest)}
                values = values[(values > least) & (values < greatest)]

    def is_drowned(self) -> bool:
        if len(self._ends) < 4:
            return False
        least, second, *_, last_but_one, greatest = sorted(self._ends)
        inner = last_but_one - second
        # Values that differ only by their rounding are one constant, and have no detail.
        has_detail = inner > 1e-6 * max(abs(second), abs(last_but_one))
        return has_detail and greatest - least > 30 * inner and self._greatest_error > inner / 100


def are_data(values: Array, name: str, config: Config) -> Array:
    """Which reals are neither NaN, nor infinite, nor the field's fill in their own type."""
    fill = config.get("fields", {}).get(name, {}).get("fill", np.nan)
    with np.errstate(over="ignore"):
        return np.isfinite(values) & (values != values.dtype.type(fill))


def _differ(given: Array, kept: Array) -> Array:
    are_nan = (given != given) & (kept != kept)
    return (given != kept) & ~are_nan
