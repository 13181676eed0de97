"""What the design leaves out, and should not: columns of the sample sheet, and hidden factors."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from emtest._core.settings import DEFAULT_FDR
from emtest._core.types import Array, Floats
from emtest.analysis._design.basis import centred, orthonormal, unexplained
from emtest.analysis._design.design import Design
from emtest.analysis._design.sheet_names import names_a_batch, names_a_factor, names_subjects
from emtest.analysis._design.variables import Variable, indicators, members, varies_within
from emtest.analysis._fdr.rates import plain_bh
from emtest.analysis._findings import Finding, finding, present
from emtest.analysis._models.components import Spectrum, spectrum, standardised
from emtest.analysis._models.estimates import estimate
from emtest.analysis._models.hidden_factors import leading, residual_rows
from emtest.analysis._scores.zscores import ZScores

_FEWEST_SUBJECTS = 4
_LARGEST_SUBJECT = 6  # samples on average, in a column whose name does not tell
_REPEATED_SHARE = 0.25  # of the samples; fewer may share a label by chance
_MOST_LEVELS = 200
_FOLLOWS = 0.4  # the least share of a component's variance that a column explains
_LEVEL = 0.01  # for all columns and components together
_COMPONENTS = 3
_MOST_ROWS, _FEWEST_ROWS, _MOST_VALUES = 2000, 300, 200_000  # on which those are found
_STRONG = 0.15  # of the residual variance, beyond what as many components of noise hold


class _Column(NamedTuple):
    """For the design's units. `codes` is None for numbers."""

    name: str
    values: Floats
    codes: Array | None


def _columns(sheet: Mapping[str, Variable], design: Design) -> Iterator[_Column]:
    """Those that say something of the units."""
    firsts = np.array([samples[0] for samples in design.unit_samples])
    for name, variable in sheet.items():
        if not variable.is_factor and not np.isfinite(np.array(variable.levels, float)).all():
            continue
        values = variable.codes if variable.is_factor else variable.numbers()
        are_labels = variable.is_factor or (names_a_factor(name) and not np.any(values % 1))
        codes = variable.codes if are_labels else None
        if codes is not None and np.unique(codes).size > _MOST_LEVELS:
            columns = np.empty((codes.size, 0))
        else:
            columns = values[:, None] if codes is None else indicators(codes)
        is_known = ~np.isnan(columns)
        typical = np.sum(columns, axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)
        columns = np.where(is_known, columns, typical)
        of_units = design.units.values(columns.T).T
        of_units = of_units if design.units.flips else centred(of_units)
        yield _Column(name, of_units, None if codes is None else codes[firsts])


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
    # Samples of one subject fake an effect only where they share the tested value.
    if design.levels and all(len(np.unique(terms[rows], axis=0)) == rows.size for rows in sets):
        return finding("unused_column/pairs", column=column.name)
    return finding("subjects", count=known.size, levels=len(sets), column=column.name)


def _association(directions: Floats, target: Floats, rank: int) -> tuple[float, float]:
    """The share of a unit vector that some orthonormal columns explain, and its p-value."""
    share = min(float(np.sum((target @ directions) ** 2)), 1.0)
    count = directions.shape[1]
    if not 0 < count < rank:
        return 0.0, 1.0
    return share, float(special.betainc((rank - count) / 2, count / 2, 1 - share))


def _listed(design: Design) -> Array:
    scores = ZScores(estimate(replace(design, equal_var=True)).z(), one_sided=design.uses_f)
    return plain_bh(scores).cutoffs(DEFAULT_FDR).selects(scores.z)


def _follows_a_component(
    column: _Column, design: Design, components: Spectrum, n_columns: int
) -> Finding | None:
    """It is never adjusted for unasked, as it may be an outcome of the tested term."""
    if not components.shares.size:
        return None
    directions = unexplained(column.values, design.basis)
    fits = [_association(directions, vector, components.rank) for vector in components.vectors.T]
    number = min(range(len(fits)), key=lambda each: fits[each][1])
    share, pvalue = fits[number]
    if share < _FOLLOWS:
        return None
    facts = {"column": column.name, "share": share, "number": number + 1}
    adjusted = design.with_covariates(directions)
    term = unexplained(np.atleast_2d(design.regressor).T, design.basis)
    if adjusted.df < 1 or not unexplained(term, adjusted.basis).size:
        return finding("confounder/wholly", **facts) if names_a_batch(column.name) else None
    is_in_the_term = not unexplained(directions, _model(design)).size
    if is_in_the_term or pvalue > _LEVEL / (n_columns * len(fits)):
        return None
    with_term = [_association(directions, each, components.rank) for each in term.T]
    if not any(share >= _FOLLOWS / 2 or pvalue < 5 * _LEVEL for share, pvalue in with_term):
        return finding("unused_column", **facts)
    listed = _listed(design)
    kept = np.sum(listed & _listed(adjusted))
    if 2 * kept > listed.sum():
        return None
    return finding("confounder", kept=kept, listed=listed.sum(), **facts)


def _some_features(design: Design) -> Floats:
    count = min(max(_MOST_VALUES // design.x.shape[1], _FEWEST_ROWS), _MOST_ROWS)
    return design.x[:: 1 + len(design.x) // count]


def leading_components(design: Design) -> Spectrum:
    rows = standardised(_some_features(design), design)
    return spectrum(rows, design.df + design.term_df, _COMPONENTS)


def strong_hidden_factors(design: Design) -> Finding | None:
    residuals, _ = residual_rows(_some_features(design), design)
    shares = leading(residuals, design.df, "auto", design).shares
    if shares.sum() - shares.size / design.df < _STRONG:
        return None
    return finding("hidden_factors", count=shares.size, share=shares.sum())


def check_sheet(
    sheet: Mapping[str, Variable], design: Design, components: Spectrum
) -> list[Finding]:
    columns = list(_columns(sheet, design))
    findings = []
    for column in columns:
        subjects = _repeated_subjects(column, design)
        follows = _follows_a_component(column, design, components, len(columns))
        is_batch = (
            follows is not None and follows.code == "confounder" and names_a_batch(column.name)
        )
        findings.append(follows if is_batch else subjects or follows)
    return present(findings)
