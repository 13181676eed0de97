"""Unaligned reads and writes of several bytes at once. The caller checks the bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from emtest._core.types import Array
from emtest._jit.lowering import broadcast, loading, lowered, storing

WORD, VECTOR = 8, 64
ONE, LINE_FEED = np.uint64(1), 10


@lowered(types.uint64, loading(ir.IntType(8 * WORD), align=1))
def word_at(text: Array, place: int) -> Any:
    return text[place : place + WORD].view(np.uint64)[0]


@lowered(types.none, storing(align=1))
def set_word(text: Array, place: int, word: Any) -> None:
    text[place : place + WORD].view(np.uint64)[0] = word


@lowered(types.int64, lambda builder, bits: builder.cttz(bits, ir.IntType(1)(0)))
def trailing_zeros(bits: Any) -> int:
    return int(np.bitwise_count(~bits & (bits - ONE)))


@lowered(types.int64, lambda builder, bits: builder.ctpop(bits))
def count_ones(bits: Any) -> int:
    return int(np.bitwise_count(bits))


def _comparing(operator: str) -> Callable[..., Any]:
    def emit(builder: Any, text: Any, place: Any, byte: Any) -> Any:
        vector = loading(ir.VectorType(ir.IntType(8), VECTOR), align=1)(builder, text, place)
        others = broadcast(builder, builder.trunc(byte, ir.IntType(8)), VECTOR)
        return builder.bitcast(builder.icmp_unsigned(operator, vector, others), ir.IntType(VECTOR))

    return emit


@lowered(types.uint64, _comparing("=="))
def bytes_equal(text: Array, place: int, byte: int) -> Any:
    """A bit for each byte of a vector."""
    return word_at(np.packbits(text[place : place + VECTOR] == byte, bitorder="little"), 0)


@lowered(types.uint64, _comparing(">"))
def bytes_above(text: Array, place: int, byte: int) -> Any:
    return word_at(np.packbits(text[place : place + VECTOR] > byte, bitorder="little"), 0)
