"""Compare work counts and same-run time ratios with `baseline.json`. Exits 1 on a regression."""

import argparse
import json
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from scipy import special

import emtest
from benchmarks._measure import Work, best_times, quickest_runs, run_python, warm_up
from benchmarks._samples import correlated_matrix, sample
from benchmarks._targets import ARROW_READING, LEAST_IMPORTS, write_gwas
from emtest._core.text import format_table
from emtest.analysis._shuffles import t_table
from emtest.fast import _solver, _summary
from emtest.fast._kernels.report import PASSES, VISITS

BASELINE = Path(__file__).with_name("baseline.json")
# Counts move a little with a processor's rounding. Ratios move with its vector width and its load.
_COUNT_MARGIN = 1.25
_TIME_MARGIN = 3.0
_COMMAND_MARGIN = 1.5  # both sides of these ratios do the same kind of work
_LONG_TABLE = 2_000_000
_PLANTED_REPEATS = 8


def _without_warnings(test: Callable[..., object], z: Any) -> object:
    with warnings.catch_warnings(action="ignore", category=emtest.SmallSampleWarning):
        return test(z)


def _cases() -> dict[str, Work]:
    police = sample("police model", 2749)
    em = partial(emtest.em_test, workers=1)
    return {
        "n = 2,749": partial(em, police),
        "certified": partial(em, police, certify=True),
        "200 x 500": partial(em, sample("null", (500, 200))),
        "n = 1e6": partial(em, sample("5% signal", 10**6)),
        "Cauchy 1e6": partial(em, sample("Cauchy", 10**6)),
        "200 x 80": partial(_without_warnings, em, sample("null", (80, 200))),
        "wide alphas": partial(em, sample("null", (500, 50)), alphas=(0.01, 0.1, 0.5)),
        "a_n = 1": partial(em, sample("null", (500, 50)), a_n=1),
        "narrow 1e6": partial(em, sample("narrow", 10**6)),
        "heavy tails": partial(em, sample("heavy tails", 7000)),
        "heavy-tailed batch": partial(em, sample("heavy tails", (2000, 50))),
        "Cauchy batch": partial(em, sample("Cauchy", (500, 50))),
        "one hit in 1e6": partial(em, sample("one hit", 10**6)),
        "499 shuffles": partial(
            emtest.permutation_test, *correlated_matrix(), n_resamples=499, rng=0, workers=1
        ),
        "skewed bulk": partial(em, sample("skewed bulk", 7000)),
        "smooth field": partial(em, sample("smooth field", (8, 76_000)), axis=1),
        "mlrt_normal": partial(emtest.fast.mlrt_normal, police),
        "mlrt_beta": partial(emtest.fast.mlrt_beta, police),
    }


@contextmanager
def _around_kernels(wrapper: Callable[..., Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for module, name in (
            (_solver, "fit_smooth"),
            (_solver, "fit_proved"),
            (_solver, "fit_free"),
            (_solver, "fit_beta"),
            (_summary, "accumulate"),
            (t_table, "look_up"),
        ):
            wrapped = partial(wrapper, name, getattr(module, name))
            stack.enter_context(patch.object(module, name, wrapped))
        yield


def planted_slowdown() -> Any:
    """Each kernel does its work several times over, for the same result."""

    def wasteful(name: str, kernel: Callable[..., Any], *arguments: Any) -> Any:
        for _ in range(_PLANTED_REPEATS - 1):
            kernel(*arguments[:-1], copy(arguments[-1]))
        return kernel(*arguments)

    return _around_kernels(wasteful)


def count_work(planted: bool = False) -> dict[str, float]:
    counts: Counter[str] = Counter()

    def counting(name: str, kernel: Callable[..., Any], *arguments: Any) -> Any:
        before = copy(arguments[-1])
        outcome = kernel(*arguments)
        if name == "look_up":
            counts[f"{case}: scores converted"] += arguments[0].size
        elif name == "accumulate":
            counts[f"{case}: values read"] += arguments[0].size
        else:
            counts[f"{case}: solver passes"] += int((arguments[-1] - before)[:, PASSES].sum())
            counts[f"{case}: points visited"] += int((arguments[-1] - before)[:, VISITS].sum())
        return outcome

    with _around_kernels(counting), planted_slowdown() if planted else ExitStack():
        for case, work in _cases().items():  # noqa: B007  (`counting` reads it)
            work()
    return dict(counts)


def time_ratios(planted: bool = False) -> dict[str, float]:
    """Against SciPy's erfc, in the same rounds. NumPy's exp varies tenfold with the processor."""
    cases = _cases()
    values = sample("null", 20_000)
    with planted_slowdown() if planted else ExitStack():
        unit, *times = best_times(partial(special.erfc, values), *cases.values(), seconds=4)
    return {f"{case}: time": round(t / unit, 2) for case, t in zip(cases, times, strict=True)}


def command_ratios() -> dict[str, float]:
    """Whole runs of the command, each against the least that such a run must do."""
    warm_up()
    example = BASELINE.parents[1] / "docs" / "examples" / "results.tsv"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.tsv")
        write_gwas(path, _LONG_TABLE)
        imports, short, long, reading = quickest_runs(
            partial(run_python, "-c", LEAST_IMPORTS),
            partial(run_python, "-m", "emtest", "run", str(example)),
            partial(run_python, "-m", "emtest", "run", str(path)),
            partial(run_python, "-c", ARROW_READING, str(path)),
            rounds=7,
        )
    arrow = float(reading.output)
    ratios = {
        "a warm start / the imports: command": short.seconds / imports.seconds,
        "a long table / the imports and PyArrow: command": long.seconds / (imports.seconds + arrow),
        "a long table / a short one: memory": long.megabytes / short.megabytes,
    }
    return {name: round(value, 2) for name, value in ratios.items()}


def _margin(name: str) -> float:
    kind = name.rpartition(": ")[2]
    return {"time": _TIME_MARGIN, "command": _COMMAND_MARGIN}.get(kind, _COUNT_MARGIN)


def regressions(measured: dict[str, float]) -> list[str]:
    baseline = json.loads(BASELINE.read_text("utf-8"))
    return [
        name for name, value in measured.items() if value > baseline.get(name, 0) * _margin(name)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--update", action="store_true", help="write the baseline")
    mode.add_argument("--plant", action="store_true", help="exit 1 unless a slowdown is caught")
    options = parser.parse_args()
    counts = count_work(options.plant)
    ratios = time_ratios(options.plant)
    measured = counts | ratios | ({} if options.plant else command_ratios())
    if options.update:
        BASELINE.write_text(json.dumps(measured, indent=2) + "\n")
    if options.plant:
        caught = len(regressions(counts)), len(regressions(ratios))
        print(f"The planted slowdown trips {caught[0]} work counts and {caught[1]} time ratios.")
        return int(0 in caught)
    baseline = json.loads(BASELINE.read_text("utf-8"))
    slower = regressions(measured)
    rows = [
        [name, f"{baseline.get(name, 0):,}", f"{value:,}", "REGRESSED" * (name in slower)]
        for name, value in measured.items()
    ]
    print(format_table(["", "baseline", "now", ""], rows))
    return int(bool(slower))


if __name__ == "__main__":
    sys.exit(main())
