"""Look for the kinds of input on which the tests mislead."""

from typing import Literal

from numpy.typing import ArrayLike

from emtest._core.inputs import one_sample
from emtest._core.settings import Settings, check_proportion
from emtest.analysis._zscores.checks import shape
from emtest.analysis._zscores.checks.findings import Finding, Spoils, spoils
from emtest.analysis._zscores.ranked import Ranked
from emtest.fast._internal import em_statistics


def shape_findings(z: Ranked, signed: bool = True) -> list[Finding]:
    """The findings that need no test. Without `signed`, z holds sizes on purpose."""
    wrong_kind = shape.one_signed(z) if signed else None
    findings = [wrong_kind, shape.spike(z), shape.few_values(z)]
    if wrong_kind is None:  # it would trip each of these checks too
        findings += [shape.pile(z), shape.hole(z), shape.cut(z)]
        findings += [shape.off_centre(z)] if signed else []
    return [finding for finding in findings if finding is not None]


def all_findings(
    z: Ranked, statistic: float, sigma0: float, settings: Settings, significance: float
) -> list[Finding]:
    findings = shape_findings(z)
    if any(spoils(finding) == Spoils.EVERYTHING for finding in findings):
        return findings
    more = shape.scale(z.n, sigma0), shape.fragile(z, statistic, sigma0, settings, significance)
    return findings + [finding for finding in more if finding is not None]


def carried_findings(z: object) -> list[Finding]:
    """What the reader saw in the table's other columns, if z came from `read_zscores`."""
    findings = getattr(z, "findings", ())
    return list(findings) if isinstance(findings, tuple) else []


def joined(carried: list[Finding], seen: list[Finding]) -> list[Finding]:
    """Where both have a code, the table tells the cause better than the scores do."""
    codes = {finding.code for finding in carried}
    return carried + [finding for finding in seen if finding.code not in codes]


def diagnose(
    z: ArrayLike, *, significance: float = 0.05, nan_policy: Literal["raise", "omit"] = "raise"
) -> list[Finding]:
    """Look for the kinds of input on which the EM-test misleads.

    It cannot see correlation between scores, or t statistics passed as z.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    significance : float
        The level of the verdict, given by the EM-test at its default settings.
    nan_policy : {"raise", "omit"}

    Returns
    -------
    list of Finding
        Empty for at least 95% of clean null samples.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0).rvs(1000, rng=1)
    >>> [finding.code for finding in emtest.diagnose(abs(z))]
    ['unsigned']
    """
    significance = check_proportion("significance", significance)
    x = one_sample(z, nan_policy)
    (statistic,), (sigma0,), _ = em_statistics(x[None], Settings(), workers=None)
    findings = all_findings(Ranked.of(x), statistic, sigma0, Settings(), significance)
    return joined(carried_findings(z), findings)
