"""Bytes sent, memory and files, as the ranks and the patches grow: scale.py BUILD_DIR.

Each figure is the most that any rank has. Bytes are those that a rank hands to a collective or gets
from it, whatever route MPI gives them. There are far more ranks than cores, so nothing is timed.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from open_mpi import mpirun
from tables import row, table

BUILD = Path(sys.argv[1]).resolve()
# The largest takes up to 90 MB on each of its 64 ranks.
RANKS_AND_PATCHES = [(ranks, patches) for patches in (64, 10_000, 100_000) for ranks in (4, 16, 64)]
# It has 512 series, and saves the first step and the last.
CONFIG = {"responses": [{"field": "p"}], "output": {"directory": "out"}}


@dataclass
class Measured:
    ranks: int
    patches: int
    reports: list[Any]
    held_bytes: int
    files_a_save: int

    def traffic(self, call: str) -> str:
        ways = ("sent", "received")
        return " / ".join(f"{max(own[call][way] for own in self.reports):,}" for way in ways)

    def megabytes(self, key: str) -> str:
        first, *others = (own[key] * 1024 / 1e6 for own in self.reports)
        return f"{first:.1f} / {max(others):.1f}"


def measure(ranks: int, patches: int, folder: Path) -> Measured:
    (folder / "keystep.json").write_text(json.dumps(CONFIG))
    program = [str(BUILD / "bin" / "test-many-patches"), "keystep.json", str(patches)]
    mpirun(ranks, program, folder)
    show = [str(BUILD / "bin" / "keystep"), "show", "out", "--json"]
    shown = json.loads(subprocess.check_output(show, cwd=folder))
    if shown["faults"]:
        raise RuntimeError(shown["faults"][0]["message"])
    reports = [json.loads((folder / f"rank-{rank}.json").read_text()) for rank in range(ranks)]
    files = sum(path.is_file() for path in (folder / "out" / "steps").rglob("*"))
    held_bytes = shown["launches"][0]["peak_held_bytes"]
    return Measured(ranks, patches, reports, held_bytes, files // len(shown["saved"]))


def main() -> None:
    runs = []
    calls = {"start": "the start", "quiet": "a quiet step", "regrid": "a regrid", "end": "the end"}
    table("ranks", "patches", *(f"{words}, bytes sent / received" for words in calls.values()))
    for ranks, patches in RANKS_AND_PATCHES:
        with tempfile.TemporaryDirectory() as folder:
            runs.append(measure(ranks, patches, Path(folder)))
        row(ranks, f"{patches:,}", *map(runs[-1].traffic, calls))

    memories = ("MB added on rank 0 / another", "after eight regrids", "within `memory_mb`")
    table("ranks", "patches", *memories, "files a save")
    for run in runs:
        added = map(run.megabytes, ("still_kb", "regridded_kb"))
        held = f"{run.held_bytes / 1e6:.1f}"
        row(run.ranks, f"{run.patches:,}", *added, held, f"{run.files_a_save:,}")


if __name__ == "__main__":
    main()
