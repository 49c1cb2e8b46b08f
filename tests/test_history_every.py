"""A history of every Nth step and the last. The steps between are left out, and not missing."""

import keystep
import numpy as np
import pytest
import swarms
from exported import BOUND, exported, keeping
from packing import lost, pack
from solver import pressure, solve, solve_with
from support import command, fault_kinds, saved_cycles, show

Y, X = np.indices((24, 24))


def wave(cycle):
    return (1 + cycle / 20) * np.sin(X / 4 - cycle / 9) * np.cos(Y / 6)


def alone(out, history, **sections):
    return {"history": history, "output": {"directory": str(out)}} | sections


def keep(given, cycles, last=None):
    """Cycle n is at time n / 4."""
    adaptor = keystep.Adaptor(given)
    for cycle in cycles:
        adaptor.step(keystep.Patch({"p": wave(cycle)}), cycle, cycle / 4, last=cycle == last)
    adaptor.finalize()


def kept_cycles(out, share=0.001):
    """It holds each step against its stated bound, and that against the config's."""
    run = keystep.open(out)
    assert run.missing == [] and show(out)["history"]["missing"] == []
    for cycle in run.cycles:
        bound = run.bound("p", cycle=cycle)["absolute"]
        assert np.abs(run.patches(cycle=cycle)[0].fields["p"] - wave(cycle)).max() <= bound
        assert bound <= share * np.ptp(wave(cycle))
    return run.cycles


def solved_cycles(out):
    steps = exported(out)
    for cycle, cells in steps.items():
        assert np.abs(cells["p"] - pressure(*cells["at"].T[:2], cycle)).max() <= BOUND
    return list(steps)


@pytest.mark.parametrize("sync_steps", [1, 2, 128])
@pytest.mark.parametrize("last", [22, None])
def test_it_keeps_every_nth_step_and_the_last_whether_that_is_marked_or_not(out, last, sync_steps):
    keep(alone(out, {"every": 5, "sync_steps": sync_steps}), range(23), last)
    assert kept_cycles(out) == [0, 5, 10, 15, 20, 22] and fault_kinds(out) == []


def test_all_readers_have_just_those_steps(out, tmp_path):
    keep(alone(out, {"every": 5, "sync_steps": 3}), range(100, 123))
    kept = [100, 105, 110, 115, 120, 122]
    shown, run = show(out), keystep.open(out)
    account = shown["history"]
    assert (shown["steps_seen"], account["steps_kept"], account["steps_left_out"]) == (23, 6, 17)
    assert "It keeps 6 of 23 steps" in command("show", out).stdout
    assert sum(stretch["bytes"] for stretch in account["spending"]) > account["bytes"] / 2
    assert (run.cycles, run.times) == (kept, [cycle / 4 for cycle in kept])
    probed = run.probe("p", [(3.5, 2.5)])[:, 0]
    assert probed == pytest.approx([wave(cycle)[2, 3] for cycle in kept], abs=0.015)
    printed = command("probe", out, "--field", "p", "--at", "3.5,2.5")
    assert len(printed.stdout.splitlines()) == 1 + 6 and printed.stderr == ""
    assert list(exported(out)) == kept and list(exported(out, "--every", "2")) == kept[::2]
    assert command("export", out, "-o", tmp_path / "x").stderr == ""
    with pytest.raises(ValueError, match="has stored no cycle 101"):
        run.patches(cycle=101)


def test_particles_are_tracked_through_the_steps_that_are_kept(out):
    steps = swarms.swarm(12)
    assert not swarms.keep(out, steps, swarms.HISTORY | {"every": 4})
    run = keystep.open(out)
    assert run.cycles == [0, 4, 8, 11]
    for cycle in run.cycles:
        swarms.assert_kept(run.particles(cycle=cycle), steps[cycle])
    one = 2**40 + 7 * 200
    true = [steps[n].fields["p"][steps[n].fields["id"] == one][0] for n in run.cycles]
    assert run.track("p", [one])[:, 0] == pytest.approx(true, abs=swarms.BOUND)


@pytest.mark.parametrize(
    ("end", "steps", "last"),
    [
        ({"last_cycle": 22}, 23, [22]),
        ({"last_cycle": 23}, 23, [22]),
        ({"end_time": 5.5 + 1e-12}, 23, [22]),
        ({"last_cycle": 21}, 24, [21, 23]),
        ({"last_cycle": 1000}, 23, []),
    ],
)
def test_with_a_known_end_only_the_steps_near_it_can_be_the_last(out, end, steps, last):
    keep(alone(out, {"every": 5}, run=end), range(steps))
    assert kept_cycles(out) == [0, 5, 10, 15, 20, *last] and fault_kinds(out) == []


def test_far_from_a_known_end_no_step_is_copied(out, tmp_path):
    def peak(folder, every, **sections):
        keep(alone(folder, {"every": every}, **sections), range(23))
        return show(folder)["launches"][0]["peak_held_bytes"]

    without_copies = peak(tmp_path / "all", 1)
    assert peak(out, 5, run={"last_cycle": 1000}) == without_copies
    assert peak(tmp_path / "open", 5) >= without_copies + wave(0).nbytes


def memory_for_lines(folder, copies):
    """As a config's `save`, with room for so many copies of a step besides."""
    keep(alone(folder, True), range(1))
    needed = show(folder)["launches"][0]["peak_held_bytes"] - 44 * X.size
    return {"memory_mb": (needed + copies * wave(0).nbytes) / 2**20}


def test_a_last_step_that_there_was_no_room_to_hold_is_a_fault(out, tmp_path):
    keep(alone(out, {"every": 5}, save=memory_for_lines(tmp_path / "all", 0)), range(8))
    assert kept_cycles(out) == [0, 5] and fault_kinds(out) == ["history-last-step"]


@pytest.mark.parametrize("sync_steps", [1, 128])
def test_a_retry_replaces_its_step_and_counts_as_none(out, sync_steps):
    adaptor = keystep.Adaptor(alone(out, {"every": 3, "sync_steps": sync_steps}))
    for cycle in range(9):
        for _ in range(cycle % 4):
            wrong = keystep.Patch({"p": 1e3 * wave(cycle + 7)})
            adaptor.step(wrong, cycle, cycle + 0.5, last=cycle == 7)
        adaptor.step(keystep.Patch({"p": wave(cycle)}), cycle, cycle)
    adaptor.finalize()
    assert kept_cycles(out) == [0, 3, 6, 7, 8]


def test_a_restart_keeps_the_beat_and_may_change_it(out):
    keep(alone(out, {"every": 5}), range(19))
    keep(alone(out, {"every": 5}), range(13, 24))
    assert kept_cycles(out) == [0, 5, 10, 15, 20, 23]
    keep(alone(out, {"every": 4}), range(24, 30))
    keep(alone(out, True), range(29, 32))
    assert kept_cycles(out) == [0, 5, 10, 15, 20, 23, 24, 28, 29, 30, 31]


def test_key_steps_between_are_listed_too(out):
    solve(out, sections=keeping(every=16), end=60)
    kept = [0, 16, 32, 48, 59]
    run = keystep.open(out)
    assert solved_cycles(out) == kept and run.missing == []
    assert run.cycles == sorted({*kept, *saved_cycles(out)}) != kept
    assert run.probe("p", [(30.5, 0.5)])[:, 0] == pytest.approx(
        pressure(30.5, 0.5, np.array(run.cycles)), abs=BOUND
    )


@pytest.mark.parametrize("ending", [{}, {"finalize": 0}, {"say_last": 1}])
def test_all_ranks_keep_the_last_step_within_the_bound_of_its_range(out, ending):
    history = {"every": 7, "fields": {"p": {"of_step": BOUND / 60}}}
    solve_with(out, alone(out, history), ranks=3, end=33, regrid_every=3, move_every=4, **ending)
    assert solved_cycles(out) == [0, 7, 14, 21, 28, 32]
    cells = exported(out, "--cycles", "32")[32]
    true = pressure(*cells["at"].T[:2], 32)
    stated = keystep.open(out).bound("p", cycle=32)["absolute"]
    assert 0 < np.abs(cells["p"] - true).max() <= stated <= BOUND / 60 * np.ptp(true)


def test_ranks_that_have_not_heard_of_the_last_step_keep_it_all_the_same(out):
    history = {"every": 7, "fields": {"p": {"of_range": BOUND / 60}}}
    solve_with(out, alone(out, history), ranks=3, end=22, settle_at=10, only_rank_0_says_last=1)
    assert solved_cycles(out) == [0, 7, 10, 14, 21]
    run = keystep.open(out)
    for cycle, cells in exported(out).items():
        error = np.abs(cells["p"] - pressure(*cells["at"].T[:2], cycle)).max()
        assert error <= run.bound("p", cycle=cycle)["absolute"]


def test_a_kill_makes_only_the_steps_missing_that_were_asked_for(out):
    solve_with(out, alone(out, **keeping(every=5, sync_steps=4)), ranks=2, kill_after_step=33)
    assert keystep.open(out).missing == [20, 25, 30]
    assert "Missing: cycles 20 to 30 (3 steps)" in command("show", out).stdout
    solve_with(out, alone(out, **keeping(every=5)), first=18, end=31)
    assert solved_cycles(out) == list(range(0, 31, 5))


def test_sync_seconds_ends_a_chunk_at_a_step_that_is_left_out(out):
    given = alone(out, **keeping(every=100, sync_seconds=0.02))
    solve_with(out, given, kill_after_step=40, step_us=5000)
    assert solved_cycles(out) == [0]


@pytest.mark.parametrize("end", [{"last_cycle": 1203}, {"end_time": 1203 / 4 + 1e-9}])
def test_a_budget_is_spread_over_the_steps_that_are_kept(out, tmp_path, end):
    # Curves would take too long to find their pace in so few steps.
    save = memory_for_lines(tmp_path / "all", 2)

    def history_bytes(folder, **more):
        keep(alone(folder, {"every": 10} | more, run=end, save=save), range(1204))
        return show(folder)["history"]["bytes"]

    free = history_bytes(tmp_path / "free")
    history_bytes(tmp_path / "ample", budget_mb=1.3 * free / 2**20)
    assert fault_kinds(tmp_path / "ample") == []
    assert 0.5 * free < history_bytes(out, budget_mb=0.6 * free / 2**20) <= 0.6 * free
    assert kept_cycles(out, share=0.1) == [*range(0, 1204, 10), 1203]


def test_a_last_step_that_overruns_the_budget_is_taken_back_alone_with_a_fault(out):
    history = {"every": 5, "fields": {"p": {"absolute": 1e-9}}, "budget_mb": 0.02}
    adaptor = keystep.Adaptor(alone(out, history, run={"last_cycle": 23}))
    for cycle in range(23):
        noise = np.random.default_rng(0).random((100, 100))
        adaptor.step(keystep.Patch({"p": noise * (cycle == 22)}), cycle)
    adaptor.finalize()
    assert keystep.open(out).cycles == [0, 5, 10, 15, 20]
    assert 'would overrun "budget_mb"' in adaptor.status.faults[-1]
    assert show(out)["history"]["bytes"] <= 0.02 * 2**20


def test_pack_names_the_steps_between_as_not_kept(out, tmp_path):
    np.save(tmp_path / "p.npy", [wave(cycle) for cycle in range(8)])
    words, given = ("p.npy", "-o", out, "--verify"), {"history": {"every": 3}}
    assert lost(pack(*words, config=given, fails=True, cwd=tmp_path)) == {"every": 4}
    assert pack(*words, "--allow-loss", "every", config=given, cwd=tmp_path)["verified"]
    assert kept_cycles(out) == [0, 3, 6, 7]
