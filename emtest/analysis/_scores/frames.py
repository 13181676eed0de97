"""pandas and Polars objects as inputs and results, without importing either before it is needed."""

import sys
from typing import Any

import numpy as np

from emtest._core.alignment import is_pandas
from emtest._core.extras import require


def is_index(values: Any) -> bool:
    return "pandas" in sys.modules and isinstance(values, sys.modules["pandas"].Index)


def as_index(labels: Any) -> Any:
    """Only for a caller that was given a pandas object."""
    return sys.modules["pandas"].Index(np.asarray(labels))


def with_index(values: Any, index: Any) -> Any:
    """A Series, if those labels are a pandas index."""
    if not is_index(index):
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
    if hasattr(type(x), "to_pydict"):  # Arrow
        return type(x).from_arrays(list(values.T), x.column_names)
    return values
