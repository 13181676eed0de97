"""Pickles of format 3 look here for the class of their arrays."""

from numpy import ndarray as _PartlyTested  # noqa: F401
