"""What a permutation test returns."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from emtest._core.results import Record
from emtest._core.settings import DEFAULT_FDR
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Floats
from emtest.analysis._answers.case_sets import as_mask
from emtest.analysis._answers.evidence_result import Answer, ListDefaults
from emtest.analysis._answers.verdict_wording import confidence
from emtest.analysis._fdr.least_true import least_true
from emtest.analysis._fdr.null import standard_null
from emtest.analysis._models.components import Components
from emtest.analysis._rule import Condition, Verdict
from emtest.analysis._scores.findings import Finding
from emtest.analysis._scores.zscores import ZScores
from emtest.analysis._shuffles.cluster_statistics import MASS, TFCE


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class ShuffledTest(Record):
    """One more statistic of a permutation test. `plot` draws it.

    Attributes
    ----------
    name : str
        Such as "adjusted largest", for the largest |z| with the hidden factors taken out.
    statistic, pvalue : float
        For the true labels.
    null_statistics : ndarray
        For each other labelling.
    """

    name: str
    statistic: float
    pvalue: float
    null_statistics: Floats = field(repr=False)


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class PermutationResult(Answer):
    """The outcome of `permutation_test`. `discoveries` takes it.

    Attributes
    ----------
    statistic, sigma0 : float
        The EM-test's statistic and the root mean square s0, for the true labels.
    pvalue : float
        For the statistic: is the shape of the z-scores unusual?
    scale_pvalue : float
        For s0: are they unusually wide? This sees dense signal, to which the statistic is blind.
    n, n_omitted : int
        The numbers of features with and without a z-score.
    n_resamples : int
        The number of other labellings tried.
    exact : bool
        Whether those were all that there are.
    groups : tuple
        The two labels, if any. z is positive where the second has the larger mean.
    z, null_statistics, null_sigma0 : ndarray
        The true labels' z-scores, and the statistic and s0 of each other labelling. For a
        DataFrame, `z` and `fwer_pvalues` are Series.
    max_z, max_pvalue : float
        The largest |z|, and its p-value. This sees a few strong effects.
    overall_pvalue : float
        For the smallest of the three p-values, calibrated on the same shuffles. It decides.
    smallest_pvalue : float
        The least that this many labellings can give.
    fwer_pvalues, null_max_z : ndarray
        Each feature's family-wise p-value, and the largest |z| of each other labelling.
    verdict : {"signal", "conditional", "unreliable", "none"}
        "unreliable" if there are too few resamples or labellings to reject at the level, if one
        unit carries the comparison, or if only the model rejects and the design lacks replicates.
    condition : {"model", "depth"} or None
        The kind of a conditional verdict: the design is too small for shuffles to reject, but the
        moderated t does; or the samples' totals differ with the design.
    model_pvalue : float
        For such a small design, Simes's test of the moderated t, which then gives the list too.
        For Welch's t it must also confirm the shuffles, where the groups' variances differ.
    shift : float
        What is taken off every effect for the list, so that the bulk lies at 0.
    left_out : dict
        For images: the number of voxels that were not tested, by reason.
    conclusion : str
    findings : list of Finding
        Cautions about the matrix.
    group_sizes : tuple of int
        The numbers of samples used in the two groups, if any.
    n_samples, n_samples_omitted : int
        The numbers of samples used, and left out for a missing covariate or trait.
    significance : float
        The level of the verdict.
    withheld : str
        Why `discoveries` lists nothing; otherwise "".
    route : {"shuffles", "model"}
        What gave the answer. The design alone chooses.
    term, term_df : str, int
        The formula's tested term, and its number of coefficients. With more than one, z comes from
        F, and the list, `max_z` and `fwer_pvalues` are one-sided.
    tested : str
        In words: the term, its direction, the levels at which it is tested, and the unit.
    matched : str
        How the samples were matched to the arguments that describe them.
    unit, n_units : {"sample", "pair", "subject"}, int
        What is shuffled, and how many there are.
    other_tests : list of ShuffledTest
        The further statistics that `overall_pvalue` combines.
    factors : Components or None
        With `hidden_factors`: those that were found. They are covariates for other tools, as
        surrogate variables are.
    factors_applied, factors_capped : bool
        Whether the list is adjusted for them, and whether "auto" took as many as it may.
    listed_without_factors, listed_with_factors : int or None
        The length of the list at a false discovery rate of 0.1, either way.
    components : Components
        The samples' first principal components, after the covariates.
    cluster_threshold, cluster_pvalues, tfce_pvalues
        For images, if asked for: each voxel's family-wise p-value, by the mass of its cluster above
        that threshold, and by TFCE. A voxel that lies in no cluster has 1.
    suggestion : str
        Advice to allow for hidden factors, where the samples show strong ones; otherwise "".
    scores : ZScores
        Those from which a list is made. They differ from `z` where they are recentred, or where
        the model decides.
    """

    statistic: float
    pvalue: float
    scale_pvalue: float
    sigma0: float
    n: int
    n_omitted: int
    n_resamples: int
    exact: bool
    groups: tuple[Any, ...]
    z: Any = field(repr=False)
    null_statistics: Floats = field(repr=False)
    null_sigma0: Floats = field(repr=False)
    max_z: float
    max_pvalue: float
    overall_pvalue: float
    smallest_pvalue: float
    fwer_pvalues: Any = field(repr=False)
    null_max_z: Floats = field(repr=False)
    group_sizes: tuple[int, ...]
    n_samples: int
    n_samples_omitted: int
    findings: list[Finding]
    verdict: Verdict
    conclusion: str
    condition: Condition | None
    model_pvalue: float
    shift: float
    left_out: dict[str, int]
    significance: float
    withheld: str
    route: Literal["shuffles", "model"]
    _slope: float = field(repr=False)  # the λ of `least_true`
    term: str
    term_df: int
    unit: str
    n_units: int
    other_tests: list[ShuffledTest] = field(repr=False)
    factors: Components | None = field(repr=False)
    components: Components = field(repr=False)
    suggestion: str
    cluster_threshold: float | None
    cluster_pvalues: Floats | None = field(repr=False)
    tfce_pvalues: Floats | None = field(repr=False)
    scores: ZScores = field(repr=False)
    tested: str
    matched: str = field(repr=False)
    factors_applied: bool = field(repr=False)
    factors_capped: bool = field(repr=False)
    listed_without_factors: int | None = field(repr=False)
    listed_with_factors: int | None = field(repr=False)

    def _list_defaults(self) -> ListDefaults:
        return ListDefaults(
            null="theoretical",
            method="bh",
            simes_slope=0.0 if self.withheld else self._slope,
            rests_on_model=self.route == "model",
        )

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
        scores = self.scores
        z = np.asarray(scores.z)
        if selection is not None:
            z = z[as_mask(selection, scores)]
        return 0 if self.withheld else least_true(standard_null(scores).pvalues(z), self._slope)

    @property
    def difference_from_list(self) -> str:
        """Words that tell `z` from the list's scores, such as " before recentring"; or ""."""
        if self.factors is not None and self.factors.explained.size and self.factors_applied:
            return " before adjusting for the hidden factors"
        return " before recentring" if self.shift else ""

    def _factor_line(self) -> list[tuple[str, str]]:
        if self.factors is None:
            return [("suggestion", self.suggestion)] if self.suggestion else []
        explained = self.factors.explained
        if not explained.size:
            return [
                ("hidden factors", "none stands out from the noise, or the samples are too few")
            ]
        cap = " (the most that 'auto' takes, so there may be more)" if self.factors_capped else ""
        words = [
            f"{explained.size}{cap}, which explain {explained.sum():.0%} of the residual variance"
        ]
        if self.listed_with_factors is not None:
            words.append(
                f"{self.listed_with_factors:,} features are listed at FDR {DEFAULT_FDR} with them, "
                f"and {self.listed_without_factors:,} without"
            )
        if self.factors_applied:
            words.append("the list is adjusted for them")
        else:
            words.append(
                "the list is not adjusted, as the signal is dense and they would absorb it"
            )
        return [("hidden factors", "; ".join(words))]

    def _shuffle_lines(self) -> list[tuple[str, str]]:
        how = f"all {self.n_resamples + 1:,}" if self.exact else f"{self.n_resamples:,} random"
        overall = f"{self.overall_pvalue:.3g}, from {how} labellings"
        if self.route == "model":  # their z is not the list's, so none is shown
            return [("overall p", f"{overall}, which are too few to decide")]
        of_z = self.difference_from_list
        lines = [("overall p", f"{overall}; it combines the tests below")]
        name = "largest |z|" if self.term_df == 1 else "largest z"
        lines.append((name, f"{self.max_z:.4g}{of_z}, p = {self.max_pvalue:.3g}"))
        lines += [
            ("scale", f"root mean square {self.sigma0:.4g}{of_z}, p = {self.scale_pvalue:.3g}"),
            ("EM-test", f"statistic {self.statistic:.5f}, p = {self.pvalue:.3g}"),
        ]
        for test in self.other_tests:
            label = of_z if test.name in (MASS, TFCE) else ""
            lines.append((test.name, f"{test.statistic:,.5g}{label}, p = {test.pvalue:.3g}"))
        return lines

    def _test_lines(self) -> list[tuple[str, str]]:
        """The test that decided comes first."""
        if math.isnan(self.model_pvalue):
            return self._shuffle_lines()
        kind = "t" if self.term_df == 1 else "F"
        model = (
            f"{kind} model",
            f"p = {self.model_pvalue:.3g} (Simes's test of the moderated {kind})",
        )
        if self.route == "model" or self.model_pvalue > self.overall_pvalue:
            return [model, *self._shuffle_lines()]
        return [*self._shuffle_lines(), model]

    def _bound_line(self) -> tuple[str, str]:
        bound = f"at least {self.least_true():,} of the {self.n:,} features are real"
        if not self.least_true():
            bound = "the signal is spread too thinly to count any features as real"
        how_sure = confidence(self.significance, self.route == "model")
        return "whole study", f"{bound}, {how_sure}"

    def summary(self, *, bound: bool = True) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text. `bound` adds that of `least_true`."""
        lines = [("conclusion", self.conclusion)]
        cautions = (str(finding) for finding in self.findings)
        lines += [("caution", caution) for caution in cautions if caution not in self.conclusion]
        if self.tested:
            lines.append(("tested", self.tested))
        if self.matched:
            lines.append(("samples", f"matched {self.matched}"))
        lines += self._test_lines() + self._share_lines() + self._factor_line()
        if self.shift:
            recentred = (
                f"The bulk shares an effect of {self.shift:+.3g}, as normalising leaves when many "
                "move the other way. That is taken off for the list, but not for the shuffled "
                "p-values."
            )
            lines.append(("recentred", recentred))
        if bound and not self.withheld:
            lines.append(self._bound_line())
        return lines

    def __str__(self) -> str:
        omitted = f" ({self.n_omitted:,} more have no z-score)" if self.n_omitted else ""
        title = f"Permutation test of {self.n:,} features{omitted}: {self.verdict}"
        left_out = [("left out", f"{count:,}: {why}") for why, count in self.left_out.items()]
        return format_fields(title, self.summary() + left_out)
