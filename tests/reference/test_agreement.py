"""Fast against reference, on generated samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emtest import ConvergenceWarning, fast, reference
from tests.helpers import any_size, assert_agree, assert_same_fit
from tests.strategies import arbitrary, components, em_settings, samples

pytestmark = any_size


def assert_em_tests_agree(z, settings):
    ours, theirs = fast.em_test(z, **settings), reference.em_test(z, **settings)
    assert_agree(ours.trace.statistic, theirs.trace.statistic)
    assert_agree(ours.statistic, theirs.statistic)
    # The p-value has an infinite slope where it leaves 1, so its tolerance is the root of 1e-6.
    near_one = theirs.pvalue > 0.9
    assert ours.log10_pvalue == pytest.approx(
        theirs.log10_pvalue, rel=1e-8, abs=1e-3 if near_one else 1e-6
    )
    if theirs.sigma0 > 1e-290:  # below that, the fitted parameters lose digits as they are stored
        assert_same_fit(ours.trace, theirs.trace)


@given(components(largest=6000), em_settings)
def test_em_test_on_mixtures(z, settings):
    assert_em_tests_agree(z, settings)


@given(arbitrary, em_settings)
def test_em_test_on_arbitrary_arrays(z, settings):
    assert_em_tests_agree(z, settings)


@pytest.mark.parametrize("family", ["normal", "beta"])
@given(samples, st.fixed_dictionaries({}, optional={"penalty": st.floats(0.5, 20)}), st.booleans())
def test_rivals(family, z, settings, distance):
    test = f"{'d_test' if distance else 'mlrt'}_{family}"
    ours, theirs = (getattr(module, test)(z, **settings) for module in (fast, reference))
    assert_agree(ours.statistic, theirs.statistic)
    np.testing.assert_allclose(ours.fit.alpha, theirs.fit.alpha, rtol=1e-4)


@pytest.mark.parametrize("module", [fast, reference])
@pytest.mark.parametrize("test", ["em_test", "mlrt_normal", "d_test_normal"])
@pytest.mark.parametrize("z", [np.r_[-1.0, np.zeros(9)], np.arange(-4.0, 9) ** 3])
def test_the_tiniest_floats_give_what_whole_numbers_give(module, test, z):
    """Their root mean square loses digits, or rounds to 0."""
    tiny = getattr(module, test)(z * 5e-324)
    assert_agree(tiny.statistic, getattr(reference, test)(z).statistic)


def test_the_tiniest_floats_are_not_trusted_to_a_summary():
    z = np.random.default_rng(0).normal(0, 3, 100_000).round()
    assert_agree(fast.em_test(z * 5e-324).statistic, fast.em_test(z).statistic)
    with pytest.warns(ConvergenceWarning):
        fast.em_test(iter([z * 5e-324] * 11))  # too long to be held as an array


@pytest.mark.parametrize("module", [fast, reference])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_rivals_mean_may_lie_between_two_outliers(module, sign):
    z = sign * np.r_[np.random.default_rng(0).normal(0, 4, 180), 109, 689, 946, 2145]
    assert module.mlrt_normal(z).fit.mu == pytest.approx(sign * (946 + 2145) / 2)


def test_the_beta_distance_near_its_pole():
    """b is 0.50023, and the distance is infinite at 1/2, so it needs every digit of the fit."""
    z = [0.0625649, 0.72400489, 0.658338, 0.53455644, 0.04890604, 0.48950187, 0.09211302]
    z += [0.29565831, 0.54347928, 1.30209072, 0]
    ours, theirs = (module.d_test_beta(z, penalty=1.125) for module in (fast, reference))
    assert ours.fit.b == pytest.approx(0.50023160886362646, abs=1e-13)  # by mpmath, to 40 digits
    assert_agree(ours.statistic, theirs.statistic)


@pytest.mark.parametrize("signs", [[1] * 46, [1, -1] * 23, [1] * 40 + [-1] * 6])
def test_widths_stay_finite_at_the_largest_float(signs):
    z = np.finfo(float).max * np.array(signs)
    assert_em_tests_agree(z, {"alphas": [2**-7], "a_n": 0.125})
