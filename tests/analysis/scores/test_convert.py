import mpmath
import numpy as np
import pytest
from scipy import special, stats

import emtest
from emtest import z_from_p, z_from_t


def test_known_values():
    expected = [2.9283269, -7.0161374, 61.633378]
    np.testing.assert_allclose(z_from_t([3, -40, 1000], [100, 10, 500]), expected, rtol=2e-8)
    assert z_from_p(400, 1, neg_log10=True) == pytest.approx(42.826406, abs=1e-6)
    assert (z_from_t(0, 5), z_from_t(2.5, np.inf), z_from_p(1, 0)) == (0, 2.5, 0)


@pytest.mark.parametrize("df", [0.5, 1, 2.7, 30, 5000, 1e7])
@pytest.mark.parametrize("t", [0.01, 2, 36.9, 37.1, 60, 1e4, 1e30, 1e300])
def test_t_and_z_have_the_same_tail(t, df):
    with mpmath.workdps(25):
        nu, start = mpmath.mpf(df), mpmath.mpf(t)
        log_constant = mpmath.log(nu**0.5 * mpmath.beta(nu / 2, 0.5))

        def log_density(x):
            return -(nu + 1) / 2 * mpmath.log1p(x * x / nu) - log_constant

        at_start = log_density(start)
        # In log x, and in steps of the distance over which the density falls.
        step = (nu + start**2) / (nu * start**2 + 1) if t > 1 else 1 / min(nu, 1)
        area = mpmath.quad(
            lambda u: mpmath.exp(u + log_density(start * mpmath.exp(u)) - at_start),
            [step * edge for edge in (0, 1, 3, 5, 8, 20, 120)],
        )
        expected = float(mpmath.log(start * area) + at_start)
    assert special.log_ndtr(z_from_t(-t, df)) == pytest.approx(expected, rel=1e-9)


def test_p_values_round_trip():
    z = np.array([-37, -5, -1e-3, 0.7, 20])
    np.testing.assert_allclose(z_from_p(2 * stats.norm.sf(abs(z)), z), z, rtol=1e-10)


def test_special_p_values_are_reported():
    with pytest.warns(emtest.DataWarning, match="1 p-value.*exactly 0"):
        z = z_from_p([0, 1e-320, np.nan, 0.5], [-1, 1, 1, np.nan])
    np.testing.assert_allclose(z, [-38.485, 38.287, np.nan, np.nan], atol=1e-3)
    with pytest.warns(emtest.DataWarning, match="no direction|sign"):
        assert np.isnan(z_from_p(0.01, 0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: z_from_p(1.5, 1), "between 0 and 1"),
        (lambda: z_from_p(-3, 1, neg_log10=True), "negate"),
        (lambda: z_from_t(1, 0), "df must be positive"),
        (lambda: z_from_t([1, 2], [1, 2, 3]), "shapes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
