"""Shapes that z-scores should not have. Each check gives a finding or None."""

import math

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._findings import Finding, finding, present
from emtest.analysis._scores.ranked import NARROWEST_Z, Ranked, is_peaked
from emtest.analysis._scores.zscores import ZScores, ranked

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

_FLANKS = np.array([-1.1, -0.45, 0.45, 1.1])  # in widths
_CENTRE, _NEARLY_EMPTY = 0.15, 0.004  # a null puts 30 times that share within so many widths
_LEAST_OF_F = -1.0  # a sixth of a null's scores lie below it
_CODES = (-99.0, 99.0, -999.0, 999.0, -9999.0, 9999.0)
_TELLING_MODE = 0.5  # in z; real contrasts pass it too, but with about as many scores on each side
_MODE_ERRORS = 4
_MOST_FEATURES = 2 / 3
_FEWEST_IN_A_TAIL = 25
_ABRUPT = 0.12  # in widths; the largest 1% of normal scores span 0.5 or more


def _count_at_largest(z: Ranked) -> int:
    return z.n - int(z.count_below(z.largest))


def one_signed(z: Ranked) -> Finding | None:
    low = z.values[0]
    high = z.values[-1]
    if low >= 0 and high <= 1:
        return finding("pvalues")
    return finding("unsigned") if low >= 0 or high <= 0 else None


def coded_missing(z: Ranked) -> Finding | None:
    """A usual code, with no score just below it."""
    for code in _CODES:
        count = int(z.count_equal(code))
        if count and z.count_below(abs(code)) == z.count_below(0.7 * abs(code)) > 0:
            return finding("coded_missing/scores", count=count, value=code)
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
    return finding("ties", count=count, percent=100 * count / z.n, value=value)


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
        return finding("discrete", distinct=distinct)
    steps = np.diff(values)
    if steps.min() < z.width / _COARSE and not _is_rank_test(z, n_sizes, steps):
        return None
    return finding("rounding", distinct=distinct, step=steps.min())


def pile(z: Ranked) -> Finding | None:
    """p-values that crowd at or towards 1, as a conservative test gives."""
    narrow = z.width < NARROWEST_NULL
    mostly_zero = 2 * z.surplus_zeros >= z.n
    if mostly_zero or (narrow and z.n >= _FEWEST_FOR_A_SHAPE and is_peaked(z)):
        share = z.count_below(special.ndtri(0.6)) / z.n  # the size whose p-value is 0.8
        return finding("pile", share=share)
    narrowest_by_chance = math.exp(-5 / math.sqrt(z.n))  # about four standard errors
    if narrow and NARROWEST_Z <= z.width < narrowest_by_chance:
        return finding("narrow", width=z.width)
    return None


def hole(z: Ranked) -> Finding | None:
    """Less than a third of the scores that a null puts near 0."""
    counts = z.count_below(np.array(_HOLE_REACHES) * z.width).tolist()
    for reach, count in zip(_HOLE_REACHES, counts, strict=True):
        share = math.erf(reach / math.sqrt(2))
        if count < share * z.n / 3 and special.bdtr(count, z.n, share) < _HOLE_LEVEL:
            return finding("hole", share=count / z.n, reach=reach * z.width, expected=share)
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
    return finding("cut", largest=z.largest)


def _starts_abruptly(values: Floats) -> bool:
    """Whether the least crowd at a threshold. Those of a shifted bulk thin out."""
    least, tenth, lower, upper = np.quantile(values, [0, 0.1, 0.25, 0.75])
    return bool(tenth - least < _CROWDED * (upper - lower))


def chosen_rows(z: Ranked, one_sided: bool) -> Finding | None:
    """A hole that a shift of the whole bulk does not explain."""
    if one_sided:
        may_be_cut = z.n >= _FEWEST_FOR_A_SHAPE and z.values[0] > _LEAST_OF_F
        is_cut = may_be_cut and _starts_abruptly(z.values)
        return finding("hole/one-sided", least=z.values[0]) if is_cut else None
    found = hole(z)
    if found is None or _starts_abruptly(np.abs(z.values)):
        return found
    left, centre, right = np.diff(z.values.searchsorted(_FLANKS * z.width))
    is_empty = z.count_below(_CENTRE * z.width) < _NEARLY_EMPTY * z.n
    return found if is_empty and min(left, right) > centre else None


def shifted_bulk(z: Ranked) -> Finding | None:
    if abs(z.mode.centre) < max(_TELLING_MODE, _MODE_ERRORS * z.mode.error):
        return None
    # Scores with two peaks can have a mode far from 0, and as many on each side.
    share = np.mean(np.sign(z.values) == np.sign(z.mode.centre))
    if share < _MOST_FEATURES:
        return None
    return finding("off_centre/matrix", share=share, median=z.median)


def shape_findings(scores: ZScores, one_direction: bool) -> list[Finding]:
    """With `one_direction`, one sign is no fault."""
    z = ranked(scores)
    may_be_shifted = one_direction or scores.one_sided
    wrong_kind = one_signed(z) if scores.signed and not may_be_shifted else None
    correlated = scores.dependence == "correlated"
    findings = [wrong_kind, coded_missing(z), spike(z, correlated), few_values(z)]
    if wrong_kind is None:  # it would trip each of these checks too
        findings += [
            pile(z),
            chosen_rows(z, scores.one_sided) if may_be_shifted else hole(z),
            cut(z),
        ]
    return present(findings)
