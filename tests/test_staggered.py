"""Fields on faces, edges and corners, against the formula that made them."""

import json
import sys

import keystep
import numpy as np
import pytest
import yee
from c_api.calls import SETUP_ERROR, X_FACES, Y_FACES, call, field, patch, unstructured
from keystep import Patch
from meshes import in_paraview, leaves, read_in_vtk, save_once, visible_cells
from support import command, config, run, saved_cycles, series
from vtkmodules.util.numpy_support import vtk_to_numpy
from yee import BOUND, CELLS, PLACES, STEPS, WIDTH

pytestmark = pytest.mark.filterwarnings("error")

STAGGERED = "uven"
# Some come into the window, and some leave it.
POINTS = np.random.default_rng(22).uniform((-1, 3, 0), (8.5, 5, 4), (60, 3))
FOLLOWED = POINTS[(POINTS[:, 0] > 1) & (POINTS[:, 0] < 7)]


@pytest.fixture(scope="module", params=[(2, 3), (3, 1)], ids=["2D on 3 ranks", "3D"])
def solved(request, tmp_path_factory):
    """The run's directory, and its number of axes."""
    axes, ranks = request.param
    out = tmp_path_factory.mktemp("yee") / "out"
    blocks = {"blocks": [4, 2, 1][:axes], "follow_mesh": True}
    responses = [{"field": name} | blocks for name in STAGGERED]
    responses += [
        {"name": f"{name} at", "field": name, "point": FOLLOWED[:, :axes].tolist()}
        for name in STAGGERED
    ]
    responses.append({"name": "r", "field": "u", "correlate_with": "v"} | blocks)
    history = {"fields": {"*": {"absolute": BOUND}}, "sync_steps": 5}
    given = config(out, *responses, history=history)
    if ranks == 1:
        yee.solve(given, axes)
    else:
        run(sys.executable, yee.__file__, json.dumps(given), axes, ranks=ranks)
    return out, axes


def assert_in_place(patches, cycle, bound, names=PLACES):
    """Returns the number of cells on each level."""
    counts = [0, 0]
    for one in patches:
        assert one.fields.keys() == set(names)
        for name, values in one.fields.items():
            expected = yee.on_box(name, one.level, one.origin, one.cells, cycle)
            assert values.shape == expected.shape
            np.testing.assert_allclose(values, expected, rtol=0, atol=bound)
        counts[one.level] += np.prod(one.cells)
    return counts


def finest_centres(cycle, axes):
    """Of the finest cell at each of a lattice of places, as fine as level 1 and with x fastest."""
    width, corner = WIDTH[:axes], yee.corner(cycle, axes)
    places = np.indices(2 * CELLS[:axes][::-1]).reshape(axes, -1)[::-1].T * width / 2 + width / 4
    own = width / 2 ** yee.level_at(corner + places, cycle)[:, None]
    return corner + (np.floor(places / own) + 0.5) * own


@pytest.mark.parametrize("key_steps_only, bound", [(False, BOUND), (True, 1e-13)])
def test_patches_have_each_value_in_its_place(solved, key_steps_only, bound):
    out, axes = solved
    stored = keystep.open(out, key_steps_only=key_steps_only)
    assert len(stored.cycles) >= 2 if key_steps_only else len(stored.cycles) == STEPS
    cells = [np.prod(CELLS[:axes]), np.prod((16, 8, 4)[:axes])]
    for cycle in stored.cycles:
        assert assert_in_place(stored.patches(cycle=cycle), cycle, bound) == cells
    region = (3.6, 3.55, 0.5)[:axes], (5.4, 4.2, 1.5)[:axes]
    cut = stored.patches(cycle=STEPS - 1, fields=["v"], region=region)
    cells = [np.prod((4, 3, 2)[:axes]), np.prod((8, 6, 2)[:axes])]
    assert assert_in_place(cut, STEPS - 1, bound, "v") == cells


@pytest.mark.parametrize("name", STAGGERED)
def test_probes_and_responses_at_points_take_the_nearest_value(solved, name):
    out, axes = solved
    points = POINTS[:, :axes]
    for key_steps_only, bound in ((False, BOUND), (True, 1e-13)):
        stored = keystep.open(out, key_steps_only=key_steps_only)
        expected = [yee.nearest(name, points, cycle) for cycle in stored.cycles]
        np.testing.assert_allclose(stored.probe(name, points), expected, rtol=0, atol=bound)
    recorded = [values for label, values in series(out).items() if label.startswith(f"{name} at")]
    expected = [yee.nearest(name, FOLLOWED[:, :axes], cycle) for cycle in range(STEPS)]
    np.testing.assert_allclose(np.transpose(recorded), expected, rtol=0, atol=1e-13)


def test_blocks_take_each_cells_mean(solved):
    out, axes = solved
    found = series(out)
    for cycle in (0, STEPS - 1):
        centres = finest_centres(cycle, axes)
        x, y = ((centres - yee.corner(cycle, axes))[:, :2] // (2, 1)).T
        means = {name: yee.cell_mean(name, centres, cycle) for name in STAGGERED}
        for block in range(8):
            own = {name: values[x + 4 * y == block] for name, values in means.items()}
            expected = {name: values.mean() for name, values in own.items()}
            expected["r"] = np.corrcoef(own["u"], own["v"])[0, 1]
            got = {name: found[f"{name}[{block}]"][cycle] for name in expected}
            assert got == pytest.approx(expected, abs=1e-11)


def assert_shown(data, cycle, axes, bound):
    """ParaView draws each place once, with each field's mean there. It has their own values too."""
    cells = visible_cells(data)
    centres = cells["at"][:, :axes]
    np.testing.assert_allclose(
        np.unique(centres, axis=0), np.unique(finest_centres(cycle, axes), axis=0)
    )
    assert len(np.unique(centres, axis=0)) == len(centres)
    for name in "puve":
        expected = yee.cell_mean(name, centres, cycle)
        np.testing.assert_allclose(cells[name], expected, rtol=0, atol=bound)
    for grid in leaves(data):
        level = round(WIDTH[0] / grid.GetSpacing()[0]) - 1
        box = level, grid.GetBounds()[::2], np.subtract(grid.GetDimensions(), 1)[:axes], cycle
        for name, array in (
            ("u", grid.GetFieldData().GetArray("u_on_x_faces")),
            ("e", grid.GetFieldData().GetArray(f"e_on_{'xyz'[1:axes]}_faces")),
            ("n", grid.GetPointData().GetArray("n")),
        ):
            expected = yee.on_box(name, *box).ravel()
            np.testing.assert_allclose(vtk_to_numpy(array), expected, rtol=0, atol=bound)


def test_vtk_has_the_means_on_one_mesh_and_the_values_beside_them(solved, tmp_path):
    out, axes = solved
    *_, last = cycles = saved_cycles(out)
    unseen = iter(cycles)
    in_paraview(out, lambda data: assert_shown(data, next(unseen), axes, 1e-13))
    assert not list(unseen)
    assert_shown(keystep.open(out).read(cycle=7), 7, axes, BOUND)
    assert_shown(keystep.open(out, key_steps_only=True).read(cycle=last), last, axes, 1e-13)

    command("export", out, "-o", tmp_path / "steps", "--cycles", "7:7")
    (file,) = tmp_path.glob("steps/steps/*/mesh.vthb")
    assert_shown(read_in_vtk(file), 7, axes, BOUND)


def test_boxes_that_disagree_on_a_shared_face_keep_their_own_values(out):
    left, right = np.arange(6.0).reshape(2, 3), np.arange(10.0, 16).reshape(2, 3)
    halves = [Patch({"p": left}, cells=(2, 2)), Patch({"p": right}, (2, 0), cells=(2, 2))]
    save_once(out, halves)
    found = [one.fields["p"] for one in keystep.open(out).patches(cycle=0)]
    np.testing.assert_array_equal(found, [left, right])


def test_vectors_whole_numbers_fills_and_units(out):
    u = np.float32([[1, 2, 4, -99.9], [0, 0, 6, 8]])
    fields = {"p": (u, 2 * np.abs(u)), "k": np.int16([[1, 2, 3], [2, 4, 6], [4, 5, 6]])}
    described = {"p": {"fill": -99.9, "units": "m/s"}}
    response = {"field": "p", "component": 0, "blocks": [1, 1]}
    got = save_once(out, Patch(fields), response, fields=described, history=True)
    assert got["p[0] (m/s)"] == pytest.approx(np.mean([1.5, 3, 0, 3, 7]))
    for stored in (keystep.open(out), keystep.open(out, key_steps_only=True)):
        shown = visible_cells(stored.read(cycle=0))
        np.testing.assert_allclose(shown["p"][:, 0], [1.5, 3, -99.9, 0, 3, 7], rtol=0, atol=0.2)
        assert shown["p"][2, 0] == u[0, 3] and shown["k"].tolist() == [1.5, 3, 4.5, 3, 4.5, 6]
        (read,) = stored.patches(cycle=0)
        assert read.units == {"p": "m/s"} and read.fields["k"].dtype == np.int16
        np.testing.assert_array_equal(read.fields["k"], fields["k"])
        np.testing.assert_allclose(read.fields["p"], fields["p"], rtol=0, atol=0.2)


def test_a_probe_minds_no_nan_on_the_far_face(out):
    u = np.array([[np.nan, 2, np.nan]])
    response = {"field": "p", "point": [[0.6, 0.5], [1.4, 0.5]]}
    got = save_once(out, Patch({"p": u}, cells=(2, 1)), response)
    assert [got["p[0]"], got["p[1]"]] == [2, 2]


def test_the_range_has_the_outer_faces_and_no_face_of_ghosts_alone(out):
    u = np.array([[0, 1, 1e6, 2, 3, 1024.0]])
    flags = np.uint8([[0, 1, 1, 0, 0]])
    save_once(
        out, Patch({"p": u, "vtkGhostType": flags}), history={"fields": {"p": {"of_step": 2**-8}}}
    )
    assert keystep.open(out).bound("p", cycle=0)["absolute"] == 4


def test_a_rectilinear_grid_through_the_c_api(tmp_path, out):
    faces = np.array([[0, 1, 4.0], [0, 2, 3]])
    grid = "add_rectilinear", [faces[0], faces[1]], 2
    u = np.array([[1, 3, 9.0], [2, 4, 6]])
    given = config(out, {"field": "u", "blocks": [1, 1]}, history=True)
    told = call(tmp_path, given, [grid, field("u", u.ravel(), X_FACES)])
    assert told["statuses"] == [0] and not told["faults"]
    assert series(out)["u[0]"] == pytest.approx([(2 * 2 + 6 * 6 + 1 * 3 + 3 * 5) / 12])
    for stored in (keystep.open(out), keystep.open(out, key_steps_only=True)):
        found = stored.probe("u", [(0.4, 1), (2.4, 1), (2.6, 2.5)])
        np.testing.assert_allclose(found, [[1, 3, 6]], atol=0.01)


SQUARE = unstructured([(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 2, 3]], [9])
MISTAKES = {
    "needs a patch or a rectilinear grid": [SQUARE, field("p", [1.0, 2], X_FACES)],
    "has 2 tuples where its piece needs 4": [patch((2, 1)), field("p", [1.0, 2], Y_FACES)],
    "has the name of another field": [
        patch((1, 1)),
        field("p", [1.0]),
        field("p", [1.0, 2], X_FACES),
    ],
    "association is neither": [patch((1, 1)), field("p", [1.0, 2], X_FACES + 1)],
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(tmp_path, out, message):
    told = call(tmp_path, config(out), MISTAKES[message])
    assert told["statuses"] == [SETUP_ERROR] and message in told["error"]


def test_a_plotfile_refuses_them_unless_they_are_not_saved(out):
    mesh = Patch({"p": np.ones((2, 2)), "u": np.ones((2, 3))})
    with pytest.raises(keystep.SetupError, match='its field "u" is staggered'):
        save_once(out, mesh, output={"format": "plotfile"})
    save_once(out, mesh, output={"format": "plotfile"}, save={"fields": ["p"]})
    assert saved_cycles(out) == [0]
