import pytest

from emtest.cli._flags import with_flags
from emtest.io import ReadError


@pytest.fixture(autouse=True)
def worded_for_the_command(monkeypatch):
    """These tests know each cure by its flag."""
    monkeypatch.setattr(ReadError, "__str__", lambda error: with_flags(error.args[0]))
