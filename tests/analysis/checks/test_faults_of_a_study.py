"""A fault that could fake a yes withholds it, and true contrasts keep theirs."""

import json

import numpy as np
import pandas as pd
import pytest

import emtest
from benchmarks.finding_rates import FAULTS
from emtest.analysis._rule import FINDINGS, Effect

pytestmark = pytest.mark.filterwarnings("ignore::emtest.DataWarning")

GROUPS = np.repeat([0, 1], 10)


@pytest.mark.parametrize("name", FAULTS)
def test_noise_with_a_fault_gives_no_yes(name, rng):
    code, study = FAULTS[name]
    results = [
        study(8 + rng.normal(size=(1200, 36)) + rng.normal(size=(1200, 1)), rng) for _ in range(3)
    ]
    assert any(code in [each.code for each in result.findings] for result in results)
    assert sum(result.signal for result in results) <= (FINDINGS[code] == Effect.HANDLED)


def test_the_benchmark_has_every_finding_that_could_fake_a_yes():
    faking = {
        code for code, effect in FINDINGS.items() if effect in (Effect.ANY_ANSWER, Effect.A_YES)
    }
    assert faking - {code for code, _ in FAULTS.values()} == {"labellings", "resamples"}


@pytest.mark.parametrize("fault", ["counts", "coded_missing"])
def test_z_from_groups_refuses_values_that_have_no_t(fault, rng):
    x = rng.poisson(rng.lognormal(4, 1, (300, 1)), (300, 20))
    if fault == "coded_missing":
        x = rng.normal(25, 1, x.shape) * (rng.random(x.shape) > 0.1)
    with pytest.raises(ValueError, match=f'accept="{fault}"'):
        emtest.z_from_groups(x, GROUPS)
    assert emtest.z_from_groups(x, GROUPS, accept=fault).size == 300


def test_columns_that_cannot_have_caused_the_yes_withhold_nothing(rng):
    x = rng.normal(size=(1000, 20)) + np.outer(3 * rng.normal(size=1000), GROUPS)
    sheet = {
        "outcome": np.where(GROUPS, "relapse", "remission"),  # the term itself, by another name
        "batch": np.where(GROUPS ^ (np.arange(20) % 10 < 3), "b", "a"),  # the list survives it
        "donor": [f"d{i % 10}" for i in range(20)],  # pairs, which only cost power
    }
    result = emtest.permutation_test(x, GROUPS, samples=sheet, n_resamples=99, rng=0)
    assert (result.signal, [each.code for each in result.findings]) == (True, ["unused_column"])


def test_recentring_on_request_does_not_turn_a_shift_into_a_yes(rng):
    x = rng.normal(size=(1000, 20)) + GROUPS
    assert (
        emtest.permutation_test(x, GROUPS, recentre=True, n_resamples=99).fault.code == "off_centre"
    )
    assert emtest.permutation_test(x + 1, one_sample=True, n_resamples=99, rng=0).signal


@pytest.mark.parametrize(
    "line",
    [
        "leukemia.csv.gz leukemia_groups.csv",
        "yeast.tsv.gz yeast_samples.tsv --counts",
        "pickrell.tsv.gz pickrell_samples.tsv --counts",
        "bladder.csv.gz bladder_samples.csv --group-column tissue --compare Normal Cancer",
        "bladder.csv.gz bladder_samples.csv --group-column tissue --compare Biopsy Cancer",
        "bladder.csv.gz bladder_samples.csv --formula ~tissue",
    ],
)
def test_a_true_contrast_gives_yes_and_a_list(line, real_data, command):
    matrix, sheet, *options = line.split()
    files = real_data / matrix, "--groups", real_data / sheet
    record = json.loads(command("permute", *files, *options, "--n-resamples=99", "--json")[1])
    assert (record["verdict"], record["signal"]) == ("signal", True)
    assert record["discoveries"]["selected"] > 50


def test_tissues_that_share_no_batch_are_withheld(real_data):
    sheet = pd.read_csv(real_data / "bladder_samples.csv", index_col=0).query("tissue != 'Cancer'")
    x = pd.read_csv(real_data / "bladder.csv.gz", index_col=0, nrows=3000)[sheet.index]
    result = emtest.permutation_test(x, sheet.tissue, samples=sheet, n_resamples=99, rng=0)
    assert result.fault.code == "confounder"
