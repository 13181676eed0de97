import numpy as np
import pytest
from scipy import integrate, stats

import emtest
from tests.helpers import CASES, RIVALS, SAMPLES, assert_agree, both, case


@both
def test_the_police_example(module, police):
    mlrt = module.mlrt_normal(police)
    assert mlrt.statistic == pytest.approx(20.148, abs=5e-4)
    assert mlrt.pvalue == pytest.approx(7.2e-6, abs=5e-8)
    assert 0.36 < module.d_test_normal(police).pvalue < 0.40
    assert module.mlrt_beta(police).pvalue < 1e-100
    assert module.d_test_beta(police).pvalue < 1e-100


@pytest.mark.parametrize("test", ["mlrt_normal", "mlrt_beta"])
@pytest.mark.parametrize("name", CASES)
def test_hard_cases(test, name):
    ours, theirs = (getattr(module, test)(case(name)) for module in (emtest.fast, emtest.reference))
    assert_agree(ours.statistic, theirs.statistic)


def test_a_climb_that_rests_on_a_shoulder_still_converges():
    result = emtest.fast.mlrt_beta(np.loadtxt(SAMPLES / "beta_shoulder.txt"))
    assert result.converged
    assert_agree(result.statistic, 2.6091111024)


def test_a_narrow_beta_component_is_found():
    from benchmarks.search_check import simulate

    z = simulate(9, 779, ["null"], (10, 300))[1] * np.exp(np.random.default_rng(779).normal(0, 0.4))
    for module in (emtest.fast, emtest.reference):
        with pytest.warns(emtest.SmallSampleWarning):
            assert module.mlrt_beta(z, penalty=0.5).statistic == pytest.approx(1.9446, abs=1e-4)


@both
def test_the_normal_distance_against_quadrature(module):
    result = module.d_test_normal(3 * case("shifted"))
    null = stats.norm(0, result.sigma0)
    area = integrate.quad(lambda x: (result.fit.pdf(x) - null.pdf(x)) ** 2, -60, 60, epsabs=1e-14)[
        0
    ]
    assert result.statistic == pytest.approx(4 * np.sqrt(np.pi) * result.sigma0 * result.n * area)
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, 1))


@both
def test_the_beta_distance_against_quadrature(module, rng):
    result = module.d_test_beta(rng.normal(0, 0.8, 400))
    area = integrate.quad(lambda p: (result.fit.pdf(p) - 1) ** 2, 0, 1, limit=200)[0]
    assert result.statistic == pytest.approx(result.n * area, rel=1e-6)
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, 2))


@both
def test_the_beta_tests_take_extreme_scores(module, rng):
    z = np.r_[rng.normal(size=200), 0, 40]
    result = module.mlrt_beta(z)
    assert 1400 < result.statistic < 1620  # z = 40 alone can add up to 2 * 804
    assert module.d_test_beta(z).statistic == np.inf


@pytest.mark.parametrize("test", RIVALS)
def test_only_the_normal_pair_ignores_scale(test, rng):
    run, z = getattr(emtest.fast, test), rng.normal(size=2000)
    if "normal" in test:
        assert_agree(run(z * 1e100).statistic, run(z).statistic)
    else:
        assert run(z * 1.2).pvalue < 1e-6 < run(z).pvalue


@both
@pytest.mark.parametrize("test", ["mlrt_normal", "mlrt_beta"])
def test_the_penalty_is_an_argument(module, test):
    run, z = getattr(module, test), case("far_cluster")
    assert run(z, penalty=1).statistic > run(z, penalty=20).statistic + 10
    with pytest.raises(ValueError, match="penalty"):
        run(z, penalty=0)
