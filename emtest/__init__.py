"""Is there any signal among these z-scores? The EM-test of Niu, Li and Fu (2019)."""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

# Names load on first use, so that the reference and the command's help never import Numba.
_HOMES = {
    "_core.alerts": "ConvergenceWarning DataWarning EmtestWarning ModelWarning SmallSampleWarning",
    "_core.limit": "NullDistribution null_distribution",
    "_core.mixture": "BetaMixture Mixture",
    "_core.results": "EMTestResult HomogeneityResult Trace",
    "fast": "em_test",
}
_SUBPACKAGES = ("fast", "io", "reference", "study")


def __getattr__(name: str) -> _typing.Any:
    if name in _SUBPACKAGES:
        return _importlib.import_module(f"emtest.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(_importlib.import_module(f"emtest.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'emtest' has no attribute {name!r}")
