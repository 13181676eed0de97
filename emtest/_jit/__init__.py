"""Compile options and the on-disk cache, for every kernel."""

import hashlib
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from emtest._core.progress import on_terminal
from emtest._jit.linking import EntryCompiler, InnerCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# `contract` only fuses multiply and add. The other fastmath flags assume that there is no NaN
# or infinity, or reorder sums, which would break the rounding trick in `exp_negative`.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# The kernels have no array expressions to rewrite, and looking for them slows the first run.
_ENTRY = _OPTIONS | {"no_rewrites": True, "no_cfunc_wrapper": True, "pipeline_class": EntryCompiler}
_INNER = {**_ENTRY, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
# Numba compiles a callee again for each literal integer that it is passed. This hides the literal.
plain_int = cast(Callable[[int], int], numba.int64 if not numba.config.DISABLE_JIT else int)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """A `kernel` that is always merged into its caller."""
    return cast(Function, numba.njit(**_INNER, forceinline=True)(function))


def reads(ndim: int, dtype: Any = numba.float64) -> Any:
    """The type of a contiguous input array. Writable arrays match it too."""
    return numba.types.Array(dtype, ndim, "C", readonly=True)


def writes(ndim: int, dtype: Any = numba.float64) -> Any:
    return numba.types.Array(dtype, ndim, "C")


@cache
def _source_fingerprint(folder: Path) -> str:
    """Of all that the kernels in a folder may import."""
    digest, here = hashlib.sha256(), Path(__file__).parent
    for each in (folder, here, here.parent / "_core"):
        for path in sorted(each.glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class _CompileNotice(event.Listener):
    """Numba fires this event only when the cache has no entry."""

    shown = False

    def on_start(self, _: Any) -> None:
        if not _CompileNotice.shown and on_terminal():
            _CompileNotice.shown = True
            print("emtest: compiling for this machine (first use only)...", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


def _compile(function: Any, signature: tuple[Any, ...]) -> Any:
    # Numba checks only the entry's own file for changes, and names cache files after this.
    folder = Path(function.__code__.co_filename).parent
    function.__qualname__ = f"{function.__name__}_{_source_fingerprint(folder)}"
    dispatcher = numba.njit(**_ENTRY)(function)
    with suppress(RuntimeError):  # no folder is writable, so compile in each process
        dispatcher.enable_caching()
    with event.install_listener("numba:compile", _CompileNotice()):
        try:
            try:
                dispatcher.compile(signature)
            except (pickle.UnpicklingError, EOFError):  # a file of the cache is truncated
                dispatcher.recompile()  # with nothing compiled, this only empties the index
                dispatcher.compile(signature)
        except OSError:  # the cache is unreadable, or its disk is full
            if not dispatcher.signatures:
                dispatcher = numba.njit(signature, **_ENTRY)(function)
    dispatcher.disable_compile()
    return dispatcher


def entry(*signature: Any) -> Callable[[Function], Function]:
    """Compile, on first use, a function that Python calls.

    One signature each: processes that race to fill the cache then all write the same thing.
    """

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return np.errstate(all="ignore")(function)  # as compiled code does
        compiled: Any = None
        lock = threading.Lock()

        def call(*arguments: Any) -> Any:
            nonlocal compiled
            if compiled is None:
                with lock:
                    compiled = compiled or _compile(function, signature)
            return compiled(*arguments)

        return cast(Function, call)

    return decorate
