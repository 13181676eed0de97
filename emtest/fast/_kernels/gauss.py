"""Turn a cell's eight power sums into the four weighted points that have the same sums.

This is Gauss quadrature for the cell's own values, so the weights are positive and the points
lie among the values. A cell with up to four distinct values gets them back.
"""

import math

from emtest._core.types import Floats
from emtest._jit import kernel

ORDER = 4
# Where each part starts in the working space.
NODES, WEIGHTS, _COUPLING, _OLDER, _NEWER, WORK_SIZE = range(0, 12 * ORDER, 2 * ORDER)
_ROUNDING_NOISE = 1e-14  # in a norm computed from power sums of at most 1
_DECOUPLED = 1e-16  # rounding, beside nodes of at most 1
_MOST_SWEEPS = 30 * ORDER  # the usual allowance for the QR iteration
EDGE = 1 + 1e-9  # of a cell, with room for rounding


@kernel
def _recurrence(sums: Floats, start: int, order: int, work: Floats) -> int:
    """Chebyshev's algorithm for the Jacobi matrix. Stops where the sums hold no more."""
    for i in range(2 * ORDER):
        work[_OLDER + i] = 0.0
        work[_NEWER + i] = sums[start + i] / sums[start]
    centre, ratio, drift = work[_NEWER + 1], 0.0, work[_NEWER + 1]
    work[NODES] = centre
    for k in range(1, order):
        previous_norm = work[_NEWER + k - 1]
        for i in range(k, 2 * ORDER - k):
            newer = work[_NEWER + i]
            work[_NEWER + i] = work[_NEWER + i + 1] - centre * newer - ratio * work[_OLDER + i]
            work[_OLDER + i] = newer
        norm = work[_NEWER + k]
        if not norm > _ROUNDING_NOISE:
            return k
        ratio = norm / previous_norm
        new_drift = work[_NEWER + k + 1] / norm
        centre, drift = new_drift - drift, new_drift
        work[NODES + k] = centre
        work[_COUPLING + k - 1] = math.sqrt(ratio)
    return order


@kernel
def _diagonalise(size: int, work: Floats) -> None:
    """Shifted QR steps on the Jacobi matrix, keeping the eigenvectors' first components."""
    for i in range(size):
        work[WEIGHTS + i] = 1.0 if i == 0 else 0.0
    last = size - 1
    for _ in range(_MOST_SWEEPS):
        while last > 0 and abs(work[_COUPLING + last - 1]) < _DECOUPLED:
            last -= 1
        if last == 0:
            return
        first = last - 1
        while first > 0 and abs(work[_COUPLING + first - 1]) >= _DECOUPLED:
            first -= 1
        gap = 0.5 * (work[NODES + last - 1] - work[NODES + last])
        square = work[_COUPLING + last - 1] * work[_COUPLING + last - 1]
        root = math.copysign(math.sqrt(gap * gap + square), gap)
        shift = work[NODES + last] - square / (gap + root)
        keep, bulge = work[NODES + first] - shift, work[_COUPLING + first]
        for i in range(first, last):
            length = math.sqrt(keep * keep + bulge * bulge)
            cos, sin = keep / length, bulge / length
            if i > first:
                work[_COUPLING + i - 1] = length
            upper, lower, between = work[NODES + i], work[NODES + i + 1], work[_COUPLING + i]
            turn = sin * (lower - upper) + 2 * cos * between
            work[NODES + i], work[NODES + i + 1] = upper + sin * turn, lower - sin * turn
            keep = work[_COUPLING + i] = cos * turn - between
            if i + 1 < last:
                bulge = sin * work[_COUPLING + i + 1]
                work[_COUPLING + i + 1] *= cos
            left, right = work[WEIGHTS + i], work[WEIGHTS + i + 1]
            work[WEIGHTS + i] = cos * left + sin * right
            work[WEIGHTS + i + 1] = cos * right - sin * left


@kernel
def gauss_rule(sums: Floats, start: int, work: Floats) -> int:
    """Leave ascending nodes in [-1, 1] and their weights in `work`, and return how many."""
    size = ORDER
    while True:
        size = _recurrence(sums, start, size, work)
        _diagonalise(size, work)
        inside = True
        for i in range(size):
            inside &= abs(work[NODES + i]) <= EDGE
        if inside or size == 1:
            break
        size -= 1  # only rounding noise in the highest sums can put a node outside
    for i in range(size):
        node, weight = work[NODES + i], sums[start] * work[WEIGHTS + i] * work[WEIGHTS + i]
        place = i
        while place > 0 and work[NODES + place - 1] > node:
            work[NODES + place] = work[NODES + place - 1]
            work[WEIGHTS + place] = work[WEIGHTS + place - 1]
            place -= 1
        work[NODES + place], work[WEIGHTS + place] = node, weight
    return size
