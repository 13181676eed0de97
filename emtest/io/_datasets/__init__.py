"""Datasets: from a matrix and a sample sheet to a design."""
