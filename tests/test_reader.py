"""Keystep's ParaView reader, loaded as a plugin."""

import inspect
import json
import shutil

import keystep
import numpy as np
import pytest
from exported import BOUND, keeping
from meshes import drive, image, integrals, kinked, kinked_image, multiblock, visible_cells
from sanitized.vtk_meshes import array
from solver import pressure, solve
from support import BUILD, ROOT, command, config, run, show
from vtkmodules.vtkCommonCore import vtkIntArray

PLOTFILE = {"output": {"format": "plotfile"}}
READER = BUILD / "share" / "keystep" / "keystep_reader.py"
# Debian's ParaView loads no Python plugin without this.
MEND = "import inspect; inspect.getargspec = inspect.getfullargspec\n"


@pytest.fixture(scope="module")
def simple():
    from paraview import simple

    inspect.getargspec = inspect.getfullargspec
    simple.LoadPlugin(str(READER))
    return simple


def times_of(reader):
    reader.UpdatePipelineInformation()
    return list(reader.GetProperty("TimestepValues"))


def at(reader, time):
    reader.UpdatePipeline(time)
    return reader.GetClientSideObject().GetOutputDataObject(0)


def told(data, name):
    return data.GetFieldData().GetAbstractArray(name).GetValue(0)


def error_of(data, cycle):
    cells = visible_cells(data)
    assert len(cells["p"]) == 4 * 64 - 16 + 64
    return np.abs(cells["p"] - pressure(*cells["at"].T[:2], cycle)).max()


def in_own_paraview(script, *launch, reader=READER, **options):
    """It has no Keystep on its Python path."""
    start = f"from paraview import simple\nsimple.LoadPlugin({str(reader)!r})\n"
    folder = options["cwd"]
    (folder / "script.py").write_text(start + script)
    (folder / "sitecustomize.py").write_text(MEND)
    return run(*launch or ["pvpython"], "script.py", env={"PYTHONPATH": str(folder)}, **options)


def test_it_plays_the_key_steps_and_those_that_every_keeps(simple, out):
    solve(out, sections=keeping(every=7), end=30)
    cycles = sorted({0, 7, 14, 21, 28, 29} | {step["cycle"] for step in show(out)["saved"]})
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    assert times_of(reader) == [cycle / 4 for cycle in cycles]
    assert all(error_of(at(reader, cycle / 4), cycle) <= BOUND for cycle in cycles)


def test_every_step_has_all_levels_and_the_switch_gives_exact_key_steps(simple, out):
    solve(out, ranks=2, sections=keeping(), end=30)
    reasons = {step["cycle"]: step["reason"] for step in show(out)["saved"]}
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    assert times_of(reader) == [cycle / 4 for cycle in range(30)]
    for cycle in np.random.default_rng(0).permutation(30):
        data = at(reader, cycle / 4)
        assert data.IsA("vtkOverlappingAMR") and error_of(data, cycle) <= BOUND
        assert (told(data, "cycle"), told(data, "reason")) == (cycle, reasons.get(cycle, "history"))
    reader.KeyStepsOnly = 1
    assert times_of(reader) == [cycle / 4 for cycle in reasons]
    for cycle, reason in reasons.items():
        data = at(reader, cycle / 4 + 0.1)
        assert error_of(data, cycle) == 0
        assert (told(data, "cycle"), told(data, "reason")) == (cycle, reason)


@pytest.mark.parametrize("history", [{}, {"history": True}])
def test_arrays_can_be_chosen_and_the_simulations_own_cycle_stays(simple, out, history):
    def mesh(step):
        grid = kinked_image(step)
        grid.GetFieldData().AddArray(array(vtkIntArray, "cycle", 1, [-5]))
        return grid

    drive(keystep.Adaptor(config(out, **history)), range(9), mesh)
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    assert list(reader.Arrays) == ["p", "q"]
    reader.Arrays = ["q"]
    cells = visible_cells(at(reader, 2))
    assert set(cells) == {"at", "q"} and (cells["q"] == 8).all()
    assert told(at(reader, 2).GetBlock(0), "cycle") == -5


def test_reloading_finds_the_new_steps_of_a_live_run(simple, out):
    adaptor = keystep.Adaptor(config(out, history={"sync_steps": 100}))
    drive(adaptor, range(10), finalize=False)
    adaptor.flush()
    drive(adaptor, range(10, 13), finalize=False)
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    assert len(times_of(reader)) == 10
    adaptor.finalize()
    simple.ReloadFiles(reader)
    assert len(times_of(reader)) == 13


def test_key_steps_that_the_index_does_not_list_yet_are_found(simple, out):
    solve(out, end=45)
    index = json.loads((out / "keystep.vthb.series").read_text())
    (out / "keystep.vthb.series").write_text(json.dumps(index | {"files": index["files"][:1]}))
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    assert times_of(reader) == [step["time"] for step in index["files"]]
    assert error_of(at(reader, 11), 44) == 0


def test_an_export_and_format_1_open_too(simple, out, tmp_path):
    solve(out, sections=keeping(), end=9)
    command("export", out, "-o", tmp_path / "export", "--every", 4)
    reader = simple.OpenDataFile(str(tmp_path / "export" / "run.keystep"))
    assert times_of(reader) == [0, 1, 2] and error_of(at(reader, 1), 4) <= BOUND
    old = simple.KeystepReader(FileName=str(ROOT / "tests/fixtures/format-1/keystep.vthb.series"))
    assert error_of(at(old, 4), 16) == 0 and told(at(old, 4), "cycle") == 16


def test_a_missing_step_is_empty_and_named(out, tmp_path):
    def mesh(step):
        return image((4, 2), p=kinked(step), **({} if step == 5 else {"r": kinked(step)}))

    drive(keystep.Adaptor(config(out, history={"fields": {"r": {"absolute": 1}}})), range(9), mesh)
    shutil.rmtree((out / show(out)["saved"][0]["file"]).parent)
    script = """
reader = simple.OpenDataFile("out/run.keystep")
for reader.KeyStepsOnly, time in ((0, 1), (0, 1.25), (0, 1.5), (1, 0)):
    reader.UpdatePipeline(time)
    print(reader.GetDataInformation().GetNumberOfCells())
"""
    done = in_own_paraview(script, cwd=tmp_path)
    assert done.stdout.split() == ["8", "0", "8", "0"] and "Traceback" not in done.stderr
    assert "cannot show cycle 5: step 5 (cycle 5) is missing from the history" in done.stderr
    assert "cannot show cycle 0: " in done.stderr and "mesh.vtm is missing" in done.stderr


@pytest.mark.parametrize("ranks", [None, 3])
def test_the_key_step_stands_in_where_the_history_is_damaged(out, tmp_path, ranks):
    """Only one writer's file is damaged, so under a parallel server not every rank meets it."""
    solve(out, ranks=3, sections=keeping(), end=8)
    (damaged,) = out.glob("history/*/rank-00001.data")
    whole = bytearray(damaged.read_bytes())
    quarter = len(whole) // 4
    whole[quarter : 3 * quarter] = bytes(2 * quarter)
    damaged.write_bytes(whole)
    script = """
reader = simple.OpenDataFile("out/run.keystep")
totals = simple.IntegrateVariables(Input=reader)
with open("found", "w") as found:
    for reader.KeyStepsOnly in (0, 1):
        totals.UpdatePipeline(2)
        cells = reader.GetDataInformation().GetNumberOfCells()
        print(cells, repr(totals.CellData["p"].GetRange()[0]), *reader.Arrays, file=found)
"""
    done = in_own_paraview(script, "pvbatch", ranks=ranks, cwd=tmp_path)
    in_its_place, key_step = (tmp_path / "found").read_text().splitlines()
    assert in_its_place == key_step and key_step.startswith(f"{5 * 64} ")
    assert "shows the key step of cycle 7 instead" in done.stderr
    assert "cannot show" not in done.stderr and "Traceback" not in done.stderr


def test_the_one_file_alone_gives_key_steps_and_refuses_a_newer_format(out, tmp_path):
    solve(out, sections=keeping(), end=30)
    (shutil.copytree(out, tmp_path / "newer") / "run.keystep").write_text(
        '{"keystep_run": {"format": 99}}'
    )
    script = """
for folder in ("out", "newer"):
    reader = simple.OpenDataFile(folder + "/run.keystep")
    reader.UpdatePipeline()
    print(len(reader.TimestepValues), reader.GetDataInformation().GetNumberOfCells())
"""
    done = in_own_paraview(script, reader=shutil.copy(READER, tmp_path), cwd=tmp_path)
    assert done.stdout.split() == [str(len(show(out)["saved"])), str(5 * 64), "0", "0"]
    assert "only the key steps, and not the history: it needs Keystep installed" in done.stderr
    assert "has format 99, and this reader knows those up to 3" in done.stderr
    assert "Traceback" not in done.stderr


def test_plotfiles_play_beside_vtk_files(simple, out):
    solve(out, end=20)
    solve(out, ranks=2, sections=PLOTFILE, first=20, end=45)
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    reader.Arrays = ["p"]
    stored = keystep.open(out)
    assert times_of(reader) == stored.times and stored.cycles[-1] == 44
    for cycle in stored.cycles:
        for data in (at(reader, cycle / 4), stored.read(cycle, fields="p")):
            assert error_of(data, cycle) == 0 and set(visible_cells(data)) == {"at", "p"}
    for patch in stored.patches(44):
        y, x = (np.indices(patch.fields["p"].shape) + 0.5) * patch.spacing[0]
        expected = pressure(x + patch.origin[0], y + patch.origin[1], 44)
        np.testing.assert_array_equal(patch.fields["p"], expected)


@pytest.mark.parametrize("sections", [{}, keeping(), PLOTFILE], ids=["vtk", "history", "plotfile"])
def test_a_region_and_a_greatest_level_leave_no_hole(simple, out, sections):
    solve(out, ranks=2, sections=sections, end=9)
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    whole = visible_cells(at(reader, 2))
    reader.Region = [1, 19, 3, 2, 0, -1]
    x = whole["at"][:, 0]
    assert sorted(visible_cells(at(reader, 2))["p"]) == sorted(whole["p"][(x > 1) & (x < 19)])
    reader.GreatestLevel = 0
    data = at(reader, 2)
    cells = visible_cells(data)
    assert data.GetNumberOfLevels() == 1 and len(cells["p"]) == 18 * 8
    assert np.abs(cells["p"] - pressure(*cells["at"].T[:2], 8)).max() <= BOUND
    reader.Region, reader.GreatestLevel = [0, -1] * 3, -1
    assert error_of(at(reader, 2), 8) <= BOUND


def test_a_plotfile_stands_in_for_a_step_of_a_history_that_is_no_amr(simple, out):
    def mesh(step):
        fine = image((2, 2), (1, 0), (0.5, 0.5), p=np.full(4, 2.0))
        return multiblock([image((4, 2), p=np.ones(8)), fine])

    drive(keystep.Adaptor(config(out, **PLOTFILE)), range(2), mesh)
    drive(keystep.Adaptor(config(out, history=True, **PLOTFILE)), range(2, 5), mesh)
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    assert times_of(reader) == [0, 0.25, 0.5, 0.75, 1]
    for time in times_of(reader):
        data = at(reader, time)
        assert data.IsA("vtkMultiBlockDataSet")
        bound = 0 if time < 0.5 else 0.001  # The history's, as the range is 1.
        assert abs(integrals(data)["p"] - 9) <= 8 * bound


@pytest.mark.parametrize("sections", [{}, keeping(), PLOTFILE], ids=["vtk", "history", "plotfile"])
def test_under_a_parallel_server_each_rank_reads_its_share(simple, out, tmp_path, sections):
    solve(out, ranks=5, sections=sections, end=9)
    # ParaView's plotfile reader prints to standard output on each rank.
    script = """
reader = simple.OpenDataFile("out/run.keystep")
totals = simple.IntegrateVariables(Input=reader)
totals.UpdatePipeline(2)
shares = [reader.GetRankDataInformation(rank).GetNumberOfCells() for rank in range(3)]
with open("found", "w") as found:
    print(*shares, totals.CellData["p"].GetRange()[0], file=found)
"""
    in_own_paraview(script, "pvbatch", ranks=3, cwd=tmp_path)
    *shares, total = (tmp_path / "found").read_text().split()
    assert sorted(map(int, shares)) == [64, 128, 128]
    whole = integrals(at(simple.OpenDataFile(str(out / "run.keystep")), 2))
    assert float(total) == pytest.approx(whole["p"])


@pytest.mark.parametrize("sections", [{}, keeping(), PLOTFILE], ids=["vtk", "history", "plotfile"])
def test_units_reach_the_arrays_the_field_data_and_the_time_label(simple, out, sections):
    units = {"fields": {"p": {"units": "Pa"}}, "length_units": "µm", "time_units": "fs"}
    solve(out, sections=sections | units, end=4)
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    data = at(reader, times_of(reader)[1])
    pressures = data.GetDataSet(1, 0).GetCellData().GetArray("p")
    assert pressures.GetInformation().Get(pressures.UNITS_LABEL()) == "Pa"
    assert (told(data, "length_units"), told(data, "time_units")) == ("µm", "fs")
    assert reader.GetProperty("TimeLabelAnnotation").GetElement(0) == "Time (fs)"
    simple.Delete(reader)
