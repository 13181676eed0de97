"""Unaligned reads and writes of several bytes at once. The caller checks the bounds."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from emtest._core.types import Array

WORD, BLOCK = 8, 64


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _word_at(_: Any, text: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments, ir.IntType(8 * WORD))
        return builder.load(pointer, align=1)

    return numba.uint64(text, numba.int64), generate


def _set_word(_: Any, text: Any, place: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, signature, arguments, ir.IntType(8 * WORD))
        builder.store(arguments[2], pointer, align=1)

    return numba.void(text, numba.int64, numba.uint64), generate


def _comparison(operator: str) -> Any:
    def compare(_: Any, text: Any, place: Any, byte: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = ir.VectorType(ir.IntType(8), BLOCK)
            block = builder.load(_pointer(context, builder, signature, arguments, kind), align=1)
            zeros = ir.Constant(ir.VectorType(ir.IntType(32), BLOCK), None)
            first = builder.insert_element(ir.Constant(kind, None), arguments[2], ir.IntType(32)(0))
            flags = builder.icmp_unsigned(
                operator, block, builder.shuffle_vector(first, first, zeros)
            )
            return builder.bitcast(flags, ir.IntType(BLOCK))

        return numba.uint64(text, numba.int64, numba.uint8), generate

    return intrinsic(compare)


def _plain_set_word(text: Array, place: int, word: Any) -> None:
    text[place : place + WORD].view(np.uint64)[0] = word


def _plain_comparison(compare: Any) -> Any:
    def flags(text: Array, place: int, byte: int) -> Any:
        found = compare(text[place : place + BLOCK], byte)
        return np.packbits(found, bitorder="little").view(np.uint64)[0]

    return flags


def _primitive(compiled: Any, plain: Any) -> Any:
    """The second states the meaning, and runs under NUMBA_DISABLE_JIT."""
    return plain if numba.config.DISABLE_JIT else compiled


word_at = _primitive(intrinsic(_word_at), lambda text, at: text[at : at + WORD].view(np.uint64)[0])
set_word = _primitive(intrinsic(_set_word), _plain_set_word)
trailing_zeros = _primitive(
    numbers.trailing_zeros, lambda x: np.uint64(np.bitwise_count(~x & (x - 1)))
)
# A bit for each byte of a block: whether it equals, or exceeds, the given one.
bytes_equal = _primitive(_comparison("=="), _plain_comparison(np.equal))
bytes_above = _primitive(_comparison(">"), _plain_comparison(np.greater))
