"""What can be wrong with the input, in words. `_rule.py` says what follows from each code."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from emtest._core.results import Record
from emtest._core.stored import public


@public("emtest")
@dataclass(frozen=True, kw_only=True)
class Finding(Record):
    """Something in the input that could make a test mislead.

    Attributes
    ----------
    code : str
        Its kind, such as "unsigned", "ties" or "hole"; docs/answer.md lists them all.
    message, advice : str
        What was seen, and what to do about it.
    accepted : bool
        Whether the user has looked into it, so that it withholds nothing.
    """

    code: str
    message: str
    advice: str
    accepted: bool

    def __str__(self) -> str:
        return f"{self.message} {self.advice}"


_WHOLE_TABLE = "Test the whole table, as it was before any selection."
_RAW_PVALUES = (
    "Check that they are raw p-values for an effect of 0, and drop features with few data."
)
_MORE_DIGITS = (
    "Get more digits, or use `emtest.monte_carlo_test` with a null that is rounded alike."
)
_FOLLOWS = (
    "The sheet's column {column!r} is not in the design, but explains {share:.0%} of the samples'"
)

# What was seen, and the advice. A key is the code, and after a slash one of its forms.
SENTENCES = {
    # The shape of the scores
    "pvalues": (
        "Every value lies between 0 and 1, so these look like p-values.",
        "Convert them, with the signs of the effects: `emtest.z_from_p`.",
    ),
    "unsigned": (
        "Every value has the same sign, so these look like absolute values or chi-squares.",
        "The test takes that for signal; restore the signs.",
    ),
    "ties": (
        "{count:,} values ({percent:.3g}%) are exactly {value:g}.",
        "If they stand for missing, untestable or capped results, leave them out, as the EM-test "
        "takes a spike for signal.",
    ),
    "coded_missing/scores": (
        "{count:,} score(s) are exactly {value:g}, so they look like missing values.",
        "Leave them out.",
    ),
    "discrete": (
        "There are only {distinct} distinct values, as from a rank or exact test on tiny groups, "
        "or from rounding.",
        "Get continuous scores, such as t, or use `emtest.permutation_test` on the data.",
    ),
    "rounding": (
        "There are only {distinct} distinct values, at least {step:.3g} apart, as from rounding or "
        "from a rank test on small groups.",
        _MORE_DIGITS,
    ),
    "rounding/spike": (
        "Among so many scores, the EM-test takes the {count:,} that are rounded to {value:g} for a "
        "component.",
        _MORE_DIGITS,
    ),
    "pile": (
        "The p-values pile up towards 1: {share:.0%} are above 0.8, where a null puts 20%.",
        "Adjusted p-values, shrunken effects, a test against a fold-change threshold and features "
        "with almost no data all do that; use raw p-values for an effect of 0, and drop such "
        "features.",
    ),
    "narrow": ("The bulk has the width {width:.2g}, so the p-values lean towards 1.", _RAW_PVALUES),
    "hole": (
        "Only {share:.1%} of the scores lie within {reach:.2g} of 0, where a null would put "
        "{expected:.0%}.",
        "Scores look like that if they were chosen by their result, or if only the best of each "
        "group was kept; test all of them.",
    ),
    "hole/one-sided": (
        "The scores start abruptly at {least:.2g}, and a null would put half of them below 0.",
        "Scores look like that if they were chosen by their result; test all of them.",
    ),
    "cut": (
        "The scores stop abruptly at ±{largest:.3g}.",
        "If the top hits were removed, or these are bounded values such as correlations, test the "
        "z-scores of the whole table.",
    ),
    "off_centre": (
        "The bulk of the scores is centred near {centre:.2g}, not 0.",
        "That passes for signal. Look for a bias, such as normalisation or a batch effect.",
    ),
    "scale/wide": (
        "The root mean square is {sigma0:.3g}, far from 1.",
        "Only a permutation test can tell a wide null from signal in most cases.",
    ),
    "scale/narrow": (
        "The root mean square is {sigma0:.3g}, far from 1.",
        "Check that these are z-scores, and not effects.",
    ),
    "fragile": (
        "Without the {count} most extreme value(s), the EM-test gives p = {pvalue:.3g}.",
        "Check the largest scores for errors.",
    ),
    # What a table's columns show
    "filtered": (
        "No {effect} lies within {gap:.2g} of 0, so the table was filtered.",
        _WHOLE_TABLE,
    ),
    "filtered/best": (
        "{column} shows that each row is the best of a gene's variants.",
        "Test the nominal results of all pairs.",
    ),
    "shrunken": (
        "{column} shows that the effects are shrunken, so {score} is no z-score.",
        "Export the p-values, or the effects as they were before shrinking.",
    ),
    "pile/threshold": (
        "The p-values test against a fold-change threshold, so they pile up towards 1.",
        "Run that test again with a threshold of 0.",
    ),
    "narrow/pvalues": (
        "The p-values lean towards 1: {share:.0%} are above 0.8, where a null puts 20%.",
        _RAW_PVALUES,
    ),
    "maybe_t": (
        "Nothing in the file shows that {score} is z. With few samples it is t, whose long tails "
        "pass for signal.",
        "Give its degrees of freedom with `df=`; for large samples, `df=inf`.",
    ),
    "missing_hits": (
        "The strongest rows are missing: {count:,} left out for a blank effect reach |z| = "
        "{largest:.3g}.",
        "Fill in their effects, or name a column with their signs with `effect=`.",
    ),
    "unconfirmed": (
        "In {count:,} row(s), up to |z| = {largest:.3g}, the p-value and the statistic do not "
        "confirm each other.",
        "Check those rows, and leave out any whose test failed.",
    ),
    "header": (
        "The image's header says {words}, and the options overrule it.",
        "Drop them, unless you know that the header is wrong.",
    ),
    "repeats": (
        "About {share:.0%} of the rows repeat {what}.",
        "The EM-test would count each twice; keep one row for each case.",
    ),
    "one_direction": (
        "Every effect has the same sign, as when each is given for the increasing allele.",
        "So only their sizes are tested.",
    ),
    "no_frequencies": (
        "Nothing shows which variants are rare, so the null's tails are taken as heavy.",
        'Add the allele frequencies and the sample size, or if none is rare pass `tails="normal"`.',
    ),
    # A data matrix
    "counts": (
        "The matrix looks like raw counts, in which sequencing depth alone passes for signal.",
        "Use `emtest.log_counts`.",
    ),
    "unlogged": (
        "The matrix looks like intensities or counts that are not logged.",
        "Normalise the samples and take logarithms first, or use `emtest.log_counts`.",
    ),
    "coded_missing": (
        "{count:,} values are exactly {code:g}, and the others start at {least:.3g}, so they look "
        "like missing values.",
        "Make them NaN, or read the file with `missing={code:g}`.",
    ),
    "off_centre/matrix": (
        "Most features move the same way: {share:.0%} of the scores have one sign, and their "
        "median is {median:.2g}.",
        "A difference between the samples' scales does that; normalise them first.",
    ),
    "variances": (
        "The {size} {unit}s of {group!r} vary {ratio:.2g} times as much as the others, which "
        "passes for signal.",
        "Welch's t allows for that: compare two plain groups, with `equal_var=False`.",
    ),
    "welch": (
        "The {size} {unit}s of {group!r} vary {ratio:.2g} times as much as the others.",
        "So the scores are from Welch's t.",
    ),
    "copied": (
        "Some samples are copies of each other: {copies}.",
        "A copy passes for a replicate; keep one of each.",
    ),
    "lone_sample": (
        "The comparison rests on one {unit} alone: {name}.",
        "If it is odd for any other reason, that passes for signal; add replicates, or drop it.",
    ),
    "replicates": (
        "With so few replicates, a noisy {unit} passes for signal.",
        "Add {unit}s; an exact test needs {needed}.",
    ),
    "resamples": (
        "With so few shuffles, the smallest possible p-value is {least:.3g}.",
        "Raise `n_resamples=`.",
    ),
    "labellings": (
        "With so few labellings, the smallest possible p-value is {least:.3g}.",
        "That level needs {needed}.",
    ),
    "outlier": (
        "{count} sample(s) are far from all the others: {names}.",
        "A failed sample hides real signal; check them, and leave out any that failed.",
    ),
    "swapped": (
        "{count} sample(s) lie with the other group: {names}.",
        "A wrong label hides real signal; check theirs against your records.",
    ),
    "absorbed": (
        "Adjusting for the hidden factors takes the list from {before:,} features to {after:,}.",
        "If they are a batch, the short list is right. If the term itself moves most features, as "
        "a tissue or a tumour does, they absorb its effect; then drop `hidden_factors=`.",
    ),
    "hidden_factors": (
        "{count} factor(s) that the design lacks explain {share:.0%} of the residual variance.",
        'They may hide signal; `hidden_factors="auto"` allows for them.',
    ),
    # A sample sheet
    "subjects": (
        "The {count} samples have only {levels} values of {column!r}, so they are not independent.",
        "Pass `subjects=samples[{column!r}]`.",
    ),
    "confounder": (
        _FOLLOWS
        + " component {number}, and adjusting for it keeps {kept:,} of {listed:,} features.",
        "Unless the tested term causes it, add it to the covariates or the formula.",
    ),
    "confounder/wholly": (
        _FOLLOWS + " component {number}, and no test can tell it from the tested term.",
        "Compare samples that share its values.",
    ),
    "unused_column": (_FOLLOWS + " component {number}.", "Adjust for it, and you may find more."),
    "unused_column/pairs": (
        "The samples are matched by the sheet's column {column!r}, which is not in the design.",
        "Pass `subjects=samples[{column!r}]`, and you may find more.",
    ),
}


def finding(key: str, **facts: Any) -> Finding:
    message, advice = (sentence.format(**facts) for sentence in SENTENCES[key])
    return Finding(code=key.partition("/")[0], message=message, advice=advice, accepted=False)


def present(findings: Iterable[Finding | None]) -> list[Finding]:
    """Of the outcomes of some checks, those that found something."""
    return [each for each in findings if each is not None]


def joined(carried: Iterable[Finding], seen: Iterable[Finding | None]) -> list[Finding]:
    """Where both have a code, the table tells the cause better than the scores do."""
    findings = list(carried)
    codes = {each.code for each in findings}
    return findings + [each for each in present(seen) if each.code not in codes]
