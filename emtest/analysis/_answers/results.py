"""What `evidence` and `permutation_test` return."""

from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from emtest._core.estimate import Estimate, Interval
from emtest._core.results import EMTestResult, Record, plain
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Floats
from emtest.analysis import _report as report
from emtest.analysis._answers.case_sets import as_mask
from emtest.analysis._fdr.least_true import least_true
from emtest.analysis._fdr.null import Null, central_share, known_null, standard_null
from emtest.analysis._findings import Finding
from emtest.analysis._models.components import Components
from emtest.analysis._rule import Condition, Verdict
from emtest.analysis._scores.engine import estimate_of
from emtest.analysis._scores.ranked import is_off_scale
from emtest.analysis._scores.zscores import ZScores, deciding, entry, ranked
from emtest.analysis._share import SignalShare


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer(Record):
    """A yes or no, which `discoveries` can follow with a list."""

    verdict: Verdict
    condition: Condition | None
    significance: float
    null: Null
    findings: list[Finding]
    scores: ZScores = field(repr=False)

    @property
    def signal(self) -> bool:
        """Whether the answer is yes."""
        return self.verdict == "signal"

    @property
    def answer(self) -> str:
        """The verdict in a few words, as for a figure's title."""
        return report.ANSWERS[self.verdict]

    @property
    def conclusion(self) -> str:
        """The answer with its premise, or with what would settle it."""
        return report.conclusion(self)

    @property
    def fault(self) -> Finding | None:
        """The finding that made the verdict unreliable."""
        return self.findings[0] if self.verdict == "unreliable" else None

    @property
    def withheld(self) -> str:
        """Why `discoveries` lists nothing; otherwise ""."""
        if self.signal:
            return ""
        return "the answer is not yes" if self.fault is None else "the input is unreliable"

    @cached_property
    def share(self) -> SignalShare | None:
        """The share of signal under the null: 0 if the answer is no, and None if it is withheld."""
        scores = deciding(self.scores)
        if scores is None or self.fault:
            return None
        level = 1 - self.significance
        found = central_share(scores, known_null(scores, self.null), level)
        if self.null == "cautious" and found[2] < 1 and not is_off_scale(ranked(scores)):
            found = min(found, central_share(scores, standard_null(scores), level))
        values: dict[str, Any] = dict(zip(("estimate", "low", "sigma"), found, strict=True))
        if self.verdict == "none":
            values |= {"estimate": 0.0, "low": 0.0}
        if scores.dependence == "correlated":
            values["low"] = None
        values["n"] = ranked(scores).n
        return SignalShare(**values, _labels=None, _label_names=None)

    def _record(self) -> dict[str, Any]:
        share = self.share
        names = ("verdict", "signal", "condition", "conclusion", "significance", "null", "findings")
        record = {name: plain(getattr(self, name)) for name in names}
        return record | {"share": share and {"estimate": share.estimate, "low": share.low}}


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence(Answer):
    """The outcome of `evidence`. `discoveries` takes it.

    Attributes
    ----------
    verdict : {"signal", "none", "conditional", "unreliable"}
        Yes; no; unclear; or withheld, as the input has a fault.
    condition : {"width", "tails", "independence"} or None
        The premise that a yes needs, or what would settle an unclear answer.
    significance : float
    findings : list of Finding
        If the verdict is unreliable, the first is why.
    scores : ZScores
        What was tested, with the `dependence` and `tails` in force.
    decided_by : {"robust", "block", "em", "simes", "normal_simes"} or None
        The test whose rejection gave the verdict.
    em : EMTestResult
        The EM-test, whose p-value assumes independent scores. Without signs, `mlrt_beta`.
    log10_pvalues : dict
        Of each of those tests that was run. `pvalues` has them as they are.
    null : {"theoretical", "cautious", "fitted"} or (mean, sd)
        That of the answer, the list and the share.
    inflation : float
        The genomic inflation factor: the median of z², over that of χ²₁.
    n, n_blocks : int
        The numbers of scores and of their blocks.
    """

    decided_by: str | None
    em: EMTestResult
    log10_pvalues: dict[str, float]
    inflation: float
    n: int
    n_blocks: int

    _computed = ("estimate", "share")

    dependence = property(attrgetter("scores.dependence"), doc="That of the scores.")
    tails = property(attrgetter("scores.tails"), doc="Those of the scores' null.")
    robust_pvalue = entry("pvalues", "robust", "Simes's test of z / max(1, s0).")
    theoretical_pvalue = entry("pvalues", "simes", "Simes's test under N(0, 1).")
    log10_robust_pvalue = entry("log10_pvalues", "robust", "It does not underflow.")
    log10_theoretical_pvalue = entry("log10_pvalues", "simes", "It does not underflow.")
    block_pvalue = entry("pvalues", "block", "The block test's; None with under 20 blocks.")

    @property
    def pvalues(self) -> dict[str, float]:
        """Each test's p-value, by the names of `decided_by`."""
        return {test: 10**value for test, value in self.log10_pvalues.items()}

    @property
    def n_rare(self) -> int:
        """The number of rare variants, which decide nothing."""
        return 0 if self.scores.rare is None else int(np.count_nonzero(self.scores.rare))

    @cached_property
    def estimate(self) -> Estimate | None:
        """From `estimate_mixture`; None for scores that are correlated, unsigned or unreliable."""
        scores = deciding(self.scores)
        if scores is None or self.fault or self.dependence == "correlated" or not scores.signed:
            return None
        return estimate_of(scores.z)

    @property
    def alpha_interval(self) -> Interval | None:
        """That estimate's interval for alpha, at the level 1 - `significance`."""
        if self.estimate is None:
            return None
        return self.estimate._intervals(1 - self.significance, ["alpha"])["alpha"]

    def _estimate_record(self) -> dict[str, Any] | None:
        if self.verdict == "none" or self.estimate is None:
            return None
        names = ("fit", "log_likelihood", "identified", "assumes")
        record = {name: plain(getattr(self.estimate, name)) for name in names}
        level = 1 - self.significance
        return record | {"alpha_interval": self.alpha_interval, "confidence_level": level}

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON, as plain Python values."""
        em = self.em.to_dict()
        em.pop("trace", None)
        if self.dependence == "correlated":  # they would mean nothing
            em["pvalue"] = em["log10_pvalue"] = None
        names = (
            *("decided_by", "dependence", "tails", "inflation", "n", "n_blocks", "n_rare"),
            *("robust_pvalue", "theoretical_pvalue", "block_pvalue"),
            *("log10_robust_pvalue", "log10_theoretical_pvalue"),
        )
        record = self._record() | em | {name: getattr(self, name) for name in names}
        return record | {"estimate": self._estimate_record()}

    def summary(self, *, verbose: bool = False) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text. `verbose` adds the other tests."""
        lines = report.answer_lines(self) + report.evidence_lines(self, verbose)
        return lines + report.finding_lines(self)

    def __str__(self) -> str:
        return format_fields(report.of_scores(self.scores, self.n), self.summary())


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class ShuffledTest(Record):
    """One statistic of a permutation test. `plot` draws it.

    Attributes
    ----------
    name : str
        Its key in `PermutationResult.tests`.
    statistic, pvalue : float
        For the true labels. It is one part of `overall_pvalue`, and no answer by itself.
    null_statistics : ndarray
        For each other labelling.
    """

    name: str
    statistic: float
    pvalue: float
    null_statistics: Floats = field(repr=False)


def _of_test(name: str, attribute: str, doc: str) -> Any:
    return property(lambda result: getattr(result.tests[name], attribute), doc=doc)


def _of_voxels(column: str) -> Any:
    doc = "For images, if asked for: each voxel's family-wise p-value by that test."
    return property(lambda result: result.scores.statistics.get(column), doc=doc)


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class PermutationResult(Answer):
    """The outcome of `permutation_test`. `discoveries` takes it.

    Attributes
    ----------
    verdict : {"signal", "none", "unreliable"}
        Yes; no; or withheld, as the input has a fault.
    condition : {"model"} or None
        "model" for a yes from a design that is too small to shuffle.
    significance : float
    null : {"theoretical", "cautious", "fitted"} or (mean, sd)
        That of the list and the share. The shuffles need none.
    findings : list of Finding
        If the verdict is unreliable, the first is why.
    scores : ZScores
        Those from which a list is made. They differ from `z` where they are recentred or adjusted
        for hidden factors, or where the model decides.
    overall_pvalue : float
        For the smallest p-value of the `tests`, calibrated on the same shuffles. It decides.
    model_pvalue : float
        Simes's test of the moderated t, or NaN. It answers for a design that is too small to
        shuffle, and must confirm the shuffles of Welch's t where the variances differ.
    tests : dict of ShuffledTest
        "em", "scale" and "largest". Hidden factors add "adjusted_em" and so on, and images
        "cluster_mass" and "tfce".
    shuffles, design, features : dict
        How the labels were shuffled, what was tested, and each feature's values. The properties
        below name their entries.
    factors : Components or None
        With `hidden_factors`: those that were found. They are covariates for other tools, as
        surrogate variables are.
    components : Components
        The samples' first principal components, after the covariates.
    shift : float
        What is taken off every effect for the list, so that the bulk lies at 0.
    """

    overall_pvalue: float
    model_pvalue: float
    tests: dict[str, ShuffledTest]
    shuffles: dict[str, Any]
    design: dict[str, Any]
    features: dict[str, Any] = field(repr=False)
    factors: Components | None = field(repr=False)
    components: Components = field(repr=False)
    shift: float

    _computed = ("share",)

    z = entry("features", "z", "The true labels' z-scores; a Series for a DataFrame.")
    fwer_pvalues = entry("features", "fwer_pvalues", "Each feature's family-wise p-value.")
    left_out = entry("features", "left_out", "For images: the voxels not tested, by reason.")
    n_resamples = entry("shuffles", "n_resamples", "The number of other labellings tried.")
    exact = entry("shuffles", "exact", "Whether those were all that there are.")
    smallest_pvalue = entry("shuffles", "smallest_pvalue", "The least that they can give.")
    route = entry("shuffles", "route", 'What gave the answer: "shuffles" or "model".')
    term = entry("design", "term", "The formula's tested term.")
    term_df = entry("design", "term_df", "Its coefficients. With several, z is from F, one-sided.")
    unit = entry("design", "unit", 'What is shuffled: "sample", "pair" or "subject".')
    n_units = entry("design", "n_units", "How many of those there are.")
    n_samples = entry("design", "n_samples", "The number of samples used.")
    n_samples_omitted = entry("design", "n_samples_omitted", "Those left out for a missing value.")
    matched = entry("design", "matched", "How the samples were matched to their sheet.")
    statistic = _of_test("em", "statistic", "The EM-test's.")
    sigma0 = _of_test("scale", "statistic", "The root mean square of `z`.")
    scale_pvalue = _of_test("scale", "pvalue", "Its p-value, which sees dense signal.")
    max_z = _of_test("largest", "statistic", "The largest |z|.")
    max_pvalue = _of_test("largest", "pvalue", "Its p-value, which sees a few strong effects.")
    null_statistics = _of_test("em", "null_statistics", "The EM-test's, for the other labellings.")
    null_sigma0 = _of_test("scale", "null_statistics", "Their root mean squares.")
    null_max_z = _of_test("largest", "null_statistics", "Their largest |z|.")
    cluster_pvalues = _of_voxels("cluster_pvalue")
    tfce_pvalues = _of_voxels("tfce_pvalue")

    @property
    def n(self) -> int:
        """The number of features with a z-score."""
        return int(np.sum(~np.isnan(self.z)))

    @property
    def n_omitted(self) -> int:
        """The number without one."""
        return len(self.z) - self.n

    @property
    def groups(self) -> tuple[Any, ...]:
        """Their labels, if any. z is positive where the second has the larger mean."""
        return tuple(self.design["groups"])

    @property
    def group_sizes(self) -> tuple[int, ...]:
        """The numbers of samples used in them."""
        return tuple(self.design["groups"].values())

    @property
    def tested(self) -> str:
        """In words: the term, its direction, the levels at which it is tested, and the unit."""
        return report.of_design(self.design)

    def least_true(self, selection: Any = None) -> int:
        """At least so many of these features truly differ, with the confidence 1 - `significance`.

        The bound holds for all sets at once, so the set may be chosen after a look at the data.

        Parameters
        ----------
        selection : array_like or Discoveries, optional
            A True or False for each feature, or some features' labels or positions, or a list of
            discoveries. The default is every feature.

        Returns
        -------
        int
            0 unless the answer is yes.

        Notes
        -----
        The bound is the largest, over k, of the set's count of p-values below λk, less k - 1. λ is
        the `significance` quantile of the shuffles' least p_(k) / k. Where the answer rests on the
        model, λ is `significance` over the number of features, by Simes's inequality.

        References
        ----------
        Blanchard, Neuvial and Roquain (2020), Annals of Statistics 48, 1281-1303.

        Examples
        --------
        >>> import emtest, numpy as np
        >>> x = np.random.default_rng(1).normal(size=(500, 20))
        >>> x[:50, 10:] += 3
        >>> result = emtest.permutation_test(x, [0] * 10 + [1] * 10, n_resamples=999, rng=1)
        >>> 40 < result.least_true(range(100)) <= 50, result.least_true(range(100, 500))
        (True, 0)
        """
        z = np.asarray(self.scores.z)
        if selection is not None:
            z = z[as_mask(selection, self.scores)]
        pvalues = standard_null(self.scores).pvalues(z)
        return least_true(pvalues, self.shuffles["slope"]) if self.signal else 0

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON, as plain Python values."""
        names = (
            *("tested", "overall_pvalue", "model_pvalue", "n", "n_omitted", "shift"),
            *("statistic", "sigma0", "scale_pvalue", "max_z", "max_pvalue"),
        )
        record = self._record() | {name: getattr(self, name) for name in names}
        record["tests"] = {
            name: {"statistic": test.statistic, "pvalue": test.pvalue}
            for name, test in self.tests.items()
        }
        record["least_true"] = self.least_true()
        groups = {str(level): size for level, size in self.design["groups"].items()}
        return record | self.shuffles | self.design | {"groups": groups}

    def summary(self, *, verbose: bool = False) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text. `verbose` adds each statistic."""
        lines = report.answer_lines(self) + report.permutation_lines(self, verbose)
        return lines + report.finding_lines(self)

    def __str__(self) -> str:
        return format_fields(f"{self.n:,} features: {self.tested}", self.summary())
