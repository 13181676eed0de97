"""Shapes that z-scores should not have. Each check gives a finding or None."""

import math

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._advice import permute
from emtest.analysis._scores.findings import Finding, present
from emtest.analysis._scores.ranked import NARROWEST_Z, Ranked, is_peaked

# Correlation narrowed the bulk of real noise to 0.62 at the least (the bladder data, shuffled).
NARROWEST_NULL = 0.6
# Scores whose bulk is narrower than this, and has a normal shape, are in other units than z.
_FEWEST_FOR_A_SHAPE = 30

_FEWEST_TIES = 5
_TIES_PER_ROOT_N = 0.3  # fewer hardly move the statistic
_SPIKE_LEVEL = 0.02  # the chance that ties elsewhere explain a spike
_LARGE_SPIKE = 0.05  # of all values; only the EM-test notices a smaller one

_MOST_LEVELS = 100  # with more distinct values, the tests do not notice the grid
_HANDFUL = 6
_RANK_TEST_REACH = 2.5  # an exact test of tiny groups gives no larger |z|
_MOST_RANK_LEVELS = 40  # a rank test of 9 against 9 has 41 two-sided p-values
_UNEVEN = 1.2  # the longest step of a grid over its shortest
_COARSE = 2.5  # a grid with fewer steps to the bulk's width moves the statistic

_HOLE_REACHES = (0.55, 0.35, 0.15, 0.05)  # from 0, in widths of the bulk
_HOLE_LEVEL = 1e-3  # small, as correlated noise has dips too
_CROWDED = 0.3  # of the quartiles' span; the least tenth spans 0.1 after a filter, and else 0.8

_FEWEST_IN_A_TAIL = 25
_ABRUPT = 0.12  # in widths; the largest 1% of normal scores span 0.5 or more


def _count_at_largest(z: Ranked) -> int:
    return z.n - int(z.count_below(z.largest))


def one_signed(z: Ranked) -> Finding | None:
    low = z.values[0]
    high = z.values[-1]
    if low >= 0 and high <= 1:
        return Finding(
            "pvalues",
            "Every value lies between 0 and 1, so these look like p-values.",
            "Convert them, with the signs of the effects: emtest.z_from_p(p, sign).",
        )
    if low >= 0 or high <= 0:
        return Finding(
            "unsigned",
            "Every value has the same sign, so these look like absolute values or chi-squares.",
            "The test takes that for signal; restore the signs.",
        )
    return None


def _spikes(z: Ranked) -> Floats:
    """The values that are far more frequent than their neighbours."""
    least = max(_FEWEST_TIES, math.ceil(_TIES_PER_ROOT_N * math.sqrt(z.n)))
    candidates = z.values[::least]  # a run of that length holds one of these
    values = candidates[z.count_equal(candidates) >= least]
    if not values.size:
        return values
    values = np.unique(values)
    counts = z.count_equal(values)
    expected = z.expected_ties(values)
    stands_out = counts - expected >= least - 2
    # Where other values tie too, chance alone makes some ties large.
    chance = special.betainc(counts, expected + 1, 0.5) * (z.repeats - counts + 1)
    return values[stands_out & (chance < _SPIKE_LEVEL)]


def spike(z: Ranked, correlated: bool) -> Finding | None:
    """A frequent value that rounding does not explain."""
    spikes = _spikes(z)
    if not spikes.size:
        return None
    counts = z.count_equal(spikes)
    # Variants in perfect linkage have equal scores, in runs of every length.
    linked = (z.repeats > 3 * counts) & (spikes != 0)
    excused = linked | correlated
    spikes = spikes[(counts >= _LARGE_SPIKE * z.n) | ~excused]
    if not spikes.size:
        return None
    value = min(spikes, key=abs) + 0.0  # which makes -0 into 0
    count = z.count_equal(value)
    return Finding(
        "ties",
        f"{count:,} values ({100 * count / z.n:.3g}%) are exactly {value:g}.",
        "If they stand for missing, untestable or capped results, leave them out, as the "
        "EM-test takes a spike for signal.",
    )


def _is_power_of_ten(step: float) -> bool:
    exponent = math.log10(step)
    return abs(exponent - round(exponent)) < 1e-6


def _is_rank_test(z: Ranked, n_sizes: int, steps: Floats) -> bool:
    """A rank test has an uneven grid, and many cases share its smallest p-value."""
    if n_sizes > min(_MOST_RANK_LEVELS, z.n / 10) or _is_power_of_ten(steps.min()):
        return False
    return _count_at_largest(z) >= _FEWEST_TIES or steps.max() > _UNEVEN * steps.min()


def few_values(z: Ranked) -> Finding | None:
    distinct = z.n - z.repeats
    if not 1 < distinct <= min(z.n / 3, _MOST_LEVELS):
        return None
    values = np.unique(z.values)
    n_sizes = np.unique(np.abs(values)).size
    is_handful = distinct <= _HANDFUL and z.n >= _FEWEST_FOR_A_SHAPE
    if is_handful or (n_sizes <= _HANDFUL and z.largest < _RANK_TEST_REACH):
        return Finding(
            "discrete",
            f"There are only {distinct} distinct values, as from a rank or exact test on tiny "
            "groups, or from rounding.",
            f"Get continuous scores, such as t statistics, or use {permute()} on the data.",
        )
    steps = np.diff(values)
    if steps.min() < z.width / _COARSE and not _is_rank_test(z, n_sizes, steps):
        return None
    return Finding(
        "rounding",
        f"There are only {distinct} distinct values, at least {steps.min():.3g} apart, as from "
        "rounding or from a rank test on small groups.",
        "The tests assume continuous scores; get more digits, or use monte_carlo_test with a "
        "null that is rounded in the same way.",
    )


def pile(z: Ranked) -> Finding | None:
    """p-values that crowd at or towards 1, as a conservative test gives."""
    narrow = z.width < NARROWEST_NULL
    mostly_zero = 2 * z.surplus_zeros >= z.n
    if mostly_zero or (narrow and z.n >= _FEWEST_FOR_A_SHAPE and is_peaked(z)):
        share = z.count_below(special.ndtri(0.6)) / z.n  # the size whose p-value is 0.8
        return Finding(
            "pile",
            f"The p-values pile up towards 1: {share:.0%} are above 0.8, where a null puts 20%.",
            "Adjusted p-values, shrunken effects, a test against a fold-change threshold and "
            "features with almost no data all do that; use raw p-values for an effect of 0, and "
            "drop such features.",
        )
    narrowest_by_chance = math.exp(-5 / math.sqrt(z.n))  # about four standard errors
    if narrow and NARROWEST_Z <= z.width < narrowest_by_chance:
        return Finding(
            "narrow",
            f"The bulk has the width {z.width:.2g}, so the p-values lean towards 1.",
            "Check that these are z-scores, from raw p-values for an effect of 0.",
        )
    return None


def hole(z: Ranked) -> Finding | None:
    """Less than a third of the scores that a null puts near 0."""
    counts = z.count_below(np.array(_HOLE_REACHES) * z.width).tolist()
    for reach, count in zip(_HOLE_REACHES, counts, strict=True):
        share = math.erf(reach / math.sqrt(2))
        if count < share * z.n / 3 and special.bdtr(count, z.n, share) < _HOLE_LEVEL:
            return Finding(
                "hole",
                f"Only {count / z.n:.1%} of the values lie within {reach * z.width:.2g} "
                f"of 0, where a null would put {share:.0%}.",
                "Scores look like that if they were filtered by their size, or if only the best of "
                "each group was kept; test all of them.",
            )
    return None


def cut(z: Ranked) -> Finding | None:
    """Tails that end abruptly."""
    tail = max(_FEWEST_IN_A_TAIL, z.n // 100)
    if z.n < 10 * tail:
        return None
    span = z.largest - z.nth_size(z.n - tail)
    if not 0 < span < _ABRUPT * z.width:
        return None
    if _count_at_largest(z) > tail / 5:  # a cap or a grid, which other checks name
        return None
    return Finding(
        "cut",
        f"The scores stop abruptly at ±{z.largest:.3g}.",
        "If the top hits were removed, or these are bounded values such as correlations, test "
        "the z-scores of the whole table.",
    )


def _starts_abruptly(z: Ranked) -> bool:
    """Whether the least sizes crowd at a threshold. Those of a shifted bulk thin out."""
    least, tenth, lower, upper = np.quantile(np.abs(z.values), [0, 0.1, 0.25, 0.75])
    return bool(tenth - least < _CROWDED * (upper - lower))


def shape_findings(
    z: Ranked, signed: bool = True, correlated: bool = False, one_direction: bool = False
) -> list[Finding]:
    """Without `signed`, z holds sizes on purpose. With `one_direction`, one sign is no fault."""
    wrong_kind = one_signed(z) if signed and not one_direction else None
    findings = [wrong_kind, spike(z, correlated), few_values(z)]
    if wrong_kind is None:  # it would trip each of these checks too
        may_be_filtered = not one_direction or _starts_abruptly(z)
        findings += [pile(z), hole(z) if may_be_filtered else None, cut(z)]
    return present(findings)
