"""Runs the problems and prints the tables. Fails if a bound is broken."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .budget import BudgetScores
from .history.flow import load_flows
from .history.quota import QuotaScores
from .history.scores import HistoryScores
from .history.whole_run import WholeRunScores
from .problems import PROBLEMS, SOLVED, record
from .recording import Recording
from .scores import Scores
from .trials import FIELDS


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/fidelity", description=__doc__)
    add = parser.add_argument
    add("build", type=Path, metavar="BUILD_DIR")
    add("problems", nargs="*", help=f"some of {', '.join(PROBLEMS)} (all)")
    add("--history", action="store_true", help="only the history's tables")
    add("--reuse", action="store_true", help="the same, keeping the solvers' output for next time")
    options = parser.parse_intermixed_args()
    if unknown := set(options.problems) - set(PROBLEMS):
        parser.error(f"no problem '{min(unknown)}'; there are: {', '.join(PROBLEMS)}")
    return options


@contextmanager
def recorded(problem: str, build: Path, with_trials: bool, reuse: bool) -> Iterator[Path]:
    kept = build / "fidelity-flows" / problem
    if reuse and kept.is_dir():
        yield kept
        return
    kept.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept.parent) as name:
        folder = Path(name) / problem
        folder.mkdir()
        record(problem, build, folder, with_trials)
        # Moved only now, so that a run which was cut short is never reused.
        yield folder.rename(kept) if reuse else folder


def main() -> None:
    options = parse_arguments()
    build = options.build.resolve()
    problems = options.problems or PROBLEMS
    key_steps = Scores()
    budgets = BudgetScores(build)
    history = HistoryScores(build)
    whole_runs = WholeRunScores()
    quotas = QuotaScores(build)
    for problem in problems:
        print(f"Running {problem}.", file=sys.stderr, flush=True)
        with_trials = problem in SOLVED and not (options.history or options.reuse)
        with recorded(problem, build, with_trials, options.reuse) as folder:
            if with_trials:
                recording = Recording(folder)
                key_steps.add(problem, recording)
                for field in FIELDS:
                    budgets.add(problem, field, recording.times, recording.block_means(field))
            flows = load_flows(folder)
            history.add(problem, flows)
            for field, flow in flows.items():
                whole_runs.add(problem, field, flow)
                quotas.add(problem, field, flow)
    if set(SOLVED) <= set(problems):
        history.add_mean()

    of_history = *history.tables(), whole_runs.table, quotas.table
    print(*of_history, *key_steps.tables(), *budgets.tables(), sep="\n\n", end="\n\n")
    all_scores = history, whole_runs, quotas, key_steps, budgets
    for miss in (miss for scores in all_scores for miss in scores.missed_targets):
        print(f"Target missed: {miss}.")
    if breaches := [breach for scores in all_scores for breach in scores.broken_bounds]:
        sys.exit("\n".join(f"Bound broken: {breach}." for breach in breaches))


main()
