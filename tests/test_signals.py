"""Signal handlers and other threads that call Keystep, in real MPI jobs.

Each rank sends itself its signal at a moment: "7" is before cycle 7, and "7+" is inside one of that
step's messages.
"""

import signal
import threading

import keystep
import numpy as np
import pytest
from support import BUILD, ENVIRONMENT, config, fault_kinds, run, saved_cycles, write_config
from test_python_ranks import launch
from test_script import README, load

NEVER = "99"
HISTORY = {"fields": {"p": {"absolute": 0.01}}}

SIGNALS = """
import os, signal, sys
from keystep._ranks import messengers

def signal_in_next_message(number):
    for kind in (messengers.ThroughMpi4py, messengers.ThroughController):
        def broadcast(self, data, kind=kind, usual=kind.broadcast):
            kind.broadcast = usual
            os.kill(os.getpid(), number)
            usual(self, data)
        kind.broadcast = broadcast
"""

SOLVER = """
import keystep, numpy as np
adaptor = keystep.Adaptor("keystep.json", comm=comm)

def handle(*_):
    {handling}

number = signal.{name}
signal.signal(number, handle)
moment = {moments}[rank]
try:
    for cycle in range(12):
        if moment == str(cycle):
            signal.raise_signal(number)
        if moment == f"{{cycle}}+":
            signal_in_next_message(number)
        adaptor.step(keystep.Patch({{"p": np.full((2, 2), float(cycle))}}, (2 * rank, 0)), cycle)
        {after_step}
    {after_loop}
except KeyboardInterrupt:
    print("interrupted", flush=True)
    adaptor.finalize()
"""
KILLED = {
    "after_step": "comm.Barrier()",
    "after_loop": "os.kill(os.getpid(), signal.SIGKILL)",
    "check": False,
}


@pytest.fixture
def configured(out, monkeypatch):
    # Open MPI would pause for a second before it ends the ranks of a failed job.
    monkeypatch.setitem(ENVIRONMENT, "OMPI_MCA_odls_base_sigkill_timeout", "0")
    return write_config(out.parent / "keystep.json", config(out, history=HISTORY))


@pytest.fixture
def in_python(configured):
    def solve(handling, *moments, host="mpi4py", name="SIGTERM", check=True, **lines):
        lines = {"after_step": "", "after_loop": "adaptor.finalize()"} | lines
        script = SOLVER.format(handling=handling, name=name, moments=moments, **lines)
        return launch(configured.parent, host, SIGNALS + script, len(moments), check=check)

    return solve


@pytest.fixture
def in_c(configured):
    def solve(handling, *moments, number=signal.SIGTERM):
        words = configured, handling, int(number), *moments
        program = BUILD / "bin" / "c-api-handlers"
        return run(program, *words, ranks=len(moments), check="exit" in handling, timeout=60)

    return solve


def assert_keeps(out, count, ranks):
    """The history has so many steps, each with its own values from every rank."""
    stored = keystep.open(out)
    assert list(stored.cycles) == list(range(count))
    for cycle in range(count):
        means = [patch.fields["p"].mean() for patch in stored.patches(cycle=cycle)]
        assert means == pytest.approx([cycle] * ranks, abs=0.01)


def assert_finalized(out, count, ranks):
    assert_keeps(out, count, ranks)
    assert saved_cycles(out)[-1] == count - 1 and fault_kinds(out) == []


@pytest.mark.parametrize("host", ["mpi4py", "controller"])
def test_a_signal_handler_may_flush(out, in_python, host):
    in_python("adaptor.flush(); assert adaptor.status.ok", "7", "7+", host=host)
    assert_finalized(out, 12, 2)


@pytest.mark.parametrize(
    "handling, moments, name, kept",
    [
        ("adaptor.request_flush()", (NEVER, "7"), "SIGUSR1", 8),
        # The other rank is in the solver's barrier, and never gets the signal.
        ("adaptor.flush()", (NEVER, "7+"), "SIGTERM", 9),
        # This one is not held back, so its handler runs inside the step.
        ("adaptor.flush(); adaptor.step(None, 99); adaptor.status", ("7+", NEVER), "SIGWINCH", 9),
    ],
)
def test_one_ranks_handler_has_all_flush(out, in_python, handling, moments, name, kept):
    in_python(handling, *moments, name=name, **KILLED)
    assert_keeps(out, kept, 2)


def test_a_flush_in_a_handler_is_on_disk_when_it_returns(out, in_python):
    handling = "adaptor.flush(); comm.Barrier(); os.kill(os.getpid(), signal.SIGKILL)"
    in_python(handling, "7+", "8", check=False)
    assert_keeps(out, 8, 2)


def test_a_flush_on_one_rank_meets_the_others_step(out, in_python):
    in_python("pass", NEVER, NEVER, after_step="if cycle == 3 + 4 * rank: adaptor.flush()")
    assert_finalized(out, 12, 2)


@pytest.mark.parametrize(
    "host, leaving, moments",
    [
        ("mpi4py", "sys.exit(0)", ("7+", "8", "8+")),
        ("mpi4py", "MPI.Finalize(); os._exit(0)", ("8+", "7+", NEVER)),
        # After `sys.exit`, pvbatch would not finalize MPI.
        ("controller", "pass", ("8+", "7+")),
    ],
)
def test_a_handler_may_finalize_and_exit(out, in_python, host, leaving, moments):
    in_python(f"adaptor.finalize(); {leaving}", *moments, host=host)
    assert_finalized(out, 8, len(moments))


def test_a_handler_may_finalize_before_the_others_first_step(in_python):
    done = in_python("adaptor.finalize(); sys.exit(0)", "0+", "0")
    assert "saved 0 steps" in done.stderr


def test_a_finalize_from_inside_a_step_follows_it(out, in_python):
    in_python("adaptor.finalize()", NEVER, "7+", name="SIGWINCH")
    assert_finalized(out, 8, 2)


def test_a_keyboard_interrupt_inside_a_message_comes_out_of_the_step(out, in_python):
    done = in_python("raise KeyboardInterrupt", "8+", "7+", name="SIGINT")
    assert done.stdout.count("interrupted") == 2
    assert_finalized(out, 8, 2)


@pytest.mark.parametrize("moments", [("7+", "8+", "8"), ("8+", "7+")])
def test_an_exit_without_finalize_leaves_no_rank_waiting(out, in_python, moments):
    done = in_python("sys.exit(7)", *moments, check=False)
    assert done.returncode == 7 and done.stderr.count("the run ends without finalize") == 1
    assert_keeps(out, 8, len(moments))
    assert fault_kinds(out) == ["not-finalized"]


def test_a_pipeline_scripts_handler_may_finalize(tmp_path, out):
    script = f"""{README}
import signal
signal.signal(signal.SIGTERM, lambda *_: adaptor.finalize())
from keystep import _paraview
usual = _paraview.channel_data

def channel_data(info, name):
    if info.cycle == (7 if _paraview.is_first_rank() else 8):
        signal.raise_signal(signal.SIGTERM)
    return usual(info, name)

_paraview.channel_data = channel_data
"""
    load(tmp_path, script, ranks=2, change={"history": True})
    assert list(keystep.open(out).cycles) == list(range(8))
    assert saved_cycles(out)[-1] == 7 and fault_kinds(out) == []


def test_other_threads_wait_their_turn(out):
    adaptor, is_done = keystep.Adaptor(config(out, history=HISTORY)), threading.Event()

    def interfere():
        while not is_done.wait(0.001):
            adaptor.flush()
            assert adaptor.status.ok

    other = threading.Thread(target=interfere)
    other.start()
    for cycle in range(60):
        adaptor.step(keystep.Patch({"p": np.full((200, 200), float(cycle))}), cycle)
    adaptor.finalize()
    is_done.set()
    other.join()
    assert_finalized(out, 60, 1)


@pytest.mark.parametrize(
    "handling, moments, number, kept",
    [
        ("request", (NEVER, "7"), signal.SIGUSR1, 8),
        ("flush", (NEVER, "7"), signal.SIGTERM, 8),
        ("flush", ("7+", NEVER), signal.SIGTERM, 9),
        ("flush, step", ("7+", NEVER), signal.SIGWINCH, 9),
        ("finalize, close", ("7+", "7+"), signal.SIGWINCH, 8),
    ],
)
def test_a_c_handler_keeps_the_steps(out, in_c, handling, moments, number, kept):
    assert "Killed" in in_c(handling, *moments, number=number).stderr
    assert_keeps(out, kept, 2)


def test_a_c_handler_may_finalize_and_exit(out, in_c):
    in_c("finalize, close, exit", "7+", "8", "8+")
    assert_finalized(out, 8, 3)


@pytest.mark.parametrize("handling", ["exit", "close, exit"])
def test_a_c_handler_that_only_ends_mpi_leaves_no_rank_waiting(out, in_c, handling):
    assert "the run ends without finalize" in in_c(handling, "8+", "7+", "8").stderr
    assert_keeps(out, 8, 3)
    assert fault_kinds(out) == ["not-finalized"]
