"""Calls of the C API over NumPy arrays, which caller.py makes in a process of its own."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
from support import BUILD, run

TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]
CELLS, POINTS = 0, 1
X_FACES, Y_FACES = 16, 32
NOT_AMR = -1
SETUP_ERROR = 1


def patch(cells, origin=(0, 0, 0), width=1, level=0):
    return "add_patch", tuple(map(float, origin)), (float(width),) * 3, (*cells, 0, 0)[:3], level


def unstructured(points, cells, types):
    """`cells` has each cell's part of the connectivity."""
    connectivity = np.array([entry for cell in cells for entry in cell], np.int32)
    offsets = np.cumsum([0, *map(len, cells)])
    return "add_unstructured", np.array(points, float), 1, connectivity, offsets, np.uint8(types)


def field(name, values, association=CELLS):
    return "add_field", name, association, np.asarray(values), 1


def plain(argument, memories):
    if isinstance(argument, list):
        return [layout for array in argument for layout in plain(array, memories)]
    if not isinstance(argument, np.ndarray):
        return argument
    whole = argument if argument.base is None else argument.base
    layout = {
        "memory": memories.setdefault(id(whole), whole.tobytes()),
        "offset": argument.ctypes.data - whole.ctypes.data,
        "type": TYPES.index(argument.dtype.str[1:]),
        "tuples": len(argument),
        "components": argument.shape[1] if argument.ndim > 1 else 1,
        "stride": argument.strides[0],
    }
    return [layout]


def call(folder, config, *steps, gpu=()):
    """Each step is a list of calls. Cycle n is at time n / 4."""
    memories = {}
    job = {
        "library": str(BUILD / "lib" / "libkeystep.so"),
        "config": json.dumps(config),
        "steps": [[[plain(part, memories) for part in one] for one in step] for step in steps],
        "gpu": dict(gpu),
    }
    (folder / "job.pickle").write_bytes(pickle.dumps(job))
    caller = Path(__file__).with_name("caller.py")
    return json.loads(run(sys.executable, "-S", caller, folder / "job.pickle").stdout)
