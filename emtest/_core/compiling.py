"""Whether a kernel that is not in the cache may be compiled."""

from contextvars import ContextVar

may_compile = ContextVar("may_compile", default=True)


class NotCompiledError(Exception):
    """A kernel is not in the cache, and the caller would rather not wait for it."""
