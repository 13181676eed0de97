"""The lists in plain words."""

from typing import TYPE_CHECKING

from emtest.analysis._answers.verdict_wording import confidence
from emtest.analysis._fdr.cutoffs import Cutoffs
from emtest.analysis._fdr.null import STANDARD, Normal

if TYPE_CHECKING:
    from emtest.analysis._lists.discoveries_result import Discoveries

_PREMISES = {"cautious": ", which allows for inflation", "fitted": ", which allows for any width"}
# Two counts are far apart if they differ by more than this share of the larger, and by more than 2.
_FAR_APART = 0.25
_FEW = 2


def _null_of(found: "Discoveries") -> Normal:
    return Normal(found.null_mean, found.null_sd)


def is_plain_bh(found: "Discoveries") -> bool:
    """Whether the two lists are one, by their method."""
    is_bh = found.method == "bh" and found.null == "theoretical"
    return is_bh and found.n_selected == found.n_bh_selected


def _is_nested(found: "Discoveries") -> bool:
    cautious = Cutoffs(*found.thresholds)
    lies_inside = cautious.within(Cutoffs(*found.bh_thresholds)) == cautious
    return found.null == "cautious" and bool(found.n_bh_selected) and lies_inside


def _doubt_of_tails(found: "Discoveries") -> str:
    """Plain Benjamini-Hochberg trusts every p-value, as the user's own tool does."""
    scores = found.scores
    if scores.rare is not None:
        n_rare = int((found.bh_selected & scores.rare).sum())
        return f" ({n_rare:,} are rare variants, and their tails may be heavy)" if n_rare else ""
    if scores.tails == "heavy":
        return " (from the tool's p-values, though their tails are heavy)"
    return ""


def _own_list(found: "Discoveries") -> str:
    null = f"the {found.null} null {_null_of(found)}{_PREMISES.get(found.null, '')}"
    return f"{found.n_selected:,} at FDR {found.fdr:g} under {null}"


def _counts(found: "Discoveries") -> list[tuple[str, str]]:
    n_bh = found.n_bh_selected
    if not (n_bh or found.n_selected):
        text = f"0 at FDR {found.fdr:g}" if found.null != "given" else _own_list(found)
        if found.n_theoretical:
            text += f"; Benjamini-Hochberg alone would list {found.n_theoretical:,}"
        return [("discoveries", text)]
    bh = f"{n_bh:,} at FDR {found.fdr:g}"
    if is_plain_bh(found):
        return [("discoveries", f"{bh}, by Benjamini-Hochberg")]
    bh += _doubt_of_tails(found)
    if _is_nested(found):
        cautious = f"{found.n_selected:,} of them hold even if every score is inflated"
        return [("discoveries", f"{bh}; {cautious}")]
    plain = f"{bh} under N(0, 1), if nothing inflates the scores"
    return [("discoveries", _own_list(found)), ("BH list", plain)]


def _which_list(found: "Discoveries") -> str:
    cautious = f"use the {found.n_selected:,} (selected), whose null is {_null_of(found)}"
    if not found.n_selected:
        cautious = f"list none, as none stands out from the null {_null_of(found)}"
    return (
        f"For a randomised or well-adjusted study, use the {found.n_bh_selected:,} of "
        f"Benjamini-Hochberg (bh_selected). Where confounding is possible, and for genome scans, "
        f"{cautious}."
    )


def summary(found: "Discoveries") -> list[tuple[str, str]]:
    lines = _counts(found)
    if found.null == "cautious" and found.n_bh_selected:
        lines.append(("which list", _which_list(found)))
    if found.n_selected and found.least_true is not None:
        how_sure = confidence(found._test_significance or found.significance, found.rests_on_model)
        lines.append(("how many", f"at least {found.least_true:,} of these are real, {how_sure}"))
    if found.note:
        lines.append(("advice", found.note))
    return lines


def _are_far_apart(first: int, second: int) -> bool:
    return abs(first - second) > max(_FEW, _FAR_APART * max(first, second))


def note(found: "Discoveries", standard_rejects: bool) -> str:
    """Why a list is empty, or far from the plain one, where the answer allowed a list."""
    count = found.n_selected
    plain = found.n_theoretical or 0
    is_much_shorter = plain > count and (not count or _are_far_apart(count, plain))
    if standard_rejects and found.null_sd > 1 and is_much_shorter:
        wider = f"That null is {found.null_sd:.3g} times as wide as N(0, 1)"
        if count or found.null == "cautious":
            return f"{wider}, from confounding or from true effects in most cases."
        return (
            f"{wider}, as true effects in most cases make it. If the design is sound, the longer "
            "list is the one to use: bh_selected."
        )
    if found.withheld:
        return f"Nothing is selected, as {found.withheld}." if plain else ""
    if not _are_far_apart(count, plain):
        return ""
    if _null_of(found) != STANDARD:
        return f"The counts differ because this list rests on the null {_null_of(found)}."
    if found.method == "bh":
        return ""
    return "The local fdr estimates the share of null cases, and sets a threshold for each side."
