"""Patches whose geometry is rounded, and AMR that VTK's file for it cannot carry."""

import keystep
import numpy as np
import pytest
from meshes import drive, in_paraview
from support import config, fault_kinds, series, show
from test_plotfile import by_paraview, plotfiles

FINE_LEVELS = 11


def nested(spacing_type, origin_type):
    """96 x 96 cells on the unit square, and on each finer level 8 x 8 that cover 4 x 4."""
    patches, first, cells = [], 0, 96
    for level in range(FINE_LEVELS + 1):
        width = 1 / (96 << level)
        fields = {"p": np.full((cells, cells), float(level))}
        corner, spacing = float(origin_type(first * width)), float(spacing_type(width))
        patches.append(keystep.Patch(fields, corner, spacing, level))
        first, cells = 2 * (first + (2 if level else 85)), 8
    return patches


@pytest.mark.parametrize("format", ["vtk", "plotfile"])
@pytest.mark.parametrize(
    "types", [(np.float32, float), (float, np.float32), (np.float32, np.float32)]
)
def test_single_precision_leaves_patches_on_their_lattice(out, types, format):
    given = config(out, {"field": "p", "blocks": [1, 1]}, output={"format": format})
    drive(keystep.Adaptor(given), [0], lambda _: nested(*types))
    assert fault_kinds(out) == []
    if format == "vtk":
        assert show(out)["index"].endswith("keystep.vthb.series")
        (cells,) = in_paraview(out).values()
    else:
        cells = by_paraview(plotfiles(out)[0])
    counts = np.bincount(cells["p"].astype(int)).tolist()
    assert counts == [96 * 96 - 16, *[64 - 16] * (FINE_LEVELS - 1), 64]
    # Each level adds 1 to the field on all of its area.
    mean = sum(64 / (96 << level) ** 2 for level in range(1, FINE_LEVELS + 1))
    np.testing.assert_allclose(series(out)["p[0]"], [mean], rtol=1e-5)


def pair(shape, origin, spacing):
    fields = {"p": np.ones(shape)}
    return [keystep.Patch(fields, level=0), keystep.Patch(fields, origin, spacing, 1)]


NO_VTHB = {
    "nor all in one xy plane": pair((4,), 0, 0.5),
    "not on one lattice": pair((4, 4), 0.1, 0.5),
    "reaches beyond": pair((4, 4), 3, 0.5),
    "one whole ratio": pair((4, 4), 0, (0.5, 0.25)),
    "without a level": [*pair((4, 4), 0, 0.5), keystep.Patch({"p": np.ones((4, 4))}, 8)],
}


@pytest.mark.parametrize("cause", NO_VTHB)
def test_amr_that_is_saved_as_plain_blocks_is_named_once_with_the_cause(out, cause):
    given = config(out, {"field": "p"}, save={"max_gap": 1})
    drive(keystep.Adaptor(given), range(4), lambda _: NO_VTHB[cause])
    shown = show(out)
    assert len(shown["saved"]) == 4 and shown["index"].endswith("keystep.vtm.series")
    (fault,) = shown["faults"]
    assert ".vtm, not .vthb" in fault["message"] and cause in fault["message"]
