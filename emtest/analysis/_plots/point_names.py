"""Names that fit beside a point, and still tell the points apart."""

import re
from collections.abc import Sequence

from emtest._core.text import printable

_BETWEEN_WORDS = re.compile(r"[/\\_. ]+")  # not a hyphen, as "sub-01" is one word
_CUT = "..."


def _own_words(names: Sequence[str]) -> list[str]:
    """Each name without the words that all have, such as a folder or a suffix."""
    words = [dict.fromkeys(_BETWEEN_WORDS.split(name)) for name in names]
    shared = set.intersection(*map(set, words))
    return [" ".join(word for word in each if word not in shared) for each in words]


def _cut_end(name: str, longest: int) -> str:
    return name if len(name) <= longest else name[: longest - len(_CUT)] + _CUT


def _cut_start(name: str, longest: int) -> str:
    return name if len(name) <= longest else _CUT + name[len(_CUT) - longest :]


def short_names(names: Sequence[str], longest: int) -> list[str]:
    """At most `longest` characters each, unless that would make two of them alike."""

    def tells_apart(form: list[str]) -> bool:
        return all(form) and len(set(form)) == len(set(names))

    shortened = list(names)
    if any(len(name) > longest for name in names):
        if tells_apart(own := _own_words(names)):
            shortened = own
        cuts = ([cut(name, longest) for name in shortened] for cut in (_cut_end, _cut_start))
        shortened = next(filter(tells_apart, cuts), shortened)
    return [printable(name) for name in shortened]
