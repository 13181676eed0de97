"""A real Dask cluster of processes, on loopback."""

import os

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import emtest
from tests.helpers import assert_agree


@pytest.fixture(scope="module")
def client():
    emtest.em_test(np.random.default_rng(0).normal(size=10**5))  # so that workers find the cache
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, worker_dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_worker_dies_mid_run(client, tmp_path):
    marker, parent = tmp_path / "killed", os.getpid()

    def kill_once(chunk, block_id=None):
        if block_id == (12,) and os.getpid() != parent and not marker.exists():
            marker.touch()
            os._exit(1)
        return chunk

    lazy = da.random.default_rng(0).normal(size=2_000_000, chunks=100_000)
    expected = emtest.em_test(lazy.compute(scheduler="synchronous"))
    with client.as_current():
        result = emtest.em_test(lazy.map_blocks(kill_once, dtype=float))
    assert marker.exists()
    assert_agree(result.trace.statistic, expected.trace.statistic)


def test_simulations_and_permutations_on_its_executor(client, rng):
    executor, model = client.get_executor(), emtest.Mixture(0.05, 1.5)
    local = emtest.power(model, 300, n_resamples=700, rng=1)
    assert emtest.power(model, 300, n_resamples=700, rng=1, executor=executor) == local
    x, groups = rng.normal(size=(200, 16)), [0, 1] * 8
    here, there = (
        emtest.permutation_test(x, groups, n_resamples=200, rng=1, executor=each)
        for each in (None, executor)
    )
    assert there.overall_pvalue == here.overall_pvalue
    # The process that compiles a kernel may round otherwise than those that load it from the cache.
    np.testing.assert_allclose(there.null_statistics, here.null_statistics, rtol=0, atol=1e-11)


def test_a_client_in_place_of_its_executor_gets_a_hint(client):
    with pytest.raises(TypeError, match="get_executor"):
        emtest.power(None, 100, executor=client)
