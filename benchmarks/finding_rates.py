"""On real noise with a fault that could fake a yes: how often the answer is still yes.

Also how often clean noise is withheld, and what the defaults cost in true cases.
"""

import argparse
import io
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pandas
from scipy import stats

import emtest
from benchmarks._studies import real_matrices, spiked
from emtest._core.text import format_table
from emtest._core.types import Floats

Rng = np.random.Generator
Study = Callable[[Floats, Rng], Any]  # from real samples of one kind to an answer

_FEATURES = 2000
_SHUFFLES = 199
_matrices = cache(real_matrices)


def _some(matrix: Floats, rng: Rng, n: int, features: int = _FEATURES) -> Floats:
    rows = matrix[rng.permutation(len(matrix))[:features]]
    return rows[:, rng.permutation(matrix.shape[1])[:n]]


def _test(x: Floats, rng: Rng, first: int | None = None, **options: Any) -> Any:
    groups = np.arange(x.shape[1]) >= (first or x.shape[1] // 2)
    return emtest.permutation_test(x, groups, n_resamples=_SHUFFLES, rng=rng, workers=1, **options)


def _scores(matrix: Floats, rng: Rng, n: int = 20, features: int = _FEATURES) -> Floats:
    z = emtest.z_from_groups(_some(matrix, rng, n, features), np.arange(n) % 2)
    return z[~np.isnan(z)]


def _of_table(columns: dict[str, Any], **options: Any) -> Any:
    file = io.BytesIO(pandas.DataFrame(columns).to_csv(index=False).encode())
    return emtest.evidence(emtest.io.read_zscores(file), **options)


def _pvalues(z: Floats) -> Floats:
    return 2 * stats.norm.sf(np.abs(z))


def clean(first: int, second: int) -> Study:
    return lambda matrix, rng: _test(_some(matrix, rng, first + second), rng, first)


def chosen_rows(matrix: Floats, rng: Rng) -> Any:
    x = _some(matrix, rng, 16)
    sizes = np.abs(emtest.z_from_groups(x, np.arange(16) >= 8))
    return _test(x[sizes > np.nanquantile(sizes, 0.7)], rng)


def chosen_by_f(matrix: Floats, rng: Rng) -> Any:
    x = _some(matrix, rng, 18)
    design: dict[str, Any] = {"formula": "~ g", "samples": {"g": list("abc") * 6}}
    z = emtest.z_from_groups(x, **design)
    x = x[z > np.nanquantile(z, 0.7)]
    return emtest.permutation_test(x, n_resamples=_SHUFFLES, rng=rng, workers=1, **design)


def donors(matrix: Floats, rng: Rng) -> Any:
    x = _some(matrix, rng, 32)
    own = x[:, 8:] - x.mean(axis=1, keepdims=True)
    sheet = {"donor": [f"d{number // 3}" for number in range(24)]}
    return _test(x[:, :8].repeat(3, axis=1) + 0.6 * own, rng, samples=sheet)


def batch(crossing: int) -> Study:
    def study(matrix: Floats, rng: Rng) -> Any:
        x = _some(matrix, rng, 20)
        is_late = (np.arange(20) >= 10) ^ (np.arange(20) % 10 < crossing)
        x += np.outer(rng.normal(size=len(x)) * x.std(axis=1), 1.5 * is_late)
        return _test(x, rng, samples={"batch": np.where(is_late, "late", "early")})

    return study


def copies(matrix: Floats, rng: Rng) -> Any:
    return _test(_some(matrix, rng, 10).repeat(2, axis=1), rng)


def zeros(matrix: Floats, rng: Rng) -> Any:
    x = _some(matrix, rng, 16) + 20
    return _test(x * (rng.random(x.shape) > np.repeat([0.05, 0.25], 8)), rng)


def shifted(size: float) -> Study:
    def study(matrix: Floats, rng: Rng) -> Any:
        x = _some(matrix, rng, 16)
        return _test(x + size * np.median(x.std(axis=1)) * (np.arange(16) >= 8), rng)

    return study


def unlogged(is_whole: bool) -> Study:
    def study(matrix: Floats, rng: Rng) -> Any:
        x = _some(matrix, rng, 16)
        x = 2 ** (x - x.mean() + 7) * np.repeat([1, 2], 8)
        return _test(rng.poisson(x).astype(float) if is_whole else 100 * x, rng)

    return study


def variances(ratio: float, has_covariate: bool = False) -> Study:
    def study(matrix: Floats, rng: Rng) -> Any:
        rows = matrix[rng.permutation(len(matrix))[:_FEATURES]]
        x = (rows - rows.mean(axis=1, keepdims=True))[:, rng.permutation(rows.shape[1])[:20]]
        x[:, :5] *= ratio**0.5
        return _test(x, rng, 5, covariates=rng.normal(size=20) if has_covariate else None)

    return study


def lone_sample(matrix: Floats, rng: Rng) -> Any:
    x = _some(matrix, rng, 25)
    x[:, 0] += 2 * (x[:, 0] - x.mean(axis=1))
    return _test(x, rng, 1)


def errors_without_df(matrix: Floats, rng: Rng) -> Any:
    x = _some(matrix, rng, 6)
    effects = x[:, 3:].mean(axis=1) - x[:, :3].mean(axis=1)
    errors = np.sqrt((x[:, 3:].var(axis=1) + x[:, :3].var(axis=1)) / 2)
    return _of_table({"estimate": effects[errors > 0], "se": errors[errors > 0]})


def zero_pvalue(matrix: Floats, rng: Rng) -> Any:
    z = _scores(matrix, rng)
    return _of_table({"beta": z, "se": 1.0, "p": _pvalues(z) * (np.arange(z.size) > 0)})


def filtered_table(matrix: Floats, rng: Rng) -> Any:
    z = _scores(matrix, rng)
    effects = z * rng.lognormal(0, 0.5, z.size)
    kept = np.abs(effects) > 1
    return _of_table({"logFC": effects[kept], "P.Value": _pvalues(z[kept])})


def shifted_table(matrix: Floats, rng: Rng) -> Any:
    z = _scores(matrix, rng) + 1.5
    return _of_table({"logFC": z / 4, "P.Value": _pvalues(z)})


def shrunken(matrix: Floats, rng: Rng) -> Any:
    z = _scores(matrix, rng)
    return _of_table({"beta": z**3 / 3, "se": 1.0, "svalue": _pvalues(z)})


def t_map(matrix: Floats, rng: Rng) -> Any:
    t = stats.t.isf(stats.norm.sf(_scores(matrix, rng)[:1000]), 4)
    image = nibabel.Nifti1Image(t.reshape(10, 10, 10), np.eye(4))
    image.header.set_intent("t test", (4,))
    return emtest.evidence(emtest.io.read_zscores(image, z=1))


def spoiled(spoil: Callable[[Floats], Floats]) -> Study:
    """Scores that are independent, as each is from another split."""

    def study(matrix: Floats, rng: Rng) -> Any:
        x = rng.permuted(_some(matrix, rng, 30), axis=1)
        z = emtest.z_from_groups(x, np.arange(30) % 2)
        return emtest.evidence(spoil(z[~np.isnan(z)]), dependence="independent")

    return study


FAULTS: dict[str, tuple[str, Study]] = {
    "rows chosen by their t": ("hole", chosen_rows),
    "rows chosen by their F": ("hole", chosen_by_f),
    "an unused column of donors": ("subjects", donors),
    "an unused batch that follows the groups": ("confounder", batch(2)),
    "an unused batch that is the groups": ("confounder", batch(0)),
    "every sample twice": ("copied", copies),
    "0 for missing": ("coded_missing", zeros),
    "one group shifted by 0.5 sd": ("off_centre", shifted(0.5)),
    "one group shifted by 2 sd": ("off_centre", shifted(2)),
    "raw counts": ("counts", unlogged(True)),
    "raw intensities": ("unlogged", unlogged(False)),
    "5 against 15, variances 1.7 to 1": ("welch", variances(1.7)),
    "5 against 15, variances 3 to 1": ("welch", variances(3)),
    "the same, with a covariate": ("variances", variances(3, True)),
    "one noisy sample against 24": ("lone_sample", lone_sample),
    "one against three": ("replicates", clean(1, 3)),
    "estimates and errors from 3 against 3": ("maybe_t", errors_without_df),
    "one p-value of 0": ("unconfirmed", zero_pvalue),
    "a table filtered by its effects": ("filtered", filtered_table),
    "a table of shifted genes": ("off_centre", shifted_table),
    "shrunken effects": ("shrunken", shrunken),
    "a t map read as z": ("header", t_map),
    "p-values as scores": ("pvalues", spoiled(_pvalues)),
    "absolute values": ("unsigned", spoiled(np.abs)),
    "signs alone": ("discrete", spoiled(np.sign)),
    "whole numbers": ("rounding", spoiled(np.rint)),
    "a tenth set to 0": ("ties", spoiled(lambda z: z * (np.arange(z.size) % 10 > 0))),
    "-99 for missing": ("coded_missing", spoiled(lambda z: np.r_[z, -99, -99])),
}
CLEAN = {
    f"{first} against {second}": ("", clean(first, second))
    for first, second in ((2, 2), (3, 3), (5, 5), (10, 10), (5, 15))
}


def _rates(task: tuple[Path, str, int]) -> list[str]:
    folder, name, count = task
    code, study = (FAULTS | CLEAN)[name]
    matrices = list(_matrices(folder).values())
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=emtest.EmtestWarning):
        results = [study(matrices[number % len(matrices)], rng) for number in range(count)]
    found = np.mean([code in (each.code for each in result.findings) for result in results])
    withheld = np.mean([result.verdict == "unreliable" for result in results])
    yes = np.mean([result.signal for result in results])
    return [name, code, f"{found:.0%}" if code else "", f"{withheld:.1%}", f"{yes:.1%}"]


def _true_cases(results: list[tuple[Any, Any]]) -> int:
    return sum(int(emtest.discoveries(result).selected[real].sum()) for result, real in results)


def costs(folder: Path, tables: Path | None, count: int) -> Iterator[list[str]]:
    """The true cases that are listed with each default, as a share of those without it."""
    matrices = list(_matrices(folder).values())
    rng = np.random.default_rng(0)
    auto, pooled, halved, whole = [], [], [], []
    for number in range(count):
        x, _, real = spiked(matrices[number % len(matrices)], rng, 15, 0.1, 5)
        auto.append((_test(x[:, 10:], rng, 5), real))
        pooled.append((_test(x[:, 10:], rng, 5, equal_var=True, accept="variances"), real))
        x, _, real = spiked(matrices[number % len(matrices)], rng, 3, 0.01, 4.5)
        halved.append((_test(x, rng), real))
        whole.append((_test(x, rng, significance=0.1), real))
    yield ["Welch's t where needed, 5 against 15", f"{_true_cases(auto) / _true_cases(pooled):.0%}"]
    yield ["half the level, 3 against 3", f"{_true_cases(halved) / _true_cases(whole):.0%}"]
    for study in ("yeast", "pickrell") if tables else ():
        paths = sorted(Path(tables or "").glob(f"true.{study}.*.csv"))
        lists = [emtest.discoveries(emtest.io.read_zscores(path)) for path in paths]
        kept = [
            each.n_selected / each.n_theoretical for each in lists if each.scores.tails == "heavy"
        ]
        yield [f"heavy tails, the tools' tables of {study}", f"{min(kept):.0%} to {max(kept):.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--tables", type=Path)
    parser.add_argument("--draws", type=int, default=200)
    options = parser.parse_args()
    tasks = [(options.data, name, options.draws) for name in FAULTS]
    tasks += [(options.data, name, 4 * options.draws) for name in CLEAN]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(_rates, tasks))
    print(format_table(["noise with", "finding", "found", "withheld", "yes"], rows))
    with warnings.catch_warnings(action="ignore", category=emtest.EmtestWarning):
        kept = list(costs(options.data, options.tables, options.draws))
    print(format_table(["default", "true cases kept"], kept))


if __name__ == "__main__":
    main()
