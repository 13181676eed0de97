"""How results are pickled, and how the pickles of earlier releases are migrated.

A pickle holds its class's public name, the number of its format, and a dict of its values. A
migration is a pure function of that dict. docs/development.md says how to add a format.
"""

import math
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from types import MappingProxyType, ModuleType
from typing import Any, ClassVar, SupportsIndex, TypeAlias, TypeVar

import numpy as np

Class = TypeVar("Class", bound=type)
State: TypeAlias = dict[str, Any]

FORMAT = 6
_PUBLIC_NAMES: dict[type, str] = {}


def public(module: str) -> Callable[[Class], Class]:
    """Name the public module of a class. A pickle then holds that, and the class may move."""

    def register(cls: Class) -> Class:
        _PUBLIC_NAMES[cls] = f"{module}:{cls.__name__}"
        return cls

    return register


def blank(public_name: str) -> Any:
    """An object that waits for its values."""
    return object.__new__(resolve_name(public_name))


class Stored:
    """Base of the dataclasses that users may pickle."""

    # Cached properties that a pickle holds too, as a later release might compute them otherwise.
    _computed: ClassVar[tuple[str, ...]] = ()

    @property
    def retired(self) -> Mapping[str, Any]:
        """Of a result from an earlier release: each stored value whose field went or changed."""
        return MappingProxyType(vars(self).get("retired", {}))

    def _stored_names(self: Any) -> list[str]:
        return [*self.__dataclass_fields__, *self._computed]

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if type(self) not in _PUBLIC_NAMES:  # a user's subclass
            return super().__reduce_ex__(protocol)
        return blank, (_PUBLIC_NAMES[type(self)],), self.__getstate__()

    def __getstate__(self) -> State:
        state = {name: getattr(self, name) for name in self._stored_names()}
        return {"format": FORMAT, "retired": dict(self.retired), **state}

    def __setstate__(self, stored: State) -> None:
        old = dict(stored)
        number = old.pop("format", 0)  # formats 1 to 3 have none, and 5 has the number 4
        if number > FORMAT:
            raise ValueError(
                f"this {type(self).__name__} was stored by a later release of emtest; upgrade to "
                "open it"
            )
        if number == FORMAT:
            vars(self).update(old)
            return
        names = (each.__name__ for each in type(self).__mro__)
        migrated = next((_MIGRATIONS[name] for name in names if name in _MIGRATIONS), dict)(old)
        new = {name: migrated[name] for name in self._stored_names() if name in migrated}
        vars(self).update(new, retired=_retired(old, new))


def _retired(old: State, new: State) -> State:
    """Private values live on in public ones, and a call that was never made has no value."""
    return {
        name: value
        for name, value in old.items()
        if not (name.startswith("_") or isinstance(value, partial))
        and (name not in new or new[name] is not value)
    }


# The modules that old pickles name


# Formats 1 to 3 name each class by its private module. Later ones name only `blank`.
_FORMER_MODULES = """
    _core.blocks _core.labels _core.limit _core.mixture _core.results _core.stored
    analysis._diagnose analysis._discoveries analysis._matrix.result analysis._monte_carlo
    analysis._permutation analysis._zscores.checks.findings analysis._zscores.discoveries
    analysis._zscores.evidence analysis._zscores.findings analysis._zscores.genome
    analysis._zscores.lists.null analysis._zscores.lists.rates analysis._zscores.lists.regions
    analysis._zscores.lists.result analysis._zscores.lists.selection analysis._zscores.mixture_fit
    analysis._zscores.monte_carlo analysis._zscores.ranked analysis._zscores.sample
    analysis._zscores.verdict.evidence analysis._zscores.voxels
    io._common.errors io._datasets.dataset io._errors io._results.zscores io._zscores
    study._police study._power study._reproduce study._size study._tuning
"""
_GONE = "Cutoffs Facts Normal Ranked Sample Selection Tested Voxels fit_mixture"
_HOMES = {  # of the names that `emtest` itself lacks
    "blank": f"{__name__}:blank",
    "_PartlyTested": "numpy:ndarray",
    **dict.fromkeys(_GONE.split(), f"{__name__}:_Gone"),
    **{name: f"emtest.io:{name}" for name in ("Dataset", "ReadError", "UnsignedError")},
    **{
        name: f"emtest.study:{name}"
        for name in ("Comparison", "PoliceExample", "SizeTable", "TuningResult")
    },
}


class _Gone:
    """A private object of format 3. It keeps its attributes, or the items of a named tuple."""

    items: tuple[Any, ...]

    def __new__(cls, *items: Any) -> "_Gone":
        self = super().__new__(cls)
        self.items = items
        return self

    # A list stored its unread arrays as calls of these methods.
    local_fdr = qvalues = selects = print


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in (*_HOMES, *sys.modules["emtest"].__all__):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return resolve_name(_HOMES.get(name, f"emtest:{name}"))


def stand_in_for_former_modules(package: Path) -> None:
    """For `emtest/__init__.py`, which Python runs before it looks for a pickle's module."""
    paths = {Path(*name.split(".")) for name in _FORMER_MODULES.split()}
    for path in paths.union(*(each.parents[:-1] for each in paths)):
        files = (package / path.with_suffix(".py"), package / path / "__init__.py")
        if not any(file.exists() for file in files):
            name = ".".join(["emtest", *path.parts])
            sys.modules[name] = _FormerModule(name)


# The migrations. Each gives today's values, and may leave others in; those are retired.


def _built(name: str, **state: Any) -> Any:
    return resolve_name(f"emtest:{name}")(**state)


def _voxels(stored: Any) -> Any:
    """Format 3 kept an image's whole header."""
    if not isinstance(stored, _Gone):
        return stored
    indices, shape, affine, header = stored.items
    space = {}
    if hasattr(header, "get_sform") and (header["sform_code"] or header["qform_code"]):
        space = {"sform": header.get_sform(coded=True), "qform": header.get_qform(coded=True)}
        space["unit"] = header.get_xyzt_units()[0]
    return _built("Voxels", indices=indices, shape=shape, affine=affine, space=space)


def _scores_of_sample(sample: Any) -> Any:
    """Format 3 kept them in private objects."""
    names = "dependence tails reasons findings signed labels statistics blocks rare genome voxels"
    facts = dict(zip([*names.split(), "recentred"], sample.facts.items, strict=True))
    facts["statistics"] = dict(facts["statistics"])
    facts["effect"] = facts["statistics"].pop("effect", None)
    facts["reasons"] = dict(facts["reasons"])
    facts["voxels"] = _voxels(facts["voxels"])
    if not isinstance(facts["labels"], dict):
        facts["ids"] = facts.pop("labels")
    return _built("ZScores", z=sample.x, **facts)


def _lost_scores(n: int) -> Any:
    """Formats 1 and 2 did not keep them."""
    return _built("ZScores", z=np.full(n, np.nan))


def _zscores(old: State) -> State:
    new = vars(_lost_scores(0)) | {name.lstrip("_"): value for name, value in old.items()}
    if "_reasons" in old:
        new["reasons"] = dict(old["_reasons"])
    return new | {"voxels": _voxels(new["voxels"])}


def _dataset(old: State) -> State:
    return {"voxels": _voxels(old.get("_voxels")), "sheet": {}, "matched": ""} | old


def _test_result(old: State) -> State:
    return {"_labels": None, "_label_names": None, "certified": False} | old


def _estimate(old: State) -> State:
    return old | {"_keeps_roles": False}


def _components(old: State) -> State:
    return {"unit": "sample"} | old


def _regions(old: State) -> State:
    """Format 3 had only the rows that were selected."""
    columns = old["_columns"]
    selected = np.ones(len(next(iter(columns.values()))), dtype=bool)
    return old | {"_columns": columns | {"selected": columns.get("selected", selected)}}


def _evidence(old: State) -> State:
    new = {
        "condition": None,
        "dependence": "unknown",
        "tails": "normal",
        "block_pvalue": None,
        "n_blocks": 0,
        "n_rare": 0,
        "em_without_rare": None,
        "fault": None,
        "withheld": "the input is unreliable" if old["verdict"] == "unreliable" else "",
        "decided_by": None,
        "normal_pvalue": None,
    } | old
    if "condition" not in old and old["verdict"] == "conditional":  # format 2
        simes_rejects = old["theoretical_pvalue"] <= old["significance"]
        new["condition"] = "width" if simes_rejects else "independence"
    if "_tested" in old:
        new["scores"] = _scores_of_sample(old["_tested"].items[0])
    if new.get("scores") is None:
        new |= {"scores": _lost_scores(old["em"].n), "estimate": None, "share": None}
    return new


def _storeys_shares(found: State) -> tuple[float, ...]:
    """Those with which a list's local fdr was computed: under its null, and one as wide at 0."""
    scores, mean = found["scores"], found["null_mean"]
    z = scores.z if scores.rare is None else np.where(scores.rare, np.nan, scores.z)
    inside = z < 0 if scores.one_sided else np.abs(z) < 0.6744897501960817 * found["null_sd"]
    at_0 = 1.0 if scores.recentred else min(2 * (inside.sum() + 1) / max(np.sum(z == z), 1), 1.0)
    share = found.get("null_share", at_0)
    return (share, float(at_0)) if mean and found["null"] != "given" else (share,)


def _discoveries(old: State) -> State:
    # What was still a call, or not yet known, is computed from the scores when it is read.
    stored = {k: v for k, v in old.items() if not isinstance(v, partial)}
    new: State = {
        "n_theoretical": 0,
        "note": "",
        "withheld": "",
        "n_bh_selected": 0,
        "bh_thresholds": (-math.inf, math.inf),
        "within_bh": False,
        "significance": 0.05,
        "least_true": None,
        "_slope": old.get("simes_slope"),
        "rests_on_model": False,
        "_test_significance": None,
    } | stored
    if "null" not in old:  # format 1, whose list rested on the mixture and the EM-test
        fit = old["fit"]
        new |= {"null": "fitted", "null_mean": 0.0, "null_sd": fit.sigma1}
        new["gate_pvalue"] = old["pvalue"]
        new["thresholds"] = (-math.inf, math.inf)
    if "n_selected" not in old:
        new["n_selected"] = int(old["selected"].sum())
    if "_sample" in old:
        new["scores"] = _scores_of_sample(old["_sample"])
        new["withheld"] = "" if old["_selection"] else "the tests gave no ground for a list"
    if new.get("scores") is None:
        new["scores"] = _lost_scores(len(old["selected"]))
        new["bh_qvalue"] = new["scores"].z
    new["_null_shares"] = _storeys_shares(new)
    return new


def _permutation_result(old: State) -> State:
    new = {
        "max_z": float(np.nanmax(abs(old["z"]))),
        "max_pvalue": math.nan,
        "overall_pvalue": old["combined_pvalue"],
        "smallest_pvalue": 1 / (old["n_resamples"] + 1),
        "fwer_pvalues": np.full(len(old["z"]), np.nan),
        "null_max_z": np.empty(0),
        "group_sizes": (),
        "n_samples": 0,
        "n_samples_omitted": 0,
        "findings": [],
        "verdict": "signal" if old["combined_pvalue"] <= 0.05 else "none",
        "conclusion": f"The combined p-value is {old['combined_pvalue']:.3g}.",
        "condition": "depth" if old.get("verdict") == "conditional" else None,  # format 2
        "model_pvalue": math.nan,
        "shift": 0.0,
        "left_out": {},
        "significance": 0.05,
        "route": "shuffles" if math.isnan(old.get("model_pvalue", math.nan)) else "model",
        "term": "",
        "term_df": 1,
        "unit": "sample",
        "n_units": 0,
        "other_tests": [],
        "factors": None,
        "components": _built(
            "Components",
            values=np.empty((0, 0)),
            explained=np.empty(0),
            samples=[],
            groups=[],
            unit="sample",
        ),
        "suggestion": "",
        "cluster_threshold": None,
        "cluster_pvalues": None,
        "tfce_pvalues": None,
        "scores": _built("ZScores", z=old["z"], dependence="correlated"),
        "tested": "",
        "matched": "",
        "factors_applied": True,
        "factors_capped": False,
        "listed_without_factors": None,
        "listed_with_factors": None,
    } | old
    new.setdefault("withheld", "" if new["verdict"] == "signal" else "the answer is not yes")
    if "_tested" in old:
        sample, new["significance"], *_, new["withheld"] = old["_tested"].items
        new["scores"] = _scores_of_sample(sample)
    new["_slope"] = old.get("simes_slope", new["significance"] / old["n"])  # or Simes's own
    return new


_MIGRATIONS: dict[str, Callable[[State], State]] = {
    "Components": _components,
    "Dataset": _dataset,
    "Discoveries": _discoveries,
    "Estimate": _estimate,
    "Evidence": _evidence,
    "HomogeneityResult": _test_result,
    "PermutationResult": _permutation_result,
    "Regions": _regions,
    "ZScores": _zscores,
}
