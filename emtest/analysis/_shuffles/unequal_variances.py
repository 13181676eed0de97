"""Whether two groups differ in their variances."""

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._design.dataset import some_rows
from emtest.analysis._design.design import Design
from emtest.analysis._models.two_groups import compare_groups
from emtest.analysis._shuffles.labellings import Labellings

_SHUFFLES = 99
_LEVEL = 0.1  # generous, as a miss can give a false yes, and a false alarm only asks for more


def _log_ratios(rows: Floats, regressor: Floats, design: Design) -> tuple[Floats, Floats]:
    """Of the first group's variance to the second's, where both have one; and their df."""
    groups = compare_groups(rows, design.in_second_group(regressor), design.blocks)
    varies = np.all((groups.squares > 0) & (groups.df > 0), axis=0)
    df = groups.df[:, varies]
    first, second = np.log(groups.squares[:, varies] / df)
    return first - second, df


def variances_differ(design: Design, labellings: Labellings) -> bool:
    """Whether the true labelling's ratios lie further out than shuffled ones, or spread wider."""
    rows = some_rows(design.x)
    regressors = [design.regressor, *labellings.some(_SHUFFLES)]
    means = np.zeros(len(regressors))
    spreads = np.zeros(len(regressors))
    for number, regressor in enumerate(regressors):
        log_ratios, _ = _log_ratios(rows, regressor, design)
        if log_ratios.size:
            means[number] = log_ratios.mean()
            spreads[number] = log_ratios.std()
    shifts = np.abs(means - np.median(means))
    return bool(min(np.mean(shifts >= shifts[0]), np.mean(spreads >= spreads[0])) <= _LEVEL)
