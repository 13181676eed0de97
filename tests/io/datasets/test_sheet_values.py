"""How a sheet's column becomes numbers or a factor."""

import io

import pytest

from emtest.io import ReadError, read_dataset

MATRIX = b"gene,s1,s2,s3,s4,s5,s6,s7\ng1,1.5,2,3,4,5,6,7\ng2,2.5,1,4,3,6,5,1\n"


def read(name, cells, **options):
    rows = (f"s{i + 1};{'ab'[i % 2]};{cell}\n" for i, cell in enumerate(cells.split("|")))
    sheet = f"sample;group;{name}\n{''.join(rows)}".encode()
    return read_dataset(io.BytesIO(MATRIX), io.BytesIO(sheet), **options)


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("dose", "1|2|3|1|2|NA", [1, 2, 3, 1, 2, None]),
        ("dose", "0,5|1,25|2|3|4|-5,5", [0.5, 1.25, 2, 3, 4, -5.5]),
        ("dose", "0,850|1,200|2|3|4|5", [0.85, 1.2, 2, 3, 4, 5]),
        ("dose", "1.200|2.500|2|3|4|5", [1.2, 2.5, 2, 3, 4, 5]),
        ("reads", "850|1,200|2|3|4|5", [850, 1200, 2, 3, 4, 5]),
        ("reads", "1.200.000|2.500|2|3|4|5", [1_200_000, 2500, 2, 3, 4, 5]),
        ("reads", "1,200,000|2,500|2|3|4|5", [1_200_000, 2500, 2, 3, 4, 5]),
        ("reads", "1 200,5|2 500|2|3|4|5", [1200.5, 2500, 2, 3, 4, 5]),
        ("batch", "1|1.0|2,0|2|x|3", ["1", "1", "2", "2", "x", "3"]),
        ("batch", "1|1.5|2|2|3|3", [1, 1.5, 2, 2, 3, 3]),
        ("grade", "1|2|3|u|v|v|w", [*"123uvvw"]),
        ("stage", "1|2|late|1|2|late", ["1", "2", "late", "1", "2", "late"]),
    ],
)
def test_a_covariate(name, cells, expected):
    assert read(name, cells, covariates=[name]).design["covariates"] == {name: expected}


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ("1,200|2,500|2|3|4|5", {"covariates": ["x"]}, "a decimal or a thousand"),
        ("1.200|850|2|3|4|5", {"covariates": ["x"]}, "a decimal or a thousand"),
        ("1|2|3|u|v|w", {"covariates": ["x"]}, "not a number.*--factors"),
        ("1|2|1|2|1|u", {"trait_column": "x"}, "not a number; correct it, or write NA$"),
        ("u|v|w|u|v|w", {"group_column": "x"}, "name two of them"),
        ("u|v|u|v|u|v", {"group_column": "x", "compare": ["u", "w"]}, "name two of them"),
        ("1|1|2|2|3|NA", {"block_column": "x"}, "'s6' have no 'x'"),
    ],
)
def test_refusals(cells, options, message):
    with pytest.raises(ReadError, match=message):
        read("x", cells, **options)


def test_the_use_of_a_column_overrules_its_name():
    cells = "1|2|3|1|2|3"
    trait = read("run", cells, trait_column="run")
    assert (trait.tested, trait.design) == ("run", {"trait": [1, 2, 3, 1, 2, 3]})
    assert read("dose", cells, factors=["dose"], covariates=["dose"]).factor_levels == {"dose": 3}
    assert read("x", cells, one_sample=True).design == {"one_sample": True}
    blocked = read("status", "u|u|u|v|v|v", block_column="status")
    assert (blocked.tested, blocked.design["blocks"]) == ("group", list("uuuvvv"))


def test_columns_without_a_header_are_numbered_from_1():
    matrix = io.BytesIO(b"1.5,2.5,-1\n0.5,0.1,0.3\n2,1,3.5\n")
    assert read_dataset(matrix, one_sample=True, header_line=0).samples == ["1", "2", "3"]
