"""The inner loops of a permutation test: a matrix product, and z-scores from correlations.

BLAS ties with `multiply` alone, but would start threads of its own under each worker, and could
round differently on each machine of a cluster.
"""

import math

import numpy as np
from numba import int64

from emtest._core.types import Floats
from emtest._jit import entry, inline, reads, writes
from emtest.fast._kernels.lanes import (
    WIDTH,
    Lanes,
    load,
    magnitude,
    prefetch,
    spread,
    store,
    where_less,
)

_ROWS = 6  # their sums fill twelve of AVX2's sixteen registers
# The bounds of a table: of r², and of 1 / df.
LARGEST_SQUARE, LEAST_INVERSE, MOST_INVERSE = range(3)


@entry(reads(2), reads(3), writes(2))
def multiply(x: Floats, panels: Floats, out: Floats) -> None:
    """out = x @ regressors, which are given as panels indexed [panel, sample, regressor in it]."""
    last, n, width = x.shape[0] - 1, x.shape[1], out.shape[1]
    for a in range(0, x.shape[0], _ROWS):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        e, f = min(a + 4, last), min(a + 5, last)
        for panel in range(panels.shape[0]):
            for j in range(panel * WIDTH, _ROWS * n, width):  # a share of the next rows
                prefetch(x, (a + _ROWS) * n + j)
            sum_a = sum_b = sum_c = sum_d = sum_e = sum_f = spread(0.0)
            for j in range(n):
                values = load(panels, (panel * n + j) * WIDTH)
                sum_a, sum_b = sum_a + values * x[a, j], sum_b + values * x[b, j]
                sum_c, sum_d = sum_c + values * x[c, j], sum_d + values * x[d, j]
                sum_e, sum_f = sum_e + values * x[e, j], sum_f + values * x[f, j]
            store(out, a * width + panel * WIDTH, sum_a)
            store(out, b * width + panel * WIDTH, sum_b)
            store(out, c * width + panel * WIDTH, sum_c)
            store(out, d * width + panel * WIDTH, sum_d)
            store(out, e * width + panel * WIDTH, sum_e)
            store(out, f * width + panel * WIDTH, sum_f)


@inline
def _chebyshev_terms(place: Lanes, count: int, terms: Floats) -> None:
    older, newer = spread(1.0), place
    for j in range(count):
        store(terms, j * WIDTH, older)
        older, newer = newer, 2.0 * place * newer - older


@inline
def _series(table: Floats, place: Lanes, terms: Floats) -> Lanes:
    """Clenshaw's sum along the table's rows. `terms` holds the polynomials of its columns."""
    older = newer = spread(0.0)
    for k in range(table.shape[0] - 1, -1, -1):
        coefficient = table[k, 0] - older
        for j in range(1, table.shape[1]):
            coefficient = coefficient + load(terms, j * WIDTH) * table[k, j]
        older, newer = newer, 2.0 * place * newer + coefficient
    return newer - place * older


@inline
def _fill_for_one_df(
    r: Floats, roots: Floats, table: Floats, per_square: float, first: int, done: Floats
) -> None:
    """Each step of Clenshaw's sum waits for the last, so four features' sums take turns."""
    width, last = r.shape[1], r.shape[0] - 1
    for i in range(0, WIDTH, 4):
        for b in range(0, width, WIDTH):
            r0 = load(r, min(first + i, last) * width + b)
            r1 = load(r, min(first + i + 1, last) * width + b)
            r2 = load(r, min(first + i + 2, last) * width + b)
            r3 = load(r, min(first + i + 3, last) * width + b)
            x0, x1 = r0 * r0 * per_square - 1.0, r1 * r1 * per_square - 1.0
            x2, x3 = r2 * r2 * per_square - 1.0, r3 * r3 * per_square - 1.0
            old0 = old1 = old2 = old3 = new0 = new1 = new2 = new3 = spread(0.0)
            for k in range(table.shape[0] - 1, -1, -1):
                old0, new0 = new0, 2.0 * x0 * new0 + (table[k, 0] - old0)
                old1, new1 = new1, 2.0 * x1 * new1 + (table[k, 0] - old1)
                old2, new2 = new2, 2.0 * x2 * new2 + (table[k, 0] - old2)
                old3, new3 = new3, 2.0 * x3 * new3 + (table[k, 0] - old3)
            root, at = load(roots, b), i * width + b
            store(done, at, where_less(x0, 1.0, r0 * root * (new0 - x0 * old0), math.nan))
            store(done, at + width, where_less(x1, 1.0, r1 * root * (new1 - x1 * old1), math.nan))
            at += 2 * width
            store(done, at, where_less(x2, 1.0, r2 * root * (new2 - x2 * old2), math.nan))
            store(done, at + width, where_less(x3, 1.0, r3 * root * (new3 - x3 * old3), math.nan))


@inline
def _fill_for_any_df(
    r: Floats, roots: Floats, table: Floats, bounds: Floats, first: int, terms: Floats, done: Floats
) -> None:
    width, per_square = r.shape[1], 2 / bounds[LARGEST_SQUARE]
    middle = (bounds[MOST_INVERSE] + bounds[LEAST_INVERSE]) / 2
    per_half = 2 / (bounds[MOST_INVERSE] - bounds[LEAST_INVERSE])
    for i in range(first, min(first + WIDTH, r.shape[0])):
        for b in range(0, width, WIDTH):
            value = load(r, i * width + b)
            root = load(roots, min(i, roots.shape[0] - 1) * width + b)
            along = value * value * per_square - 1.0
            across = (1.0 / (root * root) - middle) * per_half
            _chebyshev_terms(across, table.shape[1], terms)
            value = value * root * _series(table, along, terms)
            value = where_less(along, 1.0, value, math.nan)
            value = where_less(magnitude(across), 1.0, value, math.nan)
            store(done, (i - first) * width + b, value)


@entry(reads(2), reads(2), reads(2), reads(1), writes(2), int64)
def look_up(r: Floats, roots: Floats, table: Floats, bounds: Floats, z: Floats, start: int) -> bool:
    """z[b, start + i] = r[i, b] √df times the table's series; NaN outside its bounds.

    `roots` holds √df, in one row for all features or in one for each. Returns whether any is NaN.
    """
    terms, done = np.empty(table.shape[1] * WIDTH), np.empty((WIDTH, r.shape[1]))
    has_nan = False
    for first in range(0, r.shape[0], WIDTH):
        if table.shape[1] == 1:
            _fill_for_one_df(r, roots, table, 2 / bounds[LARGEST_SQUARE], first, done)
        else:
            _fill_for_any_df(r, roots, table, bounds, first, terms, done)
        count = min(WIDTH, r.shape[0] - first)
        for b in range(z.shape[0]):
            for i in range(count):
                value = done[i, b]
                z[b, np.uint64(start + first + i)] = value
                has_nan |= math.isnan(value)
    return has_nan
