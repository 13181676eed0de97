"""Is there any signal among these z-scores? The EM-test of Niu, Li and Fu (2019)."""

import importlib as _importlib
import pkgutil as _pkgutil
import re as _re

__version__ = "0.2.0"

# Each name is imported at its first use, so that the reference and --help never load Numba.
_STUB = _pkgutil.get_data(__name__, "__init__.pyi").decode()
_HOMES = {name: home for home, name in _re.findall(r"from (\S+) import\W+(\w+)", _STUB)}
__all__ = sorted(_HOMES.keys() - {"io", "study"})  # `import *` must not hide Python's own io


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'emtest' has no attribute {name!r}")
    if _HOMES[name] == __name__:
        return _importlib.import_module(f"emtest.{name}")
    return globals().setdefault(name, getattr(_importlib.import_module(_HOMES[name]), name))


def __dir__() -> list[str]:
    return sorted([*_HOMES, "__version__"])
