import pytest

from emtest.io._common.cells import thousands_mark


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
