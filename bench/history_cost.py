"""What a history costs the solver's thread: history_cost.py BUILD_DIR [GROUP...].

The groups are those at the end of this file.
"""

import json
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import keystep
import numpy as np
from speed import DEMO_RUNS, EXAMPLE, demo_config, own_seconds, percentages, run_example
from tables import row, table

CELLS = 256
# The demo's solver takes several times as long for a cell.
SOLVER_SECONDS = 15e-9 * CELLS**3


def demo(scratch: Path) -> None:
    """The solver's own time is given too, as other threads can slow it down."""
    table("the demo", "Keystep's calls, over the solver's time", "target", "the solver, s")
    whole = demo_config(has_history=True)
    alone = {"history": whole["history"], "output": whole["output"]}
    in_place = alone | {"history": whole["history"] | {"background": False}}
    cases: list[tuple[str, dict[str, Any] | None, list[str], str]] = [
        ("without Keystep", None, ["impact-direct"], ""),
        ("a history alone, in the background", alone, ["impact-direct", "keystep.json"], "12%"),
        ("`make demo`: key steps too, Catalyst", whole, ["impact-catalyst", "pipeline.py"], "25%"),
        ("a history alone, in place", in_place, ["impact-direct", "keystep.json"], "30%"),
    ]
    shutil.copy(EXAMPLE / "pipeline.py", scratch)
    for name, config, words, target in cases:
        (scratch / "keystep.json").write_text(json.dumps(config))
        shares, solvers = [], []
        for _ in range(DEMO_RUNS):
            solver, in_situ = run_example(scratch, *words)
            if words[0] == "impact-catalyst":
                # Without what Catalyst itself takes.
                in_situ = sum(own_seconds(scratch / "demo-output").values())
            shares.append(in_situ / solver)
            solvers.append(solver)
        row(name, percentages(shares), target, f"{statistics.median(solvers):.2f}")


def seconds_of_steps(config: dict[str, Any], steps: int, solver_seconds: float) -> list[float]:
    """A slow wave. Its solver mostly waits, as one on a GPU does."""
    x = np.arange(CELLS) / 9
    values = np.empty((CELLS,) * 3)
    adaptor, seconds = keystep.Adaptor(config), []
    for cycle in range(steps):
        due = time.perf_counter() + solver_seconds
        wave = np.sin(x + cycle / 100)
        np.add(np.add.outer(wave, wave)[:, :, None], wave, out=values)
        time.sleep(max(due - time.perf_counter(), 0))
        start = time.perf_counter()
        adaptor.step(keystep.Patch({"p": values}), cycle)
        seconds.append(time.perf_counter() - start)
    adaptor.finalize()
    if not adaptor.status.ok:
        sys.exit(f"the run has had faults: {adaptor.status.faults}")
    return seconds


def longest_step(scratch: Path) -> None:
    """A chunk ends within these steps."""
    table("steps of 256^3 f64, after the first", "median, ms", "longest, ms", "ratio", "target")
    for name, background in (("in the background", True), ("in place", False)):
        config = {"history": {"background": background}, "output": {"directory": scratch / name}}
        seconds = seconds_of_steps(config, 140, SOLVER_SECONDS * background)[1:]
        median, longest = statistics.median(seconds), max(seconds)
        ratio, target = f"{longest / median:.1f}", "3" if background else ""
        row(name, f"{median * 1e3:.0f}", f"{longest * 1e3:.0f}", ratio, target)


def left_out(scratch: Path) -> None:
    table("`every`: 10, on 256^3 f64", "a step that is kept, ms", "one that is left out, ms")
    for name, end in (("with an end in `run`", {"run": {"last_cycle": 1000}}), ("without", {})):
        config = {"history": {"every": 10}, "output": {"directory": scratch / name}} | end
        seconds = seconds_of_steps(config, 41, 0)
        kept = statistics.median(seconds[10::10])
        row(name, f"{kept * 1e3:.0f}", f"{statistics.median(seconds) * 1e3:.2f}")


for group in (demo, longest_step, left_out):
    if group.__name__ in sys.argv[2:] or not sys.argv[2:]:
        with tempfile.TemporaryDirectory() as folder:
            group(Path(folder))
