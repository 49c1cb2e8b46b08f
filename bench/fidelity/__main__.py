"""Runs the problems and prints the tables. Fails if the error rule breaks its bound."""

import argparse
import sys
import tempfile
from pathlib import Path

from .problems import PROBLEMS, record
from .recording import Recording
from .scores import Scores


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/fidelity", description=__doc__)
    parser.add_argument("build", type=Path, metavar="BUILD_DIR")
    parser.add_argument("problems", nargs="*", help=f"some of {', '.join(PROBLEMS)} (all)")
    options = parser.parse_args()
    if unknown := set(options.problems) - set(PROBLEMS):
        parser.error(f"no problem '{min(unknown)}'; there are: {', '.join(PROBLEMS)}")

    scores = Scores()
    for problem in options.problems or PROBLEMS:
        print(f"Running {problem}.", file=sys.stderr, flush=True)
        with tempfile.TemporaryDirectory(prefix="keystep-fidelity-") as name:
            record(problem, options.build.resolve(), Path(name))
            scores.add(problem, Recording(Path(name)))
    print(*scores.tables(), sep="\n\n", end="\n\n")
    for miss in scores.missed_targets:
        print(f"Target missed: {miss}.")
    if scores.broken_bounds:
        sys.exit("\n".join(f"Bound broken: {breach}." for breach in scores.broken_bounds))


main()
