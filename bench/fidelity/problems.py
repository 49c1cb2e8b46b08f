"""Runs a solver under a recorder."""

import subprocess
import sys
from pathlib import Path

from interpolate import choose_grid
from pyro_hydro import simulate

from .recording import Recorder
from .trials import trials

# Square cells, about 96 x 96 of them. Every other setting is pyro-hydro's own.
PYRO_CELLS = {"sedov": (96, 96), "quad": (96, 96), "rt": (56, 168), "kh": (96, 96)}
PROBLEMS = (*PYRO_CELLS, "impact")


def record(problem: str, build: Path, folder: Path) -> None:
    if problem in PYRO_CELLS:
        record_pyro(problem, folder)
    else:
        record_impact(build, folder)


def record_pyro(problem: str, folder: Path) -> None:
    for mesh, cycle, time in simulate(problem, PYRO_CELLS[problem]):
        if cycle == 0:
            recorder = Recorder(folder, choose_grid([mesh], None, None), trials(has_levels=False))
        recorder.step(mesh, [mesh], cycle, time)
    recorder.finalize()


def record_impact(build: Path, folder: Path) -> None:
    # The demo takes 2000 steps on patches of 20 cells. Cells 2.5 times as wide need 800.
    size = ["--patch-cells", "8", "--steps", "800"]
    script = Path(__file__).with_name("impact_pipeline.py")
    program = build / "bin" / "impact-catalyst"
    subprocess.run([str(program), str(script), *size], cwd=folder, stdout=sys.stderr, check=True)
