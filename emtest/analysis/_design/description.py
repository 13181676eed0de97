"""What a design tests, in words, for the report."""

from emtest.analysis._design.data_matrix import DataMatrix
from emtest.analysis._design.design import Design


def _term(matrix: DataMatrix, design: Design) -> str:
    column = design.term or matrix.sheet_tested
    sizes = zip(
        matrix.group_names(design.levels, design.group_samples), design.group_sizes, strict=True
    )
    groups = [f"{level!r} ({size} samples)" for level, size in sizes]
    if len(groups) == 2:
        return f"{groups[1]} against {groups[0]}" + (
            f", from the column {column!r}" if column else ""
        )
    if design.uses_f:
        among = f", among {', '.join(groups)}" if groups else ""
        return f"the term {column!r}{among}, by F, which has no direction"
    if design.term:
        return f"the term {column!r}; z is positive for {design.direction}"
    if design.tested == "trait":
        return f"the trait {column!r}" if column else "the trait"
    return f"the mean of {design.n_samples} samples against 0"


def _unit(design: Design) -> str:
    count = design.n_units
    if design.unit == "pair":
        return f"the differences within {count} pairs"
    if not design.units.is_within:
        return f"between the means of {count} subjects"
    return f"{'within' if design.flips else 'between'} {count} subjects, each by its own estimate"


def describe(matrix: DataMatrix, design: Design) -> str:
    """The term and its direction, the reference levels, the unit, and what is dropped."""
    parts = [_term(matrix, design)]
    levels = dict.fromkeys(level for each in design.interactions.values() for level in each)
    if levels:
        parts.append(f"at {' and '.join(levels)}")
    if design.unit != "sample":
        parts.append(_unit(design))
    if design.dropped:
        parts.append(f"without {' and '.join(design.dropped)}, which a subject's mean cannot show")
    return "; ".join(parts)
