"""Labels, traits and covariates, in each form that users have them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import emtest
from emtest import permutation_test, z_from_groups

X = np.random.default_rng(0).normal(size=(120, 10))
NAMES, GROUPS = [f"s{i}" for i in range(10)], np.arange(10) % 2
AGE, SITE = np.array([3.0, 5, 1, 9, 2, 3, 8, 8, 4, 0]), np.arange(10) % 3
FRAME = pd.DataFrame(X, [f"g{i}" for i in range(120)], NAMES)


def by_least_squares(x, *columns):
    """For the first column."""
    design = np.column_stack(columns)
    slopes, squares, rank, _ = np.linalg.lstsq(design, x.T)
    df = len(design) - rank
    error = np.sqrt(squares / df * np.linalg.inv(design.T @ design)[0, 0])
    return emtest.z_from_t(slopes[0] / error, df)


@pytest.mark.parametrize(
    "covariates",
    [
        {"age": AGE, "site": SITE.astype(str)},
        pd.DataFrame({"age": AGE, "site": pd.Categorical(SITE)}, NAMES).iloc[::-1],
        pa.table({"age": AGE, "one": SITE == 1, "two": SITE == 2}),
        np.c_[AGE, SITE == 1, SITE == 2],
    ],
)
def test_each_form_of_covariates(covariates):
    expected = by_least_squares(X, GROUPS, AGE, np.eye(3)[SITE])
    np.testing.assert_allclose(z_from_groups(FRAME, GROUPS, covariates=covariates), expected)


def test_covariates_from_polars():
    columns = {"age": AGE, "site": SITE.astype(str)}
    found = z_from_groups(X, GROUPS, covariates=pl.DataFrame(columns))
    np.testing.assert_allclose(found, by_least_squares(X, GROUPS, AGE, np.eye(3)[SITE]))


def test_a_sample_is_named_as_the_matrix_names_it():
    with pytest.raises(ValueError, match="the pair 0 has 's0', but needs two samples;"):
        z_from_groups(FRAME, trait=AGE, pairs=[0, 1, 1, 2, 2, 3, 3, 4, 4, 5])


def test_sign_flips_with_a_covariate():
    one = permutation_test(X, one_sample=True, covariates=AGE, n_resamples=99, rng=0)
    np.testing.assert_allclose(one.z, by_least_squares(X, np.ones(10), AGE - AGE.mean()))
    assert one.design["adjusted_for"]
    paired = z_from_groups(X, GROUPS, pairs=np.arange(10) // 2, covariates=AGE)
    changes = X[:, 1::2] - X[:, ::2], np.ones(5), AGE[1::2] - AGE[::2]
    np.testing.assert_allclose(paired, by_least_squares(*changes))


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_a_sample_without_a_covariate_takes_its_pair_along(missing):
    sites, pairs = [missing, *"abbaabbab"], np.arange(10) // 2
    with pytest.warns(emtest.DataWarning, match="2 of 10 samples.*column 1"):
        z = z_from_groups(X, pd.Series(GROUPS, NAMES), pairs=pairs, covariates={"site": sites})
    expected = z_from_groups(X[:, 2:], GROUPS[2:], pairs=pairs[2:], covariates=sites[2:])
    np.testing.assert_allclose(z, expected)


def test_an_ordered_category_gives_the_sign():
    groups = pd.Categorical(np.array(["low", "high"])[GROUPS], ["low", "high"], ordered=True)
    np.testing.assert_array_equal(z_from_groups(X, groups), z_from_groups(X, GROUPS))


@pytest.mark.parametrize(
    ("x", "arguments", "error", "message"),
    [
        (FRAME.T, {"groups": pd.Series(GROUPS, NAMES)}, ValueError, "x is transposed"),
        (FRAME.T, {"groups": pd.Series(GROUPS)}, ValueError, "x is transposed"),
        (X.T, {"groups": pd.Series(GROUPS, NAMES)}, ValueError, "x is transposed"),
        (
            FRAME,
            {"groups": pd.Series(GROUPS, [*"abcdefghi", "g1"])},
            ValueError,
            "lacks|do not match",
        ),
        (X, {"trait": [*"123456789", "10"]}, TypeError, "holds text"),
        (X, {"trait": [*AGE[1:], np.inf]}, ValueError, "infinite at index 9"),
        (X, {"groups": GROUPS, "covariates": [*AGE[1:], "old"]}, TypeError, "column 1 mixes"),
        (X, {"groups": GROUPS, "covariates": np.ones((10, 2, 2))}, ValueError, "a row for each"),
        (X, {"groups": [*GROUPS[1:], "b"]}, TypeError, "mixes kinds"),
        (X, {"trait": [np.nan] * 10}, ValueError, "no sample has its trait"),
    ],
)
def test_refusals(x, arguments, error, message):
    with pytest.raises(error, match=message):
        z_from_groups(x, **arguments)


@pytest.mark.parametrize("labels", [list(range(120)), [f"g{i}" for i in range(120)]])
def test_a_sheet_that_also_lists_other_samples_is_no_sign_of_a_transposed_matrix(labels):
    x, groups = pd.DataFrame(X, labels, labels[:10]), pd.Series(np.arange(120) % 2, labels)
    np.testing.assert_array_equal(z_from_groups(x, groups), z_from_groups(X, GROUPS))


def test_the_effect_of_a_negative_trait_is_its_slope():
    result = permutation_test(X, trait=-1 - AGE, n_resamples=19, rng=0)
    slopes = np.polyfit(-1 - AGE, X.T, 1)[0]
    np.testing.assert_allclose(emtest.discoveries(result).to_frame().effect, slopes)
