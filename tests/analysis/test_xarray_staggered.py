"""Staggered fields in xarray, against the formula that made them."""

import numpy as np
import pytest
import xarray
import yee
from runs import HISTORY, assert_close

DIMENSIONS = {"p": "z y x", "u": "z y x_face", "e": "z_face y_face x", "n": "z_face y_face x_face"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("yee") / "out"
    responses = [{"field": "u", "follow_mesh": True}]
    yee.solve({"responses": responses, "history": HISTORY, "output": {"directory": str(out)}}, 3)
    return out


def places_of(field):
    """Along x, y and z, where the moving window has them at each time."""
    z, y, x = (field[name] for name in field.dims[1:])
    return x + field.x_corner, y + field.y_corner, z


@pytest.mark.parametrize("key_steps_only", [False, True])
@pytest.mark.parametrize("name", DIMENSIONS)
def test_each_field_has_its_own_axes(out, name, key_steps_only):
    data = xarray.open_dataset(out, engine="keystep", level=0, key_steps_only=key_steps_only)
    assert data[name].dims == ("time", *DIMENSIONS[name].split())
    assert data.sizes["x_face"] == 17 and data.sizes["x"] == 16
    for field in (data[name], data[name][1:, -1:, 4:5, 8:9], data[name][:, ::2, -1:, -1:]):
        expected = yee.value(name, 0, places_of(field), field.cycle)
        assert_close(field, expected.transpose(*field.dims))


@pytest.mark.parametrize("name", DIMENSIONS)
def test_the_finest_grid_is_filled_with_the_nearest_coarse_values(out, name):
    field = xarray.open_dataset(out, engine="keystep", chunks={})[name].isel(time=[7])
    along = xarray.broadcast(*places_of(field))
    points = np.stack([one.transpose(*field.dims).values.ravel() for one in along], axis=1)
    found = field.values.ravel()
    # The fine level has the faces all around it.
    is_fine = ((points >= (2, 3.5, 0)) & (points <= (6, 4.5, 2))).all(axis=1)
    assert_close(found[is_fine], yee.value(name, 1, points[is_fine].T, 7))
    # Of two coarse faces that are equally near, the upper one counts.
    inside = np.minimum(points + 1e-6, np.array([8, 5, 4]) - 1e-6)
    assert_close(found[~is_fine], yee.nearest(name, inside[~is_fine], 7))
