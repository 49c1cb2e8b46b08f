"""The run record of a small mesh, beside its history and its values: record.py [STEPS]."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import keystep
import numpy as np
from tables import row, table

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
Y, X = np.indices((16, 16)) / 16
RANDOM = np.random.default_rng(0)


def wave(phase: float) -> Any:
    return np.sin(6 * X - phase) * np.cos(4 * Y)


FLOWS: dict[str, Callable[[int], Any]] = {
    "a wave of 20,000 steps a period": lambda step: wave(step * np.pi / 10_000),
    "the same in single precision": lambda step: wave(step * np.pi / 10_000).astype("f4"),
    "the same in 3D, one cell thick": lambda step: wave(step * np.pi / 10_000)[None],
    "a wave of 200 steps a period": lambda step: wave(step * np.pi / 100),
    "steady": lambda _: wave(0),
    "steady, with noise of 1e-6": lambda _: wave(0) + 1e-6 * RANDOM.random(X.shape),
}


def bytes_a_step(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / STEPS


def measure(name: str, flow: Callable[[int], Any], out: Path) -> None:
    given = {"responses": [{"field": "p"}], "history": True}
    adaptor = keystep.Adaptor(given | {"output": {"directory": str(out)}})
    for step in range(STEPS):
        adaptor.step(keystep.Patch({"p": flow(step)}), step, step / 4)
    adaptor.finalize()
    record, history = bytes_a_step(out / "record"), bytes_a_step(out / "history")
    values = 8 * 8 ** flow(0).ndim
    row(name, f"{values}", f"{record:.0f}", f"{history:.1f}", f"{record / history:.0f}")


table("bytes a step, on 16 x 16 cells", "the values", "the record", "the history", "their ratio")
for name, flow in FLOWS.items():
    with tempfile.TemporaryDirectory() as folder:
        measure(name, flow, Path(folder) / "out")
