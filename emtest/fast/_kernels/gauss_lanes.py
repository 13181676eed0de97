"""The Gauss rules of eight cells at once. A cell on which this falls short goes to `gauss.py`."""

from emtest._core.types import Array, Floats
from emtest._jit import inline, kernel
from emtest.fast._kernels.gauss import EDGE, NODES, ORDER, WEIGHTS, WORK_SIZE, gauss_rule
from emtest.fast._kernels.lanes import (
    WIDTH,
    Lanes,
    load,
    magnitude,
    root_of,
    scratch,
    spread,
    store,
    where_less,
)

RULE_SIZE = 2 * ORDER * WIDTH  # a vector for each node, and then one for each weight
_INNER, _OUTER = 0.589, 1.492  # the nodes for evenly spread values, in standard deviations
_ROUNDS = 7  # all but a few cells of 4 or more values then converge
_CONVERGED = 1e-9  # the last correction; its square is left as the error
_SOUND = 1e-7  # a smaller norm has lost too many digits to rounding

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _recurrence(sums: Floats) -> tuple[Four, Four]:
    """Chebyshev's algorithm: the orthogonal polynomials' centres, and their norms."""
    per_count = 1.0 / load(sums, 0)
    m1 = load(sums, WIDTH) * per_count
    m2 = load(sums, 2 * WIDTH) * per_count
    m3 = load(sums, 3 * WIDTH) * per_count
    m4, m5 = load(sums, 4 * WIDTH) * per_count, load(sums, 5 * WIDTH) * per_count
    m6, m7 = load(sums, 6 * WIDTH) * per_count, load(sums, 7 * WIDTH) * per_count
    # pk, qk and rk are the means of dᵏ times the polynomials of degree 1, 2 and 3.
    p1, p2, p3 = m2 - m1 * m1, m3 - m1 * m2, m4 - m1 * m3
    p4, p5, p6 = m5 - m1 * m4, m6 - m1 * m5, m7 - m1 * m6
    c1 = p2 / p1 - m1
    q2, q3 = p3 - c1 * p2 - p1 * m2, p4 - c1 * p3 - p1 * m3
    q4, q5 = p5 - c1 * p4 - p1 * m4, p6 - c1 * p5 - p1 * m5
    c2, ratio = q3 / q2 - p2 / p1, q2 / p1
    r3, r4 = q4 - c2 * q3 - ratio * p3, q5 - c2 * q4 - ratio * p4
    return (m1, c1, c2, r4 / r3 - q3 / q2), (spread(1.0), p1, q2, r3)


@inline
def _polynomials(x: Lanes, centres: Four, ratios: tuple[Lanes, Lanes, Lanes]) -> Four:
    """Those of degree 1 to 4."""
    (c0, c1, c2, c3), (b1, b2, b3) = centres, ratios
    first = x - c0
    second = (x - c1) * first - b1
    third = (x - c2) * second - b2 * first
    return first, second, third, (x - c3) * third - b3 * second


@inline
def _solve(sums: Floats, rules: Floats, faults: Floats) -> None:
    """The nodes are the quartic's roots, by Weierstrass's iteration; the weights, Christoffel's."""
    centres, (_, h1, h2, h3) = _recurrence(sums)
    ratios, mean, sd = (h1, h2 / h1, h3 / h2), load(sums, WIDTH) / load(sums, 0), root_of(h1)
    x, y, z, w = mean - _OUTER * sd, mean - _INNER * sd, mean + _INNER * sd, mean + _OUTER * sd
    change = spread(0.0)
    for _round in range(_ROUNDS):
        change = spread(0.0)
        for _node in range(ORDER):
            step = _polynomials(x, centres, ratios)[ORDER - 1] / ((x - y) * (x - z) * (x - w))
            x, y, z, w, change = y, z, w, x - step, change + magnitude(step)
    fault = where_less(change, _CONVERGED, where_less(_SOUND, h3, 0.0, 1.0), 1.0)
    below = spread(-EDGE)
    for node in range(ORDER):
        first, second, third, _ = _polynomials(x, centres, ratios)
        inverse = 1.0 + first * first / h1 + second * second / h2 + third * third / h3
        store(rules, node * WIDTH, x)
        store(rules, (ORDER + node) * WIDTH, load(sums, 0) / inverse)
        fault = where_less(below, x, where_less(x, EDGE, fault, 1.0), 1.0)
        below, x, y, z = x, y, z, w
    store(faults, 0, fault)


@kernel
def gauss_rules(table: Floats, rows: Array, first: int, lanes: int, rules: Floats) -> None:
    """Fill `rules` for the table's rows[first : first + lanes]. A node not needed has no weight."""
    sums, faults, work = scratch(WIDTH * WIDTH), scratch(WIDTH), scratch(WORK_SIZE)
    for lane in range(WIDTH):
        for power in range(WIDTH):
            sums[power * WIDTH + lane] = table[WIDTH * rows[first + min(lane, lanes - 1)] + power]
    _solve(sums, rules, faults)
    for lane in range(lanes):
        if faults[lane]:
            size = gauss_rule(table, WIDTH * rows[first + lane], work)
            for node in range(ORDER):
                rules[node * WIDTH + lane] = work[NODES + min(node, size - 1)]
                rules[(ORDER + node) * WIDTH + lane] = work[WEIGHTS + node] if node < size else 0.0
