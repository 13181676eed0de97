"""Look for the kinds of input on which the tests mislead."""

from typing import Literal

from numpy.typing import ArrayLike

from emtest._core.settings import Settings, check_proportion
from emtest.analysis._answers.evidence import evidence, faults_of
from emtest.analysis._checks import causes
from emtest.analysis._rule import voids_every_test
from emtest.analysis._scores.findings import Finding, joined
from emtest.analysis._scores.zscores import checked_scores, ranked
from emtest.fast._internal import em_statistics


def diagnose(
    z: ArrayLike, *, significance: float = 0.05, nan_policy: Literal["raise", "omit"] = "raise"
) -> list[Finding]:
    """Look for the kinds of input on which the EM-test misleads.

    It cannot see correlation between scores, or t statistics passed as z. For a table whose scores
    are known to be correlated, it gives only the findings of `evidence`.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    significance : float
        The level of the verdict, given by the EM-test at its default settings.
    nan_policy : {"raise", "omit"}
        Whether NaN is an error, or is left out.

    Returns
    -------
    list of Finding
        Empty for at least 95% of clean null samples.

    See Also
    --------
    evidence : Gives the answer, with the findings that could explain it.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0).rvs(1000, rng=1)
    >>> [finding.code for finding in emtest.diagnose(abs(z))]
    ['unsigned']
    """
    significance = check_proportion("significance", significance)
    scores = checked_scores(z, nan_policy)
    if scores.dependence == "correlated":
        return evidence(scores, significance=significance, nan_policy=nan_policy).findings
    ordered = ranked(scores)
    findings = faults_of(scores)
    if voids_every_test(findings):
        return findings
    (statistic,), (sigma0,), _ = em_statistics(scores.z[None], Settings(), workers=None)
    possible_causes = [
        causes.centre_behind_em(ordered),
        causes.scale(ordered.n, sigma0),
        causes.extremes_behind_em(ordered, statistic, sigma0, Settings(), significance),
    ]
    return joined(findings, possible_causes)
