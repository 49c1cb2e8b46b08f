"""Inputs on which `--verify` could pass though something is lost, or fail though nothing is."""

import os

import keystep
import numpy as np
import pytest
from meshes import attach, image, leaves, multiblock, polydata, unstructured
from packing import X, lost, pack, wave
from packing_vtk import cells, sheet, write
from support import show
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

pytestmark = pytest.mark.any_vtk


def named(name, values):
    if isinstance(values[0], str):
        array = core.vtkStringArray()
        for text in values:
            array.InsertNextValue(text)
    else:
        array = numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    return array


def test_a_change_to_any_kind_of_array_is_found(tmp_path, out):
    def mesh(change):
        p = np.array([np.nan, np.inf, 1, 2]) if change else np.array([0.5, 1e300, np.nan, 2])
        ids = np.arange(4) + 2**60 + change
        strip = image(
            (4,), p=p, id=ids, v=np.ones((4, 2 + change)), T=[-999 + change / 10, 1, 2, 3]
        )
        strip.GetCellData().AddArray(named("kind", ["a", "b", "c", "dé"[change]]))
        strip.GetFieldData().AddArray(named("dt", [0.1 + change * 1e-16]))
        if change:
            strip.GetPointData().AddArray(named("new", np.ones(5)))
        points = [(0,), (1,), (2 + change * 1e-15,)]
        rod = unstructured(points, [(model.VTK_LINE, (0, 1)), (model.VTK_LINE, (1 - change, 2))])
        inner = multiblock({"rod": attach(rod, {"q": [1.0, 2]})})
        moved = image((2,), origin=(9 + change / 100,), q=[1.0, 2])
        whole = multiblock({"strip": strip, "inner": inner, "moved": moved})
        whole.GetFieldData().AddArray(named("note", ["xy"[change]]))
        return whole

    writer = xml.vtkXMLMultiBlockDataWriter()
    for name in ("a0.vtm", "a1.vtm"):
        write(writer, tmp_path / name, mesh(0))
    config = {"history": {"fields": {"*": {"absolute": 0.5}}}, "fields": {"T": {"fill": -999}}}
    words = ("a0.vtm", "a1.vtm", "-o", out, "--verify")
    assert pack(*words, config=config, cwd=tmp_path)["verified"]

    write(writer, tmp_path / "a0.vtm", mesh(1))
    done = pack(*words, config=config, fails=True, cwd=tmp_path)
    beyond = {field["name"]: field["values_beyond_bound"] for field in done["fields"]}
    assert beyond == {"p": 3, "id": 4, "v": 0, "T": 1, "kind": 1, "points": 1, "q": 0}
    told = "\n".join(f"{loss['name']}: {loss['what']}" for loss in done["not_kept"])
    for what in ("the v of", "the dt of", "the note of", "new: ", "connectivity", "patch moved"):
        assert what in told
    assert "--allow-loss" not in done["said"]


def test_a_fill_that_nobody_has_named_is_a_loss(tmp_path, out):
    """Each bound holds, but is a share of a range that the fill has widened."""
    warmth = np.array([280 + 10 * wave(step) for step in range(6)])
    np.save(tmp_path / "T.npy", np.where(X < 3, -999, warmth))
    np.save(tmp_path / "sound.npy", warmth)
    warmth[4, 0, 0] = 1e20
    np.save(tmp_path / "once.npy", warmth)
    done = pack("T.npy", "sound.npy", "once.npy", "-o", out, "--verify", fails=True, cwd=tmp_path)
    assert set(lost(done)) == {"fill:T", "fill:once"}
    assert not any(field["values_beyond_bound"] for field in done["fields"])


def test_a_second_array_in_a_numpy_file_is_named(tmp_path, out):
    with open(tmp_path / "p.npy", "wb") as file:
        np.save(file, wave(0))
        np.save(file, wave(1))
    assert "more bytes after" in pack("p.npy", "-o", out, fails=True, cwd=tmp_path)["said"]


def test_arrays_that_vtk_passes_over_and_times_that_are_not_used_are_losses(tmp_path, out):
    grid = attach(sheet(0), {"q": wave(1).ravel(), "r": wave(2).ravel()})
    write(xml.vtkXMLImageDataWriter(), tmp_path / "a0.vti", grid, time=5)
    write(vtkDataSetWriter(), tmp_path / "a1.vtk", grid)
    legacy, newer = tmp_path / "a1.vtk", tmp_path / "a0.vti"
    legacy.write_bytes(legacy.read_bytes().replace(b"\nq 1", b"\nr 1"))
    done = pack("a0.vti", "a1.vtk", "-o", out, "--verify", fails=True, cwd=tmp_path)
    assert lost(done) == {"r": 1, "times": 2}
    newer.write_bytes(newer.read_bytes().replace(b'"q"', b'"p"'))
    said = pack("a0.vti", "-o", "other", fails=True, cwd=tmp_path)["said"]
    assert "a0.vti: two of its arrays have the name 'p'" in said


def test_a_legacy_title_is_kept_and_the_notes_on_an_array_are_losses(tmp_path, out):
    grid, titled = sheet(0), vtkDataSetWriter()
    p = grid.GetCellData().GetArray("p")
    p.GetRange(-1)
    p.GetInformation().Set(p.UNITS_LABEL(), "Pa")
    titled.SetHeader("At t = 0.25 s")
    write(titled, tmp_path / "a0.vtk", grid)
    write(xml.vtkXMLImageDataWriter(), tmp_path / "a1.vti", grid)
    done = pack("a0.vtk", "a1.vti", "-o", out, "--verify", fails=True, cwd=tmp_path)
    assert lost(done) == {"UNITS_LABEL": 2}
    (piece,) = leaves(keystep.open(out).read(0))
    assert piece.GetFieldData().GetAbstractArray("Title").GetValue(0) == "At t = 0.25 s"


def test_a_parallel_file_gives_each_cell_from_its_owner_with_all_arrays(tmp_path, out):
    pieces = ""
    for rank, (first, ghost) in enumerate([(0, 2), (1, 0)]):
        flags = (np.arange(3) == ghost).astype("u1")
        stale = np.where(flags, -7.0, first + np.arange(3))
        strip = image((3,), p=stale, unlisted=np.ones(3), vtkGhostType=flags)
        strip.SetExtent(first, first + 3, 0, 0, 0, 0)
        write(xml.vtkXMLImageDataWriter(), tmp_path / f"rank{rank}.vti", strip)
        pieces += f'<Piece Extent="{first} {first + 3} 0 0 0 0" Source="rank{rank}.vti"/>'
    (tmp_path / "a.pvti").write_text(f"""<VTKFile type="PImageData" version="2.0">
<PImageData WholeExtent="0 4 0 0 0 0" GhostLevel="1" Origin="0 0 0" Spacing="1 1 1">
<FieldData><DataArray type="Int32" Name="n" NumberOfTuples="1" format="ascii">7</DataArray>
</FieldData><PCellData><PDataArray type="Float64" Name="p"/></PCellData>
{pieces}</PImageData></VTKFile>""")
    done = pack("a.pvti", "-o", out, "--verify", fails=True, cwd=tmp_path)
    assert lost(done) == {"ghosts": 1} and "--allow-loss ghosts" in done["said"]
    whole = keystep.open(out).read(0)
    p = np.concatenate([cells(piece, "p") for piece in leaves(whole)])
    assert p == pytest.approx([0, 1, 2, 3], abs=0.003)
    assert all(cells(piece, "unlisted").all() for piece in leaves(whole))
    assert vtk_to_numpy(whole.GetFieldData().GetArray("n")).tolist() == [7]


@pytest.mark.parametrize("has_cells", [True, False])
def test_shuffled_particles_are_compared_by_their_ids(tmp_path, out, has_cells):
    def save(step, swapped=False):
        ids = step + np.random.default_rng(step).permutation(30)
        cells = {"Verts": [(n,) for n in range(30)]} if has_cells else {}
        cloud = polydata([(n, step / 7, 0) for n in ids], **cells)
        p = np.sin(ids + step / 10)
        attach(cloud, {}, {"id": ids, "p": p[::-1].copy() if swapped else p})
        write(xml.vtkXMLPolyDataWriter(), tmp_path / f"a{step}.vtp", cloud)
        return f"a{step}.vtp"

    files = [save(step) for step in range(4)]
    config = {"history": {"ids": "id", "points": {"absolute": 0.01}}}
    assert pack(*files, "-o", out, "--verify", config=config, cwd=tmp_path)["verified"]
    assert keystep.open(out).particles(cycle=2).fields["id"].tolist() == list(range(2, 32))
    assert pack(out, "-o", "again", "--verify", cwd=tmp_path)["verified"]
    assert keystep.open(tmp_path / "again").bound("points", 2)["absolute"] == 0.01

    save(1, swapped=True)
    done = pack(*files, "-o", out, "--verify", config=config, fails=True, cwd=tmp_path)
    assert [field["name"] for field in done["fields"] if field["values_beyond_bound"]] == ["p"]


def test_a_damaged_key_step_beside_a_history_fails(tmp_path, out):
    np.save(tmp_path / "p.npy", [wave(step) for step in range(4)])
    config = {"history": True, "responses": [{"field": "p"}]}
    words = ("p.npy", "-o", out, "--verify")
    assert pack(*words, config=config, cwd=tmp_path)["verified"]
    file = next((out / show(out)["saved"][0]["file"]).parent.rglob("*.vti"))
    os.truncate(file, file.stat().st_size - 200)
    assert lost(pack(*words, config=config, fails=True, cwd=tmp_path)) == {None: 1}
