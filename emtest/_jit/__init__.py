"""Compile options and the on-disk cache, for every kernel."""

import hashlib
import pickle
import sys
import threading
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from emtest._core.progress import on_terminal

Function = TypeVar("Function", bound=Callable[..., Any])

# `contract` only fuses multiply and add. The other fastmath flags assume that there is no NaN
# or infinity, or reorder sums, which would break the rounding trick in `exp_negative`.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_OF_KERNELS = _OPTIONS | {"no_cfunc_wrapper": True}  # it would only take time to compile


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, register_jitable(**_OF_KERNELS)(function))


def inline(function: Function) -> Function:
    """A `kernel` that is always merged into its caller."""
    return cast(Function, register_jitable(**_OF_KERNELS, forceinline=True)(function))


def reads(ndim: int, dtype: Any = numba.float64) -> Any:
    """The type of a contiguous input array. Writable arrays match it too."""
    return numba.types.Array(dtype, ndim, "C", readonly=True)


def writes(ndim: int, dtype: Any = numba.float64) -> Any:
    return numba.types.Array(dtype, ndim, "C")


@cache
def _source_fingerprint(folder: Path) -> str:
    """Of all that the kernels in a folder may import."""
    here = Path(__file__).parent
    shared = [here.parent / "_core" / name for name in ("constants.py", "types.py")]
    digest = hashlib.sha256()
    for path in [*sorted(folder.glob("*.py")), *sorted(here.glob("*.py")), *shared]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


may_compile = ContextVar("may_compile", default=True)


class NotCompiledError(Exception):
    """A kernel is not in the cache, and the caller would rather not wait for it."""


class _OnCompiling(event.Listener):
    """Numba fires this event only when the cache has no entry."""

    has_told = False

    def on_start(self, _: Any) -> None:
        if not may_compile.get():
            raise NotCompiledError
        if not _OnCompiling.has_told and on_terminal():
            _OnCompiling.has_told = True
            print("emtest: compiling for this machine (first use only)...", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


class Entry:
    """A function that Python calls, compiled at its first use."""

    def __init__(self, function: Any, signature: tuple[Any, ...]) -> None:
        self._function = function
        self._signature = signature
        self._compiled: Any = None
        self._is_cached = False
        self._lock = threading.Lock()

    def _through_cache(self) -> Any:
        # Numba checks only the entry's own file for changes, and names cache files after this.
        folder = Path(self._function.__code__.co_filename).parent
        self._function.__qualname__ = f"{self._function.__name__}_{_source_fingerprint(folder)}"
        try:
            return numba.njit(self._signature, cache=True, **_OPTIONS)(self._function)
        except (pickle.UnpicklingError, EOFError):  # a file of the cache is truncated
            # With nothing compiled, this only empties the index.
            numba.njit(cache=True, **_OPTIONS)(self._function).recompile()
            return numba.njit(self._signature, cache=True, **_OPTIONS)(self._function)

    def compile(self) -> bool:
        """Returns whether the cache now holds it."""
        with self._lock:
            if self._compiled is None:
                with event.install_listener("numba:compile", _OnCompiling()):
                    try:
                        self._compiled = self._through_cache()
                        self._is_cached = True
                    except (RuntimeError, OSError):  # no folder is writable, or its disk is full
                        self._compiled = numba.njit(self._signature, **_OPTIONS)(self._function)
        return self._is_cached

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            self.compile()
        return self._compiled(*arguments)


ENTRIES: list[Entry] = []


def entry(*signature: Any) -> Callable[[Function], Function]:
    """One signature each: processes that race to fill the cache then all write the same thing."""

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return np.errstate(all="ignore")(function)  # as compiled code does
        ENTRIES.append(Entry(function, signature))
        return cast(Function, ENTRIES[-1])

    return decorate
