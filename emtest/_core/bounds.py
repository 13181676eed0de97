"""The largest counts and sizes that a user can give. docs/command.md lists them."""

LARGEST = {
    "k": 10_000,
    "alphas": 100,
    "n_resamples": 10**8,
    "n": 10**10,
    "n held in memory": 10**8,
    "workers": 1024,
    "by": 1000,
    "window": 10**10,
    "covariate levels": 1000,
    "columns": 200_000,
    "line bytes": 1 << 24,
    "workbook bytes": 1 << 30,
    "workbook cells": 30_000_000,
    "volume bytes": 1 << 31,
}
