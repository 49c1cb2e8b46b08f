"""A history that is coded in the background has the bytes of one that is not, and loses no more."""

import json
import sys

import keystep
import numpy as np
import pytest
import swarms
from exported import assert_sound, keeping, missing_cycles
from meshes import attach, image
from sanitized.vtk_meshes import MESHES
from solver import assert_all_whole, solve, solve_with
from support import config, run, show

Y, X = np.indices((40, 40))


def in_background(given, is_on=True):
    history = given["history"] if isinstance(given["history"], dict) else {}
    return given | {"history": history | {"background": is_on}}


def stored(out):
    """The history's files and the key steps' pieces, by names that lack the run's id."""
    history = sorted((out / "history").rglob("rank-*"))
    pieces = [path for path in (out / "steps").rglob("*.vt?")]
    assert history
    files = {(path.parent.name[-4:], path.name): path.read_bytes() for path in history}
    files |= {path.relative_to(out): path.read_bytes() for path in pieces}
    return files, sorted((fault["kind"], fault["cycle"]) for fault in show(out)["faults"])


def assert_same(tmp_path, given, write):
    """`write` is given a config and its directory. Returns the directory of the background run."""
    for name, is_on in [("in-place", False), ("background", True)]:
        out = tmp_path / name / "out"
        out.parent.mkdir(parents=True)
        output = given.get("output", {}) | {"directory": str(out)}
        write(in_background(given, is_on) | {"output": output}, out)
    assert stored(out) == stored(tmp_path / "in-place" / "out")
    return out


def stepping(meshes):
    def write(given, _):
        adaptor = keystep.Adaptor(given)
        for cycle, mesh in enumerate(meshes):
            adaptor.step(mesh, cycle)
        adaptor.finalize()

    return write


def wave(cycle):
    return np.sin(X / 4 - cycle / 9) * np.cos(Y / 6)


def peak(out):
    return show(out)["launches"][0]["peak_held_bytes"]


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize(
    "history", [{"sync_steps": 16}, {"every": 3, "sync_steps": 4}, {"budget_mb": 0.04}]
)
def test_through_regrids_a_flush_and_a_restart(tmp_path, ranks, history):
    def write(given, out):
        solve_with(out, given, ranks, end=60, flush_at=21, regrid_every=3, move_every=7, cells=16)
        solve_with(out, given, ranks, first=50, end=90, nan=70, cells=16)

    given = config("", history=history, run={"last_cycle": 90}, threads=2)
    out = assert_same(tmp_path, given, write)
    assert show(out)["history"]["missing"] == []


def test_with_retries_and_a_solver_that_overwrites_its_arrays_at_once(tmp_path):
    def write(given, _):
        adaptor, values = keystep.Adaptor(given), np.zeros(X.shape)
        for cycle in range(40):
            for attempt in range(cycle % 3, -1, -1):
                values[:] = wave(cycle) * (1 + attempt)
                adaptor.step(keystep.Patch({"p": values}), cycle, cycle + attempt / 4)
                values[:] = np.nan
        adaptor.finalize()

    assert_same(tmp_path, {"history": {"sync_steps": 7}}, write)


@pytest.mark.parametrize("has_key_steps", [False, True])
def test_with_ghosts_around_every_kind_of_array(tmp_path, has_key_steps):
    """Exact arrays are stored with their ghosts, and key steps save other fields."""

    def patches(cycle):
        p = wave(cycle)[:12, :14]
        fields = {"p": p, "count": (9 * p).astype("i2"), "face": wave(cycle)[:12, :15], "q": -p}
        fields |= {"v": (p.astype("f4"), (p * p).astype("f4")), "node": wave(cycle)[:13, :15]}
        return [keystep.Patch(fields, origin=(x, 0), ghosts=2) for x in (0, 10)]

    bounds = {name: {"of_step": 0.01} for name in ("p", "count", "face", "v", "node")}
    given = {"history": {"fields": bounds}}
    if has_key_steps:
        given |= {"responses": [{"field": "p"}], "save": {"fields": ["q", "v"]}}
    assert_same(tmp_path, given, stepping(list(map(patches, range(9)))))


def test_with_flagged_ghosts_and_every_kind_of_vtk_mesh(tmp_path):
    def flagged(cycle):
        flags = ((X < 2) | (Y > 36) | (X == Y)).astype("u1").ravel()
        grid = image((40, 40), p=wave(cycle).ravel(), vtkGhostType=flags)
        return attach(grid, points={"t": np.sin(np.arange(41 * 41) + cycle)})

    given = {"history": {"points": {"absolute": 0.01}, "every": 2}}
    assert_same(tmp_path / "flagged", given, stepping(list(map(flagged, range(4)))))
    assert_same(
        tmp_path / "all", given, stepping([make() for make in MESHES.values() for _ in range(2)])
    )


def test_with_particles(tmp_path):
    steps = [[*swarms.in_boxes(one), swarms.grid(0)] for one in swarms.swarm(30)]
    assert_same(tmp_path, {"history": swarms.HISTORY | {"sync_steps": 8}}, stepping(steps))


@pytest.mark.parametrize("responses", [{}, {"responses": [{"field": "p"}]}])
def test_within_any_memory_that_suffices_in_place(tmp_path, responses):
    write = stepping([keystep.Patch({"p": wave(cycle)}) for cycle in range(40)])
    write({"history": True, "output": {"directory": str(tmp_path / "least")}}, None)
    for copies in (0.1, 1.5, 3.5, 6.5, 8.5):
        allowed = peak(tmp_path / "least") + copies * wave(0).nbytes
        given = {"history": True, "save": {"memory_mb": allowed / 2**20}} | responses
        out = assert_same(tmp_path / str(copies), given, write)
        assert peak(out) <= allowed and missing_cycles(out) == []


@pytest.mark.parametrize(("memory_mb", "copies"), [(500, 4), (45, 1)])
def test_the_first_large_step_takes_the_memory_for_later_ones(tmp_path, memory_mb, copies):
    values = np.ones((1024, 1024))
    given = {"history": True, "save": {"memory_mb": memory_mb}}
    out = assert_same(tmp_path, given, stepping([keystep.Patch({"p": values})]))
    in_place = peak(tmp_path / "in-place" / "out")
    assert in_place + copies * values.nbytes <= peak(out) <= memory_mb << 20


def test_one_copy_serves_key_steps_and_the_history(tmp_path):
    """With a flush after each step, none waits in a queue."""

    def peak_of(given):
        adaptor = keystep.Adaptor(given)
        for cycle in range(20):
            adaptor.step(keystep.Patch({"p": np.ones((200, 200))}), cycle)
            adaptor.flush()
        adaptor.finalize()
        return peak(tmp_path)

    given = config(tmp_path, history=True)
    assert peak_of(in_background(given)) < peak_of(given) + 1.5 * 8 * 200**2


def test_a_full_queue_makes_the_step_wait_and_drops_nothing(out):
    sections = in_background(keeping(sync_steps=2)) | {"output": {"timeout_s": 5}}
    (report,) = solve(out, sections=sections, end=40, write_us=2000)
    assert assert_sound(out) == [] and report["faults"] == []
    assert_all_whole(out)


def test_a_disk_that_hangs_costs_one_time_out_and_not_one_for_each_step_in_the_queue(out):
    given = in_background(keeping(sync_steps=1))
    given["output"] = {"directory": str(out), "timeout_s": 0.5}
    (report,) = solve_with(out, given, end=40, hang=10, until=30)
    assert 400 < sum(report["milliseconds"][10:30]) < 3 * 500
    assert {10, 25} <= set(assert_sound(out))


@pytest.mark.parametrize(("sync_steps", "most"), [(4, 4), (32, 34)])
def test_a_kill_takes_at_most_a_sixteenth_more_than_sync_steps(tmp_path, sync_steps, most):
    for past in range(4):
        out = tmp_path / str(past) / "out"
        out.parent.mkdir()
        given = in_background(keeping(sync_steps=sync_steps)) | {"output": {"directory": str(out)}}
        solve_with(out, given, kill_after_step=2 * sync_steps + past, write_us=5000)
        assert len(assert_sound(out)) <= most


def test_a_flush_waits_for_the_steps_in_the_queue(out):
    sections = in_background(keeping(sync_steps=128))
    solve(out, ranks=2, sections=sections, flush_at=21, kill_after_step=21, cells=32)
    assert assert_sound(out) == [] and show(out)["steps_seen"] == 22


def test_if_its_thread_cannot_start_the_solver_codes_the_steps(tmp_path):
    """Any other thread that cannot is a mistake in the set-up."""
    logs = []
    for nth in range(1, 8):
        out = tmp_path / str(nth) / "out"
        out.parent.mkdir()
        (report,) = solve(out, sections=in_background(keeping()), end=12, failing_thread=nth)
        if "cannot start a thread" not in report["error"]:
            assert assert_sound(out) == [] and report["faults"] == []
            logs.append(report["log"])
    assert len(logs) == 1 and "coded on the solver's thread" in logs[0]


JOB = """
import json, os, signal, sys, keystep, numpy as np
adaptor = keystep.Adaptor(json.loads(sys.argv[1]))
noise = np.random.default_rng(0).random((8, 300, 300))
for cycle in range(8):
    adaptor.step(keystep.Patch({"p": noise[cycle]}), cycle)
"""


def job(out, ending):
    given = {"history": {"background": True}, "output": {"directory": str(out)}}
    return run(sys.executable, "-c", JOB + ending, json.dumps(given), timeout=30)


def test_a_fork_and_an_exit_in_the_middle_of_its_work(out):
    job(out, "if os.fork() == 0:\n    adaptor.finalize()\n    sys.exit()\nassert os.wait()[1] == 0")
    assert keystep.open(out).cycles == list(range(8))


def test_its_thread_takes_no_signal(out):
    ending = """
for task in os.scandir("/proc/self/task"):
    status = dict(line.split(":", 1) for line in open(f"{task.path}/status"))
    print(status["Name"].strip(), int(status["SigBlk"], 16) >> signal.SIGTERM - 1 & 1)
"""
    assert "keystep-coder 1" in job(out, ending).stdout.splitlines()
