"""The `emtest` command."""

from emtest.cli._main import main

__all__ = ["main"]
