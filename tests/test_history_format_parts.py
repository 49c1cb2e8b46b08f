"""The parts of format 2 that test_history_format.py does not reach must keep their bits too.

This fixture has curves on narrow and on wide tiles, a staggered field, particles that are born, die
and change pieces, steps that are left out, a budget's loosening, and bounds that its input stated.
`make_fixture` has written it. Once it is released, it must never be written anew.
"""

import hashlib
import shutil

import keystep
import numpy as np
import pytest
from packing import pack
from support import ROOT, show

FIXTURE = ROOT / "tests" / "fixtures" / "history-2-parts"
DIGEST = "62ef64c3bb3036c93bb374cd671da02782088fcf"
CYCLES = [*range(0, 240, 2), 239]
FINE, COARSE = 1e-4, 1e-3


def fields(cycle):
    y, x = np.indices((32, 33))
    wave = np.sin(x / 4 - cycle / 12) * np.cos(y / 5 + cycle / 20)
    return {"p": wave[:, :-1] ** 2, "u": wave}


def particles(cycle):
    ids = np.arange(cycle // 10, 150 + cycle // 4) * 3
    return ids, 16 + 15 * np.sin(ids / 200 + cycle / 40), ids / 30, np.cos(ids / 99 + cycle / 50)


def mesh(cycle):
    ids, x, y, w = particles(cycle)
    halves = [np.flatnonzero(half)[::-1] for half in (x < 16, x >= 16)]
    pieces = [
        keystep.Particles((x[at], y[at]), {"id": ids[at], "w": w[at]}, "ions") for at in halves
    ]
    return [keystep.Patch(fields(cycle)), *pieces]


def make_fixture(scratch):
    def history(bound):
        return {"fields": {"*": {"absolute": bound}}, "points": {"absolute": bound}, "ids": "id"}

    adaptor = keystep.Adaptor({"history": history(FINE), "output": {"directory": scratch / "fine"}})
    for cycle in range(240):
        adaptor.step(mesh(cycle), cycle)
    adaptor.finalize()
    coarse = history(COARSE) | {"every": 2, "sync_steps": 48, "budget_mb": 0.075}
    pack("fine", "-o", FIXTURE.name, config={"history": coarse}, cwd=scratch)
    shutil.copytree(scratch / FIXTURE.name, FIXTURE, ignore=shutil.ignore_patterns("*.lock"))


@pytest.mark.filterwarnings("ignore:patches leave out")
def test_it_gives_the_bits_that_it_always_has():
    run, digest = keystep.open(FIXTURE), hashlib.sha1()
    assert run.cycles == CYCLES and run.missing == []
    for cycle in CYCLES:
        ids, x, y, w = particles(cycle)
        ions, (patch,) = run.particles(cycle), run.patches(cycle, fields=["p", "u"])
        assert ions.fields["id"].tolist() == ids.tolist()
        pairs = [(name, patch.fields[name], true) for name, true in fields(cycle).items()]
        pairs += [("w", ions.fields["w"], w), ("points", np.array(ions.points[:2]), [x, y])]
        for name, read, true in pairs:
            bound = run.bound(name, cycle)["absolute"]
            assert np.abs(read - true).max() <= bound
            digest.update(read.tobytes() + np.float64(bound).tobytes())
    assert digest.hexdigest() == DIGEST


def test_its_bounds_are_its_inputs_and_its_own_as_a_budget_has_loosened_those():
    greatest = max(stretch["greatest"] for stretch in show(FIXTURE)["history"]["loosening"])
    run = keystep.open(FIXTURE)
    bounds = [run.bound("p", cycle)["absolute"] for cycle in CYCLES]
    assert greatest > 1.1
    np.testing.assert_allclose([bounds[0], max(bounds)], [FINE + COARSE, FINE + greatest * COARSE])
