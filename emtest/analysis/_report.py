"""Every sentence of a report, made from a result's fields when it is asked for.

A line is a label and a text. Arguments are named as in Python, in backticks; the command shows its
flags in their place.
"""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from emtest._core.blocks import FEWEST_BLOCKS
from emtest._core.text import format_pvalue
from emtest.analysis._scores.zscores import (
    RARE_COUNT,
    STRONGEST,
    ZScores,
    label_of,
    place_in_mm,
    signs_are_arbitrary,
    strongest,
)

if TYPE_CHECKING:
    from emtest.analysis._answers.results import Answer, Evidence, PermutationResult
    from emtest.analysis._lists.discoveries_result import Discoveries
    from emtest.analysis._lists.regions import Regions

Lines: TypeAlias = list[tuple[str, str]]

ANSWERS = {
    "signal": "Yes, there is signal",
    "none": "No evidence of signal",
    "conditional": "Unclear",
    "unreliable": "Cannot tell",
}
_PREMISES: dict[str | None, str] = {
    "width": ", unless something inflates every score",
    "model": ", if the moderated t model holds",
    None: "",
}
_LINE = 86  # characters, beside a label
_SHUFFLE = "`emtest.permutation_test` on the data matrix settles it."
TEST_NAMES = {
    "em": "EM-test",
    "scale": "root mean square",
    "largest": "largest score",
    "adjusted_em": "adjusted EM-test",
    "adjusted_scale": "adjusted root mean square",
    "adjusted_largest": "adjusted largest score",
    "cluster_mass": "cluster mass",
    "tfce": "TFCE",
}
_TESTS_OF_SCORES = {
    "robust": "the robust test, which allows for correlation and inflation",
    "block": "the block test, which allows for linkage and inflation",
    "simes": "Simes's test, which allows for correlation",
    "normal_simes": "Simes's test of every score, if the tails were normal",
}


# The answer


def _what_settles(result: "Answer") -> tuple[str, str]:
    """Why the answer is unclear, and the next step."""
    scores = result.scores
    if result.condition == "independence":
        cure = f'If they are, pass `dependence="independent"`; if not, {_SHUFFLE}'
        return "there is signal only if the scores are independent", cure
    if result.condition == "width":
        cure = 'If nothing inflates them, pass `null="theoretical"`.'
        if scores.cases == "variants":
            cure = f"Adjust the scan for ancestry and kinship. {cure}"
        elif scores.dependence == "unknown":
            cure += ' If they are independent, pass `dependence="independent"`.'
        return "the scores are too wide for N(0, 1), from true effects or from inflation", cure
    if scores.tails == "normal":
        cure = (
            'Test them with a saddlepoint or Firth correction; if you did, pass `tails="normal"`.'
        )
        return "only rare variants stand out, as they do on noise if the trait is skewed", cure
    cure = 'If the tails are normal, pass `tails="normal"`.'
    why = "the largest scores count only if the null has normal tails"
    return why, cure if scores.cases == "variants" else _SHUFFLE


def answer_lines(result: "Answer") -> Lines:
    if result.fault is not None:
        lifting = f'If you have looked into it, pass `accept="{result.fault.code}"`.'
        return [
            ("answer", f"{result.answer}. {result.fault.message}"),
            ("next", f"{result.fault.advice} {lifting}"),
        ]
    if result.verdict == "conditional":
        why, cure = _what_settles(result)
        return [("answer", f"{result.answer}: {why}."), ("next", cure)]
    if result.signal:
        return [("answer", result.answer + _PREMISES[result.condition])]
    return [("answer", f"{result.answer}, at the {100 * result.significance:g}% level")]


def conclusion(result: "Answer") -> str:
    return " ".join(text.removesuffix(".") + "." for _, text in answer_lines(result))


def finding_lines(result: "Answer") -> Lines:
    return [
        ("note", f"Accepted: {each.message}" if each.accepted else str(each))
        for each in result.findings
        if each is not result.fault
    ]


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def share_lines(result: "Answer") -> Lines:
    """An unclear answer has one only where independence would give it a limit above 0."""
    share = result.share if result.verdict in ("signal", "conditional") else None
    if share is not None and share.low:
        least, about = _percent(share.low), _percent(share.estimate)
        text = f"at least {least} of the cases carry signal; about {about}"
        is_premise = result.scores.dependence == "unknown"
        return [("share", f"{text} (if the scores are independent)" if is_premise else text)]
    if share is None or not result.signal:
        return []
    if not share.estimate:
        return [("share", "too few effects stand clear of the null to be counted")]
    return [("share", f"about {_percent(share.estimate)} of the cases carry signal")]


# Scores alone


def of_scores(scores: ZScores, n: int) -> str:
    kind = "z-scores" if scores.signed else "p-values without signs"
    return f"{n:,} {kind}" + (f" of {scores.cases}" if scores.cases else "")


def _em_line(result: "Evidence") -> tuple[str, str]:
    name, outcome = result.em.summary()[0]
    if result.dependence == "correlated":
        return name, f"statistic {result.em.statistic:.3f}, with no p-value for correlated scores"
    if result.n_rare:
        outcome = f"p = {format_pvalue(result.log10_pvalues['em'])} without the rare variants"
    if result.tails == "heavy":
        return name, f"{outcome}, if the tails were normal"
    if result.dependence == "unknown":
        return name, f"{outcome}, if the scores are independent"
    return name, outcome


def _test_line(result: "Evidence", test: str) -> tuple[str, str]:
    pvalue = format_pvalue(result.log10_pvalues[test])
    tails = "; heavy tails" if result.tails == "heavy" and test != "normal_simes" else ""
    return "test", f"p = {pvalue} by {_TESTS_OF_SCORES[test]}{tails}"


def _assumed(scores: ZScores) -> str:
    because = {fact: f" ({reason})" for fact, reason in scores.reasons.items()}
    dependence = {"unknown": "unknown dependence"}.get(
        scores.dependence, f"{scores.dependence} scores"
    )
    return (
        f"{dependence}{because.get('dependence', '')} and {scores.tails} tails"
        f"{because.get('tails', '')}; `dependence=` and `tails=` override that"
    )


def evidence_lines(result: "Evidence", verbose: bool) -> Lines:
    """The test that decided, the share and the model. `verbose` adds the other tests."""
    tests = list(result.log10_pvalues)
    if not verbose:
        widest = "robust" if result.null in ("cautious", "fitted") else "simes"
        decided = result.decided_by or ("em" if result.dependence == "independent" else widest)
        shown = {decided} if result.dependence == "correlated" else {decided, "em"}
        tests = [] if result.fault else [test for test in tests if test in shown]
    lines = [_em_line(result) if test == "em" else _test_line(result, test) for test in tests]
    lines += share_lines(result)
    if result.signal and result.estimate is not None and result.estimate.identified:
        lines.append(("model", str(result.estimate.fit)))
    if not verbose:
        return lines
    if 0 < result.n_blocks < FEWEST_BLOCKS:
        lines.append(("test", f"no block test, which needs {FEWEST_BLOCKS} blocks"))
    width = f"root mean square {result.em.sigma0:.4g}, inflation {result.inflation:.3g}"
    lines += [("width", width), ("assumed", f"the {result.null} null, {_assumed(result.scores)}")]
    if result.n_rare:
        rare = f"{result.n_rare:,} variants with a minor allele count under {RARE_COUNT}"
        lines.append(("rare", f"{rare} decide nothing"))
    return lines


# A data matrix


def of_design(design: dict[str, Any]) -> str:
    """The term and its direction, the levels at which it is tested, and the unit."""
    name = design["term"] or design["column"]
    groups = [f"{level!r} ({size})" for level, size in design["groups"].items()]
    if len(groups) == 2:
        parts = [f"{groups[1]} minus {groups[0]}" + (f", by {name!r}" if name else "")]
    elif design["term_df"] > 1:
        among = f" among {', '.join(groups)}" if groups else ""
        parts = [f"any effect of {name!r}{among}, by F, which has no direction"]
    elif design["term"]:
        parts = [f"the term {name!r}; z is positive for {design['contrast']}"]
    else:
        parts = [design["contrast"]]
    if design["at"]:
        parts.append(f"at {' and '.join(design['at'])}")
    if design["unit"] == "pair":
        parts.append(f"within {design['n_units']} pairs")
    elif design["unit"] == "subject":
        summary = "own estimates" if design["within_units"] else "means"
        parts.append(f"by {design['n_units']} subjects' {summary}")
    return "; ".join(parts)


def of_components(design: dict[str, Any]) -> str:
    """What was taken out of the samples before their components were found."""
    text = "the samples"
    if design["within_units"]:
        text = f"the change within each {design['unit']}"
    elif design["unit"] == "subject":
        text = "each subject's mean"
    names = design["adjusted_for"]
    return f"{text}, after taking out {', '.join(names)}" if names else text


def _deciding_line(result: "PermutationResult") -> tuple[str, str]:
    model = f"p = {result.model_pvalue:.3g} by Simes's test of the moderated "
    if result.route == "model":
        kind = "t" if result.term_df == 1 else "F"
        return "test", f"{model}{kind}, at half the level; too few samples to shuffle"
    count = f"all {result.n_resamples + 1:,}" if result.exact else f"{result.n_resamples:,} random"
    text = f"p = {result.overall_pvalue:.3g}, from {count} labellings of the {result.unit}s"
    if not math.isnan(result.model_pvalue):
        text += (
            f"; as the variances differ, Welch's model must agree: p = {result.model_pvalue:.3g}"
        )
    elif result.verdict == "none" and result.overall_pvalue <= result.significance:
        text += ", but only as F is smaller than by chance, which a balanced batch causes"
    return "test", text


def _factor_lines(result: "PermutationResult") -> Lines:
    if result.factors is None:
        return []
    found = result.design["hidden_factors"]
    if not found["count"]:
        return [("factors", "no hidden factor stands out, or the samples are too few")]
    count = f"{found['count']}{' or more' if found['capped'] else ''}"
    text = f"{count} hidden, with {sum(found['explained']):.0%} of the residual variance"
    if result.signal and not found["applied"]:
        text += "; they would absorb the list, so it is not adjusted"
    elif result.signal and found["listed_without"] is not None:
        text += f"; without them the list would have {found['listed_without']:,}"
    return [("factors", text)]


def unadjusted(result: "PermutationResult") -> str:
    """Words that tell the shuffled scores from the list's, or ""."""
    found = result.design["hidden_factors"]
    if found and found["count"] and found["applied"]:
        return " before adjusting for the hidden factors"
    return " before recentring" if result.shift else ""


def permutation_lines(result: "PermutationResult", verbose: bool) -> Lines:
    lines = [_deciding_line(result)] if result.fault is None or verbose else []
    lines += share_lines(result) + _factor_lines(result) + _recentring_lines(result)
    if not verbose:
        return lines
    for name, test in result.tests.items():
        when = "" if name.startswith("adjusted") else unadjusted(result)
        lines.append(
            (
                "test",
                f"p = {test.pvalue:.3g} for the {TEST_NAMES[name]}, {test.statistic:,.5g}{when}",
            )
        )
    if result.signal:
        confidence = f"with {100 * (1 - result.significance):g}% confidence"
        count = np.sum(result.fwer_pvalues <= result.significance)
        lines.append(
            ("how many", f"at least {result.least_true():,} features differ, {confidence}")
        )
        lines.append(
            ("family-wise", f"{count:,} at p <= {result.significance:g}{unadjusted(result)}")
        )
    design = result.design
    lines.append(("scores", f"z from {design['scores_from']}"))
    if design["adjusted_for"]:
        lines.append(("adjusted", f"for {', '.join(design['adjusted_for'])}"))
    if design["matched"]:
        lines.append(("samples", f"matched {design['matched']}"))
    return lines


def _recentring_lines(result: "PermutationResult") -> Lines:
    if not (result.shift and result.signal):
        return []
    return [
        ("note", f"Most features share an effect of {result.shift:+.3g}; the list takes it off.")
    ]


# The list


def _up_and_down(up: int, total: int) -> str:
    return f": {up:,} up and {total - up:,} down" if total else ""


def _top(names: Iterable[str], z: Iterable[float], is_signed: bool) -> Lines:
    """As many of the strongest as fit on a line."""
    sign = "+" if is_signed else ""
    cases = [f"{name} ({score:{sign}.1f})" for name, score in zip(names, z, strict=True)]
    while len(", ".join(cases)) > _LINE and len(cases) > 1:
        cases.pop()
    return [("top", ", ".join(cases))] if cases else []


def _of_null(found: "Discoveries") -> str:
    scores = found.scores
    if found.null == "theoretical" and scores.tails == "heavy":
        return f"; the tool, which trusts the tails, lists {found.n_bh_selected:,}"
    if found.null == "theoretical":
        return ""
    text = f", against {found._null}"
    if scores.tails == "normal" and found.n_bh_selected > found.n_selected:
        text += f'; `null="theoretical"` gives {found.n_bh_selected:,}'
    return text


def list_lines(found: "Discoveries") -> Lines:
    scores = found.scores
    text = f"{found.n_selected:,} at FDR {found.fdr:g}"
    listed = np.flatnonzero(found.selected & ~np.isnan(scores.z))
    if not (scores.one_sided or signs_are_arbitrary(scores)):
        text += _up_and_down(int(np.sum(scores.z[listed] > found.null_mean)), listed.size)
    text += _of_null(found)
    if found.least_true:
        text += f"; at least {found.least_true:,} are real"
    if found.withheld:
        text = f"none, as {found.withheld}"
    cases = strongest(scores, listed).tolist()
    names = [label_of(scores, case) for case in cases]
    return [("list", text), *_top(names, scores.z[cases], scores.signed)]


def _locus_lines(loci: "Regions") -> Lines:
    counts, columns = loci.counts, loci.to_columns()
    text = f"{len(loci):,} loci at FDR {loci.rate:g}; {counts['genome_wide']:,} reach p = 5e-8"
    for key, kind in {"rare_variants": "rare", "unplaced_variants": "unplaced"}.items():
        if counts.get(key):
            text += f", as do {counts[key]:,} {kind} variant(s)"
    rows = np.flatnonzero(columns["selected"])
    rows = rows[np.argsort(-np.abs(columns["z"][rows]), kind="stable")[:STRONGEST]]
    return [("list", text), *_top(columns["lead"][rows], np.abs(columns["z"][rows]), False)]


def region_lines(regions: "Regions") -> Lines:
    if regions.kind == "loci":
        return _locus_lines(regions)
    rows = np.flatnonzero(regions.to_columns()["selected"])
    columns = {name: values[rows] for name, values in regions.to_columns().items()}
    sizes, z = columns["size"], columns["peak_z"]
    how = "by their FDR" if math.isnan(regions.rate) else f"at FDR {regions.rate:g} of the voxels"
    if regions.listed_by != "fdr":
        how = f"by {TEST_NAMES[regions.listed_by]}, at a family-wise {regions.rate:g}"
    text = f"{sizes.sum():,} voxels in {len(regions):,} cluster(s) {how}"
    rows = np.argsort(-np.abs(z), kind="stable")[:STRONGEST]
    places = np.column_stack([columns[axis] for axis in ("x_mm", "y_mm", "z_mm")])[rows]
    top = _top(map(place_in_mm, places), z[rows], True)
    return [("list", text + _up_and_down(sizes[z > 0].sum(), sizes.sum())), *top]


def rows(n_read: int, n_used: int, left_out: dict[str, int]) -> str:
    if not left_out:
        return "no row left out"
    reasons = "; ".join(f"{count:,}: {reason}" for reason, count in left_out.items())
    return f"{n_read - n_used:,} of {n_read:,} rows left out ({reasons})"
