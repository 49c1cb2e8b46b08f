"""Sets the history against SZ3 on a whole run at once, with time as an axis.

No solver could hold that array, so it shows what there is to gain. SZ3 takes one bound for it, and
so both get the same share of the whole run's range.
"""

import math
import tempfile
from pathlib import Path

import keystep
import numpy as np

from ..rebuild import Values
from ..tables import Table
from . import peers, product
from .flow import Flow
from .layouts import filled_levels

SHARE = 0.001


class WholeRunScores:
    def __init__(self) -> None:
        self.table = Table(
            f"Against SZ3 on the whole run, within {SHARE} of its range",
            ["problem", "field", "kB", "SZ3", "d/dx", "SZ3's", "d/dt", "SZ3's"],
        )
        self.table.note = (
            "SZ3's bytes are a multiple of the history's. The errors of first differences are RMS,"
            " relative to those differences, and only for flows on one grid."
        )
        self.missed_targets: list[str] = []
        self.broken_bounds: list[str] = []

    def add(self, problem: str, field: str, flow: Flow) -> None:
        levels = max(step.levels for step in flow)
        given = np.array([step.flattened(levels) for step in flow])
        bound = SHARE * float(np.ptp(given))
        compressed = peers.sz3_compress(given, bound)
        errors = [""] * 4
        with tempfile.TemporaryDirectory(prefix="keystep-history-") as name:
            product.keep(flow, {"absolute": bound}, Path(name))
            stored = product.stored_bytes(Path(name))
            if levels == 1:
                ours, theirs = read_whole(Path(name)), peers.sz3_decompress(compressed, given)
                errors = [
                    f"{difference_error(given, kept, axis):.1%}"
                    for axis in (-1, 0)
                    for kept in (ours, theirs)
                ]
                if not abs(ours - given).max() <= bound:
                    self.broken_bounds.append(f"{problem}, {field}, within {bound}")
        least = len(compressed)
        if levels > 1:
            least = min(least, bytes_by_levels(flow, levels, bound))
        self.table.add(problem, field, f"{stored / 1e3:,.0f}", f"{least / stored:.2f}", *errors)
        if least < stored:
            self.missed_targets.append(
                f"{problem}, {field}: SZ3 on the whole run takes {least / stored:.2f} of the bytes"
            )


def bytes_by_levels(flow: Flow, levels: int, bound: float) -> int:
    each_level = zip(*(filled_levels(step, levels) for step in flow), strict=True)
    return sum(len(peers.sz3_compress(np.array(steps), bound)) for steps in each_level)


def read_whole(directory: Path) -> Values:
    run = keystep.open(directory)
    return np.array([run.patches(step=step)[0].fields[product.FIELD] for step in run.steps])


def difference_error(given: Values, kept: Values, axis: int) -> float:
    errors, differences = np.diff(kept - given, axis=axis), np.diff(given, axis=axis)
    return math.sqrt(np.sum(errors**2) / np.sum(differences**2))
