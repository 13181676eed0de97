"""The EM-test, calibrated by shuffling the samples' labels."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.frames import index_of, names_of
from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, check_option, check_settings
from emtest._core.types import Floats, Seed
from emtest.analysis._matrix import cautions, scores
from emtest.analysis._matrix.conclusion import conclude
from emtest.analysis._matrix.design import Design, Terms, build_design, checked_matrix
from emtest.analysis._matrix.images import matrix_of_images
from emtest.analysis._matrix.labellings import Labellings
from emtest.analysis._matrix.recentring import shift_of_bulk
from emtest.analysis._matrix.result import PermutationResult
from emtest.analysis._matrix.shuffling import shuffled_pvalues
from emtest.analysis._zscores.checks.findings import Finding, joined
from emtest.analysis._zscores.checks.shape import hole
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.sample import Facts, Sample, Tested

_NO_EFFECT = 1e-9  # a score that is only rounding


def _check_testable(z: Floats) -> None:
    n = np.sum(~np.isnan(z))
    if z.size >= SMALLEST_SAMPLE and not np.any(np.abs(z) > _NO_EFFECT):
        raise ValueError(
            "no feature shows any difference, as when the groups have identical values; "
            "check that the columns hold different samples"
        )
    if n < SMALLEST_SAMPLE:
        raise ValueError(
            f"x has {n} feature(s) with a z-score, and the test needs at least {SMALLEST_SAMPLE}; "
            "features are rows, and samples are columns"
        )


def _findings(
    x: Any, matrix: Floats, design: Design, listed: Ranked, centred: bool
) -> list[Finding]:
    scale = cautions.unlogged(matrix)
    raw_counts = scale is not None and scale.code == "counts"
    failed = None if raw_counts else cautions.failed_samples(matrix, names_of(x, 1), design)
    shifted = cautions.shifted_bulk(listed) if centred else None
    # Shuffles make the test valid for scores of any shape, but not for rows chosen by their scores.
    return joined([], [scale, failed, cautions.unequal_variances(design), shifted, hole(listed)])


def _for_the_list(
    found: scores.Estimates, facts: Facts, recentre: bool | None
) -> tuple[Sample, float]:
    """The scores that the list uses, and the shift taken off their effects."""
    effects, errors = found.in_units()
    shift = 0.0 if recentre is False else shift_of_bulk(effects, errors, always=bool(recentre))
    columns = {**facts.columns, "effect": effects - shift}
    facts, z = facts._replace(columns=columns, recentred=bool(shift)), found.z(shift)
    return Sample(z, Ranked.of(z), facts), shift


def permutation_test(
    x: Any,
    groups: ArrayLike | None = None,
    *,
    n_resamples: int = 9999,
    rng: Seed = None,
    blocks: ArrayLike | None = None,
    equal_var: bool = True,
    trait: ArrayLike | None = None,
    one_sample: bool = False,
    covariates: Any = None,
    pairs: ArrayLike | None = None,
    moderated: bool = False,
    mask: Any = None,
    recentre: bool | None = None,
    significance: float = 0.05,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> PermutationResult:
    """Test whether a design's term has an effect on any feature, however they are correlated.

    Shuffling the labels keeps the correlation. Each p-value is (b + 1) / (B + 1), where b of the
    B other labellings are at least as extreme as the true one. Pairs and one sample have their
    signs flipped. With covariates, the part of the tested term that they do not explain is
    shuffled, and the test is approximate. A design too small for shuffles to reject is judged by
    the moderated t.

    Parameters
    ----------
    x, groups, equal_var, trait, one_sample, covariates, pairs, moderated, mask
        As in `z_from_groups`. Features without a z-score are left out, with a warning.
    n_resamples : int
        The number of shuffles. If there are no more labellings than that, each is used once.
    rng : int or numpy.random.Generator, optional
        A seed gives the same answer for any `workers` or `executor`.
    blocks : array_like, optional
        A label for each sample, such as its batch or its pair. Shuffles stay within blocks.
    recentre : bool, optional
        Whether the list takes the mode of the effects for no effect. The default does so where
        normalising seems to have moved it, and never for one sample or for images.
    significance : float
        The level of the verdict.
    alphas, k, a_n
        Settings of the EM-test.
    workers, executor, progress
        As in `emtest.power`.

    Examples
    --------
    >>> import emtest, numpy as np
    >>> x = np.random.default_rng(1).normal(size=(500, 20))
    >>> x[:50, 10:] += 2
    >>> result = emtest.permutation_test(x, [0] * 10 + [1] * 10, n_resamples=199, rng=1)
    >>> result.combined_pvalue, result.verdict
    (0.005, 'signal')
    """
    x, runner = matrix_of_images(x, mask, progress), Runner(workers, executor, progress)
    settings, level = check_settings(alphas, k, a_n), check_option("significance", significance)
    terms = Terms(groups, trait, one_sample, covariates, pairs, blocks, equal_var, moderated)
    design = build_design(x, matrix := checked_matrix(x), terms)
    labellings = Labellings(design, check_option("n_resamples", n_resamples), draw_entropy(rng))
    z = scores.reported_scores(design, found := scores.estimates(design))
    _check_testable(z)
    ranked, overall = shuffled_pvalues(z, design, labellings, settings, runner)
    floor = float(overall.min()) if labellings.exact else max(1 / overall.size, labellings.floor)
    model = math.nan
    if by_model := (floor if labellings.exact else labellings.floor) > level:
        found = scores.moderated_estimates(design)
        model = 10 ** Ranked.of(found.z()).log10_simes(1.0)
    pvalue, fwer = model if by_model else overall[0], ranked.pop("fwer_pvalues")

    voxels = getattr(x, "_voxels", None) if index_of(x) is None else None
    if recentre is None and (one_sample or voxels):  # nothing was normalised there
        recentre = False
    facts = Facts("correlated", labels=names_of(x, 0), columns={"fwer_pvalue": fwer}, voxels=voxels)
    sample, shift = _for_the_list(found, facts, recentre)
    centred = pvalue <= level and recentre is None and not shift
    findings = _findings(x, matrix, design, sample.ranked, centred)
    verdict, condition, conclusion = conclude(design, pvalue, floor, by_model, findings, level)
    withheld = "" if verdict == "signal" or condition == "model" else "the answer is not yes"
    pvalues = ranked["limiting_pvalue"], 10 ** sample.ranked.log10_simes(1.0)
    return PermutationResult(
        **ranked,
        n=int(np.sum(~np.isnan(z))),
        n_omitted=int(np.sum(np.isnan(z))),
        n_resamples=overall.size - 1,
        exact=labellings.exact,
        smallest_pvalue=floor,
        groups=design.levels,
        group_sizes=design.group_sizes,
        z=scores.labelled(x, design, z),
        fwer_pvalues=scores.labelled(x, design, fwer),
        n_samples=design.n_samples,
        n_samples_omitted=matrix.shape[1] - design.n_samples,
        findings=findings,
        verdict=verdict,
        conclusion=conclusion,
        condition=condition,
        model_pvalue=model,
        shift=shift,
        left_out=x.left_out if voxels else {},
        _tested=Tested(sample, level, *pvalues, settings.a_n, "theoretical", withheld),
    )
