"""Time and memory."""

import compileall
import json
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import emtest
from emtest._core.types import Floats

Work = Callable[[], object]

# A child inherits its parent's peak memory, so a small go-between starts it.
_GO_BETWEEN = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
unit = 1 if sys.platform == "darwin" else 1024
print(json.dumps([time.perf_counter() - start, peak * unit / 1e6, output]))
"""


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def best_times(*works: Work, seconds: float = 1.0, rounds: int = 3) -> list[float]:
    """The least time of each. They take turns, so that a busy spell hits them alike."""
    best = [float("inf")] * len(works)
    start = time.perf_counter()
    done = 0
    while done < rounds or time.perf_counter() - start < seconds:
        for i, work in enumerate(works):
            turn = time.perf_counter()
            while True:  # quick work repeats, so that it is timed warm
                before = time.perf_counter()
                work()
                best[i] = min(best[i], time.perf_counter() - before)
                if time.perf_counter() - turn > 0.03:
                    break
        done += 1
    return best


def extra_megabytes(work: Work) -> float:
    """The peak of what Python, NumPy and Numba allocate during the work."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run_python(*arguments: str, repeats: int = 1, env: Mapping[str, str] | None = None) -> Process:
    """The quickest of some runs in a new process."""
    command = [sys.executable, "-c", _GO_BETWEEN, sys.executable, *arguments]
    runs = (subprocess.check_output(command, env=env) for _ in range(repeats))
    return min(Process(*json.loads(run)) for run in runs)


def quickest_runs(*runs: Callable[[], Process], rounds: int) -> list[Process]:
    """The quickest of each. They take turns, as in `best_times`."""
    outcomes = [[run() for run in runs] for _ in range(rounds)]
    return list(map(min, zip(*outcomes, strict=True)))


def warm_up() -> None:
    """Fill both caches. An install has its bytecode, which a checkout may never have written."""
    compileall.compile_dir(Path(emtest.__file__).parent, quiet=2)
    emtest.compile_kernels()


def sklearn_fit(z: Floats) -> Work:
    from sklearn.mixture import GaussianMixture

    def fit() -> object:
        with warnings.catch_warnings(action="ignore"):
            return GaussianMixture(2, random_state=0).fit(z[:, None])

    return fit


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    factor, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{float(f'{seconds * factor:.3g}'):g} {unit}"
