"""`--try`: what a bound costs in bytes, and what it does to values and their differences."""

import collections
import math
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._stored.run import Run
from .._stored.run import open as open_run
from .losses import Losses
from .packing import pack
from .pieces import Array, Key, Piece, face_axes, is_field, matched_pieces
from .steps import Config, Step
from .terminal import progress, warn
from .verify import are_data

MEASURES = ("values", "space_differences", "time_differences")


@dataclass
class Squares:
    """Their sums."""

    of_errors: float = 0.0
    of_input: float = 0.0

    def add(self, pairs: Array) -> None:
        """The input's numbers, and the stored ones."""
        given, kept = pairs[:, np.isfinite(pairs[0])]
        self.of_errors += float(np.sum((kept - given) ** 2))
        self.of_input += float(np.sum(given**2))

    def relative_rms(self) -> float | None:
        return math.sqrt(self.of_errors / self.of_input) if 0 < self.of_input < math.inf else None


def try_bound(steps: list[Step], config: Config, bound: float, unread: Losses) -> dict[str, Any]:
    # The log would name the temporary directory. Its faults are told below.
    os.environ.setdefault("KEYSTEP_LOG", "off")
    with tempfile.TemporaryDirectory(prefix="keystep-try-") as folder:
        _, shown = pack(steps, _history_alone(config, bound), Path(folder), unread)
        squares = _measure(steps, open_run(folder), config)
    for fault in shown["faults"]:
        warn(fault["message"])
    fields = [
        {"name": field["name"] or "points", "bound": field["bound"], "bytes": field["bytes"]}
        | {measure: squares[field["name"], measure].relative_rms() for measure in MEASURES}
        for field in shown["history"]["fields"]
    ]
    return {"bound": bound, "bytes_on_disk": shown["bytes_on_disk"], "fields": fields}


def _history_alone(config: Config, bound: float) -> Config:
    """Each field keeps the kind of its bound, and any floor."""
    history = dict(config.get("history", {}))
    names = config.get("save", {}).get("fields", ["*"])
    bounds = history.get("fields") or {name: {"of_step": bound} for name in names}
    history["fields"] = {
        name: given | {next((kind for kind in given if kind != "absolute"), "absolute"): bound}
        for name, given in bounds.items()
    }
    history.pop("budget_mb", None)
    kept = {key: config[key] for key in ("fields", "threads") if key in config}
    return kept | {"history": history, "output": {}}


def _measure(steps: list[Step], run: Run, config: Config) -> dict[tuple[str, str], Squares]:
    squares: dict[tuple[str, str], Squares] = collections.defaultdict(Squares)
    before: dict[Any, Array] = {}
    for number, step in enumerate(progress("Measuring", steps)):
        now = {}
        for place, piece, stored in matched_pieces(step.read().mesh, run, number):
            if stored is None:
                warn(f"{piece} is left out of the errors, as it does not come back as it is")
                continue
            for key, given in piece.arrays.items():
                name, kept = key[1], stored.arrays.get(key)
                if not is_field(key) or given.dtype.kind != "f" or kept is None:
                    continue
                if kept.shape != given.shape:
                    warn(f"{name} of {piece} is left out of the errors, as only a part is kept")
                    continue
                pairs = np.array([given, kept], float)
                pairs[:, ~are_data(given, name, config)] = math.nan
                squares[name, "values"].add(pairs)
                for differences in _differences_in_space(pairs, piece, key):
                    squares[name, "space_differences"].add(differences)
                now[place, key] = pairs
                earlier = before.get((place, key))
                if earlier is not None and earlier.shape == pairs.shape:
                    squares[name, "time_differences"].add(pairs - earlier)
        before = now
    return squares


def _differences_in_space(pairs: Array, piece: Piece, key: Key) -> list[Array]:
    if piece.cells:
        counts = zip("xyz", piece.cells, strict=True)
        shape = [max(count + (axis in face_axes(key)), 1) for axis, count in counts]
        boxed = pairs.reshape(2, *reversed(shape), -1)
        return [np.diff(boxed, axis=axis) for axis in (1, 2, 3)]
    if ("mesh", "connectivity") not in piece.arrays:
        return []
    # Listed points are neighbours if they share a cell, and listed cells if they share a point.
    points, sizes = piece.arrays["mesh", "connectivity"], piece.arrays["mesh", "cell sizes"]
    cells = np.repeat(np.arange(len(sizes)), sizes)
    own, shared = (cells, points) if key[0] == "cell" else (points, cells)
    order = np.argsort(shared, kind="stable")
    own, are_neighbours = own[order], np.diff(shared[order]) == 0
    return [pairs[:, own[1:][are_neighbours]] - pairs[:, own[:-1][are_neighbours]]]
