"""The compiled route gives what PyArrow's gives, or hands the text over."""

import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from emtest.io import read_dataset
from emtest.io._common.number_parsing import to_floats
from emtest.io._common.table import Wanted
from emtest.io._formats.text.parsing import Dialect, parse_piece
from emtest.io._formats.text.plain import PlainParser

DIALECT, WANTED = Dialect(",", ["id", "z"]), Wanted({1: False}, [0])


def parsed(text):
    parser = PlainParser(DIALECT)
    parser.load(text.encode())
    return parser.parse(WANTED)


@settings(max_examples=600)
@given(*[st.lists(st.sampled_from([*'"1.e-+, ', "NA", "null"]), max_size=5).map("".join)] * 2)
@example('"a"', '"1.5"')
@example('""', '""')
@example('"a', 'b"')
@example("a", "1e+")
@example("a", "-")
def test_whatever_it_accepts_the_other_route_reads_alike(name, cell):
    text = f"first,2.5\n{name},{cell}\nlast,NA\n"
    if (block := parsed(text)) is not None:
        other = parse_piece(DIALECT, text.encode(), WANTED)
        assert block.text(0).to_pylist() == other.text(0).to_pylist()
        np.testing.assert_array_equal(to_floats(block.columns[1]), to_floats(other.columns[1]))


def test_quoted_names_and_other_spellings_of_missing_stay_on_it():
    block = parsed('"gene 1",1.5\n"gene 2",null\n"gene 3",0.12345678901234567\n')
    assert block.text(0).to_pylist() == ["gene 1", "gene 2", "gene 3"]
    np.testing.assert_array_equal(to_floats(block.columns[1]), [1.5, np.nan, 0.12345678901234567])


@pytest.mark.parametrize("width", [6, 400])
@pytest.mark.parametrize("quote", ["", '"'])
def test_a_repeated_header_of_numbered_samples_is_no_feature(rng, width, quote):
    x, names = rng.normal(size=(40, width)).round(3), range(101, 101 + width)
    header = ",".join(f"{quote}{name}{quote}" for name in ["gene", *names])
    rows = [",".join([f"g{i}", *map(str, row)]) for i, row in enumerate(x)]
    matrix = "\n".join([header, *rows[:25], header, *rows[25:], ""])
    sheet = "sample,group\n" + "".join(f"{name},{'ab'[name % 2]}\n" for name in names)
    dataset = read_dataset(io.BytesIO(matrix.encode()), io.BytesIO(sheet.encode()))
    np.testing.assert_array_equal(dataset.x, x)
