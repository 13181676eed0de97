"""Type aliases."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]
NanPolicy: TypeAlias = Literal["raise", "omit", "propagate"]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

Numbers: TypeAlias = Sequence[float] | NDArray[np.floating[Any]]

# A field of a result is a Python scalar for one sample, and an array for many. Only the input's
# shape at run time tells which, and a union would make every caller narrow it. So type checkers see
# a type that is both, which allows either use and still catches a wrong one.
if TYPE_CHECKING:

    class FlagOrArray(bool, NDArray[np.bool_]):  # type: ignore[misc]
        def __invert__(self) -> Self: ...

    class FloatOrArray(float, NDArray[np.float64]):  # type: ignore[misc]
        def __lt__(self, other: Any) -> FlagOrArray: ...
        def __le__(self, other: Any) -> FlagOrArray: ...
        def __gt__(self, other: Any) -> FlagOrArray: ...
        def __ge__(self, other: Any) -> FlagOrArray: ...
        def __neg__(self) -> Self: ...

    class CountOrArray(int, NDArray[np.int64]): ...  # type: ignore[misc]

else:
    FlagOrArray = FloatOrArray = CountOrArray = Any

PerSample: TypeAlias = Any  # a parameter, which may be an array that broadcasts
