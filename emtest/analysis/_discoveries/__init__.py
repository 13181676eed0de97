"""Which cases carry the signal? The lists, loci, clusters and maps."""

# Pickles of format 1 look for it here.
from emtest.analysis._discoveries.discoveries_result import Discoveries as Discoveries
