"""Time against n, beside the reference and other packages."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import emtest
from benchmarks._measure import Work, best_times, duration, extra_megabytes, sklearn_fit
from benchmarks._samples import sample
from emtest._core.settings import TESTS
from emtest._core.text import format_table
from emtest._core.types import Floats

_SIZES = [10**power for power in range(2, 8)]
_KINDS = ("null", "5% signal")
_LARGEST = {"reference": 10**6, "scikit-learn": 10**7, "mixtools": 10**4, "mclust": 10**6}
_R_FITS = {
    "mixtools": "capture.output(mixtools::normalmixEM(z, k = 2))",
    "mclust": "Mclust(z, G = 2, modelNames = 'V', verbose = FALSE)",
}
_R_SCRIPT = """
if (!suppressMessages(require({package}, quietly = TRUE))) quit(status = 3)
z <- readBin(commandArgs(TRUE)[1], "double", {n})
once <- function() {{
  set.seed(1); start <- Sys.time(); {fit}
  as.numeric(Sys.time() - start, units = "secs")
}}
cat(min(replicate({repeats}, once())))
"""


def _r_time(package: str, z: Floats) -> float | None:
    if shutil.which("Rscript") is None:
        return None
    repeats = 3 if z.size < 10**4 else 1
    script = _R_SCRIPT.format(package=package, n=z.size, fit=_R_FITS[package], repeats=repeats)
    with tempfile.TemporaryDirectory() as folder:
        z.tofile(Path(folder, "z"))
        Path(folder, "fit.R").write_text(script)
        done = subprocess.run(["Rscript", "fit.R", "z"], cwd=folder, capture_output=True, text=True)
    return float(done.stdout) if done.returncode == 0 else None


def _times(z: Floats) -> dict[str, float | None]:
    fast, total = best_times(partial(emtest.em_test, z), partial(np.sum, z), seconds=0.5)
    times: dict[str, float | None] = {"emtest.fast": fast, "np.sum": total}
    slow: dict[str, Work]
    slow = {"reference": partial(emtest.reference.em_test, z), "scikit-learn": sklearn_fit(z)}
    for name, largest in _LARGEST.items():
        if z.size > largest:
            times[name] = None
        elif name in slow:
            times[name] = best_times(slow[name], seconds=0.5, rounds=1)[0]
        else:
            times[name] = _r_time(name, z)
    return times


def _plot(path: str, times: dict[str, list[dict[str, float | None]]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    axes = figure.subplots(1, len(times), sharey=True)
    for ax, (kind, rows) in zip(axes, times.items(), strict=True):
        for name in rows[0]:
            seconds = np.array([row[name] for row in rows], dtype=float)
            width = 3 if name == "emtest.fast" else 1.3
            ax.loglog(_SIZES, seconds, "o:" if name == "np.sum" else "o-", lw=width, label=name)
        ax.set(xlabel="n", title=kind)
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("seconds")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def sizes(plot: str | None) -> str:
    emtest.em_test(sample("null", 10**5))
    times: dict[str, list[dict[str, float | None]]] = {kind: [] for kind in _KINDS}
    rows = []
    for kind in _KINDS:
        for n in _SIZES:
            z = sample(kind, n)
            times[kind].append(found := _times(z))
            peaks = extra_megabytes(partial(emtest.em_test, z)), extra_megabytes(sklearn_fit(z))
            cells = [*map(duration, found.values()), *(f"{peak:.2f}" for peak in peaks)]
            rows.append([kind, f"{n:,}", *cells])
    if plot:
        _plot(plot, times)
    header = ["data", "n", *found, "fast MB", "scikit-learn MB"]
    return (
        f"One test: time, and peak extra memory\n{format_table(header, rows)}\n"
        "scikit-learn, mixtools and mclust only fit one mixture from one start, which is less "
        "work than\nthe test. '-' is too slow to run, or not installed."
    )


def batches() -> str:
    rows = []
    for kind in _KINDS:
        for count, n in ((10_000, 100), (10_000, 500), (1_000, 5_000), (100, 100_000)):
            z = sample(kind, (count, n))
            test = partial(emtest.em_test, z, axis=1)
            works = (partial(test, workers=1), test, partial(np.sum, z, axis=1))
            each = [seconds / count for seconds in best_times(*works, rounds=2)]
            each += best_times(partial(emtest.reference.em_test, z[0]), sklearn_fit(z[0]), rounds=1)
            rows.append(
                [kind, f"{count:,} x {n:,}", *map(duration, each), f"{extra_megabytes(test):.1f}"]
            )
    header = ["data", "samples x n", "1 worker", "all cores", "np.sum", "reference", "scikit-learn"]
    return f"Batches: time a sample\n{format_table([*header, 'fast MB'], rows)}"


def rivals() -> str:
    z = sample("police model", 2749)
    rows = []
    for test in ("em_test", *TESTS[1:]):
        works = [partial(getattr(module, test), z) for module in (emtest.fast, emtest.reference)]
        works[0]()
        fast, slow = best_times(*works)
        rows.append([test, duration(fast), duration(slow), f"{slow / fast:.0f}"])
    return (
        f"Each test at n = {z.size:,}\n{format_table(['test', 'fast', 'reference', 'ratio'], rows)}"
    )
