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
_ENDS_IN_ID = re.compile(r".*(ID|[a-z]Id|[\W_][Ii]d)")  # as RID and study_id do, but not lipid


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
    """Whether a column is named as one of identifiers is."""
    words = f"sample|specimen|array|file|filename|image|scan|barcode|id|name|subj?|{_SUBJECTS}"
    is_usual = re.fullmatch(
        rf"({words}) ?(s|id|no|nr|num|number|name|label|code)?", _in_words(name)
    )
    return bool(is_usual or _ENDS_IN_ID.fullmatch(name))


def names_volumes(name: str) -> bool:
    return bool(re.fullmatch("(vol|volume|frame) ?(id|no|nr|num|number|index)?", _in_words(name)))


def names_a_counter(name: str) -> bool:
    """Whether tools write their row numbers under this name."""
    return _in_words(name) in ("", "x", "unnamed", "index", "row")
