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
_SINGLE_PRECISION = 1e-7
_DOUBLE_PRECISION = 3e-16  # absolute, as a tool may take its count's share from 1


def _is_a_fraction(value: float, text: str, most_shuffles: float) -> bool:
    _, power = decimal_parts(text)
    counts = np.arange(1, min(value * most_shuffles, 1e4) + 1)
    error = np.abs(counts / np.rint(counts / value) - value)
    # Any small number is near some fraction, so allow no more than the tool could have rounded.
    is_single = float(np.float32(value)) == value or float(str(np.float32(value))) == value
    computing = _SINGLE_PRECISION * value if is_single else _DOUBLE_PRECISION
    return bool(np.any(error <= max(_HALF_A_PLACE * 10.0**power, computing)))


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


def _are_fractions(preview: Preview, pvalues: PValues, least_of_all: float) -> bool:
    """Whether the least p-values are fractions such as 3 / 997, as counting shuffles gives."""
    values = preview.numbers(pvalues.column)
    positive = values > 0
    distinct, firsts = np.unique(values[positive], return_index=True)
    if not distinct.size:
        return False
    if pvalues.decimals is not None:
        return _skips_places(distinct * 10.0**pvalues.decimals, distinct[0] * values.size)
    texts = preview.cells.written(pvalues.column, positive)
    most_shuffles = _LARGEST_LEAST_COUNT / min(distinct[0], least_of_all)
    return all(
        _is_a_fraction(value, texts[first], most_shuffles)
        for value, first in zip(distinct[:_VALUES_TRIED], firsts, strict=False)
    )


def _log_tail_of_least_other(z: Floats, zeros: Array) -> float:
    sizes = np.abs(z)
    sizes[zeros] = 0
    return float(special.log_ndtr(-sizes.max(initial=0)))


def are_counted(preview: Preview, pvalues: PValues, z: Floats, zeros: Array) -> bool:
    """Whether the p-values of 0, at those places of z, are counts of no shuffle."""
    least_other = 2 * np.exp(_log_tail_of_least_other(z, zeros))
    if pvalues.role != "p" or least_other < 1 / _MOST_SHUFFLES:
        return False
    sides = [pvalues]
    if pvalues.opposite is not None:
        sides = [PValues("p", pvalues.column), PValues("p", pvalues.opposite)]
    return all(_are_fractions(preview, side, least_other) for side in sides)


def place_below_the_least(z: Floats, zeros: Array) -> None:
    """Give the scores at those places half of the least other p-value."""
    log_tail = _log_tail_of_least_other(z, zeros) - np.log(2)
    z[zeros] = np.copysign(special.ndtri_exp(log_tail), z[zeros])
