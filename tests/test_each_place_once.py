"""Overlaps, ghosts and hidden points: each place counts once, in the means and in saved steps."""

import itertools

import keystep
import numpy as np
import pytest
from meshes import (
    attach,
    block_means,
    drive,
    empty_amr,
    image,
    in_paraview,
    integrals,
    leaves,
    multiblock,
    placed,
    polydata,
    through,
    unstructured,
)
from support import config, series, show
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkAppendFilter

pytestmark = [pytest.mark.any_vtk, pytest.mark.usefixtures("vtk_reader")]

DUPLICATE, HIDDEN = 1, 2


def constant(value, cells, origin, width):
    return image(cells, origin, [width] * len(cells), p=np.full(np.prod(cells), float(value)))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_overlapping_images_count_from_the_finest_in_any_order(out, order):
    pieces = [
        constant(1, (4, 4), (0, 0), 1),
        constant(10, (4, 4), (1, 1), 0.5),
        constant(100, (4, 4), (1, 1), 0.25),
    ]
    data = multiblock([pieces[index] for index in order])
    left, right = 6 * 1 + 1 * 10 + 1 * 100, 6 * 1 + 2 * 10
    assert block_means(out, data, blocks=(2, 1)) == pytest.approx([left / 8, right / 8])
    assert in_paraview(out, integrals)[0] == pytest.approx({"Area": 16, "p": left + right})


def test_an_image_that_ends_inside_a_coarser_cell_takes_just_its_part(out):
    data = multiblock(
        [constant(1, (2, 2, 2), (0, 0, 0), 1), constant(9, (3, 3, 3), [0.25] * 3, 0.5)]
    )
    fine = 1.5**3
    assert block_means(out, data) == pytest.approx([(8 - fine + 9 * fine) / 8])


def test_between_equal_images_the_first_counts(out):
    data = multiblock([constant(1, (3, 1), (0, 0), 1), constant(5, (3, 1), (1, 0), 1)])
    assert block_means(out, data, blocks=(4, 1)) == [1, 1, 1, 5]
    assert in_paraview(out, integrals)[0] == pytest.approx({"Area": 4, "p": 8})


def test_a_finer_image_without_the_field_hides_none_of_it(out):
    other = image((4, 2), (0, 0), (0.5, 0.5), q=np.ones(8))
    data = multiblock([image((4, 1), p=[1.0, 2, 3, 4]), other])
    assert block_means(out, data, blocks=(2, 1)) == [1.5, 3.5]
    assert in_paraview(out, lambda step: integrals(step.GetBlock(0)))[0]["p"] == 10


def strip(kind):
    """Four unit squares in a row, which hold 1, 2, 4 and 8."""
    grid = image((4, 1))
    points = [grid.GetPoint(index) for index in range(10)]
    if kind == "structured":
        grid = placed(model.vtkStructuredGrid(), points)
        grid.SetDimensions(5, 2, 1)
    elif kind == "unstructured":
        grid = through(vtkAppendFilter(), grid)
    elif kind == "polydata":
        grid = polydata(points, Polys=[(i, i + 1, i + 6, i + 5) for i in range(4)])
    return attach(grid, {"p": [1.0, 2, 4, 8]})


KINDS = ["image", "structured", "unstructured", "polydata"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "name, flag, counted",
    [
        ("vtkGhostType", HIDDEN, [1, 8]),
        ("vtkGhostType", DUPLICATE, [1, 2, 4, 8]),
        ("ascent_ghosts", 2, [1, 2, 4, 8]),
    ],
)
def test_only_a_hidden_point_hides_its_cells(out, kind, name, flag, counted):
    flags = np.zeros(10, np.uint8)
    flags[7] = flag
    data = attach(strip(kind), points={name: flags})
    assert block_means(out, data) == pytest.approx([np.mean(counted)])
    saved = in_paraview(out, integrals)[0]
    assert (saved["Area"], saved["p"]) == pytest.approx((len(counted), sum(counted)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_ascent_ghosts_are_left_out(out, kind, dtype):
    data = attach(strip(kind), {"ascent_ghosts": np.array([1, 0, 256, 0], dtype)})
    assert block_means(out, data) == pytest.approx([5])
    saved = in_paraview(out, integrals)[0]
    assert (saved["Area"], saved["p"]) == pytest.approx((2, 10))
    assert "ascent_ghosts" not in saved


def test_the_ghosts_of_a_finer_image_cover_nothing(out):
    ghosts = np.pad(np.zeros((2, 2), np.int32), 2, constant_values=1).ravel()
    fine = image((6, 6), (0, 0), (0.5, 0.5), p=np.where(ghosts, np.nan, 10), ascent_ghosts=ghosts)
    assert block_means(out, multiblock([constant(1, (3, 3), (0, 0), 1), fine])) == [2]
    assert in_paraview(out, integrals)[0] == pytest.approx({"Area": 9, "p": 18})


PLACES = [(x, x % 2) for x in range(5)]
PARTICLES = {
    "polydata without cells": lambda: polydata(PLACES),
    "a grid without cells": lambda: unstructured(PLACES),
    "vertices": lambda: unstructured(PLACES, [(model.VTK_VERTEX, [i]) for i in range(5)]),
    "one cell of all": lambda: polydata(PLACES, Verts=[range(5)]),
}


@pytest.mark.parametrize("kind", PARTICLES)
def test_duplicate_and_hidden_particles_do_not_count(out, kind):
    flags = np.uint8([0, DUPLICATE, 0, HIDDEN, 0])
    data = attach(PARTICLES[kind](), points={"p": [1.0, 2, 4, 8, 16], "vtkGhostType": flags})
    assert block_means(out, data) == pytest.approx([7])

    def unflagged(step):
        (piece,) = leaves(step)
        values = vtk_to_numpy(piece.GetPointData().GetArray("p"))
        return list(values[vtk_to_numpy(piece.GetPointGhostArray()) == 0])

    assert in_paraview(out, unflagged)[0] == [1, 4, 16]


def test_amr_given_as_leaves_opens_and_is_whole(out):
    """The fine patch lies beside the coarse one, which ParaView's AMR reader cannot take."""
    amr = empty_amr([1, 1], axes=3)
    for level, (first, cells) in enumerate([(0, 2), (4, 4)]):
        width = 0.5**level
        values = np.full(cells**3, 1.0 + 2 * level)
        grid = image([cells] * 3, (first * width,), [width] * 3, model.vtkUniformGrid, p=values)
        amr.SetSpacing(level, [width] * 3)
        last = [first + cells - 1, cells - 1, cells - 1]
        amr.SetAMRBox(level, 0, model.vtkAMRBox([first, 0, 0], last))
        amr.SetDataSet(level, 0, grid)
    adaptor = keystep.Adaptor(config(out, {"field": "p", "blocks": [2, 1, 1]}))
    drive(adaptor, [0], lambda _: amr)
    assert [series(out)[f"p[{block}]"][0] for block in (0, 1)] == [1, 3]
    (fault,) = adaptor.status.faults
    assert show(out)["index"] == "keystep.vtm.series" and "beyond the coarser" in fault
    assert in_paraview(out, integrals)[0] == pytest.approx({"Volume": 16, "p": 32})
