"""`keystep pack` on each format, with files that its own library has written.

VTK writes its files and Exodus's here. CI has neither OpenFOAM nor AMReX, so theirs are fixtures,
from bench/openfoam_wake.py and bench/amrex_plotfiles.py, as is an Exodus file with a set, from
bench/exodus_cubes.py. The test adds the OpenFOAM case's cloud, second region and ranks by hand.
tests/analysis has netCDF.
"""

import json
import os
import re
import shutil

import keystep
import numpy as np
import pytest
from meshes import attach, leaves, multiblock, polydata, unstructured
from packing import lost, pack, wave
from packing_vtk import cells, sheet, write
from support import ROOT
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

pytestmark = pytest.mark.any_vtk

FIXTURES = ROOT / "tests" / "fixtures"
CUBE = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
FACES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]


def blocks(data, path=()):
    """The leaves, by their paths."""
    if not data.IsA("vtkMultiBlockDataSet"):
        return {"/".join(path): data}
    found = {}
    for n in range(data.GetNumberOfBlocks()):
        if data.GetBlock(n):
            name = data.HasMetaData(n) and data.GetMetaData(n).Get(data.NAME())
            found |= blocks(data.GetBlock(n), (*path, name or str(n)))
    return found


def assert_has_the_waves(out, steps):
    run = keystep.open(out)
    for number, step in enumerate(steps):
        first = next(leaves(run.read(step=number)))
        assert np.abs(cells(first, "p") - wave(step).ravel()).max() <= 0.002


@pytest.mark.parametrize("suffix", ["vti", "vtk"])
def test_numbered_files_go_by_their_times_and_one_that_is_cut_short_is_named(tmp_path, out, suffix):
    writer = xml.vtkXMLImageDataWriter() if suffix == "vti" else vtkDataSetWriter()
    for step in range(4):
        write(writer, tmp_path / f"a{9 - step}.{suffix}", sheet(step), time=step / 2)
    files = sorted(os.listdir(tmp_path))
    assert pack(*files, "-o", out, "--verify", cwd=tmp_path)["verified"]
    assert keystep.open(out).times == [0, 0.5, 1, 1.5]
    assert_has_the_waves(out, range(4))
    os.truncate(tmp_path / files[1], (tmp_path / files[1]).stat().st_size - 400)
    assert f"cannot read {files[1]}" in pack(*files, "-o", "cut", fails=True, cwd=tmp_path)["said"]


def test_a_pvd_file_with_parts_of_every_kind(tmp_path, out):
    def parts(step):
        shapes = [(model.VTK_POLYHEDRON, FACES), (model.VTK_TETRA, (0, 1, 3, 4))]
        solid = attach(unstructured(CUBE, shapes), {"q": [step, 0.5]}, {"v": np.eye(8, 3) * step})
        surface = attach(polydata(CUBE, Polys=FACES, Lines=[(0, 6)]), {"n": np.arange(7)})
        stretched = model.vtkRectilinearGrid()
        stretched.SetDimensions(3, 1, 1)
        stretched.SetXCoordinates(numpy_to_vtk(np.array([20.0, 21, 25]), deep=True))
        yield "vti", xml.vtkXMLImageDataWriter(), sheet(step)
        yield "vtu", xml.vtkXMLUnstructuredGridWriter(), solid
        yield "vtr", xml.vtkXMLRectilinearGridWriter(), attach(stretched, {"q": [1.0, step]})
        yield "vtm", xml.vtkXMLMultiBlockDataWriter(), multiblock({"skin": surface})

    entries = ""
    for step in (2, 0, 1):
        for part, (suffix, writer, data) in enumerate(parts(step)):
            write(writer, tmp_path / f"a_{5 * step}.{suffix}", data)
            entries += (
                f'<DataSet timestep="{step / 4}" part="{part}" file="a_{5 * step}.{suffix}"/>'
            )
    (tmp_path / "a.pvd").write_text(f"<VTKFile><Collection>{entries}</Collection></VTKFile>")
    done = pack("a.pvd", "-o", out, "--verify", cwd=tmp_path)
    assert {field["name"] for field in done["fields"]} == {"p", "q", "v", "n", "points"}
    run = keystep.open(out)
    assert (run.cycles, run.times) == ([0, 5, 10], [0, 0.25, 0.5])
    assert list(blocks(run.read(10))) == ["0", "1", "2", "3/skin"]
    assert_has_the_waves(out, range(3))

    (piece,) = (tmp_path / "a_5").iterdir()
    piece.unlink()
    assert piece.name in pack("a.pvd", "-o", "other", fails=True, cwd=tmp_path)["said"]


def test_a_series_file_of_amr_keeps_all_levels_and_covered_cells(tmp_path, out):
    adaptor = keystep.Adaptor({"history": True, "output": {"directory": str(tmp_path / "amr")}})
    finer = [keystep.Patch({"p": wave(0)[:4, :4]}, 2, 0.5**level, level) for level in (1, 2)]
    adaptor.step([keystep.Patch({"p": wave(0)}, level=0), *finer], 0)
    adaptor.finalize()
    amr = keystep.open(tmp_path / "amr").read(0)
    write(xml.vtkXMLUniformGridAMRWriter(), tmp_path / "a.vthb", amr)
    (tmp_path / "a.vthb.series").write_text(json.dumps({"files": [{"name": "a.vthb", "time": 3}]}))
    assert pack("a.vthb.series", "-o", out, "--verify", cwd=tmp_path)["verified"]
    patches = keystep.open(out).patches(time=3)
    assert [patch.level for patch in patches] == [0, 1, 2]
    assert np.abs(patches[0].fields["p"] - wave(0)).max() <= 0.004


def test_a_parallel_file_of_listed_cells_has_each_once(tmp_path, out):
    def rod(first, ghost):
        lines = [(model.VTK_LINE, (n, n + 1)) for n in range(3)]
        grid = unstructured([(first + n,) for n in range(4)], lines)
        flags = (np.arange(3) == ghost).astype("u1")
        return attach(grid, {"p": first + np.arange(3.0), "q": np.ones(3), "vtkGhostType": flags})

    write(xml.vtkXMLUnstructuredGridWriter(), tmp_path / "left.vtu", rod(0, 2))
    write(xml.vtkXMLUnstructuredGridWriter(), tmp_path / "right.vtu", rod(1, 0))
    (tmp_path / "a.pvtu").write_text("""<VTKFile type="PUnstructuredGrid" version="2.0">
<PUnstructuredGrid GhostLevel="1"><PCellData><PDataArray type="Float64" Name="p"/>
<PDataArray type="UInt8" Name="vtkGhostType"/></PCellData>
<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>
<Piece Source="left.vtu"/><Piece Source="right.vtu"/></PUnstructuredGrid></VTKFile>""")
    assert pack("a.pvtu", "-o", out, "--verify", "--allow-loss", "ghosts", cwd=tmp_path)["verified"]
    p = np.concatenate([cells(piece, "p") for piece in leaves(keystep.open(out).read(0))])
    assert p == pytest.approx([0, 1, 2, 3], abs=0.003)


def test_exodus_files(tmp_path, out):
    from vtkmodules.vtkIOExodus import vtkExodusIIWriter

    for step in range(3):
        shapes = [(model.VTK_HEXAHEDRON, range(8)), (model.VTK_TETRA, (0, 1, 3, 4))]
        on_cells = {"p": [step, 9.0], "ObjectId": np.array([1, 2], "i4")}
        grid = attach(unstructured(CUBE, shapes), on_cells, {"T": np.arange(8.0) * step})
        write(vtkExodusIIWriter(), tmp_path / f"a{step}.exo", grid)
    files = ("a0.exo", "a1.exo", "a2.exo")
    assert pack(*files, "-o", out, "--verify", cwd=tmp_path)["verified"]
    cube, corner = leaves(keystep.open(out).read(2))
    assert [cells(cube, "p")[0], cells(corner, "p")[0]] == pytest.approx([2, 9], abs=0.007)
    warmth = vtk_to_numpy(cube.GetPointData().GetArray("T"))
    assert warmth == pytest.approx(2 * np.arange(8), abs=0.014)


def test_an_exodus_file_keeps_the_digits_of_its_points_and_names_what_vtk_passes_over(
    tmp_path, out
):
    done = pack(FIXTURES / "cubes.e", "-o", out, "--verify", fails=True, cwd=tmp_path)
    assert lost(done) == {"distribution-factors": 3}
    assert not any(field["values_beyond_bound"] for field in done["fields"])
    run = keystep.open(out)
    cubes, end = leaves(run.read(2))
    assert run.times == [0.1, 0.2, 0.3] and not end.GetCellData().HasArray("GlobalElementId")
    points = 5e6 + np.indices((3, 2, 2)).reshape(3, -1).T / 1000
    for grid, count in ((cubes, 12), (end, 4)):
        nodes = np.rint(vtk_to_numpy(grid.GetPointData().GetArray("T")) / 3).astype(int)
        assert sorted(nodes) == list(range(12 - count, 12))
        assert (vtk_to_numpy(grid.GetPoints().GetData()) == points[nodes]).all()


def test_plotfiles_keep_all_levels_and_name_their_particles_and_damage(tmp_path, out):
    shutil.copytree(FIXTURES / "plotfiles", tmp_path, dirs_exist_ok=True)
    words = ("plt00010", "plt00000", "-o", out, "--verify")
    assert pack(*words, cwd=tmp_path)["verified"]
    run = keystep.open(out)
    assert (run.cycles, run.times) == ([0, 10], [0, 0.5])
    patches = run.patches(10)
    assert [sum(patch.level == level for patch in patches) for level in range(3)] == [
        int(re.search(r"\((\d+)", (tmp_path / f"plt00010/Level_{level}/Cell_H").read_text())[1])
        for level in range(3)
    ]
    for patch in patches:
        z, y, x = (np.indices((2, 2, 2)) + 0.5) * patch.spacing[0]
        x, y, z = x + patch.origin[0], y + patch.origin[1], z + patch.origin[2]
        ring = np.exp(-((np.hypot(np.hypot(x - 0.5, y - 0.5) - 0.225, z - 0.5) / 0.04) ** 2))
        assert np.abs(patch.fields["density"] - 1 - 4 * ring).max() <= 0.004
        assert np.abs(patch.fields["B_x"] - (x - 0.5) * ring - np.sin(6 * y + 0.5)).max() <= 0.003

    (tmp_path / "plt00000/electrons").mkdir()
    for name in ("electrons/Header", "job_info", "Level_1/Nodal_H"):
        (tmp_path / "plt00000" / name).touch()
    done = pack(*words, fails=True, cwd=tmp_path)
    assert lost(done) == {"electrons": 1, "job_info": 1, "Nodal": 1}
    data = tmp_path / "plt00010/Level_2/Cell_D_00000"
    os.truncate(data, data.stat().st_size - 8)
    assert "Level_2/Cell_D_00000: it is cut short" in pack(*words, fails=True, cwd=tmp_path)["said"]


def listed_in(file):
    """The numbers of an OpenFOAM file's first list."""
    return np.array(re.search(r"\n\(\n(.*?)\n\)", file.read_text(), re.S)[1].split(), float)


def foam_file(path, kind, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    head = f"FoamFile {{version 2.0; format ascii; class {kind}; object {path.name};}}"
    path.write_text(f"{head}\n{text}\n")


def test_an_openfoam_case_with_its_patches_a_second_region_and_a_late_cloud(tmp_path, out):
    case = shutil.copytree(FIXTURES / "openfoam", tmp_path / "case")
    shutil.copytree(case / "constant/polyMesh", case / "constant/solid/polyMesh")
    for time in ("0", "0.1", "0.2"):
        (case / time / "solid").mkdir()
        shutil.copy(case / time / "p", case / time / "solid")
    cloud = case / "0.2/lagrangian/dust"
    foam_file(cloud / "positions", "Cloud<passiveParticle>", "2 ((1 2 0.5) 0 (3 1 0.5) 0)")
    foam_file(cloud / "d", "scalarField", "2 (0.25 0.75)")
    files = set(case.rglob("*"))

    done = pack("case", "-o", out, "--verify", fails=True, cwd=tmp_path)
    assert lost(done) == {"conditions": 3, "other-files": 3, "phi": 2, "uniform": 2}
    assert not any(field["values_beyond_bound"] for field in done["fields"])
    run = keystep.open(out)
    assert run.times == [0, 0.1, 0.2] and set(case.rglob("*")) == files
    found = blocks(run.read(2))
    patches = [f"boundary/{name}" for name in ("inlet", "outlet", "sides", "rod")]
    regions = ("defaultRegion", "solid")
    wanted = {f"{region}/{name}" for region in regions for name in ("internalMesh", *patches)}
    assert set(found) == {*wanted, "defaultRegion/lagrangian/dust"}
    errors = cells(found["solid/internalMesh"], "p") - listed_in(case / "0.2/p")
    assert np.abs(errors).max() <= run.bound("p", 2)["absolute"]
    assert found["defaultRegion/lagrangian/dust"].GetNumberOfPoints() == 2
    assert "would change" in pack("case", "-o", "case/5", fails=True, cwd=tmp_path)["said"]


def test_the_bound_of_an_openfoam_case_holds_though_vtk_reads_single_precision(tmp_path, out):
    """The case is decomposed into two ranks with the same mesh."""
    for rank in ("processor0", "processor1"):
        shutil.copytree(FIXTURES / "openfoam", tmp_path / "case" / rank)
        file = tmp_path / "case" / rank / "0.2/p"
        truth = 101325 + listed_in(file)
        numbers = "\n".join(map(repr, truth.tolist()))
        file.write_text(
            re.sub(r"(?s)\n\(\n.*?\n\)", f"\n(\n{numbers}\n)", file.read_text(), count=1)
        )
    shutil.copytree(FIXTURES / "openfoam/system", tmp_path / "case/system")
    config = {"history": {"fields": {"*": {"absolute": 1e-4}}}}
    words = ("case", "-o", out, "--verify", "--allow-loss", "conditions,other-files,phi,uniform")
    assert pack(*words, config=config, cwd=tmp_path)["verified"]
    run = keystep.open(out)
    errors = cells(blocks(run.read(2))["processor1/internalMesh"], "p") - truth
    assert 1e-4 < np.abs(errors).max() <= run.bound("p", 2)["absolute"] < 0.01


def test_openfoam_values_beyond_single_precision_are_named(tmp_path, out):
    case = shutil.copytree(FIXTURES / "openfoam", tmp_path / "case")
    for time, value in (("0.1", "1e-42"), ("0.2", "1e42")):
        file = case / time / "p"
        file.write_text(re.sub(r"\n\(\n.*", f"\n(\n{value}", file.read_text(), count=1))
    config = {"history": {"fields": {"*": {"relative": 0.01}}}}
    done = pack("case", "-o", out, "--verify", config=config, fails=True, cwd=tmp_path)
    assert {"tiny:p": 1, "huge:p": 1}.items() <= lost(done).items()
