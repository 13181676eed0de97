import numpy as np
import pytest

import emtest
from emtest import monte_carlo_test
from tests.helpers import assert_agree


def test_monte_carlo_is_near_the_limit_for_a_large_sample(rng):
    result = monte_carlo_test(rng.normal(0.04, 1, 1000), n_resamples=3999, rng=0)
    assert result.pvalue == pytest.approx(emtest.null_distribution().sf(result.statistic), abs=0.03)
    assert result.pvalue == (np.sum(result.null_statistics >= result.statistic) + 1) / 4000


def test_a_supplied_null_in_every_form(rng):
    z, null = rng.standard_t(4, 300), rng.standard_t(4, (99, 300))
    expected = (
        np.sum(emtest.em_test(null, axis=1).statistic >= emtest.em_test(z).statistic) + 1
    ) / 100
    rows = iter(null)
    for form in (null, null.T, iter(null), iter([null[:40], null[40:]]), lambda _: next(rows)):
        assert monte_carlo_test(z, null=form, n_resamples=99).pvalue == expected
    assert monte_carlo_test(z, null=iter(null)).n_resamples == 99
    assert monte_carlo_test(z, n_resamples=99, rng=0).pvalue == 0.01 < expected


@pytest.mark.parametrize(
    ("null", "message"),
    [
        (np.ones((5, 30)), "must have 20 values"),
        (np.ones((20, 20)), "square"),
        (iter([]), "no samples"),
        (np.full((3, 20), np.nan), "null holds 60 NaN"),
    ],
)
def test_a_bad_null(null, message, rng):
    with pytest.raises(ValueError, match=message):
        monte_carlo_test(rng.normal(size=20), null=null)


def test_the_settings_reach_every_null_sample(rng, monkeypatch):
    z, null = rng.normal(size=200), rng.normal(size=(9, 200))
    settings = {"alphas": (0.4, 0.1), "k": 5, "a_n": 7.0}
    expected, own = emtest.em_test(null, axis=1, **settings), emtest.em_test(z, **settings)
    monkeypatch.setattr("emtest.fast._simulation._draw", lambda *_: null)
    for given in (null, None):
        result = monte_carlo_test(z, null=given, n_resamples=9, **settings)
        assert_agree(result.null_statistics, expected.statistic)
        assert result.statistic == pytest.approx(own.statistic)


def test_omitted_values_do_not_count_in_the_nulls_size(rng):
    z, options = rng.normal(size=100), {"n_resamples": 9, "rng": 0, "nan_policy": "omit"}
    padded = monte_carlo_test(np.r_[z, [np.nan] * 50], **options)
    assert padded.n == 100
    assert_agree(padded.null_statistics, monte_carlo_test(z, **options).null_statistics)
