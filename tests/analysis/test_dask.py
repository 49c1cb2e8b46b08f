"""A run on Dask's threads, and on a cluster of processes."""

import pickle

import keystep
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster
from runs import HISTORY, assert_close, in_halves, keep, waves

FRAMES = waves(45, (6, 10, 24))


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    # Else the scheduler's web server would listen on all interfaces.
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(**options, **loopback) as local:
        yield local


@pytest.fixture
def client(cluster):
    """While it lasts, Dask gives all work to the cluster."""
    with Client(cluster) as connected:
        yield connected


@pytest.fixture
def restarted(out):
    """The second launch begins within a chunk of the first."""
    labels = {"fields": {"p": {"units": "Pa"}}, "length_units": "m"}
    keep(out, map(in_halves, FRAMES[:22]), **labels)
    keep(out, map(in_halves, FRAMES[20:]), first=20, **labels)
    return xarray.open_dataset(out, engine="keystep", chunks={})


def test_the_chunks_are_the_stores_own(restarted):
    assert restarted.chunks["time"] == (8, 8, 4, 8, 8, 8, 1)
    assert_close(restarted.p.mean("time").compute(scheduler="threads"), FRAMES.mean(0))


def test_a_large_mesh_is_cut_between_its_tiles(out):
    frame = waves(1, (300, 1000))[0].astype("f4")
    keep(out, [keystep.Patch({"p": frame})] * 64, history=HISTORY | {"sync_steps": 64})
    lazy = keystep.open(out).to_xarray(chunks={}).p
    assert lazy.chunks == ((64,), (300,), (256, 256, 256, 232))
    assert len(pickle.dumps(lazy.data)) < 10_000
    assert_close(lazy.max("time"), frame)


def test_workers_compute_a_mean(client, restarted):
    assert_close(restarted.p.mean("time").compute(), FRAMES.mean(0))


def test_workers_read_an_open_run(client, out, restarted):
    steps = client.gather(client.map(keystep.open(out).patches, range(45)))
    halves = np.array([[patch.fields["p"] for patch in patches] for patches in steps])
    assert_close(np.concatenate(halves.swapaxes(0, 1), -1), FRAMES)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("write", "name"), [("to_zarr", "copy.zarr"), ("to_netcdf", "copy.nc")])
def test_workers_convert_a_run(client, restarted, tmp_path, write, name):
    getattr(restarted, write)(tmp_path / name)
    with xarray.open_dataset(tmp_path / name) as copy:
        xarray.testing.assert_identical(copy.load(), restarted.compute())
        assert_close(copy.p, FRAMES)
