"""Reduce each subject to its own estimate of the term: a mean, a difference or a slope.

Subjects differ in how they respond, so a term is judged against how its estimate varies from
subject to subject. The same weights that give the estimate from a feature are applied to the
design's columns, which leaves a regression with a few rows for each subject.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.types import Array, Floats
from emtest.analysis._design.basis import centred, orthonormal, unexplained
from emtest.analysis._design.dataset import Dataset, sample_name
from emtest.analysis._design.formula import Terms, WithinSubjects, within_subjects
from emtest.analysis._design.units import OwnFit, Units, complete_units, lacks_a_value
from emtest.analysis._design.variables import members, varies_within

_NAMES_SHOWN = 5
_BITS = 40  # of a weighted column that are kept; rounding must not pass for variation
_SINGULAR = 1e-9


def _weighted(values: Floats, subjects: list[Array], fits: list[OwnFit]) -> Floats:
    weights = [fit.weights() for fit in fits]
    pairs = [(each, values[rows]) for each, rows in zip(weights, subjects, strict=True)]
    estimates = np.concatenate([each @ own for each, own in pairs])
    sizes = np.max([np.abs(each).max() * np.abs(own).max(axis=0) for each, own in pairs], axis=0)
    _, powers = np.frexp(sizes)
    return np.ldexp(np.round(np.ldexp(estimates, _BITS - powers)), powers - _BITS)


def _reduced(samples: Units, subjects: list[Array], fits: list[OwnFit]) -> Units:
    covariates = {name: _weighted(v, subjects, fits) for name, v in samples.covariates.items()}
    widths = [fit.tested.shape[1] for fit in fits]
    block = np.repeat(samples.block[[rows[0] for rows in subjects]], widths)
    tested = _weighted(samples.tested, subjects, fits)
    return Units("subject", subjects, tested, covariates, block, fits)


def _warn_of_lacking(subjects: list[Array], is_kept: list[Any], data: Dataset, what: str) -> None:
    lacking = [rows[0] for rows, kept in zip(subjects, is_kept, strict=True) if not kept]
    if lacking:
        names = ", ".join(sample_name(data, row) for row in lacking[:_NAMES_SHOWN])
        warn(
            f"{len(lacking)} of {len(subjects)} subjects are left out, as their own samples do not "
            f"show {what} (those of {names}{', ...' if lacking[_NAMES_SHOWN:] else ''})",
            DataWarning,
        )


def _between(samples: Units, terms: Terms, subjects: list[Array], data: Dataset) -> Units:
    """In a subject's mean, an interaction with what varies would stand for the term itself.

    Where the user chose a level of that, the mean is of the samples at that level.
    """
    dropped = [name for name in terms.containing if varies_within(terms.others[name], subjects)]
    for level, is_at_level in terms.chosen.items():
        if varies_within(is_at_level.astype(float), subjects):
            _warn_of_lacking(subjects, [is_at_level[rows].any() for rows in subjects], data, level)
            subjects = [rows[is_at_level[rows]] for rows in subjects if is_at_level[rows].any()]
    covariates = {name: v for name, v in samples.covariates.items() if name not in dropped}
    fits = [OwnFit(np.ones((rows.size, 1)), np.empty((rows.size, 0))) for rows in subjects]
    units = _reduced(replace(samples, covariates=covariates), subjects, fits)
    return replace(units, tested=samples.tested[[rows[0] for rows in subjects]])


def _own_fits(within: WithinSubjects, subjects: list[Array]) -> list[OwnFit | None]:
    """None for a subject whose samples cannot show the term."""
    used = np.concatenate(subjects)
    tested = np.zeros_like(within.tested)
    tested[used] = centred(within.tested[used])
    bases = [orthonormal([np.ones(r.size), centred(within.others[r])], r.size) for r in subjects]
    shown = [unexplained(tested[rows], basis) for rows, basis in zip(subjects, bases, strict=True)]
    if within.is_whole and tested.shape[1] > 1:
        # Only signs will change, so each subject may bring the directions that it has.
        return [
            OwnFit(each, b) if each.size else None for each, b in zip(shown, bases, strict=True)
        ]

    # Common coordinates, which are orthonormal for the average subject.
    parts = [each @ (each.T @ tested[rows]) for each, rows in zip(shown, subjects, strict=True)]
    _, sizes, rotation = np.linalg.svd(np.concatenate(parts), full_matrices=False)
    kept = sizes > _SINGULAR
    scaling = rotation[kept].T / sizes[kept] * np.sqrt(len(subjects))
    return [
        OwnFit(part @ scaling, basis) if each.shape[1] == kept.sum() > 0 else None
        for each, part, basis in zip(shown, parts, bases, strict=True)
    ]


def _have_own_means(units: Units) -> bool:
    """Whether the covariates hold a mean for each of a subject's coordinates."""
    count = len(units.tested)
    means = np.tile(np.eye(count // len(units.samples)), (len(units.samples), 1))
    return not unexplained(means, orthonormal(list(units.covariates.values()), count)).size


def _within(samples: Units, within: WithinSubjects, subjects: list[Array], data: Dataset) -> Units:
    fits = _own_fits(within, subjects)
    if all(fit is None for fit in fits):
        raise ValueError(
            "the term varies within subjects, but no subject's own samples show all of it; test "
            "two of its levels with `compare=`, or drop an interaction"
        )
    _warn_of_lacking(subjects, [fit is not None for fit in fits], data, "the term")
    kept = [rows for rows, fit in zip(subjects, fits, strict=True) if fit is not None]
    units = _reduced(samples, kept, [fit for fit in fits if fit is not None])
    if not within.is_whole and _have_own_means(units):
        return replace(units, is_within=True)
    # A block's mean cancels within each subject.
    return replace(units, is_within=True, flips=True, block=np.zeros_like(units.block))


def by_subjects(samples: Units, terms: Terms, codes: Array, data: Dataset) -> Units:
    """The subjects as units. Plain pairs stay samples, with their subjects as blocks."""
    subjects = members(codes)
    if varies_within(samples.block, subjects):
        raise ValueError(
            "subjects and blocks do not go together if a subject has samples in two blocks; give "
            "the blocks as a covariate"
        )
    within = None
    if varies_within(samples.tested, subjects):
        within = WithinSubjects(samples.tested, samples.tested[:, :0], is_whole=True)
        if terms.model is not None:
            within = within_subjects(terms.model, subjects)
        is_plain = within.is_whole and samples.tested.shape[1] == 1 and terms.is_compared is None
        if is_plain and all(r.size == 2 and np.ptp(samples.tested[r]) != 0 for r in subjects):
            return replace(samples, block=codes)

    complete_units(samples, samples, data)  # for its warning
    complete = ~lacks_a_value(samples)
    subjects = [rows[complete[rows]] for rows in subjects if complete[rows].any()]
    if within is None:
        return _between(samples, terms, subjects, data)
    return _within(samples, within, subjects, data)
