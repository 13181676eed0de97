"""What the kernels tell of each sample, beside its fit: the columns of a row of reports."""

PASSES, VISITS, SIGMA0, SOLVED, ACCURATE, STRATEGY = range(6)
UNRESOLVED = 6  # the place among the alphas at which a summary proved too coarse
STANDARD_MU, STANDARD_V1 = 7, 8  # the last step of a normal mixture, in units of sigma0
UNTESTABLE = 9  # set by the caller, for a sample that never reaches a kernel
REPORT_SIZE = 10
