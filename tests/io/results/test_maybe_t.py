"""Scores that the reader can only assume to be z."""

import json
import re

import nibabel
import numpy as np
import pytest
from scipy import stats

import emtest
from tests.io.tables import BETA, IDS, SE, P, Z, read, table

NOISE = stats.t.ppf((np.arange(1000) + 0.5) / 1000, 3)


def codes(findings):
    return [finding.code for finding in findings]


@pytest.mark.parametrize(
    ("columns", "options", "doubted"),
    [
        ({"score": Z}, {}, True),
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


def test_it_is_reported_only_if_a_test_rejects():
    wrong = emtest.evidence(read(table({"score": NOISE})))
    assert "maybe_t" in codes(wrong.findings)
    assert wrong.conclusion.endswith("Read the cautions first.")
    quiet = emtest.evidence(read(table({"score": emtest.z_from_t(NOISE, 3)})))
    assert (quiet.verdict, quiet.findings) == ("none", [])


@pytest.mark.parametrize("name", ["t.txt", "t.csv", "t.npy", "t.nii"])
def test_both_cures_work(name, command, tmp_path):
    np.savetxt(tmp_path / "t.txt", NOISE)
    (tmp_path / "t.csv").write_text(table({"id": [f"g{i}" for i in range(1000)], "x1": NOISE}))
    np.save(tmp_path / "t.npy", NOISE)
    nibabel.save(nibabel.Nifti1Image(NOISE.reshape(10, 10, 10), np.eye(4)), tmp_path / "t.nii")

    def run(*options):
        report = json.loads(command("run", tmp_path / name, "--json", *options)[1])
        advice = [found["advice"] for found in report["diagnostics"] if found["code"] == "maybe_t"]
        return report["verdict"], advice

    verdict, (advice,) = run()
    assert verdict == "signal"
    assert run("--df", "3") == ("none", [])
    assert run(*re.search(r"--z \d+", advice)[0].split()) == ("signal", [])
