"""The library names arguments, and the command shows its flags in their place."""

import inspect
import re

import pytest

import emtest
from emtest.cli._flags import with_flags
from emtest.cli._parser import build_parser
from emtest.io import read_dataset, read_zscores, read_zscores_by
from tests.helpers import ROOT

SOURCE = "".join(path.read_text("utf-8") for path in (ROOT / "emtest").rglob("*.py"))
ARGUMENTS = set(re.findall(r"`([a-z][a-z0-9_]*)=[^`\n]*`", SOURCE)) - {"certify"}


def test_each_argument_that_a_message_names_exists_for_both_readers():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for parser in commands for flag in parser._option_string_actions}
    assert len(ARGUMENTS) > 30
    assert {with_flags(f"`{name}=`") for name in ARGUMENTS} - flags == set()
    functions = (
        read_zscores,
        read_zscores_by,
        read_dataset,
        emtest.permutation_test,
        emtest.evidence,
    )
    names = {name for function in functions for name in inspect.signature(function).parameters}
    assert ARGUMENTS - names == set()


@pytest.mark.parametrize(
    ("in_python", "in_command"),
    [
        ("pass `z=` or `z=3`", "pass --z or --z 3"),
        ('`tails="normal"`', "--tails normal"),
        ("`equal_var=False`", "--welch"),
        ("`subjects=samples['donor id']`", "--subject-column 'donor id'"),
        ("`where={'term': 'age'}`", "--where 'term=age'"),
        ("`emtest.io.read_zscores_by(by='term')`", "--by 'term'"),
        ("use `emtest.log_counts`", "use --counts"),
        ("the gene 'z=3'", "the gene 'z=3'"),
    ],
)
def test_values(in_python, in_command):
    assert with_flags(in_python) == in_command
