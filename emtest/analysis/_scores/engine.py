"""Which implementation runs. Within `quick_start`, the reference stands in for a cold kernel."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

import emtest
from emtest._core.blocks import FEWEST_BLOCKS
from emtest._core.estimate import Estimate
from emtest._core.settings import Settings
from emtest._core.types import Array, Floats
from emtest.fast._internal import NotCompiledError, block_statistic, em_statistics, may_compile

Outcome = TypeVar("Outcome")

# Compiling takes about as long as the reference needs for so many scores, or in so many seconds.
_MOST_SCORES = 150_000
_MOST_SECONDS = 15


@dataclass
class _Spent:
    seconds: float = 0.0


_spent: ContextVar[_Spent | None] = ContextVar("spent", default=None)


@contextmanager
def quick_start() -> Iterator[None]:
    """Within this block, analyses use the reference wherever that is quicker than compiling.

    That applies to `evidence` and `discoveries`, and only to kernels that are not in
    the cache. The functions of `emtest.fast` always run their kernels. The two implementations
    agree to about 1e-6, so last digits may differ from those of a later run.

    Returns
    -------
    context manager

    See Also
    --------
    compile_kernels : Fills the cache.

    Examples
    --------
    >>> import emtest
    >>> with emtest.quick_start():
    ...     emtest.evidence(emtest.Mixture(0.05, mu=4).rvs(500, rng=1)).verdict
    'signal'
    """
    token = _spent.set(_Spent())
    try:
        yield
    finally:
        _spent.reset(token)


def quicker_of(fast: Callable[[], Outcome], reference: Callable[[], Outcome], n: int) -> Outcome:
    """For work on n scores."""
    spent = _spent.get()
    if spent is None or n > _MOST_SCORES or spent.seconds > _MOST_SECONDS:
        return fast()
    token = may_compile.set(False)
    try:
        return fast()
    except NotCompiledError:
        pass
    finally:
        may_compile.reset(token)
    start = time.perf_counter()
    outcome = reference()
    spent.seconds += time.perf_counter() - start
    return outcome


def run_test(name: str, z: Floats, workers: int | None = None, **settings: Any) -> Any:
    """The test of that name, which both implementations have. NaN is left out."""
    options = {"nan_policy": "omit", **settings}
    return quicker_of(
        lambda: getattr(emtest.fast, name)(z, workers=workers, **options),
        lambda: getattr(emtest.reference, name)(z, **options),
        z.size,
    )


def em_statistic(z: Floats, settings: Settings) -> float:
    """Without warnings."""

    def by_reference() -> float:
        with warnings.catch_warnings(action="ignore", category=emtest.EmtestWarning):
            return float(emtest.reference.em_test(z, **settings._asdict()).statistic)

    return quicker_of(
        lambda: float(em_statistics(z[None], settings, workers=None)[0][0]), by_reference, z.size
    )


def estimate_of(z: Floats) -> Estimate:
    """Without warnings of size, which the test has given."""
    with warnings.catch_warnings(action="ignore", category=emtest.SmallSampleWarning):
        return quicker_of(
            lambda: emtest.fast.estimate_mixture(z, nan_policy="omit"),
            lambda: emtest.reference.estimate_mixture(z, nan_policy="omit"),
            z.size,
        )


def block_t(z: Floats, blocks: Array, largest: float) -> tuple[float, int]:
    """The block test's statistic, and the number of blocks."""

    def by_reference() -> tuple[float, int]:
        n_blocks = np.unique(blocks[~np.isnan(z)]).size
        if n_blocks < FEWEST_BLOCKS:
            return math.nan, n_blocks
        return emtest.reference.block_test(z, blocks, nan_policy="omit").statistic, n_blocks

    return quicker_of(lambda: block_statistic(z, blocks, largest), by_reference, z.size)
