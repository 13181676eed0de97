"""The numbers that the kernels share with the rest. A change here compiles them again."""

PROOF_TOLERANCE = 0.001  # in M: the most by which any point may beat a certified Step 1

# The rival likelihoods are unbounded without these limits; docs/method.md gives the reasons.
NORMAL_SIGMA_FLOOR = 1e-6
BETA_SHAPE_RANGE = (0.01, 100.0)
BETA_LARGEST_Z = 1e4
BETA_SMALLEST_Z_TIMES_N = 0.01

# The fields of a step of a normal mixture. In any model, the statistic is the last.
ALPHA = 0
MU = 1
SIGMA1 = 2
SIGMA2 = 3
STATISTIC = -1
