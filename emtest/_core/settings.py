"""Defaults, and checks of the arguments that are not data."""

import math
import numbers
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats

TESTS = ("em", "mlrt_normal", "d_test_normal", "mlrt_beta", "d_test_beta")
NULLS = ("cautious", "fitted", "theoretical")
DEFAULT_ALPHAS = (0.05, 0.15, 0.25)
DEFAULT_K = 3
DEFAULT_LEVEL = 0.05
DEFAULT_FDR = 0.1
NORMAL_PENALTY = math.log(10)
BETA_PENALTY = 10.0
_PENALTIES = (0.001, 10**6)  # with less, the search takes minutes; far more overflows
_SHORTEST_WINDOW = 1000  # bases; less is a slip for kilobases or megabases

# The largest counts and sizes that a user can give. docs/command.md lists them.
LARGEST = {
    "k": 10_000,
    "alphas": 100,
    "n_resamples": 10**8,
    "n": 10**10,
    "n held in memory": 10**8,
    "workers": 1024,
    "by": 1000,
    "window": 10**10,
    "covariate levels": 1000,
    "columns": 200_000,
    "line bytes": 1 << 24,
    "workbook bytes": 1 << 30,
    "workbook cells": 30_000_000,
    "volume bytes": 1 << 31,
}


class Settings(NamedTuple):
    """The EM-test's settings, checked. `a_n` is None for the paper's formula."""

    alphas: tuple[float, ...] = DEFAULT_ALPHAS
    k: int = DEFAULT_K
    a_n: float | None = None

    @property
    def trace_size(self) -> int:
        """The numbers that are recorded for one sample."""
        return 5 * len(self.alphas) * self.k


_DEFAULTS = Settings()


def check_settings(alphas: Any, k: Any, a_n: Any) -> Settings:
    if alphas is DEFAULT_ALPHAS and k is DEFAULT_K and a_n is None:
        return _DEFAULTS
    a_n = None if a_n is None else check_penalty("a_n", a_n)
    return Settings(check_alphas(alphas), check_count("k", k), a_n)


def check_alphas(alphas: Any) -> tuple[float, ...]:
    if isinstance(alphas, np.ndarray):
        alphas = alphas.tolist()
    several = isinstance(alphas, Iterable) and not isinstance(alphas, str)
    values = tuple(islice(alphas, LARGEST["alphas"] + 1)) if several else (alphas,)
    if not values:
        raise ValueError(f"alphas is empty; give at least one proportion, such as {DEFAULT_ALPHAS}")
    check_count("the number of alphas", len(values), limit="alphas")
    return tuple(check_proportion("each of alphas", value) for value in values)


def _check_real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    return float(value)


def check_proportion(name: str, value: Any) -> float:
    if not 0 < _check_real(name, value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}")
    return float(value)


def check_positive(name: str, value: Any) -> float:
    if not 0 < _check_real(name, value) < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def check_penalty(name: str, value: Any) -> float:
    low, high = _PENALTIES
    if not low <= check_positive(name, value) <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:,}, not {value:g}")
    return float(value)


def check_count(name: str, value: Any, minimum: int = 1, limit: str = "") -> int:
    """`limit` is a key of LARGEST; the default is the name, if that is one."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    if int(value) > LARGEST.get(limit or name, math.inf):
        raise ValueError(f"{name} is past its limit of {LARGEST[limit or name]:,}; give less")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_null(null: Any) -> Any:
    """The name of a null, or its mean and standard deviation."""
    if isinstance(null, str) and null in NULLS:
        return null
    if isinstance(null, str) or np.shape(null) != (2,):
        names = ", ".join(map(repr, NULLS))
        raise ValueError(f"null must be one of {names}, or a pair (mean, sd), not {null!r}")
    mean, sd = null
    if not math.isfinite(_check_real("the null's mean", mean)):
        raise ValueError(f"the null's mean must be finite, not {mean}")
    return float(mean), check_positive("the null's sd", sd)


def _check_hidden_factors(name: str, value: Any) -> Any:
    if isinstance(value, str):
        if value != "auto":
            raise ValueError(f"{name} must be a whole number or 'auto', not {value!r}")
        return value
    return check_count(name, value, minimum=0)


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("significance", "fdr", "power", "min_maf"), check_proportion),
    **dict.fromkeys(("df", "penalty", "sigma1", "sigma2", "cluster_threshold"), check_positive),
    "a_n": check_penalty,
    "window": partial(check_count, minimum=_SHORTEST_WINDOW),
    **dict.fromkeys(("k", "n", "n_resamples", "workers", "volume"), check_count),
    **dict.fromkeys(("seed", "header_line"), partial(check_count, minimum=0)),
    "min_count": lambda name, value: value if value == 0 else check_positive(name, value),
    "hidden_factors": _check_hidden_factors,
    "missing": _check_real,
    "largest": partial(check_count, limit="n"),
    "alphas": lambda _, value: check_alphas(value),
    "null": lambda _, value: check_null(value),
}


def check_option(name: str, value: Any) -> Any:
    """An argument's value, checked, in the type that the library uses."""
    return _CHECKS[name](name, value)


def penalty_weights(a_n: float | None, n: Array) -> Floats:
    """The a_n in force for samples of the sizes `n`."""
    if a_n is not None:
        return np.full(n.shape, a_n)
    formula = [math.exp(1.747 - 843.681 / (size or 1)) + 1.4 for size in n.tolist()]
    return np.array(formula)
