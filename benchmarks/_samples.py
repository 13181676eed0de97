"""The data that the benchmarks run on."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv
from scipy import ndimage, special

import emtest
from emtest._core.types import Array, Floats
from emtest.study._paper import POLICE_FIT

MODELS = {
    "null": emtest.Mixture(0),
    "5% signal": emtest.Mixture(0.05, mu=2, sigma2=1.5),
    "narrow": emtest.Mixture(0.1, mu=2, sigma2=0.004),
    "police model": emtest.Mixture(*POLICE_FIT),
    "dense": emtest.Mixture(0.7, mu=3),
}
_OUTLIERS = {"one hit": 120, "one outlier": 1e6}


def sample(kind: str, size: int | tuple[int, int]) -> Floats:
    rng = np.random.default_rng(0)
    if kind == "Cauchy":
        return rng.standard_cauchy(size)
    if kind == "heavy tails":
        return rng.standard_t(3, size)
    if kind == "skewed bulk":
        return 2.5 - rng.gamma(2.5, 1.2, size) + rng.standard_normal(size)
    if kind == "smooth field":  # a sample lies along the last axis
        field = ndimage.gaussian_filter1d(rng.standard_normal(size), 150, mode="wrap")
        return np.asarray(field / field.std() + 0.3 * rng.standard_normal(size))
    if kind == "Laplace":
        return rng.laplace(size=size)
    if kind == "both signs":
        return rng.standard_normal(size) + rng.choice([-3, 0, 3], size, p=[0.1, 0.8, 0.1])
    if kind in _OUTLIERS:  # in each sample along the last axis
        z = rng.standard_normal(size)
        z[..., z.shape[-1] // 3] = _OUTLIERS[kind]
        return z
    return MODELS[kind].rvs(size, rng)


def correlated_matrix() -> tuple[Floats, Array]:
    """A matrix with the shape of the leukemia data, and shared factors that correlate its rows."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3571, 72)) + 0.3 * rng.normal(size=(3571, 10)) @ rng.normal(size=(10, 72))
    return x, np.arange(72) >= 47


def read_labelled(matrix: str, groups: str) -> tuple[Floats, Array]:
    dataset = emtest.io.read_dataset(matrix, groups)
    return dataset.x, np.array(dataset.design["groups"], dtype=bool)


def write_gwas(path: Path, rows: int) -> None:
    """Summary statistics in the GWAS-SSF layout."""
    rng = np.random.default_rng(0)
    batch = 500_000
    options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with path.open("wb") as file:
        for start in range(0, rows, batch):
            n = min(batch, rows - start)
            se = rng.uniform(0.01, 0.05, n).round(6)
            beta = (se * MODELS["5% signal"].rvs(n, rng)).round(7)
            position = start + np.arange(n)
            table = pa.table(
                {
                    "chromosome": 1 + 22 * position // rows,
                    "base_pair_location": 10_000 + 17 * position,
                    "effect_allele": rng.choice(["A", "C"], n),
                    "other_allele": rng.choice(["G", "T"], n),
                    "beta": beta,
                    "standard_error": se,
                    "effect_allele_frequency": rng.uniform(0.01, 0.99, n).round(4),
                    "p_value": (2 * special.ndtr(-np.abs(beta / se))).astype(np.float32),
                    "rsid": pc.binary_join_element_wise(
                        "rs", pa.array(position).cast("string"), ""
                    ),
                }
            )
            file.write(b"" if start else "\t".join(table.column_names).encode() + b"\n")
            csv.write_csv(table, file, options)


def write_matrix(stem: Path, rows: int, columns: int) -> tuple[Path, Path]:
    """A matrix, and its sample sheet."""
    matrix = stem.with_suffix(".tsv")
    sheet = stem.with_suffix(".csv")
    names = [f"s{i}" for i in range(columns)]
    values = np.random.default_rng(0).normal(8, 1, (columns, rows)).round(3)
    table = pa.table([[f"g{i}" for i in range(rows)], *values], ["gene", *names])
    csv.write_csv(table, matrix, csv.WriteOptions(delimiter="\t", quoting_style="none"))
    sheet.write_text(
        "sample,group\n" + "".join(f"{n},{'ab'[i % 2]}\n" for i, n in enumerate(names))
    )
    return matrix, sheet
