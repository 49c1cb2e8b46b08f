"""`keystep pack` on NumPy's files: their order, failures, going on, `--verify` and `--try`."""

import os
import subprocess
import sys
import time

import keystep
import numpy as np
import pytest
from packing import THIS_PYTHON, lost, pack, wave
from support import COMMAND, ENVIRONMENT, after_line, command, run, saved_cycles, show


def save(folder, cycles, name="p", frame=wave):
    """Returns the files' names, in the order of their letters."""
    for cycle in cycles:
        np.save(folder / f"{name}_{cycle}.npy", frame(cycle))
    return sorted(f"{name}_{cycle}.npy" for cycle in cycles)


def read_back(out, name="p"):
    stored = keystep.open(out)
    return np.array([stored.patches(step=step)[0].fields[name] for step in stored.steps])


def within(bound, **more):
    return {"history": {"fields": {"*": {"absolute": bound}}} | more}


def test_files_go_by_their_numbers_and_a_gap_is_named(tmp_path, out):
    cycles = [cycle for cycle in range(0, 120, 5) if cycle != 50]
    files = save(tmp_path, cycles) + save(tmp_path, cycles, "n2", lambda n: np.full((12, 16), n))
    before = {name: (tmp_path / name).read_bytes() for name in files}
    done = pack(*files, "-o", out, "--verify", cwd=tmp_path)

    assert keystep.open(out).cycles == cycles and done["verified"]
    assert done["warnings"] == ["the input has a gap between p_45.npy and p_55.npy"]
    assert read_back(out, "n2")[:, 0, 0].tolist() == cycles
    errors = np.abs(read_back(out) - [wave(cycle) for cycle in cycles])
    p, n2 = done["fields"]
    assert 0 < p["greatest_error"] == errors.max() <= p["bound"] <= 0.002
    assert (n2["greatest_error"], n2["values"]) == (0, errors.size)
    assert done["input_bytes"] == sum(map(len, before.values()))
    assert before == {name: (tmp_path / name).read_bytes() for name in files}
    # It waits for a slow disk as long as a run can.
    assert show(out)["config"]["output"]["timeout_s"] == 86400


@pytest.mark.parametrize(
    ("names", "times", "wanted"),
    [
        (["r2/d_10_v3.vti", "r2/d_9_v3.vti"], [None] * 2, [(9, None), (10, None)]),
        (["p_0.5.npy", "p_0.25.npy", "p_1.npy"], [None] * 3, [(0, 0.25), (1, 0.5), (2, 1)]),
        (["plt20", "plt10"], [0.2, 0.1], [(10, 0.1), (20, 0.2)]),
        (["plt20", "plt10"], [0.1, 0.2], [(0, 0.1), (1, 0.2)]),
        (["plt20", "plt10"], [0.0, 0.0], [(10, None), (20, None)]),
        (["a.vti", "b.vti"], [None] * 2, "have no order"),
        (["a_1.vti", "b_01.vti"], [None] * 2, "b_01.vti repeats the number 1 of a_1.vti"),
        (["a1", "a2", "a3"], [1.0, 2.0, 2.0], "a3 repeats the time 2.0 of a2"),
    ],
)
def test_the_order_and_the_cycles(names, times, wanted):
    from keystep._pack.steps import PackError, Path, Step, in_order, numbers_in

    numbers = numbers_in([Path(name) for name in names])
    steps = [Step(name, [], None, *at) for name, *at in zip(names, numbers, times, strict=True)]
    if isinstance(wanted, str):
        with pytest.raises(PackError, match=wanted):
            in_order(steps)
    else:
        assert [(step.cycle, step.time) for step in in_order(steps)] == wanted


def test_an_unreadable_file_stops_it_and_it_goes_on_from_there(tmp_path, out):
    files = save(tmp_path, range(20))
    os.truncate(tmp_path / "p_12.npy", 500)
    assert "cannot read p_12.npy" in pack(*files, "-o", out, fails=True, cwd=tmp_path)["said"]
    assert keystep.open(out).cycles == list(range(12))

    save(tmp_path, [12])
    said = pack(*files, "-o", out, config=within(0.1), fails=True, cwd=tmp_path)["said"]
    assert "has a run with another config" in said
    save(tmp_path, [11], frame=lambda cycle: -wave(cycle))
    assert "other values" in pack(*files, "-o", out, fails=True, cwd=tmp_path)["said"]
    save(tmp_path, [11])
    done = pack(*files, "-o", out, "--verify", cwd=tmp_path)
    assert (done["steps_done_before"], done["verified"]) == (12, True)


def test_it_goes_on_after_a_kill(tmp_path, out):
    """A pipe that nobody writes holds it up at cycle 10."""
    files = save(tmp_path, range(20))
    os.unlink(tmp_path / "p_10.npy")
    os.mkfifo(tmp_path / "p_10.npy")
    (tmp_path / "config.json").write_text('{"history": {"sync_steps": 4}}')
    words = [*files, "-o", out, "--config", "config.json"]
    options = {"cwd": tmp_path, "env": ENVIRONMENT | THIS_PYTHON, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([COMMAND, "pack", *words], **options) as job:
        while job.poll() is None:
            try:
                pipe = os.open(tmp_path / "p_10.npy", os.O_WRONLY | os.O_NONBLOCK)
            except OSError:
                time.sleep(0.02)
            else:
                job.kill()
                job.wait()
                os.close(pipe)
    os.unlink(tmp_path / "p_10.npy")
    save(tmp_path, [10])
    done = pack(*words, "--verify", cwd=tmp_path)
    assert (done["steps_done_before"], done["verified"]) == (8, True)


def test_a_disk_that_refuses_is_an_error_and_costs_no_step(tmp_path, out):
    np.save(tmp_path / "p.npy", np.random.default_rng(0).random((40, 32, 32)))
    words = ("p.npy", "-o", out, "--verify")
    options = {"env": THIS_PYTHON, "cwd": tmp_path, "check": False}
    done = run(*after_line("ulimit -f 40"), COMMAND, "pack", *words, **options)
    assert done.returncode == 1 and "File too large" in done.stderr.splitlines()[-1]
    assert pack(*words, cwd=tmp_path)["verified"]
    assert np.abs(read_back(out) - np.load(tmp_path / "p.npy")).max() <= 0.001


def test_verify_reads_the_input_anew_and_finds_a_changed_value_and_damage(tmp_path, out):
    files = save(tmp_path, range(10))
    pack(*files, "-o", out, config=within(0.01), cwd=tmp_path)
    changed = wave(3)
    changed[2, 2] += 0.03
    changed[5, 5] = np.nan
    np.save(tmp_path / "p_3.npy", changed)
    done = pack(*files, "-o", out, "--verify", config=within(0.01), fails=True, cwd=tmp_path)
    assert done["fields"][0]["values_beyond_bound"] == 2 and "keep the originals" in done["said"]

    # It takes a damaged chunk for a missing one, and packs that again.
    save(tmp_path, [3])
    (data,) = out.glob("history/*/*.data")
    os.truncate(data, data.stat().st_size // 2)
    done = pack(*files, "-o", out, "--verify", config=within(0.01), cwd=tmp_path)
    assert (done["steps_done_before"], done["verified"]) == (0, True)


def test_verify_fails_on_a_dropped_field_unless_that_is_allowed(tmp_path, out):
    files = save(tmp_path, range(4)) + save(tmp_path, range(4), "q")
    only_p = {"history": {"fields": {"p": {"relative": 0.01}}}}
    done = pack(*files, "-o", out, "--verify", config=only_p, fails=True, cwd=tmp_path)
    assert lost(done) == {"q": 4}
    words = ("-o", out, "--config", "config.json", "--verify", "--allow-loss", "q")
    printed = command("pack", *files, *words, env=THIS_PYTHON, cwd=tmp_path).stdout
    assert "q: a cell array that the run lacks; in p_0.npy and 3 more steps (allowed)" in printed
    assert "but for what you have allowed" in printed


def test_it_chooses_key_steps_within_a_budget_and_verify_misses_the_others(tmp_path, out):
    files = save(tmp_path, range(100, 160), frame=lambda n: wave(0) * abs(n - 130))
    config = {"responses": [{"field": "p", "blocks": [2, 2]}], "save": {"steps": 6}}
    done = pack(*files, "-o", out, "--verify", config=config, fails=True, cwd=tmp_path)
    saved = saved_cycles(out)
    assert saved[0] == 100 and saved[-1] == 159 and 3 <= len(saved) <= 6
    assert show(out)["config"]["run"] == {"last_cycle": 159}
    assert lost(done) == {None: 60 - len(saved)} and done["fields"][0]["greatest_error"] == 0


def test_a_budget_of_bytes_needs_no_end_and_verify_says_how_it_has_loosened_the_bounds(
    tmp_path, out
):
    frames = np.random.default_rng(0).random((60, 48, 48))
    np.save(tmp_path / "p.npy", frames)
    words = ("p.npy", "-o", out, "--verify")
    done = pack(*words, config=within(1e-5, budget_mb=0.125), cwd=tmp_path)
    assert 0.8 * 2**17 <= show(out)["history"]["bytes"] <= 2**17
    stored = keystep.open(out)
    bounds = np.array([stored.bound("p", step=step)["absolute"] for step in stored.steps])
    errors = np.abs(read_back(out) - frames).max(axis=(1, 2))
    assert done["verified"] and (errors <= bounds).all() and errors.max() > 1e-3
    assert done["greatest_loosening"] == pytest.approx(bounds.max() / 1e-5)
    printed = command("pack", *words, "--config", "config.json", env=THIS_PYTHON, cwd=tmp_path)
    assert f"loosened the config's bounds up to {bounds.max() / 1e-5:.4g} times" in printed.stdout

    tiny = within(1e-5, budget_mb=1e-4)
    said = pack("p.npy", "-o", "tiny", config=tiny, fails=True, cwd=tmp_path)["said"]
    assert "has not kept all" in said and "budget" in said.splitlines()[-1]


def test_try_gives_the_bytes_and_errors_of_a_real_pack_and_leaves_nothing(tmp_path, out):
    frames = np.array([wave(step) for step in range(30)])
    np.save(tmp_path / "p.npy", frames)
    coarse, fine = pack("p.npy", "--try", "1e-2,1e-4", "-o", out, cwd=tmp_path)["trials"]
    assert os.listdir(tmp_path) == ["p.npy"]

    pack("p.npy", "-o", out, config={"history": {"fields": {"p": {"of_step": 0.01}}}}, cwd=tmp_path)
    errors = read_back(out) - frames

    def relative(*axes):
        sums = [sum(np.sum(np.diff(a, axis=n) ** 2) for n in axes) for a in (errors, frames)]
        return pytest.approx(np.sqrt(sums[0] / sums[1]))

    (p,) = coarse["fields"]
    assert p["bytes"] == show(out)["history"]["fields"][0]["bytes"] < fine["fields"][0]["bytes"]
    assert p["values"] == pytest.approx(np.linalg.norm(errors) / np.linalg.norm(frames))
    assert (p["space_differences"], p["time_differences"]) == (relative(1, 2), relative(0))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["p_0.npy", "absent_1.npy"], "cannot read absent_1.npy"),
        (["p_0.npy", "p_1.npy", "q_0.npy"], "p_1.npy has no file of the field 'q' beside it"),
        (["p_0.npy", "p_1.npy", "p_0.npy"], "p_0.npy repeats the step of p_0.npy"),
        (["."], "name the files in it"),
    ],
)
def test_a_wrong_input_is_named_before_anything_is_written(tmp_path, out, words, message):
    save(tmp_path, [0, 1])
    save(tmp_path, [0], "q")
    assert message in pack(*words, "-o", out, fails=True, cwd=tmp_path)["said"]
    assert not out.exists()


def test_it_takes_the_first_python_that_will_do_and_says_what_the_others_lack(tmp_path, out):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    files = save(tmp_path, range(3))
    # A user's file of a module's name is not imported.
    (tmp_path / "json.py").write_text("raise SystemExit(9)")
    bare = {"KEYSTEP_PYTHON": str(tmp_path / "bare/bin/python")}
    refused = command("pack", *files, "-o", out, env=bare, cwd=tmp_path, check=False)
    assert "bare/bin/python: has no numpy (pip install numpy)" in refused.stderr
    path = {"PATH": f"{tmp_path / 'bare/bin'}:{os.environ['PATH']}"}
    assert "Packed 3 steps" in command("pack", *files, "-o", out, env=path, cwd=tmp_path).stdout
