"""The EM-test, calibrated by shuffling the samples' labels."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, warn
from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.labels import index_of, names_of
from emtest._core.limit import null_distribution
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.results import warn_if_unconverged
from emtest._core.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_K,
    Settings,
    check_count,
    check_proportion,
    check_settings,
)
from emtest._core.types import Floats, Seed
from emtest.analysis._matrix import cautions
from emtest.analysis._matrix.conclusion import OverallPValues, conclude
from emtest.analysis._matrix.design import Design, Terms, build_design, checked_matrix
from emtest.analysis._matrix.images import matrix_of_images
from emtest.analysis._matrix.labellings import Labellings
from emtest.analysis._matrix.recentring import shift_of_bulk
from emtest.analysis._matrix.relabelled import Relabelled
from emtest.analysis._matrix.result import PermutationResult
from emtest.analysis._matrix.scores import (
    Estimates,
    estimates,
    labelled,
    moderated_estimates,
    reported_scores,
)
from emtest.analysis._zscores.checks.findings import Finding, joined
from emtest.analysis._zscores.checks.shape import hole
from emtest.analysis._zscores.lists.discoveries import Tested
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.resampled_pvalues import rank_pvalues, smallest_calibrated
from emtest.analysis._zscores.sample import Facts, Sample
from emtest.fast._internal import WIDTH, em_statistics

# Labellings are drawn in runs, each from its own random stream, and tested in batches of runs.
_VALUES_A_RUN, _LONGEST_RUN = 1 << 18, 64
_VALUES_A_BATCH, _LONGEST_BATCH = 1 << 21, 120
_MOST_EXECUTOR_TASKS = 128  # each carries the matrix
_NO_EFFECT = 1e-9  # a score that is only rounding


def _outcomes(z: Floats, settings: Settings) -> Floats:
    """Rows of statistics, s0, convergence and largest |z|; +inf where z cannot be tested."""
    outcomes, largest = np.full((4, len(z)), math.inf), np.maximum(z.max(axis=1), -z.min(axis=1))
    testable = largest > 0
    if np.isnan(largest).any():
        largest = np.fmax.reduce(np.abs(z), axis=1)
        testable = (np.sum(~np.isnan(z), axis=1) >= SMALLEST_SAMPLE) & (largest > 0)
    if testable.any():
        found = em_statistics(z if testable.all() else z[testable], settings)
        outcomes[:, testable] = *found, largest[testable]
    return outcomes


def _run_batches(
    data: Relabelled,
    labellings: Labellings,
    settings: Settings,
    sizes: tuple[int, int],
    numbers: range,
) -> Floats:
    outcomes, (run, height) = [np.empty((4, 0))], sizes
    for batch in (numbers[i : i + height] for i in range(0, len(numbers), height)):
        drawn = np.vstack([labellings.rows(batch[i : i + run]) for i in range(0, len(batch), run)])
        regressors = data.design.adjust(drawn)
        lengths = np.linalg.norm(regressors, axis=1)
        # A shuffle that the covariates explain wholly is no design, so it is not counted.
        valid = lengths > 1e-6 * np.linalg.norm(drawn[0])
        if valid.any():
            outcomes.append(
                _outcomes(data.scores(regressors[valid] / lengths[valid, None]), settings)
            )
    return np.hstack(outcomes)


def _shuffled_outcomes(
    design: Design, labellings: Labellings, settings: Settings, runner: Runner
) -> list[Floats]:
    shortness = int(np.clip(_LONGEST_BATCH * len(design.x) // _VALUES_A_BATCH, 1, 8))
    data, numbers = Relabelled(design, shortness), range(labellings.count)
    run = int(np.clip(_VALUES_A_RUN // data.n_varying, 1, _LONGEST_RUN))
    height = run * max(
        int(np.clip(_VALUES_A_BATCH // data.n_varying, WIDTH, _LONGEST_BATCH)) // run, 1
    )
    span = height
    if runner.executor is not None:
        span *= -(-len(numbers[::height]) // _MOST_EXECUTOR_TASKS)
    tasks = (numbers[start : start + span] for start in numbers[::span])
    work = partial(_run_batches, data, labellings, settings, (run, height))
    return [outcome for _, outcome in runner.map("permuting", work, tasks, len, len(numbers))]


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


def _pvalues(z: Floats, outcomes: Floats, settings: Settings) -> tuple[dict[str, Any], Floats]:
    """The result's fields that come from ranks, and every labelling's overall p-value."""
    statistics, sigma0, converged, largest = outcomes
    warn_if_unconverged(converged > 0)
    if np.isinf(statistics).any():
        warn(
            f"{np.isinf(statistics).sum()} labelling(s) left too few z-scores to test; they count "
            "as extreme, which can only raise the p-values",
            DataWarning,
        )
    shape, scale, peak = rank_pvalues(statistics), rank_pvalues(sigma0, 0), rank_pvalues(largest, 0)
    overall = smallest_calibrated(scale, peak, shape)
    first = {"statistic": statistics, "sigma0": sigma0, "max_z": largest, "pvalue": shape}
    first |= {"scale_pvalue": scale, "max_pvalue": peak, "overall_pvalue": overall}
    first |= {"combined_pvalue": smallest_calibrated(scale, shape)}
    return {name: float(values[0]) for name, values in first.items()} | {
        "limiting_pvalue": float(null_distribution(settings.alphas).sf(statistics[0])),
        "fwer_pvalues": np.where(np.isnan(z), np.nan, rank_pvalues(largest, 0, np.abs(z))),
        "null_statistics": statistics[1:],
        "null_sigma0": sigma0[1:],
        "null_max_z": largest[1:],
    }, overall


def _findings(
    x: Any, matrix: Floats, design: Design, listed: Ranked, centred: bool
) -> list[Finding]:
    scale = cautions.unlogged(matrix)
    raw_counts = scale is not None and scale.code == "counts"
    failed = None if raw_counts else cautions.failed_samples(matrix, names_of(x, 1), design)
    shifted = cautions.shifted_bulk(listed) if centred else None
    # Shuffles make the test valid for scores of any shape, but not for rows chosen by their scores.
    return joined([], [scale, failed, cautions.unequal_variances(design), shifted, hole(listed)])


def _list_scores(found: Estimates, recentre: bool | None) -> tuple[Floats, Floats, float]:
    """The scores and the effects that the list uses, and the shift taken off them."""
    effects, errors = found.in_units()
    shift = 0.0 if recentre is False else shift_of_bulk(effects, errors, always=bool(recentre))
    return found.z(shift), effects - shift, shift


def _shuffle_and_test(
    x: Any,
    terms: Terms,
    settings: Settings,
    level: float,
    recentre: bool | None,
    n_resamples: int,
    rng: Seed,
    runner: Runner,
) -> PermutationResult:
    design = build_design(x, matrix := checked_matrix(x), terms)
    labellings = Labellings(design, n_resamples, draw_entropy(rng))
    if labellings.count == 0:
        raise ValueError("no block holds both groups, so no label can move; merge or drop blocks")
    z = reported_scores(design, found := estimates(design))
    _check_testable(z)
    shuffled = _shuffled_outcomes(design, labellings, settings, runner)
    ranked, overall = _pvalues(z, np.hstack([_outcomes(z[None], settings), *shuffled]), settings)
    smallest = float(overall.min()) if labellings.exact else max(1 / overall.size, labellings.floor)
    model = math.nan
    if (smallest if labellings.exact else labellings.floor) > level:
        found = moderated_estimates(design)
        model = 10 ** Ranked.of(found.z()).log10_simes(1.0)
    voxels = getattr(x, "_voxels", None) if index_of(x) is None else None
    if recentre is None and (terms.one_sample or voxels):  # nothing was normalised there
        recentre = False
    scores, effects, shift = _list_scores(found, recentre)
    fwer = ranked.pop("fwer_pvalues")
    facts = Facts(
        "correlated",
        labels=names_of(x, 0),
        columns={"fwer_pvalue": fwer, "effect": effects},
        voxels=voxels,
        recentred=bool(shift),
    )
    sample, pvalues = (
        Sample(scores, Ranked.of(scores), facts),
        OverallPValues(overall[0], smallest, model),
    )
    rejects = not min(pvalues.overall, model) > level
    findings = _findings(
        x, matrix, design, sample.ranked, rejects and recentre is None and not shift
    )
    verdict, condition, conclusion = conclude(pvalues, design, terms, findings, level)
    withheld = "" if verdict == "signal" or condition == "model" else "the answer is not yes"
    return PermutationResult(
        **ranked,
        n=int(np.sum(~np.isnan(z))),
        n_omitted=int(np.sum(np.isnan(z))),
        n_resamples=overall.size - 1,
        exact=labellings.exact,
        smallest_pvalue=smallest,
        groups=design.levels,
        group_sizes=design.group_sizes,
        z=labelled(x, design, z),
        fwer_pvalues=labelled(x, design, fwer),
        n_samples=design.n_samples,
        n_samples_omitted=design.n_samples_omitted,
        findings=findings,
        verdict=verdict,
        conclusion=conclusion,
        condition=condition,
        model_pvalue=model,
        shift=shift,
        left_out=x.left_out if voxels else {},
        _tested=Tested(
            sample, level, ranked["limiting_pvalue"], settings.a_n, "theoretical", withheld
        ),
    )


def permutation_test(
    x: ArrayLike,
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
    return _shuffle_and_test(
        matrix_of_images(x, mask, progress),
        Terms(groups, trait, one_sample, covariates, pairs, blocks, equal_var, moderated),
        check_settings(alphas, k, a_n),
        check_proportion("significance", significance),
        recentre,
        check_count("n_resamples", n_resamples),
        rng,
        Runner(workers, executor, progress),
    )
