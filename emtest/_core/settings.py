"""Defaults, and checks of the arguments that are not data."""

import math
import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Floats

TESTS = ("em", "mlrt_normal", "d_test_normal", "mlrt_beta", "d_test_beta")
DEFAULT_ALPHAS = (0.05, 0.15, 0.25)
DEFAULT_K = 3
NORMAL_PENALTY = math.log(10)
BETA_PENALTY = 10.0

# The rival likelihoods are unbounded without these limits; docs/rivals.md gives the reasons.
NORMAL_SIGMA_FLOOR = 1e-6
BETA_SHAPE_RANGE = (0.01, 100.0)
BETA_LARGEST_Z = 1e4
BETA_SMALLEST_Z_TIMES_N = 0.01


class Settings(NamedTuple):
    """The EM-test's settings, checked. `a_n` is None for the paper's formula."""

    alphas: tuple[float, ...] = DEFAULT_ALPHAS
    k: int = DEFAULT_K
    a_n: float | None = None


def check_settings(alphas: Any, k: Any, a_n: Any) -> Settings:
    return Settings(
        check_alphas(alphas),
        check_count("k", k),
        None if a_n is None else check_positive("a_n", a_n),
    )


def check_alphas(alphas: Any) -> tuple[float, ...]:
    if alphas is DEFAULT_ALPHAS:
        return DEFAULT_ALPHAS
    if isinstance(alphas, np.ndarray):
        alphas = alphas.tolist()
    several = isinstance(alphas, Iterable) and not isinstance(alphas, str)
    values = tuple(alphas) if several else (alphas,)
    if not values:
        raise ValueError(f"alphas is empty; give at least one proportion, such as {DEFAULT_ALPHAS}")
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


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def check_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def penalty_weights(a_n: float | None, n: Any) -> Floats:
    """The a_n in force for samples of the sizes `n`."""
    if a_n is not None:
        return np.full(np.shape(n), a_n)
    return np.exp(1.747 - 843.681 / np.maximum(n, 1.0)) + 1.4
