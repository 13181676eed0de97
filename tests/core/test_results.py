import math

import numpy as np
import pytest

import emtest
from emtest._core.text import format_pvalue

Z = emtest.Mixture(0.05, 2).rvs((200, 3), rng=0)


def test_the_limit_rests_on_the_largest_alpha():
    result = emtest.em_test(Z[:, 0], alphas=(0.1, 0.3, 0.2))
    assert emtest.null_distribution(result.alphas).shift == 2 * math.log(0.3)
    assert result.pvalue == pytest.approx(emtest.null_distribution([0.3]).sf(result.statistic))


def test_mixtures_compare_and_hash_by_value():
    fit = emtest.em_test(Z).fit
    assert fit == emtest.em_test(Z.copy()).fit != emtest.em_test(Z[1:]).fit
    assert fit != emtest.Mixture(0.1) != emtest.BetaMixture(0.1, 1, 1)
    assert (
        len({fit, emtest.em_test(Z).fit, emtest.Mixture(0.1), emtest.Mixture(np.float64(0.1))}) == 2
    )


@pytest.mark.parametrize(
    ("log10", "text"),
    [
        (0, "1"),
        (-3, "0.001"),
        (-3.01, "9.8e-04"),
        (-4.001, "1.0e-04"),
        (-400.5, "3.2e-401"),
        (-math.inf, "0"),
    ],
)
def test_pvalues_as_text(log10, text):
    assert format_pvalue(log10) == text
