"""`keystep.open`: a stored run in Python, with VTK and without."""

import json
import shutil
import sys

import keystep
import numpy as np
import pytest
from described import described
from exported import exported
from meshes import (
    attach,
    drive,
    image,
    kinked,
    kinked_image,
    leaves,
    multiblock,
    read_in_vtk,
    visible_cells,
)
from sanitized.vtk_meshes import ALL
from solver import pressure
from support import ROOT, config, run, saved_cycles, show
from vtkmodules.util.numpy_support import vtk_to_numpy

pytestmark = pytest.mark.any_vtk

BOUND = 0.01
ONLY_P = {"fields": {"p": {"absolute": BOUND}}, "sync_steps": 8}


@pytest.fixture
def kept(out):
    """It has a history of p alone. Its key steps have q too."""
    drive(keystep.Adaptor(config(out, history=ONLY_P)), range(50))
    return out


def fixture(name, out):
    return shutil.copytree(ROOT / "tests" / "fixtures" / name, out)


def test_every_step_is_listed_and_within_its_bound(kept):
    stored = keystep.open(kept)
    assert stored.steps == stored.cycles == list(range(50)) and stored.missing == []
    assert stored.times == [cycle / 4 for cycle in range(50)]
    for cycle in np.random.default_rng(0).permutation(50):
        data = stored.read(cycle=cycle)
        (patch,) = stored.patches(step=cycle)
        assert data.IsA("vtkMultiBlockDataSet") and list(patch.fields) == ["p"]
        assert np.abs(visible_cells(data)["p"] - kinked(cycle)).max() <= BOUND
        np.testing.assert_array_equal(patch.fields["p"], visible_cells(data)["p"].reshape(2, 4))


def test_key_steps_are_exact_and_give_what_the_history_lacks(kept):
    exact = keystep.open(kept / "run.keystep", key_steps_only=True)
    assert exact.cycles == saved_cycles(kept) and 2 < len(exact.cycles) < 10
    for cycle in exact.cycles:
        np.testing.assert_array_equal(visible_cells(exact.read(cycle))["p"], kinked(cycle))
        np.testing.assert_array_equal(exact.patches(cycle)[0].fields["p"].ravel(), kinked(cycle))
        assert set(visible_cells(keystep.open(kept).read(cycle, fields="q"))) == {"at", "q"}
        (patch,) = keystep.open(kept).patches(cycle, fields=["q"])
        assert list(patch.fields) == ["q"] and patch.fields["q"].dtype == np.int32


@pytest.mark.parametrize("name", [name for name in ALL if name != "large unstructured"])
def test_a_step_of_the_history_is_what_vtk_reads_from_its_export(out, name):
    mesh = ALL[name]()
    drive(keystep.Adaptor(config(out, {"field": "p"}, history=True)), [0, 1], lambda step: mesh)
    (expected,) = exported(out, "--cycles", "1", read=described).values()
    assert described(keystep.open(out).read(1)) == expected


@pytest.mark.parametrize("name", [name for name in ALL if name != "large unstructured"])
def test_a_key_step_is_what_vtk_reads_from_its_files(out, name):
    mesh = ALL[name]()
    drive(keystep.Adaptor(config(out, {"field": "p"})), [0], lambda step: mesh)
    expected = described(read_in_vtk(out / show(out)["saved"][0]["file"]))
    assert described(keystep.open(out).read(0)) == expected


@pytest.mark.parametrize("key_steps_only", [False, True])
def test_arrays_are_the_callers_to_change_and_outlive_the_run(kept, key_steps_only):
    stored = keystep.open(kept, key_steps_only=key_steps_only)
    for _ in range(2):
        (grid,) = leaves(stored.read(0))
        arrays = vtk_to_numpy(grid.GetCellData().GetArray("p")), stored.patches(0)[0].fields["p"]
        for values in arrays:
            assert np.abs(values.ravel() - kinked(0)).max() <= BOUND
            values[:] = 7
    del stored
    assert all((values == 7).all() for values in arrays)


@pytest.mark.parametrize("compressor", ["none", "lz4", "zlib"])
@pytest.mark.parametrize("key_steps_only", [False, True])
def test_patches_have_their_place_shape_and_components(out, compressor, key_steps_only):
    cells = np.arange(40 * 30 * 20).reshape(20, 30, 40)
    corners = np.arange(41 * 31 * 21, dtype=np.int16).reshape(21, 31, 41)
    vector = np.stack([cells.ravel(), -cells.ravel()], axis=1)
    grid = image((40, 30, 20), (0.1, 1e-9, -7), (1 / 3, 2, 3), p=cells.ravel(), v=vector)
    attach(grid, points={"c": corners.ravel()})
    given = config(out, {"field": "p"}, history=True, output={"compressor": compressor})
    drive(keystep.Adaptor(given), [0], lambda step: grid)
    (patch,) = keystep.open(out, key_steps_only=key_steps_only).patches(0)
    assert (patch.origin, patch.spacing, patch.level) == ((0.1, 1e-9, -7), (1 / 3, 2, 3), None)
    np.testing.assert_equal(dict(patch.fields), {"p": cells, "v": (cells, -cells), "c": corners})


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_released_formats_open_with_all_levels(out, name):
    stored = keystep.open(fixture(name, out))
    assert stored.cycles == [0, 16, 25, 37, 44]
    for cycle in stored.cycles:
        data = stored.read(cycle)
        cells = visible_cells(data)
        assert data.IsA("vtkOverlappingAMR") and len(cells["p"]) == 4 * 64 - 16 + 64
        np.testing.assert_array_equal(cells["p"], pressure(*cells["at"].T[:2], cycle))
        patches = stored.patches(cycle)
        assert [patch.level for patch in patches] == [0, 0, 0, 0, 1]
        for patch in patches:
            y, x = (np.indices((8, 8)) + 0.5) * patch.spacing[0]
            expected = pressure(x + patch.origin[0], y + patch.origin[1], cycle)
            np.testing.assert_array_equal(patch.fields["p"], expected)


def test_patches_need_no_vtk(kept):
    script = f"""
import sys
sys.modules["vtkmodules"] = None
import keystep
print(keystep.open({str(kept)!r}, key_steps_only=True).patches(0)[0].fields["p"].ravel().tolist())
keystep.open({str(kept)!r}).read(0)
"""
    done = run(sys.executable, "-c", script, check=False)
    assert json.loads(done.stdout) == kinked(0).tolist() and "pip install vtk" in done.stderr


@pytest.mark.parametrize("key_steps_only", [False, True])
def test_what_patches_leave_out_is_named(out, key_steps_only):
    mesh = multiblock([ALL["every kind of array"](), ALL["polygons"]()])
    drive(keystep.Adaptor(config(out, {"field": "p"}, history=True)), [0], lambda step: mesh)
    with pytest.warns(UserWarning, match="arrays of strings, pieces that are not uniform"):
        assert len(keystep.open(out, key_steps_only=key_steps_only).patches(0)) == 1


def test_a_cycle_that_repeats_needs_its_step(out):
    for first in (0, 20):
        adaptor = keystep.Adaptor(config(out, history=ONLY_P))
        for cycle in range(20):
            adaptor.step(kinked_image(first + cycle), cycle, float(first + cycle))
        adaptor.finalize()
    stored = keystep.open(out)
    assert stored.cycles == [*range(20), *range(20)]
    with pytest.raises(ValueError, match="cycle 7 is ambiguous.* 7, 27"):
        stored.read(cycle=7)
    assert np.abs(stored.patches(step=27)[0].fields["p"].ravel() - kinked(27)).max() <= BOUND


def test_mistakes_are_named(kept, tmp_path):
    stored = keystep.open(kept)
    with pytest.raises(ValueError, match="no cycle 50; it has 50, from 0 to 49"):
        stored.read(50)
    with pytest.raises(TypeError, match="either"):
        stored.read(1, step=1)
    for read in (stored.read, stored.patches):
        for cycle in (0, 1):
            with pytest.raises(keystep.ReadError, match="no field .typo"):
                read(cycle, fields=["p", "typo"])
    with pytest.raises(keystep.ReadError, match="no run record"):
        keystep.open(tmp_path)


def test_a_missing_step_is_an_error_and_is_never_bridged(out):
    def mesh(step):
        return image((4, 2), p=kinked(step), **({} if step == 5 else {"r": kinked(step)}))

    drive(keystep.Adaptor(config(out, history={"fields": {"r": {"absolute": 1}}})), range(9), mesh)
    stored = keystep.open(out)
    assert stored.missing == [5] and stored.cycles == [0, 1, 2, 3, 4, 6, 7, 8]
    with pytest.raises(keystep.ReadError, match=r"step 5 \(cycle 5\) is missing"):
        stored.read(5)


def test_a_damaged_history_leaves_the_key_steps(kept):
    largest = max((kept / "history").glob("*/*"), key=lambda path: path.stat().st_size)
    stored = keystep.open(kept)
    largest.write_bytes(bytes(largest.stat().st_size))
    with pytest.raises(keystep.ReadError, match="step 1 "):
        stored.read(1)
    with pytest.warns(UserWarning, match="its key step is read instead"):
        np.testing.assert_array_equal(visible_cells(stored.read(0))["p"], kinked(0))


@pytest.mark.parametrize("damage", ["removed", "cut short", "garbled"])
def test_a_damaged_key_step_is_an_error(out, damage):
    drive(keystep.Adaptor(config(out)), range(3))
    (piece,) = (out / show(out)["saved"][0]["file"]).parent.glob("*.vti")
    whole = piece.read_bytes()
    start = whole.index(b"\n_") + 2
    piece.write_bytes(
        whole[: start + 9]
        if damage == "cut short"
        else whole[: start + 32] + b"\xff" * 40 + whole[start + 72 :]
    )
    if damage == "removed":
        piece.unlink()
    stored = keystep.open(out)
    for read in (stored.read, stored.patches):
        with pytest.raises(keystep.ReadError, match=r"step 0 \(cycle 0\)"):
            read(0)
    assert len(list(leaves(stored.read(2)))) == 1


def test_importing_everything_leaves_pythons_own_open():
    names = {}
    exec("from keystep import *", names)
    assert "Adaptor" in names and "open" not in names
