"""A budget of steps, against the best fixed setting that hindsight can find for it."""

import json
import math
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import keystep
import numpy as np

from .rebuild import Steps, Values, run_error
from .tables import Table

BUDGETS = (20, 50)
MOST_TIMES_BEST = 1.4
LEAST_SPENT = 0.9
# From the widest range down to a hundred-thousandth of it, four to each halving.
SHARES_OF_RANGE = 2.0 ** -np.arange(0, 17, 0.25)


@dataclass(frozen=True)
class Outcome:
    saved: Steps
    rss: float
    """Of the fitted lines, or under the error rule of interpolating between the saved steps."""
    interpolation_error: float


class BudgetScores:
    def __init__(self, build: Path) -> None:
        self._command = build / "bin" / "keystep"
        self._table = Table(
            "A budget of steps, against the best fixed setting within it",
            ["problem", "field", "rule", "budget", "saved", "RSS / best", "error / best's"],
        )
        self.missed_targets: list[str] = []
        self.broken_bounds: list[str] = []

    def add(self, problem: str, field: str, times: Values, means: Values) -> None:
        """`means` has the blocks of each step, as [step, y, x]."""
        for rule in ("any", "error"):
            fixed = self._fixed_settings(times, means, rule)
            for budget in BUDGETS:
                sections = {"run": {"end_time": times[-1]}, "save": {"rule": rule, "steps": budget}}
                steered = self._follow(times, means, sections)
                within = (outcome for outcome in fixed if len(outcome.saved) <= budget)
                best = min(within, key=lambda outcome: outcome.rss)
                rss, count = steered.rss / best.rss, len(steered.saved)
                error = steered.interpolation_error / best.interpolation_error
                self._table.add(problem, field, rule, budget, count, f"{rss:.2g}", f"{error:.2g}")
                case = f"{problem}, {field}, rule {rule}, budget {budget}"
                if count > budget:
                    self.broken_bounds.append(f"{case}: {count} steps are saved")
                if count < LEAST_SPENT * budget or rss > MOST_TIMES_BEST:
                    self.missed_targets.append(f"{case}: {count} steps, {rss:.2f} times the RSS")

    def tables(self) -> list[Table]:
        return [self._table] if self._table.rows else []

    def _fixed_settings(self, times: Values, means: Values, rule: str) -> list[Outcome]:
        """Ever tighter ones, until they save far more than any budget."""
        outcomes: list[Outcome] = []
        for size in np.ptp(means, axis=0).max() * SHARES_OF_RANGE:
            sections: dict[str, Any] = {"detector": {"delta2": size**2}}
            if rule == "error":
                sections = {"save": {"rule": rule, "tolerance": size}}
            outcomes.append(self._follow(times, means, sections))
            if len(outcomes[-1].saved) > 2 * max(BUDGETS):
                break
        return outcomes

    def _follow(self, times: Values, means: Values, sections: dict[str, Any]) -> Outcome:
        """A live run on a mesh whose cells are the blocks."""
        with tempfile.TemporaryDirectory() as folder:
            response = {"field": "mean", "block_cells": [1, 1]}
            given = {"responses": [response], "output": {"directory": folder}} | sections
            adaptor = keystep.Adaptor(given)
            for cycle, time in enumerate(times):
                adaptor.step(keystep.Patch({"mean": means[cycle]}), cycle, time)
            adaptor.finalize()
            shown = json.loads(subprocess.check_output([self._command, "show", folder, "--json"]))
        saved = [step["cycle"] for step in shown["saved"]]
        error = run_error(times, means.reshape(len(times), -1), saved)
        is_error_rule = sections.get("save", {}).get("rule") == "error"
        rss = math.prod(means.shape) * error**2 if is_error_rule else shown["total_rss"]
        return Outcome(saved, rss, error)
