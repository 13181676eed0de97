"""The bias of `estimate_mixture`, and the coverage of its 95% intervals."""

import argparse
from itertools import product

import numpy as np

import emtest
from emtest._core.estimate import PARAMETERS
from emtest._core.text import format_table

MIXTURES = (
    emtest.Mixture(0.05, 1.5, 1, 1),
    emtest.Mixture(0.05, 2, 1, 1),
    emtest.Mixture(0.05, 3, 1, 1),
    emtest.Mixture(0.01, 4, 1, 1),
    emtest.Mixture(0.1, 2.5, 1, 1.5),
    emtest.Mixture(0.05, 0, 1, 2.6),
    emtest.Mixture(0.2, 0, 1, 2),
    emtest.Mixture(0.3, -2, 1, 1),
    emtest.Mixture(0.05, 3, 1, 0.5),
    emtest.Mixture(0.05, 3, 1, 0.3),
    emtest.Mixture(0.02, 0, 1, 5),
    emtest.Mixture(0.7, 3, 1, 1),
    emtest.Mixture(0.7, 0, 1, 3),
)
SIZES = (1000, 10_000)
_HEADER = ["α, μ, σ₂", "n", "power", "median α", "α's interval", "α", "μ", "σ₁", "σ₂"]


def _row(
    model: emtest.Mixture, n: int, count: int, a_n: float | None, rng: np.random.Generator
) -> list[str]:
    truth = np.array([getattr(model, name) for name in PARAMETERS])
    estimates = [emtest.estimate_mixture(model.rvs(n, rng), a_n=a_n) for _ in range(count)]
    limits = np.array([list(each.confidence_interval().values()) for each in estimates])
    covered = np.mean((limits[..., 0] <= truth) & (truth <= limits[..., 1]), axis=0)
    low, high = np.median(limits[:, 0], axis=0)
    return [
        f"{model.alpha:g}, {model.mu:g}, {model.sigma2:g}",
        f"{n:,}",
        f"{np.mean([each.identified for each in estimates]):.0%}",
        f"{np.median([each.fit.alpha for each in estimates]):.3f}",
        f"{low:.3f} to {high:.3f}",
        *(f"{share:.0%}" for share in covered),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--a-n", type=float, help="the weight of the variance penalty")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    rows = [_row(*case, options.samples, options.a_n, rng) for case in product(MIXTURES, SIZES)]
    print(format_table(_HEADER, rows))


if __name__ == "__main__":
    main()
