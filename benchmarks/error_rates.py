"""The simulations behind docs/trust.md and docs/discoveries.md."""

import argparse
import math
import warnings
from collections.abc import Callable

import numpy as np
from scipy import special, stats

import emtest
from benchmarks._samples import read_labelled
from emtest._core.progress import Progress
from emtest._core.text import format_table
from emtest._core.types import Array, Floats

_N = 6000
_Draw = Callable[[np.random.Generator], Floats]

_WITHOUT_SIGNAL: dict[str, _Draw] = {
    "independent normal": lambda rng: rng.normal(size=_N),
    "blocks of 10, correlation 0.5": lambda rng: (
        math.sqrt(0.5) * (rng.normal(size=_N) + rng.normal(size=_N // 10).repeat(10))
    ),
    "t, 100 df, passed as z": lambda rng: rng.standard_t(100, _N),
    "t, 20 df, passed as z": lambda rng: rng.standard_t(20, _N),
    "centred at 0.05": lambda rng: rng.normal(0.05, 1, _N),
    "5% set to 0": lambda rng: rng.normal(size=_N) * (np.arange(_N) >= _N // 20),
    "absolute values": lambda rng: np.abs(rng.normal(size=_N)),
    "filtered to |z| > 1": lambda rng: (z := rng.normal(size=_N))[np.abs(z) > 1],
    "one value of 8": lambda rng: np.r_[8, rng.normal(size=_N - 1)],
}
# The share of signal, its distribution, and the null's width.
_WITH_TRUTH: dict[str, tuple[float, _Draw, float]] = {
    "model: 5% N(3, 1)": (0.05, lambda rng: rng.normal(3, 1, _N), 1.0),
    "model: 5% N(0, 3²)": (0.05, lambda rng: rng.normal(0, 3, _N), 1.0),
    "model: 5% N(4, 1), null 1.3": (0.05, lambda rng: rng.normal(4, 1, _N), 1.3),
    "null": (0.0, lambda rng: np.zeros(_N), 1.0),
    "null of width 1.3": (0.0, lambda rng: np.zeros(_N), 1.3),
    "two-sided: 5% at ±3": (0.05, lambda rng: rng.normal(rng.choice([-3, 3], _N)), 1.0),
    "two-sided: 10% at ±2.5": (0.1, lambda rng: rng.normal(rng.choice([-2.5, 2.5], _N)), 1.0),
}


def misleading(rng: np.random.Generator, count: int) -> str:
    rows = []
    for name, draw in _WITHOUT_SIGNAL.items():
        samples = (draw(rng) for _ in range(count))
        outcomes = [(emtest.em_test(z).pvalue <= 0.05, bool(emtest.diagnose(z))) for z in samples]
        rows.append([name, *(f"{rate:.1%}" for rate in np.mean(outcomes, axis=0))])
    return format_table([f"no signal, n = {_N}", "rejected at 5%", "diagnose speaks"], rows)


def _selections(z: Floats) -> tuple[list[Array], bool]:
    """What each method selects, and whether `discoveries` warns."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        fitted = [emtest.discoveries(z).selected, emtest.discoveries(z, method="bh").selected]
    plain = stats.false_discovery_control(2 * special.ndtr(-np.abs(z))) <= 0.1
    return [*fitted, plain], bool(caught)


def false_discoveries(rng: np.random.Generator, count: int) -> str:
    rows = []
    for name, (share, draw, width) in _WITH_TRUTH.items():
        outcomes, warned = [], 0
        for _ in range(count):
            real = rng.random(_N) < share
            chosen, warns = _selections(np.where(real, draw(rng), rng.normal(0, width, _N)))
            false = [(c & ~real).sum() / max(c.sum(), 1) for c in chosen]
            outcomes.append(np.c_[false, [(c & real).sum() for c in chosen]])
            warned += warns
        cells = (f"{fdr:.3f} ({found:.0f})" for fdr, found in np.mean(outcomes, axis=0))
        rows.append([name, *cells, f"{warned / count:.0%}"])
    header = ["data", "local fdr", "BH, fitted null", "BH, N(0, 1)", "warns"]
    return "FDR at 0.1 (true cases found)\n" + format_table(header, rows)


def shuffled(rng: np.random.Generator, count: int, x: Floats, second: Array) -> str:
    names, pvalues = ("limiting_pvalue", "pvalue", "scale_pvalue", "combined_pvalue"), []
    with Progress("shuffled data sets", count) as progress:
        for done in range(count):
            labels = rng.permutation(second)
            result = emtest.permutation_test(x, labels, n_resamples=399, rng=rng)
            pvalues.append([getattr(result, name) for name in names])
            progress.update(done)
    rates = np.mean(np.array(pvalues) <= 0.05, axis=0)
    rows = [[name, f"{rate:.1%}"] for name, rate in zip(names, rates, strict=True)]
    return format_table(["shuffled groups", "rejected at 5%"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--matrix", help="a real data matrix, as for `emtest permute`")
    parser.add_argument("--groups", help="its groups, to be shuffled")
    options = parser.parse_args()
    rng, count = np.random.default_rng(options.seed), options.samples
    print(
        f"{count} samples a row; a rate of 5% has the standard error {(0.0475 / count) ** 0.5:.1%}"
    )
    print(f"\n{misleading(rng, count)}\n\n{false_discoveries(rng, count)}", flush=True)
    if options.matrix and options.groups:
        print(f"\n{shuffled(rng, count, *read_labelled(options.matrix, options.groups))}")


if __name__ == "__main__":
    main()
