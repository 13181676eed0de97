"""The parts of a list, each against a plain computation of its definition."""

import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emtest
from emtest import discoveries
from emtest.io import read_zscores
from tests.analysis.test_rule import NOISE as QUANTILES
from tests.analysis.test_rule import table
from tests.helpers import quantiles


def grenander(pvalues, nulls):
    """The slope of the convex minorant of the expected null cases, against the rank."""
    ranks = np.unique(np.r_[0, stats.rankdata(pvalues, "max")]).astype(int)
    expected = nulls * np.r_[0, np.sort(pvalues)][ranks]
    expected += np.minimum(expected, 0.5)
    rates, at = np.empty(pvalues.size), 0
    while at < ranks.size - 1:
        slopes = (expected[at + 1 :] - expected[at]) / (ranks[at + 1 :] - ranks[at])
        end = at + 1 + slopes.argmin()
        rates[ranks[at] : ranks[end]], at = min(slopes.min(), 1), end
    return rates[stats.rankdata(pvalues, "min").astype(int) - 1]


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize(("n", "decimals"), [(600, 1), (600, 9), (45_000, 3)])
def test_the_local_fdr_is_grenanders_estimate_on_each_side(signed, n, decimals):
    z, mean = emtest.Mixture(0.2, 4, 1.2).rvs(n, rng=n).round(decimals), 0.5 if signed else 0
    z = z if signed else abs(z)
    found = discoveries(emtest.evidence(table(z, signed=signed)), null=(mean, 1.2))
    pvalues = 2 * stats.norm.sf(abs(z - mean) / 1.2)
    share = 1 - emtest.signal_share((z - mean) / 1.2, null="theoretical").estimate
    expected = np.ones(n)
    for side in filter(np.any, (z < mean, z > mean)):
        expected[side] = grenander(pvalues[side], share * n / (1 + signed))
    np.testing.assert_allclose(found.local_fdr, expected, rtol=1e-7)
    for fdr in np.unique(found.qvalue[found.qvalue < 0.3])[[3, -1]]:
        again = discoveries(emtest.evidence(table(z, signed=signed)), null=(mean, 1.2), fdr=fdr)
        np.testing.assert_array_equal(again.selected, found.qvalue <= fdr)
        assert again.n_selected == again.selected.sum()


@pytest.mark.parametrize("method", ["bh", "local_fdr"])
def test_a_qvalue_equal_to_the_rate_is_selected(method):
    z = np.r_[QUANTILES, 4, 5, -6]
    qvalue = discoveries(z, null="theoretical", method=method).qvalue[-3]
    counts = [
        discoveries(z, null="theoretical", method=method, fdr=fdr).n_selected
        for fdr in (qvalue, qvalue * 0.999)
    ]
    assert counts == [3, 2]


def test_a_gate_equal_to_the_level_opens():
    z = np.r_[QUANTILES, 4.5]
    level = emtest.evidence(z).theoretical_pvalue
    assert discoveries(z, null="theoretical", method="bh", significance=level).n_selected == 1


def test_off_centre_a_case_must_stand_out_from_both_centres():
    found = discoveries(z := np.r_[quantiles(4000) + 0.7, np.linspace(-6, 7, 200)], method="bh")
    both = [
        discoveries(z, null=(mean, found.null_sd), method="bh") for mean in (found.null_mean, 0)
    ]
    np.testing.assert_array_equal(found.qvalue, np.maximum(*(each.qvalue for each in both)))
    np.testing.assert_array_equal(found.selected, both[0].selected & both[1].selected)
    assert found.n_selected < min(each.n_selected for each in both)


STRONG = np.r_[QUANTILES, np.linspace(5, 9, 40)]


def test_a_given_centre_does_not_excuse_a_filtered_table():
    with pytest.warns(emtest.ModelWarning, match="nothing is selected"):
        found = discoveries(20 + STRONG[abs(STRONG) > 1], null=(20, 1))
    assert found.n_selected == 0


def test_rare_variants_have_rates_of_one_but_stay_in_the_plain_list():
    rare = np.arange(STRONG.size) % 4 == 0
    found = discoveries(
        emtest.evidence(table(STRONG, rare=rare, dependence="independent")), method="bh"
    )
    common = discoveries(emtest.evidence(STRONG[~rare], dependence="independent"), method="bh")
    np.testing.assert_array_equal(found.qvalue[~rare], common.qvalue)
    assert (set(found.qvalue[rare]), found.selected[rare].any()) == ({1}, False)
    assert found.n_theoretical == discoveries(STRONG).n_theoretical


def loci(hits, fdr=0.1):
    """A variant every 100,000 bases on two chromosomes, with some scores set."""
    z = np.random.default_rng(0).permutation(QUANTILES.clip(-2, 2) + np.linspace(0, 1e-3, 2000))
    z[list(hits)] = list(hits.values())
    found = discoveries(emtest.evidence(z, diagnostics=False), null="theoretical", fdr=fdr)
    place = {"chromosome": 1 + np.arange(2000) // 1000, "position": np.arange(2000) % 1000 * 10**5}
    return emtest.regions(found, **place)


@pytest.mark.parametrize(
    ("hits", "expected"),
    [
        ({19: 6, 28: -7}, [(1, 2, 28)]),
        ({19: -7, 28: 6}, [(1, 2, 19)]),
        ({19: 6, 29: 7}, [(1, 1, 19), (2, 2, 29)]),
        ({19: 6, 25: -8, 31: 7}, [(1, 3, 25)]),
        ({19: 8, 25: 7, 31: 6}, [(1, 2, 19), (3, 3, 31)]),
        ({19: 6, 25: 7, 31: 8}, [(1, 1, 19), (2, 3, 31)]),
        ({19: 8, 25: 6, 31: 7}, [(1, 2, 19), (3, 3, 31)]),
        ({999: 7, 1001: 6}, [(99, 99, 999), (0, 0, 1001)]),
        ({12: 6, 19: -8, 28: 7}, [(1, 2, 19)]),
        ({12: 45, 13: -50, 14: 40}, [(1, 1, 13)]),
    ],
)
def test_a_window_joins_a_stronger_neighbour_within_a_megabase(hits, expected):
    found = loci(hits)
    frame = found.to_frame()
    rows = zip(frame.start // 10**6, frame.end // 10**6, frame.lead, strict=True)
    names = [(a, b, f"{1 + lead // 1000}:{lead % 1000 * 10**5}") for a, b, lead in expected]
    assert list(rows) == names
    assert list(found.counts.values())[:3] == [len(expected), len(expected), len(hits)]
    assert frame.locus_pvalue.min() == pytest.approx(frame.pvalue.min() * 10, rel=0.11, abs=0)


def test_joined_windows_count_once_towards_the_rate():
    """Of 201 windows, a second locus needs a Simes p-value of 2 fdr / 201, and not 3 fdr / 201."""
    counts = [len(loci({19: 7, 21: 8, 505: stats.norm.isf(k * 0.1 / 4020)})) for k in (1.9, 2.1)]
    assert counts == [2, 1]


def test_loci_are_withheld_with_an_unreliable_list_or_a_shut_gate():
    place = {"chromosome": np.ones(STRONG.size), "position": 1 + np.arange(STRONG.size) * 10**6}
    results = [table(STRONG), table(STRONG, "filtered"), table(STRONG, tails="heavy")]
    counts = [len(emtest.regions(emtest.evidence(z, significance=1e-4), **place)) for z in results]
    assert (counts[0] >= 40, counts[1:]) == (True, [0, 0])
    rare = emtest.regions(table(STRONG, rare=STRONG > 7), **place)
    assert (len(rare) >= 20, rare.to_frame().query("selected").z.max() < 7) == (True, True)
    assert len(emtest.regions(table(STRONG, rare=STRONG > -9), **place)) == 0
    for short in place:
        with pytest.raises(ValueError, match="must each have a value"):
            emtest.regions(STRONG, **place | {short: None})


def test_clusters_part_by_sign_and_join_at_corners():
    values = np.random.default_rng(0).permutation(quantiles(8000)).reshape(20, 20, 20)
    quiet = emtest.regions(read_zscores(nibabel.Nifti1Image(values.copy(), np.eye(4))))
    assert len(quiet) == 0
    values[2, 2, 2], values[3, 3, 3], values[9, 9, 9:12], values[9, 9, 12] = 8, 9, (-7, -9, -8), 12
    values[1, 1, 1] = -7
    image = read_zscores(nibabel.Nifti1Image(values, np.diag([-2, 2, 3, 1])))
    found = emtest.regions(image)
    assert (discoveries(image).null == "theoretical", list(emtest.maps(image))) == (
        True,
        ["z", "qvalue", "bh_qvalue"],
    )
    assert found.to_frame().iloc[:, :8].values.tolist() == [
        [1, 3, -1, -9, -18, 18, 30, 36],
        [2, 2, 1, 9, -6, 6, 9, 24],
        [3, 1, 1, 12, -18, 18, 36, 12],
        [4, 1, -1, -7, -2, 2, 3, 12],
    ]
    assert "7 voxels in 4 cluster(s)" in str(found)
    assert str(found).count("[") == 4


def test_a_list_reads_as_its_fields_say():
    empty = discoveries(QUANTILES, null=(0, 1))
    assert (empty.null, empty.thresholds) == ("given", (-np.inf, np.inf))
    found = discoveries(z := np.r_[STRONG, -8, -9], null=None)
    assert (found.null, found.thresholds) == ("cautious", (-8, z[found.selected & (z > 0)].min()))
    assert found.to_frame().index.tolist() == list(range(z.size))


def test_labels_of_several_levels_index_the_table():
    labels = pd.MultiIndex.from_product([["a", "b"], range(1020)], names=["set", "gene"])
    assert discoveries(pd.Series(STRONG, labels)).to_frame().index.equals(labels)
    for name, kept in (("gene", "gene"), ("id", None)):
        index = pd.Index(range(5, 2045), name=name)
        assert discoveries(pd.Series(STRONG, index)).to_frame().index.name == kept


def test_the_result_of_a_bare_test_is_the_wrong_type():
    with pytest.raises(TypeError, match="EMTestResult"):
        discoveries(emtest.em_test(QUANTILES))
