"""Has Keystep keep a flow's history, and holds what it gives back against the bound."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import keystep
import numpy as np
from interpolate import read_pieces

from ..rebuild import Values
from .flow import Flow, Step, in_bounds
from .images import to_mesh, to_patch

FIELD = "field"
# It shares no factor with the steps between regrids or between sync points.
STEPS_BETWEEN_CHECKS = 7


def keep(flow: Flow, bound: dict[str, float], directory: Path, budget: int | None = None) -> None:
    """`bound` is as in a config, and `budget` in bytes."""
    history: dict[str, Any] = {"fields": {FIELD: bound}}
    if budget is not None:
        history["budget_mb"] = budget / 2**20
    adaptor = keystep.Adaptor(
        {"history": history, "run": {"end_time": flow[-1].time}, "output": {"directory": directory}}
    )
    for cycle, step in enumerate(flow):
        adaptor.step(to_mesh(step, FIELD), cycle, step.time, last=cycle == len(flow) - 1)
    adaptor.finalize()
    if faults := [fault for fault in adaptor.status.faults if "budget_mb" not in fault]:
        raise RuntimeError(f"the history had faults: {faults}")


def stored_bytes(directory: Path) -> int:
    return sum(file.stat().st_size for file in (directory / "history").rglob("*") if file.is_file())


def ask(build: Path, *words: object) -> Any:
    command = [str(word) for word in (build / "bin" / "keystep", *words, "--json")]
    return json.loads(subprocess.check_output(command))


def exported_steps(build: Path, directory: Path) -> Iterator[tuple[int, Step]]:
    """A sample, each with its cycle."""
    with tempfile.TemporaryDirectory(prefix="keystep-export-") as name:
        listing = ask(build, "export", directory, "-o", name, "--every", STEPS_BETWEEN_CHECKS)
        for entry in listing["steps"]:
            patches = [to_patch(piece, FIELD) for piece in read_pieces(Path(name) / entry["file"])]
            yield entry["cycle"], Step(entry["time"], patches)


def largest_difference(given: Step, read: Step) -> float:
    """Over all levels, covered cells included. NaN if the two do not have the same cells."""
    if given.size != read.size:
        return np.nan
    differences = []
    for level in range(given.levels):
        values = read.level_alone(level)
        differences += [abs(values[patch.box] - patch.values).max() for patch in given.on(level)]
    return float(np.max(differences))


def largest_error(build: Path, directory: Path, flow: Flow, bounds: Values) -> float:
    """Of the exported steps, in bounds."""
    if (kept := ask(build, "show", directory)["history"]["steps_kept"]) != len(flow):
        raise RuntimeError(f"the history has {kept} of {len(flow)} steps")
    errors = [
        in_bounds(largest_difference(flow[cycle], read), bounds[cycle])
        for cycle, read in exported_steps(build, directory)
    ]
    return float(np.max(errors))
