"""The docs' examples run, and their lists are complete."""

import doctest
import inspect
import json
import re
import shlex
import shutil
from dataclasses import fields, is_dataclass

import pytest
from numpydoc.docscrape import NumpyDocString

import emtest
import emtest.cli
from emtest.cli._parser import build_parser
from emtest.io._known_tools import NAMES
from tests.helpers import ROOT, python
from tests.pinned.inputs import write_inputs
from tests.pinned.test_runs import RUNS, WITH_JSON

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name", [name for name in PAGES if re.search("```(py|console)", text(name))]
)
def test_examples(name, command, tmp_path):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    names = {}
    for language, body in BLOCK.findall(text(name)):
        if language == "pycon":
            example, report = doctest.DocTestParser().get_doctest(body, names, name, None, 0), []
            runner = doctest.DocTestRunner(verbose=False)
            assert not runner.run(example, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            names = example.globs
        elif language == "python":
            (tmp_path / "example.py").write_text(body)
            assert python("example.py")
        elif language == "console":
            line, _, expected = body.partition("\n")
            status, out, _ = command(*shlex.split(line)[2:])
            assert status == 0
            assert doctest.OutputChecker().check_output(expected, out, doctest.ELLIPSIS), out


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    broken = []
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(name)):
        target = PAGES[name].parent / (path or name)
        headings = re.findall("^#+ (.*)", text(target.name), re.MULTILINE) if anchor else []
        anchors = [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
        broken += [f"{path}#{anchor}"] * (not target.exists() or anchor not in ["", *anchors])
    assert broken == []


def test_every_option_and_column_name_is_listed():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    options = {option for parser in commands for option in parser._option_string_actions}
    assert options - set(re.findall(r"--[\w-]+", text("command.md"))) == {"-h", "--help"}
    assert set(" ".join(NAMES.values()).split()) <= set(re.findall(r"\w+", text("files.md")))


def named_in_tables(heading):
    """What the first column names, in each table of the docs that has this heading."""
    tables = re.findall(rf"^\| {heading}s? \|.*\n((?:\|.*\n)+)", "".join(map(text, PAGES)), re.M)
    cells = [row.split("|")[1] for table in tables for row in table.splitlines()]
    return set(re.findall(r"`(\w+)`", " ".join(cells)))


def test_every_json_key_and_output_column_of_the_docs_exists(command, tmp_path):
    write_inputs(tmp_path)
    keys, columns = set(), set()
    for name in WITH_JSON:
        for line in command(*shlex.split(RUNS[name]), "--json")[1].splitlines():
            json.loads(line, object_hook=keys.update)
        for path in tmp_path.glob("out*.csv"):
            columns.update(path.read_text("utf-8").partition("\n")[0].split(","))
    for heading, found in {"Key": keys, "Column": columns}.items():
        assert len(named_in_tables(heading)) > 30
        assert named_in_tables(heading) - found == set()


def test_ci_runs_the_readmes_test_command():
    line = next(line for line in text("README.md").splitlines() if "pytest" in line)
    assert line in (ROOT / ".ci" / "run").read_text("utf-8")


MODULES = (emtest, emtest.fast, emtest.reference, emtest.study, emtest.io, emtest.cli)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
}
# These give only their formula, so that several fit on a screen. docs/method.md has their example.
EQUATIONS = [
    name
    for name, value in PUBLIC.items()
    if name.startswith("emtest.reference.") and "z" not in inspect.signature(value).parameters
]
FUNCTIONS = [
    name for name, value in PUBLIC.items() if inspect.isfunction(value) and name not in EQUATIONS
]
RECORDS = [
    name for name, value in PUBLIC.items() if isinstance(value, type) and is_dataclass(value)
]


def documented(docstring, *sections):
    entries = [entry.name for section in sections for entry in docstring[section]]
    return set(re.findall(r"\w+", " ".join(entries)))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_every_section(name):
    docstring = NumpyDocString(inspect.getdoc(PUBLIC[name]))
    assert documented(docstring, "Parameters") == set(inspect.signature(PUBLIC[name]).parameters)
    assert [each for each in ("Returns", "See Also", "Examples") if not docstring[each]] == []


@pytest.mark.parametrize("name", RECORDS)
def test_a_public_class_describes_its_fields(name):
    docstring = NumpyDocString(inspect.getdoc(PUBLIC[name]))
    public = {field.name for field in fields(PUBLIC[name]) if not field.name.startswith("_")}
    assert public <= documented(docstring, "Attributes", "Parameters")
