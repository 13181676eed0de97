import numpy as np
import pytest
from scipy import stats

import emtest
from emtest import z_from_groups


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: z_from_groups(np.ones((4, 20)), [0, 0, 1, 1]), "transpose"),
        (lambda: z_from_groups(np.ones((20, 4)), list("aabc")), "exactly two"),
        (lambda: z_from_groups(np.ones((20, 4)), ["a", None, "b", "b"]), "missing label"),
        (
            lambda: z_from_groups(np.ones((20, 4)), [0, 1, 1, 1], equal_var=False),
            "two samples in each",
        ),
        (lambda: z_from_groups([[1, 2, -np.inf, 4]], [0, 0, 1, 1]), r"infinite.*\(0, 2\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("equal_var", [True, False])
def test_groups_against_scipy(equal_var, rng):
    x, groups = rng.normal(size=(50, 12)), np.array(list("baababbbbabb"))
    x[3, 4] = np.nan
    t = stats.ttest_ind(
        x[:, groups == "b"], x[:, groups == "a"], axis=1, equal_var=equal_var, nan_policy="omit"
    )
    for shifted in (x, x * 1e200, x * 1e-200, x + 1e4):
        with pytest.warns(emtest.DataWarning, match=r"1 of 50 features \(the first at index 3\)"):
            z = z_from_groups(shifted, groups, equal_var=equal_var)
        np.testing.assert_allclose(z, stats.norm.ppf(stats.t.cdf(t.statistic, t.df)), atol=1e-9)


def test_features_without_a_t_statistic_are_nan():
    x = [[0.1] * 6, [0.1] * 3 + [0.7] * 3, [1, 2, 3, 4, 5, 7], [1, 2, 3, *[np.nan] * 3]]
    with pytest.warns(emtest.DataWarning) as caught:
        z = z_from_groups(x, [0, 0, 0, 1, 1, 1])
    assert np.isnan(z).tolist() == [True, True, False, True]
    assert ["too few" in str(w.message) for w in caught] == [False, True, False]
    assert "2 of 4 features" in str(caught[2].message)
