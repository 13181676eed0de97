"""The tests in plain NumPy and SciPy, to be read beside the paper. `emtest.fast` is the twin."""

from emtest.reference._blocks import block_test
from emtest.reference._em import em_statistic, em_test, m_statistic, step_1, step_2
from emtest.reference._equations import (
    alpha_penalty,
    default_a_n,
    e_step,
    log_likelihood,
    m_step,
    modified_log_likelihood,
    null_sigma,
    p_value,
    sigma_penalty,
)
from emtest.reference._estimate import MixtureEstimate, estimate_mixture
from emtest.reference._rivals import d_test_beta, d_test_normal, mlrt_beta, mlrt_normal

__all__ = [
    "MixtureEstimate",
    "alpha_penalty",
    "block_test",
    "d_test_beta",
    "d_test_normal",
    "default_a_n",
    "e_step",
    "em_statistic",
    "em_test",
    "estimate_mixture",
    "log_likelihood",
    "m_statistic",
    "m_step",
    "mlrt_beta",
    "mlrt_normal",
    "modified_log_likelihood",
    "null_sigma",
    "p_value",
    "sigma_penalty",
    "step_1",
    "step_2",
]
