"""Samples of z-scores whose true cases are known."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

import emtest
from emtest._core.types import Array, Floats

Draw: TypeAlias = Callable[[np.random.Generator, int], Floats]


class Scenario(NamedTuple):
    """A share of the scores is noise plus an effect."""

    noise: Draw
    share: float = 0.0
    effects: Draw = lambda rng, n: np.zeros(n)
    null_width: float | None = 1.0  # None where the scores are not independent
    huge: int = 0

    def draw(self, rng: np.random.Generator, n: int = 6000) -> tuple[Floats, Array]:
        """The scores, and which are true cases."""
        z = self.noise(rng, n)
        real = rng.random(z.size) < self.share
        z = z + real * self.effects(rng, z.size)
        z[: self.huge] = 40
        real[: self.huge] = True
        return z, real


def normal(width: float = 1.0, centre: float = 0.0) -> Draw:
    return lambda rng, n: rng.normal(centre, width, n)


def at(*places: float) -> Draw:
    return lambda rng, n: rng.choice(np.array(places, dtype=float), n)


def _blocks(rng: np.random.Generator, n: int) -> Floats:
    return math.sqrt(0.5) * (rng.normal(size=n) + rng.normal(size=n // 10).repeat(10))


def _signed(draw: Draw) -> Draw:
    return lambda rng, n: draw(rng, n) * rng.choice([-1, 1], n)


STANDARD = normal()
WITHOUT_SIGNAL = {
    "independent N(0, 1)": Scenario(STANDARD),
    "independent N(0, 1.3²)": Scenario(normal(1.3), null_width=1.3),
    "blocks of 10, correlation 0.5": Scenario(_blocks, null_width=None),
    "t, 20 df, passed as z": Scenario(lambda rng, n: rng.standard_t(20, n)),
    "centred at 0.05": Scenario(normal(centre=0.05)),
    "5% set to 0": Scenario(lambda rng, n: rng.normal(size=n) * (np.arange(n) >= n // 20)),
    "absolute values": Scenario(lambda rng, n: np.abs(rng.normal(size=n))),
    "filtered to p < 0.3": Scenario(lambda rng, n: (z := rng.normal(size=n))[np.abs(z) > 1.04]),
}
WITH_SIGNAL = {
    "5% at +3": Scenario(STANDARD, 0.05, at(3)),
    "5% at ±3": Scenario(STANDARD, 0.05, at(-3, 3)),
    "10% at ±2.5": Scenario(STANDARD, 0.1, at(-2.5, 2.5)),
    "1% at ±4": Scenario(STANDARD, 0.01, at(-4, 4)),
    "20% at ±3": Scenario(STANDARD, 0.2, at(-3, 3)),
    "5% at +3, and five at 40": Scenario(STANDARD, 0.05, at(3), huge=5),
    "null of width 1.3, 5% at +4": Scenario(normal(1.3), 0.05, at(4), 1.3),
    "skewed: 10% gamma(3)": Scenario(STANDARD, 0.1, lambda rng, n: rng.gamma(3, size=n)),
    "skewed: 8% at +3, 2% at -4": Scenario(STANDARD, 0.1, at(3, 3, 3, 3, -4)),
    "heavy: 10% 2 t(2)": Scenario(STANDARD, 0.1, lambda rng, n: 2 * rng.standard_t(2, n)),
    "heavy: 10% N(0, 3²)": Scenario(STANDARD, 0.1, normal(3)),
    "dense: 40% at ±3": Scenario(STANDARD, 0.4, at(-3, 3)),
    "dense: 30% at +2.5": Scenario(STANDARD, 0.3, at(2.5)),
    "dense: 30% ±U(1, 5)": Scenario(STANDARD, 0.3, _signed(lambda rng, n: rng.uniform(1, 5, n))),
    "dense: 30% N(0, 3²)": Scenario(STANDARD, 0.3, normal(3)),
    "dense: 40% N(0, 2²)": Scenario(STANDARD, 0.4, normal(2)),
    "weak: 10% at ±2": Scenario(STANDARD, 0.1, at(-2, 2)),
}


def _off_centre(centre: float, width: float) -> dict[str, Scenario]:
    name = f"N({centre:g}, {width:g}²)"
    noise = normal(width, centre)
    far = 4.5 * width
    return {
        name: Scenario(noise, null_width=None),
        f"{name}, 3% at ±4.5 widths": Scenario(noise, 0.03, at(-far, far), None),
        f"{name}, 5% at +4.5 widths": Scenario(noise, 0.05, at(far), None),
    }


OFF_CENTRE = {
    name: scenario
    for null in ((-0.8, 1.1), (-0.4, 1.6), (0.1, 1.1), (0.2, 1.5), (0.4, 1.3))
    for name, scenario in _off_centre(*null).items()
}


def read_matrix(folder: Path, name: str) -> Floats:
    import pandas

    return pandas.read_csv(folder / f"{name}.csv.gz", index_col=0).to_numpy(float)


def read_brains(folder: Path) -> Floats:
    """Voxels by subjects, without the background."""
    import nibabel

    volumes = nibabel.load(folder / "reappraisal.nii.gz").get_fdata()
    return volumes[(np.nan_to_num(volumes) != 0).all(axis=-1)]


def from_matrix(
    name: str, x: Floats, share: float = 0.05, size: float = 3.5
) -> dict[str, Scenario]:
    """Noise is a random split into halves: real correlation, and no signal."""

    def noise(rng: np.random.Generator, n: int) -> Floats:
        return emtest.z_from_groups(x, rng.permutation(x.shape[1]) % 2)

    return {
        f"{name} noise": Scenario(noise, null_width=None),
        f"{name}, spiked": Scenario(noise, share, at(-size, size), None),
    }
