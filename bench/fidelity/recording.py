"""Every step of a live run, and the steps that each trial saved of it."""

import json
from pathlib import Path
from typing import Any

import keystep
import numpy as np
from interpolate import Grid, sample

from .rebuild import Steps, Values
from .trials import FIELDS, Trial


class Recorder:
    """Hands each step to one adaptor for each trial, and keeps its log fields on `grid`."""

    def __init__(self, folder: Path, grid: Grid, trials: list[Trial]) -> None:
        self._folder, self._grid = folder, grid
        finest_cells = grid.cells[0], grid.cells[1]
        self._adaptors = {
            trial.name: keystep.Adaptor(
                trial.config(finest_cells) | {"output": {"directory": folder / trial.name}}
            )
            for trial in trials
        }
        self._saved: dict[str, Steps] = {name: [] for name in self._adaptors}
        self._times: list[float] = []

    def step(self, mesh: Any, pieces: list[Any], cycle: int, time: float) -> None:
        self._times.append(time)
        for name, adaptor in self._adaptors.items():
            self._saved[name] += adaptor.step(mesh, cycle, time)
        for field in FIELDS:
            with (self._folder / field).open("ab") as frames:
                sample(pieces, field, self._grid, log=True).tofile(frames)

    def finalize(self) -> None:
        for name, adaptor in self._adaptors.items():
            self._saved[name] += adaptor.finalize()
            if faults := [fault for fault in adaptor.status.faults if "save.share" not in fault]:
                raise RuntimeError(f"the trial {name} had faults besides a flood: {faults}")
        steps = [self._times, self._saved, self._grid.cells[:2]]
        (self._folder / "steps.json").write_text(json.dumps(steps))


class Recording:
    """What a `Recorder` left in a folder. The solvers' cycles count steps from 0."""

    def __init__(self, folder: Path) -> None:
        times, self._saved, self._cells = json.loads((folder / "steps.json").read_text())
        self._folder = folder
        self.times: Values = np.array(times)

    def frames(self, field: str) -> Values:
        """A row for each step."""
        return np.fromfile(self._folder / field).reshape(len(self.times), -1)

    def block_means(self, field: str) -> Values:
        """In 8 x 8 blocks, as [step, y, x]."""
        along_x, along_y = self._cells
        blocks = self.frames(field).reshape(len(self.times), 8, along_y // 8, 8, along_x // 8)
        means: Values = blocks.mean(axis=(2, 4))
        return means

    def has(self, trial: Trial) -> bool:
        return trial.name in self._saved

    def saved(self, trial: Trial) -> Steps:
        return sorted(self._saved[trial.name])
