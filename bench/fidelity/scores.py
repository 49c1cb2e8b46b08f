"""Sets the saved steps of each trial against even spacing and the optimum, as rows of tables."""

from .even import even_spacings, fewest_even_steps
from .optimum import fewest_steps, least_error_steps, stretch_costs, within_tolerance
from .rebuild import Steps, run_error, worst_step_error, worst_stretch_error
from .recording import Recording
from .tables import Table
from .trials import BREAKPOINT_RULES, FIELDS, MIDDLE_TOLERANCE, SMALLEST, TOLERANCES, Trial

MOST_TIMES_FEWEST = 1.05
LEAST_SHARE, MOST_SHARE = 0.02, 0.30


class Field:
    """One field of one run."""

    def __init__(self, recording: Recording, name: str) -> None:
        self.name, self.times, self.frames = name, recording.times, recording.frames(name)
        self.costs = stretch_costs(self.times, self.frames)

    def error(self, saved: Steps) -> float:
        return run_error(self.times, self.frames, saved)

    def against_as_many(self, saved: Steps) -> list[str]:
        error = self.error(saved)
        even = min(map(self.error, even_spacings(self.times, len(saved))))
        least = self.error(least_error_steps(self.costs, len(saved)))
        ratios = (f"{error / other:.2f}" if other else "-" for other in (even, least))
        return [str(len(saved)), f"{error:.2g}", *ratios]

    def worst_errors(self, saved: Steps, tolerance: float) -> tuple[float, float]:
        """Of a stretch and of a step, in tolerances."""
        return (
            worst_stretch_error(self.times, self.frames, saved) / tolerance,
            worst_step_error(self.times, self.frames, saved) / tolerance,
        )


class Scores:
    def __init__(self) -> None:
        self.at_equal_steps = Table(
            "The whole field's error, against as many steps",
            ["problem", "field", "rule", "steps", "error", "/ even", "/ optimum"],
        )
        self.at_equal_tolerance = Table(
            "Steps needed to meet a tolerance",
            ["problem", "field", "tolerance", "error rule", "even", "fewest", "rule / fewest"]
            + ["worst stretch", "worst step"],
        )
        self.on_coarse_blocks = Table(
            "The error rule on blocks of one coarsest cell",
            ["problem", "field", "tolerance", "steps", "worst stretch", "worst step"],
        )
        self.smallest_config = Table("The smallest config", ["problem", "steps", "saved", "share"])
        self.missed_targets: list[str] = []
        self.broken_bounds: list[str] = []

    def add(self, problem: str, recording: Recording) -> None:
        self._add_smallest_config(problem, recording)
        for name in FIELDS:
            field = Field(recording, name)
            compared = [Trial(name, rule) for rule in BREAKPOINT_RULES]
            for trial in [*compared, Trial(name, "error", MIDDLE_TOLERANCE)]:
                figures = field.against_as_many(recording.saved(trial))
                self.at_equal_steps.add(problem, name, trial.rule, *figures)
            for tolerance in TOLERANCES:
                saved = recording.saved(Trial(name, "error", tolerance))
                self._add_tolerance(problem, field, tolerance, saved)
            if recording.has(coarse := Trial(name, "error", MIDDLE_TOLERANCE, coarse=True)):
                saved = recording.saved(coarse)
                worst = (f"{error:.2f}" for error in field.worst_errors(saved, MIDDLE_TOLERANCE))
                self.on_coarse_blocks.add(problem, name, MIDDLE_TOLERANCE, len(saved), *worst)

    def _add_smallest_config(self, problem: str, recording: Recording) -> None:
        seen, saved = len(recording.times), len(recording.saved(SMALLEST))
        self.smallest_config.add(problem, seen, saved, f"{saved / seen:.1%}")
        if not LEAST_SHARE <= saved / seen <= MOST_SHARE:
            self.missed_targets.append(f"{problem}: the smallest config saves {saved / seen:.1%}")

    def _add_tolerance(self, problem: str, field: Field, tolerance: float, saved: Steps) -> None:
        allowed = within_tolerance(field.costs, tolerance)
        even, fewest = fewest_even_steps(field.times, allowed), fewest_steps(allowed)
        ratio = len(saved) / len(fewest)
        worst_stretch, worst_step = field.worst_errors(saved, tolerance)
        figures = f"{ratio:.2f}", f"{worst_stretch:.4f}", f"{worst_step:.2f}"
        counts = len(saved), len(even), len(fewest)
        self.at_equal_tolerance.add(problem, field.name, tolerance, *counts, *figures)
        case = f"{problem}, {field.name}, tolerance {tolerance}"
        if ratio > MOST_TIMES_FEWEST:
            self.missed_targets.append(f"{case}: {len(saved)} steps where {len(fewest)} would do")
        if not worst_stretch <= 1:
            self.broken_bounds.append(f"{case}: a stretch has {worst_stretch} times that error")

    def tables(self) -> list[Table]:
        tables = self.at_equal_steps, self.at_equal_tolerance, self.on_coarse_blocks
        return [table for table in (*tables, self.smallest_config) if table.rows]
