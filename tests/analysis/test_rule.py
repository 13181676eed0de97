"""The verdict against a plain statement of its rule, and what each finding does to it."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import emtest
from emtest import ZScores, evidence
from emtest.analysis._findings import SENTENCES
from emtest.analysis._rule import FINDINGS, Decision, Effect, after_findings, decide
from tests.helpers import ROOT, quantiles

TESTS = ["robust", "block", "em", "simes", "normal_simes"]
NOISE = quantiles(2000)
STRONG = np.r_[NOISE, 9, -8, 8.5]
WIDE = 1.5 * NOISE


def fault(code, accepted=False):
    return emtest.Finding(code=code, message=f"Seen {code}.", advice="Mend it.", accepted=accepted)


def table(z, *codes, **facts):
    return ZScores(z, findings=tuple(map(fault, codes)), **facts)


def with_pvalues(z, **facts):
    return ZScores(z, source={"columns": {"p": "p"}}, **facts)


def expected_decision(p, dependence, signed, heavy, knows_width):
    counts = dependence == "independent" and not heavy and (signed or knows_width)
    share = 0.05 / (1 + ("block" in p) + counts)
    rows = [
        (p["robust"] <= share, "signal", None, "robust"),
        (p.get("block", 1) <= share, "signal", None, "block"),
        (counts and p["em"] <= share, "signal", None if signed else "width", "em"),
        (knows_width and p["simes"] <= share, "signal", "width", "simes"),
        (not knows_width and p["simes"] <= 0.05, "conditional", "width", "simes"),
        (
            p["normal_simes"] <= (share if knows_width else 0.05),
            "conditional",
            "tails",
            "normal_simes",
        ),
        (dependence == "unknown" and p["em"] <= 0.05, "conditional", "independence", "em"),
        (dependence == "independent" and heavy and p["em"] <= 0.05, "conditional", "tails", "em"),
        (
            dependence == "independent" and not counts and p["em"] <= 0.05,
            "conditional",
            "width",
            "em",
        ),
    ]
    return next((tuple(row) for applies, *row in rows if applies), ("none", None, None))


@pytest.mark.parametrize("dependence", ["unknown", "independent", "correlated"])
def test_the_first_row_that_applies_decides(dependence):
    for signed, heavy, knows_width, blocks in itertools.product([True, False], repeat=4):
        scores = ZScores(
            NOISE, dependence=dependence, signed=signed, tails="heavy" if heavy else "normal"
        )
        for values in itertools.product([0.016, 0.025, 0.05, 0.051], repeat=5):
            p = {
                test: v for test, v in zip(TESTS, values, strict=True) if blocks or test != "block"
            }
            expected = expected_decision(p, dependence, signed, heavy, knows_width)
            assert decide(p, scores, knows_width, 0.05) == expected


def test_every_finding_has_its_row_its_sentences_and_its_line_in_the_manual():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "emtest").rglob("*.py"))
    assert {key.partition("/")[0] for key in SENTENCES} == set(FINDINGS)
    assert set(re.findall(r'\bfinding\(\s*"([\w/-]+)"', source)) <= set(SENTENCES)
    assert len(re.findall(r"(?<!class )\bFinding\(", source)) == 1  # none is made another way
    manual = (ROOT / "docs" / "answer.md").read_text("utf-8")
    assert set(FINDINGS) <= set(re.findall(r"`(\w+)`", manual))


ANSWERS = {
    "robust": Decision("signal", None, "robust"),
    "simes": Decision("signal", "width", "simes"),
    "em": Decision("signal", None, "em"),
    "unclear": Decision("conditional", "width", "simes"),
    "no": Decision("none"),
}
WITHHELD = {
    Effect.ANY_ANSWER: "robust simes em unclear no",
    Effect.BUT_ROBUST: "simes em unclear no",
    Effect.A_YES: "robust simes em",
    Effect.A_NO: "unclear no",
    Effect.EM_ALONE: "em",
}


@pytest.mark.parametrize("code", FINDINGS)
def test_what_each_finding_withholds_unless_it_is_accepted(code):
    for name, decision in ANSWERS.items():
        after, findings = after_findings(decision, [fault("outlier"), fault(code)])
        if name in WITHHELD.get(FINDINGS[code], "").split():
            assert (after, findings[0].code) == (Decision("unreliable"), code)
        else:
            assert after == decision
        assert after_findings(decision, [fault(code, accepted=True)])[0] == decision


def test_a_withheld_answer_names_its_cure_and_lists_nothing():
    result = evidence(table(STRONG, "unconfirmed"))
    assert (result.verdict, result.signal, result.share) == ("unreliable", False, None)
    assert result.conclusion.startswith("Cannot tell. Seen unconfirmed. Mend it.")
    assert '`accept="unconfirmed"`' in result.conclusion
    found = emtest.discoveries(result)
    assert not (found.selected | found.bh_selected).any()
    assert np.isnan(found.qvalue).all()
    accepted = evidence(table(STRONG, "unconfirmed"), accept=["unconfirmed"])
    assert (accepted.signal, accepted.findings[0].accepted) == (True, True)
    assert emtest.discoveries(accepted, null="theoretical").n_selected == 3
    with pytest.raises(ValueError, match="did you mean 'subjects'"):
        evidence(STRONG, accept="subject")


@pytest.mark.parametrize(
    ("scores", "null", "in_force", "verdict"),
    [
        (ZScores(WIDE), None, "cautious", "conditional"),
        (ZScores(WIDE), "theoretical", "theoretical", "signal"),
        (ZScores(WIDE), (0, 1.5), (0, 1.5), "none"),
        (with_pvalues(WIDE), None, "theoretical", "signal"),
        (with_pvalues(WIDE), "cautious", "cautious", "conditional"),
        (with_pvalues(WIDE, cases="variants"), None, "cautious", "conditional"),
        (ZScores(WIDE, cases="voxels"), None, "theoretical", "signal"),
    ],
)
def test_one_null_serves_the_answer_the_list_and_the_share(scores, null, in_force, verdict):
    result = evidence(scores, null=null)
    found = emtest.discoveries(result)
    assert (result.null, result.verdict) == (in_force, verdict)
    bh = stats.false_discovery_control(2 * stats.norm.sf(abs(WIDE))) <= 0.1
    np.testing.assert_array_equal(found.selected, bh & result.signal)
    np.testing.assert_array_equal(found.bh_selected, found.selected)
    assert (result.share.estimate > 0.2) == result.signal
    assert emtest.discoveries(evidence(scores), null=null).n_selected == found.n_selected


def test_heavy_tails_hold_for_the_list_too():
    z = np.r_[NOISE, np.linspace(3.5, 9, 40)]
    found = emtest.discoveries(with_pvalues(z, tails="heavy"))
    expected = stats.false_discovery_control(2 * stats.t.sf(abs(z), 10))
    np.testing.assert_allclose(found.qvalue, expected)
    np.testing.assert_array_equal(found.selected, expected <= 0.1)
    assert 20 < found.n_selected < found.n_bh_selected


def test_unless_declared_independent_the_list_is_that_of_correlated_scores():
    z = np.r_[emtest.Mixture(0.3, 3).rvs(3000, rng=0), 14]
    counts = {
        kind: emtest.discoveries(evidence(z, dependence=kind)).n_selected
        for kind in ("unknown", "correlated", "independent")
    }
    assert counts["unknown"] == counts["correlated"] < counts["independent"] / 2


def test_a_scan_that_hides_its_rare_variants_gets_heavy_tails():
    scores = table(np.r_[NOISE, 5.5], "no_frequencies", cases="variants", dependence="correlated")
    assert (evidence(scores).tails, evidence(scores).condition) == ("heavy", "tails")
    trusting = evidence(scores, tails="normal")
    assert (trusting.signal, trusting.findings) == (True, [])
    assert evidence(trusting.scores).signal


def test_fine_rounding_of_very_many_scores_is_no_signal():
    result = evidence(np.rint(5 * quantiles(1_500_000)) / 5, dependence="independent")
    assert (result.verdict, result.fault.code) == ("unreliable", "rounding")


@pytest.mark.parametrize("code", [-99, 999])
def test_a_code_for_missing_scores_is_no_signal(code):
    assert evidence(np.r_[NOISE, code]).fault.code == "coded_missing"


def test_for_correlated_scores_the_limiting_pvalue_is_not_given():
    result = evidence(STRONG, dependence="correlated")
    assert (result.to_dict()["pvalue"], result.to_dict()["log10_pvalue"]) == (None, None)
    assert "p =" not in dict(result.summary(verbose=True))["EM-test"]


def test_without_the_checks_nothing_is_withheld():
    assert evidence(table(STRONG, "filtered"), diagnostics=False).signal


def test_sizes_without_signs_get_the_beta_test():
    result = evidence(ZScores(abs(STRONG), signed=False))
    assert (result.em.test, result.signal, result.findings) == ("mlrt_beta", True, [])


def test_untested_zeros_do_not_narrow_the_robust_test():
    z = np.r_[WIDE, 8]
    padded = evidence(np.r_[z, np.zeros(900)])
    assert padded.robust_pvalue / padded.n == pytest.approx(
        evidence(z).robust_pvalue / z.size, rel=0.02
    )


def test_rare_variants_are_left_out_of_both_of_simes_s_tests():
    result = evidence(ZScores(STRONG, rare=abs(STRONG) > 7, dependence="correlated"))
    plain = evidence(NOISE)
    assert result.theoretical_pvalue == pytest.approx(plain.theoretical_pvalue)
    assert result.robust_pvalue == pytest.approx(plain.robust_pvalue)
    assert (result.verdict, result.condition, result.n_rare) == ("conditional", "tails", 3)


def test_only_a_fitted_null_may_be_narrow():
    z = np.r_[0.7 * NOISE, 3.6]
    assert evidence(z).robust_pvalue == evidence(z).theoretical_pvalue > 0.5
    assert evidence(z, null="fitted").signal
