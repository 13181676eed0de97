"""The library's sentences name arguments, in backticks. The command shows its flags instead."""

import re

# Every other argument is the flag of the same name.
_FLAGS = {
    "allow_unsigned": "--all-tests",
    "blocks": "--block-column",
    "emtest.io.merge_zscores": "--merge",
    "emtest.io.read_zscores_by": "--by",
    "emtest.log_counts": "--counts",
    "emtest.permutation_test": "`emtest permute`",
    "equal_var": "--welch",
    "ids": "--id",
    "pairs": "--pair-column",
    "subjects": "--subject-column",
    "trait": "--trait-column",
}
_ARGUMENT = re.compile(r"`(emtest\.[\w.]+)(?:\(\w+=(.*?)\))?`|`([a-z][a-z0-9_]*)=(.*?)`")
_VALUES = (
    (r"True|False|\"auto\"", ""),
    (r'"([\w,.]+)"', r"\1"),
    (r"samples\[(.*)\]", r"\1"),
    (r"\{'(.*)': '(.*)'\}", r"'\1=\2'"),
)


def _flag(match: re.Match[str]) -> str:
    name, value = match[1] or match[3], match[2] or match[4] or ""
    if match[1] and name not in _FLAGS:
        return name
    for pattern, written in _VALUES:
        if found := re.fullmatch(pattern, value):
            value = found.expand(written)
            break
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    return f"{flag} {value}".strip()


def with_flags(text: str) -> str:
    return _ARGUMENT.sub(_flag, text)
