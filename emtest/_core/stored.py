"""How results are pickled: by their public names, with the number of their format."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, SupportsIndex, TypeVar

Class = TypeVar("Class", bound=type)

FORMAT = 4
_PUBLIC_NAMES: dict[type, str] = {}


def public(module: str) -> Callable[[Class], Class]:
    """Name the public module of a class. A pickle then holds that, and the class may move."""

    def register(cls: Class) -> Class:
        _PUBLIC_NAMES[cls] = f"{module}:{cls.__name__}"
        return cls

    return register


def blank(public_name: str) -> Any:
    """An object that waits for its fields. Pickles name this function, so it must stay here."""
    return object.__new__(resolve_name(public_name))


class Stored:
    """Base of the dataclasses that users may pickle."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if type(self) not in _PUBLIC_NAMES:  # a user's subclass
            return super().__reduce_ex__(protocol)
        return blank, (_PUBLIC_NAMES[type(self)],), self.__getstate__()

    def __getstate__(self: Any) -> dict[str, Any]:
        # Fields only: a cache can be made again, and may be of a private class.
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {"format": FORMAT, **state}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        state = dict(stored)
        number = state.pop("format", None)
        name = type(self).__name__
        if number is None:
            from emtest._compat.upgrades import upgraded

            state = upgraded(name, state)
        elif number > FORMAT:
            raise ValueError(
                f"this {name} was stored by a later release of emtest; upgrade to open it"
            )
        vars(self).update(state)
