"""Open the pickles of earlier releases. docs/development.md says how to add a format.

Formats 1 to 3 name their classes by private paths, and have no number: their fields tell them
apart. `import emtest` runs this file, so it imports nothing slow until a pickle is opened.
"""

import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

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
    "emtest.analysis._zscores.genome": ("Genome",),
    "emtest.analysis._zscores.lists.selection": ("Selection",),
    "emtest.analysis._zscores.sample": ("Facts", "Sample", "Tested"),
    "emtest.analysis._zscores.voxels": ("Voxels",),
    "emtest.io._results.zscores": ("ZScores",),
}


# Format 3 kept the scores in private objects. These stand-ins only hold their values.


class _Facts(NamedTuple):
    dependence: str
    tails: str
    reasons: dict[str, str]
    findings: Any
    signed: bool
    labels: Any
    columns: dict[str, Any]
    blocks: Any
    rare: Any
    genome: Any
    voxels: Any
    recentred: bool


class _Sample:
    x: Any
    facts: _Facts


class _Tested(NamedTuple):
    sample: _Sample
    significance: float
    em_pvalue: float
    theoretical_pvalue: float
    a_n: float | None
    null: str
    withheld: str


class _Voxels(NamedTuple):
    indices: Any
    shape: tuple[int, ...]
    affine: Any
    header: Any


class _Selection:
    """A list stored its unread arrays as calls of these methods. They are never made."""

    def local_fdr(self) -> None: ...

    def qvalues(self) -> None: ...


_STAND_INS = {
    "Facts": _Facts,
    "Sample": _Sample,
    "Selection": _Selection,
    "Tested": _Tested,
    "Voxels": _Voxels,
}


def _successor(name: str) -> Any:
    """What takes the place of a class in one of the former modules."""
    if name in _STAND_INS:
        return _STAND_INS[name]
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


def _voxels(stored: _Voxels | None) -> Any:
    if stored is None:
        return None
    voxels = import_module("emtest.analysis._zscores.places.voxels")
    space = voxels.space_of(stored.header)
    return voxels.Voxels(stored.indices, stored.shape, stored.affine, space)


def _scores(sample: _Sample) -> Any:
    facts = sample.facts
    statistics = dict(facts.columns)
    effect = statistics.pop("effect", None)
    has_all_labels = not isinstance(facts.labels, dict)
    return _successor("ZScores")(
        z=sample.x,
        ids=facts.labels if has_all_labels else None,
        labels=None if has_all_labels else facts.labels,
        signed=facts.signed,
        findings=facts.findings,
        dependence=facts.dependence,
        tails=facts.tails,
        reasons=dict(facts.reasons),
        effect=effect,
        statistics=statistics,
        blocks=facts.blocks,
        rare=facts.rare,
        genome=facts.genome,
        voxels=_voxels(facts.voxels),
        recentred=facts.recentred,
    )


def _zscores(state: State) -> State:
    state["genome"] = state.pop("_genome", None)
    state["voxels"] = _voxels(state.pop("_voxels", None))
    state["reasons"] = dict(state.pop("_reasons", {}))
    state["labels"] = state.pop("_labels", None)
    state["statistics"] = {}
    return state


def _dataset(state: State) -> State:
    state["voxels"] = _voxels(state.pop("_voxels"))
    state["sheet"] = {}
    return state


def _evidence(state: State) -> State:
    if "condition" not in state and state["verdict"] == "conditional":  # format 2
        simes_rejects = state["theoretical_pvalue"] <= state["significance"]
        state["condition"] = "width" if simes_rejects else "independence"
    if state["verdict"] == "unreliable":
        named = (each for each in state["findings"] if each.message in state["conclusion"])
        state["fault"] = next(named, None)
    tested = state.pop("_tested", None)
    if tested is not None:
        rule = import_module("emtest.analysis._zscores.verdict.rule")
        state["scores"] = _scores(tested.sample)
        state["withheld"] = rule.withheld_by_scores(state["scores"], not tested.withheld)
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
    sample = state.pop("_sample", None)
    selection = state.pop("_selection", None)
    if sample is not None:
        state["scores"] = _scores(sample)
        state["withheld"] = "" if selection else "the tests before it gave no ground for a list"
        if isinstance(state["fit"], partial):
            state["a_n"] = state["fit"].keywords["a_n"]
    # A field that was still a call is computed from the scores when it is read.
    return {name: value for name, value in state.items() if not isinstance(value, partial)}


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
    state["other_tests"] = []
    state["route"] = "shuffles" if math.isnan(state.get("model_pvalue", math.nan)) else "model"
    tested = state.pop("_tested", None)
    if tested is None:
        state["scores"] = _successor("ZScores")(state["z"], dependence="correlated")
        state["withheld"] = "" if state["verdict"] == "signal" else "the answer is not yes"
    else:
        state["scores"] = _scores(tested.sample)
        state["withheld"] = tested.withheld
        state["significance"] = tested.significance
        state["a_n"] = tested.a_n
    return state


# For the classes whose fields have changed. A field that is only new takes its default.
_UPGRADES: dict[str, Callable[[State], State]] = {
    "Dataset": _dataset,
    "Discoveries": _discoveries,
    "Evidence": _evidence,
    "PermutationResult": _permutation_result,
    "ZScores": _zscores,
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
