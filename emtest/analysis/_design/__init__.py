"""The data matrix, its samples, and the design."""
