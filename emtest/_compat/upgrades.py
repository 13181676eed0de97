"""The fields of a pickle of format 1, 2 or 3, as this release has them.

Those formats have no number: their fields tell them apart.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from emtest._compat import stand_ins
from emtest.analysis._rule import withheld_by_scores
from emtest.analysis._scores.voxels import Voxels, space_of
from emtest.analysis._scores.zscores import ZScores

State: TypeAlias = dict[str, Any]

_DEFAULT_LEVEL = 0.05  # the earlier permutation tests did not store theirs


def _voxels(stored: stand_ins.Voxels | None) -> Any:
    if stored is None:
        return None
    return Voxels(stored.indices, stored.shape, stored.affine, space_of(stored.header))


def _scores(sample: stand_ins.Sample) -> Any:
    facts = sample.facts
    statistics = dict(facts.columns)
    effect = statistics.pop("effect", None)
    has_all_labels = not isinstance(facts.labels, dict)
    return ZScores(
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
        state["scores"] = _scores(tested.sample)
        state["withheld"] = withheld_by_scores(state["scores"], not tested.withheld)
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
        rejects = state["combined_pvalue"] <= _DEFAULT_LEVEL
        state["overall_pvalue"] = state["combined_pvalue"]
        state["verdict"] = "signal" if rejects else "none"
        state["conclusion"] = (
            f"The combined p-value is {'at most' if rejects else 'above'} {_DEFAULT_LEVEL}."
        )
        state["max_z"] = float(np.nanmax(abs(state["z"])))
        state["fwer_pvalues"] = np.empty(0)
        state["null_max_z"] = np.empty(0)
        state["findings"] = []
    if "condition" not in state:  # format 2 had one condition
        state["condition"] = "depth" if state["verdict"] == "conditional" else None
        state["left_out"] = {}
    state["other_tests"] = []
    state["route"] = "shuffles" if math.isnan(state.get("model_pvalue", math.nan)) else "model"
    tested = state.pop("_tested", None)
    if tested is None:
        state["scores"] = ZScores(state["z"], dependence="correlated")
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


def upgraded(class_name: str, state: State) -> State:
    return _UPGRADES[class_name](state) if class_name in _UPGRADES else state
