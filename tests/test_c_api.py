"""The C API, the Fortran module over it, and what libkeystep exports."""

import json
import re

import keystep
import numpy as np
import pytest
from meshes import in_paraview
from support import BUILD, ROOT, config, run, saved_cycles, series, show, write_config

PROGRAMS = BUILD / "bin"
both_languages = pytest.mark.parametrize("program", ["c-api-kinds", "fortran-kinds"])


@pytest.mark.parametrize("example", ["plate-c", "plate-fortran"])
def test_the_example_saves_where_the_heating_starts_and_ends(tmp_path, example):
    printed = run(PROGRAMS / example, cwd=tmp_path).stdout
    out = tmp_path / "keystep-output"
    cycles = saved_cycles(out)
    assert printed.splitlines() == [f"saved cycle {cycle}" for cycle in cycles]
    # The test fires once enough of its buffer of five steps lies past the kink.
    np.testing.assert_allclose(cycles, [0, 30, 60, 100], atol=4)

    steps = in_paraview(out)
    assert list(steps) == [cycle / 2 for cycle in cycles]
    for time, cells in steps.items():
        x, y, _ = cells["at"].T
        heated = np.clip(2 * time - 30, 0, 30)
        assert len(x) == 128
        np.testing.assert_array_equal(cells["temperature"], heated * (x < 1) * np.ceil(8 * y))


@both_languages
def test_every_kind_of_piece_and_array(tmp_path, out, program):
    given = write_config(tmp_path / "k.json", config(out, {"field": "p", "blocks": [8, 1]}))
    status, fault = run(PROGRAMS / program, given).stdout.splitlines()
    assert status == "status 0: "
    assert "cycle 5000000001 is skipped" in fault and "is not positive" in fault
    found = {name: list(values) for name, values in series(out).items()}
    means = {f"p[{block}]": [mean] for block, mean in enumerate([1, 2, 3, 4, 5, 6, 5, 13])}
    # This one integrates a point field, whose weights are rounded.
    means["p[5]"] = pytest.approx([6], rel=1e-15, abs=0)
    assert found == {"cycle": [5e9], "time": [0.25]} | means
    assert saved_cycles(out) == [5_000_000_000]
    assert keystep.open(out).probe("u", [(0.4, 0.5), (0.6, 0.5), (1.6, 0.5)]).tolist() == [
        [1, 2, 4]
    ]


@both_languages
@pytest.mark.parametrize("field, message", [(None, "k.json"), ("q", 'has no field "q"')])
def test_a_mistake_in_the_setup_is_a_code_and_a_message(tmp_path, out, program, field, message):
    if field:
        write_config(tmp_path / "k.json", config(out, {"field": field}))
    status = run(PROGRAMS / program, tmp_path / "k.json").stdout.splitlines()[0]
    assert status.startswith("status 1: ") and message in status


def test_fortran_stops_at_an_error_without_a_status(tmp_path, out):
    given = write_config(tmp_path / "k.json", config(out))
    done = run(PROGRAMS / "fortran-kinds", given, 0, check=False)
    assert done.returncode != 0 and "keystep error: an MPI communicator was given" in done.stderr


def test_one_ranks_bad_arguments_reach_the_others_of_its_communicator(tmp_path, out):
    run(PROGRAMS / "c-api-mistakes", json.dumps(config(out)), ranks=3, cwd=tmp_path, timeout=60)
    sound, erring = ((tmp_path / f"{rank}.txt").read_text().splitlines() for rank in (1, 2))
    assert erring[0] == "1 the adaptor is null" and erring[1:] == sound[1:]
    expected = """the place for the adaptor is null, the config is null, origin is null,
        spacing is null, cells is null, faces is null, axes is not, cells is null, points is null,
        connectivity is null, offsets is null, types is null, name is null, association is neither,
        values is null, count is less, flags is null"""
    for line, message in zip(sound[:-1], expected.split(","), strict=True):
        assert line.startswith("1 ") and "rank 1" in line and message.strip() in line

    assert sound[-1].startswith("0 ") and "keystep_add_patch: origin is null" in sound[-1]
    found = {name: list(values) for name, values in series(out).items()}
    assert found == {"cycle": [0, 2], "time": [0, 2], "p[0]": [10, 10], "p[1]": [20, 20]}
    assert len(show(out)["faults"]) == 1


C_FUNCTIONS = """open_file open_json add_patch add_rectilinear add_structured add_unstructured
    add_field set_ghost_layers set_ghost_flags step flush request_flush finalize close saved error
    fault"""
FOR_PYTHON = """open enforce_setup agree report offer_channel choose_channel mesh set_mesh
    fail_step step flush leave say_farewell hold_signals release_signals"""
ADAPTOR_METHODS = "Adaptor ~Adaptor operator= step flush request_flush finalize faults"
MESH_METHODS = """Mesh ~Mesh operator= clear add_patch add_rectilinear add_structured
    add_unstructured add_field set_ghost_layers set_ghost_flags"""


def test_the_library_exports_its_api_and_nothing_else():
    listed = run("nm", "-DC", "--defined-only", BUILD / "lib" / "libkeystep.so").stdout
    names = {re.split(r"[(\[]", line.split(maxsplit=2)[2])[0] for line in listed.splitlines()}
    assert names == {
        *(f"keystep_{name}" for name in C_FUNCTIONS.split()),
        *(f"keystep_private_{name}" for name in FOR_PYTHON.split()),
        *(f"keystep::Adaptor::{name}" for name in ADAPTOR_METHODS.split()),
        *(f"keystep::Mesh::{name}" for name in MESH_METHODS.split()),
        *(f"{part} for keystep::Error" for part in ("typeinfo", "typeinfo name", "vtable")),
    }


def test_the_vtk_library_only_reads():
    listed = run("nm", "-C", "--defined-only", BUILD / "lib" / "libkeystep-vtk.so").stdout
    assert "keystep::vtk::read" in listed and "Session" not in listed


def test_the_fortran_module_binds_every_c_function():
    bound = re.findall(r"keystep_(\w+)\([^)]*\) bind", (ROOT / "fortran/keystep.f90").read_text())
    assert sorted(bound) == sorted(C_FUNCTIONS.split())
