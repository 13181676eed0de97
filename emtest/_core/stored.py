"""How results are pickled: by their public names, with the number of their format."""

from collections.abc import Callable
from typing import Any, TypeVar

from emtest._core.migrations import FORMAT, upgraded

Class = TypeVar("Class", bound=type)


def public(module: str) -> Callable[[Class], Class]:
    """Name the public module of a class. A pickle then holds that, and no private path."""

    def rename(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return rename


class Stored:
    """Base of the dataclasses that users may pickle."""

    def __getstate__(self: Any) -> dict[str, Any]:
        # Fields only: a cache can be made again, and may be of a private class.
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {"format": FORMAT, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded(type(self).__name__, state))
