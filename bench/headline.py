"""The headline of Myers et al., "Partitioning a Large Simulation as It Runs", on a recorded run.

Prints the tables of docs/tuning.md: the RSS of at most 25 partitions against that of 25 even
ones, and the fewest partitions that match the even ones' RSS.
"""

import argparse
import csv
import json
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PARTITIONS = 25
BASELINES = ("interpolated", "least squares")


@dataclass(frozen=True)
class Fit:
    """One cell of `keystep tune`'s grid. Partitions are a mean over the series."""

    partitions: float
    rss: float
    alpha: float
    delta2: float


@dataclass(frozen=True)
class Contest:
    fits: list[Fit]
    even_rss: Floats
    """For each of `BASELINES`."""

    @property
    def best(self) -> Fit:
        within = (fit for fit in self.fits if fit.partitions <= PARTITIONS)
        return min(within, key=lambda fit: (fit.rss, fit.partitions))

    def partitions_to_match(self, baseline: int) -> float:
        matching = (fit.partitions for fit in self.fits if fit.rss <= self.even_rss[baseline])
        return min(matching, default=np.inf)


def even_rss(time: Floats, values: Floats) -> Floats:
    kept = np.linspace(0, len(time) - 1, PARTITIONS + 1).round().astype(int)
    interpolated = np.sum((values - np.interp(time, time[kept], values[kept])) ** 2)
    parts = zip(np.array_split(time, PARTITIONS), np.array_split(values, PARTITIONS), strict=True)
    fitted = sum(np.polyfit(t - t[0], y - y[0], 1, full=True)[1].sum() for t, y in parts)
    return np.array([interpolated, fitted])


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def tuned_fits(keystep: Path, response: int, series: int, *source: str | Path) -> list[Fit]:
    grid: list[dict[str, Any]] = json.loads(output_of(keystep, "tune", *source, "--json"))["grid"]
    own = ((cell["alpha"], cell["responses"][response]) for cell in grid)
    return [Fit(of["partitions"] / series, of["rss"], alpha, of["delta2"]) for alpha, of in own]


def print_table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [f"| {' | '.join(cells)} |" for cells in (head, *rows)]
    print(lines[0], "|---" * len(head) + "|", *lines[1:], sep="\n", end="\n\n")


def count_text(partitions: float) -> str:
    return f"{partitions:.3g}" if np.isfinite(partitions) else "not reached"


def shared_setting_row(name: str, contest: Contest) -> list[str]:
    best = contest.best
    return [
        name,
        f"{best.alpha:g}, {best.delta2:g}",
        count_text(best.partitions),
        f"{best.rss:.4g}",
        " / ".join(f"{rss:.4g}" for rss in contest.even_rss),
        " / ".join(count_text(contest.partitions_to_match(nth)) for nth in range(len(BASELINES))),
    ]


def own_setting_row(name: str, contests: list[Contest], baseline: int) -> list[str]:
    ratios = np.array([one.even_rss[baseline] / one.best.rss for one in contests])
    matching = np.median([one.partitions_to_match(baseline) for one in contests])
    return [
        name,
        BASELINES[baseline],
        f"{np.sum(ratios > 1)} of {len(ratios)}",
        f"{np.exp(np.mean(np.log(ratios))):.3g}",
        f"{ratios.min():.2g} to {ratios.max():.3g}",
        count_text(float(matching)),
    ]


def print_saved_steps(keystep: Path, directory: Path) -> None:
    """The other use of a run: interpolating between the steps that it saves."""
    tuned = json.loads(output_of(keystep, "tune", directory, f"--steps={PARTITIONS + 1}", "--json"))
    rows = [
        [f"`{rival['rule']}`", str(rival["saved"])]
        + [
            f"{own[key]:.3g} / {even[key]:.3g}"
            for own, even in zip(rival["responses"], rival["even"], strict=True)
            for key in ("rms_error", "worst_rms_error")
        ]
        for rival in tuned["comparison"]
        if not rival["is_pilot"]
    ]
    names = [response["name"] for response in tuned["chosen"]["responses"]]
    print("Interpolating between saved steps; pairs are Keystep / even:\n")
    errors = [head for name in names for head in (f"`{name}` RMS", "worst stretch")]
    print_table(["rule", "saved", *errors], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path, nargs="?", default=Path("demo-output"))
    parser.add_argument("--keystep", type=Path, default=Path("build/bin/keystep"))
    arguments = parser.parse_args()
    keystep, directory = arguments.keystep, arguments.directory

    text = output_of(keystep, "series", directory)
    _, *rows = csv.reader(text.splitlines(keepends=True))
    columns = np.array(rows, dtype=float).T
    responses = json.loads(output_of(keystep, "show", directory, "--json"))["responses"]
    shared_rows, own_rows, first = [], [], 2
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch) / "series.csv"
        table.write_text(text)
        for nth, response in enumerate(one for one in responses if one["recorded"]):
            name, count = response["name"], response["series"]
            own = range(first, first + count)
            first += count
            even = {column: even_rss(columns[1], columns[column]) for column in own}
            whole = Contest(tuned_fits(keystep, nth, count, directory), np.sum([*even.values()], 0))
            shared_rows.append(shared_setting_row(f"`{name}`, {count} series", whole))
            # A series that hardly moves would only compare rounding errors.
            least_range = 1e-3 * np.ptp(columns[own], axis=1).max()
            contests = [
                Contest(
                    tuned_fits(keystep, 0, 1, table, "--time=2", f"--column={at + 1}"), even[at]
                )
                for at in own
                if count > 1 and np.ptp(columns[at]) > least_range
            ]
            own_rows += [own_setting_row(f"`{name}`", contests, b) for b in (0, 1) if contests]

    print(f"One setting a response; pairs are {' / '.join(BASELINES)}:\n")
    head = ["response", "`alpha`, `delta2`", "partitions a series", "RSS", "even RSS"]
    print_table([*head, "partitions to match"], shared_rows)
    print("Each series with a setting of its own:\n")
    head = ["response", "even baseline", "series won", "even RSS / RSS, geometric mean", "range"]
    print_table([*head, "partitions to match, median"], own_rows)
    print_saved_steps(keystep, directory)


if __name__ == "__main__":
    main()
