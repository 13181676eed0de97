"""exp and log for `Lanes`, to a unit or two in the last place. libm's would not vectorise."""

import math

from emtest._jit import inline
from emtest.fast._kernels.lanes import Lanes, magnitude, shift_bits_left, where_less

_LOG_2 = math.log(2)
_LOG_2_HIGH = 0.6931471803691238  # ends in zero bits, so its multiples are exact
_LOG_2_LOW = 1.9082149292705877e-10
# Adding this rounds to an integer, and leaves that integer's exponent field in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_LARGEST_ARGUMENT = 600.0  # keeps later products clear of slow subnormal numbers


@inline
def larger_of(a: Lanes, b: Lanes) -> Lanes:
    return where_less(a, b, b, a)


@inline
def positive_part(x: Lanes) -> Lanes:
    return where_less(0.0, x, x, 0.0)


@inline
def exp_negative(x: Lanes) -> Lanes:
    """exp(-x) for x >= 0, and no less than exp(-600)."""
    x = where_less(x, _LARGEST_ARGUMENT, x, _LARGEST_ARGUMENT)
    rounded = _ROUNDER - x * (1 / _LOG_2)
    halvings = _ROUNDER - rounded
    r = (halvings * _LOG_2_HIGH - x) + halvings * _LOG_2_LOW
    r2 = r * r
    # A Chebyshev fit of (exp(r) - 1 - r) / r² on |r| <= log(2) / 2, in pairs to shorten the chain.
    tail = 2.7620088445409746e-07 + r * 2.510038549551032e-08
    tail = tail * r2 + (2.4801521295954376e-05 + r * 2.7557268459997064e-06)
    tail = tail * r2 + (0.0013888888917213717 + r * 0.00019841269863053618)
    tail = tail * r2 + (0.04166666666662413 + r * 0.008333333333330062)
    tail = tail * r2 + (0.5000000000000001 + r * 0.16666666666666669)
    return (1.0 + (r + tail * r2)) * shift_bits_left(rounded, 52)


@inline
def log1p_unit(x: Lanes) -> Lanes:
    """log(1 + x) for 0 <= x <= 1."""
    knee = 0.41421356237309503  # √2 - 1; above it, work with (1 + x) / 2
    reduced = where_less(x, knee, x, 0.5 * x - 0.5)
    s = reduced / (2.0 + reduced)
    u = s * s
    u2 = u * u
    # log(1 + x) = 2 atanh(s), with a Chebyshev fit of (2 atanh(s) / s - 2) / s².
    tail = (0.18182889455674947 + u * 0.15331710618210773) + u2 * 0.14616585424888623
    tail = tail * u2 + (0.2857142862600327 + u * 0.22222211130259878)
    tail = tail * u2 + (0.666666666666667 + u * 0.39999999999899444)
    return s * (2.0 + u * tail) + where_less(x, knee, 0.0, _LOG_2)


@inline
def mix_with(first: Lanes, second: Lanes, ratio: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """`mix`, given the smaller density over the larger."""
    major = 1.0 / (1.0 + ratio)
    minor = ratio * major
    return (
        where_less(first, second, second, first) + log1p_unit(ratio),
        where_less(first, second, minor, major),
        where_less(first, second, major, minor),
    )


@inline
def mix(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """From two log densities: the log of their sum, and the share of each."""
    return mix_with(first, second, exp_negative(magnitude(second - first)))
