"""The estimate of a list's null."""

import numpy as np
import pytest
from scipy import optimize, stats

import emtest
from emtest import discoveries
from emtest.analysis._fdr import null, simes
from emtest.analysis._scores.ranked import Ranked
from tests.analysis.test_rule import NOISE, table
from tests.helpers import quantiles


@pytest.mark.parametrize("n", [3000, 10_000, 200_000])
@pytest.mark.parametrize(
    ("centre", "sd", "share", "shift"),
    [(0, 1.3, 0, 0), (0, 1.3, 0.3, 3), (0, 2, 0.1, 20), (0.8, 1.3, 0.1, 4)],
)
def test_the_null_is_found_and_errs_to_the_wide_side(n, centre, sd, share, shift):
    found = discoveries(
        emtest.evidence(centre + sd * two_sided(n, share, shift), dependence="independent")
    )
    assert found.null_mean == pytest.approx(centre, abs=0.02)
    assert 0.5 < (found.null_sd / sd - 1) * np.sqrt(min(n, 100_000)) < 2.5


@pytest.mark.parametrize(
    "distort",
    [lambda z: z.round(1), lambda z: (z / 0.5).round() * 0.5, lambda z: np.r_[z, np.zeros(900)]],
)
def test_rounding_and_zeros_do_not_move_the_null(distort):
    z = np.r_[1.5 * quantiles(6000), np.linspace(6, 9, 100), np.linspace(-9, -6, 100)]
    assert fitted_null(distort(z)).sd == pytest.approx(fitted_null(z).sd, rel=0.01)


def two_sided(n, share, shift):
    signal = quantiles(round(n * share / 2)) + shift
    return np.r_[quantiles(round(n * (1 - share))), signal, -signal]


def fitted_null(z):
    return null.null_for(emtest.ZScores(z), "fitted")


@pytest.mark.parametrize("step", [1e-9, 0.3, 0.7])
@pytest.mark.parametrize(
    ("centre", "share", "shift", "widths"),
    [
        (0, 0, 0, (1, 1.04)),
        (0.8, 0, 0, (1, 1.04)),
        (0.8, 0.4, 2, (0.9, 1.8)),
        (0, 0.55, 3, (1, 1.4)),
    ],
)
def test_the_null_follows_the_scores_sign_and_units(step, centre, share, shift, widths):
    z = ((two_sided(6000, share, shift) + centre) / step).round() * step
    mean, sd, *_ = fitted_null(z)
    assert widths[0] < sd < widths[1]
    for factor in (-16, 1 / 64):
        expected = factor * mean, abs(factor) * sd
        scaled = fitted_null(factor * z)
        assert (scaled.mean, scaled.sd) == pytest.approx(expected, rel=0.02)


def test_a_null_that_holds_a_minority_is_not_trusted_to_be_narrow():
    assert fitted_null(two_sided(6000, 0.7, 4)).sd > 3


@pytest.mark.parametrize("z", [NOISE + 0.03, quantiles(10**6) + 0.01])
def test_a_shift_that_is_chance_or_negligible_is_not_fitted(z):
    assert discoveries(z).null_mean == 0


def test_sizes_have_their_null_at_zero():
    found = discoveries(emtest.evidence(table(abs(1.3 * NOISE), signed=False)))
    assert (found.null_mean, found.null_sd) == (0, pytest.approx(1.3, rel=0.03))


def folded(bins):
    return np.bincount(abs(np.arange(len(bins)) - len(bins) // 2), bins)


def test_the_histogram_is_folded_and_moves_only_the_edges_between_two_ties():
    z = np.r_[two_sided(3000, 0.2, 4), [1.02] * 2, [-1.02] * 2] + 0.5
    edges, counts = null._histogram(Ranked.of(z), 0.5, 1.2)
    np.testing.assert_allclose(edges, np.linspace(-3.5, 3.5, 30))
    expected = np.histogram((z - 0.5) / 1.2, np.r_[-np.inf, edges, np.inf])[0]
    np.testing.assert_array_equal(counts, folded(expected))
    for tie in (-0.4, 0.4):
        sparse = np.r_[np.linspace(-4, 4, 11), tie * 2]
        np.testing.assert_allclose(null._histogram(Ranked.of(sparse.round(9)), 0, 1)[0], edges)
    assert null._histogram(Ranked(quantiles(300_000)), 0, 1)[1].sum() == pytest.approx(100_000)


@pytest.mark.parametrize("moved", [0, 0.1])
def test_the_profile_is_the_poisson_likelihood_at_the_best_weights(moved):
    edges = np.linspace(-3.5, 3.5, 30) + moved * (np.arange(30) > 20)
    every, z = np.r_[-np.inf, edges, np.inf], two_sided(3000, 0.3, 2.5) / 1.3
    counts, sigmas = folded(np.histogram(z, every)[0]), np.array([0.7, 0.8, 0.9])

    def best(sigma):
        cdfs = (stats.norm.cdf(every / sigma, [[-at], [at]]).mean(axis=0) for at in null._SHIFTS)
        design = 3000 * np.c_[np.transpose([folded(np.diff(cdf)) for cdf in cdfs]), np.eye(16)[-1]]

        def loss(weights):
            return np.sum((means := design @ weights + 0.1) - (counts + 0.1) * np.log(means))

        return -optimize.minimize(loss, np.full(9, 0.1), bounds=[(0, 2)] * 9, tol=1e-13).fun

    expected = list(map(best, sigmas))
    np.testing.assert_allclose(null._profile(edges, counts, sigmas), expected, rtol=0, atol=0.02)
    assert null._profile(edges, counts, np.array([0.3])) == -np.inf  # the null is a minority


@pytest.mark.parametrize(
    ("peak", "drop", "expected"), [(1.0, 4, 1.05), (1.0, 6, 0.65), (1.3, 2, 1.25)]
)
def test_the_width_is_one_standard_error_past_the_widest_plausible_peak(
    monkeypatch, peak, drop, expected
):
    def two_peaks(edges, counts, sigmas):
        return np.maximum(-200 * (sigmas - 0.6) ** 2, -200 * (sigmas - peak) ** 2 - drop)

    monkeypatch.setattr(null, "_profile", two_peaks)
    assert fitted_null(quantiles(30_000)).sd == pytest.approx(expected, abs=0.004)
    assert fitted_null(quantiles(30_000) + 1).sd == pytest.approx(expected, abs=0.004)


def test_the_heavy_tail_is_that_of_t():
    x = np.r_[np.linspace(-9, 9, 61), 50, 1e5, 1e20, np.inf, -np.inf, np.nan]
    np.testing.assert_allclose(simes.heavy_tail(x), stats.t.sf(x, simes.HEAVY_DF), rtol=1e-13)
    x = np.r_[x[:-3], -1e200]
    expected = emtest.z_from_t(x, simes.HEAVY_DF)
    np.testing.assert_allclose(simes.heavy_to_normal(x), expected, rtol=1e-12, atol=1e-15)
