import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import emtest
from benchmarks._scenarios import WITHOUT_SIGNAL, from_matrix
from benchmarks.error_rates import verdict_rates
from emtest import evidence


def simes(z):
    return min(stats.false_discovery_control(2 * stats.norm.sf(np.abs(z))))


@given(st.integers(0, 2**32), st.integers(100, 3000), st.floats(0.7, 2), st.sampled_from([1, 9]))
def test_the_figures_against_their_definitions(seed, n, width, decimals):
    z = emtest.Mixture(0.02, 3, width).rvs(n, rng=seed).round(decimals)
    z = z[z != 0] if n > 200 else z + 0.05
    result = evidence(z)
    assert result.em.statistic == emtest.em_test(z).statistic
    assert result.theoretical_pvalue == pytest.approx(simes(z))
    assert result.robust_pvalue == pytest.approx(simes(z / max(1, np.sqrt(np.mean(z * z)))))
    assert result.inflation == pytest.approx(np.median(z * z) / stats.chi2.median(1))


def test_the_police_and_leukemia_data(police, leukemia):
    result = evidence(police)
    assert (result.verdict, round(result.em.statistic, 5)) == ("signal", 40.73505)
    assert result.robust_pvalue == pytest.approx(2.6e-9, rel=0.02)
    assert evidence(police * 0.001).verdict == "conditional"
    assert evidence(emtest.z_from_groups(*leukemia)).verdict == "conditional"


def test_each_verdict_and_its_condition():
    z = stats.norm.ppf((np.arange(6000) + 0.5) / 6000)
    assert evidence(z).verdict == "none"
    assert evidence(np.r_[z, 7, -7]).verdict == "signal"
    shape, wide = evidence(z + 1.0 * (np.arange(6000) % 15 == 7)), evidence(1.4 * z)
    assert (shape.verdict, wide.verdict) == ("conditional", "conditional")
    assert "independent" in shape.conclusion
    assert "no wider than N(0, 1)" in wide.conclusion
    assert "emtest permute" in str(wide)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda z: 2 * stats.norm.sf(abs(z)), "p-values"),
        (np.abs, "same sign"),
        (lambda z: z[abs(z) > 1.5], "filtered"),
        (lambda z: np.sign(z) * np.maximum(abs(z) - 1, 0), "pile up"),
        (lambda z: np.clip(z.round(), -2, 2), "distinct values"),
    ],
)
def test_broken_premises_give_no_conclusion(spoil, cause):
    result = evidence(spoil(emtest.Mixture(0.05, 5).rvs(4000, rng=0)))
    assert result.verdict == "unreliable"
    assert cause in result.conclusion


@pytest.mark.parametrize("spoil", [np.round, lambda z: z * (np.arange(z.size) % 10 > 0)])
def test_ties_and_rounding_do_not_hide_strong_signal(spoil):
    assert evidence(spoil(emtest.Mixture(0.02, 6).rvs(4000, rng=0))).verdict == "signal"


def test_the_verdict_holds_on_real_noise(leukemia, rng):
    noise, spiked = from_matrix("leukemia", leukemia[0]).values()
    rates = verdict_rates(noise, rng, 150)
    assert rates["signal"] <= 0.075 < 0.25 < rates["EM-test"]
    assert verdict_rates(spiked, rng, 50)["signal"] >= 0.8


def test_clean_noise_is_rarely_unreliable(rng):
    assert verdict_rates(WITHOUT_SIGNAL["independent N(0, 1)"], rng, 200)["unreliable"] < 0.01


def test_settings_and_missing_values_are_used():
    z = emtest.Mixture(0.01, 3.5).rvs(1000, rng=0)
    options = {"alphas": (0.1, 0.4), "k": 2, "a_n": 5.0}
    result = evidence(np.r_[z, np.nan], nan_policy="omit", **options)
    assert result.em.statistic == emtest.em_test(z, **options).statistic
    level = result.robust_pvalue
    assert evidence(z, significance=level * 1.01).verdict == "signal"
    assert evidence(z, significance=level * 0.99).verdict != "signal"


def test_data_out_of_memory_is_refused_by_name(rng):
    z = rng.normal(size=500)
    for source in (iter([z]), da.from_array(z)):
        with pytest.raises(TypeError, match="in memory"):
            evidence(source)
