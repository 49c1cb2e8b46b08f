"""NumPy arrays as `keystep.Patch`, against NumPy's own means."""

import sys

import keystep
import numpy as np
import pytest
from keystep import Patch
from meshes import block_means, in_paraview, save_once
from support import config, run, series, show, write_config

pytestmark = pytest.mark.any_vtk

RANDOM = np.random.default_rng(8)
CUBE = RANDOM.uniform(1, 9, (8, 12, 16))
ONES = np.ones((2, 4))

LAYOUTS = {
    "1D": CUBE[0, 0],
    "2D": CUBE[0],
    "3D": CUBE,
    "interior": CUBE[2:-2, 2:-2, 2:-2],
    "every other": CUBE[::2, ::2, ::2],
    "uneven steps": CUBE[:, ::2, :12:3],
    "a plane across x": CUBE[:, :, 3],
    "one row": CUBE[:, 5:6, :],
    "one column": CUBE[:, :, 5:6],
    "transposed": CUBE.T,
    "reversed": CUBE[:, ::-1],
    "broadcast": np.broadcast_to(CUBE[0, 0], (4, 16)),
    "other byte order": CUBE.astype(CUBE.dtype.newbyteorder()),
    "in a record": np.rec.fromarrays([CUBE > 5, CUBE], names="flag,p")["p"],
    "booleans": CUBE > 5,
    **{kind: CUBE.astype(kind) for kind in ("i1", "u2", "i4", "u8", "f4")},
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_any_layout_gives_numpys_means_and_is_saved_exactly(out, name):
    values = LAYOUTS[name]
    blocks = [min(count, 2) for count in values.shape]
    split = [
        n for count, own in zip(values.shape, blocks, strict=True) for n in (own, count // own)
    ]
    expected = values.reshape(split).mean(axis=tuple(range(1, 2 * values.ndim, 2)), dtype="f8")
    got = block_means(out, Patch({"p": values}), blocks=blocks[::-1])
    assert got == pytest.approx(expected.ravel(), rel=1e-6 if name == "f4" else 1e-13)
    saved = in_paraview(out)[0]["p"]
    np.testing.assert_array_equal(saved, values.ravel())
    assert saved.itemsize == values.itemsize


def test_a_vector_with_ghosts_stands_where_it_says(out):
    vectors = RANDOM.uniform(1, 9, (5, 6, 2))
    fields = {"v": (vectors[..., 0], vectors[..., 1])}
    patch = Patch(fields, origin=np.array([10, 20]), spacing=(0.5, 2), ghosts=1)
    inside = vectors[1:-1, 1:-1].reshape(-1, 2)
    assert block_means(out, patch, "v") == pytest.approx([np.linalg.norm(inside, axis=1).mean()])
    saved = in_paraview(out)[0]
    np.testing.assert_array_equal(saved["v"], inside)
    centres = [
        (10 + 0.5 * (x + 0.5), 20 + 2 * (y + 0.5), 0) for y in (1, 2, 3) for x in range(1, 5)
    ]
    np.testing.assert_allclose(saved["at"], centres)


@pytest.mark.parametrize("levels, index", [((0, 1), "vthb"), ((None, None), "vtm")])
def test_a_finer_patch_hides_what_it_covers(out, levels, index):
    coarse = Patch({"p": np.ones((4, 4))}, level=levels[0])
    fine = Patch({"p": np.full((4, 4), 9.0)}, origin=2, spacing=0.5, level=levels[1])
    empty = Patch({"p": np.ones((0, 4))})
    assert block_means(out, [fine, empty, coarse], blocks=(2, 2)) == [1, 1, 1, 9]
    assert show(out)["index"] == f"keystep.{index}.series"


MISTAKES = [
    ([Patch({"p": ONES}), ONES], "patch 1: expected a keystep.Patch, not one of the type ndarray"),
    ({"p": ONES}, "a keystep.Patch or a list of patches, not one of the type dict"),
    ([], "no cells"),
    (Patch({}), "at least one NumPy array"),
    (Patch(ONES), "must be a dict"),
    (Patch({3: ONES}), "name must be text, but one is 3"),
    (Patch({"p": [1.0, 2.0]}), '"p" must be a NumPy array, or a tuple of them for a vector'),
    (Patch({"p": ONES * 1j}), '"p" has the type complex128'),
    (Patch({"p": ONES.astype("f2")}), '"p" has the type float16'),
    (Patch({"p": np.ma.masked_less(ONES, 0)}), '"p" is a masked array'),
    (Patch({"p": np.ones((2, 2, 2, 3))}), "needs 1 to 3 axes"),
    (Patch({"p": ONES, "q": ONES.T}), '"q" has the shape (4, 2), but "p" has (2, 4)'),
    (Patch({"p": ONES, "q": ONES[0]}), '"q" has the shape (4,), but "p" has (2, 4)'),
    (Patch({"p": (ONES, ONES[:, 1:])}), '"p" have the shapes (2, 4) and (2, 3); give those that'),
    (Patch({"p": ONES}, cells=(2, 2)), '"p" has the shape (2, 4), but the cells have (2, 2)'),
    (Patch({"p": ONES}, cells=(4,)), "cells must be a whole number, or one for each of x, y,"),
    (Patch({"p": ONES[1:], "vtkGhostType": ONES}), '"vtkGhostType" cannot be staggered'),
    (Patch({"p": ONES}, ghosts=(2, 0)), "(2, 0) layers of ghosts leave no cell"),
    (Patch({"p": (ONES, ONES.astype("f4"))}), "components of different types"),
    (Patch({"p": ONES}, origin=(1,)), "origin must be a finite number, or one for each of x, y,"),
    (Patch({"p": ONES}, origin=np.nan), "origin must be a finite number"),
    (Patch({"p": ONES}, spacing="1"), "spacing must be a finite number"),
    (Patch({"p": ONES}, spacing=(1, 0)), "spacing must be above 0, but is (1, 0)"),
    (Patch({"p": ONES}, level=-1), "level must be a whole number from 0 on, but is -1"),
    (Patch({"p": ONES}, ghosts=0.5), "ghosts must be a whole number"),
    (Patch({"p": ONES}, ghosts=1), "leave no cell of the shape (2, 4)"),
]


@pytest.mark.parametrize("mesh, message", MISTAKES, ids=range(len(MISTAKES)))
def test_bad_input_fails_the_first_step(out, mesh, message):
    with pytest.raises(keystep.SetupError) as raised:
        save_once(out, mesh)
    assert message in str(raised.value)


def test_bad_input_later_costs_that_step_alone(out):
    adaptor = keystep.Adaptor(config(out))
    for step in range(3):
        adaptor.step(Patch({"p": ONES * step}, spacing=-1 if step == 1 else 1), step, step)
    adaptor.finalize()
    assert list(series(out)["p[0]"]) == [0, 2]
    assert ["spacing must be above 0" in fault for fault in adaptor.status.faults] == [True]


ONE_HUGE_ARRAY = """
import resource, sys
import keystep, numpy

def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024

adaptor = keystep.Adaptor("keystep.json")
huge = numpy.full((4100, 4100), 7.0)
huge.flags.writeable = False
adaptor.step(keystep.Patch({"p": huge[:2, :2]}, spacing=2048), 0, 0)
before = peak_mb()
adaptor.step(keystep.Patch({"p": huge[2:-2, 2:-2]}), 1, 1)
print(peak_mb() - before)
adaptor.finalize()
assert not [name for name in sys.modules if "vtk" in name.partition(".")[0]]
"""


def test_a_view_is_not_copied_and_no_vtk_is_imported(tmp_path, out):
    write_config(tmp_path / "keystep.json", config(out, save={"when": "detection"}))
    grown_mb = int(run(sys.executable, "-c", ONE_HUGE_ARRAY, cwd=tmp_path).stdout)
    assert grown_mb < 128 / 4 and list(series(out)["p[1]"]) == [7, 7]
