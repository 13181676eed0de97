"""Does a far denser search ever find a higher Step 1 than `emtest.fast`? Exits 1 if so."""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence

import numba
import numpy as np

import emtest
from emtest._core.parallel import count_workers, map_in_order
from emtest._core.progress import Progress
from emtest._core.results import STATISTIC
from emtest._core.settings import Settings
from emtest._core.types import Floats
from emtest._jit import plain_int
from emtest.fast._em import em_job
from emtest.fast._fitting import fit
from emtest.fast._kernels.cells import compress
from emtest.fast._kernels.normal import FIXED_ALPHA, define, search_normal
from emtest.fast._kernels.report import REPORT_SIZE
from emtest.fast._kernels.search import ALWAYS, VALUE
from emtest.fast._kernels.shape import as_points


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


def _with(rng: np.random.Generator, n: int, values: Floats) -> Floats:
    return np.r_[values, rng.normal(size=n - values.size)]


def _bump(rng: np.random.Generator, n: int) -> Floats:
    """About as strong as it must be to compete, which is where a search can go wrong."""
    count = min(round(rng.uniform(0.5, 5) * math.sqrt(n)), n // 3)
    return rng.normal(rng.normal(0, 1.3), rng.uniform(0.01, 0.4), count)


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
}
# Tests name a sample by its place in this schedule, so the last shape is run by its name.
_SCHEDULE = ["null"] * 5 + list(SHAPES)[:-1]
_SIZES = (30, 5000)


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


@numba.njit(nogil=True)
def _climb_from_each(x: Floats, alpha: float, a_n: float, starts: Floats) -> float:
    """Every start climbs alone to its end, with no ranking and no merging of paths."""
    points = as_points(x, x[:0])
    work = np.zeros(REPORT_SIZE)
    summary = compress(points, 1.0, 4, float(x.size)) if x.size > 250 else points
    problem = define(plain_int(FIXED_ALPHA), float(x.size), a_n, alpha)
    for i in range(len(starts)):
        found = search_normal(summary, summary, problem, starts[i : i + 1], work)
        starts[i, :VALUE] = found.peaks[found.best, :VALUE]
    peaks, _, best, _ = search_normal(summary, points, problem, starts, work)
    return 2 * peaks[best, VALUE]


def dense_step_1(z: Floats, alpha: float, a_n: float) -> float:
    """M_n^(1)(alpha) from 528 starts."""
    x = np.sort(z) / math.sqrt(np.mean(z**2))
    floor = math.sqrt(2 * a_n / (x.size + 2 * a_n))
    means = np.r_[x[:2], x[-2:], np.quantile(x, np.linspace(0.02, 0.98, 21))]
    means = np.r_[means, np.linspace(x[0], x[-1], 10)[1:-1]]
    null_widths = (1.0, max(float(np.median(np.abs(x))), floor))
    starts = [
        (0.0, mu, 2 * math.log(sigma1), 2 * math.log(sigma2), ALWAYS)
        for mu in means
        for sigma2 in np.geomspace(floor, max(np.abs(x).max() / 2, 2), 8)
        for sigma1 in null_widths
    ]
    return float(_climb_from_each(x, alpha, a_n, np.array(starts)))


def shortfall(z: Floats, settings: Settings) -> float:
    """How far the fast Step 1 falls below the dense one, in agreement tolerances."""
    fits, _ = fit(em_job(settings), z, 0, "raise", 1)
    dense = np.array([dense_step_1(z, alpha, fits.penalty[0]) for alpha in settings.alphas])
    gaps = (dense - fits.steps[0, :, 0, STATISTIC]) / (1e-6 + 1e-8 * np.abs(dense))
    return float(gaps.max()) if fits.converged[0] else math.inf


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20_000)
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
        outcomes = map_in_order(check, range(options.samples), count_workers(None))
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
