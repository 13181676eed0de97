"""The fast engine inside other people's programs."""

import importlib
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import emtest
from emtest import _jit
from tests.helpers import ROOT, assert_agree, python

SAMPLE = "import emtest; z = emtest.Mixture(0.1, 2).rvs(300, rng=0)\n"
Z = emtest.Mixture(0.1, 2).rvs(300, rng=0)
# Every kernel goes through the same cache, and the block test's is the quickest to compile.
PRINT_STATISTIC = SAMPLE + "print(emtest.fast.block_test(z, list(range(30)) * 10).statistic)"
STATISTIC = emtest.reference.block_test(Z, list(range(30)) * 10).statistic
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals or a pseudo-terminal")


def test_calls_from_many_threads(rng):
    samples = [rng.standard_t(8, size) for size in [300, 3000, 200_000, (200, 40)] * 8]
    with ThreadPoolExecutor(16) as pool:
        results = list(pool.map(emtest.em_test, samples))
    for z, result in zip(samples, results, strict=True):
        np.testing.assert_array_equal(result.statistic, emtest.em_test(z).statistic)


@pytest.mark.parametrize("method", [pytest.param("fork", marks=posix), "spawn"])
def test_a_process_pool_after_a_first_call(method):
    script = f"""
import multiprocessing, emtest
z = emtest.Mixture(0.1, 2).rvs((300, 400), rng=0)
first = emtest.em_test(z)
with multiprocessing.get_context({method!r}).Pool(2) as pool:
    print([(r.statistic == first.statistic).all().item() for r in pool.map(emtest.em_test, [z, z])])
"""
    assert python("-c", script).strip() == "[True, True]"


@posix
def test_eight_processes_fill_an_empty_cache_and_a_ninth_compiles_nothing(tmp_path):
    import pty

    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def on_a_terminal(_=None):
        reader, writer = pty.openpty()
        command = [sys.executable, "-c", PRINT_STATISTIC]
        output = subprocess.check_output(command, env=env, stderr=writer, timeout=280)
        os.write(writer, b"\n")
        shown = os.read(reader, 4096).decode()
        os.close(reader)
        os.close(writer)
        assert_agree(float(output), STATISTIC)
        return shown.strip()

    with ThreadPoolExecutor(8) as pool:
        notices = list(pool.map(on_a_terminal, range(8)))
    assert "emtest: compiling for this machine (first use only)..." in notices
    assert on_a_terminal() == ""


@posix
def test_a_read_only_install_with_no_home(tmp_path):
    package = tmp_path / "emtest"
    shutil.copytree(ROOT / "emtest", package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not bind root, but nobody can make a folder where a file has its name.
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    env = {"HOME": os.devnull, "PYTHONPATH": str(tmp_path)}
    statistic, origin = python(
        "-c", PRINT_STATISTIC + "; print(emtest.__file__)", env=env, cwd=tmp_path
    ).split()
    assert_agree(float(statistic), STATISTIC)
    assert origin.startswith(str(tmp_path))
    assert not list(tmp_path.rglob("*.nbi"))


def test_the_cache_key_covers_all_that_the_kernels_import(monkeypatch):
    folder = ROOT / "emtest" / "fast" / "_kernels"
    sources = [path.read_text("utf-8") for path in folder.glob("*.py")]
    modules = set(re.findall(r"from (emtest[\w.]+) import", "".join(sources)))
    assert "emtest._core.types" in modules
    honest, keys = Path.read_bytes, {_jit._source_fingerprint(folder)}
    for module in modules:
        changed = Path(importlib.import_module(module).__file__)
        monkeypatch.setattr(Path, "read_bytes", lambda p, c=changed: honest(p) + b"#" * (p == c))
        keys.add(_jit._source_fingerprint.__wrapped__(folder))
    assert len(keys) == len(modules) + 1


def test_only_documented_parts_of_numba_are_imported():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "emtest").rglob("*.py"))
    assert set(re.findall(r"from (numba[\w.]*) import", sources)) == {
        "numba",
        "numba.core",
        "numba.extending",
    }
    assert set(re.findall(r"from numba.core import (.*)", sources)) == {"event"}


def test_with_compilation_turned_off():
    noise = "emtest.Mixture(0).rvs(66_000, rng=0)"
    calls = f"emtest.em_test(z), emtest.em_test({noise}), emtest.fast.mlrt_beta(z)"
    script = SAMPLE + f"print(*(result.statistic for result in ({calls})))"
    output = python("-W", "error", "-c", script, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    long = emtest.Mixture(0).rvs(66_000, rng=0)
    expected = emtest.em_test(Z), emtest.em_test(long), emtest.fast.mlrt_beta(Z)
    assert_agree(list(map(float, output.split())), [result.statistic for result in expected])


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_long_batch(workers):
    script = SAMPLE + (
        "import numpy as np, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "many = np.broadcast_to(z[:20], (3_000_000, 20)); emtest.em_test(z); print(flush=True)\n"
        f"emtest.em_test(many, axis=1, workers={workers})"  # an hour's work
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=30)[1]
        finally:
            child.kill()


@pytest.mark.parametrize(
    "code",
    [
        "import emtest.reference",
        "from emtest.cli import main\ntry: main(['--help'])\nexcept SystemExit: pass",
    ],
)
def test_numba_is_not_loaded_without_need(code):
    assert python("-c", f"{code}\nimport sys; print('numba' in sys.modules)").endswith("False\n")


def test_the_demo_needs_no_extras():
    script = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "pyarrow", "rich", "dask", "python_calamine"]))
sys.stderr = sys.stdout
from emtest.cli import main
print(main(["demo"]), main(["run", "z.csv"]))
"""
    *report, complaint, statuses = python("-c", script).splitlines()
    assert "simulated" in report[0]
    assert complaint.endswith(
        "pip install matplotlib pandas pyarrow python-calamine xopen formulaic"
    )
    assert statuses == "0 2"


def test_every_public_name_exists():
    for module in (emtest, emtest.fast, emtest.reference, emtest.study, emtest.io):
        assert all(getattr(module, name).__doc__ for name in module.__all__)
    assert emtest.em_test is emtest.fast.em_test


def test_a_truncated_cache_is_compiled_again(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = python("-c", PRINT_STATISTIC, env=env)
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:200])
        assert python("-c", PRINT_STATISTIC, env=env) == first
        assert file.stat().st_size > 200
