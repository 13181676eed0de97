"""Imports of optional packages."""

import importlib
from types import ModuleType

_EXTRAS = {
    "plot": "matplotlib",
    "cli": "matplotlib pandas pyarrow python-calamine xopen formulaic",
    "formula": "formulaic",
    "nifti": "nibabel",
    "pandas": "pandas",
}


class MissingExtraError(ImportError):
    """An optional package is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra: pip install {_EXTRAS[extra]}"
        ) from error
