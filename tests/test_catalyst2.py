"""libcatalyst-keystep.so under stand-in hosts, and under a real libcatalyst if CMake found one."""

import json
import random

import numpy as np
import pytest
import readme
from catalyst2.jobs import BUILT, HOSTS, with_mpi
from catalyst2.nodes import (
    amr_patch,
    domain,
    exact,
    explicit,
    field,
    no_particles,
    step,
    uniform,
    unstructured,
)
from catalyst2.results import first_saved, means
from meshes import in_paraview, kinked
from support import BUILD, config, run, saved_cycles, series, show, write_config

LIBRARY = BUILD / "lib" / "catalyst" / "libcatalyst-keystep.so"
every_host = pytest.mark.parametrize("job", HOSTS, indirect=True)


def marked(cycle, values=None, mark=None, padding=0):
    """A step of the kinked field, with another channel by which a forwarded step is known."""
    marks = np.full(1 + padding, mark or cycle + 0.5)
    mesh = uniform((4, 2), p=kinked(cycle) if values is None else values)
    return step(cycle, mesh, marks={"type": "other", "data/mark": marks})


# Loading and the config


def test_it_exports_its_table_alone_and_needs_no_libcatalyst_to_link():
    assert run("nm", "-Dj", "--defined-only", LIBRARY).stdout.split() == ["catalyst_api_impl"]
    assert "catalyst" not in run("nm", "-Dj", "--undefined-only", LIBRARY).stdout


@every_host
@pytest.mark.parametrize("is_global", [True, False])
def test_it_suits_each_loader_and_saves_the_held_steps(job, out, is_global):
    job.run(config(out), [marked(cycle) for cycle in range(50)], is_global=is_global)
    assert job.seen() == {"name": "keystep", "forwarded": []}
    expected = [kinked(cycle).reshape(2, 2, 2).mean(axis=(0, 2)) for cycle in range(50)]
    np.testing.assert_allclose(means(out), expected, rtol=1e-14)
    steps = in_paraview(out)
    assert "breakpoint" in {saved["reason"] for saved in show(out)["saved"]}
    assert list(steps) == [cycle / 4 for cycle in saved_cycles(out)]
    for time, cells in steps.items():
        np.testing.assert_array_equal(cells["p"], kinked(int(time * 4)))


def shuffled(tree, draw):
    """The same tree, with the children of every node in another order."""
    nested = {}
    for path, child in tree.items():
        name, _, rest = path.partition("/")
        if rest or isinstance(child, dict):
            nested.setdefault(name, {}).update({rest: child} if rest else child)
        else:
            nested[name] = child
    children = draw.sample(list(nested.items()), len(nested))
    return {name: shuffled(c, draw) if isinstance(c, dict) else c for name, c in children}


@every_host
def test_a_tree_whose_shape_and_order_change_at_every_step_is_read_by_its_names(job, out):
    draw, steps, expected = random.Random(5), [], []
    for cycle in range(12):
        patches, cells = {}, []
        for number in range(3):
            nx, ny = draw.sample(range(1, 5), 2)
            origin, spacing = (20.0 * number, draw.choice([0.0, 3.0])), draw.sample([1.0, 2.0], 2)
            p = np.array([draw.random() for _ in range(nx * ny)])
            others = {name: -p for name in draw.sample("abc", draw.randrange(3))}
            patch = uniform((nx, ny), origin, spacing, p=p, **others)
            if draw.random() < 0.3:
                patch["fields"] = {"other": field(p, display_name="p")}
            if origin[1] == 0 and draw.random() < 0.5:
                del patch["coordsets/coords"]["origin/y"]
            patches[f"domain_{number}"] = patch | {"state/cycle": 7, "state/level": 0}
            j, i = np.divmod(np.arange(nx * ny), nx)
            cells += zip(*((np.c_[i, j] + 0.5) * spacing + origin).T, p, strict=True)
        data = shuffled(patches, draw)
        steps.append(step(cycle, data, "multimesh"))
        expected.append(sorted(cells))
    job.run(config(out, save={"max_gap": 1, "fields": ["p"]}), steps)
    saved = in_paraview(out).values()
    assert [sorted(zip(*c["at"].T[:2], c["p"], strict=True)) for c in saved] == expected


@pytest.mark.parametrize("job", ["stand-in"], indirect=True)
def test_the_kind_of_conduit_can_be_overridden(job, out):
    done = job.run(config(out), [], env={"KEYSTEP_CATALYST_CONDUIT": "external"}, check=False)
    assert "catalyst_initialize returned 6" in done.stderr


@pytest.mark.parametrize("source", ["variable", "variable's text", "node"])
def test_where_the_config_comes_from(job, out, source):
    path = str(write_config(job.folder / "k.json", config(out)))
    variable = {"variable": path, "variable's text": json.dumps(config(out)), "node": "absent.json"}
    node = {"catalyst/keystep/config": path} if source == "node" else {}
    job.run(None, [marked(0)], initialize=node, env={"KEYSTEP_CONFIG": variable[source]})
    assert saved_cycles(out) == [0]


PRESSURES = [step(cycle, uniform((4, 2), pressure=kinked(cycle))) for cycle in range(5)]
WILL_NOT_RUN = "pipeline.py will not run"


def test_the_readmes_line_leaves_the_script_to_the_codes_own_implementation(job):
    """The recorder has ParaView's place. test_script.py has what ParaView then does."""
    readme.write_files(job.folder)
    own = {"CATALYST_IMPLEMENTATION_NAME": "recorder", "CATALYST_IMPLEMENTATION_PATHS": str(BUILT)}
    done = job.run(None, PRESSURES, env=own, shell_line=readme.SHELL_LINE)
    calls = job.seen()["forwarded"]
    assert calls[0] == ["initialize", "pipeline.py"] and "keystep" not in done.stderr
    assert calls.count(["execute", None]) == len(PRESSURES)


@with_mpi
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_readmes_files_work_where_keystep_has_paraviews_place(job, ranks):
    readme.write_files(job.folder)
    unset = {"CATALYST_IMPLEMENTATION_NAME": "", "CATALYST_IMPLEMENTATION_PATHS": ""}
    steps = [PRESSURES, [step(cycle, None) for cycle in range(5)]][:ranks]
    line = readme.SHELL_LINE.replace(" --script", "")
    done = job.run(None, *steps, env=unset, shell_line=line)
    assert done.stderr.count(f"{WILL_NOT_RUN}; the config is keystep.json") == 1
    shown = show(job.folder / "keystep-output")
    assert shown["history"]["steps_kept"] == 5 and not shown["faults"]


def test_a_config_beside_a_script_is_taken_unless_another_is_given(job, out):
    (job.folder / "scripts").mkdir()
    write_config(job.folder / "scripts" / "keystep.json", config(out))
    scripts = {"catalyst/scripts/second/filename": "scripts/own.py"}
    done = job.run(None, [marked(0)], initialize=scripts)
    assert "pipeline.py, scripts/own.py will not run; the config is scripts/" in done.stderr
    job.run(config(job.folder / "given"), [marked(1)], initialize=scripts)
    assert saved_cycles(out) == [0] and saved_cycles(job.folder / "given") == [1]


def test_scripts_that_are_forwarded_do_run(job, out):
    write_config(job.folder / "keystep.json", config(out, forward="recorder"))
    assert WILL_NOT_RUN not in job.run(None, [marked(0)]).stderr and job.forwarded() == [0.5]


def test_the_state_of_the_channel_then_timestep_then_cycle_then_a_count(job, out):
    steps = [marked(0) for _ in range(4)]
    steps[0]["catalyst/state"] = {"time": 1.0}
    steps[1]["catalyst/state"] = {"cycle": np.array([5], np.uint32), "time": 2}
    steps[2]["catalyst/state"] = {"cycle": 6, "timestep": 7, "time": np.array([3], np.float32)}
    steps[3]["catalyst/channels/grid/state"] = {"cycle": 9, "time": 4.0}
    job.run(config(out), steps)
    assert list(series(out)["cycle"]) == [0, 5, 7, 9] and list(series(out)["time"]) == [1, 2, 3, 4]


def test_a_simulation_that_never_finalizes_keeps_its_last_step(job, out):
    job.run(config(out), [marked(cycle) for cycle in range(3)], finalizes=False)
    assert saved_cycles(out) == [0, 2]


# Meshes

BOXES = [(0, (0, 0), (4, 4)), (0, (4, 0), (8, 4)), (1, (4, 2), (12, 6)), (2, (10, 6), (14, 10))]


def amr(axes, ghosts=0):
    """The patches, and the mean over each half of the finest value at each place."""
    boxes = [(n, (*low, 0)[:axes], (*high, 2 << n)[:axes]) for n, low, high in BOXES]
    at = (np.indices((32, 16, 8)[:axes]) + 0.5) / 4
    finest = np.zeros(at.shape[1:])
    for level, low, high in boxes:
        box = tuple(slice(a * 4 >> level, b * 4 >> level) for a, b in zip(low, high, strict=True))
        centres = (np.floor(at * 2**level) + 0.5) / 2**level
        finest[box] = exact(*[*centres, 0][:3])[box]
    return [amr_patch(*box, ghosts) for box in boxes], [finest[:16].mean(), finest[16:].mean()]


def check_amr(out, axes, expected):
    np.testing.assert_allclose(means(out)[0], expected, rtol=1e-14)
    assert show(out)["index"].endswith(".vthb.series") and not show(out)["faults"]
    cells = first_saved(out)
    assert len(cells["p"]) == {2: 24 + 28 + 16, 3: 24 * 2 + 28 * 4 + 16 * 8}[axes]
    assert set(cells) == {"at", "p"}
    np.testing.assert_array_equal(cells["p"], exact(*cells["at"].T))


def named(patches):
    return {f"domain_{number:06}": patch for number, patch in enumerate(patches)}


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("sender", ["amrex", "warpx", "nghosts", "level_id"])
def test_overlapping_amr(job, out, axes, sender):
    patches, expected = amr(axes, ghosts=0 if sender == "level_id" else 2)
    for patch in patches:
        if sender == "nghosts":
            patch["state/nghosts"] = 2
            del patch["fields"]["ascent_ghosts"]
        if sender == "level_id":
            patch["state/level_id"] = patch.pop("state/level")
    data = patches if sender == "level_id" else named(patches)
    kind = "amrmesh" if sender in ("amrex", "nghosts") else "multimesh"
    node = step(0, data, kind, particles=no_particles())
    job.run(config(out, {"field": "p", "blocks": [2, 1, 1]}), [node])
    check_amr(out, axes, expected)


def test_every_topology(job, out):
    """Domain n covers the square from (n, 0) to (n + 1, 1)."""

    def square(n):
        return [(n, 0), (n + 1, 0), (n + 1, 1), (n, 1), (n + 0.25, 0), (n + 0.25, 1)]

    def lists(**given):
        return {name: np.array(values, np.int32) for name, values in given.items()}

    two = np.array([4.0, 8.0])
    faces = {"type": "rectilinear", "values": {"x": np.array([1, 1.25, 2]), "y": np.arange(2)}}
    x, y = np.meshgrid([2, 2.25, 3], [0.0, 1.0])
    structured = {"type": "structured", "elements/dims": {"i": 2, "j": 1}}
    picked = {"i": 2, "j": 1} | lists(offsets=[1, 1], strides=[1, 5])
    padded = [np.pad(values, 1, constant_values=np.nan).ravel() for values in (x + 1, y, 8 * x)]
    polygons = lists(connectivity=[4, 1, 2, 5, 9, 0, 4, 5, 3], sizes=[4, 4], offsets=[5, 0])
    mixed = lists(connectivity=[0, 4, 5, 3, 4, 1, 2, 4, 2, 5], sizes=[4, 3, 3], shapes=[1, 0, 0])
    mixed |= {"shape": "mixed", "shape_map": {"polyhedral": 2, "quad": 1, "tri": 0}}
    outlined = uniform((1, 1), (7, 0), p=np.array([1.0]))
    outlined["topologies/edge"] = {"type": "unstructured", "coordset": "absent"}
    domains = [
        uniform((2, 1), spacing=(0.5,), p=two),
        domain({"type": "rectilinear"}, faces, p=two),
        domain(structured, explicit(x.ravel(), y.ravel()), p=two),
        domain(
            {"type": "structured", "elements/dims": picked},
            explicit(*padded[:2]),
            p=field(padded[2], "vertex"),
        ),
        unstructured(square(4), {"shape": "tri"} | lists(connectivity=[0, 1, 2, 0, 2, 3]), p=two),
        unstructured(square(5), {"shape": "polygonal"} | polygons, p=two),
        unstructured(square(6), mixed, p=np.array([4.0, 8.0, 16.0])),
        outlined,
        domain({"type": "points"}, explicit(np.array([0.5]), np.array([0.5])), p=np.array([99.0])),
        None,
        {"state/domain_id": 10},
    ]
    job.run(config(out, {"field": "p", "blocks": [8, 1]}), [step(0, named(domains), "multimesh")])
    np.testing.assert_allclose(means(out), [[6, 7, 7, 20, 6, 7, 10, 1]], rtol=1e-14)

    def sizes(data):
        blocks = map(data.GetBlock, range(data.GetNumberOfBlocks()))
        return [(block.GetNumberOfCells(), *block.GetBounds()[:2]) for block in blocks]

    cells = [2, 2, 2, 2, 2, 2, 3, 1]
    expected = [(count, n, n + 1) for n, count in enumerate(cells)] + [(1, 0.5, 0.5)]
    assert in_paraview(out, sizes) == {0: expected}


def test_solid_cells_weigh_by_their_volumes(job, out):
    cube = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    solids = {
        "hex": (range(8), 1),
        "wedge": ((0, 1, 3, 4, 5, 7), 1 / 2),
        "pyramid": (range(5), 1 / 3),
        "tet": ((0, 1, 3, 4), 1 / 6),
    }
    domains = [
        unstructured(cube, {"shape": name, "connectivity": np.array(ids)}, p=np.array([10.0**n]))
        for n, (name, (ids, _)) in enumerate(solids.items())
    ]
    job.run(config(out, {"field": "p", "blocks": [1, 1, 1]}), [step(0, domains)])
    expected = np.average([1, 10, 100, 1000], weights=[volume for _, volume in solids.values()])
    np.testing.assert_allclose(means(out), [[expected]], rtol=1e-14)


@every_host
def test_every_layout_of_an_array(job, out):
    cube = np.arange(24.0).reshape(2, 3, 4) + 1
    flat, vector = cube.ravel(), np.stack([cube.ravel(), -cube.ravel(), 2 * cube.ravel()], axis=1)
    padded = np.pad(cube, ((1, 0), (2, 1), (3, 2)), constant_values=np.nan).ravel()
    selection = {"offsets": np.array([3, 2, 1]), "strides": np.array([1, 9, 54])}
    kinds = [f"{sign}{width}" for sign in "iu" for width in (1, 2, 4, 8)] + ["f4", "f8"]
    scalars = {kind: flat.astype(kind) for kind in kinds}
    scalars |= {
        "strided": vector[:, 0],
        "big_endian": flat.astype(">f8"),
        "padded": field(padded, **selection),
        "z_fastest": field(cube.T.copy().ravel(), strides=np.array([6, 2, 1])),
    }
    vectors = {
        "interleaved": field(dict(zip("uvw", vector.T, strict=True))),
        "separate": field([part.copy() for part in vector.T]),
        "padded_parts": field([padded, -padded, 2 * padded], **selection),
    }
    unreadable = {
        "short": flat[:5],
        "beyond": field(flat, offsets=np.array([1, 0, 0])),
        "words": field("text"),
        "of_a_basis": {"basis": "H1", "topology": "topo", "values": flat},
    }
    constant = np.broadcast_to(np.array([7.0]), 24)
    mesh = uniform((4, 3, 2), **scalars, **vectors, **unreadable, constant=constant)
    responses = [{"field": name, "blocks": [4, 3, 2]} for name in scalars]
    responses += [{"field": name, "component": 2, "blocks": [4, 3, 2]} for name in vectors]
    saved = ["constant", *scalars, *vectors]
    job.run(config(out, *responses, save={"fields": saved}), [step(0, mesh)])

    expected = [flat] * len(scalars) + [2 * flat] * len(vectors)
    np.testing.assert_array_equal(means(out)[0], np.concatenate(expected))
    cells = first_saved(out)
    assert set(cells) == {"at", *saved}
    for name, values in (dict.fromkeys(scalars, flat) | dict.fromkeys(vectors, vector)).items():
        np.testing.assert_array_equal(cells[name], values)
    assert list(cells["constant"]) == [7] * 24 and cells["u2"].dtype == np.uint16


def test_every_way_of_marking_ghosts(job, out):
    padded = np.array([1, 1, 0, 0, 0, 2, 0, 0, 1], np.int32)
    mesh = uniform(
        (6,),
        p=np.array([1.0, 50, 2, 60, 70, 6]),
        vtkGhostType=np.array([0, 32, 0, 0, 0, 0], np.uint8),
        ascent_ghosts=field(padded, offsets=np.array([2])),
        owner=np.array([1, 1, 1, 1, -3, 1]),
        on_points=field(np.ones(7, np.uint8), "vertex"),
    )
    replaced = {"values_to_replace": np.array([1, -3]), "replacement_values": np.array([0, 1])}
    mesh["state/metadata/vtk_fields"] = {
        "owner": {"attribute_type": "ghosts"} | replaced,
        "on_points": {"attribute_type": "Ghosts"},
    }
    job.run(config(out, {"field": "p", "blocks": [1]}), [step(0, mesh)])
    assert means(out).tolist() == [[3]]
    cells = first_saved(out)
    assert set(cells) == {"at", "p"} and list(cells["p"]) == [1, 2, 6]


# Mistakes and faults

ONE = np.ones(1)
SOUND = uniform((1, 1), p=ONE)
LINE = {"connectivity": np.arange(2), "sizes": np.array([2])}
FACES = {"type": "rectilinear", "values/x": np.arange(2.0)}
UNREADABLE = [
    (unstructured([[0]], LINE | {"shape": "polyhedral"}, p=ONE), 'shape "polyhedral" cannot be'),
    (unstructured([[0]], LINE | {"shape": "polygonal", "offsets": 1}, p=ONE), "lies outside"),
    (unstructured([[0]], {"shape": "tri", "connectivity": np.arange(4)}, p=ONE), "within a cell"),
    (domain({"type": "rectilinear"}, FACES, p=ONE) | {"nestsets/n": 1}, 'AMR of "rectilinear"'),
    (domain({"type": "uniform"}, FACES, p=ONE), 'on a coordset of the type "rectilinear"'),
    (SOUND | {"coordsets/coords/origin/theta": 1.0}, "an angle for an axis"),
    (SOUND | {"topologies/topo/coordset": "other"}, 'no coordset "other"'),
    (SOUND | {"state/level": "fine"}, '"level" is not a number'),
    (uniform((1, 1), p=field(ONE, offsets=1)), "has 0 tuples where its piece needs 1"),
    (uniform((1, 1), p=np.ones(2)), "has 2 tuples where its piece needs 1"),
    (uniform((1, 1), p=ONE, ascent_ghosts=np.zeros(2)), "one value for each cell"),
]


@pytest.mark.parametrize("mesh, message", UNREADABLE, ids=[text for _, text in UNREADABLE])
def test_a_first_mesh_that_cannot_be_read_ends_the_job(job, out, mesh, message):
    done = job.run(config(out), [step(0, mesh)], check=False)
    assert done.returncode == 1 and message in done.stderr


MISTAKES = [
    ({"detecter": {}}, {}, 'did you mean "detector"'),
    ({"channel": "mesh"}, {}, 'no channel "mesh". The channels are: "grid"'),
    ({"channel": "marks"}, {}, 'a channel of the type "other" cannot be handled'),
    ({}, {"initialize": {"catalyst/mpi_comm": "world"}}, '"mpi_comm" is not a number'),
    ({"forward": "absent"}, {}, "cannot load libcatalyst-absent.so"),
    ({"forward": "recorder"}, {"table": (3, 0)}, "unknown version 3"),
    ({"forward": "recorder"}, {"statuses": {"initialize": 100}}, "failed with the status 100"),
]


@pytest.mark.parametrize("change, options, message", MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_ends_the_job_or_disables_keystep(job, out, change, options, message):
    steps = [marked(0), marked(1)]
    done = job.run(config(out, **change), steps, check=False, **options)
    assert done.returncode == 1 and message in done.stderr and not (job.folder / "0.json").exists()
    done = job.run(config(out, on_setup_error="disable", **change), steps, **options)
    assert message in done.stderr and done.stderr.count("Keystep is disabled") == 1


def test_scripts_without_a_config_end_the_job_and_both_ways_out_are_named(job):
    done = job.run(None, [marked(0)], check=False)
    assert done.returncode == 1 and WILL_NOT_RUN in done.stderr
    assert all(way in done.stderr for way in ("env --script", "keystep.json", "KEYSTEP_CONFIG"))


def test_without_scripts_a_config_must_be_named(job, out):
    write_config(job.folder / "keystep.json", config(out))
    done = job.run(None, [marked(0)], initialize={"catalyst/scripts/first": ""}, check=False)
    assert done.returncode == 1 and "KEYSTEP_CONFIG" in done.stderr and "script" not in done.stderr


def test_later_faults_skip_their_steps_and_fail_no_call(job, out):
    broken = [step(1 + n, mesh) for n, (mesh, _) in enumerate(UNREADABLE)]
    untimed = marked(20) | {"catalyst/state/time": "noon"}
    done = job.run(config(out, forward="recorder"), [marked(0), *broken, untimed, marked(21)])
    assert done.stderr.count("keystep warn") == 1 and "polyhedral" in done.stderr
    assert list(series(out)["cycle"]) == [0, 21] and job.forwarded() == [0.5, 21.5]


# Forwarding


def saved_marks(out):
    return [cycle + 0.5 for cycle in sorted(saved_cycles(out))]


@every_host
@pytest.mark.parametrize("when", ["breakpoint", "detection"])
def test_just_the_chosen_steps_are_forwarded_whole(job, out, when):
    job.run(config(out, forward="recorder", save={"when": when}), [marked(n) for n in range(60)])
    assert job.forwarded() == saved_marks(out) and 4 <= len(job.forwarded()) < 10


def test_a_forced_save_waits_for_the_steps_before_it(job, out):
    steps = [marked(cycle, np.full(8, np.nan if cycle == 10 else 1)) for cycle in range(20)]
    job.run(config(out, forward="recorder", save={"max_gap": 4}), steps)
    # Cycle 10 is chosen at once, and cycle 8 only at cycle 13.
    assert job.forwarded() == [cycle + 0.5 for cycle in (0, 4, 8, 10, 14, 18, 19)]


def test_a_retry_replaces_its_first_try_unless_that_was_chosen(job, out):
    def tries(cycle):
        first = marked(cycle, np.full(8, np.nan if cycle == 10 else 1), mark=cycle + 0.25)
        return [first, marked(cycle, np.ones(8))]

    steps = [node for cycle in range(20) for node in tries(cycle)]
    job.run(config(out, forward="recorder", save={"max_gap": 4}), steps)
    assert job.forwarded() == [0.25, 4.5, 8.5, 10.25, 14.5, 18.5, 19.5]


@pytest.mark.parametrize("large_from", [0, 18])
def test_held_nodes_count_toward_the_memory(job, out, large_from):
    steps = [marked(cycle, padding=30_000 * (cycle >= large_from)) for cycle in range(45)]
    done = job.run(config(out, forward="recorder", save={"memory_mb": 1}), steps)
    assert f'from cycle {large_from} on Keystep falls back to "when": "detection"' in done.stderr
    assert job.forwarded() == saved_marks(out) and len(job.forwarded()) >= 3


def test_a_failing_pipeline_is_one_warning(job, out):
    steps = [marked(cycle) for cycle in range(3)]
    done = job.run(config(out, forward="recorder"), steps, statuses={"execute": 100})
    assert done.stderr.count("failed with the status 100") == 1 and job.forwarded() == [0.5, 2.5]


@pytest.mark.parametrize("job", ["stand-in-external"], indirect=True)
def test_an_implementation_on_another_conduit_is_refused(job, out):
    done = job.run(config(out, forward="recorder"), [], table=(1, 0), check=False)
    assert done.returncode == 1 and "whether their Conduit is external" in done.stderr


def test_forwarding_to_keystep_under_another_name_is_refused(job, out):
    (job.folder / "libcatalyst-alias.so").symlink_to(job.library)
    paths = {"catalyst_load/search_paths/alias": str(job.folder)}
    done = job.run(config(out, forward="alias"), [], initialize=paths, check=False)
    assert done.returncode == 1 and "it is Keystep itself" in done.stderr


# MPI


@with_mpi
def test_amr_over_ranks_of_which_two_hold_nothing(job, out):
    patches, expected = amr(2, ghosts=1)
    shares = [None, named(patches[::2]), named(patches[1::2])]
    steps = [[step(0, share, "multimesh", particles=no_particles())] for share in shares]
    without_channels = {"catalyst/state": {"timestep": 0, "time": 0.0}}
    job.run(config(out), *steps, [without_channels])
    check_amr(out, 2, expected)


@with_mpi
def test_all_ranks_forward_alike_though_one_has_a_fault(job, out):
    ranks = [[marked(cycle) for cycle in range(45)] for _ in range(3)]
    for rank, steps in enumerate(ranks):
        for node in steps:
            grid = node["catalyst/channels"]["grid"]
            grid["data"] = grid["data"] | {"coordsets/coords/origin/y": 2 * rank} if rank else None
    ranks[2][7]["catalyst/channels/grid/data/state/level"] = -1
    done = job.run(config(out, forward="recorder"), *ranks)
    assert "rank 2" in done.stderr and 7 not in series(out)["cycle"]
    assert [job.forwarded(rank) for rank in range(3)] == [saved_marks(out)] * 3
    assert len(saved_marks(out)) >= 4


def on_two_ranks(*counts):
    """The second rank holds no cells."""
    first, second = counts
    return [marked(cycle) for cycle in range(first)], [step(cycle, None) for cycle in range(second)]


@with_mpi
@pytest.mark.parametrize("counts", [(5, 7), (7, 5)])
def test_a_rank_that_finalizes_early_ends_the_run_on_all(job, out, counts):
    job.run(config(out, forward="recorder", history=True), *on_two_ranks(*counts))
    assert saved_cycles(out) == [0, 4] and show(out)["history"]["steps_kept"] == 5
    assert len(job.forwarded(0)) == len(job.forwarded(1)) == 2


@with_mpi
def test_ranks_that_end_mpi_without_finalizing_keep_their_history(job, out):
    done = job.run(config(out, history=True), *on_two_ranks(6, 5), finalizes=False)
    assert "the run ends without finalize" in done.stderr
    assert show(out)["history"]["steps_kept"] == 5


@with_mpi
def test_two_communicators_run_apart(job, tmp_path):
    outs = [tmp_path / "alone", tmp_path / "pair", tmp_path / "pair"]
    steps = [[step(0, uniform((2, 1), (2 * n, 0), p=np.full(2, n + 1)))] for n in range(3)]
    job.run([config(out) for out in outs], *steps, groups=[0, 1, 1])
    assert means(outs[0]).tolist() == [[1, 1]] and means(outs[1]).tolist() == [[2, 3]]


@with_mpi
def test_a_mistake_on_one_rank_ends_all(job, out):
    done = job.run([config(out), config(out, detecter={})], *[[marked(0)]] * 2, check=False)
    assert done.returncode != 0 and "rank 1" in done.stderr and '"detector"' in done.stderr
    assert not list(job.folder.glob("?.json"))
