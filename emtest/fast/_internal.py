"""All that the layers above may use of the engine, beside its public names."""
# ruff: noqa: F401

from emtest._jit import ENTRIES, NotCompiledError, may_compile
from emtest.fast._blocks import block_statistic
from emtest.fast._em import em_of_summaries, em_statistics
from emtest.fast._fitting import is_out_of_memory
from emtest.fast._kernels.lanes import WIDTH
from emtest.fast._kernels.mass_and_tfce import cluster_masses, enhance
from emtest.fast._kernels.shuffles import look_up, multiply
from emtest.fast._kernels.tallies import BINS, least_simes_ratios, read_sums, tally
from emtest.fast._simulation import STANDARD_NORMAL, Experiment, simulate
from emtest.fast._summary import empty_tables
