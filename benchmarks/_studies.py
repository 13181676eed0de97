"""Studies made of real samples, whose true effects are known."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas

import emtest
from benchmarks._scenarios import read_matrix
from emtest._core.types import Array, Floats


def read_counts(folder: Path) -> dict[str, Any]:
    """Raw counts of the wild-type yeast, of its snf2 knock-out, and of the women."""
    found: dict[str, Any] = {}
    for dataset, column, groups in (
        ("yeast", "condition", ("WT", "Snf2")),
        ("pickrell", "sex", ("female",)),
    ):
        counts = pandas.read_table(folder / f"{dataset}.tsv.gz", index_col=0)
        sheet = pandas.read_table(folder / f"{dataset}_samples.tsv", index_col=0)
        sheet = sheet[sheet.qc == "ok"] if "qc" in sheet else sheet
        found |= {group: counts[sheet.index[sheet[column] == group]] for group in groups}
    return found


def _logged(counts: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=emtest.DataWarning):
        return emtest.log_counts(counts)


def real_matrices(folder: Path) -> dict[str, Floats]:
    """Logged values of one kind of sample each, so that a random split of them is noise."""
    counts = read_counts(folder)
    diagnoses = pandas.read_csv(folder / "leukemia_groups.csv").iloc[:, 1]
    tissues = pandas.read_csv(folder / "bladder_samples.csv")["tissue"]
    return {
        "yeast": _logged(counts["WT"]).dropna().to_numpy(),
        "women": _logged(counts["female"]).dropna().to_numpy(),
        "leukemia": read_matrix(folder, "leukemia")[:, diagnoses == "ALL"],
        "bladder": read_matrix(folder, "bladder")[:, tissues == "Cancer"],
    }


def true_contrasts(folder: Path) -> dict[str, tuple[Floats, Array]]:
    """Each matrix with its real groups, coded from 0."""
    counts = read_counts(folder)
    yeast = _logged(pandas.concat([counts["WT"], counts["Snf2"]], axis=1)).dropna()
    people = pandas.read_table(folder / "pickrell.tsv.gz", index_col=0)
    sexes = pandas.read_table(folder / "pickrell_samples.tsv", index_col=0)["sex"][people.columns]
    labelled = {
        "yeast": (yeast.to_numpy(), yeast.columns.isin(counts["Snf2"].columns)),
        "people": (_logged(people).dropna().to_numpy(), sexes),
        "leukemia": (
            read_matrix(folder, "leukemia"),
            pandas.read_csv(folder / "leukemia_groups.csv").iloc[:, 1],
        ),
        "bladder": (
            read_matrix(folder, "bladder"),
            pandas.read_csv(folder / "bladder_samples.csv")["tissue"],
        ),
    }
    return {name: (x, np.unique(g, return_inverse=True)[1]) for name, (x, g) in labelled.items()}


def with_real_effects(
    x: Floats, codes: Array, rng: np.random.Generator, n: int, share: float
) -> tuple[Floats, Array, Array]:
    """As `spiked`, on the largest group, with its strongest true differences from the rest."""
    rows = x[rng.permutation(len(x))[:3000]]
    is_largest = codes == np.bincount(codes).argmax()
    effects = rows[:, ~is_largest].mean(axis=1) - rows[:, is_largest].mean(axis=1)
    strengths = np.abs(effects) / np.maximum(rows.std(axis=1), 1e-9)
    real = strengths > np.quantile(strengths, 1 - share)
    groups = np.repeat([0, 1], n)
    noise = rows[:, rng.permutation(np.flatnonzero(is_largest))[: 2 * n]]
    return noise + np.outer(effects * real, groups), groups, real


def spiked(
    matrix: Floats,
    rng: np.random.Generator,
    n: int,
    share: float,
    size: float,
    n_features: int = 3000,
    signs: tuple[int, ...] = (-1, 1),
) -> tuple[Floats, Array, Array]:
    """Two groups of n, and which features differ. `size` is an effect over its standard error."""
    rows = matrix[rng.permutation(len(matrix))[:n_features]]
    x = rows[:, rng.permutation(matrix.shape[1])[: 2 * n]]
    groups = np.repeat([0, 1], n)
    real = rng.random(len(x)) < share
    effects = real * rng.choice(signs, len(x)) * size * math.sqrt(2 / n) * rows.std(axis=1)
    return x + np.outer(effects, groups), groups, real


def thinned(source: Any, rng: np.random.Generator) -> tuple[Floats, Array]:
    """Log counts of 20 samples. In the last ten, a quarter of the genes lose 0.5 to 2 in log₂."""
    counts = source.sample(20, axis=1, random_state=rng)
    real = rng.random(len(counts)) < 0.25
    kept = np.where(real, 2 ** -rng.uniform(0.5, 2, len(counts)), 1.0)
    counts.iloc[:, 10:] = rng.binomial(counts.iloc[:, 10:], kept[:, None])
    return _logged(counts).to_numpy(), real
