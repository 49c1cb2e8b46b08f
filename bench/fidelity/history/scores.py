"""Sets the history of each flow against SZ3, ZFP and even spacing, as rows of tables."""

import statistics
import tempfile
from pathlib import Path

from ..problems import BLOBS, PROBLEMS, SOLVED, TURBULENT
from ..tables import Table
from . import exact_steps, peers, product, speed
from .flow import Flow, bounds_of

SHARE = 0.001
BLOB_SHARES = (0.01, SHARE)
# SZ3's bytes, with its default settings, over the history's.
LEAST_GAINS = dict.fromkeys(PROBLEMS, 1) | dict.fromkeys(SOLVED, 2) | dict.fromkeys(TURBULENT, 3)
LEAST_MEAN_GAIN = 4
# The history's CPU time over SZ3's.
MOST_TIMES = {"writing": 1 / 2, "reading": 1}


class HistoryScores:
    def __init__(self, build: Path) -> None:
        self._build = build
        self._solved_gains: list[tuple[float, float]] = []
        self.sizes = Table(
            "The history's bytes",
            ["problem", "field", "bound", "kB", "raw", "SZ3", "best SZ3", "ZFP", "error"]
            + ["exact steps", "their error"],
        )
        self.times = Table(
            "The history's CPU time, in ns a value", ["problem", "work", "history", "SZ3", "ratio"]
        )
        self.missed_targets: list[str] = []
        self.broken_bounds: list[str] = []

    def add(self, problem: str, flows: dict[str, Flow]) -> None:
        for field, flow in flows.items():
            for share in BLOB_SHARES if problem in BLOBS else (SHARE,):
                self._add_size(problem, field, flow, share)
            if problem in TURBULENT:
                self._add_times(problem, flow)

    def _add_size(self, problem: str, field: str, flow: Flow, share: float) -> None:
        bounds = bounds_of(flow, share)
        with tempfile.TemporaryDirectory(prefix="keystep-history-") as name:
            product.keep(flow, {"of_step": share}, Path(name))
            stored = product.stored_bytes(Path(name))
            error = product.largest_error(self._build, Path(name), flow, bounds)
        theirs = peers.peer_bytes(flow, bounds)
        gain = theirs.sz3 / stored
        best_gain = theirs.best_sz3 / stored
        even_steps = exact_steps.steps_in(flow, stored)
        self.sizes.add(
            problem,
            field,
            share,
            f"{stored / 1e3:,.0f}",
            f"{exact_steps.raw_bytes(flow) / stored:.0f}",
            f"{gain:.2f}",
            f"{best_gain:.2f}",
            f"{theirs.zfp / stored:.1f}",
            f"{error:.3f}",
            even_steps,
            # In the widest bound, as a range can start at next to nothing.
            f"{exact_steps.even_error(flow, even_steps) / bounds.max():.0f}",
        )
        case = f"{problem}, {field}, history within {share}"
        if problem in SOLVED:
            self._solved_gains.append((gain, best_gain))
        if gain < LEAST_GAINS[problem]:
            self.missed_targets.append(
                f"{case}: SZ3 takes {gain:.2f} times the bytes, not {LEAST_GAINS[problem]}"
            )
        if not error <= 1:
            self.broken_bounds.append(f"{case}: a value has {error} times that error")

    def _add_times(self, problem: str, flow: Flow) -> None:
        for work, (ours, theirs) in speed.nanoseconds_a_value(flow, SHARE).items():
            ratio = ours / theirs
            self.times.add(problem, work, f"{ours:.1f}", f"{theirs:.1f}", f"{ratio:.2f}")
            if ratio > MOST_TIMES[work]:
                self.missed_targets.append(
                    f"{problem}: {work} takes {ratio:.2f} of SZ3's time, not {MOST_TIMES[work]:.2g}"
                )

    def add_mean(self) -> None:
        """Once all the solved problems have been added."""
        mean, best_mean = map(statistics.geometric_mean, zip(*self._solved_gains, strict=True))
        self.sizes.note = (
            f"The peers' columns are multiples of the history's bytes. From {SOLVED[0]} to"
            f" {SOLVED[-1]}, the geometric mean is {mean:.2f} for SZ3, and {best_mean:.2f} at best."
        )
        if mean < LEAST_MEAN_GAIN:
            self.missed_targets.append(
                f"SZ3 takes {mean:.2f} times the history's bytes in the mean, not {LEAST_MEAN_GAIN}"
            )

    def tables(self) -> list[Table]:
        return [table for table in (self.sizes, self.times) if table.rows]
