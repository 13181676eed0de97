"""Primitives that are written in LLVM's own instructions.

Each has a NumPy body, which states its meaning and runs under NUMBA_DISABLE_JIT.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from emtest._jit import Function


def lowered(result: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile calls of the function as `emit(builder, *arguments)`; arrays come as pointers."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = list(arguments)
        for place, kind in enumerate(signature.args):
            if isinstance(kind, types.Array):
                values[place] = context.make_array(kind)(context, builder, values[place]).data
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result is types.none else emitted

    def decorate(function: Function) -> Function:
        type_callable(function)(lambda context: wraps(function)(lambda *_: result))
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return decorate


def address(builder: Any, pointer: Any, start: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [start]), kind.as_pointer())


def loading(kind: Any, align: int) -> Callable[..., Any]:
    return lambda b, array, at: b.load(address(b, array, at, kind), align=align, typ=kind)


def storing(align: int) -> Callable[..., Any]:
    return lambda b, array, at, value: b.store(value, address(b, array, at, value.type), align)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, indices)


def broadcast(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * width)
