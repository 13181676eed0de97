"""Simulation: power, sample size, the tuning of a_n, and the paper's tables."""

from emtest.study._police import POLICE_MODEL, POLICE_SIZE, PoliceExample, police_example
from emtest.study._power import PowerResult, power, sample_size
from emtest.study._reproduce import Comparison, reproduce
from emtest.study._size import SizeTable, size_table
from emtest.study._tuning import TuningResult, fit_tuning, tune

__all__ = [
    "POLICE_MODEL",
    "POLICE_SIZE",
    "Comparison",
    "PoliceExample",
    "PowerResult",
    "SizeTable",
    "TuningResult",
    "fit_tuning",
    "police_example",
    "power",
    "reproduce",
    "sample_size",
    "size_table",
    "tune",
]
