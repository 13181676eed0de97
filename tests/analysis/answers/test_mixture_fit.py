import numpy as np
import pytest
from scipy import optimize

import emtest
from benchmarks.search_check import simulate
from emtest import fit_mixture, reference

MODEL = emtest.Mixture(0.08, mu=5, sigma1=1.2)

pytestmark = pytest.mark.filterwarnings("ignore:alpha ended on its bound")


def test_the_police_data(police):
    fit = fit_mixture(police)
    assert np.round([fit.alpha, fit.sigma1, fit.sigma2], 3).tolist() == [0.034, 1.403, 2.810]
    assert np.sum(fit.local_fdr(police) < 0.2) == 7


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
