"""Fast against reference, on generated samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emtest import fast, reference
from tests.helpers import any_size, assert_agree, assert_same_fit
from tests.strategies import arbitrary, em_settings, mixtures, samples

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


@given(mixtures(), em_settings)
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
