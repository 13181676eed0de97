"""How results are pickled, and how the pickles of earlier releases are migrated.

A pickle holds its class's public name, the number of its format, and a dict of its values. A
migration is a pure function of that dict. docs/development.md says how to add a format.
"""

import math
import re
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from types import MappingProxyType, ModuleType
from typing import Any, ClassVar, Self, SupportsIndex, TypeAlias, TypeVar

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

    @classmethod
    def _of(cls, values: State) -> Self:
        """With no checks, and several times quicker than a frozen dataclass's constructor."""
        made = object.__new__(cls)
        made.__dict__.update(values)
        return made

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
    """Private objects live on in public ones, and a call that was never made has no value."""
    return {
        name: value
        for name, value in old.items()
        if not isinstance(value, _Gone | partial) and (name not in new or new[name] is not value)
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


def _built(name: str, /, **state: Any) -> Any:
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


def _zscores(old: State) -> State:
    old = {name.lstrip("_"): value for name, value in old.items()}
    kept = ("method", "columns", "rows", "left_out", "notes", "labels", "recentred")
    source = {name: old[name] for name in kept if name in old}
    source["reasons"] = dict(old.get("reasons", {}))
    places = old.get("genome") or _voxels(old.get("voxels"))
    return vars(_built("ZScores", z=old["z"])) | old | {"places": places, "source": source}


def _scores_of(sample: Any, n: int) -> Any:
    """Format 3 kept them in private objects, and formats 1 and 2 not at all."""
    if sample is None:
        return _built("ZScores", z=np.full(n, np.nan))
    if not isinstance(sample, _Gone):
        return sample
    names = "dependence tails reasons findings signed labels statistics blocks rare genome voxels"
    facts = dict(zip([*names.split(), "recentred"], vars(sample)["facts"].items, strict=True))
    facts["statistics"] = dict(facts["statistics"])
    facts["effect"] = facts["statistics"].pop("effect", None)
    if not isinstance(facts["labels"], dict):
        facts["ids"] = facts.pop("labels")
    scores = blank("emtest:ZScores")
    scores.__setstate__(facts | {"z": vars(sample)["x"]})
    return scores


def _dataset(old: State) -> State:
    new = {"voxels": _voxels(old.get("_voxels")), "sheet": {}, "matched": ""} | old
    if "samples" in old["design"]:  # its rows are in the order of the matrix
        new["design"] = old["design"] | {"match": "order"}
    return new


def _regions(old: State) -> State:
    """A table of clusters had rows for several lists; `selected` marks those of the default one."""
    columns = old["_columns"]
    if "selected" not in columns:
        columns = columns | {"selected": np.ones(len(next(iter(columns.values()))), dtype=bool)}
    rate = re.search(r"at FDR ([\d.e-]+)", old["_lines"].get("loci", ""))
    return old | {
        "_columns": columns,
        "listed_by": "fdr",
        "rate": float(rate[1] if rate else "nan"),
    }


def _with_fault_first(old: State, code: str) -> list[Any]:
    """Today an unreliable verdict has its cause as the first finding."""
    findings, conclusion = old.get("findings", []), old.get("conclusion", "")
    named = [each for each in findings if each.message in conclusion or each.code == code]
    named = named or [_built("Finding", code=code, message=conclusion, advice="", accepted=False)]
    return [named[0], *(each for each in findings if each is not named[0])]


def _evidence(old: State) -> State:
    sample = old["_tested"].items[0] if "_tested" in old else old.get("scores")
    scores = _scores_of(sample, old["em"].n)
    has_pvalues = bool({"p", "neg_log10_p", "ln_p"} & set(scores.columns))
    is_vouched = scores.voxels is not None or (has_pvalues and scores.cases != "variants")
    logs = {"em": (old.get("em_without_rare") or old["em"]).log10_pvalue}
    logs |= {"robust": old["log10_robust_pvalue"], "simes": old["log10_theoretical_pvalue"]}
    for test, name in {"block": "block_pvalue", "normal_simes": "normal_pvalue"}.items():
        if old.get(name) is not None:
            logs[test] = math.log10(max(old[name], sys.float_info.min))
    new = {"condition": None, "decided_by": None, "n_blocks": 0} | old
    new |= {"scores": scores, "log10_pvalues": logs, "n": old["em"].n}
    new["null"] = "theoretical" if is_vouched else "cautious"
    if "condition" not in old and old["verdict"] == "conditional":  # format 2
        simes_rejects = old["theoretical_pvalue"] <= old["significance"]
        new["condition"] = "width" if simes_rejects else "independence"
    if new["condition"] == "width" and is_vouched:
        new["verdict"] = "signal"
    if old["verdict"] == "unreliable":
        new["findings"] = _with_fault_first(old, "")
    return new | ({"estimate": None, "share": None} if sample is None else {})


def _storeys_shares(found: State) -> tuple[float, ...]:
    """Those with which a list's local fdr was computed: under its null, and one as wide at 0."""
    scores = found["scores"]
    z = scores.z if scores.rare is None else np.where(scores.rare, np.nan, scores.z)
    inside = z < 0 if scores.one_sided else np.abs(z) < 0.6744897501960817 * found["null_sd"]
    at_0 = 1.0 if scores.recentred else min(2 * (inside.sum() + 1) / max(np.sum(z == z), 1), 1.0)
    share = found.get("null_share", at_0)
    return (share, float(at_0)) if found["null_mean"] and found["null"] != "given" else (share,)


def _discoveries(old: State) -> State:
    # What was still a call is computed from the scores when it is read.
    new = {name: value for name, value in old.items() if not isinstance(value, partial)}
    sample = old.get("_sample", old.get("scores"))
    new["scores"] = _scores_of(sample, len(new.get("selected", ())))
    nothing = (-math.inf, math.inf)
    absent = {"significance": 0.05, "least_true": None, "thresholds": nothing, "withheld": ""}
    absent |= {"bh_thresholds": nothing, "n_bh_selected": 0, "n_theoretical": 0}
    if "null" not in old:  # format 1, whose list rested on the mixture
        absent |= {"null": "fitted", "null_mean": 0.0, "null_sd": old["fit"].sigma1}
    if sample is None:
        absent |= {"n_selected": int(old["selected"].sum()), "bh_qvalue": new["scores"].z}
    if old.get("_selection", True) is None:
        absent["withheld"] = "the tests gave no ground for a list"
    new = absent | new
    new["_basis"] = {
        "is_yes": not new["withheld"],
        "has_rates": True,
        "slope": old.get("simes_slope"),
        "heavy": False,
        "within_bh": old.get("within_bh", False),
        "shares": _storeys_shares(new),
    }
    return new


def _shuffled_tests(old: State) -> State:
    parts = {
        "scale": ("sigma0", "scale_pvalue", "null_sigma0"),
        "largest": ("max_z", "max_pvalue", "null_max_z"),
        "em": ("statistic", "pvalue", "null_statistics"),
    }
    absent = {"max_z": math.nan, "max_pvalue": math.nan, "null_max_z": np.empty(0)}  # in format 1
    values = {name: [(absent | old)[key] for key in keys] for name, keys in parts.items()}
    for test in old.get("other_tests", []):
        name = test.name.removesuffix("-test").lower().replace(" ", "_")
        values[name] = [test.statistic, test.pvalue, test.null_statistics]
    return {
        name: _built(
            "ShuffledTest", name=name, statistic=own, pvalue=pvalue, null_statistics=others
        )
        for name, (own, pvalue, others) in values.items()
    }


def _design(old: State) -> State:
    sizes = old.get("group_sizes") or [0] * len(old["groups"])
    design = {"term": "", "term_df": 1, "unit": "sample", "n_units": 0, "matched": ""}
    design |= {"n_samples": 0, "n_samples_omitted": 0}
    design = {name: old.get(name, absent) for name, absent in design.items()}
    design |= {"column": "", "at": [], "adjusted_for": [], "scores_from": "t"}
    design["within_units"] = design["unit"] == "pair" or "own estimate" in old.get("tested", "")
    design["groups"] = dict(zip(old["groups"], sizes, strict=True))
    design["contrast"] = old.get("tested", "").rpartition("z is positive for ")[2].partition(";")[0]
    design["hidden_factors"] = None
    if (factors := old.get("factors")) is not None:
        design["hidden_factors"] = {
            "count": factors.explained.size,
            "explained": factors.explained.tolist(),
            "applied": old.get("factors_applied", True),
            "capped": old.get("factors_capped", False),
            "listed_without": old.get("listed_without_factors"),
            "listed_with": old.get("listed_with_factors"),
        }
    return design


def _permutation_result(old: State) -> State:
    z = old["z"]
    new: State = {"significance": 0.05, "model_pvalue": math.nan, "shift": 0.0, "factors": None}
    new |= {"condition": None, "findings": [], "overall_pvalue": old["combined_pvalue"]}
    new["verdict"] = "signal" if old["combined_pvalue"] <= 0.05 else "none"  # as in format 1
    new["scores"] = _built("ZScores", z=z, dependence="correlated")
    nothing = {"values": np.empty((0, 0)), "explained": np.empty(0), "samples": [], "groups": []}
    new["components"] = _built("Components", unit="sample", **nothing)
    new |= old
    if "_tested" in old:
        sample, new["significance"], *_ = old["_tested"].items
        new["scores"] = _scores_of(sample, len(z))
    if new["verdict"] == "conditional" and new["condition"] == "model":
        new["verdict"] = "signal"
    elif new["verdict"] in ("conditional", "unreliable"):  # the first was for raw counts
        code = "counts" if new["verdict"] == "conditional" else "labellings"
        new |= {"verdict": "unreliable", "condition": None}
        new["findings"] = _with_fault_first(old, code)
    new["shuffles"] = {
        "route": old.get("route", "shuffles" if math.isnan(new["model_pvalue"]) else "model"),
        "n_resamples": old["n_resamples"],
        "exact": old["exact"],
        "smallest_pvalue": old.get("smallest_pvalue", 1 / (old["n_resamples"] + 1)),
        "slope": old.get("simes_slope", new["significance"] / old["n"]),  # or Simes's own
    }
    fwer_pvalues = old.get("fwer_pvalues", np.full(len(z), np.nan))
    new["features"] = {"z": z, "fwer_pvalues": fwer_pvalues, "left_out": old.get("left_out", {})}
    return new | {"null": "theoretical", "tests": _shuffled_tests(old), "design": _design(old)}


def _with(**absent: Any) -> Callable[[State], State]:
    """For a class that has only gained fields."""
    return lambda old: absent | old


_MIGRATIONS: dict[str, Callable[[State], State]] = {
    "Components": _with(unit="sample"),
    "Dataset": _dataset,
    "Discoveries": _discoveries,
    "Estimate": _with(_keeps_roles=False),
    "Evidence": _evidence,
    "Finding": _with(accepted=False),
    "HomogeneityResult": _with(_labels=None, _label_names=None, certified=False),
    "PermutationResult": _permutation_result,
    "Regions": _regions,
    "ZScores": _zscores,
}
