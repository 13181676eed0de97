"""The EM-test's size at more levels and sample sizes than the paper covers."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.results import Record
from emtest._core.settings import check_count, check_proportion
from emtest._core.stored import public
from emtest._core.text import format_table
from emtest._core.types import Floats, Seed
from emtest.fast._internal import STANDARD_NORMAL, Experiment, simulate
from emtest.study._rates import limiting_rate

SIZE_RESAMPLES = 100_000
_LONGEST_AT_FULL_COUNT = 10_000


@public("emtest.study")
@dataclass(frozen=True, kw_only=True, eq=False)
class SizeTable(Record):
    """How often the EM-test rejects samples that hold no signal.

    Attributes
    ----------
    sizes : tuple of int
        The sample sizes.
    levels : tuple of float
        The significance levels.
    n_resamples : tuple of int
        The number of samples simulated at each size.
    rates : ndarray
        The share rejected, with a row for each size and a column for each level.
    """

    sizes: tuple[int, ...]
    levels: tuple[float, ...]
    n_resamples: tuple[int, ...]
    rates: Floats

    def __str__(self) -> str:
        def cell(rate: float, level: float, count: int) -> str:
            off = abs(rate - level) > 3 * np.sqrt(level * (1 - level) / count)
            return f"{100 * rate:.{2 if level >= 0.01 else 3}f}{'*' if off else ' '}"

        rows = [
            [f"{n:,}", f"{count:,}", *map(cell, rates, self.levels, [count] * len(rates))]
            for n, count, rates in zip(self.sizes, self.n_resamples, self.rates, strict=True)
        ]
        header = ["n", "samples", *(f"{100 * level:g}% " for level in self.levels)]
        return (
            f"Size of the EM-test (%) at each level\n{format_table(header, rows)}\n"
            "* more than 3 standard errors from the level"
        )


def size_table(
    sizes: Sequence[int] = (20, 50, 100, 300, 1_000, 10_000, 100_000, 1_000_000),
    levels: Sequence[float] = (0.1, 0.05, 0.01, 0.001),
    *,
    n_resamples: int = SIZE_RESAMPLES,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SizeTable:
    """How often the EM-test rejects normal samples, by its limiting distribution.

    Parameters
    ----------
    sizes : sequence of int
        The sample sizes.
    levels : sequence of float
        The significance levels.
    n_resamples : int
        The samples of each size. Sizes above 10,000 get a fifth of that.
    rng, workers, executor, progress
        As in `emtest.power`.

    Returns
    -------
    SizeTable
        The share rejected, at each size and level.

    See Also
    --------
    emtest.power : One such rate, for any mixture.

    Examples
    --------
    >>> from emtest.study import size_table
    >>> size_table([100, 200], [0.1, 0.05, 0.01], n_resamples=200, rng=1).rates.shape
    (2, 3)
    """
    sizes = tuple(check_count("each of sizes", n, SMALLEST_SAMPLE, "n") for n in sizes)
    levels = tuple(check_proportion("each of levels", level) for level in levels)
    if not sizes or not levels:
        raise ValueError("give at least one size and one level")
    full = check_count("n_resamples", n_resamples)
    counts = tuple(full if n <= _LONGEST_AT_FULL_COUNT else -(-full // 5) for n in sizes)
    experiments = [Experiment(STANDARD_NORMAL, *pair) for pair in zip(sizes, counts, strict=True)]
    found = simulate(experiments, draw_entropy(rng), Runner(workers, executor, progress), "size")
    rates = [[limiting_rate(each[0], level).value for level in levels] for each in found]
    return SizeTable(sizes=sizes, levels=levels, n_resamples=counts, rates=np.array(rates))
