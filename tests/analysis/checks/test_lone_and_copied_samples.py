"""One sample, a copy or constant rows must not make or unmake an answer."""

import numpy as np
import pytest

from emtest import discoveries, permutation_test

pytestmark = pytest.mark.filterwarnings("ignore::emtest.DataWarning")


@pytest.mark.parametrize(
    "design",
    [
        {"groups": np.arange(40) == 0},
        {"trait": np.r_[100, np.arange(39) % 2]},
        {"groups": np.arange(40) == 0, "diagnostics": False},
        {"groups": np.arange(40) < 2, "subjects": np.arange(40) // 2},
        {
            "formula": "~ a * b",
            "samples": {"a": np.arange(40) < 20, "b": (np.arange(40) == 0) | (np.arange(40) > 29)},
        },
    ],
)
def test_one_odd_sample_gives_no_yes(design, rng):
    x = rng.normal(size=(500, 40))
    x[:, 0] *= 5
    result = permutation_test(x, **design, n_resamples=199, rng=0)
    assert result.overall_pvalue <= 0.05
    assert result.verdict == "unreliable"
    assert "alone: column 1" in result.conclusion
    assert discoveries(result).n_selected == 0


@pytest.mark.parametrize(("n", "verdict"), [(3, "unreliable"), (10, "unreliable")])
def test_copies_are_named(n, verdict, rng):
    x = rng.normal(size=(500, 2 * n))
    x[:50, n:] += 5
    x[:, 2] = x[:, 0]
    result = permutation_test(x, np.repeat([0, 1], n), n_resamples=99, rng=0)
    assert result.verdict == verdict
    assert str(result).count("copies") == 1
    assert any("column 1 and column 3" in finding.message for finding in result.findings)


@pytest.mark.parametrize(
    "design",
    [
        {"groups": np.arange(6) % 2},
        {"groups": np.arange(6) % 2, "equal_var": False, "moderated": False},
        {"formula": "~ g", "samples": {"g": list("aabbcc")}},
    ],
)
def test_constant_rows_change_nothing(design, rng):
    x = rng.normal(size=(300, 6)) * rng.lognormal(0, 0.3, (300, 1))
    plain, padded = (
        permutation_test(each, **{"moderated": True} | design) for each in (x, np.r_[x, 0 * x])
    )
    np.testing.assert_allclose(padded.scores.z[:300], plain.scores.z)
    np.testing.assert_allclose(padded.null_sigma0, plain.null_sigma0)
