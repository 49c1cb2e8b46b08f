"""Runs on VTK's kinds of mesh as xarray sees them, against what VTK says of those."""

import contextlib
import sys
from pathlib import Path

import keystep
import numpy as np
import pytest
import xarray
from runs import BOUND, assert_close
from support import run

LISTS = ("cell", "point")
DIMENSIONS = {
    "image in xz": ("z x", "z_face x_face"),
    "image with scattered ghosts": ("y x", "y_face x_face"),
    "rectilinear": ("y x", "y_face x_face"),
    "rectilinear halves": ("y x", "y_face x_face"),
    "structured 3D": ("k j i", "k_face j_face i_face"),
    "structured with scattered ghosts": ("j i", "j_face i_face"),
    "curvilinear blocks": LISTS,
    "voxels with ghosts": LISTS,
    "tetrahedra": LISTS,
    "polygons": LISTS,
    "polyhedra": LISTS,
    "multiblock": LISTS,
    "a surface beside a solid": LISTS,
    "particles beside a grid": ("z y x", "z_face y_face x_face"),
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    # This environment was made from the Python that has ParaView.
    run(sys._base_executable, Path(__file__).with_name("vtk_runs.py"), cwd=folder)
    return folder


def table_of(values):
    """The x, y, z and value of each that is not NaN."""

    def positions(letter):
        names = (f"{letter}_face", f"{letter}_point", letter)
        found = next((values[name] for name in names if name in values.coords), xarray.DataArray(0))
        return found.broadcast_like(values).transpose(*values.dims).values.ravel()

    table = np.column_stack([*map(positions, "xyz"), values.values.ravel()])
    return table[~np.isnan(table[:, 3])]


def assert_among(rows, others):
    """Each row has another at its place and with its value."""
    gaps = np.abs(rows[:, None] - others[None])
    assert ((gaps[..., :3] < 1e-6).all(-1) & (gaps[..., 3] <= BOUND)).any(1).all()


@pytest.mark.parametrize("key_steps_only", [False, True])
@pytest.mark.parametrize("name", DIMENSIONS)
def test_a_still_mesh_has_each_value_at_its_place(runs, name, key_steps_only):
    told = pytest.warns(UserWarning, match="lacks particles or other pieces of a lower dimension")
    with told if "beside" in name else contextlib.nullcontext():
        data = xarray.open_dataset(runs / name, key_steps_only=key_steps_only, cache=False)
    assert (" ".join(data.p.dims[1:]), " ".join(data.n.dims[1:])) == DIMENSIONS[name]
    expected = np.load(runs / f"{name}.npz")
    cells, points = table_of(data.p[-1]), table_of(data.n[-1])
    assert len(cells) == len(expected["cells"]) and data.n[-1].notnull().all()
    assert_among(expected["cells"], cells)
    assert_among(points, expected["points"])
    for field in (data.p, data.n):
        np.testing.assert_array_equal(field[..., 1::2], field.values[..., 1::2])


@pytest.mark.parametrize("name", ["moving", "remeshed", "particles"])
def test_a_mesh_with_no_such_view_names_what_would_work(runs, name):
    with pytest.raises(keystep.ReadError, match="no view as arrays.*`probe`.*`read`"):
        xarray.open_dataset(runs / name)


def test_a_finer_grid_has_the_nearest_coarse_point(runs):
    data = xarray.open_dataset(runs / "refined points")
    nearest = [0, 0, 1, 1, 1, 2, 2]
    expected = np.arange(9.0).reshape(3, 3)[nearest][:, nearest]
    expected[:4, :4] = -1
    assert data.p.dims == ("time", "y", "x") and data.p_.long_name == "p"
    assert_close(data.p_[0], expected)
