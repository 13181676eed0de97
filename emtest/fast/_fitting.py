"""Send each kind of input down its own path."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from emtest._core.constants import ALPHA
from emtest._core.groups import Groups
from emtest._core.inputs import NAN_POLICIES, as_samples
from emtest._core.parallel import count_workers
from emtest._core.results import Fits
from emtest._core.settings import check_choice, penalty_weights
from emtest.fast._arrays import solve_groups, solve_samples
from emtest.fast._kernels.report import SIGMA0, STANDARD_MU, STANDARD_V1, UNTESTABLE
from emtest.fast._solver import BETA, Job, is_trusted
from emtest.fast._streams import solve_stream


def _is_dask_array(z: Any) -> bool:
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(z, module.Array)


def is_out_of_memory(z: Any) -> bool:
    """Whether z is a stream or a Dask array."""
    return isinstance(z, Iterator) or _is_dask_array(z)


def fit(
    job: Job, z: Any, axis: int | None, nan_policy: str, workers: int | None
) -> tuple[Fits, tuple[int, ...]]:
    """The fits, and the shape of the result. Gives no warning."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    if workers is not None:  # one short sample needs no threads, and would not check it
        count_workers(workers)
    shape: tuple[int, ...] = ()
    if isinstance(z, Groups):
        solution = solve_groups(job, z, nan_policy, count_workers(workers))
        n, length, shape = z.census.n, z.census.length, z.shape
    elif isinstance(z, Iterator):
        if job.kind == BETA:
            raise TypeError("the Beta tests need the whole sample; concatenate the chunks first")
        if axis not in (0, -1, None):
            raise ValueError(f"axis {axis} is out of range for a stream, which is one sample")
        solution, n, length = solve_stream(job, z, nan_policy, count_workers(workers))
    elif _is_dask_array(z):
        from emtest.fast._dask import solve_dask

        solution, n, length, shape = solve_dask(job, z, axis, nan_policy)
    else:
        samples = as_samples(z, axis, nan_policy)
        solution, n = solve_samples(job, samples, workers)
        length = samples.rows.shape[1]
        shape = samples.shape

    converged = is_trusted(solution)
    untestable = solution.reports[:, UNTESTABLE] == 1
    if shape or nan_policy == "propagate":
        skipped = np.isnan(solution.steps[:, 0, 0, ALPHA]) & (untestable | (n < length))
        solution.reports[skipped] = np.nan
        converged[skipped] = True
    penalties = penalty_weights(job.penalty, n)
    sigma0 = solution.reports[:, SIGMA0]
    standard = solution.reports[:, STANDARD_MU], solution.reports[:, STANDARD_V1]
    steps, _, landscape = solution
    fits = Fits(steps, sigma0, penalties, n, length - n, converged, untestable, standard, landscape)
    return fits, shape
