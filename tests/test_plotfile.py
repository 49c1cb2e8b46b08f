"""Key steps as AMReX plotfiles, read by ParaView and by yt."""

import json
import random
import sys

import keystep
import numpy as np
import pytest
import yt
from meshes import attach, drive, image, kinked, leaves, multiblock, visible_cells
from patches import assert_same_cells, shown_cells, solve_amr
from solver import assert_whole, contents, pressure, solve
from support import ROOT, config, fault_kinds, run, saved_cycles, show
from test_saved_steps import WHOLE, numbers, partitioned, rectilinear, strings

PLOTFILE = {"output": {"format": "plotfile"}}


def indexed(index):
    steps = json.loads(index.read_text())["files"]
    return {round(4 * step["time"]): (index.parent / step["name"]).resolve() for step in steps}


def plotfiles(out):
    return indexed(out / "keystep.plt.series")


def by_paraview(path, read=visible_cells):
    from paraview import simple

    reader = simple.OpenDataFile(str(path))
    reader.Level = 20
    reader.CellArrayStatus = reader.CellArrayStatus.Available
    reader.UpdatePipeline()
    found = read(reader.GetClientSideObject().GetOutputDataObject(0))
    simple.Delete(reader)
    return found


def by_yt(path):
    stored = yt.load(str(path))
    cells = stored.all_data()
    found = {name: cells[kind, name].d for kind, name in stored.field_list}
    return found | {"at": np.column_stack([cells["index", axis].d for axis in "xyz"])}


def assert_solvers(path, cycle):
    cells = by_paraview(path)
    assert len(cells["p"]) == 4 * 64 - 16 + 64
    np.testing.assert_array_equal(cells["p"], pressure(*cells["at"].T[:2], cycle))


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("axes", [2, 3])
def test_paraview_and_yt_read_every_cell(tmp_path, out, axes, ranks):
    solve_amr(tmp_path, config(out, WHOLE, **PLOTFILE), axes, ranks)
    assert list(plotfiles(out)) == [0, 1]
    for step, path in plotfiles(out).items():
        expected = shown_cells(axes, step, step)
        expected["w_0"], expected["w_1"] = expected.pop("w").T
        assert_same_cells(by_paraview(path), expected)
        for axis, values in zip("xyz", expected.pop("v").T, strict=True):
            expected[f"amrexvec_v_{axis}"] = values
        assert_same_cells(by_yt(path), expected)
        assert yt.load(str(path)).current_time == step / 4
        assert len(list(path.rglob("Cell_D_*"))) == max(ranks - 1, 1)
        files = [file for file in path.rglob("*") if file.is_file()]
        assert show(out)["saved"][step]["bytes"] == sum(file.stat().st_size for file in files)


def test_paraview_plays_the_index(out):
    from paraview import simple

    solve(out, sections=PLOTFILE, end=45)
    reader = simple.AMReXBoxLibGridReader(FileNames=[str(out / show(out)["index"])])
    reader.Level, reader.CellArrayStatus = 9, ["p"]
    assert list(reader.TimestepValues) == [cycle / 4 for cycle in saved_cycles(out)]
    for cycle in saved_cycles(out)[::-1]:
        reader.UpdatePipeline(cycle / 4)
        cells = visible_cells(reader.GetClientSideObject().GetOutputDataObject(0))
        np.testing.assert_array_equal(cells["p"], pressure(*cells["at"].T[:2], cycle))
    simple.Delete(reader)


def save(out, *meshes):
    """Returns the faults."""
    adaptor = keystep.Adaptor(config(out, WHOLE, save={"max_gap": 1}, **PLOTFILE))
    drive(adaptor, range(len(meshes)), meshes.__getitem__)
    return adaptor.status.faults


def square(x=0, width=1, **more):
    return image((2, 2), (x, 0), (width, width), **{"p": np.arange(4.0)} | more)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_uniform_mesh_keeps_its_precision_and_its_odd_values(out, dtype):
    odd = np.array([np.nan, np.inf, -0.0, np.finfo(dtype).smallest_subnormal], dtype)
    assert not save(out, square(p=np.ones(4, dtype), q=odd))
    assert by_paraview(plotfiles(out)[0])["q"].tobytes() == odd.tobytes()
    np.testing.assert_array_equal(by_yt(plotfiles(out)[0])["q"], odd[[0, 2, 1, 3]])


def test_images_of_several_sizes_become_levels(out):
    assert not save(out, multiblock([square(0, 0.5), square(0), square(2)]))
    assert by_paraview(plotfiles(out)[0], lambda step: len(list(leaves(step)))) == 3
    assert sorted(by_yt(plotfiles(out)[0])["p"]) == [0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3]


def test_the_headers_have_each_variables_range(out):
    save(out, square(q=[np.nan, -5, 7, np.inf]))
    header = (plotfiles(out)[0] / "Level_0" / "Cell_H").read_text()
    ranges = [part.split()[1].split(",")[:-1] for part in header.split("\n\n")[1:]]
    assert np.array(ranges, float).tolist() == [[0, -5], [3, 7]]


def test_what_is_left_out_or_renamed_is_named(out):
    def mesh(**more):
        kept = {"mass density": np.ones(4), "B_x": np.arange(4, dtype="i4")}
        grid = attach(square(ids=np.arange(4), **kept), points={"on points": np.ones(9)} | more)
        grid.GetCellData().AddArray(strings("labels", "abcd"))
        grid.GetFieldData().AddArray(numbers("gamma", [1.4]))
        return multiblock({"fluid": grid})

    first, second = save(out, mesh(), mesh(), mesh(late=np.ones(9)))
    for name in ("ids", "on points", "labels", "gamma", "mass_density", "Bx"):
        assert f'"{name}"' in first and name not in second
    assert "names of blocks" in first and '"late"' in second
    assert fault_kinds(out) == ["not-carried", "not-carried-2"]
    cells = by_paraview(plotfiles(out)[2])
    assert set(cells) == {"at", "p", "mass_density", "Bx"} and list(cells["Bx"]) == [0, 1, 2, 3]


MISFITS = {
    "not uniform": lambda: attach(rectilinear(), {"p": np.ones(2)}),
    "xy plane": lambda: image((4,), p=np.ones(4)),
    "one lattice": lambda: partitioned(square(0), square(2.5)),
    "overlap": lambda: partitioned(square(0), square(1)),
    "one whole ratio": lambda: partitioned(
        square(), image((2, 4), (0,), (0.5, 0.25), p=np.ones(8))
    ),
    "hidden or ghost": lambda: square(vtkGhostType=np.uint8([32, 0, 0, 0])),
    "differ in their arrays": lambda: partitioned(square(0), square(2, q=np.ones(4))),
    "none of the arrays": lambda: attach(image((2, 2)), points={"p": np.ones(9)}),
    "would be called": lambda: square(v=np.ones((4, 2)), v_1=np.ones(4)),
}


@pytest.mark.parametrize("why", MISFITS)
def test_a_mesh_that_it_cannot_carry_is_a_set_up_error(out, why):
    with pytest.raises(keystep.SetupError, match=f"plotfile cannot carry.*{why}"):
        save(out, MISFITS[why]())
    assert not (out / "record").exists()


@pytest.mark.parametrize("why", ["not uniform", "overlap", "hidden or ghost"])
def test_later_it_costs_that_step_alone(out, why):
    faults = save(out, square(), MISFITS[why](), square())
    assert any("cycle 1 is not saved" in fault and why in fault for fault in faults)
    assert list(plotfiles(out)) == [0, 2] and show(out)["not_saved"] == [1]
    assert not (out / ".partial").exists()


UNLIKE_RANKS = """
import json, sys, keystep, meshes
from vtkmodules.vtkParallelCore import vtkMultiProcessController
rank = vtkMultiProcessController.GetGlobalController().GetLocalProcessId()
for first_odd, given in enumerate(json.loads(sys.argv[1])):
    adaptor = keystep.Adaptor(given)
    try:
        for step in range(2):
            arrays = {"p": [1.0], "qr"[rank * (step >= first_odd)]: [1.0]}
            adaptor.step(meshes.image((1, 1), (rank, 0), **arrays), step, step)
    except keystep.SetupError as error:
        print("refused:", error, flush=True)
    adaptor.finalize()
"""


def test_ranks_that_differ_in_their_arrays(tmp_path, out):
    (tmp_path / "script.py").write_text(UNLIKE_RANKS)
    configs = [config(folder, WHOLE, **PLOTFILE) for folder in (tmp_path / "at once", out)]
    done = run("pvbatch", "--symmetric", "script.py", json.dumps(configs), ranks=2, cwd=tmp_path)
    assert done.stdout.count("the ranks differ in their arrays") == 2
    assert saved_cycles(out) == [0] and fault_kinds(out) == ["format"]


def test_a_restart_may_change_the_format(out):
    solve(out, end=30)
    solve(out, sections=PLOTFILE, first=25, end=60)
    (index,) = out.glob("*.series")
    assert index.name == show(out)["index"] and list(indexed(index)) == saved_cycles(out)
    as_vtk = indexed(out / "multiblock/keystep.vtm.series")
    as_plotfiles = indexed(out / "plotfile/keystep.plt.series")
    assert [*as_vtk, *as_plotfiles] == saved_cycles(out) and min(as_plotfiles) == 25
    for cycle, path in indexed(index).items():
        (assert_whole if cycle in as_vtk else assert_solvers)(path, cycle)

    solve(out, first=20, end=30)
    assert [str(path.relative_to(out)) for path in sorted(out.rglob("*.series"))] == [
        "keystep.vthb.series",
        "multiblock/keystep.vtm.series",
    ]


def test_plotfiles_are_set_aside_whole_and_the_users_files_stay(out):
    solve(out, sections=PLOTFILE, end=45)
    mine = plotfiles(out)[44] / "Level_0" / "notes"
    mine.write_text("mine")
    files = contents(out)
    for first in (30, 0):
        solve(out, sections=PLOTFILE, first=first, end=45)
        assert mine.read_text() == "mine" and not files - contents(out)
    assert_solvers(out / "set-aside/0001" / mine.parent.parent.relative_to(out), 44)
    for cycle, path in plotfiles(out / "set-aside/0002").items():
        assert_solvers(path, cycle)


def test_kills_leave_only_whole_plotfiles(out):
    draw, first = random.Random(3), 0
    for _ in range(15):
        solve(out, sections=PLOTFILE, first=first, end=10**6, kill_at_call=draw.randint(20, 90))
        first = show(out)["steps_seen"]
    solve(out, sections=PLOTFILE, first=first, end=first + 1)
    assert list(plotfiles(out)) == saved_cycles(out) and not fault_kinds(out)
    for cycle, path in list(plotfiles(out).items())[:20]:
        assert_solvers(path, cycle)


@pytest.mark.parametrize(
    "script, flags", [("interpolate.py", ["--time", "0", "--output", "x.vti"]), ("render.py", [])]
)
def test_the_example_scripts_refuse_it_plainly(tmp_path, out, script, flags):
    save(out, image((4, 2), p=kinked(0)))
    done = run(sys.executable, ROOT / "examples" / script, out, *flags, check=False, cwd=tmp_path)
    assert done.returncode == 1 and "reads only VTK files" in done.stderr
