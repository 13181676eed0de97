"""The project's speed and memory targets, each measured beside its yardstick."""

import io
import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import emtest
from benchmarks._measure import (
    Work,
    best_times,
    duration,
    extra_megabytes,
    quickest_runs,
    run_python,
    sklearn_fit,
    warm_up,
)
from benchmarks._samples import correlated_matrix, read_labelled, sample, write_gwas
from emtest._core.types import Array, Floats
from emtest.cli import main

_FIRST_TEST = "import emtest; emtest.em_test(emtest.Mixture(0.05, 2).rvs(2000, rng=1))"
_PEER_SAMPLES = 20  # scikit-learn's number of iterations varies with the sample
_STREAM = """
import sys, time, numpy as np, emtest
chunk = emtest.Mixture(0.05, 2).rvs(10**6, rng=0)
emtest.em_test(iter([chunk, chunk]))
start = time.perf_counter()
chunks = (chunk for _ in range(int(sys.argv[1]) // chunk.size))
result = emtest.em_test(chunks, workers=int(sys.argv[2]))
assert result.converged
print(time.perf_counter() - start)
"""
LEAST_IMPORTS = "import numpy, numba, scipy.special"
ARROW_READING = """
import sys, timeit
from pyarrow import csv
options = {
    "parse_options": csv.ParseOptions(delimiter="\\t"),
    "convert_options": csv.ConvertOptions(
        include_columns=["chromosome", "base_pair_location", "beta", "standard_error", "p_value"]
    ),
}
print(min(timeit.repeat(lambda: csv.read_csv(sys.argv[1], **options), number=1, repeat=2)))
"""


class Target(NamedTuple):
    what: str
    value: float
    at_most: float | None = None
    at_least: float | None = None
    basis: tuple[float, ...] = ()

    def row(self) -> list[str]:
        low = self.at_least
        high = self.at_most
        goal = f"{low:g} to {high:g}" if low and high else f">= {low:g}" if low else f"<= {high:g}"
        met = (low or 0) <= self.value <= (high or np.inf)
        basis = " / ".join(map(duration, self.basis))
        return [self.what, basis, f"{self.value:.3g}", goal, "met" if met else "MISSED"]


def ratio(what: str, top: float, bottom: float, **bounds: float) -> Target:
    return Target(what, top / bottom, bounds.get("at_most"), bounds.get("at_least"), (top, bottom))


def _fit_each(rows: Floats) -> Work:
    fits = [sklearn_fit(z) for z in rows]
    return lambda: [fit() for fit in fits]


def single() -> Iterator[Target]:
    z = sample("police model", (_PEER_SAMPLES, 2749))
    emtest.em_test(z[0])
    peer, fast = best_times(_fit_each(z), lambda: list(map(emtest.em_test, z)), seconds=3)
    yield ratio("n = 2,749: scikit-learn / emtest", peer / len(z), fast / len(z), at_least=75)
    kinds = ("null", "5% signal", "heavy tails", "Cauchy", "one hit", "one outlier", "narrow")
    tests = {kind: partial(emtest.em_test, sample(kind, 10**7)) for kind in kinds}
    total, *times = best_times(partial(np.sum, sample("null", 10**7)), *tests.values(), seconds=5)
    for kind, seconds in zip(kinds[:2], times, strict=False):
        yield ratio(f"n = 1e7, {kind}: emtest / np.sum", seconds, total, at_most=3)
        yield Target(f"n = 1e7, {kind}: extra MB", extra_megabytes(tests[kind]), 20)
    for kind, seconds in zip(kinds[2:], times[2:], strict=True):
        yield ratio(f"n = 1e7: {kind} / null", seconds, times[0], at_most=5)


def batch() -> Iterator[Target]:
    z = sample("null", (10_000, 500))
    test = partial(emtest.em_test, z, axis=1)
    works = _fit_each(z[:_PEER_SAMPLES]), partial(test, workers=1), partial(test, workers=2)
    peer, one, two = best_times(*works, rounds=5)
    what = "10,000 x 500: scikit-learn / emtest, a sample"
    yield ratio(what, peer / _PEER_SAMPLES, two / len(z), at_least=150)
    yield ratio("10,000 x 500: one worker / two", one, two, at_least=1.7)


def shapes() -> Iterator[Target]:
    kinds = ("heavy tails", "Laplace", "Cauchy", "dense", "both signs", "one hit", "one outlier")
    for count, n in (1000, 500), (250, 2000), (50, 10_000):
        batches = (sample(kind, (count, n)) for kind in ("null", *kinds))
        null, *times = best_times(*(partial(emtest.em_test, z, axis=1) for z in batches))
        for kind, seconds in zip(kinds, times, strict=True):
            yield ratio(f"{count:,} x {n:,}: {kind} / null", seconds, null, at_most=5)


def corners() -> Iterator[Target]:
    test = partial(emtest.em_test, axis=1)
    z = sample("null", (1000, 500))
    with warnings.catch_warnings(action="ignore", category=emtest.SmallSampleWarning):
        small = best_times(*(partial(test, sample("null", (2000, n))) for n in (80, 100)))
    yield ratio("a batch: n = 80 / n = 100", *small, at_most=5)
    unusual = {"alphas": (0.01, 0.1, 0.5), "a_n": 1}
    for what, x in (("1,000 x 500", z), ("n = 2,749", sample("police model", (1, 2749)))):
        works = (partial(test, x, **{name: value}) for name, value in unusual.items())
        default, *times = best_times(partial(test, x), *works)
        for (name, value), seconds in zip(unusual.items(), times, strict=True):
            yield ratio(f"{what}: {name}={value} / default", seconds, default, at_most=5)


def qvalues(z: Floats) -> Floats:
    """A list computes them on demand, and SciPy's BH always does."""
    return emtest.discoveries(z).qvalue


def conclusions() -> Iterator[Target]:
    for kind in ("null", "5% signal"):
        z = sample(kind, 10**7)
        pvalues = 2 * special.ndtr(-np.abs(z))
        ours = partial(emtest.evidence, z), partial(qvalues, z)
        sort, verdict = best_times(partial(np.sort, z), ours[0])
        yield ratio(f"n = 1e7, {kind}: evidence / np.sort", verdict, sort, at_most=3)
        peer, listed = best_times(partial(stats.false_discovery_control, pvalues), ours[1])
        yield ratio(f"n = 1e7, {kind}: discoveries / SciPy's BH", listed, peer, at_most=1)


def _plain_permutations(x: Floats, second: Array, count: int) -> None:
    rng = np.random.default_rng(0)
    for _ in range(count):
        labels = rng.permutation(second)
        t = stats.ttest_ind(x[:, labels], x[:, ~labels], axis=1)
        emtest.fast.em_test(-np.sign(t.statistic) * special.ndtri(t.pvalue / 2))


def permutation(matrix: str | None, groups: str | None) -> Iterator[Target]:
    x, second = correlated_matrix()
    if matrix and groups:
        x, second = read_labelled(matrix, groups)
    emtest.permutation_test(x, second, n_resamples=9)
    start = time.perf_counter()
    _plain_permutations(x, second, 9999)
    plain = time.perf_counter() - start
    (fast,) = best_times(partial(emtest.permutation_test, x, second, rng=0, progress=False))
    yield ratio("9,999 permutations: SciPy loop / emtest", plain, fast, at_least=8)


def designs() -> Iterator[Target]:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_000, 200))
    groups = np.arange(200) % 2
    shuffles = 4999
    regressors = rng.normal(size=(200, shuffles))
    gaps = rng.random(x.shape) < 0.02
    covariates = {"age": rng.normal(size=200), "batch": rng.choice(list("abcd"), 200)}
    test = partial(emtest.permutation_test, n_resamples=shuffles, rng=0, progress=False)
    others = {
        "Welch's t": partial(test, x, groups, equal_var=False),
        "2% missing": partial(test, np.where(gaps, np.nan, x), groups),
        "covariates": partial(test, x, groups, covariates=covariates),
        "a trait": partial(test, x, trait=covariates["age"]),
        "pairs": partial(test, x, groups, pairs=np.arange(200) // 2),
        "one sample": partial(test, x, one_sample=True),
        "moderated": partial(test, x * rng.lognormal(0, 0.4, (len(x), 1)), groups, moderated=True),
    }
    out = np.empty((len(x), shuffles))
    works = partial(np.matmul, x, regressors, out=out), partial(test, x, groups), *others.values()
    with warnings.catch_warnings(action="ignore", category=emtest.DataWarning):
        product, plain, *times = best_times(*works, rounds=2)
    yield ratio("4,999 shuffles of 20,000 x 200: emtest / the product", plain, product, at_most=3)
    for name, seconds in zip(others, times, strict=True):
        yield ratio(f"the same: {name} / plain groups", seconds, plain, at_most=3)


def stream() -> Iterator[Target]:
    runs = (10**8, 2), (10**9, 2), (10**9, 1)
    tenth, whole, alone = (run_python("-c", _STREAM, *map(str, run), repeats=2) for run in runs)
    times = float(alone.output), float(whole.output)
    yield ratio("n = 1e9, streamed: one worker / two", *times, at_least=1.5)
    yield Target("n = 1e9, streamed: peak MB", whole.megabytes, 500)
    times = float(whole.output), float(tenth.output)
    yield ratio("streamed: n = 1e9 / n = 1e8", *times, at_least=7, at_most=13)


def table() -> Iterator[Target]:
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{rows}.tsv") for rows in (1000, 10**6, 10**7)]
        for path in paths:
            write_gwas(path, int(path.stem))
        small, tenth, large = map(str, paths)
        commands = [("-m", "emtest", "run", small), ("-m", "emtest", "run", large)]
        rounds = [
            [run_python(*c) for c in (*commands, ("-c", ARROW_READING, large))] for _ in range(3)
        ]
        outputs = (
            "--regions",
            str(Path(folder, "loci.tsv")),
            "--plot",
            str(Path(folder, "scan.png")),
        )
        full = run_python(*commands[1], *outputs)
        with redirect_stdout(io.StringIO()):  # in this process, where start-up adds no noise
            warm = best_times(*(partial(main, ["run", path]) for path in (large, tenth)), rounds=2)
    start, whole, _ = map(min, zip(*rounds, strict=True))
    arrow = min(float(runs[-1].output) for runs in rounds)
    net = whole.seconds - start.seconds
    yield ratio("1e7-row table, less start-up: emtest run / PyArrow", net, arrow, at_most=1.5)
    yield Target("1e7-row table: peak MB", whole.megabytes, 1200)
    yield ratio("the same, with loci and a plot / plain", full.seconds, whole.seconds, at_most=3)
    yield Target("the same, with loci and a plot: peak MB", full.megabytes, 1500)
    yield ratio("table, warm: 1e7 rows / 1e6", *warm, at_least=5, at_most=15)


def start_up_times(table: str) -> list[float]:
    """Of a run with an empty cache, of a warm one, and of the imports that any run needs."""
    warm_up()
    run = partial(run_python, "-m", "emtest", "run", table)
    imports = partial(run_python, "-c", LEAST_IMPORTS)
    with tempfile.TemporaryDirectory() as cache:
        cold = partial(run, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        return [each.seconds for each in quickest_runs(cold, run, imports, rounds=7)]


def start_up() -> Iterator[Target]:
    table = str(Path(__file__).parents[1] / "docs" / "examples" / "results.tsv")
    first, warm, imports = start_up_times(table)
    yield ratio("a warm emtest run / importing NumPy, SciPy and Numba", warm, imports, at_most=1.5)
    yield ratio("emtest run: an empty cache / a warm one", first, warm, at_most=2)
    test = partial(run_python, "-c", _FIRST_TEST)
    with tempfile.TemporaryDirectory() as cache:
        cold, filled = (test(env=os.environ | {"NUMBA_CACHE_DIR": cache}).seconds for _ in range(2))
    yield ratio("a process's first em_test: an empty cache / a warm one", cold, filled, at_most=11)
