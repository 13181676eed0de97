"""The scores from which a list is made, after a permutation test."""

from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._design.dataset import Dataset
from emtest.analysis._design.design import Design
from emtest.analysis._models.estimates import Estimates
from emtest.analysis._models.recentring import shift_of_bulk
from emtest.analysis._models.regression import row_slices
from emtest.analysis._models.sphericity import corrected
from emtest.analysis._scores.zscores import ZScores


def may_be_normalised(matrix: Dataset, design: Design) -> bool:
    return matrix.voxels is None and design.tested != "mean"


def check_recentre(recentre: bool | None, design: Design) -> None:
    if recentre and design.uses_f:
        raise ValueError(
            "recentre and a formula's term with several coefficients do not go together, as F has "
            "no direction; drop recentre, or compare two groups"
        )


def _means_and_counts(matrix: Dataset, design: Design) -> tuple[Floats, Array]:
    """Of each feature's values in the samples that are used."""
    samples = design.samples
    means = np.empty(len(matrix.x))
    counts = np.empty(len(matrix.x), np.int64)
    for rows in row_slices(design):
        values = matrix.x[rows][:, samples]
        counts[rows] = np.sum(~np.isnan(values), axis=1)
        means[rows] = np.nansum(values / np.maximum(counts[rows, None], 1), axis=1)
    return np.where(counts > 0, means, np.nan), counts


class Listed(NamedTuple):
    """`shift` is what was taken off every effect. `may_be_off_centre` if that was left open."""

    scores: ZScores
    shift: float
    may_be_off_centre: bool


def scores_for_the_list(
    matrix: Dataset,
    design: Design,
    estimates: Estimates,
    recentre: bool | None,
    from_shuffles: dict[str, Floats],
) -> Listed:
    effects, errors = estimates.in_units()
    if_needed = recentre is None and may_be_normalised(matrix, design) and not design.uses_f
    shift = 0.0
    if recentre or if_needed:
        shift = shift_of_bulk(effects, errors, always=bool(recentre))

    means, counts = _means_and_counts(matrix, design)
    columns = {"mean": means, "se": errors, "n": counts}
    if design.uses_f:
        columns = {"mean": means, "n": counts, "F": (estimates.effect / estimates.error) ** 2}
    z = corrected(estimates, design).z(shift)
    z.flags.writeable = False
    scores = ZScores(
        z=z,
        ids=matrix.ids,
        dependence="correlated",
        effect=None if design.uses_f else effects - shift,
        places=matrix.voxels,
        cases="" if matrix.voxels is None else "voxels",
        statistics=columns | from_shuffles,
        source={"recentred": bool(shift)},
        one_sided=design.uses_f,
    )
    return Listed(scores, shift, if_needed and not shift)
