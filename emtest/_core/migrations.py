"""Open the pickles of earlier releases. docs/development.md says how to add a format.

Formats 1 to 3 name their classes by private paths, and have no number: their fields tell them
apart. `import emtest` runs this file, so it imports nothing slow until a pickle is opened.
"""

import math
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeAlias

State: TypeAlias = dict[str, Any]

FORMAT = 4
_DEFAULT_LEVEL = 0.05  # the earlier permutation tests did not store theirs

# Modules that are gone, with the names that pickles look for in them.
_FORMER_MODULES = {
    # Format 1
    "emtest.analysis._diagnose": ("Finding",),
    "emtest.analysis._discoveries": ("Discoveries",),
    "emtest.analysis._monte_carlo": ("MonteCarloResult",),
    "emtest.analysis._permutation": ("PermutationResult",),
    "emtest.io._errors": ("ReadError", "UnsignedError"),
    "emtest.io._zscores": ("ZScores",),
    # Format 2
    "emtest.analysis._zscores.discoveries": ("Discoveries",),
    "emtest.analysis._zscores.evidence": ("Evidence",),
    "emtest.analysis._zscores.findings": ("Finding",),
    # Format 3
    "emtest._core.labels": ("_PartlyTested",),
}


def _successor(name: str) -> Any:
    """What takes the place of a class in one of those modules."""
    if name == "_PartlyTested":
        return import_module("numpy").ndarray
    package = import_module("emtest")
    return getattr(package if name in package.__all__ else package.io, name)


class FormerModules:
    """An import hook that stands in for those modules, which `pickle` imports by name."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in _FORMER_MODULES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # an ordinary empty module

    def exec_module(self, module: ModuleType) -> None:
        for name in _FORMER_MODULES[module.__name__]:
            setattr(module, name, _successor(name))


def _evidence(state: State) -> State:
    if "condition" not in state and state["verdict"] == "conditional":  # format 2
        simes_rejects = state["theoretical_pvalue"] <= state["significance"]
        state["condition"] = "width" if simes_rejects else "independence"
    return state


def _discoveries(state: State) -> State:
    if "null" not in state:  # format 1, whose list rested on the mixture and the EM-test
        state["null"] = "fitted"
        state["null_sd"] = state["fit"].sigma1
        state["null_share"] = 1 - state["fit"].alpha
        state["gate_pvalue"] = state["pvalue"]
        state["thresholds"] = (math.nan, math.nan)
        state["n_theoretical"] = None
    if "n_selected" not in state:
        state["n_selected"] = int(state["selected"].sum())
    return state


def _permutation_result(state: State) -> State:
    if "verdict" not in state:  # format 1, in which the combined p-value decided
        numpy = import_module("numpy")
        rejects = state["combined_pvalue"] <= _DEFAULT_LEVEL
        state["overall_pvalue"] = state["combined_pvalue"]
        state["verdict"] = "signal" if rejects else "none"
        state["conclusion"] = (
            f"The combined p-value is {'at most' if rejects else 'above'} {_DEFAULT_LEVEL}."
        )
        state["max_z"] = float(numpy.nanmax(abs(state["z"])))
        state["fwer_pvalues"] = numpy.empty(0)
        state["null_max_z"] = numpy.empty(0)
        state["findings"] = []
    if "condition" not in state:  # format 2 had one condition
        state["condition"] = "depth" if state["verdict"] == "conditional" else None
        state["left_out"] = {}
    return state


# For the classes whose fields have changed. A field that is only new takes its default.
_UPGRADES: dict[str, Callable[[State], State]] = {
    "Discoveries": _discoveries,
    "Evidence": _evidence,
    "PermutationResult": _permutation_result,
}


def upgraded(class_name: str, stored: State) -> State:
    """The fields of a stored object, as this release has them."""
    state = dict(stored)
    number = state.pop("format", None)
    if number is None and class_name in _UPGRADES:
        return _UPGRADES[class_name](state)
    if number is not None and number > FORMAT:
        raise ValueError(
            f"this {class_name} was stored by a later release of emtest; upgrade to open it"
        )
    return state
