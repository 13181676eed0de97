"""What a p-value of exactly 0 stands for: an underflow, a rounded value, or a count of none."""

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats
from emtest.io._common.cells import decimal_parts
from emtest.io._results.convert import PValues
from emtest.io._results.preview import Preview

_MOST_SHUFFLES = 1e9
_VALUES_TRIED = 5
_LARGEST_LEAST_COUNT = 20  # where one count is 0, the least of the others is small
_UNLIKELY_GAP = 4  # a null would put so many values below the least one
_HALF_A_PLACE = 0.51


def _is_a_fraction(value: float, text: str, most_shuffles: float) -> bool:
    _, power = decimal_parts(text)
    counts = np.arange(1, min(value * most_shuffles, 1e4) + 1)
    error = np.abs(counts / np.rint(counts / value) - value)
    return bool(np.any(error <= max(_HALF_A_PLACE * 10.0**power, 1e-7 * value)))


def _skips_places(places: Floats, expected_below: float) -> bool:
    """For values in units of their last decimal place. Any of those is a fraction."""
    if places[0] < 1.5:
        return False
    if expected_below > _UNLIKELY_GAP:
        return True
    least = places[:_VALUES_TRIED]
    steps = [least[0] / count for count in (1, 2, 3) if least[0] / count > 1.5]
    counts = [np.rint(least / step) for step in steps]
    return any(np.abs(least - each * least.sum() / each.sum()).max() < 2 / 3 for each in counts)


def are_counted(preview: Preview, pvalues: PValues) -> bool:
    """Whether the least p-values are fractions such as 3 / 997, as counting shuffles gives."""
    if pvalues.role != "p":
        return False
    values = preview.numbers(pvalues.column)
    positive = values > 0
    distinct, firsts = np.unique(values[positive], return_index=True)
    if not distinct.size or distinct[0] < 1 / _MOST_SHUFFLES:
        return False
    if pvalues.decimals is not None:
        return _skips_places(distinct * 10.0**pvalues.decimals, distinct[0] * values.size)
    texts = preview.written(pvalues.column, positive)
    most_shuffles = _LARGEST_LEAST_COUNT / distinct[0]
    return all(
        _is_a_fraction(value, texts[first], most_shuffles)
        for value, first in zip(distinct[:_VALUES_TRIED], firsts, strict=False)
    )


def place_below_the_least(z: Floats, zeros: Array) -> None:
    """Give the scores at those places half of the least other p-value."""
    sizes = np.abs(z)
    sizes[zeros] = 0
    log_tail = special.log_ndtr(-sizes.max(initial=0)) - np.log(2)
    z[zeros] = np.copysign(special.ndtri_exp(log_tail), z[zeros])
