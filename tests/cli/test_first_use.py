"""The first run on a machine, and consoles and shells other than a Unix one."""

import json
import os
import shutil

import numpy as np
import pytest

import emtest
from tests.helpers import ROOT, SAMPLES, python

EXAMPLE = ROOT / "docs" / "examples" / "results.tsv"
DESEQ2 = SAMPLES / "inputs" / "deseq2.csv"
COUNT_COMPILING = """
import sys
from numba.core import event
from emtest.cli import main
with event.install_recorder("numba:compile") as recorder:
    for line in sys.argv[1:]:
        assert main(line.split("|")) == 0
print(len(recorder.buffer))
"""


def leaves(record, path=""):
    if isinstance(record, dict | list):
        for key, value in record.items() if isinstance(record, dict) else enumerate(record):
            yield from leaves(value, f"{path}/{key}")
    else:
        yield path, record


def write_scan(rng):
    z = rng.normal(size=3000) + 6 * (np.arange(3000) % 100 == 0)
    rows = (f"{1 + i // 150},{1 + i * 10**6},{value}" for i, value in enumerate(z))
    with open("scan.csv", "w", encoding="utf-8") as file:
        print("chr,pos,z", *rows, sep="\n", file=file)


def test_a_cold_run_compiles_nothing_and_says_the_same(command, tmp_path, rng):
    write_scan(rng)
    options = ["run", str(EXAMPLE), str(DESEQ2), "scan.csv", "--json"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    cold = python("-m", "emtest", *options, env=env, cwd=tmp_path)
    assert not list(tmp_path.rglob("*.nbc"))
    emtest.compile_kernels()
    for first, later in zip(cold.splitlines(), command(*options)[1].splitlines(), strict=True):
        for (path, ours), (_, expected) in zip(
            leaves(json.loads(first)), leaves(json.loads(later)), strict=True
        ):
            if isinstance(expected, float):
                expected = pytest.approx(expected, rel=1e-4, abs=1e-6)
            assert ours == expected, path


def test_the_fast_functions_run_their_kernels_even_in_a_quick_start(tmp_path):
    call = "emtest.fast.block_test(range(40), [0, 1] * 20)"
    script = f"import emtest\nwith emtest.quick_start(): {call}"
    python("-c", script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert list(tmp_path.rglob("*.nbc"))


def test_after_compile_no_command_compiles(command, tmp_path, rng):
    assert "kernels are compiled" in command("compile")[1]
    write_scan(rng)
    np.save("long.npy", rng.normal(size=200_000))
    np.savetxt(
        "m.csv",
        rng.normal(size=(300, 16)),
        delimiter=",",
        header=",".join("abcdefghijklmnop"),
        comments="",
    )
    rows = (f"{name},{i % 2}" for i, name in enumerate("abcdefghijklmnop"))
    (tmp_path / "g.csv").write_text("\n".join(["sample,group", *rows]), "utf-8")
    lines = ["demo", "run|long.npy", "run|scan.csv|--regions|r.csv", "permute|m.csv|--groups|g.csv"]
    assert python("-c", COUNT_COMPILING, *lines, cwd=tmp_path).splitlines()[-1] == "0"


@pytest.mark.parametrize("options", [["demo"], ["run", "scan.csv", "--regions", "r.csv"]])
def test_reports_are_readable_under_cp1252(command, tmp_path, rng, options):
    write_scan(rng)
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    report = python("-m", "emtest", *options, env=env, cwd=tmp_path, encoding="cp1252")
    assert "answer" in report
    assert "\\u" not in report


def test_printed_results_fit_cp1252(rng):
    z = rng.normal(size=3000) + 7 * (np.arange(3000) % 100 == 0)
    found = emtest.discoveries(z)
    loci = emtest.regions(found, chromosome=[1] * 3000, position=np.arange(1, 3001) * 10**6)
    shuffled = emtest.permutation_test(rng.normal(size=(200, 16)), [0, 1] * 8, rng=0)
    for result in (emtest.em_test(z), emtest.evidence(z), found, loci, shuffled):
        assert str(result).encode("cp1252").decode("cp1252") == str(result)


def test_wildcards_that_the_shell_left_are_expanded(command):
    for name in ("a[1].tsv", "b.tsv"):
        shutil.copy(EXAMPLE, name)
    assert command("run", "*.tsv", "--json") == command("run", "a[1].tsv", "b.tsv", "--json")
    status, _, complaint = command("run", "*.csv")
    assert status == 2
    assert "*.csv" in complaint
