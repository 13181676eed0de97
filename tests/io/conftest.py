import pytest

from emtest.analysis._advice import advice_for


@pytest.fixture(autouse=True)
def worded_for_the_command():
    """These tests know each cure by its option. test_advice.py has the wording for Python."""
    with advice_for("command"):
        yield
