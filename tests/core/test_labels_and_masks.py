import dask.array as da
import numpy as np
import pandas as pd
import pytest

import emtest
from tests.helpers import both

Z = emtest.Mixture(0.05, 4).rvs(1200, rng=0)
HIDDEN = np.arange(Z.size) % 7 == 0
MASKED = np.ma.array(np.where(HIDDEN, 99.0, Z), mask=HIDDEN)
NAMES = [f"s{i}" for i in range(12)]


@pytest.fixture
def frame(rng):
    x = rng.normal(size=(200, 12))
    x[:40, 6:] += 2
    return pd.DataFrame(x, columns=NAMES), pd.Series(list("aaaaaabbbbbb"), NAMES)


def test_groups_and_blocks_follow_the_columns(frame):
    x, groups = frame
    blocks, order = pd.Series([0, 1, 2] * 4, NAMES), [5, 7, 0, 11, 2, 9, 1, 3, 10, 8, 6, 4]
    expected = emtest.permutation_test(x.to_numpy(), groups.tolist(), blocks=blocks.tolist())
    found = emtest.permutation_test(x, groups.iloc[order], blocks=blocks.sort_values())
    np.testing.assert_allclose(found.null_statistics, expected.null_statistics, atol=1e-6)
    for each in (groups.iloc[order], groups.reset_index(drop=True)):
        np.testing.assert_allclose(emtest.z_from_groups(x, each, blocks=blocks), expected.z)


def test_labels_that_do_not_match_are_refused(frame):
    x, groups = frame
    for wrong in (groups.rename({"s3": "t3"}), groups.reset_index(drop=True)[::-1]):
        with pytest.raises(ValueError, match=r"groups: .*(lacks|row numbers)"):
            emtest.z_from_groups(x, wrong)


def test_ordered_categories_give_the_order(frame):
    x, groups = frame
    ordered = groups.astype(pd.CategoricalDtype(["b", "unused", "a"], ordered=True))
    np.testing.assert_allclose(emtest.z_from_groups(x, ordered), -emtest.z_from_groups(x, groups))


def test_a_sorted_series_keeps_its_partner(rng):
    p, sign = pd.Series(rng.random(50)), pd.Series(rng.normal(size=50))
    expected = emtest.z_from_p(p, sign)[p.argsort()]
    np.testing.assert_array_equal(emtest.z_from_p(p.sort_values(), sign), expected)
    np.testing.assert_array_equal(emtest.z_from_p(p.sort_values().to_frame(), sign)[:, 0], expected)
    t, df = pd.DataFrame({"a": sign, "b": -sign}), pd.Series({"b": 3, "a": 30})
    np.testing.assert_array_equal(emtest.z_from_t(t, df), emtest.z_from_t(t.to_numpy(), [30, 3]))


def test_a_column_and_a_vector_pair_up(rng):
    t, df = rng.normal(size=20), np.arange(1, 21)
    expected = emtest.z_from_t(t, df)
    np.testing.assert_array_equal(emtest.z_from_t(t[:, None], df), expected[:, None])
    np.testing.assert_array_equal(emtest.z_from_t(t, df[:, None]), expected)


FUNCTIONS = {
    "em_test": lambda z: emtest.em_test(z).statistic,
    "reference": lambda z: emtest.reference.em_test(z, alphas=[0.1], k=1).statistic,
    "rival": lambda z: emtest.fast.mlrt_beta(z).statistic,
    "monte_carlo_test": lambda z: emtest.monte_carlo_test(z, n_resamples=5, rng=0).null_statistics,
    "z_from_t": lambda z: np.nansum(emtest.z_from_t(z, 5)),
    "discoveries": lambda z: emtest.discoveries(z).selected.sum(),
    "evidence": lambda z: emtest.evidence(z).log10_robust_pvalue,
}
CONTAINERS = {"array": MASKED, "list": list(MASKED), "dask": da.from_array(MASKED, chunks=500)}


@pytest.mark.parametrize(
    ("function", "container"),
    [
        (function, container)
        for function in FUNCTIONS
        for container in CONTAINERS
        if container != "dask" or function != "evidence"
    ],
)
def test_a_masked_value_is_missing(function, container):
    run = FUNCTIONS[function]
    np.testing.assert_allclose(run(CONTAINERS[container]), run(Z[~HIDDEN]), rtol=1e-6)


@both
def test_a_list_of_masked_samples_and_a_row_with_nothing(module):
    expected = emtest.em_test(Z[:300][~HIDDEN[:300]]).statistic
    assert module.em_test([MASKED[:300]] * 2, axis=1).statistic == pytest.approx(expected)
    rows = np.array([MASKED[:300].filled(np.nan), np.full(300, np.nan)])
    with pytest.warns(emtest.SmallSampleWarning, match="1 of 2 samples cannot be tested"):
        result = module.em_test(rows, axis=1, nan_policy="omit")
    np.testing.assert_allclose(result.statistic, [expected, np.nan])
    assert result.n[1] == 0


def test_masked_null_samples():
    found = emtest.monte_carlo_test(Z, null=[MASKED, MASKED])
    assert found.null_statistics == pytest.approx(emtest.em_test(MASKED).statistic)
