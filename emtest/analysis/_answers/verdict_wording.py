"""A verdict in plain words: the answer, its premise, and the next step."""

from emtest.analysis._advice import option, permute
from emtest.analysis._rule import Condition, Decision, Verdict
from emtest.analysis._scores.zscores import Dependence, Tails, ZScores
from emtest.analysis._share import SignalShare

_ANSWER_BY_VERDICT = {
    "signal": "Yes, there is signal",
    "none": "No evidence of signal",
    "unreliable": "Cannot tell, as the input is unreliable",
}
_ANSWER_BY_CONDITION = {
    "width": "Yes, unless something inflates every score",
    "model": "Yes, if the t model holds",
    "tails": "Unclear",
    "depth": "Unclear",
    "independence": "No, unless the scores are independent",
}
_DEPENDENCE = {
    "unknown": "unknown dependence",
    "independent": "independent scores",
    "correlated": "correlated scores",
}


def _permute() -> str:
    return f"{permute()} on the data matrix"


def answer(verdict: Verdict, condition: Condition | None) -> str:
    return _ANSWER_BY_VERDICT[verdict] if condition is None else _ANSWER_BY_CONDITION[condition]


def at_level(level: float) -> str:
    return f"at the {100 * level:g}% level"


def closing(has_cautions: bool, checked: bool) -> str:
    """What ends a conclusion."""
    if has_cautions:
        return " Read the cautions first."
    return "" if checked else " The input was not checked."


def _grounds_of_signal(decision: Decision) -> str:
    if decision.test == "robust":
        return (
            "some scores are too large for noise, even if they are correlated and inflated. "
            "Next, look at the discoveries."
        )
    if decision.test == "block":
        return (
            "more scores are large than linkage and inflation explain, as with many weak effects. "
            "Next, rule out strong stratification; weak effects may yield no discoveries."
        )
    return (
        "the EM-test rejects, and the scores were declared independent. Next, look at the "
        "discoveries; weak effects may yield none."
    )


def _grounds_of_condition(decision: Decision, scores: ZScores, em_name: str) -> str:
    if decision.condition == "width" and scores.cases == "variants":
        return (
            "the scores are too large for N(0, 1), from true effects or from ancestry or kinship. "
            "Next, adjust the scan for those, by principal components or a mixed model."
        )
    if decision.condition == "width":
        return (
            "the scores are too large for N(0, 1), from true effects or from a batch effect or "
            f"confounding. Next, check the design for those, and adjust for them with {_permute()}."
        )
    if decision.condition == "independence":
        declared = option("--dependence", "independent")
        return (
            f"only the {em_name} rejects, as it does on correlated noise, such as genes or voxels. "
            f"If they are independent, pass {declared}; if not, run {_permute()}."
        )
    if decision.test == "em":
        return (
            f"only the {em_name} rejects, and it takes heavy tails for signal. Next, settle it "
            f"with {_permute()}."
        )
    if scores.tails == "heavy":
        return (
            "the largest scores count only if the null has normal tails, and noise often gives "
            f"such scores{_because(scores.reasons, 'tails')}. Next, settle it with {_permute()}."
        )
    trusting = option("--tails", "normal")
    return (
        "only rare variants stand out, and a skewed or unbalanced trait does that on noise. "
        f"Next, test them with a saddlepoint or Firth correction; if you did, pass {trusting}."
    )


def _grounds_of_none(scores: ZScores, em_name: str, em_rejects: bool) -> str:
    if not em_rejects:
        return "no test rejects. Weak signal may be missed; more samples would show it."
    if scores.dependence == "independent":
        return (
            f"no test rejects. The {em_name} shares that level with others, and misses its share."
        )
    return (
        f"no test that allows for correlation rejects. The {em_name}'s small p-value is no "
        f"evidence, as correlation alone gives it; {_permute()} makes that test valid."
    )


def conclusion(decision: Decision, scores: ZScores, em_rejects: bool, level: float) -> str:
    opening = answer(decision.verdict, decision.condition)
    if decision.verdict == "unreliable":
        return f"{opening}. {decision.fault}"
    em_name = "EM-test" if scores.signed else "Beta test"
    if decision.verdict == "signal":
        grounds = _grounds_of_signal(decision)
    elif decision.verdict == "conditional":
        grounds = _grounds_of_condition(decision, scores, em_name)
    else:
        grounds = _grounds_of_none(scores, em_name, em_rejects)
    return f"{opening}: {at_level(level)}, {grounds}"


def _because(reasons: dict[str, str], fact: str) -> str:
    return f" ({reasons[fact]})" if fact in reasons else ""


def standing_of_em_test(dependence: Dependence, tails: Tails) -> str:
    """What its p-value is worth."""
    if dependence == "correlated":
        return "no evidence, as the scores are correlated"
    if tails == "heavy":
        return "no evidence, as the tails are heavy"
    if dependence == "unknown":
        return "evidence only if the scores are independent"
    return "for independent scores"


def assumptions(dependence: Dependence, tails: Tails, reasons: dict[str, str]) -> str:
    overriding = f"{option('--dependence')} and {option('--tails')}"
    return (
        f"{_DEPENDENCE[dependence]}{_because(reasons, 'dependence')} and "
        f"{tails} tails{_because(reasons, 'tails')}; {overriding} override that"
    )


def confidence(level: float, rests_on_model: bool) -> str:
    grounds = " by Simes's bound, which rests on the t model" if rests_on_model else ""
    return f"with {100 * (1 - level):g}% confidence{grounds}"


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def share(found: SignalShare) -> str:
    if not found.estimate:
        return "too few effects stand clear of the null to be counted"
    about = f"about {_percent(found.estimate)} of the cases carry signal"
    if found.low is None:
        return about
    return f"{about}; at least {_percent(found.low)}, if the scores are independent"
