"""All that the layers above may use of the engine, beside its public names."""
# ruff: noqa: F401

from emtest._jit import ENTRIES, NotCompiledError, may_compile
from emtest.fast._blocks import block_statistic
from emtest.fast._em import em_statistics
from emtest.fast._fitting import is_out_of_memory
from emtest.fast._kernels.lanes import WIDTH
from emtest.fast._kernels.mass_and_tfce import cluster_masses, enhance
from emtest.fast._kernels.shuffled_simes import least_simes_ratios
from emtest.fast._kernels.shuffles import look_up, multiply
from emtest.fast._simulation import STANDARD_NORMAL, Experiment, simulate
