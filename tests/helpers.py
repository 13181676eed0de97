import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import emtest

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text("utf-8"))
CASES = sorted(path.stem for path in (SAMPLES / "cases").glob("*.csv"))
RIVALS = ["mlrt_normal", "d_test_normal", "mlrt_beta", "d_test_beta"]

both = pytest.mark.parametrize("module", [emtest.fast, emtest.reference], ids=["fast", "reference"])
any_size = pytest.mark.filterwarnings("ignore::emtest.SmallSampleWarning")


def case(name):
    return np.loadtxt(SAMPLES / "cases" / f"{name}.csv", skiprows=1)


def quantiles(n):
    """Standard normal scores with no noise."""
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


def assert_agree(actual, expected):
    """The project's one tolerance for statistics."""
    np.testing.assert_allclose(actual, expected, rtol=1e-8, atol=1e-6)


def assert_same_fit(actual, expected, scale=1.0):
    """For a `Mixture` or a `Trace`."""
    np.testing.assert_allclose(actual.alpha, expected.alpha, rtol=1e-5)
    np.testing.assert_allclose(actual.sigma1 / scale, expected.sigma1, rtol=1e-5)
    np.testing.assert_allclose(actual.sigma2 / scale, expected.sigma2, rtol=1e-5)
    np.testing.assert_allclose((actual.mu / scale - expected.mu) / expected.sigma2, 0, atol=1e-5)


def python(*arguments, **options):
    """Run Python in a new process, and return its output."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=280,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
