"""Eight doubles as one value, so that hot loops use vector instructions by construction.

LLVM splits the vectors to fit any processor.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from emtest._core.types import Array, Floats
from emtest._jit.lowering import address, broadcast, loading, lowered, shuffle, storing

WIDTH = 8
MANTISSA, BIAS = 52, 1023  # the bits of a double below its exponent, and that exponent for 1
SCRATCH = 32 * WIDTH
Lanes: TypeAlias = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_POINTER = ir.DoubleType().as_pointer()
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_spread, _store = partial(broadcast, width=WIDTH), storing(align=8)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("emtest_lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _register_operator(operation: Any, instruction: str) -> None:
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_spread(builder, value) for value in arguments)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    type_callable(operation)(lambda context: lambda a, b: _LANES if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(lower)


_register_operator(operator.add, "fadd")
_register_operator(operator.iadd, "fadd")
_register_operator(operator.sub, "fsub")
_register_operator(operator.mul, "fmul")
_register_operator(operator.truediv, "fdiv")


@lowered(_LANES, loading(_DOUBLES, align=8))
def load(array: Floats, start: int) -> Lanes:
    """Eight values of a contiguous array, from the flat position `start`."""
    return array.reshape(-1)[start : start + WIDTH].copy()


@lowered(types.none, _store)
def store(array: Floats, start: int, values: Lanes) -> None:
    array.reshape(-1)[start : start + WIDTH] = values


def _emit_store_powers(builder: Any, pointer: Any, start: Any, values: Any) -> None:
    half, squares = WIDTH // 2, builder.fmul(values, values)
    for offset in (0, half):
        lanes = [side + offset + i for side in (0, WIDTH) for i in range(half)]
        low = shuffle(builder, ir.Constant(_DOUBLES, [1.0] * WIDTH), values, lanes)
        high = shuffle(builder, squares, builder.fmul(values, squares), lanes)
        rows = shuffle(builder, low, high, [i + half * k for i in range(half) for k in range(half)])
        _store(builder, pointer, builder.add(start, start.type(half * offset)), rows)


@lowered(types.none, _emit_store_powers)
def store_powers(array: Floats, start: int, values: Lanes) -> None:
    """1, d, d² and d³ of each value in turn."""
    powers = [np.ones(WIDTH), values, values * values, values * (values * values)]
    array[start : start + 4 * WIDTH] = np.transpose(powers).ravel()


def _emit_add_twice(builder: Any, table: Any, row: Any, terms: Any, at: Any, factor: Any) -> None:
    half = WIDTH // 2
    read = loading(ir.VectorType(ir.DoubleType(), half), align=8)
    low = read(builder, terms, at)
    high = builder.fmul(low, broadcast(builder, factor, half), flags=("contract",))
    for place, term in ((row, low), (builder.add(row, row.type(half)), high)):
        sums = builder.fadd(read(builder, table, place), term, flags=("contract",))
        _store(builder, table, place, sums)


@lowered(types.none, _emit_add_twice)
def add_twice(table: Floats, row: int, terms: Floats, start: int, factor: float) -> None:
    """Add four terms to a table's row, and after them the same four times a factor."""
    low = terms[start : start + WIDTH // 2]
    table[row : row + WIDTH] += np.r_[low, low * factor]


def _emit_scratch(builder: Any, _: Any) -> Any:
    with builder.goto_entry_block():  # once for each call, even from within a loop
        space = builder.alloca(_DOUBLES, SCRATCH // WIDTH)
    return builder.bitcast(space, _POINTER)


@lowered(types.CPointer(types.float64), _emit_scratch)
def scratch(size: int) -> Floats:
    """Space on the stack for `size` values, at most SCRATCH."""
    return np.empty(size)


@lowered(_LANES, _spread)
def spread(value: float) -> Lanes:
    return np.full(WIDTH, value)


def _emit_total(builder: Any, values: Any) -> Any:
    for distance in (4, 2, 1):
        partners = shuffle(builder, values, values, [i ^ distance for i in range(WIDTH)])
        values = builder.fadd(values, partners)
    return builder.extract_element(values, ir.IntType(32)(0))


@lowered(types.float64, _emit_total)
def total(values: Lanes) -> float:
    return values.sum()


def _emit_where_less(builder: Any, *operands: Any) -> Any:
    a, b, then, otherwise = (_spread(builder, value) for value in operands)
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@lowered(_LANES, _emit_where_less)
def where_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(a < b, then, otherwise)


def _emit_any_less(builder: Any, *operands: Any) -> Any:
    a, b = (_spread(builder, value) for value in operands)
    mask = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


@lowered(types.boolean, _emit_any_less)
def any_less(a: Lanes, b: Lanes) -> bool:
    return bool(np.any(a < b))


def _declared(module: Any, kind: Any, symbol: str) -> Any:
    return module.globals.get(symbol) or ir.Function(module, kind, symbol)


def _built_in(name: str) -> Callable[..., Any]:
    def emit(builder: Any, values: Any) -> Any:
        kind, symbol = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.{name}.v{WIDTH}f64"
        return builder.call(_declared(builder.module, kind, symbol), [values])

    return emit


@lowered(_LANES, _built_in("sqrt"))
def root_of(values: Lanes) -> Lanes:
    return np.sqrt(values)


@lowered(_LANES, _built_in("fabs"))
def magnitude(values: Lanes) -> Lanes:
    return np.abs(values)


def _on_bits(instruction: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        integers = (builder.bitcast(_spread(builder, value), _INTEGERS) for value in operands)
        return builder.bitcast(getattr(builder, instruction)(*integers), _DOUBLES)

    return emit


@lowered(_LANES, _on_bits("or_"))
def or_bits(a: Lanes, b: Lanes) -> Lanes:
    return (a.view(np.int64) | b.view(np.int64)).view(np.float64)


@lowered(_LANES, _on_bits("lshr"))
def shift_bits_right(values: Lanes, places: int) -> Lanes:
    return (values.view(np.uint64) >> np.uint64(places)).view(np.float64)


@lowered(_LANES, _on_bits("shl"))
def shift_bits_left(values: Lanes, places: int) -> Lanes:
    return (values.view(np.int64) << places).view(np.float64)


def _emit_prefetch(builder: Any, pointer: Any, position: Any) -> None:
    place, int32 = address(builder, pointer, position, ir.IntType(8)), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [place.type, int32, int32, int32])
    hint = _declared(builder.module, kind, "llvm.prefetch")
    builder.call(hint, [place, int32(0), int32(0), int32(1)])  # read, once only, data


@lowered(types.none, _emit_prefetch)
def prefetch(array: Floats, position: int) -> None:
    """Ask for a value to be brought into the cache. A position past the end does no harm."""


@lowered(types.int64, lambda builder, value: builder.bitcast(value, ir.IntType(64)))
def bits_of(value: float) -> int:
    return int(np.float64(value).view(np.int64))


@lowered(types.float64, lambda builder, bits: builder.bitcast(bits, ir.DoubleType()))
def from_bits(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@lowered(types.int64, lambda builder, pointer: builder.ptrtoint(pointer, ir.IntType(64)))
def address_of(array: Array) -> int:
    return array.ctypes.data
