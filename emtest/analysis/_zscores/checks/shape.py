"""Shapes that z-scores should not have. Each check gives a finding or None."""

import math

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.ranked import Ranked

# Correlation narrowed the bulk of real noise to 0.62 at the least (the bladder data, shuffled).
NARROWEST_NULL = 0.6
# Scores whose bulk is narrower than this, and has a normal shape, are in other units than z.
_NARROWEST_Z = 0.2
_HANDFUL = 6
_HOLES = np.array([0.55, 0.35, 0.15, 0.05])  # half their lengths, in widths of the bulk
_MOST_RANK_LEVELS = 40  # a rank test of 9 against 9 has 41 two-sided p-values
_LARGE_SPIKE = 0.05  # of all values; only the EM-test notices a smaller one


def _is_peaked(z: Ranked) -> bool:
    """Whether the centre is sharper than a normal's, by a third and by more than chance."""
    excess = math.log(z.width_at(0.75) / z.width_at(0.25))
    return excess > math.log(1.35) + 4 / math.sqrt(z.n - z.zeros)


def is_off_scale(z: Ranked) -> bool:
    return z.width < _NARROWEST_Z and not _is_peaked(z)


def one_signed(z: Ranked) -> Finding | None:
    low, high = z.values[0], z.values[-1]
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


def spike(z: Ranked, correlated: bool) -> Finding | None:
    """A value that is far more frequent than its neighbours, which rounding does not explain."""
    least = max(5, math.ceil(0.3 * math.sqrt(z.n)))  # fewer hardly move the statistic
    values = z.values[::least]
    if not (values := values[z.count_equal(values) >= least]).size:
        return None
    values = np.unique(values)
    counts, beside = z.count_equal(values), z.expected_ties(values)
    # Where other values tie too, chance alone makes some ties large.
    chance = special.betainc(counts, beside + 1, 0.5) * (z.repeats - counts + 1)
    spikes = values[(counts >= least) & (counts - beside >= least - 2) & (chance < 0.02)]
    # Variants in perfect linkage have equal scores, in runs of every length.
    sizes = z.count_equal(spikes)
    linked = (z.repeats > 3 * sizes) & (spikes != 0)
    spikes = spikes[(sizes >= _LARGE_SPIKE * z.n) | ~(linked | correlated)]
    if not spikes.size:
        return None
    value = min(spikes, key=abs)
    count = z.count_equal(value)
    return Finding(
        "ties",
        f"{count:,} values ({100 * count / z.n:.3g}%) are exactly {value + 0.0:g}.",
        "If they stand for missing, untestable or capped results, leave them out, as the "
        "EM-test takes a spike for signal.",
    )


def few_values(z: Ranked) -> Finding | None:
    distinct = z.n - z.repeats
    if not 1 < distinct <= min(z.n / 3, 100):
        return None
    values = np.unique(z.values)
    sizes, steps = np.unique(np.abs(values)), np.diff(values)
    # A rank test has an uneven grid, and many cases share its smallest p-value.
    capped = z.n - z.count_below(z.largest) >= 5 or steps.max() > 1.2 * steps.min()
    if (distinct <= _HANDFUL and z.n >= 30) or (sizes.size <= _HANDFUL and z.largest < 2.5):
        return Finding(
            "discrete",
            f"There are only {distinct} distinct values, as from a rank or exact test on tiny "
            "groups, or from rounding.",
            "Get continuous scores, such as t statistics, or use `emtest permute` on the data.",
        )
    ranks = sizes.size <= min(_MOST_RANK_LEVELS, z.n / 10) and capped and not _on_grid(steps)
    if steps.min() < z.width / 2.5 and not ranks:
        return None
    return Finding(
        "rounding",
        f"There are only {distinct} distinct values, at least {steps.min():.3g} apart, as from "
        "rounding or from a rank test on small groups.",
        "The tests assume continuous scores; get more digits, or use monte_carlo_test with a "
        "null that is rounded in the same way.",
    )


def _on_grid(steps: Floats) -> bool:
    """Whether the values are multiples of a power of ten, as plain rounding leaves them."""
    exponent = math.log10(steps.min())
    return abs(exponent - round(exponent)) < 1e-6


def pile(z: Ranked) -> Finding | None:
    """p-values that crowd at or towards 1, as a conservative test gives."""
    narrow = z.width < NARROWEST_NULL
    if 2 * z.surplus_zeros >= z.n or (narrow and z.n >= 30 and _is_peaked(z)):
        share = z.count_below(special.ndtri(0.6)) / z.n
        return Finding(
            "pile",
            f"The p-values pile up towards 1: {share:.0%} are above 0.8, where a null puts 20%.",
            "Adjusted p-values, shrunken effects, a test against a fold-change threshold and "
            "features with almost no data all do that; use raw p-values for an effect of 0, and "
            "drop such features.",
        )
    if narrow and z.width >= _NARROWEST_Z and z.width < math.exp(-5 / math.sqrt(z.n)):
        return Finding(
            "narrow",
            f"The bulk has the width {z.width:.2g}, so the p-values lean towards 1.",
            "Check that these are z-scores, from raw p-values for an effect of 0.",
        )
    return None


def hole(z: Ranked) -> Finding | None:
    for reach, count in zip(_HOLES.tolist(), z.count_below(_HOLES * z.width).tolist(), strict=True):
        share = math.erf(reach / math.sqrt(2))
        if count < share * z.n / 3 and special.bdtr(count, z.n, share) < 1e-3:
            return Finding(
                "hole",
                f"Only {count / z.n:.1%} of the values lie within {reach * z.width:.2g} "
                f"of 0, where a null would put {share:.0%}.",
                "A table that was filtered by p-value or fold change, or to each gene's best "
                "row, looks like that; test the whole table.",
            )
    return None


def cut(z: Ranked) -> Finding | None:
    """Tails that end abruptly. The largest 1% of normal scores span 0.5 widths or more."""
    top = max(25, z.n // 100)
    if z.n < 10 * top or not 0 < z.largest - z.nth_size(z.n - top) < 0.12 * z.width:
        return None
    if z.n - z.count_below(z.largest) > top / 5:  # a cap or a grid, which other checks name
        return None
    return Finding(
        "cut",
        f"The scores stop abruptly at ±{z.largest:.3g}.",
        "If the top hits were removed, or these are bounded values such as correlations, test "
        "the z-scores of the whole table.",
    )


def shape_findings(z: Ranked, signed: bool = True, correlated: bool = False) -> list[Finding]:
    """Without `signed`, z holds sizes on purpose."""
    wrong_kind = one_signed(z) if signed else None
    findings = [wrong_kind, spike(z, correlated), few_values(z)]
    if wrong_kind is None:  # it would trip each of these checks too
        findings += [pile(z), hole(z), cut(z)]
    return [finding for finding in findings if finding is not None]
