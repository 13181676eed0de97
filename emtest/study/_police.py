"""The paper's example, Section 4."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from emtest._core.mixture import Mixture
from emtest._core.results import TITLES, EMTestResult, HomogeneityResult, Record
from emtest._core.stored import public
from emtest._core.text import format_pvalue, format_table
from emtest.fast import em_test, rival_tests
from emtest.study import _paper

POLICE_MODEL = Mixture(*_paper.POLICE_FIT)
POLICE_SIZE = _paper.POLICE_SIZE


@public("emtest.study")
@dataclass(frozen=True, kw_only=True, eq=False)
class PoliceExample(Record):
    """The five tests, which print beside the paper's values.

    Attributes
    ----------
    tests : list of HomogeneityResult
        The EM-test, and then its rivals.
    draft : EMTestResult
        The EM-test with the a_n that the paper's example evidently used.
    """

    tests: list[HomogeneityResult[Any]]
    draft: EMTestResult

    def __str__(self) -> str:
        em = self.tests[0]
        rows = [
            [TITLES[r.test], f"{r.statistic:.3f}", format_pvalue(r.log10_pvalue), f"{printed:.2g}"]
            for r, printed in zip(self.tests, _paper.POLICE_PVALUES, strict=True)
        ]
        lines = [
            f"Section 4: the police data, n = {em.n:,}",
            format_table(["test", "statistic", "p-value", "paper's p"], rows),
            f"Fit:         {em.fit}",
            f"Paper's fit: {POLICE_MODEL}, statistic {_paper.POLICE_STATISTIC}",
            f"With a_n = {self.draft.a_n}, from a draft of the paper's formula, the statistic is "
            f"{self.draft.statistic:.3f}.",
        ]
        if em.n != POLICE_SIZE:
            lines.append(f"These are not the paper's data, which have {POLICE_SIZE:,} values.")
        return "\n".join(lines)


def police_example(z: ArrayLike) -> PoliceExample:
    """Repeat Section 4 of Niu, Li and Fu (2019) on the police z-scores of Efron (2010).

    Parameters
    ----------
    z : array_like
        The 2,749 z-scores, which are not part of this package.

    Returns
    -------
    PoliceExample
        The five tests, which print beside the paper's values.

    See Also
    --------
    reproduce : The paper's simulated tables.

    Examples
    --------
    >>> from emtest.study import POLICE_MODEL, POLICE_SIZE, police_example
    >>> len(police_example(POLICE_MODEL.rvs(POLICE_SIZE, rng=0)).tests)
    5
    """
    return PoliceExample(
        tests=[em_test(z), *rival_tests(z)], draft=em_test(z, a_n=_paper.POLICE_DRAFT_A_N)
    )
