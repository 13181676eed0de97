"""F for a term with several coefficients, as the z-score Φ⁻¹(1 - p)."""

import numpy as np
from scipy import special

from emtest._core.types import Floats

_LEAST_TAIL = 1e-280  # near where a tail probability underflows
# An F of exactly 0 has no z. Such an F comes from rounded values, and must not pass for an outlier.
_LEAST_LOWER_TAIL = 1e-9


def _log_upper_tail(f: Floats, df1: Floats, df2: Floats) -> Floats:
    if np.all(df1 == 2):  # three groups, for which it has a closed form
        return -df2 / 2 * np.log1p(2 * f / df2)
    f, df1, df2 = np.broadcast_arrays(f, df1, df2)
    tail = special.fdtrc(df1, df2, f)
    logs = np.log(np.maximum(tail, _LEAST_TAIL))
    far = tail < _LEAST_TAIL
    if far.any():  # the incomplete beta function, by its hypergeometric series
        a = df2[far] / 2
        b = df1[far] / 2
        x = a / (a + b * f[far])
        front = a * np.log(x) + b * np.log1p(-x) - np.log(a) - special.betaln(a, b)
        logs[far] = front + np.log(special.hyp2f1(a + b, 1, a + 1, x))
    return logs


def f_to_z(f: Floats, df1: Floats, df2: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        log_tail = _log_upper_tail(f, df1, df2)
    return -special.ndtri_exp(np.minimum(log_tail, -_LEAST_LOWER_TAIL))
