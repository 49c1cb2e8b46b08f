"""Runs the built programs, and reads what they leave."""

import csv
import importlib.util
import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("KEYSTEP_BUILD", ROOT / "build"))

# Unless a build is named, the package and the command are the installed ones, if there are any.
USES_INSTALLED = "KEYSTEP_BUILD" not in os.environ and bool(importlib.util.find_spec("keystep"))
if USES_INSTALLED:
    MODULE_PATH = Path(importlib.util.find_spec("keystep").origin).parent.parent
    COMMAND = shutil.which("keystep", path=sysconfig.get_path("scripts")) or "keystep"
else:
    MODULE_PATH = BUILD / "lib" / "python"
    COMMAND = BUILD / "bin" / "keystep"

# Taken before ParaView can start MPI in this process, which would confuse a child's.
ENVIRONMENT = os.environ | {
    "PYTHONPATH": f"{MODULE_PATH}:{ROOT / 'tests'}",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}

# For the top of a script: that rank imports a copy of the package, with no library beside it.
WITHOUT_LIBRARY_ON_RANK_1 = f"""
import os, shutil, sys
if os.environ["OMPI_COMM_WORLD_RANK"] == "1":
    shutil.copytree({str(MODULE_PATH / "keystep")!r}, "lacking/lib/python/keystep")
    sys.path.insert(0, os.path.abspath("lacking/lib/python"))
"""


def run(*command, check=True, ranks=None, env=None, timeout=120, **options):
    """A job that hangs fails the test by its time-out."""
    launch = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks else []
    done = subprocess.run(
        ["timeout", "-k", "5", str(timeout), *launch, *map(str, command)],
        capture_output=True,
        text=True,
        env=ENVIRONMENT | (env or {}),
        **options,
    )
    assert done.returncode != 124, f"timed out:\n{done.stderr}"
    assert done.returncode == 0 or not check, f"{done.stdout}\n{done.stderr}"
    return done


def after_line(line):
    """Words to put before a program, so that it runs after that line of a job script."""
    return "sh", "-c", f'PATH="$0:$PATH"\n{line}\nexec "$@"', Path(COMMAND).parent


def command(*words, **options):
    return run(COMMAND, *words, **options)


def show(directory):
    return json.loads(command("show", directory, "--json").stdout)


def saved_cycles(directory):
    return [step["cycle"] for step in show(directory)["saved"]]


def fault_kinds(directory):
    return [fault["kind"] for fault in show(directory)["faults"]]


def series(directory, verb="series"):
    """Each column by its name, with NaN for a gap."""
    header, *rows = csv.reader(command(verb, directory).stdout.splitlines(keepends=True))
    table = np.array([[float(cell or "nan") for cell in row] for row in rows])
    return dict(zip(header, table.T, strict=True))


def config(directory, *responses, **sections):
    """By default, two blocks of the field p, under a test that a kink passes at once."""
    output = {"directory": str(directory)} | sections.pop("output", {})
    responses = list(responses) or [{"field": "p", "blocks": [2, 1]}]
    return {"responses": responses, "detector": {"delta2": 1e-6}, "output": output} | sections


def write_config(path, given):
    path.write_text(json.dumps(given))
    return path
