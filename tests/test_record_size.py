"""The record of a small mesh, beside its history."""

import itertools

import keystep
import numpy as np
import pytest
from meshes import attach, drive, unstructured
from support import config, series
from vtkmodules import vtkCommonDataModel as model

Y, X = np.indices((8, 8)) / 8


def swell(step, kind="f8"):
    return (2 + np.sin(6 * X - step / 1000) * np.cos(4 * Y)).astype(kind)


def bytes_in(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_a_slow_flow_takes_a_third_of_its_values_bytes_and_keeps_their_bits(out, kind):
    given = config(out, {"field": "p"}, detector={}, history=True)
    steps = range(3000)
    drive(keystep.Adaptor(given), steps, lambda step: keystep.Patch({"p": swell(step, kind)}))
    assert bytes_in(out / "record") < min(3000 * 64 * 8 / 3, 50 * bytes_in(out / "history"))
    values = series(out)
    recorded = np.array([values[f"p[{index}]"] for index in range(64)]).T
    np.testing.assert_array_equal(recorded, [swell(step, kind).ravel() for step in steps])


def slab(slant):
    """Upright cells lie in all layers of blocks, and slanting ones in that of their centre."""
    nodes = itertools.product(range(2), range(9), range(9))
    corners = np.array([0, 1, 10, 9, 81, 82, 91, 90])
    cells = [(model.VTK_HEXAHEDRON, corners + x + 9 * y) for y in range(8) for x in range(8)]
    return unstructured([(x + slant * z, y, z) for z, y, x in nodes], cells)


@pytest.mark.parametrize("slant, empty", [(0, 0), (0.01, 448)])
def test_further_layers_of_blocks_on_a_mesh_one_cell_thick_cost_little(tmp_path, slant, empty):
    mesh = slab(slant)

    def record_with(layers):
        out = tmp_path / str(layers)
        given = config(out, {"field": "p", "blocks": [8, 8, layers]}, detector={"delta2": 1})
        drive(keystep.Adaptor(given), range(1000), lambda n: attach(mesh, {"p": swell(n).ravel()}))
        return bytes_in(out / "record"), np.array([*series(out).values()][2:])

    (thin, expected), (thick, values) = record_with(1), record_with(8)
    is_empty = np.isnan(values).all(axis=1)
    assert is_empty.sum() == empty and thick < (1.02 if empty else 2) * thin
    for layer in values[~is_empty].reshape(-1, 64, 1000):
        np.testing.assert_allclose(layer, expected, 1e-14)
