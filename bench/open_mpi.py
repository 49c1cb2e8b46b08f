"""Starts more ranks than this machine has cores."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def mpirun(
    ranks: int, program: Sequence[str], folder: Path, environment: Mapping[str, str] = os.environ
) -> None:
    launch = ["mpirun", "--oversubscribe", "-n", str(ranks), *program]
    subprocess.run(launch, cwd=folder, env={**environment, **SETTINGS}, check=True, timeout=3600)
