"""A look at the samples: their components, and what is amiss with them or with their sheet."""

from collections.abc import Mapping
from typing import Any

from emtest._core.types import Floats
from emtest.analysis._advice import either
from emtest.analysis._checks.swapped_labels import units_with_other_group
from emtest.analysis._checks.unused_columns import check_sheet
from emtest.analysis._design.data_matrix import DataMatrix
from emtest.analysis._design.design import Design
from emtest.analysis._design.formula_syntax import formula_columns
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._design.variables import Variables
from emtest.analysis._models.components import Spectrum, spectrum, standardised
from emtest.analysis._models.hidden_factors import leading, residual_rows
from emtest.analysis._scores.findings import Finding, present

_COMPONENTS = 3
_MOST_ROWS = 2000
_FEWEST_ROWS = 300
_MOST_VALUES = 200_000
_STRONG = 0.15  # of the residual variance, beyond what as many components of noise hold
_SAMPLES_SHOWN = 8


def _some_features(design: Design) -> Floats:
    count = min(max(_MOST_VALUES // design.x.shape[1], _FEWEST_ROWS), _MOST_ROWS)
    return design.x[:: 1 + len(design.x) // count]


def leading_components(design: Design) -> Spectrum:
    rows = standardised(_some_features(design), design)
    return spectrum(rows, design.df + design.term_df, _COMPONENTS)


def suggest_hidden_factors(design: Design) -> str:
    residuals, _ = residual_rows(_some_features(design), design)
    shares = leading(residuals, design.df, "auto", design).shares
    if shares.sum() - shares.size / design.df < _STRONG:
        return ""
    adjusting = either('hidden_factors="auto"', "--hidden-factors")
    return (
        f"{shares.size} factor(s) that the design lacks explain {shares.sum():.0%} of the residual "
        f"variance; {adjusting} allows for them, and may find more."
    )


def _swapped_labels(matrix: DataMatrix, design: Design) -> Finding | None:
    units = units_with_other_group(design)
    if not units.size:
        return None
    names = [matrix.sample_name(design.unit_samples[unit][0]) for unit in units[:_SAMPLES_SHOWN]]
    return Finding(
        "swapped",
        f"{units.size} sample(s) lie with the other group: {', '.join(names)}.",
        "A wrong label hides real signal; check theirs against your records.",
    )


def _at_reference_levels(design: Design) -> Finding | None:
    if not design.interactions:
        return None
    return Finding(
        "interaction",
        f"The formula also has {' and '.join(design.interactions)}, so {design.term!r} is tested "
        "only at the first level, or at 0, of what it interacts with.",
        "For its effect over all the samples, leave the interaction out.",
    )


def _unused_sheet(
    matrix: DataMatrix, options: DesignOptions, variables: Variables
) -> Mapping[Any, Any]:
    sheet = matrix.sheet | variables.sheet()
    used = [getattr(values, "name", None) for values in (options.groups, options.trait)]
    if options.formula is not None:
        used += formula_columns(options.formula)
    return {name: values for name, values in sheet.items() if name not in used}


def check_samples(
    matrix: DataMatrix, design: Design, options: DesignOptions, components: Spectrum
) -> list[Finding]:
    variables = Variables(matrix, options.per_sample())
    sheet = _unused_sheet(matrix, options, variables)
    findings = present([_swapped_labels(matrix, design), _at_reference_levels(design)])
    return findings + check_sheet(sheet, design, variables, components)
