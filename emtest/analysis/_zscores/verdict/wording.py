"""A verdict in plain words: the answer, its premise, and the next step."""

from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.sample import Facts
from emtest.analysis._zscores.verdict.rule import Decision

# By the condition, or else the verdict.
_ANSWERS = {
    "signal": "Yes, there is signal",
    "width": "Yes, unless something inflates every score",
    "model": "Yes, if the t model holds",
    "tails": "Unclear",
    "depth": "Unclear",
    "independence": "No, unless the scores are independent",
    "none": "No evidence of signal",
    "unreliable": "Cannot tell, as the input is unreliable",
}
_PERMUTE = "`emtest permute` on the data matrix"
# By the condition, or else the test that rejected.
_GROUNDS = {
    "robust": "some scores are too large for noise, even if they are correlated and inflated. "
    "Next, look at the discoveries.",
    "block": "more scores are large than linkage and inflation explain, as with many weak effects. "
    "Next, rule out strong stratification; weak effects may yield no discoveries.",
    "rare": "only rare variants stand out, and a skewed or unbalanced trait does that on noise. "
    "Next, test them with a saddlepoint or Firth correction; if you did, pass --tails normal.",
    "em": "the {test} rejects, and the scores were declared independent. Next, look at the "
    "discoveries; weak effects may yield none.",
    "width": "the scores are too large for N(0, 1), from true effects or from a batch effect or "
    f"confounding. Next, check the design for those, and adjust for them with {_PERMUTE}.",
    "tails": "the largest scores count only if the null has normal tails, and noise often gives "
    f"such scores ({{tails}}). Next, settle it with {_PERMUTE}.",
    "independence": "only the {test} rejects, as it does on correlated noise, such as genes or "
    f"voxels. If they are independent, pass --dependence independent; if not, run {_PERMUTE}.",
}
_DEPENDENCE = {
    "unknown": "unknown dependence",
    "independent": "independent scores",
    "correlated": "correlated scores",
}


def answer(verdict: str, condition: str | None) -> str:
    return _ANSWERS[condition or verdict]


def at_level(level: float) -> str:
    return f"at the {100 * level:g}% level"


def refusal(finding: Finding) -> str:
    return f"{_ANSWERS['unreliable']}. {finding}"


def _grounds_of_none(facts: Facts, em_rejects: bool) -> str:
    if not em_rejects:
        return "no test rejects. Weak signal may be missed; more samples would show it."
    if facts.dependence == "independent":
        return "no test rejects. The {test} shares that level with others, and misses its share."
    return (
        "no test that allows for correlation rejects. The {test}'s small p-value is no evidence, "
        f"as correlation alone gives it; {_PERMUTE} makes that test valid."
    )


def conclusion(decision: Decision, facts: Facts, em_rejects: bool, level: float) -> str:
    key = decision.condition or decision.test
    key = "rare" if key == "tails" and facts.tails == "normal" else key
    grounds = _GROUNDS[key] if key else _grounds_of_none(facts, em_rejects)
    test = "EM-test" if facts.signed else "Beta test"
    grounds = grounds.format(test=test, tails=facts.reasons.get("tails", ""))
    return f"{answer(decision.verdict, decision.condition)}: {at_level(level)}, {grounds}"


def assumptions(facts: Facts) -> str:
    said = {"dependence": _DEPENDENCE[facts.dependence], "tails": f"{facts.tails} tails"}
    both = (f"{t} ({facts.reasons[k]})" if k in facts.reasons else t for k, t in said.items())
    return f"{' and '.join(both)}; --dependence and --tails override that"
