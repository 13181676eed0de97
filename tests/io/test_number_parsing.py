import numpy as np
import pyarrow as pa
import pytest

from emtest.io._common.cells import parse_numbers, thousands_mark


@pytest.mark.parametrize(
    ("cells", "decimal", "mark"),
    [
        (["1.637", "2.100"], None, ""),
        (["1.637", "2.100"], ".", ""),
        (["1.637", "2.100"], ",", "."),
        (["1.637", "1.002.100"], None, "."),
        (["1.637", "466"], None, "."),
        (["1.637", "466"], ".", ""),
        (["1.637", "46"], None, ""),
        (["1.637", "466", "0.5"], None, ""),
        (["1.637", "1,637", "466"], None, ""),
        (["1'637"], None, "'"),
    ],
)
def test_a_mark_is_one_of_thousands_only_where_it_cannot_be_decimal(cells, decimal, mark):
    assert thousands_mark(cells, decimal) == mark


def test_a_slice_of_a_column_with_gaps_keeps_its_own_numbers():
    text = pa.array(["111", "222", "NA", "444", "5.5"]).slice(2)
    numbers, is_wrong = parse_numbers(text, comma=False, are_pvalues=False)
    np.testing.assert_array_equal(numbers, [np.nan, 444, 5.5])
    assert not is_wrong.any()
