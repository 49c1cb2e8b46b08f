"""Runs simulation.py under a host, with Keystep as its Catalyst implementation."""

import ctypes
import json
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from sanitized import launch
from support import BUILD, after_line, run

BUILT = BUILD / "tests" / "catalyst2"
# They differ from the first only in how they load an implementation and find a node's children.
OTHER_STAND_INS = ("stand-in-external", "stand-in-2021")
HOSTS = {name: str(BUILT / f"lib{name}.so") for name in ("stand-in", *OTHER_STAND_INS)}
# The first, with the sanitized library on three threads. That has no MPI.
HOSTS["sanitized"] = HOSTS["stand-in"]
if real := (BUILT / "real-host.txt").read_text():
    HOSTS["real"] = real


with_mpi = pytest.mark.parametrize(
    "job", [host for host in HOSTS if host in ("stand-in", "real")], indirect=True
)


def leaf(array, memories):
    """A one-dimensional view, as Conduit describes it within the memory that the view is of."""
    whole = array
    while whole.base is not None:
        whole = whole.base
    memory = memories.setdefault(id(whole), bytearray(whole.tobytes("A")))
    offset, order = array.ctypes.data - whole.ctypes.data, int(array.dtype.byteorder == ">")
    return array.dtype.name, memory, len(array), offset, array.strides[0], array.itemsize, order


def plain(node, memories):
    """Without NumPy, which each rank would take long to import."""
    if isinstance(node, dict):
        return {path: plain(child, memories) for path, child in node.items()}
    if isinstance(node, list):
        return [plain(child, memories) for child in node]
    return leaf(node, memories) if isinstance(node, np.ndarray) else node


@dataclass
class Job:
    folder: Path
    host: str

    @property
    def library(self):
        folder = launch.LIBRARIES if self.host == "sanitized" else BUILD / "lib" / "catalyst"
        return folder / "libcatalyst-keystep.so"

    def run(
        self,
        config,
        *steps,
        initialize=(),
        groups=None,
        is_global=True,
        finalizes=True,
        table=None,
        statuses=None,
        gpu=(),
        env=(),
        check=True,
        shell_line=None,
    ):
        """`steps` has the execute nodes of each rank. `config` may be a list of each rank's."""
        start = {
            "catalyst_load/search_paths/recorder": str(BUILT),
            "catalyst/scripts/first": "pipeline.py",
        } | dict(initialize)
        configs = config if isinstance(config, list) else [config] * len(steps)
        python = [sys.executable]
        if self.host == "sanitized":
            python = launch.PYTHON
            configs = [own and {"threads": 3} | own for own in configs]
        is_external = hasattr(ctypes.CDLL(HOSTS[self.host]), "conduit_node_create")
        table = table or ((2, 1) if is_external else (1, 0))
        job = {
            "host": HOSTS[self.host],
            "is_global": is_global,
            "ranks_library": str(BUILT / "libhost-ranks.so"),
            "recorder": (str(BUILT / "libcatalyst-recorder.so"), *table, statuses or {}),
            "initialize": [
                start | ({"catalyst/keystep/config": json.dumps(own)} if own else {})
                for own in configs
            ],
            "groups": groups,
            "steps": [[pickle.dumps(plain(node, {})) for node in own] for own in steps],
            "finalizes": finalizes,
            "gpu": dict(gpu),
        }
        (self.folder / "job.pickle").write_bytes(pickle.dumps(job))
        chosen = {
            "CATALYST_IMPLEMENTATION_NAME": "keystep",
            "CATALYST_IMPLEMENTATION_PATHS": str(self.library.parent),
            "MALLOC_PERTURB_": "85",
        }
        program = *python, "-S", Path(__file__).with_name("simulation.py"), "job.pickle"
        if shell_line:
            program = *after_line(shell_line), *program
        ranks = len(steps) if len(steps) > 1 else None
        options = {"cwd": self.folder, "env": chosen | dict(env), "check": check, "timeout": 60}
        return run(*program, ranks=ranks, **options)

    def seen(self, rank=0):
        return json.loads((self.folder / f"{rank}.json").read_text())

    def forwarded(self, rank=0):
        """The mark of each forwarded step. The other calls must stand where they belong."""
        first, *steps, last = self.seen(rank)["forwarded"]
        assert first == ["initialize", "pipeline.py"] and last == ["finalize", None]
        steps.remove(["results", None])
        assert all(name == "execute" for name, _ in steps)
        return [mark for _, mark in steps]


@pytest.fixture(params=[host for host in HOSTS if host not in OTHER_STAND_INS])
def job(request, tmp_path):
    return Job(tmp_path, request.param)
