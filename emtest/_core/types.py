"""Type aliases."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]
NanPolicy: TypeAlias = Literal["raise", "omit", "propagate"]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

# A Python scalar for one sample, an array for many. A union would make every caller narrow it.
PerSample: TypeAlias = Any
