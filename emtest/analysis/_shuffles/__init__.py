"""The labellings of a permutation test, their scores and their statistics."""
