"""What a column's name says that it holds."""

import re
import unicodedata
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

from emtest.io._known_tools import FALSE_FRIENDS, NAMES, STAGES

PVALUE_ROLES = ("p", "neg_log10_p", "ln_p", "log_p")
NUMERIC_ROLES = tuple(NAMES)[: tuple(NAMES).index("df") + 1]
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}
_WHOLE_ROLES = ("position", "allele_count", "sample_size", "cases", "controls")
_LONGEST_NAME = 200
_MOST_WORDS = 12
# Beside one of these, a known word names something else, such as a bound or another test.
_CORRECTED = re.compile("adj(ust(ed)?)?|corr(ected)?")
_OTHER_QUANTITY = re.compile(
    f"{_CORRECTED.pattern}|fdr|bh|bonf(erroni)?|holm|fwer|q|perm|het(erogeneity)?|hwe|abs|"
    "b[hy]|sidak|emp\\d?|[lu]?ci|lower|upper|[lu]95|threshold"
)


@lru_cache(1 << 16)
def normalise(name: str) -> str:
    name = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).casefold().replace("β", "beta")
    name = re.sub(r"\bp(r|rob)?\s*\(?\s*>\s*=?\s*\|?\s*(chi\w*|[tzf])\s*\|?\)?", "pvalue", name)
    name = re.sub(r"^\s*\|(.*)\|\s*$", r"abs\1", name)
    name = re.sub("^\\s*[-\u2212\u2013]\\s*(?=log|ln)", "neg", name)
    return re.sub(r"[\W_]", "", name)


def role_of(name: str) -> str | None:
    return None if FALSE_FRIENDS.fullmatch(name) else _ROLES.get(normalise(name))


def names_a_number(name: str) -> bool:
    return role_of(name) in NUMERIC_ROLES


def _words(name: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME])
    spaced = re.sub("(^|[\\s_.])[-\u2212\u2013]\\s*(?=log)", r"\1neg", spaced, flags=re.IGNORECASE)
    return [word for word in map(normalise, re.split(r"[\W_]+", spaced)) if word]


def is_other_quantity(name: str) -> bool:
    return any(map(_OTHER_QUANTITY.fullmatch, _words(name)))


def roles_hinted(name: str) -> set[str]:
    """The roles that a name's words suggest, as in 'moderated t (day 3)' or 'tStatA'."""
    words = _words(name)
    joined = [a + b for a, b in pairwise(words)]
    roles = {role_of(word) for word in [name, *words, *joined]}
    return {role for role in NUMERIC_ROLES if role in roles}


class Meaning(NamedTuple):
    """Columns with one `affix` belong together. `stage` is a value of STAGES, or else 0."""

    role: str
    affix: str = ""
    stage: int = 0


def meanings(name: str) -> list[Meaning]:
    """Each way to read a name as that of a number: 'beta_EUR' is an effect with the affix 'eur'.

    A word within a longer known one does not count, so 'neglog10_p_EUR' holds no p-values.
    """
    role = role_of(name)
    if role is not None:
        return [Meaning(role)] if role in NUMERIC_ROLES else []
    words = _words(name)[:_MOST_WORDS]
    spans = []
    for start, stop in combinations(range(len(words) + 1), 2):
        role = _ROLES.get("".join(words[start:stop]), "")
        if role in NUMERIC_ROLES:
            spans.append((start, stop, role))
    found = [
        (role, words[:start] + words[stop:])
        for start, stop, role in spans
        if not any(a <= start and stop <= b and b - a > stop - start for a, b, _ in spans)
    ]
    pvalues = [_staged(role, rest) for role, rest in found if role in PVALUE_ROLES]
    if is_other_quantity(name):
        corrected = (each for each in pvalues if each.stage and _CORRECTED.fullmatch(each.affix))
        return [each._replace(affix="") for each in corrected]  # as 'P_GC_corrected'
    return pvalues[:1] or [Meaning(role, "".join(rest)) for role, rest in found]


def _staged(role: str, words: list[str]) -> Meaning:
    spans = sorted(combinations(range(len(words) + 1), 2), key=lambda span: span[0] - span[1])
    for start, stop in spans:
        stage = STAGES.get("".join(words[start:stop]))
        if stage:
            return Meaning(role, "".join(words[:start] + words[stop:]), stage)
    return Meaning(role, "".join(words))


def usual_type(name: str) -> str:
    """That of a column of this name, as `compact` takes it."""
    if role_of(name) in _WHOLE_ROLES:
        return "int32"
    return "double" if role_of(name) == "frequency" or meanings(name) else "labels"
