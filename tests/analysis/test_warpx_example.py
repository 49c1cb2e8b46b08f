"""The callback, the config and the pictures of examples/warpx, around a stand-in for WarpX."""

import runpy
import sys
from types import SimpleNamespace

import keystep
import numpy as np
import pytest
import warpx
from matplotlib.figure import Figure
from support import ROOT, fault_kinds, run

EXAMPLE = ROOT / "examples" / "warpx"
CYCLES = range(1, 21)
draw = SimpleNamespace(**runpy.run_path(EXAMPLE / "draw.py"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warpx")
    sim, installed = warpx.Simulation(), []

    def step():
        for sim.cycle in CYCLES:
            for after_step in installed:
                after_step()

    sim.step = step
    callbacks = SimpleNamespace(installafterstep=installed.append)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "pywarpx", SimpleNamespace(callbacks=callbacks, picmi=None))
        patch.syspath_prepend(EXAMPLE)
        patch.chdir(folder)
        import wakefield

        patch.setattr(wakefield, "simulation", lambda: sim)
        wakefield.main()
    assert not fault_kinds(folder / "wakefield-output")
    return folder


@pytest.fixture(scope="module")
def stored(folder):
    return keystep.open(folder / "wakefield-output")


@pytest.mark.parametrize("letter, name", list(zip("EBj", warpx.FIELDS, strict=True)))
def test_each_component_lies_at_its_place_on_the_yee_cell(stored, letter, name):
    for axis, faces in warpx.FIELDS[name][0].items():
        cells = np.array([(1, 0), (63, 127), (17, 128), (40, 639)])
        places = warpx.corner(13) + (cells + np.where(faces, 0, 0.5)) * warpx.SPACING
        # A little into the cell, so that rounding cannot choose its neighbour.
        read = stored.probe(letter + axis, places + np.multiply(warpx.SPACING, 0.01), (13, 13))
        np.testing.assert_allclose(read[0], warpx.field(name, axis, 13, *places.T), 0, 2e8)


def test_the_electrons_keep_their_bounds(stored):
    for cycle in 1, 8, 20:
        got, true = stored.particles(cycle, species="electrons"), warpx.electrons(cycle)
        np.testing.assert_array_equal(got.fields["id"], true["idcpu"])
        np.testing.assert_allclose(got.points, (true["x"], true["z"]), 0, 5e-9)
        np.testing.assert_allclose(got.fields["w"], true["w"], 0.001)
        for name, share in ("ux", 0.01), ("uy", 0.01), ("uz", 0.02):
            np.testing.assert_allclose(got.fields[name], true[name], 0, share * warpx.LIGHT)


def drawn(stored, picture):
    axes = Figure().subplots()
    picture(stored, axes)
    return axes


def test_the_x_t_diagram_moves_with_the_window(stored):
    z = (np.arange(640) + 0.5) * warpx.SPACING[1]
    true = [warpx.field("Efield_fp", "z", n, 0, warpx.corner(n)[1] + z) / 1e9 for n in CYCLES]
    shown = drawn(stored, draw.draw_wake).collections[0].get_array()
    np.testing.assert_allclose(shown, true, 0, 0.2)


def test_the_energy_is_that_of_one_electron_which_ends_among_the_fastest(stored):
    def energies(cycle):
        """Of those that stay from the first step to the last."""
        true = warpx.electrons(cycle)
        stays = np.isin(true["idcpu"], warpx.electrons(1)["idcpu"])
        stays &= np.isin(true["idcpu"], warpx.electrons(20)["idcpu"])
        squares = sum(true[name][stays] ** 2 for name in ("ux", "uy", "uz"))
        return 511 * (np.hypot(1, np.sqrt(squares) / warpx.LIGHT) - 1)

    true = np.array([energies(cycle) for cycle in CYCLES])
    _, shown = drawn(stored, draw.draw_electron).lines[0].get_data()
    # The bounds of the momenta allow 511 keV times the root of their squares' sum.
    allowed = 511 * np.linalg.norm([0.01, 0.01, 0.02])
    assert np.abs(true - shown[:, None]).max(axis=0).min() < allowed
    assert shown[-1] > true[-1].max() - allowed > 10 * allowed


def test_it_writes_its_pictures(folder):
    run(sys.executable, EXAMPLE / "draw.py", cwd=folder)
    assert {file.name for file in folder.glob("*.png")} == {"wake.png", "electron.png"}
