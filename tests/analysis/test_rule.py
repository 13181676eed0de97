"""The tables of docs/trust.md, cell by cell."""

import itertools

import numpy as np
import pytest
from scipy import stats

import emtest
from emtest import Finding, ZScores, evidence
from emtest.analysis._rule import PValues, decide
from tests.helpers import quantiles

QUANTILES = quantiles(2000)
WEAK = QUANTILES + 1.5 * (np.arange(2000) % 15 == 7)
BLOCKS = np.random.default_rng(0).permutation(2000) % 20
TESTS = ["robust", "block", "em", "simes", "normal_simes"]


def table(z, *codes, signed=True, **facts):
    findings = tuple(Finding(code, f"The {code}.", "Mend it.") for code in codes)
    return ZScores(z, None, "", {}, z.size, {}, (), signed, findings, **facts)


def codes(result):
    return [finding.code for finding in result.findings]


@pytest.mark.parametrize("dependence", ["unknown", "independent", "correlated"])
@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize("blocks", [True, False])
def test_the_first_row_that_applies_decides(dependence, signed, blocks):
    level, em_is_valid = 0.06, dependence == "independent" and signed
    share = level / (1 + blocks + em_is_valid)
    for values in itertools.product([share, share * 1.01, level, level * 1.01], repeat=5):
        p = {test: v for test, v in zip(TESTS, values, strict=True) if blocks or test != "block"}
        if min(p["robust"], p.get("block", 1), p["em"] if em_is_valid else 1) <= share:
            expected = "signal", None
        elif min(p["simes"], p["normal_simes"]) <= level:
            expected = "conditional", "width" if p["simes"] <= level else "tails"
        elif p["em"] <= level and dependence == "unknown":
            expected = "conditional", "independence"
        elif p["em"] <= level / 2 and dependence == "independent" and not signed:
            expected = "conditional", "width"
        else:
            expected = "none", None
        scores = ZScores(QUANTILES, dependence=dependence, signed=signed)
        assert decide(PValues(**{"block": None} | p), scores, level)[:2] == expected


# What decides: the scores, and what is known of them.
CASES = {
    "robust": (np.r_[QUANTILES, 7, 8, 9], {}),
    "block": (1.24 * QUANTILES * np.where(np.arange(2000) % 3, 0.7, 1), {"blocks": BLOCKS}),
    "em": (WEAK, {"dependence": "independent"}),
    "width": (1.6 * QUANTILES, {}),
    "tails": (np.r_[QUANTILES, 6], {"tails": "heavy"}),
    "independence": (WEAK, {}),
    "none": (QUANTILES, {}),
}


@pytest.mark.parametrize(
    ("faults", "voided"),
    [
        ("pvalues unsigned hole filtered discrete shrunken", [*CASES]),
        ("rounding", [*CASES][1:]),
        ("pile cut", ["em", "tails", "independence", "none"]),  # Simes's test stands in for "block"
        ("ties narrow repeats", ["em", "independence"]),
        ("missing_hits", ["tails", "independence", "none"]),
        ("unconfirmed header maybe_t", []),
    ],
)
def test_how_far_each_fault_reaches(faults, voided):
    for code in faults.split():
        results = {name: evidence(table(z, code, **facts)) for name, (z, facts) in CASES.items()}
        assert [name for name in CASES if results[name].verdict == "unreliable"] == voided
        for name in voided:
            assert str(results[name]).count(f"{code}.") == 1
            assert emtest.discoveries(results[name]).n_selected == 0


@pytest.mark.parametrize(
    ("name", "words", "cautions"),
    [
        ("robust", "too large for noise", []),
        ("block", "more scores are large than linkage", []),
        ("em", "the EM-test rejects, and", ["off_centre"]),
        ("width", "too large for N(0, 1)", ["scale"]),
        ("tails", "only if the null has normal tails", []),
        ("independence", "only the EM-test rejects", ["off_centre"]),
        ("none", "Weak signal may be missed", []),
    ],
)
def test_each_answer_gives_its_grounds(name, words, cautions):
    z, facts = CASES[name]
    result = evidence(
        table(z, **{"dependence": "correlated"} | facts if name == "block" else facts)
    )
    assert (words in result.conclusion, codes(result)) == (True, cautions)
    assert result.conclusion.endswith("cautions first.") == ("off_centre" in cautions)
    assert ("caution" in dict(result.summary())) == ("off_centre" in cautions)
    assert ("block test" in dict(result.summary())) == (name == "block")
    assert "at the 5% level" in result.conclusion
    assert "rare variants" not in str(result)


@pytest.mark.parametrize(
    ("width", "dependence", "found"),
    [(0.7, "correlated", False), (0.15, "correlated", True), (0.7, "unknown", True)],
)
def test_correlation_excuses_a_somewhat_narrow_null(width, dependence, found):
    assert ("scale" in codes(evidence(width * QUANTILES, dependence=dependence))) == found


def test_cautions_that_depend_on_what_decides():
    assert codes(evidence(np.r_[1.4 * QUANTILES, 12, 13, 14])) == []
    assert "heavy_tails" in codes(evidence(WEAK, dependence="independent", tails="heavy"))
    assert [codes(evidence(table(z, "maybe_t"))) for z in (QUANTILES, CASES["robust"][0])] == [
        [],
        ["maybe_t"],
    ]
    assert codes(evidence(table(np.r_[QUANTILES, 7], "hole"))) == ["hole"]
    tied = np.r_[QUANTILES, np.full(40, 0.01)]
    assert [codes(evidence(tied, dependence=d)) for d in ("correlated", "unknown")] == [
        [],
        ["ties"],
    ]


def test_without_the_checks_it_says_so():
    result = evidence(abs(QUANTILES), diagnostics=False)
    assert (result.findings, result.conclusion.endswith("was not checked.")) == ([], True)
    assert "not checked" not in evidence(QUANTILES).conclusion


def test_sizes_without_signs_get_the_beta_test():
    sizes = abs(QUANTILES) ** 0.8 * 1.02
    result = evidence(table(sizes, signed=False, dependence="independent"))
    assert (result.em.test, result.condition, codes(result)) == ("mlrt_beta", "width", [])
    assert "only the Beta test" in evidence(table(sizes, signed=False)).conclusion
    assert "off_centre" not in codes(evidence(table(abs(QUANTILES + 2), signed=False)))
    assert codes(evidence(table(abs(1.6 * QUANTILES), signed=False))) == ["scale"]


def test_an_em_test_that_misses_its_share_is_explained():
    level = evidence(QUANTILES + 0.05).em.pvalue
    result = evidence(QUANTILES + 0.05, dependence="independent", significance=level)
    assert "misses its share" in result.conclusion


def test_untested_zeros_do_not_narrow_the_robust_test():
    z = np.r_[1.5 * QUANTILES, 8]
    sizes = abs(np.r_[z, np.zeros(1000)]) / np.sqrt(np.mean(z * z))
    expected = min(stats.false_discovery_control(2 * stats.norm.sf(sizes)))
    assert evidence(np.r_[z, np.zeros(1000)]).robust_pvalue == pytest.approx(expected, rel=0.02)


def test_rare_variants_are_left_out_of_both_of_simes_s_tests():
    common = np.r_[1.5 * QUANTILES, 7]
    z, rare = np.r_[common, np.linspace(-20, 20, 200)], np.arange(2201) > 2000
    result, alone = evidence(table(z, rare=rare)), evidence(common)
    assert result.robust_pvalue == pytest.approx(alone.robust_pvalue)
    assert (result.theoretical_pvalue, result.n_rare) == (alone.theoretical_pvalue, 200)
    only_rare = evidence(table(z, rare=np.arange(2201) > 3, blocks=np.arange(2201) % 30))
    assert (only_rare.condition, only_rare.robust_pvalue, only_rare.n_blocks) == ("tails", 1, 0)
    assert "only rare variants stand out" in only_rare.conclusion
    assert "nearly every variant is rare" in emtest.discoveries(only_rare).note


def test_a_rare_variant_neither_hides_nor_causes_a_fragile_answer():
    z, rare = np.r_[QUANTILES, 7, 20, 21, 22], np.arange(2004) > 2000
    result = evidence(table(z, rare=rare))
    assert (result.verdict, codes(result)) == ("signal", ["fragile"])
    assert "3 with a minor allele count under 50" in str(result)


def test_a_narrow_null_does_not_sharpen_the_robust_test():
    result = evidence(np.r_[0.8 * QUANTILES, 4], dependence="correlated")
    assert (result.verdict, result.robust_pvalue) == ("none", result.theoretical_pvalue)
