"""Waves go on curves as far as `memory_mb` has room, and every reader gives them back."""

import keystep
import numpy as np
import pytest
from support import config, fault_kinds, show

BOUND = 1e-3
Y, X = np.indices((160, 160))
FRAMES = np.array([np.sin(X / 5 - step / 6) * np.cos(Y / 7 + step / 9) for step in range(100)])
# What held steps take of the memory.
CURVES = 45 * X.size


def keep(out, memory=None, frames=FRAMES, history=None, given=None):
    """Returns the history's bytes."""
    given = (given or {}) | {"output": {"directory": str(out)}}
    given["history"] = {"fields": {"p": {"absolute": BOUND}}, "sync_steps": 50} | (history or {})
    if memory:
        given["save"] = {"memory_mb": memory / 2**20}
    adaptor = keystep.Adaptor(given)
    for cycle, frame in enumerate(frames):
        adaptor.step(keystep.Patch({"p": frame}), cycle)
    adaptor.finalize()
    assert fault_kinds(out) == [] and peak(out) <= (memory or np.inf)
    return sum(path.stat().st_size for path in (out / "history").rglob("*.data"))


def peak(out):
    return show(out)["launches"][0]["peak_held_bytes"]


@pytest.fixture(scope="module")
def least_memory(tmp_path_factory):
    """With this, hardly a tile has room for curves."""
    out = tmp_path_factory.mktemp("ample") / "run"
    keep(out, frames=FRAMES[:2])
    return peak(out) - CURVES


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_steps_and_probes_keep_the_bound(out, dtype):
    frames = FRAMES.astype(dtype)
    assert keep(out, frames=frames) < frames.size / 8
    run = keystep.open(out)
    read = np.array([run.patches(cycle)[0].fields["p"] for cycle in run.cycles])
    assert np.abs(read.astype("f8") - frames).max() <= BOUND
    assert (run.probe("p", [(37.5, 90.5)])[:, 0] == read[:, 90, 37]).all()
    assert (keystep.open(out).patches(77)[0].fields["p"] == read[77]).all()


def test_tiles_without_room_stay_on_lines(tmp_path, least_memory):
    none, half, whole = (
        keep(tmp_path / str(share), least_memory + 2 * share * CURVES) for share in (0, 0.5, 1.1)
    )
    assert whole < none / 3 and 0.3 < (none - half) / (none - whole) < 0.7
    assert whole == pytest.approx(keep(tmp_path / "ample"), abs=100)


def test_held_key_steps_come_before_curves(tmp_path, least_memory):
    """A lack of memory for them would be a fault."""
    for copies in (7.2, 10, 20):
        out = tmp_path / str(copies)
        keep(out, least_memory + copies * FRAMES[0].nbytes, FRAMES[:30], given=config(out))


def test_the_background_writes_the_same_bytes_where_room_is_short(tmp_path, least_memory):
    memory = least_memory + CURVES
    in_place = keep(tmp_path / "in-place", memory)
    assert keep(tmp_path / "background", memory, history={"background": True}) == in_place
