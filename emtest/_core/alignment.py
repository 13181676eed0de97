"""Match arguments by their pandas labels, without importing pandas."""

from typing import Any

from emtest._core.text import nearest

_LABELS_SHOWN = 5


def is_pandas(values: Any) -> bool:
    """Whether this is a Series or a DataFrame."""
    return hasattr(type(values), "iloc")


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
