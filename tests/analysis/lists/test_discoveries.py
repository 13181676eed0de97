import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import emtest
from benchmarks._scenarios import OFF_CENTRE, WITH_SIGNAL, from_matrix, read_brains
from benchmarks.error_rates import list_rates
from emtest import discoveries
from tests.helpers import quantiles

MODEL = emtest.Mixture(0.08, mu=5, sigma1=1.2)


def test_both_counts_are_given_and_explained(police, leukemia):
    found = discoveries(police)
    assert 3 <= found.selected.sum() <= 12
    assert found.n_theoretical == 174
    assert "gives 174" in str(found)
    np.testing.assert_array_equal(discoveries(police * 0.001).selected, found.selected)
    z = emtest.z_from_groups(*leukemia)
    assert discoveries(z).n_theoretical == 1366
    assert discoveries(z, null="theoretical", method="bh").selected.sum() == 1366


@pytest.mark.filterwarnings("ignore::emtest.ModelWarning")
@given(
    st.sampled_from(list(WITH_SIGNAL)),
    st.integers(0, 2**32),
    st.sampled_from(["cautious", "fitted", "theoretical", (0.3, 1.2)]),
    st.sampled_from(["local_fdr", "bh"]),
    st.sampled_from([1, 9]),
)
def test_a_larger_score_never_has_a_larger_qvalue(name, seed, null, method, decimals):
    z = WITH_SIGNAL[name].draw(np.random.default_rng(seed), 800)[0].round(decimals)
    z = np.sort(np.r_[z, 30])  # so that the answer is yes
    found = discoveries(z, null=null, method=method)
    for values in (found.qvalue, found.local_fdr):
        assert np.all(np.diff(values[z < found.null_mean]) >= 0)
        assert np.all(np.diff(values[z > found.null_mean]) <= 0)
        assert not np.diff(values)[np.diff(z) == 0].any()
    low, high = found.thresholds
    np.testing.assert_array_equal(found.selected, (z <= low) | (z >= high))


def test_qvalues_are_mean_local_rates_in_input_order():
    z = np.insert(MODEL.rvs(2000, rng=0).round(1), 5, np.nan)
    found = discoveries(z, nan_policy="omit")
    lfdr = found.local_fdr
    expected = [lfdr[lfdr <= value].mean() if value == value else np.nan for value in lfdr]
    own = 2 * stats.norm.sf(abs(z - found.null_mean) / found.null_sd)
    np.testing.assert_allclose(found.qvalue, np.maximum(expected, np.minimum(own, 0.5)))
    np.testing.assert_array_equal(found.selected, found.qvalue <= 0.1)
    assert np.isnan(lfdr[5])


@pytest.mark.parametrize("null", ["cautious", "fitted", "theoretical", (0.2, 1.5)])
def test_benjamini_hochberg_under_each_null(null):
    z = MODEL.rvs(2000, rng=0)
    found = discoveries(
        emtest.evidence(z, dependence="independent", null=null), method="bh", fdr=0.03
    )
    pvalues = 2 * stats.norm.sf(abs(z - found.null_mean) / found.null_sd)
    np.testing.assert_allclose(found.qvalue, stats.false_discovery_control(pvalues))
    np.testing.assert_array_equal(found.selected, found.qvalue <= 0.03)
    expected = {"theoretical": 1, (0.2, 1.5): 1.5}.get(null, pytest.approx(1.2, abs=0.08))
    assert found.null_sd == expected


def test_the_cautious_null_is_never_narrower_than_the_standard():
    z = emtest.Mixture(0.03, 4, sigma1=0.8).rvs(5000, rng=0)
    assert discoveries(z).null_sd == 1
    assert discoveries(z, null="fitted").null_sd == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(
    "name", ["5% at ±3", "20% at ±3", "5% at +3, and five at 40", "null of width 1.3, 5% at +4"]
)
def test_the_rate_holds_and_the_power_is_kept(name, rng):
    default, _, told = list_rates(WITH_SIGNAL[name], rng, 25)
    assert default[0] <= 0.12
    assert default[1] >= 0.8 * told[1]


def test_the_rate_holds_on_real_correlation(leukemia, rng):
    default, _, _ = list_rates(from_matrix("", leukemia[0])[", spiked"], rng, 40)
    assert default[0] <= 0.12
    assert default[1] > 80


def test_the_gate_is_simes_under_the_chosen_null():
    z = np.r_[quantiles(2000), 4.1]
    found = discoveries(z, null="theoretical", method="bh")
    assert emtest.evidence(z).theoretical_pvalue == pytest.approx(2001 * 2 * stats.norm.sf(4.1))
    assert (found.bh_qvalue.min() <= 0.1, found.selected.sum()) == (True, 0)
    assert "not yes" in str(found)
    assert discoveries(z, null="theoretical", method="bh", significance=0.09).selected.sum() == 1


def test_it_warns_of_a_verdict_that_the_caller_has_not_seen():
    with pytest.warns(emtest.ModelWarning, match="same sign"):
        discoveries(abs(MODEL.rvs(3000, rng=0)), null="theoretical")


@pytest.mark.parametrize("null", ["empirical", (0, 0), (np.nan, 1), (1,)])
def test_a_bad_null_is_refused(null):
    with pytest.raises(ValueError, match="null"):
        discoveries(MODEL.rvs(200, rng=0), null=null)


@pytest.mark.parametrize("name", [name for name in OFF_CENTRE if "(-0.8" in name or "(0.2" in name])
def test_an_off_centre_bulk_is_no_list(name, rng):
    scenario = OFF_CENTRE[name]
    (false, found), *_ = list_rates(scenario, rng, 40)
    assert false <= 0.12
    assert found >= 0.6 * scenario.share * 6000


@pytest.mark.parametrize("null", ["cautious", "fitted", "theoretical"])
def test_no_case_is_selected_with_a_pvalue_above_the_rate(null):
    z = emtest.Mixture(0.8 if null == "theoretical" else 0.45, 5).rvs(5000, rng=0)
    found = discoveries(emtest.evidence(z, dependence="independent"), null=null, fdr=0.2)
    own = 2 * stats.norm.sf(abs(z - found.null_mean) / found.null_sd)
    assert 0 < own[found.selected].max() <= 0.2


@pytest.mark.parametrize("decimals", [2, 9])
def test_a_long_sample_gets_the_list_that_every_rank_would_give(monkeypatch, decimals):
    z = emtest.Mixture(0.4, 2.5).rvs(300_000, rng=0).round(decimals) * np.resize([1, -1], 300_000)
    quick = discoveries(z, null="theoretical")
    monkeypatch.setattr("emtest.analysis._fdr.local_fdr._SHORT_SIDE", z.size)
    np.testing.assert_allclose(quick.qvalue, discoveries(z, null="theoretical").qvalue, rtol=1e-9)


def test_planted_voxels_in_brain_noise(real_data, rng):
    scenario = from_matrix("", read_brains(real_data), 0.0025, 5)[", spiked"]
    for z, real in (scenario.draw(rng) for _ in range(25)):
        selected = discoveries(emtest.evidence(z, dependence="correlated")).selected
        assert (selected & ~real).sum() <= 0.3 * selected.sum()


def test_a_result_brings_its_tails_its_level_and_its_verdict():
    z = np.r_[quantiles(2000), 5, 5.5, -6]
    assert discoveries(emtest.evidence(z)).n_selected == discoveries(z).n_selected == 3
    assert discoveries(emtest.evidence(z, tails="heavy")).n_selected == 0
    assert discoveries(emtest.evidence(z, significance=1e-9)).n_selected == 0
    assert discoveries(emtest.evidence(z, significance=1e-9), significance=0.05).n_selected == 3
    top_hits = MODEL.rvs(5000, rng=0)
    found = discoveries(emtest.evidence(top_hits[abs(top_hits) > 2], null="theoretical"))
    assert (found.selected.sum(), "unreliable" in found.withheld) == (0, True)


def test_a_permutation_result_chooses_the_null_and_withholds(rng):
    x, groups = rng.normal(size=(1000, 12)), np.arange(12) % 2
    quiet = emtest.permutation_test(x, groups, n_resamples=199, rng=0)
    assert (quiet.verdict, discoveries(quiet, null=(0, 0.3)).n_selected) == ("none", 0)
    x[:100] += 3 * groups
    result = emtest.permutation_test(x, groups, n_resamples=199, rng=0)
    assert (discoveries(result).null, discoveries(result).n_selected > 70) == ("theoretical", True)
    assert discoveries(result, null="cautious").null == "cautious"


def test_a_given_null_may_lie_far_from_zero():
    assert discoveries(20 + MODEL.rvs(2000, rng=0), null=(20, 1.2)).n_selected > 100


def test_the_table_keeps_labels_and_the_scores_as_they_were():
    z = pd.Series(emtest.Mixture(0.02, mu=6).rvs(2000, rng=0), [f"g{i}" for i in range(2000)])
    values = z.to_numpy(copy=True)
    found, plain = pickle.loads(pickle.dumps(discoveries(z))), discoveries(values)
    values[:] = 0
    frame = found.to_frame()
    assert " ".join(frame) == "id z pvalue selected qvalue local_fdr bh_selected bh_qvalue"
    assert frame.index.equals(z.index)
    np.testing.assert_array_equal(frame.selected, plain.selected)
    np.testing.assert_allclose(frame.pvalue, 2 * stats.norm.sf(abs(z)))
    np.testing.assert_allclose(frame.bh_qvalue, stats.false_discovery_control(frame.pvalue))
    assert (frame.bh_qvalue <= 0.1).sum() == found.n_theoretical
    assert f"{z.abs().idxmax()} (" in str(found)


def test_a_list_has_the_significance_that_it_used(rng):
    assert (
        emtest.discoveries(emtest.evidence(rng.normal(size=200)), significance=0.2).significance
        == 0.2
    )
