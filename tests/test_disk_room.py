"""What a run says that it takes on disk, and what it does on a file system that is really small."""

import re
import sys

import keystep
import numpy as np
import pytest
from meshes import drive
from solver import solve
from support import command, config, fault_kinds, run, saved_cycles, show, write_config

MB = 1_000_000
UNITS = {"B": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "PB": 1e15}
BOUND = 0.01
HISTORY = {"fields": {"p": {"absolute": BOUND}}}
ONE_MEAN = {"field": "p", "blocks": [1, 1], "delta2": 1e9}


def bytes_in(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_show_counts_every_byte_of_the_run_and_none_of_the_users(out):
    for steps in (range(30), range(60), range(40, 90)):
        drive(keystep.Adaptor(config(out, history=True)), steps)
    command("report", out)
    (staged := out / ".partial" / "left" / "0000001-cycle-1").mkdir(parents=True)
    (staged / "piece.vti").write_bytes(bytes(700))
    everything = bytes_in(out)
    (out / "checkpoint.h5").write_bytes(bytes(5000))
    (out / "set-aside" / "loop").symlink_to(out)

    shown = show(out)
    (out / "set-aside" / "loop").unlink()
    assert shown["bytes_on_disk"] == everything == sum(shown["bytes_by_part"].values())
    folders = {"key_steps": "steps", "history": "history", "record": "record"}
    folders |= {"set_aside": "set-aside", "unfinished": ".partial"}
    for part, folder in folders.items():
        assert shown["bytes_by_part"][part] == bytes_in(out / folder) > 0
    line = command("show", out).stdout.splitlines()[1]
    assert re.fullmatch(
        r"On disk: .* \(key steps .*, history .*, record .*, set aside .*, "
        r"unfinished steps 700 B, other files .*\)\.",
        line,
    )


def field(step, noise):
    """A wave of 64 x 64 doubles, 33 kB, whose last digits no compressor can shorten."""
    y, x = np.indices((64, 64))
    return np.sin(x / 9 + y / 14 + step / 40) + np.random.default_rng(step).normal(
        0, noise, x.shape
    )


# Its arguments are the number of steps, and how many of the first are rough.
JOB = """
import os, sys
import keystep
from test_disk_room import field

comm, rank, ranks = None, 0, 1
if "OMPI_COMM_WORLD_SIZE" in os.environ:
    from mpi4py.MPI import COMM_WORLD as comm
    rank, ranks = comm.rank, comm.size
steps, rough_steps = map(int, sys.argv[1:])
adaptor = keystep.Adaptor("keystep.json", comm=comm)
rows = 64 // ranks
for step in range(steps):
    p = field(step, 1 if step < rough_steps else 1e-5)[rank * rows :][:rows]
    adaptor.step(keystep.Patch({"p": p}, (0, rank * rows)), step, step / 4)
adaptor.finalize()
"""


def on_small_disk(out, megabytes, steps, *responses, rough_steps=0, ranks=None, **sections):
    """Runs on a tmpfs of that size, which only the job can see, and copies the result to `out`."""
    folder = out.parent
    (folder / "disk").mkdir()
    given = {"output": {"directory": "disk/out"}} | sections
    write_config(folder / "keystep.json", given | {"responses": responses or None})
    (folder / "job.py").write_text(JOB)
    mount = f"mount -t tmpfs -o size={round(megabytes * MB)} none disk"
    launch = ["mpirun", "--oversubscribe", "-n", ranks] if ranks else []
    script = f'{mount} && "$@" && cp -r disk/out {out.name}'
    job = (*launch, sys.executable, "job.py", steps, rough_steps)
    run("unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *job, cwd=folder)
    return {fault["kind"]: fault for fault in show(out)["faults"]}


def size_after(words, message):
    number, unit = re.search(rf"{words} ([\d.]+) (\w?B)", message).groups()
    return float(number) * UNITS[unit]


def test_key_steps_that_will_not_fit_are_foretold_with_their_figures(out):
    """Every tenth step is saved, so 10,000 steps take 33 MB."""
    sections = {"save": {"max_gap": 10}, "run": {"last_cycle": 10_000}}
    faults = on_small_disk(out, 20, 300, ONE_MEAN, **sections)
    assert list(faults) == ["disk-forecast"]
    cycle, message = (faults["disk-forecast"][key] for key in ("cycle", "message"))
    assert cycle < 280 and f"the {10_000 - cycle} steps to its end need" in message
    a_save = show(out)["saved"][-1]["bytes"]
    assert size_after("key steps", message) == pytest.approx((1000 - cycle / 10) * a_save, rel=0.1)
    assert size_after("and", message) == pytest.approx(20 * MB - bytes_in(out), rel=0.03)
    assert '"save"' in message and len(saved_cycles(out)) == 31


def test_a_cap_on_the_key_steps_counts(out):
    sections = {"save": {"max_gap": 10, "max_steps": 400}, "run": {"last_cycle": 10_000}}
    assert on_small_disk(out, 20, 300, ONE_MEAN, **sections) == {}


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_history_that_will_not_fit_is_foretold_from_all_ranks_bytes(out, ranks):
    sections = {"history": HISTORY, "run": {"end_time": 2500}}
    faults = on_small_disk(out, 20, 300, rough_steps=300, ranks=ranks, **sections)
    assert list(faults) == ["disk-forecast"]
    cycle, message = (faults["disk-forecast"][key] for key in ("cycle", "message"))
    a_step = bytes_in(out / "history") / 300
    assert size_after("history", message) == pytest.approx((10_000 - cycle) * a_step, rel=0.2)
    assert "looser bounds" in message


def test_the_steps_that_every_leaves_out_need_no_room(out):
    sections = {"history": HISTORY | {"every": 4}, "run": {"last_cycle": 40_000}}
    fault = on_small_disk(out, 20, 1200, rough_steps=1200, **sections)["disk-forecast"]
    rest = (40_000 - fault["cycle"]) * bytes_in(out / "history") / 1200
    assert size_after("history", fault["message"]) == pytest.approx(rest, rel=0.2)


def test_a_budget_of_bytes_counts(out):
    sections = {"history": HISTORY | {"budget_mb": 16}, "run": {"last_cycle": 100_000}}
    assert list(on_small_disk(out, 20, 300, rough_steps=300, **sections)) == ["history-budget"]


def test_a_costly_first_chunk_is_no_false_alarm(out):
    """At the rate of its first 120 steps this history would take over 40 MB."""
    sections = {"history": HISTORY, "run": {"last_cycle": 10_000}}
    assert on_small_disk(out, 10, 600, rough_steps=120, **sections) == {}
    first, *_, last = show(out)["history"]["spending"]
    assert first["bytes"] > 10 * last["bytes"]


def test_without_an_end_the_warning_comes_when_about_half_of_the_disk_is_used(out):
    faults = on_small_disk(out, 4, 80, ONE_MEAN, save={"max_gap": 1})
    assert list(faults) == ["disk-forecast"]
    message = faults["disk-forecast"]["message"]
    assert "as many as it has had" in message and '"run"' in message
    assert 1.3 * MB < size_after("and", message) < 2.5 * MB


@pytest.mark.parametrize(
    "ranks, end",
    [(None, {"run": {"last_cycle": 599}}), (2, {"run": {"last_cycle": 599}}), (None, {})],
)
def test_key_steps_are_given_up_and_the_history_is_whole(out, ranks, end):
    """The key steps would take 10 MB. With a known end, the history takes most of the disk."""
    rough_steps = 600 if end else 0
    sections = {"history": HISTORY, "save": {"max_gap": 2}} | end
    faults = on_small_disk(out, 5, 600, ONE_MEAN, rough_steps=rough_steps, ranks=ranks, **sections)
    assert set(faults) == {"disk-forecast", "room-for-history"}

    shown = show(out)
    saved = [step["cycle"] for step in shown["saved"]]
    assert sorted(saved + shown["not_saved"]) == [*range(0, 600, 2), 599]
    assert len(saved) > 20 and saved[0] == 0
    assert f"cycle {shown['not_saved'][0]} is given up" in faults["room-for-history"]["message"]
    assert shown["history"]["missing"] == [] and shown["bytes_by_part"]["unfinished"] == 0
    stored = keystep.open(out)
    for cycle in (1, 301, 597):
        patches = sorted(stored.patches(cycle), key=lambda patch: patch.origin[1])
        found = np.concatenate([patch.fields["p"] for patch in patches])
        assert np.abs(found - field(cycle, 1 if rough_steps else 1e-5)).max() <= BOUND


def test_only_another_thread_asks_the_disk_for_its_room(out):
    (report,) = solve(out, trace=True, sections={"history": True})
    asked = [line.split()[1] for line in report["trace"] if line.startswith("statvfs")]
    assert set(asked) == {"other"} and fault_kinds(out) == []
