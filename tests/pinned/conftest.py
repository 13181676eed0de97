import math
import re

import pytest

from tests.pinned.inputs import write_inputs

_NUMBER = re.compile(r"((?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?)")


def _are_close(obtained, expected):
    """Counts are equal. A rounded number may also differ by one in its last digit."""
    digits, _, exponent = expected.partition("e")
    decimals = len(digits.partition(".")[2])
    last_digit = 10.0 ** (int(exponent or 0) - decimals) if decimals > 1 else 0.0
    if not decimals and not exponent and "." not in obtained and "e" not in obtained:
        return int(obtained) == int(expected)
    return math.isclose(float(obtained), float(expected), rel_tol=1e-4, abs_tol=1.01 * last_digit)


def _assert_alike(obtained_path, expected_path):
    obtained, expected = (
        _NUMBER.split(" ".join(path.read_text("utf-8").split()))
        for path in (obtained_path, expected_path)
    )
    assert obtained[::2] == expected[::2]
    numbers = zip(expected[::2], obtained[1::2], expected[1::2], strict=False)
    assert [each for each in numbers if not _are_close(*each[1:])] == []


@pytest.fixture
def pin(file_regression):
    """Compare a text with the one that is stored under this name: words exactly, numbers nearly."""

    def check(name, text):
        form = {"encoding": "utf-8", "newline": "\n"}
        file_regression.check(text, basename=name, check_fn=_assert_alike, **form)

    return check


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder
