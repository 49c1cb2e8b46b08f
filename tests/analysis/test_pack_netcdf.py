"""`keystep pack` on files that the netCDF library has written."""

import sys
from pathlib import Path

import keystep
import numpy as np
import xarray

sys.path.append(str(Path(__file__).parent.parent))
from packing import X, lost, pack, wave  # noqa: E402

LAND = X < 3


def ocean(steps):
    """Its latitudes fall, as in many such files."""
    warmth = np.where(LAND, np.nan, [280 + wave(step) for step in steps]).astype("f4")
    return xarray.Dataset(
        {
            "T": (("time", "y", "x"), warmth, {"units": "K"}),
            "u": (("time", "y", "x"), warmth - 280),
            "depth": (("y", "x"), X),
        },
        {
            "time": ("time", [6.0 * step for step in steps], {"units": "hours since 2020-01-01"}),
            "y": ("y", 10 - np.arange(12, dtype="f4") / 10, {"units": "km"}),
            "x": ("x", 2.0 * np.arange(16), {"units": "km"}),
        },
    )


def test_units_fills_coordinates_and_times_are_kept(tmp_path, out):
    encoding = {
        "T": {"_FillValue": -999.9},
        "u": {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -32767},
    }
    ocean(range(4, 8)).to_netcdf(tmp_path / "a.nc", encoding=encoding)
    ocean(range(4)).to_netcdf(tmp_path / "b.nc", encoding=encoding)
    assert pack("a.nc", "b.nc", "-o", out, "--verify", cwd=tmp_path)["verified"]

    run = keystep.open(out)
    assert run.times == list(range(0, 48, 6))
    assert (run.units, run.length_units) == ({"T": "K"}, "km")
    assert run.time_units == "hours since 2020-01-01"
    (patch,) = run.patches(time=30)
    warmth, u = patch.fields["T"][::-1], patch.fields["u"][::-1]
    assert (warmth[LAND] == np.float32(-999.9)).all() and np.isnan(u[LAND]).all()
    assert np.abs(warmth - 280 - wave(5))[~LAND].max() <= 0.0021
    assert np.abs(u - wave(5))[~LAND].max() <= 0.0021
    assert np.allclose([patch.origin[:2], patch.spacing[:2]], [(-1, 8.85), (2, 0.1)])
    assert (patch.fields["depth"] == X).all()


def test_what_a_patch_has_no_place_for_fails_verify(tmp_path, out):
    dataset = ocean(range(2)).assign_coords(x=np.arange(16.0) ** 2).assign_attrs(title="A sea")
    dataset = dataset.assign_coords(time=2**60 + 1 + np.arange(2) * 10**9)
    dataset.assign(mean=("time", [1.0, 2.0])).to_netcdf(tmp_path / "a.nc")
    ocean(range(2)).to_netcdf(tmp_path / "a.nc", mode="a", group="nest")
    done = pack("a.nc", "-o", out, "--verify", fails=True, cwd=tmp_path)
    assert lost(done) == {"mean": 2, "attributes": 2, "nest": 2, "x": 2, "time": 2}

    later = ocean(range(2, 4))
    later.time.attrs["units"] = "hours since 2021-01-01"
    later.to_netcdf(tmp_path / "b.nc")
    said = pack("a.nc", "b.nc", "-o", "other", fails=True, cwd=tmp_path)["said"]
    assert "b.nc has other variables, units or fill values" in said
