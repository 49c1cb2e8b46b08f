"""Sets a history that is steered to a budget against the best fixed bound in hindsight."""

import tempfile
from pathlib import Path

import keystep
import numpy as np

from ..rebuild import Values
from ..tables import Table
from . import product
from .flow import Flow, bounds_of

SHARE = 0.001
# Each budget is what a fixed bound of so many times the stated one takes. So that one is the best.
BEST_FACTORS = (4, 16)
MOST_RATIO = 1.5
LEAST_USED = 0.8


class QuotaScores:
    def __init__(self, build: Path) -> None:
        self._build = build
        self.table = Table(
            f"A budget of bytes, from a stated bound of {SHARE}",
            ["problem", "field", "best factor", "kB", "used", "mean bound / best", "error"],
        )
        self.missed_targets: list[str] = []
        self.broken_bounds: list[str] = []

    def add(self, problem: str, field: str, flow: Flow) -> None:
        for factor in BEST_FACTORS:
            with tempfile.TemporaryDirectory(prefix="keystep-history-") as name:
                fixed, steered = Path(name) / "fixed", Path(name) / "steered"
                product.keep(flow, {"of_step": factor * SHARE}, fixed)
                budget = product.stored_bytes(fixed)
                product.keep(flow, {"of_step": SHARE}, steered, budget)
                used = product.stored_bytes(steered) / budget
                case = f"{problem}, {field}, budget for {factor} times the bound"
                if missing := keystep.open(steered).missing:
                    self.table.add(problem, field, factor, f"{budget / 1e3:,.0f}", "stops", "", "")
                    self.missed_targets.append(f"{case}: {len(missing)} steps are missing")
                    continue
                bounds = stated_bounds(steered)
                error = product.largest_error(self._build, steered, flow, bounds)
            ratio = bounds.mean() / bounds_of(flow, factor * SHARE).mean()
            figures = f"{budget / 1e3:,.0f}", f"{used:.2f}", f"{ratio:.2f}", f"{error:.3f}"
            self.table.add(problem, field, factor, *figures)
            if ratio > MOST_RATIO:
                self.missed_targets.append(f"{case}: {ratio:.2f} times the best, not {MOST_RATIO}")
            if used < LEAST_USED:
                self.missed_targets.append(f"{case}: {used:.2f} of it is used, not {LEAST_USED}")
            if used > 1 or not error <= 1:
                self.broken_bounds.append(f"{case}: {used} of it is used, {error} of the bound")


def stated_bounds(directory: Path) -> Values:
    run = keystep.open(directory)
    return np.array([run.bound(product.FIELD, cycle)["absolute"] for cycle in run.cycles])
