"""The tests on compiled kernels, for production. `emtest.reference` has their readable twins."""

from emtest.fast._blocks import block_test
from emtest.fast._em import em_test
from emtest.fast._estimate import MixtureEstimate, estimate_mixture
from emtest.fast._rivals import d_test_beta, d_test_normal, mlrt_beta, mlrt_normal, rival_tests

__all__ = [
    "MixtureEstimate",
    "block_test",
    "d_test_beta",
    "d_test_normal",
    "em_test",
    "estimate_mixture",
    "mlrt_beta",
    "mlrt_normal",
    "rival_tests",
]
