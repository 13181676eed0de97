"""Match arguments by their pandas labels, without importing pandas."""

import sys
from difflib import get_close_matches
from typing import Any

import numpy as np

from emtest._core.extras import require

_LABELS_SHOWN = 5


def is_pandas(values: Any) -> bool:
    """Whether this is a Series or a DataFrame."""
    return hasattr(type(values), "iloc")


def is_index(values: Any) -> bool:
    return "pandas" in sys.modules and isinstance(values, sys.modules["pandas"].Index)


def as_index(labels: Any) -> Any:
    """Only for a caller that was given a pandas object."""
    return sys.modules["pandas"].Index(np.asarray(labels))


def index_of(values: Any, axis: int = 0) -> Any:
    """The labels along an axis of a Series or a DataFrame; None for anything else."""
    if is_pandas(values) and axis < len(values.axes):
        return values.axes[axis]
    return None


def are_row_numbers(index: Any) -> bool:
    return index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique


def _is_default(index: Any) -> bool:
    if not are_row_numbers(index):
        return False
    return len(index) == 0 or (index[0] == 0 and index[-1] == len(index) - 1)


def _mismatch(index: Any, target: Any) -> str:
    lacking = target[~target.isin(index)][:_LABELS_SHOWN].tolist()
    if not lacking:
        return "repeats some, in another order"
    spare = index[~index.isin(target)].tolist()
    return "lacks " + ", ".join(f"{label!r}{nearest(label, spare)}" for label in lacking)


def aligned(values: Any, name: str, target: Any, owner: str, axis: int = 0) -> Any:
    """`values` in the order of the labels `target`, which belong to `owner`.

    Where just one of the two has names, and the other mere row numbers, they pair by position.
    """
    index = index_of(values, axis)
    if index is None or target is None or index.equals(target):
        return values
    shared = target.isin(index)
    if index.is_unique and target.is_unique and shared.all():
        return values.take(index.get_indexer(target), axis=axis)
    if not shared.any() and (are_row_numbers(index) or _is_default(target)):
        return values
    raise ValueError(
        f"the labels of {name} do not match those of {owner}: it {_mismatch(index, target)}. Give "
        f"both the same labels, or pass {name}.to_numpy() to pair them by position"
    )


def category_order(labels: Any) -> list[Any] | None:
    """The categories of an ordered pandas Categorical or a Polars Enum."""
    dtype: Any = getattr(labels, "dtype", None)
    if getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum":
        return list(dtype.categories)
    return None


def with_index(values: Any, index: Any) -> Any:
    """A Series, if there is an index."""
    if index is None:
        return values
    return sys.modules["pandas"].Series(values, index)


def as_frame(columns: dict[str, Any]) -> Any:
    arrays = {name: np.asanyarray(values) for name, values in columns.items()}
    return require("pandas", "pandas", "to_frame").DataFrame(arrays)


def labelled_like(x: Any, values: Any) -> Any:
    """A matrix in the kind of data frame that x is, if it is one."""
    if is_pandas(x):
        return type(x)(values, index=x.index, columns=x.columns)
    if hasattr(type(x), "lazy"):  # Polars
        return type(x)(values, x.columns, orient="row")
    return values


def nearest(name: Any, known: Any) -> str:
    """A hint to follow a name that does not match, or ""."""
    names = {str(each).casefold(): each for each in known}
    close = get_close_matches(str(name).casefold(), names, 1)
    return f" (did you mean {names[close[0]]!r}?)" if close else ""
