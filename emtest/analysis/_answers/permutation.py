"""The EM-test, calibrated by shuffling the samples' labels."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

from numpy.typing import ArrayLike

from emtest._core.resampling import Runner
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, check_option, check_settings
from emtest._core.types import Numbers, Seed
from emtest.analysis._answers import permutation_steps as steps
from emtest.analysis._answers.permutation_report import report
from emtest.analysis._answers.permutation_result import PermutationResult
from emtest.analysis._design.data_matrix import data_matrix
from emtest.analysis._design.options import DesignOptions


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
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    diagnostics: bool = True,
    formula: str | None = None,
    samples: Any = None,
    term: str | None = None,
    compare: Sequence[Any] | None = None,
    reference: Mapping[str, Any] | None = None,
    subjects: ArrayLike | None = None,
    hidden_factors: int | Literal["auto"] = 0,
    cluster_threshold: float | None = None,
    tfce: bool = False,
) -> PermutationResult:
    """Test whether a design's term has an effect on any feature, however they are correlated.

    Shuffling the labels keeps the correlation. Each p-value is (b + 1) / (B + 1), where b of the
    B other labellings are at least as extreme as the true one. Pairs and one sample have their
    signs flipped. With covariates, the part of the tested term that they do not explain is
    shuffled, and the test is approximate. A design too small for shuffles to reject at the 5% level
    is judged by the moderated t, whatever the `significance`.

    Parameters
    ----------
    x, groups, equal_var, trait, one_sample, covariates, pairs, moderated, mask, formula, term,
    compare, reference, subjects
        As in `z_from_groups`. Features without a z-score are left out, with a warning.
    n_resamples : int
        The number of shuffles. If there are no more labellings than that, each is used once.
    rng : int or numpy.random.Generator, optional
        A seed gives the same answer for any `workers` or `executor`.
    blocks : array_like, optional
        A label for each sample, such as its batch or its pair. Each block has a mean of its own,
        and shuffles stay within blocks.
    recentre : bool, optional
        Whether the list takes the mode of the effects for no effect. The default does so where
        normalising seems to have moved it, and never for one sample or for images.
    significance : float
        The level of the verdict.
    alphas, k, a_n
        Settings of the EM-test.
    workers, executor, progress
        As in `emtest.power`.
    diagnostics : bool
        Whether to check the matrix for faults.
    samples : DataFrame or dict of columns, optional
        As in `z_from_groups`. With or without a formula, its other columns are checked for what
        the design should hold.
    hidden_factors : int or "auto"
        Allow for so many differences between the samples that the design lacks. The test gains
        statistics that are adjusted for components found without the labels, so it stays exact.
        The list is adjusted as in `z_from_groups`, unless "auto" finds that the signal is dense and
        that adjusting shortens it.
    cluster_threshold : float, optional
        For images: also test the mass of each cluster of voxels whose |z| is above this, such as
        3.29 for p < 0.001.
    tfce : bool
        For images: also test each voxel's threshold-free cluster enhancement.

    Returns
    -------
    PermutationResult
        The answer, its p-values, and each feature's z-score and family-wise p-value.

    See Also
    --------
    discoveries : The list of features, from the result.
    log_counts : Prepares raw counts.
    z_from_groups : The z-scores alone.

    Examples
    --------
    >>> import emtest, numpy as np
    >>> x = np.random.default_rng(1).normal(size=(500, 20))
    >>> x[:50, 10:] += 2
    >>> result = emtest.permutation_test(x, [0] * 10 + [1] * 10, n_resamples=199, rng=1)
    >>> result.overall_pvalue, result.verdict
    (0.005, 'signal')
    """
    runner = Runner(workers, executor, progress)
    request = steps.Request(
        settings=check_settings(alphas, k, a_n),
        level=check_option("significance", significance),
        n_resamples=check_option("n_resamples", n_resamples),
        recentre=recentre,
        cluster_threshold=cluster_threshold,
        tfce=bool(tfce),
        diagnostics=diagnostics,
    )
    options = DesignOptions(
        groups=groups,
        trait=trait,
        one_sample=one_sample,
        covariates=covariates,
        pairs=pairs,
        blocks=blocks,
        equal_var=equal_var,
        moderated=moderated,
        formula=formula,
        samples=samples,
        term=term,
        compare=compare,
        reference=reference,
        subjects=subjects,
        hidden_factors=hidden_factors,
    )
    matrix = data_matrix(x, mask, progress)

    plan = steps.plan_test(matrix, options, request, rng)
    shuffled = steps.score_and_shuffle(plan, runner)
    for_list = steps.score_the_list(plan, shuffled)
    checked = steps.check(plan, shuffled, for_list)
    decision = steps.decide(plan, shuffled.outcome, checked)
    return report(plan, shuffled, for_list, checked, decision)
