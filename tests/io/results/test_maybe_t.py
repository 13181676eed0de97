"""Scores that the reader can only assume to be z."""

import json

import numpy as np
import pytest
from scipy import stats

from tests.io.tables import BETA, IDS, SE, P, Z, read, table

NOISE = stats.t.ppf((np.arange(1000) + 0.5) / 1000, 3)


def codes(findings):
    return [finding.code for finding in findings]


@pytest.mark.parametrize(
    ("columns", "options", "doubted"),
    [
        ({"score": Z}, {}, False),
        ({"score": Z}, {"z": "score"}, False),
        ({"score": Z}, {"df": 8}, False),
        ({"z": Z}, {}, False),
        ({"z (day 3)": Z}, {}, False),
        ({"beta": BETA, "se": SE}, {}, True),
        ({"beta_EUR": BETA, "se_EUR": SE}, {}, True),
        ({"OR": np.exp(BETA), "se": SE}, {}, True),
        ({"u": BETA, "v": SE}, {"effect": "u", "se": "v"}, True),
        ({"beta": BETA, "se": SE, "p": "NA"}, {}, True),
        ({"beta": BETA, "se": SE, "p": P}, {}, False),
        ({"beta": BETA, "se": SE, "df": 8}, {}, False),
        ({"beta": BETA, "se": SE}, {"df": 8}, False),
        ({"beta": BETA, "p": P}, {}, False),
        ({"score": Z, "p": P}, {}, False),
    ],
)
def test_doubt_stays_until_something_shows_z(columns, options, doubted):
    found = read(table({"gene": IDS} | columns), **options)
    assert ("maybe_t" in codes(found.findings)) == doubted


def test_a_yes_is_withheld_until_the_degrees_of_freedom_are_given(command, tmp_path):
    (tmp_path / "t.csv").write_text(table({"estimate": NOISE / 4, "se": np.full(NOISE.size, 0.25)}))

    def run(*options):
        record = json.loads(command("run", "t.csv", "--json", *options)[1])
        return record["verdict"], codes_of(record)

    def codes_of(record):
        return [each["code"] for each in record["findings"]]

    assert run() == ("unreliable", ["maybe_t"])
    assert run("--df", "3") == ("none", [])
    assert run("--df", "inf") == ("signal", [])
    assert run("--accept", "maybe_t") == ("signal", ["maybe_t"])
