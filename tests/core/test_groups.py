"""`by=`: a result for each label."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emtest
from tests.helpers import any_size, assert_agree, both
from tests.strategies import seeds

pytestmark = any_size

Z = emtest.Mixture(0.1, 3).rvs(90, rng=0)
NAMES = np.array(["b", "c", "a"]).repeat(30)
TEXT = [list, np.array, pd.Series, pd.Categorical, pd.Index, pl.Series, pa.array]
TEXT += [lambda labels: pd.Series(labels, dtype=object), lambda x: pd.Series(x, dtype="string")]
TEXT += [lambda labels: pl.Series(labels, dtype=pl.Categorical)]
TEXT += [lambda labels: pa.array(labels).dictionary_encode()]


@st.composite
def long_tables(draw, longest=400):
    rng = np.random.default_rng(draw(seeds))
    lengths = draw(st.lists(st.integers(12, longest), min_size=1, max_size=6))
    labels = (draw(st.sampled_from([1, 10**9])) * rng.permutation(9)[: len(lengths)]).repeat(
        lengths
    )
    labels = rng.permutation(labels) if draw(st.booleans()) else labels
    z = rng.standard_t(draw(st.sampled_from([2, 100])), labels.size)
    z[:2] = np.nan
    return z, labels


@given(long_tables())
@pytest.mark.parametrize("function", [emtest.em_test, emtest.signal_share])
def test_by_equals_a_loop_over_the_groups(function, table):
    z, labels = table
    frame = function(z, by=labels, nan_policy="omit").to_frame()
    assert frame.index.tolist() == sorted(set(labels))
    each = [function(z[labels == label], nan_policy="omit").to_frame() for label in frame.index]
    pd.testing.assert_frame_equal(frame, pd.concat(each).set_axis(frame.index), rtol=1e-12)


@settings(max_examples=settings().max_examples // 8)
@given(long_tables(longest=60))
def test_the_twins_agree_by_group(table):
    z, labels = table
    options = {"by": labels, "nan_policy": "omit"}
    ours, theirs = emtest.fast.em_test(z, **options), emtest.reference.em_test(z, **options)
    assert_agree(ours.statistic, theirs.statistic)
    assert ours.n_omitted.tolist() == theirs.n_omitted.tolist()


@pytest.mark.parametrize("container", TEXT)
def test_labels_mean_the_same_in_every_container(container):
    frame = emtest.em_test(Z, by=container(NAMES.tolist())).to_frame()
    assert frame.statistic.to_dict() == {x: emtest.em_test(Z[x == NAMES]).statistic for x in "abc"}
    assert frame.index.tolist() == ["a", "b", "c"]
    assert {"fit_alpha", "fit_mu", "fit_sigma1", "fit_sigma2"} < set(frame)
    with pytest.raises(ValueError, match=r"1 missing label.*index 89"):
        emtest.em_test(Z, by=container([*NAMES[:-1].tolist(), None]))


def test_only_ordered_categories_keep_their_order():
    order = ["c", "a", "unused", "b"]
    for labels, expected in [
        (pd.Categorical(NAMES, order, ordered=True), "cab"),
        (pl.Series(NAMES, dtype=pl.Enum(order)), "cab"),
        (pd.Series(pd.Categorical(NAMES, order)), "abc"),
    ]:
        assert "".join(emtest.signal_share(Z, by=labels).to_frame().index) == expected


def test_pandas_labels_follow_their_rows():
    table = pd.DataFrame({"z": Z, "trial": NAMES}, [f"g{i}" for i in range(90)])
    frame = emtest.em_test(table.z, by=table.trial[::-1]).to_frame()
    assert frame.index.name == "trial"
    assert frame.statistic["b"] == emtest.em_test(Z[:30]).statistic


def test_memory_follows_the_number_of_values(rng):
    labels = np.r_[np.arange(1000).repeat(100), np.full(100_000, -1)]
    z = rng.normal(size=labels.size)
    alone = emtest.em_test(z[labels < 0])
    tracemalloc.start()
    result = emtest.em_test(z, by=labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * z.nbytes
    assert result.statistic[0] == alone.statistic


@pytest.mark.parametrize(
    "function", [emtest.em_test, emtest.reference.em_test, emtest.signal_share]
)
def test_a_bad_group_is_named(function):
    labels = ["big"] * 85 + ["tiny"] * 5
    with pytest.raises(ValueError, match="sample 'tiny' of z has 5 value"):
        function(Z, by=labels)
    with pytest.warns(emtest.SmallSampleWarning) as caught:
        frame = function(Z, by=labels, nan_policy="omit").to_frame()
    assert "NaN: 'tiny'" in str(caught[0].message)
    assert frame.iloc[:, 0].isna().tolist() == [False, True]
    with pytest.raises(ValueError, match=r"NaN value.*index 3"):
        function(np.where(np.arange(90) == 3, np.nan, Z), by=NAMES)


@both
@pytest.mark.parametrize(
    ("z", "options", "message"),
    [
        (Z, {"keepdims": True}, "drop axis and keepdims"),
        (Z, {"axis": 1}, "drop axis and keepdims"),
        (Z[:80], {}, "90 labels, but z has 80"),
        (Z.reshape(30, 3), {}, "one sample"),
        (iter([Z]), {}, "in memory"),
        (Z, {"by": [1, "a"] * 45}, "mixes kinds"),
        (Z, {"by": "trial"}, "one column of labels"),
    ],
)
def test_what_does_not_go_with_by_is_refused(module, z, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        module.em_test(z, **{"by": NAMES} | options)
