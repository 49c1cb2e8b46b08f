"""The config's units, as VTK, patches and the command give them back."""

import csv
import json

import keystep
import numpy as np
import pytest
from exported import exported
from keystep import Patch
from meshes import attach, drive, image, in_paraview, leaves, multiblock, unstructured
from support import command, config, fault_kinds
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model

pytestmark = pytest.mark.any_vtk

AWKWARD = '=µg/m³, "<b>" &amp; ]]>\n</VTKFile>'
UNITS = {
    "fields": {"p": {"units": AWKWARD}, "v": {"units": "m/s"}},
    "length_units": "km",
    "time_units": "<s>",
}
OF_FIELDS = {"p": AWKWARD, "v": "m/s"}


def label(array):
    return array.GetInformation().Get(core.vtkDataArray.UNITS_LABEL())


def texts(data):
    arrays = map(data.GetFieldData().GetAbstractArray, ("length_units", "time_units"))
    return [array.GetValue(0) for array in arrays]


def units_in(data):
    """Of the arrays, and of the points, of all pieces. Length and time are checked."""
    found = set()
    assert texts(data) == ["km", "<s>"]
    for piece in leaves(data):
        assert texts(piece) == ["km", "<s>"]
        for arrays in (piece.GetCellData(), piece.GetPointData()):
            for array in map(arrays.GetArray, range(arrays.GetNumberOfArrays())):
                found.add((array.GetName(), label(array)))
        if piece.IsA("vtkPointSet"):
            found.add(("points", label(piece.GetPoints().GetData())))
    return found - {("vtkGhostType", None)}


def mixed(step):
    triangle = unstructured([(9, 0), (10, 0), (9, 1)], [(model.VTK_TRIANGLE, [0, 1, 2])])
    return multiblock(
        [
            image((4, 2), p=np.arange(8.0) + step, q=np.ones(8)),
            attach(triangle, {"p": [1.0 + step]}, {"v": np.ones((3, 3))}),
        ]
    )


def amr(step):
    """The two coarse patches are saved as one."""
    p = np.full((4, 4), 1.0 + step)
    fields = {"p": p, "q": p, "v": (p, p, p)}
    return [Patch(fields, (x, 0), 1, 0) for x in (0, 4)] + [Patch(fields, (1, 1), 0.5, 1)]


@pytest.mark.parametrize("mesh, more", [(mixed, {("points", "km")}), (amr, set())])
def test_vtk_reads_the_units_of_saved_exported_and_decoded_steps(out, mesh, more):
    drive(keystep.Adaptor(config(out, history=True, **UNITS)), range(3), mesh)
    expected = {*OF_FIELDS.items(), ("q", None), *more}
    assert list(in_paraview(out, units_in).values()) == [expected] * 2
    assert list(exported(out, read=units_in).values()) == [expected] * 3
    for key_steps_only in (False, True):
        assert units_in(keystep.open(out, key_steps_only=key_steps_only).read(2)) == expected
    assert fault_kinds(out) == []


def test_a_plotfile_has_its_units_beside_it(out):
    drive(keystep.Adaptor(config(out, output={"format": "plotfile"}, **UNITS)), range(3), amr)
    assert units_in(keystep.open(out).read(2)) == {*OF_FIELDS.items(), ("q", None)}
    assert fault_kinds(out) == []


@pytest.mark.parametrize("compressor", ["none", "lz4", "zlib"])
def test_patches_have_the_units_and_can_be_given_to_a_run_again(tmp_path, out, compressor):
    given = config(out, history=True, output={"compressor": compressor}, **UNITS)
    drive(keystep.Adaptor(given), range(3), amr)
    for key_steps_only in (False, True):
        patches = keystep.open(out, key_steps_only=key_steps_only).patches(2)
        told = [(patch.units, patch.length_units, patch.time_units) for patch in patches]
        assert told == [(OF_FIELDS, "km", "<s>")] * (2 if key_steps_only else 3)
    drive(keystep.Adaptor(config(tmp_path / "again")), range(1), lambda _: patches)
    patch = keystep.open(tmp_path / "again").patches(0)[0]
    assert (patch.units, patch.length_units, patch.time_units) == ({}, None, None)


def test_the_simulations_own_field_data_keep_their_name(out):
    own = core.vtkStringArray()
    own.SetName("time_units")
    own.InsertNextValue("days since 1970")
    grid = image((4, 2), p=np.ones(8))
    grid.GetFieldData().AddArray(own)
    drive(keystep.Adaptor(config(out, time_units="d", length_units="m")), range(1), lambda _: grid)
    assert texts(next(leaves(keystep.open(out).read(0)))) == ["m", "days since 1970"]


@pytest.mark.parametrize("verb", ["series", "reconstruct"])
def test_series_name_their_units(out, verb):
    responses = [
        {"field": "p"},
        {"name": "log", "field": "v", "transform": "log"},
        {"name": "r", "field": "v", "correlate_with": "p"},
        {"field": "v"},
    ]
    given = config(out, *(one | {"blocks": [1, 1]} for one in responses), **UNITS)
    drive(keystep.Adaptor(given), range(12), amr)
    told = json.loads(command(verb, out, "--json").stdout)
    assert told["columns"] == ["cycle", "time", "p[0]", "log[0]", "r[0]", "v[0]"]
    assert told["units"] == [None, "<s>", AWKWARD, "ln of m/s", None, "m/s"]
    header = next(csv.reader(command(verb, out).stdout.splitlines(keepends=True)))
    assert header[1:] == [
        "time (<s>)",
        f"p[0] ({AWKWARD})",
        "log[0] (ln of m/s)",
        "r[0]",
        "v[0] (m/s)",
    ]


def test_partition_finds_a_series_by_its_name_without_the_units(out):
    given = config(out, fields={"p": {"units": "kg/(m s)"}}, time_units="s")
    drive(keystep.Adaptor(given), range(12), amr)
    table = command("series", out).stdout
    told = command("partition", "-", "--time", "time", "--column", "p[1]", "--json", input=table)
    assert json.loads(told.stdout)["steps_seen"] == 12
