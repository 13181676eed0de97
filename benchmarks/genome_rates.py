"""The answer and the loci on real linkage, with noise and signal side by side."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import signal, special

import emtest
from emtest._core.text import format_table
from emtest._core.types import Array, Floats

_COPIES = 130
_MEGABASE = 1_000_000


class Panel:
    """Standardised genotypes, and the table that a scan of a trait gives."""

    def __init__(self, dosage: Array, chromosome: Array, position: Array) -> None:
        varies = dosage.min(axis=1) < dosage.max(axis=1)
        self.dosage, self.chromosome, self.position = (
            a[varies] for a in (dosage, chromosome, position)
        )
        self.people = dosage.shape[1]
        self.frequency = self.dosage.mean(axis=1) / 2
        centred = np.float32(self.dosage) - np.float32(2 * self.frequency[:, None])
        self.unit = centred / np.linalg.norm(centred, axis=1, keepdims=True)
        self.common = np.flatnonzero(abs(self.frequency - 0.5) <= 0.45)

    def part(self, rows: Array) -> "Panel":
        return Panel(self.dosage[rows], self.chromosome[rows], self.position[rows])

    def scores(self, trait: Any) -> Floats:
        trait = trait - trait.mean()
        r = np.float64(self.unit @ np.float32(trait / np.linalg.norm(trait)))
        return np.asarray(
            emtest.z_from_t(r * np.sqrt((self.people - 2) / (1 - r * r)), self.people - 2)
        )

    def table(self, z: Floats) -> Any:
        columns = {"CHR": self.chromosome, "BP": self.position, "A1FREQ": self.frequency}
        columns |= {"N": np.full(z.size, self.people), "BETA": z, "P": 2 * special.ndtr(-abs(z))}
        return emtest.io.read_zscores(pa.table(columns))

    def table_without_frequencies(self, z: Floats) -> Any:
        """As PLINK 2 writes it by default. A trait's scale does not matter."""
        se = 1 / (self.dosage.std(axis=1) * self.people**0.5)
        columns = {"CHROM": self.chromosome, "POS": self.position, "BETA": z * se, "SE": se}
        columns |= {"OBS_CT": np.full(z.size, self.people), "P": 2 * special.ndtr(-abs(z))}
        return emtest.io.read_zscores(pa.table(columns))

    def linked(self, effects: Floats) -> Floats:
        """The scores' means, for effects in units of z. Chromosomes are independent."""
        means = np.zeros(effects.size)
        for rows in (self.chromosome == name for name in np.unique(self.chromosome)):
            causal = rows & (effects != 0)
            means[rows] = self.unit[rows] @ np.float32(effects[causal] @ self.unit[causal])
        return means


def read_panel(folder: Path) -> Panel:
    with np.load(folder / "genotypes.npz") as data:
        return Panel(data["dosage"], data["chromosome"], data["position"])


def _common_scan(chromosome: Array, position: Array, z: Floats) -> Any:
    """With allele counts, which show that no variant is rare."""
    columns = {"CHR": chromosome, "BP": position.ravel(), "Z": z.ravel()}
    return emtest.io.read_zscores(pa.table(columns | {"MAC": np.full(z.size, 200)}))


def whole_genome(panel: Panel, rng: np.random.Generator, polygenic: bool) -> Any:
    """Copies of the panel, each with its own noise: inflation of 1.1, or three effects in each."""
    z = np.empty((len(panel.unit), _COPIES))
    for rows in (np.flatnonzero(panel.chromosome == c) for c in np.unique(panel.chromosome)):
        unit = panel.unit[rows]
        traits = rng.normal(size=(panel.people, _COPIES))
        if polygenic:
            causal = rng.integers(rows.size, size=(_COPIES, 3))
            effects = rng.normal(0, 0.7, (_COPIES, 3))
            traits += np.einsum("ckp,ck->pc", unit[causal], effects)
        z[rows] = unit @ np.float32(traits)
    position = panel.position[:, None] % _MEGABASE + _MEGABASE * np.arange(1, _COPIES + 1)
    inflation = 1 if polygenic else 1.1
    return _common_scan(panel.chromosome.repeat(_COPIES), position, z * inflation**0.5)


def cross(rng: np.random.Generator, generations: int) -> Any:
    """A simulated null scan of mice, whose linkage fades over 100 / generations megabases."""
    kept = np.exp(-0.2 * generations / 100)
    noise = rng.normal(size=(20, 650)) * np.r_[1, np.full(649, np.sqrt(1 - kept**2))]
    z = signal.lfilter([1], [1, -kept], noise).ravel()
    return _common_scan(np.arange(1, 21).repeat(650), np.tile(200_000 * np.arange(1, 651), 20), z)


def answer_rates(tables: Iterable[Any]) -> dict[str, float]:
    verdicts = np.array([emtest.evidence(table).verdict for table in tables])
    names = {"yes": "signal", "unclear": "conditional", "no": "none"}
    return {name: float(np.mean(verdicts == verdict)) for name, verdict in names.items()}


def locus_rates(
    panel: Panel, table: Callable[[Floats], Any], rng: np.random.Generator, count: int
) -> Floats:
    """With five true loci: the false share of the list, the true ones in it, and those at 5e-8."""
    outcomes = []
    for _ in range(count):
        true = rng.choice(np.unique(panel.chromosome), 5, False)
        effects = np.zeros(len(panel.unit))
        for name in true:
            causal = rng.choice(panel.common[panel.chromosome[panel.common] == name])
            effects[causal] = rng.uniform(4, 7) * rng.choice([-1, 1])
        loci = emtest.regions(
            table(panel.scores(rng.normal(size=panel.people)) + panel.linked(effects))
        )
        columns = loci.to_columns()
        real = np.isin(columns["chromosome"], true.astype(str))[columns["selected"]]
        outcomes.append([np.sum(~real) / max(real.size, 1), real.sum(), loci.counts["genome_wide"]])
    return np.mean(outcomes, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with genotypes.npz")
    parser.add_argument("--samples", type=int, default=200)
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    panel = read_panel(options.data)
    sparse = panel.part(panel.common[::40])
    fourth = panel.part(panel.common[::4])
    draws: dict[str, Callable[[], Any]] = {
        "random trait": lambda: panel.table(panel.scores(rng.normal(size=panel.people))),
        "random trait, sparse array": lambda: sparse.table(
            sparse.scores(rng.normal(size=panel.people))
        ),
        "skewed trait": lambda: panel.table(panel.scores(rng.lognormal(0, 0.5, panel.people))),
        "skewed trait, no frequencies": lambda: panel.table_without_frequencies(
            panel.scores(rng.lognormal(0, 0.5, panel.people))
        ),
        "simulated mice, second generation": lambda: cross(rng, 1),
        "simulated mice, advanced cross": lambda: cross(rng, 10),
        "whole genome, inflation 1.1": lambda: whole_genome(fourth, rng, False),
        "whole genome, polygenic": lambda: whole_genome(fourth, rng, True),
    }
    rows = []
    for name, draw in draws.items():
        count = options.samples // (2 if "whole" in name else 1)
        rates = answer_rates(draw() for _ in range(count))
        rows.append([name, str(count), *(f"{rate:.1%}" for rate in rates.values())])
    print("Answers\n" + format_table(["data", "samples", *rates], rows), flush=True)
    for name, table in (("with", panel.table), ("without", panel.table_without_frequencies)):
        false, found, strict = locus_rates(panel, table, np.random.default_rng(1), options.samples)
        outcome = f"{false:.1%} of the list false, {found:.2f} found; {strict:.2f} at 5e-8"
        print(f"Five true loci, {name} frequencies: {outcome}")


if __name__ == "__main__":
    main()
