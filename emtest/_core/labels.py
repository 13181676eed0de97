"""Match arguments by their pandas labels, without importing pandas."""

import sys
from difflib import get_close_matches
from typing import Any

import numpy as np

_SHOWN = 5
_FILTERED = "emtest_filtered"


def index_of(values: Any, axis: int = 0) -> Any:
    """The labels along an axis of a Series or a DataFrame; None for anything else."""
    axes = values.axes if hasattr(type(values), "iloc") else ()
    return axes[axis] if axis < len(axes) else None


def _numbers_rows(index: Any) -> bool:
    return index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique


def _is_default(index: Any) -> bool:
    return _numbers_rows(index) and (not len(index) or (index[0], index[-1]) == (0, len(index) - 1))


def aligned(values: Any, name: str, target: Any, owner: str, axis: int = 0) -> Any:
    """`values` in the order of the labels `target`, which belong to `owner`.

    Where just one of the two has names, and the other mere row numbers, they pair by position.
    """
    index = index_of(values, axis)
    if index is None or target is None or index.equals(target):
        return values
    if index.is_unique and target.is_unique and target.isin(index).all():
        return values.take(index.get_indexer(target), axis=axis)
    if not target.isin(index).any() and (_numbers_rows(index) or _is_default(target)):
        return values
    spare = index[~index.isin(target)].tolist()
    lacking = ", ".join(
        f"{name!r}{nearest(name, spare)}" for name in target[~target.isin(index)][:_SHOWN].tolist()
    )
    problem = f"lacks {lacking}" if lacking else "repeats some, in another order"
    raise ValueError(
        f"the labels of {name} do not match those of {owner}: it {problem}. Give both the same "
        f"labels, or pass {name}.to_numpy() to pair them by position"
    )


def category_order(labels: Any) -> list[Any] | None:
    """The categories of an ordered pandas Categorical or a Polars Enum."""
    dtype: Any = getattr(labels, "dtype", None)
    if getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum":
        return list(dtype.categories)
    return None


class _PartlyTested(np.ndarray):
    """Scores whose NaN stand for features that were filtered out, and are no fault."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if not array.ndim else array.view(np.ndarray)


def labelled_scores(values: Any, index: Any, filtered: bool = False) -> Any:
    """A Series, if there is an index. With `filtered`, the tests leave out its NaN unasked."""
    if index is None:
        return values.view(_PartlyTested) if filtered else values
    series = sys.modules["pandas"].Series(values, index)
    series.attrs.update({_FILTERED: True} if filtered else {})
    return series


def is_partly_tested(values: Any) -> bool:
    marked = hasattr(type(values), "iloc") and _FILTERED in values.attrs
    return marked or isinstance(values, _PartlyTested)


def labelled_like(x: Any, values: Any) -> Any:
    """A matrix in the kind of data frame that x is, if it is one."""
    if hasattr(type(x), "iloc"):
        return type(x)(values, index=x.index, columns=x.columns)
    return type(x)(values, x.columns, orient="row") if hasattr(type(x), "lazy") else values


def names_of(x: Any, axis: int) -> Any:
    """The labels of a matrix's features or samples, from pandas or from `emtest.io.Dataset`."""
    index = index_of(x, axis)
    return getattr(x, ("ids", "samples")[axis], None) if index is None else index


def nearest(name: Any, known: Any) -> str:
    """A hint to follow a name that does not match, or ""."""
    names = {str(each).casefold(): each for each in known}
    close = get_close_matches(str(name).casefold(), names, 1)
    return f" (did you mean {names[close[0]]!r}?)" if close else ""
