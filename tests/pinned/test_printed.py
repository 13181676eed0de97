"""What a Python user reads: printed results, cautions, and the reader's account of a table."""

import json

import numpy as np
import pytest

import emtest
from emtest import fast, study
from tests.analysis.checks.test_diagnose import FAULTS
from tests.helpers import quantiles
from tests.io.results import test_layouts, test_pvalues
from tests.io.tables import read, table

Z = np.random.RandomState(0).normal(size=(300, 3)) + 3 * (np.arange(300)[:, None] < [20, 0, 5])
MODEL = emtest.Mixture(0.1, 2.5)
SIMULATED = {"n_resamples": 200, "rng": 0}

RESULTS = {
    "em_test": lambda: fast.em_test(Z[:, 0], certify=True),
    "batch": lambda: fast.em_test(Z, alphas=[0.1], k=2),
    "mlrt_normal": lambda: fast.mlrt_normal(Z[:, 0]),
    "d_test_beta": lambda: fast.d_test_beta(Z[:, 0]),
    "block_test": lambda: fast.block_test(Z[:, 0], np.arange(300) % 25),
    "estimate": lambda: fast.estimate_mixture(Z[:, 0]),
    "evidence": lambda: emtest.evidence(Z[:, 2]),
    "discoveries": lambda: emtest.discoveries(Z[:, 0]),
    "monte_carlo_test": lambda: emtest.monte_carlo_test(Z[:, 2], **SIMULATED),
    "power": lambda: emtest.power(MODEL, 100, critical="simulated", **SIMULATED),
    "sample_size": lambda: emtest.sample_size(emtest.Mixture(0.1, 2), **SIMULATED),
    "size_table": lambda: study.size_table(sizes=(100, 300), levels=(0.1, 0.05), **SIMULATED),
    "table_1": lambda: study.reproduce(1, n_resamples=100, rng=0),
    "table_2": lambda: study.reproduce(2, n_resamples=30, rng=0),
    "table_3": lambda: study.reproduce(3, n_resamples=20, rng=0),
}


@pytest.mark.parametrize("name", RESULTS)
def test_result(name, pin):
    result = RESULTS[name]()
    pin(name, f"{result}\n{json.dumps(result.to_dict(), ensure_ascii=False)}\n")


def test_a_trace_is_a_table_for_one_sample_alone(pin):
    pin("trace", f"{fast.em_test(Z[:, 0]).trace}\n")
    assert str(fast.em_test(Z).trace).startswith("Trace(")


def test_cautions(pin):
    shapes = FAULTS | {
        "narrow": lambda z: 0.5 * z,
        "narrow and short": lambda _: 0.5 * quantiles(60),
        "narrow and too short to tell": lambda _: 0.5 * quantiles(45),
        "pile": lambda z: z**3 / 5,
        "cut": lambda z: z[abs(z) < 1.5],
        "discrete": np.sign,
    }
    lines = []
    for name, spoil in shapes.items():
        findings = emtest.diagnose(spoil(quantiles(3000)))
        lines += [name, *(f"  {each.code}: {each.message} {each.advice}" for each in findings)]
    pin("cautions", "\n".join(lines) + "\n")


def test_how_each_layout_is_read(pin):
    lines = []
    for name, columns in [*test_layouts.LAYOUTS.items(), *test_pvalues.LAYOUTS.items()]:
        found = read(table(columns))
        facts = f"{found.cases or 'cases'}, {found.dependence}, {found.tails}, {found.left_out}"
        lines += [f"{name}: {found.method}; {facts}", *(f"  {note}" for note in found.notes)]
    pin("layouts", "\n".join(lines) + "\n")
