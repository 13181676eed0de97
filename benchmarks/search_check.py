"""Does the proof ever find a higher Step 1 than the default `emtest.fast`? Exits 1 if so."""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

import emtest
from emtest._core.constants import STATISTIC
from emtest._core.parallel import count_workers, map_in_order
from emtest._core.progress import Progress
from emtest._core.settings import Settings
from emtest._core.types import Floats
from emtest.fast._em import em_job
from emtest.fast._fitting import fit


def _mixture(rng: np.random.Generator, n: int, sigma2: float) -> Floats:
    return emtest.Mixture(rng.uniform(0.005, 0.4), rng.normal(0, 2), 1, sigma2).rvs(n, rng)


def _clusters(rng: np.random.Generator, n: int) -> Floats:
    which = rng.choice(4, n, p=rng.dirichlet([12, 1, 1, 1]))
    means = np.r_[0, rng.normal(0, 2.5, 3)]
    widths = np.r_[1, np.exp(rng.uniform(-3, 1, 3))]
    return rng.normal(means[which], widths[which])


def _three_peaks(rng: np.random.Generator, n: int) -> Floats:
    """Either component may take the middle one, and which wins depends on alpha."""
    model = emtest.Mixture(rng.uniform(0.1, 0.6), rng.uniform(2, 12), 1, rng.uniform(0.5, 2.5))
    return model.rvs(n, rng) * np.where(rng.random(n) < rng.uniform(0.3, 0.7), -1, 1)


def _components(rng: np.random.Generator, n: int, *parameters: ArrayLike) -> Floats:
    """From the components' shares, means and widths."""
    shares, means, widths = map(np.asarray, parameters)
    which = rng.choice(shares.size, n, p=shares / shares.sum())
    return rng.normal(means[which], widths[which])


def _twin_peaks(rng: np.random.Generator, n: int) -> Floats:
    """A narrow peak at 0, a larger one beside it, and a small third cluster."""
    shares = rng.uniform([0.05, 0.5, 0.002], [0.4, 0.95, 0.08])
    widths = np.exp(rng.uniform(-4, [-1.2, -1.2, 0]))
    return _components(rng, n, shares, [0, rng.choice([-1, 1]), rng.normal(0, 1.5)], widths)


def _random_mixture(rng: np.random.Generator, n: int) -> Floats:
    """One to six components of very different widths, of which the first often lies at 0."""
    count = rng.integers(1, 7)
    means = rng.normal(0, np.exp(rng.uniform(-1.5, 1.5)), count)
    means[0] *= rng.random() < 0.3
    widths = np.exp(rng.uniform(rng.uniform(-5, 0), 1, count))
    return _components(rng, n, rng.dirichlet(np.full(count, rng.uniform(0.4, 3))), means, widths)


def _mild_mixture(rng: np.random.Generator, n: int) -> Floats:
    """A null, and up to five components that are nearly too weak to show. These pass for smooth."""
    count = rng.integers(1, 6)
    shares = np.r_[1, np.exp(rng.uniform(-6, -0.5, count))]
    widths = np.r_[1, np.exp(rng.uniform(-2.5, 1.3, count))]
    return _components(rng, n, shares, np.r_[0, rng.normal(0, rng.uniform(0.5, 3), count)], widths)


def _with(rng: np.random.Generator, n: int, values: Floats) -> Floats:
    return np.r_[values, rng.normal(size=n - values.size)]


def _bump(rng: np.random.Generator, n: int) -> Floats:
    """About as strong as it must be to compete, which is where a search can go wrong."""
    count = min(round(rng.uniform(0.5, 5) * math.sqrt(n)), n // 3)
    return rng.normal(rng.normal(0, 1.3), rng.uniform(0.01, 0.4), count)


def _heavy(rng: np.random.Generator, n: int) -> Floats:
    """From Cauchy's tails to Laplace's and past both; half are lopsided, or off centre."""
    if rng.random() < 0.5:
        z = rng.standard_t(np.exp(rng.uniform(-0.5, 1.7)), n)
    else:
        z = rng.laplace(size=n)
        z *= np.abs(z) ** rng.uniform(-0.4, 0.8)
    if rng.random() < 0.5:
        return z
    return z * np.where(z > 0, np.exp(rng.normal(0, 0.5)), 1) + rng.normal(0, rng.uniform(0, 2))


def _dense(rng: np.random.Generator, n: int) -> Floats:
    sigma2 = np.exp(rng.uniform(-0.7, 1.3))
    return emtest.Mixture(rng.uniform(0.3, 0.99), rng.normal(0, 4), 1, sigma2).rvs(n, rng)


def _both_signs(rng: np.random.Generator, n: int) -> Floats:
    """Half have mirror images for effects, so that two peaks nearly tie."""
    sides = [0, 0] if rng.random() < 0.5 else [0, 1]
    shares, means, widths = np.exp(rng.uniform([-5, 0.3, -0.4], [0.5, 2.3, 1], (2, 3)))[sides].T
    return _components(rng, n, [1, *shares], [0, -means[0], means[1]], [1, *widths])


def _effects(rng: np.random.Generator, n: int) -> Floats:
    """As in real tables: noise, and a share of effects with long tails."""
    effects = _heavy(rng, n) * np.exp(rng.uniform(-1, 2))
    return rng.normal(size=n) + effects * (rng.random(n) < rng.random())


def _hits(rng: np.random.Generator, count: int) -> Floats:
    return rng.choice([-1, 1], count) * 4 * 10 ** rng.exponential(0.7, count)


def _combined(rng: np.random.Generator, n: int) -> Floats:
    """One of the broad shapes, with a part of it replaced by hits, a bump or another shape."""
    broad = _heavy, _dense, _both_signs, _effects
    z = broad[rng.integers(4)](rng, n)
    count = round(n * 10 ** rng.uniform(-2.5, -0.3))
    part = (
        _hits(rng, int(rng.integers(1, 6))),
        _bump(rng, n) * np.exp(rng.uniform(0, 2.5)),
        broad[rng.integers(4)](rng, count) * np.exp(rng.normal()) + rng.normal(0, 3),
    )[rng.integers(3)]
    z[: part.size] = part
    if rng.random() < 0.25:
        z[-1:] = _hits(rng, 1)
    return z


SHAPES: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "null": lambda rng, n: rng.normal(size=n),
    "shifted": lambda rng, n: _mixture(rng, n, 1),
    "wide": lambda rng, n: _mixture(rng, n, rng.uniform(1, 3)),
    "narrow": lambda rng, n: _mixture(rng, n, rng.uniform(0.05, 0.8)),
    "two-sided": lambda rng, n: _mixture(rng, n, 1) * rng.choice([-1, 1], n),
    "clusters": _clusters,
    "t": lambda rng, n: rng.standard_t(np.exp(rng.uniform(0, 3.5)), n),
    "outliers": lambda rng, n: _with(rng, n, rng.normal(0, 10 ** rng.uniform(0.5, 2), 3)),
    "near outliers": lambda rng, n: _with(rng, n, rng.normal(0, 5, rng.integers(1, 8))),
    "bump": lambda rng, n: _with(rng, n, _bump(rng, n)),
    "spike": lambda rng, n: _with(rng, n, np.full(int(n * rng.uniform(0, 0.1)), rng.normal())),
    "rounded": lambda rng, n: np.round(rng.normal(size=n) * rng.uniform(1, 10)),
    "flat": lambda rng, n: (
        rng.beta(rng.uniform(0.7, 6), rng.uniform(0.7, 6), n) - rng.uniform(0.35, 0.65)
    ),
    "three peaks": _three_peaks,
    "twin peaks": _twin_peaks,
    "random mixture": _random_mixture,
    "mild mixture": _mild_mixture,
    "heavy": _heavy,
    "dense": _dense,
    "both signs": _both_signs,
    "effects": _effects,
    "one hit": lambda rng, n: _with(rng, n, _hits(rng, 1)),
    "combined": _combined,
}
# The starts are most at risk near the borders of their strategies, so those shapes come up most.
_SCHEDULE = [*SHAPES, *["null", "mild mixture", "combined"] * 2, "mild mixture", "combined"]
_SIZES = (10, 20_000)


def simulate(
    seed: int, number: int, shapes: Sequence[str] = _SCHEDULE, sizes: Sequence[int] = _SIZES
) -> tuple[str, Floats]:
    rng = np.random.default_rng([seed, number])
    shape = shapes[number % len(shapes)]
    return shape, SHAPES[shape](rng, round(sizes[0] * (sizes[1] / sizes[0]) ** rng.random()))


def settings_for(seed: int, number: int) -> Settings:
    """The defaults for half of the samples, and unusual settings for the rest."""
    rng = np.random.default_rng([seed, number, 1])
    if rng.random() < 0.5:
        return Settings()
    alphas = rng.choice([0.002, 0.01, 0.01, 0.02, 0.1, 0.35, 0.5, 0.5, 0.7], 2, replace=False)
    return Settings(tuple(alphas.tolist()), 1, [None, None, 0.3, 0.9, 1.0, 20.0][rng.integers(6)])


def shortfall(z: Floats, settings: Settings) -> float:
    """How far the default Step 1 falls below the certified one, in agreement tolerances."""
    default, _ = fit(em_job(settings), z, 0, "raise", 1)
    proved, _ = fit(em_job(settings, "certified"), z, 0, "raise", 1)
    if not (default.converged[0] and proved.converged[0]):
        return math.inf
    highest = proved.steps[0, :, 0, STATISTIC]
    gaps = highest - default.steps[0, :, 0, STATISTIC]
    # A default that beats the proof would show a fault in the proof, so that counts too.
    return float(np.max(np.abs(gaps) / (1e-6 + 1e-8 * np.abs(highest))))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20_000)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=_SCHEDULE)
    parser.add_argument("--sizes", nargs=2, type=int, default=_SIZES, metavar=("LEAST", "MOST"))
    options = parser.parse_args()

    def check(number: int) -> tuple[str, int, float]:
        shape, z = simulate(options.seed, number, options.shapes, options.sizes)
        return shape, z.size, shortfall(z, settings_for(options.seed, number))

    shapes: Counter[str] = Counter()
    misses = 0
    worst = 0.0
    with Progress("samples", options.samples) as progress:
        outcomes = map_in_order(check, range(options.samples), count_workers(options.workers))
        for number, (shape, n, gap) in enumerate(outcomes):
            shapes[shape] += 1
            worst = max(worst, gap)
            if gap > 1:
                misses += 1
                print(f"sample {number} ({shape}, n = {n}): short by {gap:.3g} tolerances")
            progress.update(number)
    print(", ".join(f"{count} {shape}" for shape, count in shapes.items()))
    print(f"{misses} misses in {options.samples} samples; worst shortfall {worst:.2g} tolerances")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
