"""Eight doubles as one value, so that hot loops use vector instructions by construction.

LLVM splits the vectors to fit any processor. Each primitive has a NumPy body, which states its
meaning and runs under NUMBA_DISABLE_JIT, and a lowering, which is what compiled code uses.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from emtest._core.types import Array, Floats

WIDTH = 8
MANTISSA, BIAS = 52, 1023  # the bits of a double below its exponent, and that exponent for 1
SCRATCH = 32 * WIDTH
Lanes: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_POINTER = ir.DoubleType().as_pointer()
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("emtest_lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INDICES, order))


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, value, ir.IntType(32)(0)), [0] * WIDTH)


def _lowered(result: Any, arity: int, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile calls of the function as `emit(builder, *arguments)`; arrays come as pointers."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result is types.none else emitted

    def decorate(function: Function) -> Function:
        typers = [
            lambda a: result,
            lambda a, b: result,
            lambda a, b, c: result,
            lambda a, b, c, d: result,
            lambda a, b, c, d, e: result,
        ]
        type_callable(function)(lambda context: typers[arity - 1])
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return decorate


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


def _address(builder: Any, pointer: Any, start: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [start]), vector.as_pointer())


def _emit_load(builder: Any, pointer: Any, start: Any) -> Any:
    return builder.load(_address(builder, pointer, start, _DOUBLES), align=8, typ=_DOUBLES)


@_lowered(_LANES, 2, _emit_load)
def load(array: Floats, start: int) -> Lanes:
    """Eight values of a contiguous array, from the flat position `start`."""
    return array.reshape(-1)[start : start + WIDTH].copy()


def _emit_store(builder: Any, pointer: Any, start: Any, values: Any) -> None:
    builder.store(values, _address(builder, pointer, start, _DOUBLES), align=8)


@_lowered(types.none, 3, _emit_store)
def store(array: Floats, start: int, values: Lanes) -> None:
    array.reshape(-1)[start : start + WIDTH] = values


def _emit_store_powers(builder: Any, pointer: Any, start: Any, values: Any) -> None:
    half, squares = WIDTH // 2, builder.fmul(values, values)
    quad = ir.VectorType(ir.DoubleType(), half * half)

    def pick(first: Any, second: Any, order: list[int]) -> Any:
        return builder.shuffle_vector(
            first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
        )

    for offset in (0, half):
        lanes = [side + offset + i for side in (0, WIDTH) for i in range(half)]
        low = pick(ir.Constant(_DOUBLES, [1.0] * WIDTH), values, lanes)
        high = pick(squares, builder.fmul(values, squares), lanes)
        rows = pick(low, high, [i + half * power for i in range(half) for power in range(half)])
        place = builder.add(start, start.type(half * offset))
        builder.store(rows, _address(builder, pointer, place, quad), align=8)


@_lowered(types.none, 3, _emit_store_powers)
def store_powers(array: Floats, start: int, values: Lanes) -> None:
    """1, d, d² and d³ of each value in turn."""
    powers = [np.ones(WIDTH), values, values * values, values * (values * values)]
    array[start : start + 4 * WIDTH] = np.transpose(powers).ravel()


def _emit_add_twice(
    builder: Any, table: Any, row: Any, terms: Any, start: Any, factor: Any
) -> None:
    half = ir.VectorType(ir.DoubleType(), WIDTH // 2)
    low = builder.load(_address(builder, terms, start, half), align=8, typ=half)
    factors = _spread(builder, factor)
    factors = builder.shuffle_vector(
        factors, factors, ir.Constant(ir.VectorType(ir.IntType(32), half.count), None)
    )
    for offset, term in ((0, low), (half.count, builder.fmul(low, factors, flags=("contract",)))):
        address = _address(builder, table, builder.add(row, row.type(offset)), half)
        sums = builder.fadd(builder.load(address, align=8, typ=half), term, flags=("contract",))
        builder.store(sums, address, align=8)


@_lowered(types.none, 5, _emit_add_twice)
def add_twice(table: Floats, row: int, terms: Floats, start: int, factor: float) -> None:
    """Add four terms to a table's row, and after them the same four times a factor."""
    low = terms[start : start + WIDTH // 2]
    table[row : row + WIDTH] += np.r_[low, low * factor]


def _emit_scratch(builder: Any, _: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once(builder, _DOUBLES, SCRATCH // WIDTH), _POINTER)


@_lowered(types.CPointer(types.float64), 1, _emit_scratch)
def scratch(size: int) -> Floats:
    """Space on the stack for `size` values, at most SCRATCH."""
    return np.empty(size)


@_lowered(_LANES, 1, _spread)
def spread(value: float) -> Lanes:
    return np.full(WIDTH, value)


def _emit_total(builder: Any, values: Any) -> Any:
    for distance in (4, 2, 1):
        partners = _shuffle(builder, values, [i ^ distance for i in range(WIDTH)])
        values = builder.fadd(values, partners)
    return builder.extract_element(values, ir.IntType(32)(0))


@_lowered(types.float64, 1, _emit_total)
def total(values: Lanes) -> float:
    return values.sum()


def _emit_where_less(builder: Any, *operands: Any) -> Any:
    a, b, then, otherwise = (_spread(builder, value) for value in operands)
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@_lowered(_LANES, 4, _emit_where_less)
def where_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(a < b, then, otherwise)


def _built_in(name: str) -> Callable[..., Any]:
    def emit(builder: Any, values: Any) -> Any:
        kind, symbol = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.{name}.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), [values])

    return emit


@_lowered(_LANES, 1, _built_in("sqrt"))
def root_of(values: Lanes) -> Lanes:
    return np.sqrt(values)


@_lowered(_LANES, 1, _built_in("fabs"))
def magnitude(values: Lanes) -> Lanes:
    return np.abs(values)


def _on_bits(instruction: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        integers = (builder.bitcast(_spread(builder, value), _INTEGERS) for value in operands)
        return builder.bitcast(getattr(builder, instruction)(*integers), _DOUBLES)

    return emit


@_lowered(_LANES, 2, _on_bits("or_"))
def or_bits(a: Lanes, b: Lanes) -> Lanes:
    return (a.view(np.int64) | b.view(np.int64)).view(np.float64)


@_lowered(_LANES, 2, _on_bits("lshr"))
def shift_bits_right(values: Lanes, places: int) -> Lanes:
    return (values.view(np.uint64) >> np.uint64(places)).view(np.float64)


@_lowered(_LANES, 2, _on_bits("shl"))
def shift_bits_left(values: Lanes, places: int) -> Lanes:
    return (values.view(np.int64) << places).view(np.float64)


def _emit_prefetch(builder: Any, pointer: Any, position: Any) -> None:
    address, int32 = _address(builder, pointer, position, ir.IntType(8)), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
    builder.call(hint, [address, int32(0), int32(0), int32(1)])  # read, once only, data


@_lowered(types.none, 2, _emit_prefetch)
def prefetch(array: Floats, position: int) -> None:
    """Ask for a value to be brought into the cache. A position past the end does no harm."""


@_lowered(types.int64, 1, lambda builder, value: builder.bitcast(value, ir.IntType(64)))
def bits_of(value: float) -> int:
    return int(np.float64(value).view(np.int64))


@_lowered(types.float64, 1, lambda builder, bits: builder.bitcast(bits, ir.DoubleType()))
def from_bits(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@_lowered(types.int64, 1, lambda builder, pointer: builder.ptrtoint(pointer, ir.IntType(64)))
def address_of(array: Array) -> int:
    return array.ctypes.data
