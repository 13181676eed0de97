"""The rule that turns p-values into a verdict. docs/trust.md has it as a table."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

from emtest.analysis._zscores.checks.findings import Invalidates
from emtest.analysis._zscores.sample import Facts

Verdict: TypeAlias = Literal["signal", "conditional", "unreliable", "none"]
Condition: TypeAlias = Literal["width", "tails", "independence", "model", "depth"]


class Decision(NamedTuple):
    """`test` is the one that rejected, and `fatal` the least fault that voids the decision."""

    verdict: Verdict
    condition: Condition | None = None
    test: str = ""
    fatal: Invalidates = Invalidates.ALL_BUT_ROBUST_TEST


_ROBUST = Decision("signal", None, "robust", Invalidates.EVERYTHING)
_BLOCK = Decision("signal", None, "block")
_EM = Decision("signal", None, "em", Invalidates.EM_TEST)
_WIDTH = Decision("conditional", "width", "simes")
_TAILS = Decision("conditional", "tails", "simes with normal tails")
_INDEPENDENCE = Decision("conditional", "independence", "em", Invalidates.EM_TEST)


def decide(pvalues: Mapping[str, float], facts: Facts, level: float) -> Decision:
    """The first row whose test rejects. Those that are valid at any width share the level."""
    independent = facts.dependence == "independent"
    applies = {_ROBUST: True, _BLOCK: "block" in pvalues, _EM: independent and facts.signed}
    valid = [row for row in applies if applies[row]]
    rows = [(row, level / len(valid)) for row in valid] + [(_WIDTH, level), (_TAILS, level)]
    if facts.dependence == "unknown":
        rows.append((_INDEPENDENCE, level))
    elif independent and not facts.signed:  # a Beta test assumes N(0, 1)
        rows.append((_EM._replace(verdict="conditional", condition="width"), level))
    return next((row for row, share in rows if pvalues[row.test] <= share), Decision("none"))
