"""The scores, with all that is known of them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from emtest._core.alignment import aligned, index_of
from emtest._core.blocks import block_codes
from emtest._core.inputs import SMALLEST_SAMPLE, one_sample
from emtest._core.results import plain
from emtest._core.settings import check_choice
from emtest._core.stored import Stored, public
from emtest._core.types import Array, Floats
from emtest.analysis._findings import Finding
from emtest.analysis._scores.frames import as_index, is_index
from emtest.analysis._scores.genome import Genome
from emtest.analysis._scores.ranked import Ranked
from emtest.analysis._scores.voxels import Voxels

Dependence: TypeAlias = Literal["unknown", "independent", "correlated"]
Tails: TypeAlias = Literal["normal", "heavy"]

RARE_COUNT = 50  # of the minor allele; below it, a skewed trait gives the score heavy tails
STRONGEST = 6  # so many cases are named in a report


def entry(holder: str, key: str, doc: str, default: Any = None) -> Any:
    """A property that names an entry of a field which is a dict."""
    return property(lambda self: getattr(self, holder).get(key, default), doc=doc)


@public("emtest")
@dataclass(frozen=True, eq=False)
class ZScores(Stored):
    """Z-scores, with all that is known of them. Every function that takes scores takes these.

    `emtest.io.read_zscores` returns them, and a result shows them as its `scores`. NumPy takes
    them as the array `z`.

    Attributes
    ----------
    z : ndarray
        From a file, one finite value for each row that was not left out, in the file's order.
    ids : array_like or None
        The cases' identifiers. From a file they are a `pyarrow.ChunkedArray` of text, if `ids`
        was passed; they are row numbers if the table has none.
    effect : ndarray or None
        The effects, or the logarithms of ratios. A long table needs `ids` for them.
    dependence : {"unknown", "independent", "correlated"}
    tails : {"normal", "heavy"}
        What the kind of table implies; they are the defaults of `evidence`.
    signed : bool
        False if `z` holds only magnitudes, which the EM-test cannot use.
    one_sided : bool
        Whether only large positive scores are signal, as for those from F.
    cases : {"genes", "variants", "voxels", ""}
        What the scores are of, if the input tells.
    blocks : ndarray or None
        A label for each score, for the block test. Variants with positions get stretches.
    rare : ndarray of bool, or None
        Which variants have a minor allele count under 50. Those decide nothing.
    places : Genome, Voxels or None
        Where the cases lie.
    statistics : dict
        More columns for the table of discoveries, such as `fwer_pvalue`.
    findings : tuple of Finding
        Faults that only the table shows. `evidence` and `diagnose` heed them.
    source : dict
        Where the scores came from. The properties below name its entries.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0.2, mu=1).rvs(2000, rng=1)
    >>> emtest.evidence(emtest.ZScores(z, dependence="independent")).verdict
    'signal'
    """

    z: Floats = field(repr=False)
    ids: Any = field(default=None, repr=False)
    _: KW_ONLY
    effect: Floats | None = field(default=None, repr=False)
    dependence: Dependence = "unknown"
    tails: Tails = "normal"
    signed: bool = True
    one_sided: bool = False
    cases: str = ""
    blocks: Array | None = field(default=None, repr=False)
    rare: Array | None = field(default=None, repr=False)
    places: Genome | Voxels | None = field(default=None, repr=False)
    statistics: dict[str, Array] = field(default_factory=dict, repr=False)
    findings: tuple[Finding, ...] = ()
    source: dict[str, Any] = field(default_factory=dict, repr=False)

    method = entry("source", "method", "Which columns were used, and how.", "")
    columns = entry("source", "columns", "The name of each column used, by role.", {})
    rows = entry("source", "rows", "The number of rows of data in the file.", 0)
    left_out = entry("source", "left_out", "The number of rows without a score, by reason.", {})
    notes = entry("source", "notes", "Anything else that was assumed or treated specially.", ())
    reasons = entry("source", "reasons", "Why `dependence` and `tails` were assumed.", {})
    labels = entry("source", "labels", "What reports call the cases, where there are no `ids`.")
    recentred = entry("source", "recentred", "Whether the effects' mode was taken off.", False)

    @property
    def genome(self) -> Genome | None:
        """The `places` of variants."""
        return self.places if isinstance(self.places, Genome) else None

    @property
    def voxels(self) -> Voxels | None:
        """The `places` of voxels."""
        return self.places if isinstance(self.places, Voxels) else None

    def to_dict(self) -> dict[str, Any]:
        """What was read, and how."""
        names = ("method", "columns", "rows", "left_out", "notes")
        return {name: plain(getattr(self, name)) for name in names}

    @property
    def chromosome(self) -> Array | None:
        """Each variant's chromosome, without a prefix; "" if it is unplaced."""
        return None if self.genome is None else self.genome.to_columns()["chromosome"]

    @property
    def position(self) -> Array | None:
        """Each variant's position in bases; 0 if it is unplaced."""
        return None if self.genome is None else self.genome.position

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.z, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.z)

    # The caches below are read only from what `checked_scores` gives, which cannot change.

    @cached_property
    def _ranked(self) -> Ranked:
        return Ranked.of(self.z)

    @cached_property
    def _without_rare(self) -> "ZScores | None":
        assert self.rare is not None
        z = np.where(self.rare, np.nan, self.z)
        if np.count_nonzero(np.abs(z) > 0) < SMALLEST_SAMPLE:
            return None
        return replace(self, z=z, rare=None)


def ranked(scores: ZScores) -> Ranked:
    return scores._ranked


def deciding(scores: ZScores) -> ZScores | None:
    """The scores that may decide an answer or enter a list, with NaN for the rare variants.

    None if hardly any are left.
    """
    return scores if scores.rare is None else scores._without_rare


def signs_are_arbitrary(scores: ZScores) -> bool:
    """A variant's sign only says which allele was counted, so no answer may depend on it."""
    has_one_direction = any(finding.code == "one_direction" for finding in scores.findings)
    return not scores.signed or scores.cases == "variants" or has_one_direction


def labels_of(scores: ZScores) -> Any:
    return scores.labels if scores.ids is None else scores.ids


def _check_lengths(scores: ZScores, size: int) -> None:
    """`dataclasses.replace` can change one array and leave the others."""
    per_case = {
        "ids": scores.ids,
        "effect": scores.effect,
        "blocks": scores.blocks,
        "rare": scores.rare,
        "genome": scores.position,
        "voxels": None if scores.voxels is None else scores.voxels.indices[0],
        "labels": None if isinstance(scores.labels, Mapping) else scores.labels,
        **scores.statistics,
    }
    mismatches = [
        f"{name} has {len(values):,}"
        for name, values in per_case.items()
        if values is not None and len(values) != size
    ]
    if mismatches:
        raise ValueError(
            f"the lengths do not match: z has {size:,} scores, but {', '.join(mismatches)}; "
            "select the same rows of each, or replace the others with None"
        )


def _frozen(values: Array) -> Array:
    """A result reads its arrays later, when the caller may have changed the originals."""
    if values.flags.owndata and not values.flags.writeable:
        return values
    copy = values.copy()
    copy.flags.writeable = False
    return copy


def in_order_of(scores: ZScores, values: Any, name: str) -> Any:
    """A value for each score. A Series is matched to the scores' identifiers."""
    labels = labels_of(scores)
    index = index_of(values)
    if index is None or labels is None or isinstance(labels, Mapping):
        return values
    if is_index(labels):
        return aligned(values, name, labels, "z")
    # A file's identifiers are text, so a Series that is numbered pairs by position.
    if index.dtype.kind in "iu":
        return values
    target = as_index(labels)
    return aligned(values, name, target, "z") if target.isin(index).any() else values


def checked_scores(
    z: Any,
    nan_policy: str,
    dependence: Dependence | None = None,
    tails: Tails | None = None,
    blocks: Any = None,
) -> ZScores:
    """A checked and read-only copy, with NaN for missing scores. What is given here overrides."""
    scores = z if isinstance(z, ZScores) else ZScores(z)
    values = one_sample(scores.z, nan_policy)
    _check_lengths(scores, values.size)
    if type(scores.z) is np.ndarray and scores.z.ndim == 1 and values.base is scores.z:
        values = scores.z  # and no view of it, as `_frozen` must know who owns the memory
    index = index_of(scores.z)
    if labels_of(scores) is None and index is not None and len(index) == values.size:
        scores = replace(scores, ids=index)

    reasons = dict(scores.reasons)
    for name, value in {"dependence": dependence, "tails": tails}.items():
        if value is not None:
            reasons[name] = "as given"
    findings = scores.findings
    if reasons.get("tails") == "as given":
        findings = tuple(each for each in findings if each.code != "no_frequencies")
    elif any(each.code == "no_frequencies" for each in findings):
        tails = "heavy"
    dependence = scores.dependence if dependence is None else dependence
    check_choice("dependence", dependence, get_args(Dependence))
    check_choice("tails", scores.tails if tails is None else tails, get_args(Tails))

    blocks = scores.blocks if blocks is None else blocks
    if blocks is not None:
        blocks = block_codes(in_order_of(scores, blocks, "blocks"), None, values.size)

    # Who says that the tails are normal vouches for the rare variants too.
    rare = None
    if scores.rare is not None and tails != "normal" and np.any(scores.rare):
        rare = _frozen(np.asarray(in_order_of(scores, scores.rare, "rare"), dtype=bool))

    effect = scores.effect
    if effect is not None:
        effect = _frozen(np.asarray(in_order_of(scores, effect, "effect")))

    return replace(
        scores,
        z=_frozen(values),
        dependence=dependence,
        tails=tails or scores.tails,
        source=scores.source | {"reasons": reasons},
        findings=findings,
        blocks=blocks,
        rare=rare,
        effect=effect,
    )


def place_in_mm(coordinates: Floats) -> str:
    x, y, z = coordinates.round() + 0.0  # which makes -0 into 0
    return f"[{x:.0f},{y:.0f},{z:.0f}] mm"


def label_of(scores: ZScores, index: int) -> str:
    """What to call a case in a report."""
    if scores.voxels is not None:
        return place_in_mm(scores.voxels.millimetres([index])[:, 0])
    labels = labels_of(scores)
    if labels is not None and (not isinstance(labels, Mapping) or index in labels):
        return str(labels[index])
    if scores.genome is None:
        return f"index {index}"
    chromosome = scores.genome.names[scores.genome.chromosome[index]]
    return f"{chromosome}:{scores.genome.position[index]}"


def strongest(scores: ZScores, among: Array | None = None) -> Array:
    """The indices of the few largest scores, among some or all. Of equal ones, the first."""
    if among is not None:
        among = among[~np.isnan(scores.z[among])]
    if scores.one_sided:
        among = np.flatnonzero(~np.isnan(scores.z)) if among is None else among
        return among[np.argsort(-scores.z[among], kind="stable")[:STRONGEST]]
    if among is None:
        z = ranked(scores)
        least = z.nth_size(max(z.n - STRONGEST + 1, 1))
        among = np.flatnonzero((scores.z >= least) | (scores.z <= -least))
    by_size = np.argsort(-np.abs(scores.z[among]), kind="stable")
    return among[by_size[:STRONGEST]]
