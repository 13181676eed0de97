import numpy as np
import pytest
from scipy import optimize, stats

import emtest
from benchmarks.search_check import simulate
from emtest import discoveries, fit_mixture, reference

MODEL = emtest.Mixture(0.08, mu=5, sigma1=1.2)


def test_the_police_data(police):
    found = discoveries(police)
    fit = found.fit
    assert np.round([fit.alpha, fit.sigma1, fit.sigma2], 3).tolist() == [0.034, 1.403, 2.810]
    assert np.sum(found.local_fdr < 0.2) == 7


def test_the_hiv_data_warn(real_data):
    with pytest.warns(emtest.ModelWarning, match="0.41"):
        found = discoveries(np.loadtxt(real_data / "hiv.csv", skiprows=1))
    assert np.sum(found.local_fdr < 0.2) == 618


@pytest.mark.parametrize("model", [MODEL, emtest.Mixture(0.02, -5, 1, 0.3), emtest.Mixture(0.7, 3)])
def test_the_fit_against_a_global_optimiser(model):
    z = model.rvs(400, rng=0)
    a_n = reference.default_a_n(z.size)
    best = optimize.differential_evolution(
        lambda theta: -reference.modified_log_likelihood(z, *theta, a_n),
        [(1e-4, 0.5), (-7, 7), (0.1, 5), (0.1, 5)],
        tol=1e-8,
        seed=0,
    )
    value = reference.modified_log_likelihood(z, *fit_mixture(z).to_dict().values(), a_n)
    assert value == pytest.approx(-best.fun, abs=1e-4)


def test_no_fixed_alpha_beats_the_fit():
    """Step 1 maximises over the rest, so a grid of alphas gives the profile of pl_n."""
    alphas = np.geomspace(0.002, 0.5, 25)
    for number in range(170):
        z = simulate(0, number, sizes=(100, 3000))[1]
        steps = emtest.em_test(z, alphas=alphas, k=1)
        fit, best = fit_mixture(z), steps.fit
        swapped = best.alpha == 0.5 and best.local_fdr(0) < 0.5
        value = reference.m_statistic(z, *fit.to_dict().values(), steps.a_n)
        assert value > steps.statistic - 1e-6 or (swapped and fit.alpha < 0.5)


def test_qvalues_are_in_input_order_and_ties_go_together():
    z = np.insert(MODEL.rvs(1000, rng=0).round(1), 5, np.nan)
    found = discoveries(z, nan_policy="omit")
    lfdr = found.fit.local_fdr(z)
    np.testing.assert_array_equal(found.local_fdr, lfdr)
    expected = [lfdr[lfdr <= value].mean() if value == value else np.nan for value in lfdr]
    np.testing.assert_allclose(found.qvalue, expected)
    np.testing.assert_array_equal(found.selected, found.qvalue <= 0.1)


def test_benjamini_hochberg_uses_the_fitted_null():
    z = MODEL.rvs(1000, rng=0)
    found = discoveries(z, method="bh")
    pvalues = 2 * stats.norm.sf(abs(z), scale=found.fit.sigma1)
    np.testing.assert_allclose(found.qvalue, stats.false_discovery_control(pvalues))


def test_the_false_discovery_rate_holds_under_the_model(rng):
    shares = []
    for _ in range(60):
        real = rng.random(5000) < 0.05
        selected = discoveries(rng.normal(size=5000) + 3 * real).selected
        shares.append(np.mean(~real[selected]))
    assert np.mean(shares) == pytest.approx(0.1, abs=0.02)


def test_nothing_is_selected_without_signal(rng):
    with pytest.warns(emtest.ModelWarning, match="no signal"):
        found = discoveries(rng.normal(size=2000), fdr=0.7)
    assert np.any(found.qvalue <= 0.7)
    assert not found.selected.any()
    assert "no signal" in str(found)
