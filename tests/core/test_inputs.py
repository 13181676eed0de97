"""Every test takes the same kinds of input, and refuses the same."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import emtest
from tests.helpers import RIVALS, assert_agree, both

Z = np.random.default_rng(0).integers(-40, 60, 120).astype(float)


def read_only(z):
    z = z.copy()
    z.flags.writeable = False
    return z


def spoiled(value, *places, z=Z):
    z = z.copy()
    z[list(places)] = value
    return z


FORMS = {
    "list": list,
    "int8": lambda z: z.astype(np.int8),
    "float32": lambda z: z.astype(np.float32),
    "big-endian": lambda z: z.astype(">f8"),
    "strided": lambda z: np.repeat(z, 3)[::3],
    "reversed": lambda z: z[::-1],
    "read-only": read_only,
    "objects": lambda z: z.astype(object),
    "masked": lambda z: np.ma.masked_invalid(np.r_[z, np.inf, np.nan]),
    "pandas": lambda z: pd.Series(z, index=range(500, 500 + z.size)),
    "pandas nullable": lambda z: pd.Series(z).astype("Int64"),
    "polars": pl.Series,
}


@both
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_input(module, form):
    z = Z.copy()
    assert_agree(module.em_test(FORMS[form](z)).statistic, emtest.em_test(Z).statistic)
    np.testing.assert_array_equal(z, Z)


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_long_input(form):
    z = np.tile(Z, 1000)
    assert_agree(emtest.em_test(FORMS[form](z)).statistic, emtest.em_test(z).statistic)
    np.testing.assert_array_equal(z, np.tile(Z, 1000))


@both
def test_a_memory_map(module, tmp_path):
    np.save(tmp_path / "z.npy", Z)
    result = module.em_test(np.load(tmp_path / "z.npy", mmap_mode="r"))
    assert_agree(result.statistic, emtest.em_test(Z).statistic)


@both
@pytest.mark.parametrize("test", ["em_test", *RIVALS])
@pytest.mark.parametrize(
    ("z", "error", "message"),
    [
        (spoiled(np.nan, 7, 9), ValueError, "2 NaN.*index 7.*nan_policy"),
        (spoiled(np.nan, 99_000, z=np.ones(10**5)), ValueError, "1 NaN.*index 99000"),
        (spoiled(-np.inf, 3), ValueError, "1 infinite.*index 3"),
        (spoiled(np.inf, 3, z=np.ones(10**5)), ValueError, "1 infinite.*index 3"),
        (Z[:9], ValueError, "at least 10"),
        ([], ValueError, "at least 10"),
        (2.0, ValueError, "single value"),
        (np.zeros(200), ValueError, "all zeros"),
        (np.zeros(10**5), ValueError, "all zeros"),
        (np.c_[Z, 0 * Z], ValueError, "sample 1 of z is all zeros"),
        (Z.astype(str), TypeError, "text"),
        (pd.Series([*Z, "x"]), TypeError, "text"),
        (Z + 1j, TypeError, "complex"),
        (Z[None], ValueError, "axis=1"),
        ([[1.0] * 20, [1.0] * 30], ValueError, "rectangular"),
    ],
)
def test_bad_input(module, test, z, error, message):
    with pytest.raises(error, match=message):
        getattr(module, test)(z)


@both
@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("alphas", value) for value in ([], [0], [0.1, 1], [np.nan], "0.1")),
        *(("k", value) for value in (0, 1.5, True)),
        *(("a_n", value) for value in (0, -1, np.inf, "2")),
        ("nan_policy", "drop"),
        ("axis", 1),
    ],
)
def test_bad_settings(module, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        module.em_test(Z, **{name: value})


@both
@pytest.mark.parametrize("test", ["em_test", *RIVALS])
def test_nan_policies(module, test):
    run, z = getattr(module, test), np.c_[Z, spoiled(np.nan, 0, 1)] / 30
    omitted, propagated = run(z, nan_policy="omit"), run(z, nan_policy="propagate")
    assert_agree(omitted.statistic[1], getattr(emtest.fast, test)(Z[2:] / 30).statistic)
    assert (omitted.n.tolist(), omitted.n_omitted.tolist()) == ([120, 118], [0, 2])
    assert np.isnan(propagated.pvalue).tolist() == [False, True]


@pytest.mark.parametrize("test", ["em_test", *RIVALS])
def test_any_axis(test, rng):
    run, z = getattr(emtest.fast, test), rng.normal(size=(2, 150, 3))
    result = run(z, axis=1)
    assert result.pvalue.shape == result.fit.alpha.shape == (2, 3)
    assert_agree(result.statistic[1, 2], run(z[1, :, 2]).statistic)
    assert_agree(run(z, axis=None).statistic, run(z.ravel()).statistic)
    assert run(z[:0], axis=1).statistic.shape == (0, 3)


@both
def test_a_small_sample_warns(module):
    with pytest.warns(emtest.SmallSampleWarning, match="n = 99") as caught:
        module.em_test(Z[:99])
    assert caught[0].filename == __file__


def test_a_reference_solver_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr("emtest.reference._maximise._NEWTON_STEPS", 0)
    with pytest.warns(emtest.ConvergenceWarning):
        result = emtest.reference.em_test(Z)
    assert not result.converged
    assert "did not converge" in str(result)


@pytest.mark.parametrize("module", [emtest.fast, emtest.reference])
@pytest.mark.parametrize("axis", [(0, 2), (-1, 0), (0, 1, 2), 2, None])
def test_axes_and_keepdims_are_as_in_scipy(module, axis, rng):
    z = rng.normal(size=(2, 2, 100))
    for keepdims in (False, True):
        result = module.em_test(z, axis=axis, keepdims=keepdims, alphas=(0.2,), k=1)
        expected = np.sqrt(np.mean(z * z, axis=axis, keepdims=keepdims))
        assert np.shape(result.statistic) == np.shape(result.fit.mu) == expected.shape
        np.testing.assert_allclose(result.sigma0, expected)
