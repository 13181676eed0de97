"""The size and the power of the permutation test for each design, on the real matrices."""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas

import emtest
from benchmarks._scenarios import read_matrix
from benchmarks._studies import read_counts
from emtest._core.text import format_table
from emtest._core.types import Array, Floats

# From a matrix and a real factor: a matrix with no signal, the arguments, and the tested regressor.
Dataset: TypeAlias = tuple[Floats, dict[str, Any], Array]
Draw: TypeAlias = Callable[[np.random.Generator, Floats, Array], Dataset]

_SHEETS = {"leukemia": ("leukemia_groups.csv", 1), "bladder": ("bladder_samples.csv", 3)}
_SPIKED_SHARE = 0.02
# The size of each group, and whether its samples are paired.
SMALL_DESIGNS = {
    "three against three": (3, False),
    "four pairs": (4, True),
    "four against four": (4, False),
    "six pairs": (6, True),
    "two against two": (2, False),
}


def _plain(rng: np.random.Generator, x: Floats, factor: Array) -> Dataset:
    groups = rng.permutation(x.shape[1]) % 2
    return x, {"groups": groups}, groups * 1.0


def _leaning(rng: np.random.Generator, factor: Array) -> Floats:
    """A number that goes with the factor: -1 or 1 for each level, plus noise."""
    codes = np.unique(factor, return_inverse=True)[1]
    return 2.0 * (codes % 2) - 1 + 1.2 * rng.normal(size=codes.size)


def _confounded(rng: np.random.Generator, x: Floats, factor: Array) -> Dataset:
    groups = _leaning(rng, factor) > 0
    return x, {"groups": groups, "covariates": factor}, groups * 1.0


def _trait(rng: np.random.Generator, x: Floats, factor: Array) -> Dataset:
    trait = _leaning(rng, factor)
    return x, {"trait": trait, "covariates": factor}, trait / (2 * trait.std())


def _pairs(rng: np.random.Generator, x: Floats, factor: Array) -> Dataset:
    places = np.arange(x.shape[1] // 2 * 2)
    chosen = rng.permutation(x.shape[1])[places]
    return x[:, chosen], {"groups": places % 2, "pairs": places // 2}, places % 2 * 1.0


def _one_sample(rng: np.random.Generator, x: Floats, factor: Array) -> Dataset:
    first, second = rng.permutation(x.shape[1])[:40].reshape(2, -1)
    return (x[:, first] - x[:, second]) / 2**0.5, {"one_sample": True}, np.full(20, 0.75)


def _moderated(rng: np.random.Generator, x: Floats, factor: Array) -> Dataset:
    groups = np.arange(10) % 2
    return (
        x[:, rng.permutation(x.shape[1])[:10]],
        {"groups": groups, "moderated": True},
        3.0 * groups,
    )


DESIGNS: dict[str, Draw] = {
    "two groups": _plain,
    "groups, confounded with a covariate": _confounded,
    "a trait, confounded with a covariate": _trait,
    "pairs": _pairs,
    "one sample of 20": _one_sample,
    "moderated, five against five": _moderated,
}


def rejects(draw: Draw, rng: np.random.Generator, x: Floats, factor: Array, spike: bool) -> bool:
    values, arguments, regressor = draw(rng, x, factor)
    if spike:
        effects = rng.choice([-1, 1], len(x)) * (rng.random(len(x)) < _SPIKED_SHARE) * x.std(axis=1)
        values = values + np.outer(effects, regressor)
    result = emtest.permutation_test(values, **arguments, n_resamples=199, rng=rng, progress=False)
    return result.overall_pvalue <= 0.05


def _test_counts(counts: Any, paired: bool, rng: np.random.Generator) -> Any:
    """The first half of the columns against the second."""
    size = counts.shape[1] // 2
    groups = np.repeat([0, 1], size)
    pairs = np.tile(np.arange(size), 2) if paired else None
    with warnings.catch_warnings(action="ignore", category=emtest.DataWarning):
        x = emtest.log_counts(counts)
        return emtest.permutation_test(x, groups, pairs=pairs, n_resamples=199, rng=rng)


def yes_rate(sources: list[Any], design: str, rng: np.random.Generator, count: int) -> float:
    """With one source, both groups are drawn from it."""
    (size, paired) = SMALL_DESIGNS[design]
    yes = 0
    for _ in range(count):
        drawn = [s.sample(2 * size // len(sources), axis=1, random_state=rng) for s in sources]
        result = _test_counts(pandas.concat(drawn, axis=1), paired, rng)
        yes += result.signal
    return yes / count


def counts_tables(folder: Path, rng: np.random.Generator, count: int) -> str:
    sets = read_counts(folder)
    draws = (
        ([sets["WT"]], count),
        ([sets["female"]], count),
        ([sets["WT"], sets["Snf2"]], count // 6),
    )
    rows = [[d, *(f"{yes_rate(s, d, rng, n):.1%}" for s, n in draws)] for d in SMALL_DESIGNS]
    small = format_table(["design", "yeast noise", "women noise", "WT against snf2"], rows)
    return f"Answers of yes\n{small}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real matrices")
    parser.add_argument("--samples", type=int, default=600, help="without signal, over both")
    options = parser.parse_args()
    print(counts_tables(options.data, np.random.default_rng(0), options.samples // 2), flush=True)
    rng = np.random.default_rng(0)
    rows = []
    sets = [
        (
            read_matrix(options.data, name),
            pandas.read_csv(options.data / sheet).iloc[:, column].to_numpy(str),
        )
        for name, (sheet, column) in _SHEETS.items()
    ]
    for name, draw in DESIGNS.items():
        size, power = (
            np.mean([[rejects(draw, rng, *each, spike) for each in sets] for _ in range(count)], 0)
            for spike, count in ((False, options.samples // 2), (True, options.samples // 12))
        )
        rows.append(
            [name, *(f"{rate:.1%}" for rate in (size.mean(), *size)), f"{power.mean():.0%}"]
        )
    header = ["design", "no signal", *_SHEETS, "spiked"]
    print(f"\nRejections at 5% by overall_pvalue\n{format_table(header, rows)}")


if __name__ == "__main__":
    main()
