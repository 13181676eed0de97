import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import emtest
from tests.helpers import assert_agree, both


@given(st.integers(0, 2**32), st.integers(2, 300), st.floats(0, 0.3), st.integers(-200, 200))
def test_the_two_agree_at_any_scale(seed, count, share, power):
    rng = np.random.default_rng(seed)
    z, blocks = emtest.Mixture(share, 2, 1, 3).rvs(900, rng), rng.integers(count, size=900)
    z[rng.random(900) < 0.02] = np.nan
    expected = emtest.reference.block_test(z, blocks, nan_policy="omit")
    for module in (emtest.fast, emtest.reference):
        result = module.block_test(z * -(10.0**power), blocks, nan_policy="omit")
        assert_agree(result.statistic, expected.statistic)
        assert result.n_blocks == expected.n_blocks


@both
def test_it_is_the_t_test_of_the_blocks_sums(module, rng):
    z = pd.Series(rng.standard_t(30, 3000))
    blocks = pd.Series([f"b{i // 100}" for i in range(3000)])
    u = z / np.sqrt(np.mean(z**2))
    expected = stats.ttest_1samp(
        (u**4 - 6 * u**2 + 3).groupby(blocks).sum(), 0, alternative="greater"
    )
    assert module.block_test(z, blocks.sample(frac=1)).pvalue == pytest.approx(expected.pvalue)


@both
@pytest.mark.parametrize(
    ("blocks", "message"),
    [([1] * 20, "one label"), ([1, 2], "2 labels, but z has 20"), ([1, None] * 10, "missing")],
)
def test_bad_blocks_are_refused(module, blocks, message, rng):
    with pytest.raises(ValueError, match=message):
        module.block_test(rng.normal(size=20), blocks)
