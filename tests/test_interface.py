"""The public names."""

import ast
import importlib
import inspect

import pytest

import emtest
from tests.helpers import ROOT
from tests.test_docs import PUBLIC, RECORDS


def test_the_stub_declares_what_the_package_exports():
    stub = ast.parse((ROOT / "emtest" / "__init__.pyi").read_text(encoding="utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    declared = {alias.asname: node.module for node in imports for alias in node.names}
    assert sorted([*declared, "__version__"]) == dir(emtest)
    for name, module in declared.items():
        assert getattr(importlib.import_module(module), name) is getattr(emtest, name)


INPUTS = {"BetaMixture", "Dataset", "Genome", "Mixture", "NullDistribution", "Voxels", "ZScores"}


@pytest.mark.parametrize("name", [name for name in RECORDS if name.split(".")[-1] not in INPUTS])
def test_a_result_is_frozen_and_keyword_only_with_no_defaults(name):
    assert PUBLIC[name].__dataclass_params__.frozen
    for each in inspect.signature(PUBLIC[name]).parameters.values():
        assert (each.kind, each.default) == (each.KEYWORD_ONLY, each.empty)
