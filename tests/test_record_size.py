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


def test_the_empty_blocks_of_a_mesh_one_cell_thick_cost_next_to_nothing(tmp_path):
    points = [(x, y, z) for z, y, x in itertools.product(range(2), range(9), range(9))]
    corners = np.array([0, 1, 10, 9, 81, 82, 91, 90])
    cells = [(model.VTK_HEXAHEDRON, corners + x + 9 * y) for y in range(8) for x in range(8)]
    slab = unstructured(points, cells)

    def record_with(layers):
        out = tmp_path / str(layers)
        given = config(out, {"field": "p", "blocks": [8, 8, layers]}, detector={})
        drive(keystep.Adaptor(given), range(1000), lambda n: attach(slab, {"p": swell(n).ravel()}))
        assert sum(np.isnan(column).all() for column in series(out).values()) == 64 * (layers - 1)
        return bytes_in(out / "record")

    assert record_with(8) < 1.02 * record_with(1)
