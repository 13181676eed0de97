"""Right answers from an independent solver, and from the paper."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import emtest
from tests.helpers import CASES, EXPECTED, assert_agree, both, case

REAL = {"hiv": 392.574612, "police": 40.73504589, "prostate": 66.72140057}


@both
@pytest.mark.parametrize("name", CASES)
def test_hard_cases(module, name):
    result, expected = module.em_test(case(name)), EXPECTED[f"cases/{name}.csv"]
    assert_agree(result.statistic, expected["statistic"])
    assert result.pvalue == pytest.approx(expected["pvalue"], rel=1e-5, abs=0)
    for parameter, value in result.fit.to_dict().items():
        assert value == pytest.approx(expected[parameter], rel=1e-5, abs=1e-6)


@both
@pytest.mark.parametrize("name", REAL)
def test_real_data(module, name, real_data):
    z = np.loadtxt(real_data / f"{name}.csv", skiprows=1)
    assert_agree(module.em_test(z).statistic, REAL[name])


@both
def test_the_police_example(module, police):
    assert str(module.em_test(police).fit) == "0.951 N(0, 1.391²) + 0.049 N(0.021, 2.604²)"
    assert module.em_test(police, a_n=5.2964).statistic == pytest.approx(41.039, abs=5e-4)


@pytest.mark.parametrize(
    ("seed", "number", "shapes", "sizes"),
    [
        (5, 872, ["bump", "near outliers"], (100, 2000)),
        (5, 4710, ["bump", "near outliers"], (100, 2000)),
        *((0, number, ["outliers"], (30, 5000)) for number in (1308, 9932, 19356)),
    ],
)
def test_samples_whose_best_peak_is_easy_to_miss(seed, number, shapes, sizes):
    from benchmarks.search_check import simulate

    z = simulate(seed, number, shapes, sizes)[1]
    assert_agree(emtest.em_test(z).trace.statistic, emtest.reference.em_test(z).trace.statistic)


@pytest.mark.parametrize(
    ("number", "alphas"), [(868, (0.05, 0.15, 0.25)), (919, (0.05, 0.15, 0.25)), (1947, (0.5,))]
)
def test_the_null_may_take_only_the_middle_one_of_three_peaks(number, alphas):
    from benchmarks.search_check import simulate

    z = simulate(0, number, ["three peaks"], (1000, 40_000))[1]
    fast = emtest.em_test(z, alphas=alphas)
    reference = emtest.reference.em_test(z, alphas=alphas)
    assert_agree(fast.trace.statistic, reference.trace.statistic)
    assert reference.fit.sigma1 < reference.fit.sigma2 / 3


@both
def test_a_fit_at_the_largest_float_is_finite(module):
    z = np.r_[-np.finfo(float).max, np.arange(110.0)]
    assert np.isfinite(module.em_test(z, alphas=np.linspace(0.1, 0.6, 7)).trace.mu).all()
    assert np.isfinite(module.mlrt_normal(z).fit.mu)


@both
def test_a_tie_goes_to_the_positive_mean(module, rng):
    half = np.r_[rng.normal(size=90), rng.normal(4, 0.1, 25)]
    assert module.em_test(np.r_[half, -half], alphas=[0.1], a_n=0.2).fit.mu > 3


@pytest.mark.parametrize("excess", [1e-8, 0.5, 5, 100, 1400, 2000, 1e6, 1e15])
def test_the_limit_far_into_its_tail(excess):
    with mpmath.workdps(50):
        half = mpmath.mpf(excess) / 2
        expected = float(mpmath.log((mpmath.erfc(mpmath.sqrt(half)) + mpmath.exp(-half)) / 2))
    limit, x = emtest.null_distribution(), excess + 2 * math.log(0.25)
    assert limit.logsf(x) == pytest.approx(expected, rel=1e-7)
    assert limit.logsf([x])[0] == pytest.approx(expected, rel=1e-7)


def test_the_limit_is_a_distribution():
    limit, q = emtest.null_distribution([0.1, 0.4]), np.array([1e-4, 0.05, 0.5, 0.999])
    t = limit.isf(q) - 2 * math.log(0.4)
    np.testing.assert_allclose((stats.chi2.sf(t, 1) + stats.chi2.sf(t, 2)) / 2, q, rtol=1e-9)
    np.testing.assert_allclose(limit.cdf(limit.ppf(q)), q, rtol=1e-9)
    assert limit.sf(limit.isf(1e-300)) == pytest.approx(1e-300, rel=1e-9, abs=0)
    assert (limit.sf(-5), limit.cdf(-5), limit.sf(np.inf)) == (1, 0, 0)


def test_a_result_prints_a_pvalue_that_underflows():
    result = emtest.em_test(case("outlier"))
    statistic, pvalue = result
    assert pvalue == 0
    assert result.log10_pvalue == pytest.approx(
        -(statistic + 2.7726) / 2 / math.log(10) - 0.293, abs=0.01
    )
    assert "3.7e-396" in str(result)
    assert result.to_dict()["trace"]["statistic"][0][2] == statistic


def test_the_mixture_is_a_distribution():
    model = emtest.Mixture(alpha=0.2, mu=-2, sigma1=1.5, sigma2=0.5)
    assert integrate.quad(model.pdf, -np.inf, 0.3)[0] == pytest.approx(model.cdf(0.3))
    assert model.local_fdr(-2) == pytest.approx(0.8 * stats.norm.pdf(-2, 0, 1.5) / model.pdf(-2))
    assert model.local_fdr(1e3) == 1
    assert stats.kstest(model.rvs(20_000, rng=0), model.cdf).pvalue > 0.001


@pytest.mark.parametrize("bad", [{"alpha": 1.1}, {"sigma1": 0}, {"mu": np.nan}])
def test_a_mixture_checks_its_parameters(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        emtest.Mixture(**{"alpha": 0.1} | bad)


@pytest.mark.parametrize("alphas", [(0.05, 0.15, 0.25), (0.5,)])
def test_the_twins_each_have_their_own_pvalue(alphas, monkeypatch):
    statistics = np.array([-5, -1, 0, 2.3658, 40, 1400])
    expected = emtest.null_distribution(alphas).sf(statistics)
    np.testing.assert_allclose(emtest.reference.p_value(statistics, alphas), expected, rtol=1e-12)
    z = emtest.Mixture(0.3, 12).rvs(900, rng=0)
    ours = emtest.em_test(z, alphas=alphas)
    monkeypatch.delattr(emtest.NullDistribution, "logsf")
    theirs = emtest.reference.em_test(z, alphas=alphas)
    assert theirs.log10_pvalue == pytest.approx(ours.log10_pvalue, rel=1e-8)
    assert theirs.pvalue == emtest.reference.p_value(theirs.statistic, alphas)
