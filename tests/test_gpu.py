"""Arrays in the memory of a mock GPU, through each way in."""

import sys

import numpy as np
import pytest
from c_api import calls
from c_api.calls import SETUP_ERROR, call
from catalyst2 import solids
from catalyst2.nodes import domain, explicit, field, polyhedral, step, uniform, unstructured
from catalyst2.results import faults, first_saved, means
from meshes import in_paraview, kinked
from support import BUILD, ROOT, config, run, saved_cycles, series, show, write_config

every_library = pytest.mark.parametrize("library", ["cuda", "hip5", "hip6"])
MEGABYTE = 1 << 20


def gpu(library="cuda", places=None, **more):
    """By default every array is on the device."""
    path = BUILD / "tests" / "gpu" / f"libmock-{library}.so"
    return {"library": str(path), "places": places or {"": "device"}} | more


def unnoticed(waits, bytes_copied):
    """What a step has asked of the library, if the solver can tell nothing of it."""
    use = {"waits": waits, "bytes_copied": bytes_copied}
    return use | {"thread_is_as_it_was": True, "intrusions": 0}


def check_kinked(out, steps):
    expected = [kinked(cycle).reshape(2, 2, 2).mean(axis=(0, 2)) for cycle in range(steps)]
    np.testing.assert_allclose(means(out), expected, rtol=1e-14)
    saved = in_paraview(out)
    assert len(saved) > 2 and not faults(out)
    for time, cells in saved.items():
        np.testing.assert_array_equal(cells["p"], kinked(int(time * 4)))


def kinked_calls(cycle, **more):
    fields = {"p": kinked(cycle)} | more
    return [calls.patch((4, 2)), *(calls.field(name, values) for name, values in fields.items())]


# The C API


@every_library
@pytest.mark.parametrize("kind", ["device", "managed", "pinned"])
def test_each_kind_of_memory_is_waited_for_once_a_step(tmp_path, out, library, kind):
    steps = [kinked_calls(cycle, q=np.ones(8), on_host=np.ones(8)) for cycle in range(30)]
    told = call(tmp_path, config(out), *steps, gpu=gpu(library, {"on_host": "host", "": kind}))
    check_kinked(out, 30)
    copied = 0 if kind == "pinned" else 2 * 8 * 8
    assert told["gpu"] == [unnoticed(1, copied)] * 30


def three_steps(folder, out, given):
    """Checks their means, and returns what each has asked of the library."""
    steps = [kinked_calls(cycle, on_host=np.ones(8)) for cycle in range(3)]
    given["places"] = {"on_host": "host"} | given["places"]
    told = call(folder, config(out), *steps, gpu=given)
    assert told["statuses"] == [0] * 3 and not told["faults"]
    expected = [kinked(cycle).reshape(2, 2, 2).mean(axis=(0, 2)) for cycle in range(3)]
    np.testing.assert_allclose(means(out), expected, rtol=1e-14)
    return told["gpu"]


REACHES_ALL = {"reaches_all_memory": 1}


@every_library
@pytest.mark.parametrize("chooses_device", [True, False])
def test_plain_memory_is_waited_for_where_the_gpu_can_write_it(
    tmp_path, out, library, chooses_device
):
    given = gpu(library, {"": "plain"}, switches=REACHES_ALL, chooses_device=chooses_device)
    assert three_steps(tmp_path, out, given) == [unnoticed(1, 0)] * 3


@pytest.mark.parametrize("library", ["cuda", "hip5", "hip6", "ze_loader"])
@pytest.mark.parametrize("is_started", [0, 1])
def test_elsewhere_plain_memory_waits_for_nothing_and_starts_nothing(
    tmp_path, out, library, is_started
):
    switches = {"is_started": is_started}
    given = gpu(library, {"": "plain"}, switches=switches, chooses_device=False)
    told = call(tmp_path, config(out), kinked_calls(0), gpu=given)
    assert told["statuses"] == [0] and told["gpu"] == [unnoticed(0, 0)]


def test_a_failed_wait_for_plain_memory_costs_its_step(tmp_path, out):
    given = gpu(places={"": "plain"}, switches=REACHES_ALL, failures={1: "wait"})
    (fault,) = call(tmp_path, config(out), *map(kinked_calls, range(3)), gpu=given)["faults"]
    assert "CUDA error 700" in fault and list(series(out)["cycle"]) == [0, 2]


@pytest.mark.parametrize(
    "library, kind, switches",
    [
        ("cuda", "device", {}),
        ("cuda", "pooled", {}),
        ("cuda", "device", {"creates_context": 1}),
        ("cuda", "device", {"queries_need_context": 1}),
        ("hip6", "device", {}),
    ],
)
def test_a_thread_that_has_no_context_and_has_chosen_no_device(
    tmp_path, out, library, kind, switches
):
    given = gpu(library, {"": kind}, switches=switches, chooses_device=False)
    assert three_steps(tmp_path, out, given) == [unnoticed(1, 8 * 8)] * 3


@pytest.mark.parametrize("library", ["hip5", "hip6"])
def test_an_error_that_the_solver_has_yet_to_ask_hip_for_stays(tmp_path, out, library):
    assert three_steps(tmp_path, out, gpu(library, pending_error=9)) == [unnoticed(1, 8 * 8)] * 3


def test_intels_shared_memory_is_read_in_place(tmp_path, out):
    given = gpu("ze_loader", {"": "shared"})
    told = call(tmp_path, config(out), *map(kinked_calls, range(30)), gpu=given)
    check_kinked(out, 30)
    assert told["gpu"] == [unnoticed(0, 0)] * 30


@pytest.mark.parametrize("cycle, statuses", [(0, [SETUP_ERROR]), (1, [0, 0])])
def test_intels_device_memory_is_refused_at_any_step(tmp_path, out, cycle, statuses):
    given = gpu("ze_loader", {f"at {cycle}": "device", "": "shared"})
    told = call(tmp_path, config(out), *map(kinked_calls, range(cycle + 1)), gpu=given)
    assert told["statuses"] == statuses and "pass shared or host memory" in told["faults"][0]


@pytest.mark.parametrize("is_global", [True, False])
def test_a_library_that_is_loaded_after_the_first_step_is_found(tmp_path, out, is_global):
    late = gpu(places={"at 2": "device"}, is_global=is_global)
    told = call(tmp_path, config(out), *map(kinked_calls, range(30)), gpu=late)
    check_kinked(out, 30)
    assert len(told["gpu"]) == 11


def test_only_what_is_followed_or_saved_is_copied(tmp_path, out):
    given = kinked_calls(0, saved=np.ones(8, np.int16), unused=np.ones(8), unknown=np.ones(8))
    places = {"unknown": "unknown", "": "device"}
    told = call(tmp_path, config(out, save={"fields": ["saved"]}), given, gpu=gpu(places=places))
    assert told["statuses"] == [0] and told["gpu"][0]["bytes_copied"] == 8 * 8 + 8 * 2


def test_points_cells_and_ghost_flags_through_the_c_api(tmp_path, out):
    points = [(x, y) for y in (0, 1) for x in (0, 1, 4, 5)]
    quads = [[n, n + 1, n + 5, n + 4] for n in range(3)]
    given = [
        calls.unstructured(points, quads, [9] * 3),
        calls.field("p", [1.0, 5, 99]),
        ("set_ghost_flags", np.uint8([0, 0, 1])),
    ]
    call(tmp_path, config(out, {"field": "p", "blocks": [1, 1]}), given, gpu=gpu())
    assert means(out).tolist() == [[(1 + 3 * 5) / 4]]
    cells = first_saved(out)
    assert list(cells["p"]) == [1, 5] and list(cells["at"][:, 0]) == [0.5, 2.5]


def test_the_members_of_an_array_of_records_share_one_copy(tmp_path, out):
    records = np.arange(4000.0).reshape(1000, 4).copy()
    members = {"b": 1, "a": 0, "d": 3, "c": 2}
    given = [calls.patch((1000,)), *(calls.field(f, records[:, n]) for f, n in members.items())]
    responses = [{"field": name, "blocks": [1]} for name in members]
    told = call(tmp_path, config(out, *responses), given, given, gpu=gpu())
    assert means(out).tolist() == [[records[:, n].mean() for n in members.values()]] * 2
    assert [use["bytes_copied"] for use in told["gpu"]] == [records.nbytes] * 2
    cells = first_saved(out)
    for name, member in members.items():
        np.testing.assert_array_equal(cells[name], records[:, member])


def sized(megabytes, value=1.0):
    cells = int(megabytes * MEGABYTE) // 8
    return [calls.patch((cells,), width=1 / cells), calls.field("p", np.full(cells, value, float))]


def within_a_megabyte(out):
    return config(out, {"field": "p", "blocks": [1]}, save={"memory_mb": 1})


def test_a_first_copy_beyond_memory_mb_is_a_mistake_in_the_setup(tmp_path, out):
    told = call(tmp_path, within_a_megabyte(out), sized(1.5), gpu=gpu())
    assert told["statuses"] == [SETUP_ERROR] and told["gpu"][0]["bytes_copied"] == 0
    assert '"p"' in told["error"] and "memory_mb" in told["error"]


def test_a_later_copy_beyond_memory_mb_costs_its_step(tmp_path, out):
    steps = [sized(size, value) for value, size in enumerate([0.01, 1.5, 0.02, 0.01], 1)]
    told = call(tmp_path, within_a_megabyte(out), *steps, gpu=gpu())
    assert told["statuses"] == [0] * 4 and list(series(out)["cycle"]) == [0, 2, 3]
    np.testing.assert_allclose(means(out), [[1], [3], [4]], rtol=1e-12)
    (fault,) = told["faults"]
    assert '"p"' in fault and "memory_mb" in fault


@pytest.mark.parametrize("kind, falls_back", [("pinned", False), ("device", True)])
def test_copies_count_beside_the_held_steps(tmp_path, out, kind, falls_back):
    """Five held steps and one to write fit. A copy as well does not."""
    steps = [sized(1 / 6.5)] * 8
    told = call(tmp_path, within_a_megabyte(out), *steps, gpu=gpu(places={"": kind}))
    assert any("falls back" in fault for fault in told["faults"]) == falls_back
    assert show(out)["steps_seen"] == 8


@every_library
@pytest.mark.parametrize("failing", ["wait", "copy"])
def test_a_failure_of_the_library_is_told_with_its_status(tmp_path, out, library, failing):
    steps = [kinked_calls(cycle) for cycle in range(3)]
    told = call(tmp_path, config(out), *steps, gpu=gpu(library, failures={1: failing}))
    (fault,) = told["faults"]
    assert '"p"' in fault and "error 700" in fault and list(series(out)["cycle"]) == [0, 2]
    assert all(use["thread_is_as_it_was"] for use in told["gpu"])


@pytest.mark.parametrize(
    "unreadable, words", [("add_field q", '"q"'), ("set_ghost_flags", "CellFlags")]
)
def test_memory_that_cannot_be_read_is_a_mistake_in_the_setup(tmp_path, out, unreadable, words):
    given = [*kinked_calls(0, q=np.ones(8)), ("set_ghost_flags", np.zeros(8, np.uint8))]
    told = call(tmp_path, config(out), given, gpu=gpu(places={unreadable: "unknown"}))
    assert told["statuses"] == [SETUP_ERROR]
    assert words in told["error"] and "cannot be read" in told["error"]


# Catalyst 2


def every_kind_of_array():
    """Domain n starts at x = 3 n, and its mean is n + 1."""
    u_and_plug = [solids.prism(solids.U), solids.prism(solids.PLUG)]
    polyhedra = polyhedral(solids.POINTS, u_and_plug, p=np.array([-1.0, 8]))

    unit = np.array([0.0, 1])
    faces = {"type": "rectilinear", "values": {"x": np.array([3.0, 4, 6]), "y": unit, "z": unit}}
    swapped = domain({"type": "rectilinear"}, faces, p=np.array([4, 1], ">f8"))

    z, y, x = (axis.ravel() for axis in np.meshgrid(unit, unit, [6.0, 9], indexing="ij"))
    topology = {"type": "structured", "elements/dims": {"i": 1, "j": 1, "k": 1}}
    structured = domain(topology, explicit(x, y, z), p=field(6 * y, "vertex"))

    corners = [(x, y, z) for z in (0, 1) for x, y in [(9, 0), (12, 0), (12, 1), (9, 1)]]
    cells = {"shape": "mixed", "shape_map/hex": 12, "connectivity": np.arange(8)}
    cells |= {"shapes": np.array([12]), "sizes": np.array([8]), "offsets": np.array([0])}
    mixed = unstructured(corners, cells, p=np.array([4.0]))

    ghosts = uniform(
        (4, 1, 1),
        (12, 0, 0),
        (0.75, 1, 1),
        p=np.array([99.0, 99, 99, 5]),
        vtkGhostType=np.uint8([1, 0, 0, 0]),
        ascent_ghosts=np.int32([0, 1, 0, 0]),
        owner=np.array([0, 0, 7, 0]),
    )
    ghosts["state/metadata/vtk_fields/owner"] = {
        "attribute_type": "Ghosts",
        "values_to_replace": 7,
        "replacement_values": 1,
    }
    ghosts["state/fields/energy"] = np.array([2.5])
    return [polyhedra, swapped, structured, mixed, ghosts]


@every_library
def test_every_array_of_a_node(job, out, library):
    response = {"field": "p", "blocks": [5, 1, 1]}
    job.run(config(out, response), [step(0, every_kind_of_array())], gpu=gpu(library))
    np.testing.assert_allclose(means(out), [[1, 2, 3, 4, 5]], rtol=1e-14)
    assert job.seen()["gpu"][0]["waits"] == 1 and not faults(out)


@pytest.mark.parametrize("library, kind", [("cuda", "plain"), ("ze_loader", "shared")])
def test_every_array_of_a_node_in_memory_that_both_sides_touch(job, out, library, kind):
    response = {"field": "p", "blocks": [5, 1, 1]}
    given = gpu(library, {"": kind}, switches=REACHES_ALL)
    job.run(config(out, response), [step(0, every_kind_of_array())], gpu=given)
    np.testing.assert_allclose(means(out), [[1, 2, 3, 4, 5]], rtol=1e-14)


@pytest.mark.parametrize(
    "path, words",
    [
        ("fields/p", '"p"'),
        ("subelements/connectivity", '"connectivity"'),
        ("sizes", '"sizes"'),
        ("owner/values", '"owner"'),
        ("ascent_ghosts", '"ascent_ghosts"'),
        ("coords/values", "Points"),
    ],
)
def test_an_array_of_a_node_that_cannot_be_read_ends_the_job(job, out, path, words):
    nodes = [step(0, every_kind_of_array())]
    given = config(out, {"field": "p"})
    done = job.run(given, nodes, gpu=gpu(places={path: "unknown"}), check=False)
    assert done.returncode == 1 and words in done.stderr and "cannot be read" in done.stderr


def marked(cycle):
    """The other channel is for the forwarded implementation, which reads it on the host."""
    mesh = uniform((4, 2), p=kinked(cycle), unused=np.ones(8, ">f4"))
    return step(cycle, mesh, marks={"type": "other", "data/mark": np.array([cycle + 0.5])})


def test_only_the_needed_arrays_of_a_node_are_copied(job, out):
    job.run(config(out, save={"fields": ["p"]}), [marked(n) for n in range(30)], gpu=gpu())
    check_kinked(out, 30)
    assert {use["bytes_copied"] for use in job.seen()["gpu"]} == {8 * 8}


@pytest.mark.parametrize("when", ["breakpoint", "detection"])
def test_forwarded_nodes_are_on_the_host_and_each_array_is_copied_once(job, out, when):
    given = config(out, forward="recorder", save={"when": when})
    job.run(given, [marked(cycle) for cycle in range(30)], gpu=gpu())
    assert job.forwarded() == [cycle + 0.5 for cycle in saved_cycles(out)]
    assert len(job.forwarded()) > 1 and show(out)["steps_seen"] == 30
    assert {use["bytes_copied"] for use in job.seen()["gpu"]} == {8 * 8 + 8 * 4 + 8}


def test_an_array_to_forward_that_cannot_be_read_ends_the_job(job, out):
    unreadable = gpu(places={"mark": "unknown"})
    done = job.run(config(out, forward="recorder"), [marked(0)], gpu=unreadable, check=False)
    assert done.returncode == 1 and "catalyst/channels/marks/data/mark" in done.stderr


# VTK


def run_vtk_solver(folder, out, kind, **options):
    given = write_config(folder / "k.json", config(out))
    solver = ROOT / "tests" / "gpu" / "vtk_solver.py"
    return run(sys.executable, solver, given, gpu()["library"], kind, **options)


def test_a_vtk_array_over_device_memory(tmp_path, out):
    run_vtk_solver(tmp_path, out, "device")
    check_kinked(out, 30)


def test_a_vtk_array_that_cannot_be_read_raises(tmp_path, out):
    done = run_vtk_solver(tmp_path, out, "unknown", check=False)
    assert "SetupError" in done.stderr and '"p" is in memory that cannot be read' in done.stderr
