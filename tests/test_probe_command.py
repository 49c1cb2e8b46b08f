"""`keystep probe`, and what a long probe does in a terminal: in the command, and in Python."""

import csv
import json
import os
import pty
import select
import signal
import subprocess
import sys

import keystep
import numpy as np
import pytest
from exported import BOUND, keeping
from solver import pressure, solve
from support import COMMAND, ENVIRONMENT, ROOT, command

sys.path.append(str(ROOT / "bench"))
import ranks_opened  # noqa: E402

FORMULA = '=p,"1"'


def field(x, y, cycle):
    return x + 10 * y + cycle


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Cells of size 1, from (-4, -2) to (4, 2)."""
    out = tmp_path_factory.mktemp("probe") / "out"
    history = {"fields": {"*": {"absolute": 1e-9}}}
    units = {"fields": {"p": {"units": "Pa"}}, "time_units": "s"}
    adaptor = keystep.Adaptor({"history": history, "output": {"directory": str(out)}} | units)
    y, x = np.mgrid[-1.5:2, -3.5:4]
    for cycle in range(5):
        p = field(x, y, cycle)
        adaptor.step(keystep.Patch({"p": p, "v": (p, -p), FORMULA: p}, (-4, -2)), cycle, cycle / 4)
    adaptor.finalize()
    return out


def table(directory, *flags):
    header, *rows = csv.reader(command("probe", directory, *flags).stdout.splitlines())
    return header, np.array([[float(cell or "nan") for cell in row] for row in rows])


def test_points_may_be_negative_and_outside(run):
    header, rows = table(run, "--at", "-3.2,-1", "1.5,1.5", "-.5,0", "--field", "p", "--at", "9,0")
    names = ["p(-3.2 -1)", "p(1.5 1.5)", "p(-0.5 0)", "p(9 0)"]
    assert header == ["cycle", "time (s)", *(f"{name} (Pa)" for name in names)]
    centres = np.array([(-3.5, -0.5), (1.5, 1.5), (-0.5, 0.5), (np.nan, 0)]).T
    expected = [[cycle, cycle / 4, *field(*centres, cycle)] for cycle in range(5)]
    np.testing.assert_allclose(rows, expected, atol=1e-8)


def test_a_table_without_any_value_comes_with_a_warning(run):
    assert "may lie outside" in command("probe", run, "--field", "p", "--at", "9,0").stderr
    assert not command("probe", run, "--field", "p", "--at", "9,0", "0,0").stderr


def test_a_line_of_vectors_as_json(run):
    flags = ["--field", "v", "--line", "-4,-2:4,2:3", "--at", "1,1", "--cycles", "3:", "--json"]
    told = json.loads(command("probe", run, *flags).stdout)
    assert told["points"] == [[1, 1], [-4, -2], [0, 0], [4, 2]]
    assert told["columns"][:5] == ["cycle", "time", "v(1 1)[0]", "v(1 1)[1]", "v(-4 -2)[0]"]
    rows = np.array(told["rows"])
    assert rows[:, 0].tolist() == [3, 4]
    in_python = keystep.open(run).probe("v", told["points"], (3, 4))
    np.testing.assert_array_equal(rows[:, 2:].reshape(2, 4, 2), in_python)
    np.testing.assert_allclose(in_python[0, 3], np.array([1, -1]) * field(3.5, 1.5, 3))


def test_following_the_mesh(run):
    _, rows = table(run, "--field", "p", "--at", "0,0", "--follow-mesh", "--cycles", "2")
    np.testing.assert_allclose(rows, [[2, 0.5, field(-3.5, -1.5, 2)]])


def test_a_name_stays_text(run):
    assert table(run, "--field", FORMULA, "--at", "0,0")[0][2] == f"'{FORMULA}(0 0)"


def test_a_missing_step_is_an_empty_row_with_one_warning(out):
    solve(out, sections=keeping(), end=10)
    solve(out, first=10, end=20)
    solve(out, sections=keeping(), first=20, end=30)
    flags = ["--field", "p", "--at", "30.5,0.5"]
    expected = pressure(30.5, 0.5, np.arange(30))
    missing = keystep.open(out).missing
    expected[missing] = np.nan
    np.testing.assert_allclose(table(out, *flags)[1][:, 2], expected, atol=BOUND)
    (warning,) = command("probe", out, *flags).stderr.splitlines()
    assert f"NaN at {len(missing)} steps" in warning and "kept no history" in warning


@pytest.mark.parametrize(
    "flags, status, words",
    [
        ("", 2, "--at"),
        ("--at", 2, "--at"),
        ("--at 1,x", 2, '"x" is no number'),
        ("--at 1,1 -1,inf", 2, "not finite"),
        ("--at 1,2,3,4", 2, "at most three"),
        ("--at 1,1 1,1,0", 1, "give all as many"),
        ("--at 1 1", 1, "the mesh spans (x, y)"),
        ("--line 0,0:1,1", 2, "two points and a count"),
        ("--line 0,0:1,1:1", 2, "at least 2"),
        ("--line 0,0:1:5", 2, "as many coordinates"),
        ("--line 0,0:1,1:9000000000000000000", 1, "out of memory"),
        ("--at 1,1 --cycles 7:9", 1, "it has 0 to 4"),
    ],
)
def test_mistakes(run, flags, status, words):
    done = command("probe", run, "--field", "p", *flags.split(), check=False)
    assert (done.returncode, done.stdout) == (status, "") and words in done.stderr


def test_a_probe_opens_the_data_of_one_rank(out):
    ranks_opened.write_run(out, ranks=8, environment=ENVIRONMENT)
    assert ranks_opened.by_probe(out, [5]) == {5}
    assert ranks_opened.by_probe(out, [0, 7]) == {0, 7}


@pytest.fixture(scope="module")
def slow_run(tmp_path_factory):
    """Its window moves at every step, so a probe has to locate its points again for each."""
    out = tmp_path_factory.mktemp("slow") / "out"
    adaptor = keystep.Adaptor({"history": True, "output": {"directory": str(out)}})
    for cycle in range(600):
        adaptor.step(keystep.Patch({"p": np.ones(8)}, origin=cycle / 1000), cycle)
    adaptor.finalize()
    return out


IN_PYTHON = """
import sys, keystep, numpy as np
run = keystep.open(sys.argv[1])
try:
    run.probe("p", np.linspace(1, 7, 50_000)[:, None])
except KeyboardInterrupt:
    print(run.probe("p", [[3]], (5, 5)))
"""


@pytest.mark.parametrize("is_command", [True, False])
def test_a_long_probe_shows_progress_and_ends_at_ctrl_c(slow_run, is_command):
    words = [COMMAND, "probe", slow_run, "--field", "p", "--line", "1:7:50000"]
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        words if is_command else [sys.executable, "-c", IN_PYTHON, slow_run],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=ENVIRONMENT | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Probing" not in shown and select.select([screen], [], [], 60)[0]:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        printed, _ = process.communicate(timeout=60)
    os.close(screen)
    assert b"Probing" in shown
    assert (process.returncode, printed) == (
        (-signal.SIGINT, b"") if is_command else (0, b"[[1.]]\n")
    )
