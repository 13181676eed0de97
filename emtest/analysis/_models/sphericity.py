"""Greenhouse and Geisser's correction, for an F that pools several coefficients of each subject.

If subjects differ more in one of them, such as a trend, F has fewer degrees of freedom than it
seems to. The shuffles allow for that by themselves, but the model and the list do not.
"""

import numpy as np

from emtest.analysis._design.dataset import some_rows
from emtest.analysis._design.design import Design
from emtest.analysis._design.variables import members
from emtest.analysis._models.estimates import Estimates
from emtest.analysis._models.hidden_factors import residual_rows

_NEARLY_SPHERICAL = 0.9  # a few hundred spherical features give more


def _epsilon(design: Design) -> float:
    """From each subject's residual covariance, pooled over the features."""
    residuals, _ = residual_rows(some_rows(design.x), design)
    ratios = []
    for columns in members(design.units.owner):
        products = residuals[:, columns].T @ residuals[:, columns]
        if columns.size > 1 and products.any():
            ratios.append(np.trace(products) ** 2 / (columns.size * np.sum(products**2)))
    return float(np.mean(ratios)) if ratios else 1.0


def corrected(estimates: Estimates, design: Design) -> Estimates:
    if estimates.term_df is None or design.n_units == design.x.shape[1]:
        return estimates
    epsilon = _epsilon(design)
    if epsilon > _NEARLY_SPHERICAL:
        return estimates
    return estimates._replace(df=estimates.df * epsilon, term_df=estimates.term_df * epsilon)
