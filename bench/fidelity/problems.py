"""Runs a problem, and leaves its steps in a folder."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import keystep
import numpy as np
from interpolate import choose_grid
from pyro_hydro import simulate
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData

from .history import blob, turbulence, waves
from .history.flow import Step, append_steps
from .recording import Recorder
from .trials import FIELDS, trials

# Square cells, about 96 x 96 of them. Every other setting is pyro-hydro's own.
PYRO_CELLS = {"sedov": (96, 96), "quad": (96, 96), "rt": (56, 168), "kh": (96, 96)}
SOLVED = (*PYRO_CELLS, "impact")
# These are for the history alone.
TURBULENT = {"forced": turbulence.forced, "decaying": turbulence.decaying}
BLOBS = {"circling": blob.circling, "swirled": blob.swirled}
WAVES = {"sound": waves.sound, "spirals": waves.spirals}
PROBLEMS = (*SOLVED, *TURBULENT, *BLOBS, *WAVES)


def record(problem: str, build: Path, folder: Path, with_trials: bool) -> None:
    """It leaves a flow for each field, and `with_trials` a `Recording` too."""
    if problem in TURBULENT:
        append_steps(folder, "velocity", TURBULENT[problem]())
    elif problem in BLOBS:
        append_steps(folder, "blob", BLOBS[problem]())
    elif problem in WAVES:
        append_steps(folder, "wave", WAVES[problem]())
    elif problem in PYRO_CELLS:
        record_pyro(problem, folder, with_trials)
    else:
        record_impact(build, folder, with_trials)


def record_pyro(problem: str, folder: Path, with_trials: bool) -> None:
    recorder = None
    for patch, cycle, time in simulate(problem, PYRO_CELLS[problem]):
        image = to_image(patch)
        if cycle == 0 and with_trials:
            recorder = Recorder(folder, choose_grid([image], None, None), trials(has_levels=False))
        if recorder:
            recorder.step(patch, [image], cycle, time)
        for field in FIELDS:
            logs = np.log(np.ascontiguousarray(patch.fields[field]))
            append_steps(folder, field, [Step.uniform(time, logs)])
    if recorder:
        recorder.finalize()


def to_image(patch: keystep.Patch) -> Any:
    """Of a patch in 2D, for interpolate.py to sample."""
    image = vtkImageData()
    image.SetOrigin(*np.broadcast_to(patch.origin, 2), 0)
    image.SetSpacing(*np.broadcast_to(patch.spacing, 2), 1)
    for name, values in patch.fields.items():
        image.SetDimensions(values.shape[1] + 1, values.shape[0] + 1, 1)
        array = numpy_to_vtk(np.asarray(values).ravel())
        array.SetName(name)
        image.GetCellData().AddArray(array)
    return image


def record_impact(build: Path, folder: Path, with_trials: bool) -> None:
    # The demo takes 2000 steps on patches of 20 cells. Cells 2.5 times as wide need 800.
    size = ["--patch-cells", "8", "--steps", "800"]
    script = Path(__file__).with_name("impact_pipeline.py")
    program = build / "bin" / "impact-catalyst"
    subprocess.run(
        [str(program), str(script), *size],
        cwd=folder,
        env=os.environ | {"FIDELITY_TRIALS": "yes" if with_trials else "no"},
        stdout=sys.stderr,
        check=True,
    )
