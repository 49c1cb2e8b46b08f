"""What a history's bound does to derivatives, weak tones and a mean: a table in Markdown.

It solves again for each bound, and holds what it reads against the solver's own values.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import keystep
import numpy as np
from analyse import MICROPHONE, SETTLED, spectrum
from solve import SPACING, STEPS, TIME_STEP, pressures, solve

SHARES = (1e-2, 1e-3, 1e-4)
FIRST = SETTLED[0]
# Each takes values that are indexed [step, y, x]. The cell size drops out of a relative error.
QUANTITIES: dict[str, Callable[[Any], Any]] = {
    "p": lambda p: p,
    "∂p/∂x": lambda p: np.diff(p, axis=2),
    "∂p/∂t": lambda p: np.diff(p, axis=0),
    "∂²p/∂x²": lambda p: np.diff(p, 2, axis=2),
    "∂²p/∂t²": lambda p: np.diff(p, 2, axis=0),
    "the time mean of p²": lambda p: (p**2).mean(axis=0),
}


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(values**2)))


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def measure(share: float, true: Any, directory: str) -> dict[str, str]:
    solve(directory, {"fields": {"p": {"of_step": share}}})
    run = keystep.open(directory)
    stored = sum(file.stat().st_size for file in Path(directory, "history").rglob("*.*"))
    bound = max(run.bound("p", cycle)["absolute"] for cycle in range(FIRST, STEPS))
    column = {"the history": f"{stored / 1e6:.1f} MB", "the bound, at most": f"{bound:.2g} Pa"}

    read = np.array([run.patches(cycle)[0].fields["p"] for cycle in range(FIRST, STEPS)])
    for name, derive in QUANTITIES.items():
        column[f"RMS error of {name}"] = percent(
            rms(derive(read) - derive(true)) / rms(derive(true))
        )

    i, j = (int(x / SPACING) for x in MICROPHONE)
    _, heard = spectrum(run.probe("p", [MICROPHONE], cycles=SETTLED)[:, 0], TIME_STEP)
    _, tones = spectrum(true[:, j, i], TIME_STEP)
    worst = np.abs(heard - tones).max()
    column["worst error of a tone, over the bound"] = f"{worst / bound:.2f}"
    return column


def main() -> None:
    true = np.array([p for step, p in enumerate(pressures()) if step >= FIRST])
    columns = []
    for share in SHARES:
        with tempfile.TemporaryDirectory() as directory:
            columns.append(measure(share, true, directory))
    print("| `of_step` |", " | ".join(map(str, SHARES)), "|")
    print("|---" * (1 + len(SHARES)) + "|")
    for name in columns[0]:
        print("|", name, "|", " | ".join(column[name] for column in columns), "|")


if __name__ == "__main__":
    main()
