"""Particles are followed by their ids under each way in, and come out so in VTK and ParaView."""

import keystep
import numpy as np
import pytest
from c_api import calls
from catalyst2 import nodes
from catalyst2.jobs import with_mpi
from meshes import attach, leaves, multiblock, polydata, read_in_vtk, unstructured
from support import BUILD, command, fault_kinds, run, write_config
from swarms import BOUND, HISTORY, assert_kept, changed, cut, grid, in_boxes, keep, swarm
from test_reader import at, simple  # noqa: F401
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonDataModel import VTK_VERTEX

STEPS = 12
GIVEN = swarm(STEPS, 150)
# It lists neither the ids nor their name.
BY_GLOBAL_IDS = {"points": HISTORY["points"], "fields": {"p": {"absolute": BOUND}}}
CELLS = {
    "none": lambda at: polydata(at),
    "vertices": lambda at: polydata(at, Verts=[[nth] for nth in range(len(at))]),
    "one for all": lambda at: polydata(at, Verts=[range(len(at))]),
    "a grid": lambda at: unstructured(at, [(VTK_VERTEX, [nth]) for nth in range(len(at))]),
}


def in_vtk(particles, cells="none"):
    data = attach(CELLS[cells](np.transpose(particles.points)), points=particles.fields)
    data.GetPointData().SetActiveGlobalIds("id")
    return data


def of_vtk(data):
    arrays = map(data.GetPointData().GetArray, range(data.GetPointData().GetNumberOfArrays()))
    fields = {array.GetName(): vtk_to_numpy(array) for array in arrays}
    fields.pop("vtkGhostType", None)
    return keystep.Particles(tuple(vtk_to_numpy(data.GetPoints().GetData()).T), fields)


def assert_followed(out, given=GIVEN):
    """Particles that were only sorted as they are read would have had a fault."""
    assert not fault_kinds(out)
    stored = keystep.open(out)
    assert_kept(stored.particles(STEPS - 1), given[-1])
    track = stored.track("p", given[-1].fields["id"])
    np.testing.assert_allclose(track[-1], given[-1].fields["p"], rtol=0, atol=BOUND)


@pytest.mark.parametrize("cells", CELLS)
def test_vtk_objects_are_followed_by_their_global_ids_and_keep_their_cells(out, cells, vtk_reader):
    keep(out, (in_vtk(step, cells) for step in GIVEN), BY_GLOBAL_IDS)
    assert_followed(out, [changed(step, kind=None) for step in GIVEN])
    (got,) = leaves(keystep.open(out).read(STEPS - 1))
    given = in_vtk(GIVEN[-1], cells)
    assert_kept(of_vtk(got), changed(GIVEN[-1], kind=None))
    assert got.GetPointData().GetGlobalIds().GetName() == "id"

    def cells_of(data):
        each = map(data.GetCell, range(data.GetNumberOfCells()))
        return [(c.GetCellType(), *map(c.GetPointId, range(c.GetNumberOfPoints()))) for c in each]

    assert type(got) is type(given) and cells_of(got) == cells_of(given)


@pytest.mark.parametrize("cells", CELLS)
def test_ghosts_may_have_the_ids_of_others_and_do_not_come_back(out, cells):
    def with_ghosts(step):
        doubled = cut(step, np.r_[0:9, 0:150, 20:30])
        return in_vtk(
            changed(doubled, vtkGhostType=np.repeat(np.uint8([1, 0, 1]), [9, 150, 10])), cells
        )

    keep(out, map(with_ghosts, GIVEN))
    assert_followed(out)
    assert_kept(of_vtk(*leaves(keystep.open(out).read(3))), GIVEN[3])


def test_particles_with_text_say_why_they_are_not_followed(out):
    def with_text(step):
        names = vtkStringArray()
        names.SetName("name")
        for number in step.fields["id"]:
            names.InsertNextValue(str(number))
        data = in_vtk(step)
        data.GetPointData().AddArray(names)
        return data

    (fault,) = keep(out, map(with_text, GIVEN))
    assert 'history.ids cannot follow them, as their array "name" is text' in fault
    with pytest.warns(UserWarning, match="leave out 'name'"):
        assert_kept(keystep.open(out).particles(3), GIVEN[3])


def test_named_blocks_are_species_and_keep_their_field_data(out):
    def mesh(step):
        ions = in_vtk(step)
        ions.GetFieldData().AddArray(ions.GetPointData().GetArray("p"))
        return multiblock({"ions": ions, "electrons": in_vtk(changed(step, p=-step.fields["p"]))})

    assert not keep(out, map(mesh, GIVEN))
    stored = keystep.open(out)
    assert_kept(stored.particles(5, species="ions"), GIVEN[5])
    ions, _ = leaves(stored.read(5))
    assert vtk_to_numpy(ions.GetFieldData().GetArray("p")).tolist() == GIVEN[5].fields["p"].tolist()


def test_a_history_of_those_that_were_read_from_another_states_both_errors(out, tmp_path):
    keep(tmp_path / "first", GIVEN)
    assert not keep(out, map(keystep.open(tmp_path / "first").read, range(STEPS)))
    stored = keystep.open(out)
    assert [stored.bound(name, 7)["absolute"] for name in ("p", "points")] == [2 * BOUND] * 2
    track = stored.track("p", GIVEN[7].fields["id"])
    np.testing.assert_allclose(track[7], GIVEN[7].fields["p"], rtol=0, atol=2 * BOUND)


def test_the_c_api(tmp_path, out):
    def box_calls(box):
        yield calls.unstructured(np.transpose(box.points).copy(), [], [])
        yield from (calls.field(name, one, calls.POINTS) for name, one in box.fields.items())

    steps = [[call for box in in_boxes(step, 2) for call in box_calls(box)] for step in GIVEN]
    calls.call(tmp_path, {"history": HISTORY, "output": {"directory": str(out)}}, *steps)
    assert_followed(out)


@pytest.mark.parametrize("program", ["cpp-particles", "fortran-particles"])
def test_the_other_compiled_apis(tmp_path, out, program):
    write_config(tmp_path / "keystep.json", {"history": HISTORY, "output": {"directory": str(out)}})
    run(BUILD / "bin" / program, cwd=tmp_path)
    assert not fault_kinds(out)
    true = np.arange(101) + np.arange(20)[:, None] / 4
    np.testing.assert_allclose(keystep.open(out).track("points", range(101)), true, 0, BOUND)


@with_mpi
@pytest.mark.parametrize("place", ["vertex", "element"])
def test_catalyst_with_particles_that_change_domains_and_ranks(job, out, place):
    def domain(box):
        topology = {"type": "points"}
        if place == "element":
            cells = np.arange(len(box.points[0]), dtype=np.int32)
            topology = {
                "type": "unstructured",
                "elements": {"shape": "point", "connectivity": cells},
            }
        fields = {name: nodes.field(values, place) for name, values in box.fields.items()}
        global_ids = {"state/metadata/vtk_fields/id/attribute_type": "GlobalIds"}
        return nodes.domain(topology, nodes.explicit(*box.points), **fields) | global_ids

    def step(cycle, rank):
        boxes = in_boxes(GIVEN[cycle], 4)[rank::2]
        data = {f"domain_{nth:06}": domain(box) for nth, box in enumerate(boxes)}
        return nodes.step(cycle, data, "multimesh")

    config = {"history": BY_GLOBAL_IDS, "output": {"directory": str(out)}}
    job.run(config, *([step(cycle, rank) for cycle in range(STEPS)] for rank in range(2)))
    assert_followed(out, [changed(step, kind=None) for step in GIVEN])


def test_each_box_is_in_the_order_of_its_ids_in_an_export_and_in_paraview(out, tmp_path, simple):  # noqa: F811
    keep(out, ([grid(cycle), *in_boxes(step)] for cycle, step in enumerate(GIVEN)))
    command("export", out, "-o", tmp_path / "files")
    exported = read_in_vtk(sorted((tmp_path / "files").glob("**/*.vtm"))[-1])
    reader = simple.OpenDataFile(str(out / "run.keystep"))
    for data in exported, keystep.open(out).read(STEPS - 1), at(reader, (STEPS - 1) / 4):
        _, *boxes = leaves(data)
        for got, box in zip(boxes, in_boxes(GIVEN[-1]), strict=True):
            assert_kept(of_vtk(got), box)
    simple.Delete(reader)
