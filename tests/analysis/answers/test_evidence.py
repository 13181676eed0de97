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
from tests.helpers import quantiles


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
    assert evidence(police * 0.001).verdict == "signal"  # whatever the units
    assert evidence(emtest.z_from_groups(*leukemia)).verdict == "conditional"


def test_each_verdict_and_its_condition():
    z = quantiles(6000)
    assert evidence(z).verdict == "none"
    assert evidence(np.r_[z, 7, -7]).verdict == "signal"
    shape, wide = evidence(z + 1.0 * (np.arange(6000) % 15 == 7)), evidence(1.4 * z)
    assert (shape.verdict, wide.verdict) == ("conditional", "conditional")
    assert (shape.condition, wide.condition) == ("independence", "width")
    assert shape.conclusion.startswith(
        "Unclear: there is signal only if the scores are independent"
    )
    assert wide.conclusion.startswith("Unclear: the scores are too wide")


@pytest.mark.parametrize(
    ("distort", "cause"),
    [
        (lambda z: 2 * stats.norm.sf(abs(z)), "p-values"),
        (np.abs, "same sign"),
        (lambda z: z[abs(z) > 1.5], "chosen by their result"),
        (lambda z: np.sign(z) * np.maximum(abs(z) - 1, 0) / 2, "pile up"),
        (lambda z: np.clip(z.round(), -2, 2), "distinct values"),
    ],
)
def test_broken_premises_give_no_conclusion(distort, cause):
    result = evidence(distort(emtest.Mixture(0.05, 5).rvs(4000, rng=0)))
    assert result.verdict == "unreliable"
    assert cause in result.conclusion


@pytest.mark.parametrize("distort", [np.round, lambda z: z * (np.arange(z.size) % 10 > 0)])
def test_ties_and_rounding_do_not_hide_strong_signal(distort):
    assert evidence(distort(emtest.Mixture(0.02, 6).rvs(4000, rng=0))).verdict == "signal"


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


QUANTILES = quantiles(6000)
WEAK = QUANTILES + 1.0 * (np.arange(6000) % 15 == 7)


@pytest.mark.parametrize(
    ("z", "options", "verdict", "condition", "start"),
    [
        (WEAK, {"dependence": "independent"}, "signal", None, "Yes, there"),
        (WEAK, {"dependence": "correlated"}, "none", None, "No evidence"),
        (np.r_[QUANTILES, 6], {"tails": "heavy"}, "conditional", "tails", "Unclear"),
        (np.r_[QUANTILES, 12], {"tails": "heavy"}, "signal", None, "Yes, there"),
        (3 * QUANTILES, {"tails": "heavy"}, "conditional", "width", "Unclear"),
        (1.3 * QUANTILES, {"tails": "heavy"}, "conditional", "tails", "Unclear"),
        (abs(QUANTILES), {"dependence": "independent"}, "unreliable", None, "Cannot tell"),
    ],
)
def test_the_rule(z, options, verdict, condition, start):
    result = evidence(z, **options)
    assert (result.verdict, result.to_dict()["condition"]) == (verdict, condition)
    assert result.conclusion.startswith(start)
    assert "(as given)" in dict(result.summary(verbose=True))["assumed"]


def test_two_valid_tests_share_the_level():
    z = QUANTILES + 0.03
    pvalue = evidence(z).em.pvalue
    levels = {2.001 * pvalue: "signal", 1.99 * pvalue: "none"}
    for level, verdict in levels.items():
        assert evidence(z, significance=level, dependence="independent").verdict == verdict


def test_heavy_tails_are_those_of_t_with_10_df():
    z = emtest.Mixture(0.02, 6).rvs(2000, rng=0)
    expected = min(stats.false_discovery_control(2 * stats.t.sf(abs(z), 10)))
    assert evidence(z, tails="heavy").theoretical_pvalue == pytest.approx(expected)
    assert -2000 < evidence(np.r_[z, 1e100], tails="heavy").log10_theoretical_pvalue < -900


def test_heavy_tailed_noise_seldom_reads_as_yes(rng):
    results = [evidence(rng.standard_t(15, 5000), tails="heavy") for _ in range(60)]
    assert np.mean([result.answer.startswith("Yes") for result in results]) <= 0.05
    assert np.mean([emtest.discoveries(result).n_selected > 0 for result in results]) <= 0.05


def test_linked_variants_are_no_fault(real_data, rng):
    dosage = np.load(real_data / "genotypes.npz")["dosage"][::2].astype(float)
    for _ in range(3):
        z = emtest.z_from_groups(dosage[dosage.std(axis=1) > 0], trait=rng.normal(size=489))
        assert "ties" not in [finding.code for finding in evidence(z).findings]


@pytest.mark.parametrize("option", ["dependence", "tails"])
def test_a_bad_assumption_is_refused(option):
    with pytest.raises(ValueError, match=f"{option} must be one of"):
        evidence(QUANTILES, **{option: "yes"})


@pytest.mark.parametrize("facts", [{"dependence": "independent"}, {"blocks": np.arange(4000) % 40}])
def test_one_sided_scores_have_no_signal_on_the_left(facts):
    z = emtest.Mixture(0.03, mu=-3).rvs(4000, rng=0)
    assert emtest.evidence(z, **facts).verdict == "signal"
    assert emtest.evidence(emtest.ZScores(z, one_sided=True), **facts).verdict == "none"
    assert emtest.evidence(emtest.ZScores(-z, one_sided=True), **facts).verdict == "signal"
