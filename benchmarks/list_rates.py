"""Lists of linked scores, the bound on the true cases, and recentring, on real data."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import emtest
from benchmarks._studies import read_counts, real_matrices, spiked, thinned
from emtest._core.text import format_table
from emtest._core.types import Floats

_PARTS = ("linked", "bound", "one-way")
_LONG = 100  # cases in a list


def linked_noise(rng: np.random.Generator, width: float, run: int, n: int = 10_000) -> Floats:
    return width * rng.normal(size=n // run).repeat(run) + 0.3 * rng.normal(size=n)


def linked(rng: np.random.Generator, count: int) -> str:
    """How often bare scores that are linked and inflated give a long list."""
    rows = []
    for width in (1.5, 2, 3):
        for run in (10, 20, 40):
            lists = (emtest.discoveries(linked_noise(rng, width, run)) for _ in range(count))
            rate = np.mean([found.n_selected > _LONG for found in lists])
            rows.append([f"{width:g}", str(run), f"{rate:.1%}"])
    return format_table(["width", "run", f"lists of over {_LONG}"], rows)


def bound(matrices: dict[str, Floats], rng: np.random.Generator, count: int) -> str:
    rows = []
    for name, matrix in matrices.items():
        outcomes: list[Any] = []
        for _ in range(count):
            x, groups, real = spiked(matrix, rng, 6, share=0.05, size=6)
            result = emtest.permutation_test(x, groups, n_resamples=199, rng=rng, progress=False)
            found = emtest.discoveries(result)
            n_true = np.sum(found.selected & real)
            too_high = result.least_true(found) > n_true or result.least_true() > real.sum()
            outcomes.append([result.least_true(found), n_true, too_high])
        least, n_true, too_high = np.mean(outcomes, axis=0)
        rows.append([name, f"{n_true:.0f}", f"{least / n_true:.0%}", f"{too_high:.0%}"])
    return format_table(["data", "true cases listed", "the bound's share", "too high"], rows)


def one_way_outcome(x: Floats, real: np.ndarray, recentre: bool | None) -> tuple[float, float]:
    """The false share and the share found, for the first half of the samples against the rest."""
    groups = np.arange(x.shape[1]) >= x.shape[1] // 2
    result = emtest.permutation_test(x, groups, n_resamples=39, rng=0, recentre=recentre)
    found = emtest.discoveries(result)
    n_true = np.sum(found.selected & real)
    n_tested = np.sum(real & ~np.isnan(result.z))
    return (found.n_selected - n_true) / max(found.n_selected, 1), n_true / n_tested


def _lowered(matrix: Floats, rng: np.random.Generator) -> tuple[Floats, np.ndarray]:
    """As `thinned`, for values that are logged already."""
    x = matrix[:, rng.permutation(matrix.shape[1])[:20]]
    real = rng.random(len(x)) < 0.25
    x[:, 10:] -= (real * rng.uniform(0.5, 2, len(x)))[:, None]
    return x - np.median(x - x.mean(axis=1, keepdims=True), axis=0), real


def one_way(folder: Path, rng: np.random.Generator, count: int) -> str:
    counts = read_counts(folder)
    matrices = real_matrices(folder)
    draws = {
        "yeast": lambda: thinned(counts["WT"], rng),
        "women": lambda: thinned(counts["female"], rng),
        "leukemia": lambda: _lowered(matrices["leukemia"], rng),
        "bladder": lambda: _lowered(matrices["bladder"], rng),
    }
    rows = []
    for name, draw in draws.items():
        studies = (draw() for _ in range(count))
        outcomes = [[one_way_outcome(*study, how) for how in (None, False)] for study in studies]
        cells = (f"{false:.3f} ({found:.0%})" for false, found in np.mean(outcomes, axis=0))
        rows.append([name, *cells])
    return format_table(["data", "default", "not recentred"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real matrices")
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", emtest.EmtestWarning)
    rng = np.random.default_rng(0)
    if "linked" in options.only:
        print(linked(rng, 3 * options.samples), end="\n\n", flush=True)
    if "bound" in options.only:
        print(bound(real_matrices(options.data), rng, options.samples), end="\n\n", flush=True)
    if "one-way" in options.only:
        print(one_way(options.data, rng, options.samples))


if __name__ == "__main__":
    main()
