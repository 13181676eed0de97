"""The estimate and its intervals, in both twins."""

import json
import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import emtest
from benchmarks.search_check import simulate
from emtest import fast, reference
from emtest.fast import _summary
from tests.helpers import any_size, assert_agree, both, quantiles
from tests.strategies import components, seeds

pytestmark = any_size
SIGNAL = emtest.Mixture(0.1, 3, 1, 1.3).rvs(1000, rng=0)
few = settings(max_examples=settings().max_examples // 3)


def penalised(z, parameters, a_n):
    value = reference.modified_log_likelihood(z, *parameters, a_n)
    return value - reference.alpha_penalty(parameters[0])


def limits(estimate, level=0.95):
    return np.array(list(estimate.confidence_interval(level).values()))


@st.composite
def clear_mixtures(draw):
    model = emtest.Mixture(
        draw(st.floats(0.05, 0.8)), draw(st.floats(2.5, 6)), 1, draw(st.floats(0.5, 2))
    )
    return model.rvs(draw(st.integers(300, 1500)), draw(seeds))


@few
@given(components(largest=4000), st.none() | st.floats(0.05, 20))
def test_the_twins_find_the_same_maximum(z, a_n):
    ours, theirs = (module.estimate_mixture(z, a_n=a_n) for module in (fast, reference))
    assert_agree(ours._gain, theirs._gain)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-3)
    assert ours.fit.alpha == pytest.approx(theirs.fit.alpha, rel=1e-3)
    for fit in (ours.fit, theirs.fit):
        assert fit.sigma1 <= np.hypot(fit.mu, fit.sigma2) * (1 + 1e-12)


@few
@given(clear_mixtures())
def test_the_twins_give_the_same_intervals(z):
    ours, theirs = (limits(module.estimate_mixture(z)) for module in (fast, reference))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@both
@settings(few, max_examples=few.max_examples // 3)
@given(clear_mixtures(), st.floats(-200, 200), st.sampled_from([-1, 1]))
def test_an_estimate_follows_a_change_of_scale_or_sign(module, z, power, sign):
    scale = 10.0**power
    units = np.array([1, sign * scale, scale, scale])
    plain, changed = module.estimate_mixture(z), module.estimate_mixture(sign * scale * z)
    fits = [np.array(list(each.fit.to_dict().values())) for each in (plain, changed)]
    np.testing.assert_allclose(fits[1] / units, fits[0], rtol=1e-5)
    np.testing.assert_allclose(np.sort(limits(changed) / units[:, None]), limits(plain), rtol=1e-4)
    assert changed.log_likelihood == pytest.approx(plain.log_likelihood - z.size * np.log(scale))


@both
@pytest.mark.parametrize("level", [0.8, 0.99])
def test_the_profile_at_each_limit_has_dropped_by_the_quantile(module, level):
    estimate = module.estimate_mixture(SIGNAL)
    fit = np.array(list(estimate.fit.to_dict().values()))
    assert estimate.log_likelihood == pytest.approx(estimate.fit.logpdf(SIGNAL).sum())
    top = penalised(SIGNAL, fit, estimate.a_n)
    for (held, _), limit in np.ndenumerate(limits(estimate, level)):
        found = optimize.minimize(
            lambda rest, held=held, limit=limit: (
                -penalised(SIGNAL, np.insert(rest, held, limit), estimate.a_n)
            ),
            np.delete(fit, held),
            method="Nelder-Mead",
            bounds=np.delete([(1e-6, 1 - 1e-6), (-9, 9), (0.1, 9), (0.1, 9)], held, axis=0),
            options={"fatol": 1e-7},
        )
        assert 2 * (top + found.fun) == pytest.approx(special.chdtri(1, 1 - level), abs=1e-3)


@both
def test_the_police_estimate_keeps_the_roles(module, police):
    """Its highest peak gives the bulk to the second component."""
    estimate = module.estimate_mixture(police)
    assert str(estimate.fit) == "0.989 N(0, 1.426²) + 0.011 N(-0.246, 4.086²)"
    np.testing.assert_allclose(limits(estimate)[0], [0.0027, 0.0371], atol=1e-4)


def test_the_strongest_hiv_gene_is_not_null(real_data):
    z = np.loadtxt(real_data / "hiv.csv", skiprows=1)
    assert emtest.estimate_mixture(z).fit.local_fdr(z.max()) < 1e-6


@both
@pytest.mark.parametrize("z", [np.random.default_rng(1).normal(size=500), quantiles(500)])
def test_noise_identifies_no_second_component(module, z):
    estimate = module.estimate_mixture(z)
    intervals = estimate.confidence_interval()
    assert not estimate.identified
    assert intervals["alpha"] == (0, 1)
    assert intervals["mu"] == (-np.inf, np.inf)
    assert intervals["sigma1"] == intervals["sigma2"] == (0, np.inf)
    assert "not identified" in str(estimate)
    assert "assume independent scores" in str(estimate)


def test_the_em_test_decides_at_the_intervals_own_level():
    estimate = emtest.estimate_mixture(emtest.Mixture(0.05, 2, 1, 1.5).rvs(1000, rng=1))
    assert 1e-4 < estimate.em_pvalue < 1e-3
    assert limits(estimate, 0.999)[0, 0] > 0
    assert limits(estimate, 0.9999)[0, 0] == 0


@both
@pytest.mark.parametrize("truth", [(0.05, 3, 1, 0.3), (0.7, 3, 1, 1), (0.66, 0, 1, 5)])
def test_the_default_covers_narrow_large_and_wide_components(module, truth):
    low, high = limits(module.estimate_mixture(emtest.Mixture(*truth).rvs(1000, 0)), 0.99).T
    assert np.all((low < truth) & (truth < high))
    assert high[0] - low[0] < 0.2


@both
def test_the_papers_test_says_whether_it_is_identified(module):
    estimate = module.estimate_mixture(SIGNAL[:200], a_n=30)
    assert estimate.em_pvalue == pytest.approx(emtest.em_test(SIGNAL[:200]).pvalue)
    after = emtest.evidence(SIGNAL[:200], a_n=30, alphas=[0.4]).estimate
    assert (after.em_pvalue, after.a_n) == (pytest.approx(estimate.em_pvalue), 0.1)


def test_no_component_settles_on_one_rounded_value():
    fit = emtest.estimate_mixture(emtest.Mixture(0.05, 2).rvs(200_000, rng=0).round(1)).fit
    assert (fit.alpha, fit.sigma1) == pytest.approx((0.05, 1), abs=0.01)


@both
@pytest.mark.parametrize("name", ["em_test", "estimate_mixture"])
@pytest.mark.parametrize("a_n", [1e-6, 1e50])
def test_an_extreme_penalty_is_refused(module, name, a_n):
    with pytest.raises(ValueError, match="a_n must lie between"):
        getattr(module, name)(SIGNAL, a_n=a_n)


@both
def test_a_stored_estimate_still_gives_intervals(module):
    estimate = module.estimate_mixture(np.r_[SIGNAL[:300], np.nan], nan_policy="omit")
    assert estimate.n == 300
    assert pickle.loads(pickle.dumps(estimate)).to_dict() == estimate.to_dict()


@pytest.mark.parametrize(
    "container", [np.asarray, lambda z: iter([z]), lambda z: da.from_array(z, chunks=700_000)]
)
def test_a_long_sample_is_read_once(container, monkeypatch):
    z = emtest.Mixture(0.05, 2).rvs(2_000_000, rng=0)
    accumulate, read = _summary.accumulate, []
    monkeypatch.setattr(
        _summary, "accumulate", lambda x, *rest: (read.append(x.size), accumulate(x, *rest))
    )
    low, high = limits(emtest.estimate_mixture(container(z)))[0]
    assert 0.045 < low < 0.05 < high < 0.055
    assert z.size <= sum(read) < 1.01 * z.size


@both
def test_an_estimate_takes_one_sample(module):
    with pytest.raises(ValueError, match="one sample"):
        module.estimate_mixture(SIGNAL.reshape(100, 10))


def test_the_report_gives_the_estimate_unless_the_scores_are_correlated(command):
    np.savetxt("z.csv", SIGNAL, header="z", comments="")
    expected = emtest.estimate_mixture(SIGNAL)
    record = json.loads(command("run", "z.csv", "--json")[1])["estimate"]
    assert record["fit"] == pytest.approx(expected.fit.to_dict(), rel=1e-5)
    assert record["alpha_interval"] == pytest.approx(limits(expected)[0], rel=1e-4)
    assert str(expected.fit) in command("run", "z.csv")[1]
    correlated = command("run", "z.csv", "--json", "--dependence", "correlated")[1]
    assert json.loads(correlated)["estimate"] is None


@both
def test_one_shifted_normal_is_all_second_component(module):
    fit = module.estimate_mixture(1.1 + 2 * quantiles(3000), a_n=2).fit
    assert (fit.alpha, fit.mu, fit.sigma2) == pytest.approx((1, 1.1, 2), abs=2e-3)


def test_an_interval_of_sigma1_follows_the_bound_on_the_roles():
    _, z = simulate(31, 2514, ["narrow"], (30, 30_000))
    found, expected = (limits(each.estimate_mixture(z)) for each in (fast, reference))
    np.testing.assert_allclose(found, expected, rtol=1e-5)
