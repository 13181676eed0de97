"""The numerical parts of the fast engine, each against a plain twin."""

import re

import mpmath
import numba
import numpy as np
import pytest
from scipy import special

from emtest.fast._kernels.accuracy import NO_GRID, Grid, quadrature
from emtest.fast._kernels.beta import gamma_logs
from emtest.fast._kernels.lanes import WIDTH, load, store
from emtest.fast._kernels.normal import State
from emtest.fast._kernels.record import error_at
from emtest.fast._kernels.vector_math import exp_negative, log1p_unit
from emtest.fast._summary import Accumulator, merge


@numba.njit
def apply_both(x, exponentials, logarithms):
    for i in range(0, x.size, WIDTH):
        store(exponentials, i, exp_negative(load(x, i)))
        store(logarithms, i, log1p_unit(load(x, i)))


def both_of(x):
    results = np.empty_like(x), np.empty_like(x)
    apply_both(x, *results)
    return results


def test_exp_and_log_are_right_to_the_last_places(rng):
    wide = np.r_[rng.uniform(0, 600, 40_000), np.geomspace(1e-300, 600, 40_000)]
    np.testing.assert_allclose(both_of(wide)[0], np.exp(-wide), rtol=5e-16)
    unit = np.r_[np.linspace(0, 1, 40_000), np.geomspace(1e-250, 1, 40_000)]
    np.testing.assert_allclose(both_of(unit)[1], np.log1p(unit), rtol=9e-16)


def test_exp_and_log_compile_to_vector_instructions():
    both_of(np.zeros(WIDTH))
    signature = apply_both.signatures[0]
    assert re.search(r"fmul[a-z ]* <8 x double>", apply_both.inspect_llvm(signature))
    assert not re.search(r"\b_?(exp|log|log1p)\b", apply_both.inspect_asm(signature))


def test_gamma_logs():
    call = numba.njit(lambda x: gamma_logs(x))
    for x in np.geomspace(0.01, 200, 50):
        expected = special.gammaln(x), special.digamma(x), special.polygamma(1, x)
        np.testing.assert_allclose(call(x), expected, rtol=1e-13, atol=2e-14)


def summarise(x, bits):
    sums = Accumulator(bits)
    sums.add(x)
    return sums.summary()


@pytest.mark.parametrize("n", [*range(1, 75, 3), 5000])
def test_a_summary_keeps_seven_power_sums(n, rng):
    x = rng.standard_t(3, n)
    halves = [summarise(part, 3) for part in (x[: n // 2], x[n // 2 :])]
    for summary in (summarise(x, 1), merge(halves, 3)):
        for power in range(8):
            error = summary.weights @ summary.values**power - np.sum(x**power)
            assert abs(error) < 1e-11 * np.sum(np.abs(x) ** power)


def test_a_summary_counts_what_is_not_finite(rng):
    x = np.r_[rng.normal(size=500), np.nan, -np.nan, np.inf, -np.inf, -np.inf, -1e300, np.ones(90)]
    summary = summarise(x, 4)
    assert (summary.nans, summary.infinities) == (2, 3)
    assert summary.weights.sum() == pytest.approx(591)
    assert summary.values.min() == pytest.approx(-1e300)


def test_the_error_bound_covers_the_true_error(rng):
    @numba.njit
    def bound(points, bits, state):
        return error_at(quadrature(points, Grid(1.0, 0.0, bits, 0.0), NO_GRID), State(*state))

    x, ratios = rng.normal(size=20_000), []
    for bits in (1, 2, 3):
        summary = summarise(x, bits)
        for _ in range(100):
            alpha, mu, (s1, s2) = (
                rng.uniform(0.01, 0.9),
                rng.normal(0, 2),
                np.exp(rng.uniform(-4, 1, 2)),
            )
            totals = [
                np.sum(w * np.logaddexp(np.log((1 - alpha) / s1) - (v / s1) ** 2 / 2,
                                        np.log(alpha / s2) - ((v - mu) / s2) ** 2 / 2))
                for v, w in ((x, 1), summary[:2])
            ]  # fmt: skip
            points = np.pad(summary[:2], ((0, 0), (0, -summary.values.size % WIDTH)))
            limit = bound(points, bits, (alpha, mu, s1**2, s2**2))
            ratios.append(abs(totals[0] - totals[1]) / (limit + 1e-14 * abs(totals[0])))
    assert 0.001 < max(ratios) < 1


@pytest.mark.parametrize(("slope", "bend"), [(1, 0), (0, 1), (1, 1), (1, -1), (3, 1), (0.3, -1)])
def test_the_envelope_of_the_eighth_derivative(slope, bend):
    """The constants of the error bound, against exact derivatives of log(1 + exp(q))."""
    for q in np.linspace(-12, 12, 49):
        exact = mpmath.diff(
            lambda d, q=q: mpmath.log1p(mpmath.exp(q + slope * d + bend * d * d / 2)), 0, 8
        )
        assert abs(exact) <= 1.07 * min(1, 8 * np.exp(-abs(q))) * (slope**2 + 2.9 * abs(bend)) ** 4
