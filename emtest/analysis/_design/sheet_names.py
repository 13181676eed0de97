"""What the name of a sample sheet's column says that it holds."""

import re

_SUBJECTS = "donor|subject|patient|individual|participant|person|animal|mouse"
_BATCHES = (
    "batch|lane|plate|run|flow.?cell|chip|slide|site|cent(er|re)|scanner|lab|operator|technician|"
    "date|kit|platform|instrument|machine"
)
_FACTORS = (
    "sex|gender|male|female|cage|array|well|litter|rep|replicate|block|pair|library|lib|pool|"
    f"{_BATCHES}|{_SUBJECTS}"
)
_ENDING = "(e?s|id|no|num|number|type)?"


def _in_words(name: str) -> str:
    return " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def names_a_nuisance(name: str) -> bool:
    return bool(re.search(rf"\b({_FACTORS}|age|rin){_ENDING}\b|batch", _in_words(name)))


def names_a_batch(name: str) -> bool:
    return bool(re.search(rf"\b({_BATCHES}){_ENDING}\b|batch", _in_words(name)))


def names_a_factor(name: str) -> bool:
    """Whether whole numbers in such a column are labels, as in 'batch', but not 'library size'."""
    return bool(re.search(rf"\b({_FACTORS}) ?{_ENDING}$", _in_words(name)))


def names_subjects(name: str) -> bool:
    return bool(re.search(rf"\b({_SUBJECTS}) ?(s|id|no|num|number)?$", _in_words(name)))


def names_samples(name: str) -> bool:
    words = "sample|specimen|array|file|filename|image|scan|volume|barcode|id|name"
    return bool(re.fullmatch(rf"({words}) ?(s|id|no|num|number|name|label)?", _in_words(name)))


def names_a_counter(name: str) -> bool:
    """Whether tools write their row numbers under this name."""
    return _in_words(name) in ("", "x", "unnamed", "index", "row")
