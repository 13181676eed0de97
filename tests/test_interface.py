"""What a release offered may be added to, and never lost."""

import ast
import importlib

import emtest
from tests import interface
from tests.helpers import ROOT

# These depend on the input, so the signature says None. For plain scores they are as released.
DEFAULTS_NOW_NONE = [
    "emtest.discoveries(method='local_fdr')",
    "emtest.discoveries(null='cautious')",
    "emtest.discoveries(significance=0.05)",
]


def test_nothing_that_was_released_is_lost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = (ROOT / "tests" / "released_interface.txt").read_text("utf-8").splitlines()
    offered = {*interface.library(), *interface.flags(), *interface.outputs()}
    assert len(released) > 500
    assert sorted(set(released) - offered) == DEFAULTS_NOW_NONE


def test_the_stub_declares_what_the_package_exports():
    stub = ast.parse((ROOT / "emtest" / "__init__.pyi").read_text(encoding="utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    declared = {alias.asname: node.module for node in imports for alias in node.names}
    assert sorted([*declared, "__version__"]) == dir(emtest)
    for name, module in declared.items():
        assert getattr(importlib.import_module(module), name) is getattr(emtest, name)
