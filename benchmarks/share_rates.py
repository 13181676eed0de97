"""How often the lower limit of `signal_share` is too high, and how much of the signal it counts."""

import argparse
from collections.abc import Callable
from itertools import product

import numpy as np

import emtest
from emtest._core.text import format_table
from emtest._core.types import Floats

Effects = Callable[[np.random.Generator, int], Floats]


def _either_way(size: float) -> Effects:
    return lambda rng, n: size * rng.choice([-1.0, 1.0], n)


def _one_way(size: float) -> Effects:
    return lambda _, n: np.full(n, size)


# The true share, the effects, and the null's mean and width. A score is its effect plus noise.
SHAPES: dict[str, tuple[float, Effects, float, float]] = {
    "none": (0, _one_way(0), 0, 1),
    "none, null of width 1.5": (0, _one_way(0), 0, 1.5),
    "none, null at 0.3": (0, _one_way(0), 0.3, 1),
    "1% at ±8": (0.01, _either_way(8), 0, 1),
    "5% at +2": (0.05, _one_way(2), 0, 1),
    "5% at ±3": (0.05, _either_way(3), 0, 1),
    "10% at ±4": (0.1, _either_way(4), 0, 1),
    "10% at ±4, null at 0.3": (0.1, _either_way(4), 0.3, 1),
    "8% at +3, 2% at -4": (0.1, lambda rng, n: rng.choice([3.0, -4.0], n, p=[0.8, 0.2]), 0, 1),
    "10% Cauchy, scale 3": (0.1, lambda rng, n: 3 * rng.standard_cauchy(n), 0, 1),
    "20% Laplace, scale 3": (0.2, lambda rng, n: rng.laplace(0, 3, n), 0, 1),
    "40% at ±3": (0.4, _either_way(3), 0, 1),
    "50% at ±10": (0.5, _either_way(10), 0, 1),
    "60% twice as wide": (0.6, lambda rng, n: rng.normal(0, 3**0.5, n), 0, 1),
    "70% at +3": (0.7, _one_way(3), 0, 1),
}
SIZES = (300, 2000, 20_000, 100_000)
_HEADER = ["effects", "n", "estimate", "limit", "too high", "Storey"]


def draw(shape: str, n: int, rng: np.random.Generator) -> Floats:
    share, effects, mean, width = SHAPES[shape]
    z = rng.normal(mean, width, n)
    count = rng.binomial(n, share)
    z[:count] += effects(rng, count)
    return z


def _row(shape: str, n: int, count: int, rng: np.random.Generator) -> list[str]:
    found = []
    for _ in range(count):
        z = draw(shape, n, rng)
        share = emtest.signal_share(z)
        storey = 1 - 2 * np.mean(np.abs(z) < 0.6745)  # from the p-values above ½
        found.append((share.estimate, share.low, max(storey, 0)))
    estimate, low, storey = np.median(found, axis=0)
    too_high = np.mean([each[1] > SHAPES[shape][0] for each in found])
    return [shape, f"{n:,}", f"{estimate:.3f}", f"{low:.3f}", f"{too_high:.1%}", f"{storey:.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    rows = [_row(*case, options.samples, rng) for case in product(SHAPES, SIZES)]
    print(format_table(_HEADER, rows))


if __name__ == "__main__":
    main()
