"""A message names an option as its reader would write it."""

import inspect
import re
from io import BytesIO

import pytest

import emtest
from emtest.analysis._advice import advice_for, option
from emtest.cli._parser import build_parser
from emtest.io import ReadError, read_dataset, read_zscores
from tests.helpers import ROOT

SOURCE = "".join(path.read_text("utf-8") for path in (ROOT / "emtest").rglob("*.py"))
FLAGS = set(re.findall(r"""\boption\(["'](--[\w-]+)["'][,)]""", SOURCE))


def test_each_option_that_a_message_names_exists_for_both_readers():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    assert len(FLAGS) > 30
    assert {flag for parser in commands for flag in parser._option_string_actions} >= FLAGS

    functions = read_zscores, read_dataset, emtest.permutation_test, emtest.evidence
    names = {name for function in functions for name in inspect.signature(function).parameters}
    names |= {f"emtest.io.{name}" for name in emtest.io.__all__}
    assert {option(flag).partition("=")[0] for flag in FLAGS} <= names


@pytest.mark.parametrize(
    ("value", "in_python", "in_command"),
    [
        (None, "z=", "--z"),
        (3, "z=3", "--z 3"),
        ("a", 'z="a"', "--z a"),
        ("'a'", "z='a'", "--z 'a'"),
    ],
)
def test_values(value, in_python, in_command):
    assert option("--z", value) == in_python
    with advice_for("command"):
        assert option("--z", value) == in_command


@pytest.mark.parametrize(("reader", "cure"), [("python", "decimal="), ("command", "--decimal")])
def test_the_readers_threads_know_who_reads(reader, cure):
    table = b"id\tz\n" + b"a\t1.5\n" * 50_000 + b"b\t2,5\n"
    with advice_for(reader), pytest.raises(ReadError, match=f"pass {cure}$"):
        read_zscores(BytesIO(table))
