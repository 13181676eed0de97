"""Turn what the user passed into rows of z-scores, or say what is wrong with it."""

import decimal
import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from emtest._core.alerts import SmallSampleWarning, warn
from emtest._core.filtered import is_filtered
from emtest._core.settings import check_choice, check_count
from emtest._core.types import Array, Floats

SMALLEST_SAMPLE = 10
SMALLEST_STUDIED = 100
NAN_POLICIES = ("raise", "omit", "propagate")
_SCAN_BLOCK = 1 << 18
_NESTING = {list, tuple, np.ma.MaskedArray, type(np.ma.masked)}


def check_dtype(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind in "fiu":
        return
    problem = {
        "c": "complex numbers; pass real values",
        "b": "booleans; pass numbers",
        "V": "records; pass one numeric field",
        **dict.fromkeys("UST", "text; convert it to numbers first"),
    }.get(dtype.kind, f"values of type {dtype}; pass real numbers")
    raise TypeError(f"{name} holds {problem}")


def _object_to_float(item: Any, name: str) -> float:
    if item is None or item is np.ma.masked or type(item).__name__ == "NAType":
        return math.nan
    if isinstance(item, str | bytes):
        raise TypeError(f"{name} holds text ({item!r}); convert it to numbers first")
    if isinstance(item, numbers.Real | decimal.Decimal) and not isinstance(item, bool):
        return float(item)
    raise TypeError(f"{name} must hold real numbers, but holds a {type(item).__name__}")


def with_masks(values: Any) -> Any:
    """Join the masks that `np.asarray` would drop: those in lists, and in Dask arrays."""
    if type(values) is np.ndarray:
        return values
    if isinstance(getattr(values, "_meta", None), np.ndarray):
        return values.compute()
    if hasattr(values, "toarray"):  # a SciPy sparse matrix
        return values.toarray()
    if not isinstance(values, list | tuple) or not _NESTING.intersection(map(type, values)):
        return values
    parts = [with_masks(part) for part in values]
    if not any(np.ma.is_masked(part) for part in parts) or len(set(map(np.shape, parts))) > 1:
        return values
    return np.ma.array([np.ma.getdata(p) for p in parts], mask=list(map(np.ma.getmaskarray, parts)))


def as_real_array(values: Any, name: str) -> Array:
    """A numeric array of `values`, with no copy if it is one already. Ignores any mask."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a rectangular array; for samples of unequal length, concatenate "
            "them and pass their labels as by="
        ) from error
    if array.dtype == object:
        items = [_object_to_float(item, name) for item in array.flat]
        return np.array(items, dtype=np.float64).reshape(array.shape)
    check_dtype(array.dtype, name)
    return array


def as_floats(values: Any, name: str) -> Floats:
    """`values` in float64, with NaN where they are masked."""
    values = with_masks(values)
    array = as_real_array(values, name).astype(np.float64, copy=False)
    return np.where(values.mask, np.nan, array) if np.ma.is_masked(values) else array


class Samples(NamedTuple):
    """The input seen as one sample a row. `shape` is that of each field of the result."""

    rows: Array
    mask: Array | None
    shape: tuple[int, ...]
    axis: int
    nan_policy: str

    def block(self, rows: slice | int, columns: slice = slice(None)) -> Floats:
        """Contiguous float64 values, NaN where masked. May be a view: do not write to it."""
        values = np.ascontiguousarray(self.rows[rows, columns], dtype=np.float64)
        if self.mask is not None:
            return np.where(self.mask[rows, columns], np.nan, values)
        return values if values.flags.aligned else values.copy()

    def left_out(self, rows: slice | int, columns: slice = slice(None)) -> Array:
        """Which values are masked or were filtered out. No `nan_policy` applies to those."""
        filtered = is_filtered(self.rows[rows, columns])
        return filtered if self.mask is None else filtered | self.mask[rows, columns]

    def index_of(self, row: int, column: int) -> str:
        if not self.shape:
            return f"index {column}"
        index = [int(i) for i in np.unravel_index(row, self.shape)]
        index.insert(self.axis, column)
        return f"index {tuple(index)}"


def check_axis(shape: tuple[int, ...], axis: Any) -> int:
    """The axis as a non-negative number, if it is long enough to test along."""
    if not shape:
        raise ValueError(f"z is a single value; the test needs at least {SMALLEST_SAMPLE}")
    if check_count("axis", axis, -len(shape)) >= len(shape):
        raise ValueError(f"axis {axis} is out of range for z of shape {shape}")
    axis %= len(shape)
    if shape[axis] < SMALLEST_SAMPLE:
        along = f" along axis {axis}" if len(shape) > 1 else ""
        message = f"z has {shape[axis]} value(s){along}; the test needs at least {SMALLEST_SAMPLE}"
        if max(shape) >= SMALLEST_SAMPLE:
            longest = shape.index(max(shape))
            message += f". Its shape is {shape}: pass axis={longest}, or flatten it with ravel()"
        raise ValueError(message)
    return int(axis)


def _as_rows(values: Array, axis: int) -> Array:
    last = values if axis == values.ndim - 1 else np.moveaxis(values, axis, -1)
    return last.reshape(-1, values.shape[axis])


def as_samples(z: Any, axis: int | None, nan_policy: str) -> Samples:
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    z = with_masks(z)
    array = as_real_array(z, "z")
    mask = np.ma.getmaskarray(z) if isinstance(z, np.ma.MaskedArray) and z.mask.any() else None
    if axis is None:
        array = array.reshape(-1)
        axis = 0
    axis = check_axis(array.shape, axis)

    shape = array.shape[:axis] + array.shape[axis + 1 :]
    row_mask = None if mask is None else _as_rows(mask.reshape(array.shape), axis)
    return Samples(_as_rows(array, axis), row_mask, shape, axis, nan_policy)


class Census:
    """Counts of what each sample holds, gathered piece by piece."""

    def __init__(
        self, n_samples: int, length: Any, name_of: Callable[[int], str] | None = None
    ) -> None:
        self.length = length
        self._name_of = name_of
        counts = np.zeros((3, n_samples), dtype=np.int64)
        self.nans = counts[0]
        self.masked = counts[1]
        self.infinities = counts[2]
        self.nonzero = np.zeros(n_samples, dtype=bool)
        self.first_nan = self.first_infinity = ""

    @property
    def n(self) -> Array:
        return self.length - self.nans - self.masked

    def _is_wanted(self, nan_policy: str) -> Array:
        """All samples but those whose NaN propagates."""
        return (self.nans == 0) | (nan_policy == "omit")

    def untestable(self, nan_policy: str) -> Array:
        """Which samples hold an infinity, too few values, or only zeros."""
        is_degenerate = (self.n < SMALLEST_SAMPLE) | ~self.nonzero
        return (self.infinities > 0) | (is_degenerate & self._is_wanted(nan_policy))

    def usable(self, nan_policy: str, shape: tuple[int, ...] = ()) -> Array:
        """Which samples get a result that is not NaN.

        As in SciPy, a bad sample does not stop a batch, unless `nan_policy` says to raise.
        """
        if nan_policy == "raise" or not shape:
            self.refuse_faults(nan_policy, shape)
        return self._is_wanted(nan_policy) & ~self.untestable(nan_policy)

    def refuse_faults(self, nan_policy: str, shape: tuple[int, ...] = ()) -> None:
        could_go_on = bool(shape) and nan_policy == "raise"
        cure = ". With nan_policy='omit', such a sample gets NaN" if could_go_on else ""
        if self.infinities.any():
            raise ValueError(
                f"z holds {self.infinities.sum()} infinite value(s){self.first_infinity}. They "
                "often come from p-values rounded to 0; emtest.z_from_p gives finite z-scores"
                + cure
            )
        if nan_policy == "raise" and self.nans.any():
            raise ValueError(
                f"z holds {self.nans.sum()} NaN value(s){self.first_nan}. "
                "Pass nan_policy='omit' to leave them out"
            )
        n = self.n
        refused = self.untestable(nan_policy)
        if shape:  # a sample that is all masked was left out on purpose
            refused &= n > 0
        if refused.any():
            row = int(refused.argmax())
            place = ", ".join(map(str, np.unravel_index(row, shape))) if shape else ""
            place = self._name_of(row) if self._name_of else place
            name = f"sample {place} of z" if shape else "z"
            if n[row] < SMALLEST_SAMPLE:
                raise ValueError(
                    f"{name} has {n[row]} value(s) that are not missing; "
                    f"the test needs at least {SMALLEST_SAMPLE}{cure}"
                )
            raise ValueError(
                f"{name} is all zeros, so it has no scale; check the input column{cure}"
            )


def _blocks(n_rows: int, length: int) -> Iterator[tuple[slice, slice]]:
    height = max(1, _SCAN_BLOCK // length)
    for row in range(0, n_rows, height):
        for column in range(0, length, _SCAN_BLOCK):
            yield slice(row, row + height), slice(column, column + _SCAN_BLOCK)


def take_census(samples: Samples) -> Census:
    """Read every value once, in bounded memory."""
    census = Census(*samples.rows.shape)

    def first(found: Array, rows: slice, columns: slice) -> str:
        if not found.any():
            return ""
        row, column = divmod(int(found.argmax()), found.shape[1])
        return f", the first at {samples.index_of(rows.start + row, columns.start + column)}"

    for rows, columns in _blocks(*samples.rows.shape):
        values = samples.rows[rows, columns]
        finite = np.isfinite(values)
        if samples.mask is None and np.count_nonzero(finite) == finite.size:
            # The first value nearly always settles it, and saves a second pass.
            census.nonzero[rows] |= values[:, 0] != 0
            if np.count_nonzero(census.nonzero[rows]) < len(values):
                census.nonzero[rows] |= values.any(axis=1)
            continue
        shown = ~samples.left_out(rows, columns)
        nans = np.isnan(values) & shown
        infinities = np.isinf(values) & shown
        census.masked[rows] += (~shown).sum(axis=1)
        census.nans[rows] += nans.sum(axis=1)
        census.infinities[rows] += infinities.sum(axis=1)
        census.nonzero[rows] |= (finite & shown & (values != 0)).any(axis=1)
        census.first_nan = census.first_nan or first(nans, rows, columns)
        census.first_infinity = census.first_infinity or first(infinities, rows, columns)
    return census


def check_one_sample(shape: tuple[int, ...]) -> None:
    if sum(length > 1 for length in shape) > 1:
        raise ValueError(f"z must be one sample, but its shape is {shape}; pass one column")


def one_sample(z: Any, nan_policy: str) -> Floats:
    """A checked 1-D sample in float64, with NaN in the places of values to leave out."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    if isinstance(z, Iterator):
        raise TypeError("this needs the values in memory, not a stream; concatenate its chunks")
    z = with_masks(z)
    check_one_sample(np.shape(z))
    samples = as_samples(z, None, nan_policy)
    take_census(samples).usable(nan_policy)
    return samples.block(0)


def warn_if_small(n: Array) -> None:
    """`n` counts the values of each sample that was tested."""
    if min(n.tolist(), default=math.inf) < SMALLEST_STUDIED:
        warn(
            f"n = {n.min()} is below {SMALLEST_STUDIED}, the smallest size for which the "
            "paper checks the limiting distribution; emtest.monte_carlo_test gives an exact "
            "p-value",
            SmallSampleWarning,
        )
