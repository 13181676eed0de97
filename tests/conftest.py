import gc
import os
from pathlib import Path

# Before NumPy loads. The tests' matrices are small, and BLAS's idle threads spin on the core that
# the other test process needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from emtest.cli import main

matplotlib.use("Agg")

_UNHURRIED = {"deadline": None, "suppress_health_check": list(HealthCheck), "print_blob": True}
settings.register_profile("quick", max_examples=25, derandomize=True, database=None, **_UNHURRIED)
settings.register_profile("deep", max_examples=2500, **_UNHURRIED)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks through all the imported modules again
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets, which the project may not redistribute."""
    folder = Path(os.environ.get("EMTEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        if os.environ.get("EMTEST_REQUIRE_DATA"):
            pytest.fail(f"the real data sets are required, but {folder} does not exist")
        pytest.skip("the real data sets are absent; set EMTEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def police(real_data):
    return np.loadtxt(real_data / "police.csv", skiprows=1)


@pytest.fixture(scope="session")
def leukemia(real_data):
    x = np.loadtxt(real_data / "leukemia.csv.gz", delimiter=",", skiprows=1, usecols=range(1, 73))
    groups = np.loadtxt(real_data / "leukemia_groups.csv", str, delimiter=",", skiprows=1)[:, 1]
    return x, groups


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run emtest in an empty folder; returns the exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
