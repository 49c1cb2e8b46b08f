"""keystep/amrex.hpp, compiled with a stand-in for AMReX."""

from dataclasses import dataclass, replace

import keystep
import numpy as np
import pytest
from meshes import in_paraview, leaves
from support import BUILD, config, run, series, write_config
from vtkmodules.util.numpy_support import vtk_to_numpy

PROGRAMS = ["1d-float", "2d-float", "2d-double", "3d-double"]
# Far from 0 and no binary fractions, so that sums in single precision would misplace the patches.
LOW = np.array([1000.1, -0.7, 2.3])
HIGH = np.array([1001.3, 0.2, 2.9])
# In the cells of level 0.
DOMAIN_START = np.array([-4, 3, 10])
DOMAIN_CELLS = np.array([12, 6, 4])
BLOCKS = [3, 2, 2]


@dataclass
class Level:
    refinement: int  # Against level 0.
    ghosts: tuple
    boxes: list  # The first cell and the one past the last, counted from the domain's corner.
    nodal: tuple = (0, 0, 0)


LEVELS = [
    Level(1, (2, 0, 1), [((0, 0, 0), (5, 6, 4)), ((5, 0, 0), (12, 6, 4))]),
    Level(2, (1, 3, 2), [((4, 2, 2), (14, 10, 6)), ((14, 2, 0), (18, 8, 6))]),
    Level(8, (0, 0, 0), [((40, 12, 12), (60, 28, 20))]),
]


def centred(nodal):
    return [replace(level, nodal=nodal) for level in LEVELS]


def describe(levels, axes, ranks):
    """The text that levels.cpp reads. Of three ranks, the first has no box."""
    rows = [[len(levels)]]
    for level in levels:
        start = DOMAIN_START * level.refinement
        last = start + DOMAIN_CELLS * level.refinement - 1
        rows += [start, last, (0, 0, 0), LOW, HIGH, level.ghosts, [len(level.boxes)]]
        for number, (low, high) in enumerate(level.boxes):
            rank = 0 if ranks == 1 else 1 + number
            rows += [start + low, start + high - 1 + level.nodal, level.nodal, [rank]]
    return "\n".join(" ".join(map(str, row[:axes])) for row in rows)


def launch(out, program, levels, ranks, call="vector"):
    """Returns the errors and faults of all ranks, but for the one that 1D has no `.vthb`."""
    axes = int(program[0])
    responses = [{"field": name, "blocks": BLOCKS[:axes]} for name in "ab"]
    given = write_config(out.parent / "k.json", config(out, *responses))
    described = out.parent / "levels.txt"
    described.write_text(describe(levels, axes, ranks))
    done = run(BUILD / "bin" / f"amrex-{program}", given, described, call, ranks=ranks, timeout=60)
    told = [line for line in done.stdout.splitlines() if line.startswith(("error", "fault"))]
    return [line for line in told if axes > 1 or "not .vthb" not in line]


def values(number, level, indices):
    """The field a, at indices that count from the domain's corner."""
    start = DOMAIN_START * level.refinement
    terms = [(axis + 1) * ((start[axis] + index) ** 2 % 97) for axis, index in enumerate(indices)]
    return 100 * number + sum(terms)


def block_means(levels, axes):
    """Paints each level over the coarser ones, on cells of the finest size."""
    finest = levels[-1].refinement
    painted = np.full(DOMAIN_CELLS[:axes] * finest, np.nan)
    for number, level in enumerate(levels):
        ratio = finest // level.refinement
        for low, high in level.boxes:
            spans = [np.arange(low[axis] * ratio, high[axis] * ratio) for axis in range(axes)]
            cells = np.ix_(*spans)
            # A cell's mean of nodal data is the mean of its corners.
            corners = [
                values(number, level, [cells[axis] // ratio + corner[axis] for axis in range(axes)])
                for corner in np.ndindex(*np.add(level.nodal[:axes], 1))
            ]
            painted[cells] = np.mean(corners, axis=0)
    blocks = [painted]
    for axis in reversed(range(axes)):
        blocks = [part for block in blocks for part in np.split(block, BLOCKS[axis], axis)]
    return np.array([block.mean() for block in blocks])


def assert_means(out, expected):
    found = series(out)
    for name, factor in (("a", 1), ("b", -2)):
        means = [found[f"{name}[{block}]"][0] for block in range(len(expected))]
        np.testing.assert_allclose(means, factor * expected, rtol=1e-10)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("nodal", [(0, 0, 0), (1, 1, 1)], ids=["cells", "nodes"])
@pytest.mark.parametrize("program", PROGRAMS)
def test_block_means_count_each_place_once(out, program, nodal, ranks):
    assert launch(out, program, centred(nodal), ranks) == []
    assert_means(out, block_means(centred(nodal), int(program[0])))


def test_pointers_in_braces_give_just_those_levels(out):
    assert launch(out, "2d-double", LEVELS, 1, "two-pointers") == []
    assert_means(out, block_means(LEVELS[:2], 2))


@pytest.mark.parametrize("nodal", [(1, 0, 0), (0, 1, 1)], ids=["faces", "edges"])
def test_block_means_of_staggered_data(out, nodal):
    assert launch(out, "3d-double", centred(nodal), 1) == []
    assert_means(out, block_means(centred(nodal), 3))


def two_hierarchies(first, second):
    """Of two levels each, on the same boxes. The second has other ghosts."""
    return centred(first)[:2] + [replace(one, ghosts=(1, 1, 3)) for one in centred(second)[:2]]


@pytest.mark.parametrize(
    "program, first, second",
    [("2d-float", (0, 1, 0), (1, 1, 0)), ("3d-double", (1, 0, 1), (0, 0, 0))],
)
def test_hierarchies_of_different_centrings_share_their_patches(out, program, first, second):
    axes = int(program[0])
    real = np.float32 if program.endswith("float") else np.float64
    low, high = (corner.astype(real).astype(float)[:axes] for corner in (LOW, HIGH))
    assert launch(out, program, two_hierarchies(first, second), 3, "two-hierarchies") == []
    patches = keystep.open(out).patches(cycle=0)
    assert [patch.level for patch in patches] == [0, 0, 1, 1]
    for patch in patches:
        level = LEVELS[patch.level]
        width = (high - low) / DOMAIN_CELLS[:axes] / level.refinement
        start = np.round((patch.origin[:axes] - low) / width)
        for name, number, nodal in (("c", patch.level, first), ("a", 2 + patch.level, second)):
            spans = map(np.arange, start, start + patch.cells + nodal[:axes])
            expected = values(number, level, np.ix_(*spans))
            np.testing.assert_array_equal(patch.fields[name].T, expected)


@pytest.mark.parametrize("nodal", [0, 1], ids=["cells", "nodes"])
@pytest.mark.parametrize("program", PROGRAMS)
def test_a_saved_step_has_each_box_in_its_place_without_ghosts(out, program, nodal):
    axes = int(program[0])
    real = np.float32 if program.endswith("float") else np.float64
    low, high = (corner.astype(real).astype(float)[:axes] for corner in (LOW, HIGH))
    coarsest = (high - low) / DOMAIN_CELLS[:axes]

    def check_and_count_cells(data):
        counts = [0] * len(LEVELS)
        for grid in leaves(data):
            refinement = round(coarsest[0] / grid.GetSpacing()[0])
            number = [level.refinement for level in LEVELS].index(refinement)
            bounds = np.reshape(grid.GetBounds(), (3, 2))[:axes]
            ends = (bounds.T - low) / coarsest * refinement
            np.testing.assert_allclose(ends, ends.round(), atol=1e-8, rtol=0)
            spans = [np.arange(first, end + nodal) for first, end in ends.round().T]
            expected = values(number, LEVELS[number], np.ix_(*spans)).ravel(order="F")
            arrays = grid.GetPointData() if nodal else grid.GetCellData()
            field = vtk_to_numpy(arrays.GetArray("a"))
            assert field.dtype == real
            np.testing.assert_array_equal(field, expected)
            counts[number] += grid.GetNumberOfCells()
        return counts

    assert launch(out, program, centred((nodal,) * 3), 3) == []
    sizes = [np.diff(level.boxes, axis=1)[..., :axes].prod(axis=-1).sum() for level in LEVELS]
    assert in_paraview(out, check_and_count_cells) == {0: sizes}


@pytest.mark.parametrize(
    "levels, call, message",
    [
        (LEVELS[:2] + LEVELS[::2], "two-hierarchies", 'for "a", level 1 has other boxes than'),
        (LEVELS[:2] + centred((1, 1, 1))[2:], "vector", "level 2 is not centred as level 0 is"),
        (LEVELS, "name-lacking-on-rank-1", "rank 1: level 0 has 2 components, but the count of"),
        (LEVELS, "null", "level 1 is not defined"),
        (LEVELS, "unused-level", "level 3 is not defined; give finest_level + 1"),
        (LEVELS, "one-geometry", "count of levels is 3, with 4 MultiFabs and 1 geometries"),
        (LEVELS, "no-level", "count of levels is 0"),
    ],
    ids=["boxes", "mixed", "names", "null", "unused", "geometries", "none"],
)
def test_every_rank_throws_the_same_error(out, levels, call, message):
    errors = launch(out, "3d-double", levels, 3, call)
    assert errors == [errors[0]] * 3
    assert errors[0].startswith("error: add_amrex_levels") and message in errors[0]
