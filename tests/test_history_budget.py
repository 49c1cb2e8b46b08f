"""A history within `budget_mb`: its bytes, its loosened bounds, and its end when nothing helps."""

import json
import sys

import keystep
import numpy as np
import pytest
from support import command, fault_kinds, run, show

Y, X = np.indices((40, 40))
TIGHT = {"absolute": 1e-4}


def waves(steps, noise=0.02):
    """Their height triples over the run, so the first steps understate its bytes."""
    random = np.random.default_rng(steps)
    smooth = np.array([np.sin(X / 4 - step / 9) * np.cos(Y / 6) for step in range(steps)])
    heights = np.linspace(1, 3, steps)[:, None, None]
    return heights * (smooth + noise * random.standard_normal(smooth.shape))


def config_for(out, budget, end, bound=TIGHT, **history):
    history["fields"] = {"*": bound}
    if budget is not None:
        history["budget_mb"] = budget / 2**20
    return {"history": history, "run": end, "output": {"directory": str(out)}}


def keep(out, frames, budget=None, cycles=None, time=float, end=None, **history):
    """A frame is the array of the field p, or a dict of arrays. Returns the kinds of the faults."""
    end = end or {"last_cycle": len(frames) - 1}
    adaptor = keystep.Adaptor(config_for(out, budget, end, **history))
    for cycle in cycles or range(len(frames)):
        frame = frames[cycle]
        patch = keystep.Patch(frame if isinstance(frame, dict) else {"p": frame})
        adaptor.step(patch, cycle, time(cycle))
    adaptor.finalize()
    return fault_kinds(out)


def files_in(out):
    return sorted(path for path in (out / "history").rglob("*") if path.is_file())


def bytes_in(out):
    return sum(path.stat().st_size for path in files_in(out))


def bytes_without_budget(tmp_path, frames, **history):
    keep(tmp_path / "free", frames, **history)
    return bytes_in(tmp_path / "free")


def true_bounds(out, frames):
    """Those that the run states, as rows of absolute and relative. It holds each value to them."""
    stored = keystep.open(out)
    bounds = []
    for cycle in stored.cycles:
        bound, given = stored.bound("p", cycle=cycle), frames[cycle]
        given = given["p"] if isinstance(given, dict) else given
        read = np.concatenate([patch.fields["p"] for patch in stored.patches(cycle)])
        allowed = np.maximum(bound["absolute"], bound["relative"] * np.abs(given))
        assert (np.abs(read - given) <= allowed).all()
        bounds.append((bound["absolute"], bound["relative"]))
    return np.array(bounds)


@pytest.mark.parametrize(
    ("bound", "steps", "share", "sync_steps"),
    [
        (TIGHT, 600, 0.25, 128),
        (TIGHT, 60, 0.5, 128),
        (TIGHT, 300, 0.5, 1),
        ({"of_step": 1e-3}, 300, 0.4, 128),
        ({"relative": 1e-3, "absolute": 1e-4}, 300, 0.4, 32),
    ],
)
def test_a_budget_is_used_and_kept_and_each_step_states_its_bound(
    out, tmp_path, bound, steps, share, sync_steps
):
    frames, history = waves(steps), {"bound": bound, "sync_steps": sync_steps}
    budget = share * bytes_without_budget(tmp_path, frames, **history)
    assert keep(out, frames, budget, **history) == ["history-budget"]
    assert 0.8 * budget <= bytes_in(out) <= budget
    bounds = true_bounds(out, frames)
    assert len(bounds) == steps
    assert np.abs(np.diff(np.log(bounds[steps // 4 :, 0]))).max() < 20 / steps + 0.1
    if "relative" in bound:
        np.testing.assert_allclose(bounds[:, 1], 10 * bounds[:, 0])


@pytest.mark.parametrize(("steps", "share"), [(600, 0.5), (100, 0.7), (1200, 1.4)])
def test_steps_that_tiles_on_curves_hold_count_toward_it(out, tmp_path, steps, share):
    frames = np.tile(waves(steps, noise=0), (1, 2, 2))
    free = bytes_without_budget(tmp_path, frames, bound={"absolute": 1e-3})
    faults = keep(out, frames, share * free, bound={"absolute": 1e-3})
    assert faults == (["history-budget"] if share < 1 else [])
    assert 0.8 * min(share, 1) * free <= bytes_in(out) <= share * free
    assert len(true_bounds(out, frames)) == steps


def test_a_budget_that_suffices_loosens_nothing(out, tmp_path):
    frames = waves(300)
    assert keep(out, frames, 1.05 * bytes_without_budget(tmp_path, frames)) == []
    assert (true_bounds(out, frames) == (1e-4, 0)).all()
    assert show(out)["history"]["loosening"] == []


def test_the_bounds_are_tightened_again_once_a_storm_is_over(out, tmp_path):
    frames = waves(600, noise=0)[:1].repeat(600, 0)
    frames[100:250] = waves(150, noise=0.2)
    keep(out, frames, 0.5 * bytes_without_budget(tmp_path, frames))
    bounds = true_bounds(out, frames)[:, 0]
    assert (bounds[:100] == 1e-4).all() and bounds[240] > 1e-3 and (bounds[570:] == 1e-4).all()
    assert (np.diff(bounds[270:]) <= 0).all()

    stretches = show(out)["history"]["loosening"]
    for one in stretches:
        own = bounds[one["first_step"] : one["last_step"] + 1] / 1e-4
        assert (one["least"], one["greatest"]) == pytest.approx((own.min(), own.max()))
    assert (stretches[0]["first_step"], stretches[-1]["last_step"]) == (0, 599)
    bars = command("show", out).stdout.split("to the loosest:")[1].split()[0]
    assert bars[:10] == "▁" * 10 and bars[-3:] == "▁" * 3 and "█" in bars[10:30]


def test_restarts_share_one_budget_with_the_steps_that_they_replace(out, tmp_path):
    frames = waves(600)
    budget = 0.3 * bytes_without_budget(tmp_path, frames)
    for cycles in (range(300), range(250, 450), range(450, 600)):
        keep(out, frames, budget, cycles)
    assert 0.8 * budget <= bytes_in(out) <= budget
    bounds = true_bounds(out, frames)[:, 0]
    assert len(bounds) == 600 and 0.8 < bounds[450] / bounds[449] < 1.25


def test_an_end_in_time_is_met_though_the_time_step_grows_all_along(out, tmp_path):
    frames = waves(400)
    budget = 0.4 * bytes_without_budget(tmp_path, frames)
    keep(out, frames, budget, time=lambda cycle: cycle**2.5, end={"end_time": 399**2.5})
    assert 0.8 * budget <= bytes_in(out) <= budget
    assert len(true_bounds(out, frames)) == 400


def test_a_retry_has_the_bound_of_its_last_try(out):
    frames = waves(200)
    keep(out, frames, 100_000, [cycle for cycle in range(200) for _ in range(1 + cycle % 2)])
    assert bytes_in(out) <= 100_000
    assert len(true_bounds(out, frames)) == 200


def test_exact_arrays_that_overrun_it_stop_the_history_and_the_rest_is_missing(out):
    random = np.random.default_rng(0)
    frames = [{"p": p, "kind": random.integers(256, size=p.shape, dtype="u1")} for p in waves(300)]
    budget = 100 * X.size
    assert "history-budget-spent" in keep(out, frames, budget)
    assert 0.8 * budget <= bytes_in(out) <= budget
    kept = len(true_bounds(out, frames))
    assert 60 < kept < 100
    (gap,) = show(out)["history"]["missing"]
    assert (gap["first_cycle"], gap["last_cycle"]) == (kept, 299)

    keep(out, frames, budget, range(280, 300))
    assert bytes_in(out) <= budget
    keep(out, frames, 4 * budget, range(280, 300))
    assert keystep.open(out).cycles[-20:] == list(range(280, 300))


def test_a_first_step_that_is_larger_than_the_budget_is_taken_back(out):
    frames = waves(40, noise=0) * 1e-3
    faults = keep(out, frames, 5000, bound={"absolute": 1e-14})
    assert "history-budget" in faults and bytes_in(out) <= 5000
    assert len(true_bounds(out, frames)) >= 30


def test_the_files_do_not_depend_on_the_writers_pace_or_the_threads(tmp_path):
    frames, contents = waves(200), []
    for threads in (1, 3):
        out = tmp_path / str(threads)
        given = config_for(out, 100_000, {"last_cycle": 199}) | {"threads": threads}
        adaptor = keystep.Adaptor(given)
        for cycle, frame in enumerate(frames):
            adaptor.step(keystep.Patch({"p": frame}), cycle, cycle)
        adaptor.finalize()
        contents.append([path.read_bytes() for path in files_in(out)])
    assert contents[0] == contents[1]


ON_RANKS = """
import keystep, numpy as np
from mpi4py import MPI
rank = MPI.COMM_WORLD.rank
adaptor = keystep.Adaptor("keystep.json", comm=MPI.COMM_WORLD)
for cycle, frame in enumerate(np.load("frames.npy")):
    half = {"p": np.split(frame, 2)[rank - 1]}
    adaptor.step([keystep.Patch(half, (0, 20 * (rank - 1)))] if rank else [], cycle, cycle)
adaptor.finalize()
"""


def test_ranks_share_the_budget_by_their_need(out, tmp_path):
    """Rank 0 has no cells, and the storm moves from one of the others to the other."""
    frames = waves(400)
    frames[:200, 20:], frames[200:, :20] = 0, 0
    budget = 0.4 * bytes_without_budget(tmp_path, frames)
    np.save(tmp_path / "frames.npy", frames)
    given = config_for(out, budget, {"last_cycle": 399})
    (tmp_path / "keystep.json").write_text(json.dumps(given))
    run(sys.executable, "-c", ON_RANKS, ranks=3, cwd=tmp_path)
    assert fault_kinds(out) == ["history-budget"]
    assert 0.8 * budget <= bytes_in(out) <= budget
    assert len(true_bounds(out, frames)) == 400


def test_a_run_past_its_end_is_told_and_stays_within(out):
    frames = waves(400)
    assert "run-end" in keep(out, frames, 60_000, end={"last_cycle": 99})
    assert bytes_in(out) <= 60_000
    assert len(true_bounds(out, frames)) >= 100


def test_a_budget_needs_the_runs_end(out):
    with pytest.raises(keystep.SetupError, match='budget_mb.* needs the run\'s end: add "run"'):
        keystep.Adaptor({"history": {"budget_mb": 1}, "output": {"directory": str(out)}})
