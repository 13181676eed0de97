"""Long samples: in memory, mapped, streamed, and on Dask."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest

import emtest
from benchmarks._samples import sample
from benchmarks.search_check import shortfall
from emtest._core.settings import Settings
from emtest.fast import _dask
from emtest.fast._em import em_job
from emtest.fast._solver import solve_rows
from tests.helpers import assert_agree

N = 1_200_000
HARD = {
    "null": lambda rng: rng.normal(size=N),
    "signal": lambda rng: emtest.Mixture(0.05, 4, 1, 2).rvs(N, rng),
    "cauchy": lambda rng: rng.standard_cauchy(N),
    "outlier": lambda rng: np.r_[rng.normal(size=N), 1e6],
    "huge outlier": lambda rng: np.r_[rng.normal(size=N), -1e200],
    "narrow": lambda rng: emtest.Mixture(0.1, 1.3, 1, 1e-3).rvs(N, rng),
    "zeros first": lambda rng: np.r_[np.zeros(N), rng.normal(size=N // 10)] * 1e-100,
    "rounded": lambda rng: rng.normal(size=N).round(),
}


def chunks(z, size=99_991):
    return (z[start : start + size] for start in range(0, z.size, size))


def peak_megabytes(work):
    tracemalloc.start()
    result = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak / 1e6


@pytest.mark.parametrize("name", HARD)
def test_every_route_gives_what_the_raw_values_give(name, rng):
    z = HARD[name](rng)
    raw = solve_rows(em_job(Settings()), z[None], np.array([z.size])).steps[0, ..., -1]
    for ordered in (z, np.sort(z)):
        for form in (ordered, chunks(ordered), da.from_array(ordered, chunks=70_001, name=False)):
            assert_agree(emtest.em_test(form).trace.statistic, raw)


def test_a_long_sample_against_the_reference():
    z = emtest.Mixture(0.05, 4, 1, 2).rvs(70_000, rng=0)
    ours, theirs = (each.em_test(z, alphas=[0.05]) for each in (emtest.fast, emtest.reference))
    assert_agree(ours.trace.statistic, theirs.trace.statistic)
    ours, theirs = (each.d_test_normal(z) for each in (emtest.fast, emtest.reference))
    assert_agree(ours.statistic, theirs.statistic)


def test_the_number_of_workers_changes_nothing(rng):
    for z in (
        rng.standard_t(9, 3_500_000),
        rng.normal(size=(200, 700)),
        rng.normal(size=(70_000, 5)),
    ):
        one, *others = (emtest.em_test(z, workers=w).trace.statistic for w in (1, 2, 5, -1))
        for other in others:
            np.testing.assert_array_equal(other, one)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_memory_map_is_not_copied(dtype, tmp_path, rng):
    z = rng.normal(size=8_000_000).astype(dtype)
    np.save(tmp_path / "z.npy", z)
    expected, mapped = emtest.em_test(z.astype(float)), np.load(tmp_path / "z.npy", mmap_mode="r")
    result, peak = peak_megabytes(lambda: emtest.em_test(mapped, workers=2))
    assert_agree(result.statistic, expected.statistic)
    assert peak < 10


def test_the_memory_of_a_stream_does_not_grow(rng):
    chunk = rng.normal(size=100_000)
    emtest.em_test(iter([chunk] * 11))
    (_, short), (result, long) = (
        peak_megabytes(lambda count=count: emtest.em_test(iter([chunk] * count)))
        for count in (20, 400)
    )
    assert result.n == 40_000_000
    assert long < 1.1 * short


@pytest.mark.parametrize("n", [500, N])
def test_missing_values_in_chunks(n, rng):
    z = rng.normal(size=n)
    gappy = np.insert(z, [3, n - 7], np.nan)
    for form in (chunks, lambda x: da.from_array(x, chunks=n // 3, name=False)):
        result = emtest.em_test(form(gappy), nan_policy="omit")
        assert_agree(result.statistic, emtest.em_test(z).statistic)
        assert (result.n, result.n_omitted) == (n, 2)
        assert np.isnan(emtest.em_test(form(gappy), nan_policy="propagate").pvalue)
        with pytest.raises(ValueError, match=r"NaN.*nan_policy"):
            emtest.em_test(form(gappy))
        with pytest.raises(ValueError, match="infinite"):
            emtest.em_test(form(np.r_[z, np.inf]))


def test_bad_streams():
    with pytest.raises(ValueError, match="at least 10"):
        emtest.em_test(iter([]))
    with pytest.raises(TypeError, match="chunk 1 of z holds text"):
        emtest.em_test(iter([[1.0], ["a"]]))
    with pytest.raises(TypeError, match="whole sample"):
        emtest.fast.mlrt_beta(iter([np.ones(20)]))


def test_a_summary_that_is_too_coarse_says_so(monkeypatch, rng):
    monkeypatch.setattr("emtest.fast._streams.REFINEMENTS", (1,))
    with pytest.warns(emtest.ConvergenceWarning):
        assert not emtest.em_test(chunks(HARD["narrow"](rng))).converged


@pytest.mark.parametrize("test", ["em_test", "mlrt_beta"])
@pytest.mark.parametrize("axis", [0, 1, None])
def test_a_dask_matrix_is_spread_by_sample(test, axis, rng):
    run, z = getattr(emtest.fast, test), rng.normal(size=(120, 130))
    result = run(da.from_array(z, chunks=(50, 40)), axis=axis)
    assert_agree(result.statistic, run(z, axis=axis).statistic)


@pytest.mark.parametrize("container", [np.asarray, lambda z: da.from_array(z, chunks=50_000)])
def test_a_narrow_component_is_read_again_on_centred_grids(container, monkeypatch):
    z, readings = emtest.Mixture(0.1, mu=2, sigma2=0.004).rvs(200_000, rng=0), []
    expected = solve_rows(em_job(Settings()), z[None], [z.size]).steps[0, :, -1, -1].max()

    def noting(*arguments):
        readings.append(arguments[-1])
        return solve_rows(*arguments)

    monkeypatch.setattr("emtest.fast._solver.solve_rows", noting)
    assert_agree(emtest.em_test(container(z)).statistic, expected)
    assert [round(reading.centre, 1) for reading in readings] == [0, 2, 2]


def test_a_stream_gives_one_answer_for_any_workers(rng):
    chunks = rng.normal(size=(7, 900_000))
    assert len({emtest.em_test(iter(chunks), workers=count).statistic for count in (1, 2, 5)}) == 1


@pytest.mark.parametrize(
    ("kind", "n"), [("heavy tails", 6000), ("skewed bulk", 6000), ("smooth field", 60_000)]
)
def test_the_shapes_of_real_results_need_no_proof(kind, n, monkeypatch):
    z = sample(kind, n)
    assert shortfall(z, Settings()) <= 1
    monkeypatch.setattr("emtest.fast._solver.fit_proved", lambda *_: pytest.fail("it was needed"))
    assert emtest.em_test(z).converged


def test_the_masked_values_of_a_dask_array_are_counted(rng):
    z = np.ma.masked_array(rng.normal(size=1000), np.arange(1000) % 10 == 0)
    result = emtest.em_test(da.from_array(z, chunks=300))
    assert (result.n, result.n_omitted) == (900, 100)


@pytest.mark.parametrize(("test", "summaries"), [("em_test", 2), ("mlrt_beta", 0)])
def test_long_rows_of_a_dask_batch_are_summarised_where_the_test_allows(
    test, summaries, rng, monkeypatch
):
    calls, honest = [], _dask._solve_row
    monkeypatch.setattr("emtest.fast._dask._LONGEST_ON_ONE_WORKER", 1000)
    monkeypatch.setattr("emtest.fast._dask._solve_row", lambda *a: calls.append(a) or honest(*a))
    z, function = rng.standard_t(9, (2000, 2)), getattr(emtest.fast, test)
    assert_agree(function(da.from_array(z, chunks=(500, 1))).statistic, function(z).statistic)
    assert len(calls) == summaries
