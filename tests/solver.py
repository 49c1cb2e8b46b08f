"""Runs the stand-in solver of native/solver.cpp, and knows its field."""

import hashlib
import json
from collections import Counter

import numpy as np
from meshes import read_in_vtk, visible_cells
from support import BUILD, config, run, saved_cycles, write_config

BLOCKS = {"field": "p", "blocks": [4, 1]}
FILE_CALLS = ["open", "read", "write", "close", "stat", "mkdir", "rename", "move step", "sync"]
FILE_CALLS += ["opendir", "readdir", "remove", "lock"]


def solve(out, *responses, ranks=None, sections=None, env=None, **options):
    """Returns each rank's report, or nothing if the solver was killed."""
    given = config(out, *(responses or [BLOCKS]), **(sections or {}))
    return solve_with(out, given, ranks=ranks, env=env, **options)


def solve_with(out, given, ranks=None, env=None, **options):
    """The same for a whole config."""
    folder = out.parent
    words = [f"{name}={int(value)}" for name, value in (options | {"mpi": bool(ranks)}).items()]
    path = write_config(folder / "keystep.json", given)
    program = BUILD / "bin" / "test-solver"
    done = run(program, path, *words, cwd=folder, ranks=ranks, env=env, check=False)
    if done.returncode in (-9, 128 + 9) and any(name.startswith("kill") for name in options):
        return None
    assert done.returncode == 0, done.stderr
    reports = [(folder / f"rank-{rank}.json").read_text() for rank in range(ranks or 1)]
    return [json.loads(report) | {"log": done.stderr} for report in reports]


def resume_as_stored(stored, out, **options):
    """Solves with the config of the run in `stored`."""
    given = json.loads((stored / "record" / "launch-0001.json").read_text())["config"]
    sections = {"detector": given["detector"], "save": given["save"]}
    return solve(out, *given["responses"], sections=sections, **options)[0]


def contents(directory):
    """All files but the index and temporary ones, wherever they lie."""
    files = [path for path in directory.rglob("*") if path.is_file()]
    kept = [path for path in files if path.suffix not in (".series", ".tmp", ".moving")]
    return Counter(hashlib.sha1(path.read_bytes()).digest() for path in kept)


def pressure(x, y, step):
    return abs((step + 7 * (x // 8)) % 40 - 20) + x + y / 8


def block_means(steps):
    """Within a block the field is linear, so its mean is the value at the centre."""
    return {f"p[{i}]": pressure(8 * i + 4, 4, np.array(steps)) for i in range(4)}


def listed(out):
    """The path of each step in the index, by its cycle."""
    index = out / "keystep.vthb.series"
    files = json.loads(index.read_text())["files"] if index.exists() else []
    cycles = [round(4 * file["time"]) for file in files]
    assert cycles == sorted(set(cycles))
    return {cycle: out / file["name"] for cycle, file in zip(cycles, files, strict=True)}


def assert_whole(path, cycle):
    cells = visible_cells(read_in_vtk(path))
    assert len(cells["p"]) == 4 * 64 - 16 + 64
    np.testing.assert_array_equal(cells["p"], pressure(*cells["at"].T[:2], cycle))


def assert_all_whole(out):
    """The index has every step of the record, and each reads back as it was."""
    assert list(listed(out)) == saved_cycles(out) != []
    for cycle, path in listed(out).items():
        assert_whole(path, cycle)
