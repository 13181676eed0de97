"""From raw counts to a labelled list, for small designs and one-way effects."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import emtest
from benchmarks._studies import read_counts, thinned
from benchmarks.design_rates import yes_rate
from benchmarks.list_rates import one_way_outcome
from emtest import discoveries, log_counts, permutation_test

pytestmark = pytest.mark.filterwarnings("ignore::emtest.DataWarning")


@pytest.fixture(scope="module")
def real_counts(real_data):
    return read_counts(real_data)


@pytest.fixture
def counts(rng):
    means = rng.lognormal(4, 2, (800, 1)) * np.ones(8)
    means[:80, 4:] *= 4
    genes, samples = [f"g{i}" for i in range(800)], list("abcdefgh")
    return pd.DataFrame(rng.negative_binomial(50, 50 / (50 + means)), genes, samples)


GROUPS = pd.Series(["u"] * 4 + ["v"] * 4, list("abcdefgh"))


@pytest.mark.parametrize(("size", "n", "distinct"), [(4, 8, 35), (2, 7, 21)])
def test_twenty_labellings_can_reject_and_the_test_is_exact(size, n, distinct, rng):
    x = rng.normal(size=(60, n))
    labellings = [np.isin(range(n), chosen) for chosen in combinations(range(n), size)]
    results = [permutation_test(x, groups) for groups in labellings]
    ranks = sorted({round(result.overall_pvalue * distinct, 9) for result in results})
    assert ranks == list(range(1, distinct + 1))
    assert {result.smallest_pvalue for result in results} == {1 / distinct}
    assert np.mean([result.verdict == "signal" for result in results]) == 1 / distinct


def test_a_smaller_design_answers_from_the_model(counts):
    x = log_counts(counts[list("abcefg")])
    result = permutation_test(x, GROUPS)
    assert (result.verdict, result.condition) == ("signal", "model")
    moderated = emtest.z_from_groups(x, GROUPS, moderated=True)
    assert result.model_pvalue == pytest.approx(emtest.evidence(moderated).theoretical_pvalue)
    assert discoveries(result).selected[:80].sum() > 60
    paired = permutation_test(log_counts(counts), GROUPS, pairs=[0, 1, 2, 3] * 2)
    assert paired.route == "model"


def test_too_few_shuffles_are_no_answer(counts):
    result = permutation_test(log_counts(counts), GROUPS, n_resamples=9, rng=0)
    assert (result.verdict, result.fault.code) == ("unreliable", "resamples")


def test_small_designs_on_real_noise_and_real_signal(real_counts, rng):
    assert yes_rate([real_counts["WT"]], "three against three", rng, 30) <= 0.2
    for design in ("three against three", "four against four"):
        assert yes_rate([real_counts["WT"], real_counts["Snf2"]], design, rng, 4) == 1


def test_one_way_effects_do_not_fill_the_list(real_counts, rng):
    studies = [thinned(real_counts["WT"], rng) for _ in range(20)]
    false, found = np.mean([one_way_outcome(*study, None) for study in studies], axis=0)
    assert (false <= 0.14, found >= 0.6) == (True, True)
    assert one_way_outcome(*studies[0], False)[0] > 0.4


def test_recentring_is_reported_and_leaves_the_test_alone(rng):
    x, groups = rng.normal(size=(1000, 20)), np.arange(20) % 2
    x[:250] -= 3 * groups
    x -= x.mean(axis=0)
    result, plain = (
        permutation_test(x, groups, n_resamples=99, rng=0, recentre=r) for r in (None, False)
    )
    assert result.shift == pytest.approx(0.75, abs=0.06)
    assert (result.statistic, plain.shift) == (plain.statistic, 0)
    assert f"{result.shift:+.3g}" in dict(result.summary())["note"]


def test_a_shift_of_every_feature_is_kept_with_a_caution(rng):
    groups = np.arange(20) % 2
    result = permutation_test(rng.normal(size=(500, 20)) + groups, groups, n_resamples=99, rng=0)
    assert (result.shift, [each.code for each in result.findings]) == (0, ["off_centre"])


def test_labels_survive_and_filtered_genes_cause_no_error(counts):
    x = log_counts(counts)
    assert (x.index.equals(counts.index), x.columns.equals(counts.columns)) == (True, True)
    assert (
        0 < x.isna().all(axis=1).sum() < log_counts(counts, min_count=20).isna().all(axis=1).sum()
    )
    shuffled = GROUPS.sample(frac=1, random_state=0)
    result, z = permutation_test(x, shuffled), emtest.z_from_groups(x, shuffled)
    pd.testing.assert_series_equal(result.z, z)
    frame = discoveries(result).to_frame()
    assert frame.index.equals(counts.index)
    change = x[list("efgh")].mean(axis=1) - x[list("abcd")].mean(axis=1)
    np.testing.assert_allclose(frame.effect, change - result.shift, atol=1e-12)
    for scores in (z, emtest.z_from_groups(log_counts(counts.to_numpy()), GROUPS.to_numpy())):
        assert emtest.em_test(scores).n == result.n
        assert discoveries(scores, null="theoretical").qvalue.size == 800


@pytest.mark.parametrize("options", [{}, {"moderated": True}, {"pairs": np.arange(12) // 2}])
def test_the_effect_of_a_trait_is_its_slope(options, rng):
    trait = rng.normal(50, 10, 12)
    x = 1000 * rng.normal(size=(30, 12))
    found = discoveries(permutation_test(x, trait=trait, n_resamples=9, rng=0, **options))
    slopes = np.polyfit(trait, x.T, 1)[0]
    if "pairs" in options:
        step = trait[1::2] - trait[::2]
        slopes = (x[:, 1::2] - x[:, ::2]) @ step / (step @ step)
    np.testing.assert_allclose(found.to_columns()["effect"], slopes)


def test_matrices_of_other_kinds(counts):
    np.testing.assert_array_equal(log_counts(sparse.csr_array(counts)), log_counts(counts))
    summed = pd.concat([counts, counts.sum().to_frame("N_noFeature").T])
    np.testing.assert_array_equal(log_counts(summed)[:-1], log_counts(counts))
    for x, groups in ((counts.T, GROUPS), (counts.to_numpy().T, GROUPS.to_numpy())):
        with pytest.raises(ValueError, match="x is transposed"):
            permutation_test(x, groups)
    with pytest.raises(ValueError, match="logarithms already"):
        log_counts(np.log2(counts + 1))
    with pytest.raises(ValueError, match="lacks 'a'"):
        permutation_test(counts, GROUPS.rename({"a": "z"}))


@pytest.mark.parametrize("distort", [lambda values: 2**values, lambda values: 0 * values])
def test_a_failed_sample_is_named(counts, distort):
    x = log_counts(counts)
    assert permutation_test(x, GROUPS).findings == []
    result = permutation_test(x.assign(c=distort(x.c)), GROUPS)
    assert "others: 'c'." in " ".join(each.message for each in result.findings)


@pytest.mark.filterwarnings("ignore::emtest.DataWarning")
# In the fast engine, a long sample takes another route.
@pytest.mark.parametrize(
    ("module", "copies"), [(emtest.fast, 1), (emtest.fast, 40), (emtest.reference, 1)]
)
@pytest.mark.parametrize("labelled", [True, False])
def test_nan_policy_governs_the_nan_that_log_counts_did_not_make(counts, module, copies, labelled):
    x = log_counts(counts if labelled else counts.to_numpy())
    z = emtest.z_from_groups(x, GROUPS.to_numpy())
    z = pd.concat([z] * copies) if labelled else np.tile(z, copies)
    tested = np.flatnonzero(~np.isnan(z))
    assert tested.size < z.size
    for policy in ("raise", "propagate", "omit"):
        assert module.em_test(-z, nan_policy=policy, k=1).n == tested.size

    z = z.mask(np.arange(z.size) == tested[0]) if labelled else np.r_[z, np.nan]
    with pytest.raises(ValueError, match="holds 1 NaN"):
        module.em_test(z, nan_policy="raise")
    assert np.isnan(module.em_test(z, nan_policy="propagate").statistic)
    with pytest.raises(ValueError, match="holds 1 NaN"):
        discoveries(z, nan_policy="raise")


def test_a_row_that_the_user_left_empty_is_reported_and_not_dropped_unasked(rng):
    x = rng.normal(size=(200, 8))
    x[3] = np.nan
    with pytest.warns(emtest.DataWarning, match="1 of 200 features"):
        z = emtest.z_from_groups(x, GROUPS.to_numpy())
    with pytest.raises(ValueError, match="holds 1 NaN"):
        emtest.em_test(z, nan_policy="raise")
