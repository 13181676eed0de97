"""Columns of the sample sheet that the design leaves out, and should not."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats
from emtest.analysis._advice import either
from emtest.analysis._design.basis import centred, orthonormal, unexplained
from emtest.analysis._design.design import Design
from emtest.analysis._design.sheet_names import names_a_factor, names_a_nuisance, names_subjects
from emtest.analysis._design.variables import Variables, indicators, members, varies_within
from emtest.analysis._models.components import Spectrum
from emtest.analysis._scores.findings import Finding

_FEWEST_SUBJECTS = 4
_LARGEST_SUBJECT = 6  # samples on average, in a column whose name does not tell
_REPEATED_SHARE = 0.25  # of the samples; fewer may share a label by chance
_MOST_LEVELS = 200
_FOLLOWS = 0.4  # the least share of a component's variance that a column explains
_LEVEL = 0.01  # for all columns and components together


class _Column(NamedTuple):
    """For the design's units. `codes` is None for numbers."""

    name: str
    values: Floats
    codes: Array | None


def _columns(sheet: Mapping[Any, Any], design: Design, variables: Variables) -> Iterator[_Column]:
    """Those that say something of the units."""
    firsts = np.array([samples[0] for samples in design.unit_samples])
    for name, cells in sheet.items():
        try:
            values, levels = variables.numbers_or_codes(cells, "samples")
        except (TypeError, ValueError):  # such as free text among numbers
            continue
        codes = None if levels is None else values
        if levels is None and names_a_factor(str(name)) and not np.any(values % 1):
            codes = np.unique(values, return_inverse=True)[1]
        if codes is not None and np.unique(codes).size > _MOST_LEVELS:
            columns = np.empty((codes.size, 0))
        else:
            columns = values[:, None] if codes is None else indicators(codes)
        is_known = ~np.isnan(columns)
        typical = np.sum(columns, axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)
        columns = np.where(is_known, columns, typical)
        of_units = design.units.values(columns.T).T
        of_units = of_units if design.units.flips else centred(of_units)
        yield _Column(str(name), of_units, None if codes is None else codes[firsts])


def _model(design: Design) -> Floats:
    return orthonormal([design.basis, np.atleast_2d(design.regressor).T], len(design.basis))


def _repeated_subjects(column: _Column, design: Design) -> Finding | None:
    if column.codes is None or design.unit != "sample":
        return None
    known = np.flatnonzero(column.codes >= 0)
    sets = [known[rows] for rows in members(column.codes[known])]
    n_repeated = sum(rows.size for rows in sets if rows.size > 1)
    if not n_repeated or len(sets) < _FEWEST_SUBJECTS:
        return None
    if column.values.size and not unexplained(column.values, _model(design)).size:
        return None
    terms = np.atleast_2d(design.regressor).T.round(9)
    looks_like_it = (
        n_repeated >= _REPEATED_SHARE * known.size
        and known.size <= _LARGEST_SUBJECT * len(sets)
        and not varies_within(terms, sets)
    )
    if not (looks_like_it or names_subjects(column.name)):
        return None
    cure = either(f"subjects=samples[{column.name!r}]", f"--subject-column {column.name!r}")
    return Finding(
        "subjects",
        f"The {known.size} samples have only {len(sets)} values of {column.name!r}, but are tested "
        "as if they were independent.",
        f"Several samples from one subject can make signal of noise; if so, pass {cure}.",
    )


def _association(directions: Floats, target: Floats, rank: int) -> tuple[float, float]:
    """The share of a unit vector that some orthonormal columns explain, and its p-value."""
    share = min(float(np.sum((target @ directions) ** 2)), 1.0)
    count = directions.shape[1]
    if not 0 < count < rank:
        return 0.0, 1.0
    return share, float(special.betainc((rank - count) / 2, count / 2, 1 - share))


def _follows_a_component(
    column: _Column, design: Design, components: Spectrum, n_columns: int
) -> Finding | None:
    directions = unexplained(column.values, design.basis)
    is_the_term = not unexplained(column.values, _model(design)).size
    if not components.shares.size or (is_the_term and not names_a_nuisance(column.name)):
        return None
    fits = [_association(directions, vector, components.rank) for vector in components.vectors.T]
    number = min(range(len(fits)), key=lambda each: fits[each][1])
    share, pvalue = fits[number]
    if share < _FOLLOWS or pvalue > _LEVEL / (n_columns * len(fits)):
        return None

    message = (
        f"The sheet's column {column.name!r} is not in the design, but explains {share:.0%} of the "
        f"samples' component {number + 1}"
    )
    term = unexplained(np.atleast_2d(design.regressor).T, design.basis)
    with_term = [_association(directions, each, components.rank) for each in term.T]
    if any(share >= _FOLLOWS / 2 or pvalue < 5 * _LEVEL for share, pvalue in with_term):
        advice = "It can fake or hide an effect; unless the term causes it, adjust for it."
        if is_the_term:
            advice = "The two are wholly confounded, so no test can tell which has the effect."
        return Finding("confounder", f"{message}, and goes with the tested term too.", advice)
    return Finding("unused_column", f"{message}.", "Adjust for it, and you may find more.")


def check_sheet(
    sheet: Mapping[Any, Any], design: Design, variables: Variables, components: Spectrum
) -> list[Finding]:
    """The gravest come first."""
    columns = list(_columns(sheet, design, variables))
    findings = []
    for column in columns:
        finding = _repeated_subjects(column, design)
        finding = finding or _follows_a_component(column, design, components, len(columns))
        if finding is not None:
            findings.append(finding)
    return sorted(findings, key=lambda finding: finding.code == "unused_column")
