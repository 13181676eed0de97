"""Match arguments by their pandas labels, without importing pandas."""

from typing import Any

_SHOWN = 5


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
    lacking = ", ".join(map(repr, target[~target.isin(index)][:_SHOWN].tolist()))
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
