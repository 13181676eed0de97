"""The paper's three tables, simulated again and compared cell by cell."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.mixture import Mixture
from emtest._core.resampling import Entropy, Runner, draw_entropy
from emtest._core.results import Record
from emtest._core.settings import TESTS, Settings, check_count
from emtest._core.stored import public
from emtest._core.text import format_table
from emtest._core.types import Array, Floats, Seed
from emtest.fast._internal import STANDARD_NORMAL, Experiment, simulate
from emtest.study import _paper
from emtest.study._rates import Rate, calibrated_rate, limiting_rate
from emtest.study._tuning import discrepancy, regress

_LEVEL = 0.05
_SHORT_NAMES = ("EM", "MLRT-N", "D-N", "MLRT-B", "D-B")
_BETA_TESTS = TESTS[3:]


@public("emtest.study")
@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Record):
    """One of the paper's tables beside a new simulation.

    Attributes
    ----------
    title, notes : str
    rows, columns : tuple of str
    simulated, paper : ndarray
    unexplained : ndarray of bool
        Where they differ by more than 3 standard errors of the difference, plus rounding.
    decimals, n_resamples : int
    """

    title: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    simulated: Floats
    paper: Floats
    unexplained: Array
    decimals: int
    n_resamples: int
    notes: str

    def __str__(self) -> str:
        def cell(ours: float, theirs: float, flagged: bool) -> str:
            return f"{ours:.{self.decimals}f} ({theirs:.{self.decimals}f}){'*' if flagged else ' '}"

        cells = zip(self.rows, self.simulated, self.paper, self.unexplained, strict=True)
        rows = [[label, *map(cell, *values)] for label, *values in cells]
        lines = [
            f"{self.title}; {self.n_resamples:,} replications, the paper's value in brackets",
            format_table(["", *(f"{name} " for name in self.columns)], rows),
            f"* not explained by Monte Carlo error: {self.unexplained.sum()} of "
            f"{self.unexplained.size} cells",
            self.notes,
        ]
        return "\n".join(lines).rstrip()


def _compare_percentages(
    title: str,
    rows: Sequence[str],
    columns: Sequence[str],
    rates: Sequence[Sequence[Rate]],
    printed: ArrayLike,
    count: int,
) -> Comparison:
    ours, errors, _ = np.moveaxis(np.array(rates), -1, 0)
    paper = np.array(printed)
    pooled = (ours * count + paper / 100 * _paper.RESAMPLES) / (count + _paper.RESAMPLES)
    # The pooled rate keeps the error above 0 at 100%; `errors` knows of simulated critical values.
    variance = np.maximum(pooled * (1 - pooled), errors**2 * count)
    allowed = 300 * np.sqrt(variance * (1 / count + 1 / _paper.RESAMPLES)) + 0.05
    flags = np.abs(100 * ours - paper) > allowed
    return Comparison(
        title=title,
        rows=tuple(rows),
        columns=tuple(columns),
        simulated=100 * ours,
        paper=paper,
        unexplained=flags,
        decimals=1,
        n_resamples=count,
        notes="",
    )


def _table_1(count: int, entropy: Entropy, runner: Runner) -> Comparison:
    sizes = _paper.TUNING_SIZES
    weights = _paper.TUNING_WEIGHTS
    paper = np.array(_paper.TABLE_1)
    experiments = [
        Experiment(STANDARD_NORMAL, n, count, settings=Settings(a_n=a))
        for a in weights
        for n in sizes
    ]
    found = simulate(experiments, entropy, runner, "Table 1")
    rates = np.reshape([limiting_rate(each[0], _LEVEL).value for each in found], paper.shape)
    y = discrepancy(np.maximum(rates, 0.5 / count), _LEVEL)
    error = math.sqrt((1 / count + 1 / _paper.TUNING_RESAMPLES) / (_LEVEL * (1 - _LEVEL)))
    notes = [
        str(regress(table.T, sizes, weights, 1.4)).replace("Tuning of a_n", f"Regression on {name}")
        for name, table in (("these values", y), ("the paper's values", paper))
    ]
    return Comparison(
        title="Table 1: discrepancy y at the 5% level",
        rows=tuple(f"a_n = {a}" for a in weights),
        columns=tuple(f"n = {n}" for n in sizes),
        simulated=y,
        paper=paper,
        unexplained=np.abs(y - paper) > 3 * error + 0.0005,
        decimals=3,
        n_resamples=count,
        notes="\n".join(notes),
    )


def _table_2(count: int, entropy: Entropy, runner: Runner) -> Comparison:
    nulls = [(1.0, TESTS), *((width, _BETA_TESTS) for width in _paper.OTHER_WIDTHS)]
    experiments = [
        Experiment(Mixture(0, sigma1=width), n, count, tests)
        for n in _paper.TABLE_2
        for width, tests in nulls
    ]
    rates: dict[int, list[Rate]] = {n: [] for n in _paper.TABLE_2}
    outcomes = simulate(experiments, entropy, runner, "Table 2")
    for experiment, found in zip(experiments, outcomes, strict=True):
        rates[experiment.n] += map(limiting_rate, found, [_LEVEL] * len(found), experiment.tests)
    others = [f"{name} {width}" for width in _paper.OTHER_WIDTHS for name in _SHORT_NAMES[3:]]
    return _compare_percentages(
        "Table 2: size (%) at the 5% level, with sigma = 1 unless given",
        [f"n = {n}" for n in rates],
        [*_SHORT_NAMES, *others],
        list(rates.values()),
        list(_paper.TABLE_2.values()),
        count,
    )


def _table_3(count: int, entropy: Entropy, runner: Runner) -> Comparison:
    experiments = [Experiment(STANDARD_NORMAL, _paper.POWER_SIZE, count, _BETA_TESTS)]
    experiments += [
        Experiment(Mixture(alpha, mu, 1, math.sqrt(variance)), _paper.POWER_SIZE, count, TESTS)
        for alpha, variance, mu in _paper.TABLE_3
    ]
    null, *alternatives = simulate(experiments, entropy, runner, "Table 3")
    rates = [
        [
            calibrated_rate(statistics, null[_BETA_TESTS.index(test)], _LEVEL)
            if test in _BETA_TESTS
            else limiting_rate(statistics, _LEVEL, test)
            for test, statistics in zip(TESTS, found, strict=True)
        ]
        for found in alternatives
    ]
    return _compare_percentages(
        f"Table 3: power (%) at n = {_paper.POWER_SIZE}",
        [
            f"alpha {alpha:.2f}, sigma2² {variance}, mu {mu}"
            for alpha, variance, mu in _paper.TABLE_3
        ],
        _SHORT_NAMES,
        rates,
        list(_paper.TABLE_3.values()),
        count,
    )


def reproduce(
    table: int,
    *,
    n_resamples: int | None = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Simulate Table 1, 2 or 3 of Niu, Li and Fu (2019), and compare it with the paper's.

    Parameters
    ----------
    table : {1, 2, 3}
        The table's number in the paper.
    n_resamples : int, optional
        The samples for each cell. The default is the paper's count.
    rng, workers, executor, progress
        As in `emtest.power`.

    Returns
    -------
    Comparison
        The simulated cells beside the published ones.

    See Also
    --------
    police_example : The paper's real example.

    Examples
    --------
    >>> from emtest.study import reproduce
    >>> reproduce(3, n_resamples=20, rng=1).simulated.shape
    (18, 5)
    """
    if check_count("table", table) > 3:
        raise ValueError(f"table must be 1, 2 or 3, not {table}")
    if n_resamples is None:
        n_resamples = _paper.TUNING_RESAMPLES if table == 1 else _paper.RESAMPLES
    count = check_count("n_resamples", n_resamples, 20)
    runner = Runner(workers, executor, progress)
    return (_table_1, _table_2, _table_3)[table - 1](count, (*draw_entropy(rng), table), runner)
