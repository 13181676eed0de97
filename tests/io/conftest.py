import pytest

import emtest


@pytest.fixture(autouse=True)
def worded_for_the_command():
    """These tests know each cure by its option. test_advice.py has the wording for Python."""
    with emtest.advice_for("command"):
        yield
