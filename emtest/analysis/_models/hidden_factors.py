"""Hidden factors: differences between the samples that no sheet records.

The test takes components that are found without the labels. They are the same for every shuffle, so
it stays exact. They would absorb true effects, though, so the list takes its factors from the
residuals, and finds robustly how far the tested term goes with them (Wang, Zhao, Hastie and Owen
2017, Annals of Statistics 45, 1863-1894).
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._design.design import Design
from emtest.analysis._fdr.null import null_for
from emtest.analysis._models.components import Spectrum, spectrum, standardised
from emtest.analysis._models.estimates import Estimates, estimate
from emtest.analysis._models.regression import sum_of_products
from emtest.analysis._scores.ranked import NORMAL_QUARTILE
from emtest.analysis._scores.zscores import ZScores

Count = int | Literal["auto"]

_ABOVE_NOISE = 1.3  # times the Marchenko-Pastur edge, for a component to count
_DF_A_FACTOR = 3  # "auto" takes at most a third of the residual degrees of freedom
_MOST_AUTOMATIC = 30
_FEWEST_DF_LEFT = 2
_FEATURES_A_FACTOR = 20  # fewer cannot tell a factor from a true effect
_FEATURES_FOR_SLOPES = 20_000
_BISQUARE = 4.685  # Tukey's constant, in standard deviations
_WIDEST_NULL = 1.35  # the most that real noise showed; a wider bulk is signal
_NOTHING_LEFT = 1e-8  # a share of the variance that is only rounding
_STEPS = 30
_SETTLED = 1e-5


def _most_factors(design: Design) -> int:
    return min(design.df - _FEWEST_DF_LEFT, len(design.x) // _FEATURES_A_FACTOR)


def check_count(count: Count, design: Design) -> None:
    most = max(_most_factors(design), 0)
    if count != "auto" and count > most:
        raise ValueError(
            f"hidden_factors={count} is more than {design.n_units} {design.unit}s and "
            f"{len(design.x):,} features can bear under this design; give at most {most}, or 'auto'"
        )


def count_above_noise(found: Spectrum) -> int:
    """Each component is judged beside the mean of those that follow it."""
    left = 1.0
    for number, share in enumerate(found.shares):
        rank = found.rank - number
        edge = (1 + math.sqrt(rank / found.n_rows)) ** 2 * left / rank
        if share < max(_ABOVE_NOISE * edge, _NOTHING_LEFT):
            return number
        left -= share
    return found.shares.size


def _cap(design: Design) -> int:
    return min(design.df // _DF_A_FACTOR, _MOST_AUTOMATIC, _most_factors(design))


def _refuse_low_rank(found: Spectrum) -> None:
    if found.shares.size and found.shares.sum() > 1 - _NOTHING_LEFT:
        raise ValueError(
            f"the matrix has too low a rank for hidden factors: {found.shares.size} of them leave "
            "no variance to test against; pass the measured values and not fitted ones, or drop "
            f"`hidden_factors=`"
        )


def leading(rows: Floats, rank: int, count: Count, design: Design) -> Spectrum:
    if count != "auto":
        return spectrum(rows, rank, count)
    found = spectrum(rows, rank, _cap(design))
    count = count_above_noise(found)
    return found._replace(vectors=found.vectors[:, :count], shares=found.shares[:count])


def with_principal_components(design: Design, count: Count) -> Design | None:
    """The design with components as covariates; None if there are none."""
    found = leading(standardised(design.x, design), design.df + design.term_df, count, design)
    _refuse_low_rank(found)
    return design.with_covariates(found.vectors) if found.shares.size else None


def _robust_slopes(effects: Floats, loadings: Floats) -> Floats:
    """By Tukey's bisquare, so that features with a true effect get no weight."""
    weights: Floats = np.ones(effects.size)
    slopes: Array = np.zeros(loadings.shape[1])
    for _ in range(_STEPS):
        previous = slopes
        weighted = loadings.T * weights
        slopes = np.linalg.lstsq(weighted @ loadings, weighted @ effects)[0]
        residuals = effects - loadings @ slopes
        scale = np.median(np.abs(residuals)) / NORMAL_QUARTILE
        if not scale or np.abs(slopes - previous).max() < _SETTLED:
            break
        weights = np.maximum(1 - (residuals / (_BISQUARE * scale)) ** 2, 0) ** 2
    return slopes


def residual_rows(x: Floats, design: Design) -> tuple[Floats, Floats]:
    """Each feature's residuals, and its effect along each of the term's directions.

    Both are in units of the residuals' length.
    """
    directions = design.term_directions()
    rows = standardised(x, design)
    effects = rows @ directions.T
    rows -= effects @ directions
    lengths = np.sqrt(sum_of_products(rows, rows))[:, None]
    varies = lengths[:, 0] > 1e-8  # of a length of 1
    return rows[varies] / lengths[varies], effects[varies] / lengths[varies]


class Factors(NamedTuple):
    """A row for each unit, and each factor's share of the residual variance."""

    values: Floats
    explained: Floats
    is_capped: bool = False  # whether "auto" took as many as it may


def find_factors(design: Design, count: Count, may_be_shifted: bool) -> Factors:
    """`may_be_shifted` allows all effects a common part, as normalising leaves."""
    residuals, effects = residual_rows(design.x, design)
    found = leading(residuals, design.df, count, design)
    _refuse_low_rank(found)
    n_factors = found.shares.size
    if not n_factors:
        return Factors(found.vectors, found.shares)

    some = slice(None, None, 1 + len(effects) // _FEATURES_FOR_SLOPES)
    loadings = residuals[some] @ found.vectors
    noise = np.sqrt(np.maximum(1 - sum_of_products(loadings, loadings), 1e-8))[:, None]
    columns = np.column_stack([loadings / noise, np.ones((len(loadings), int(may_be_shifted)))])
    slopes = np.array([_robust_slopes(each, columns) for each in (effects[some] / noise).T])
    values = found.vectors + design.term_directions().T @ slopes[:, :n_factors]
    return Factors(values, found.shares, count == "auto" and n_factors == _cap(design))


def _null_width(design: Design, estimates: Estimates) -> float:
    """For F, that of the t along each of the term's directions."""
    if design.uses_f:
        directions = design.term_directions()
        parts = []
        for number, direction in enumerate(directions):
            others = design.with_covariates(np.delete(directions, number, axis=0).T)
            parts.append(estimate(replace(others, regressor=direction)).z())
    else:
        parts = [estimates.z()]
    return float(np.mean([null_for(ZScores(z), "fitted").sd for z in parts]))


def adjusted_estimates(design: Design, factors: Factors) -> Estimates:
    """Factors that are fitted to the same residuals leave the errors too small, so those are
    widened until the bulk of the scores is no wider than N(0, 1)."""
    if not factors.explained.size:
        return estimate(design)
    adjusted = design.with_covariates(factors.values)
    estimates = estimate(adjusted)
    width = np.clip(_null_width(adjusted, estimates), 1.0, _WIDEST_NULL)
    return estimates._replace(error=estimates.error * width)
