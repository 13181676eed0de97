"""Which cases carry the signal? The lists, loci, clusters and maps."""
