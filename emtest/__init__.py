"""Is there any signal among these z-scores? The EM-test of Niu, Li and Fu (2019)."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from emtest import fast, reference
    from emtest import io as io
    from emtest import study as study
    from emtest._core.alerts import (
        ConvergenceWarning,
        DataWarning,
        EmtestWarning,
        ModelWarning,
        SmallSampleWarning,
    )
    from emtest._core.limit import NullDistribution, null_distribution
    from emtest._core.mixture import BetaMixture, Mixture
    from emtest._core.results import EMTestResult, HomogeneityResult, Trace
    from emtest.analysis._diagnose import Finding, diagnose
    from emtest.analysis._discoveries import Discoveries, discoveries, fit_mixture
    from emtest.analysis._groups import z_from_groups
    from emtest.analysis._monte_carlo import MonteCarloResult, monte_carlo_test
    from emtest.analysis._permutation import PermutationResult, permutation_test
    from emtest.analysis._plot import plot
    from emtest.analysis._scores import z_from_p, z_from_t
    from emtest.fast import em_test
    from emtest.study import PowerResult, power, sample_size

__version__ = "0.1.0"
__all__ = [
    "BetaMixture",
    "ConvergenceWarning",
    "DataWarning",
    "Discoveries",
    "EMTestResult",
    "EmtestWarning",
    "Finding",
    "HomogeneityResult",
    "Mixture",
    "ModelWarning",
    "MonteCarloResult",
    "NullDistribution",
    "PermutationResult",
    "PowerResult",
    "SmallSampleWarning",
    "Trace",
    "diagnose",
    "discoveries",
    "em_test",
    "fast",
    "fit_mixture",
    "monte_carlo_test",
    "null_distribution",
    "permutation_test",
    "plot",
    "power",
    "reference",
    "sample_size",
    "z_from_groups",
    "z_from_p",
    "z_from_t",
]

# Names load on first use, so that the reference and the command's help never import Numba.
_HOMES = {
    "_core.alerts": "ConvergenceWarning DataWarning EmtestWarning ModelWarning SmallSampleWarning",
    "_core.limit": "NullDistribution null_distribution",
    "_core.mixture": "BetaMixture Mixture",
    "_core.results": "EMTestResult HomogeneityResult Trace",
    "analysis._diagnose": "Finding diagnose",
    "analysis._discoveries": "Discoveries discoveries fit_mixture",
    "analysis._groups": "z_from_groups",
    "analysis._monte_carlo": "MonteCarloResult monte_carlo_test",
    "analysis._permutation": "PermutationResult permutation_test",
    "analysis._plot": "plot",
    "analysis._scores": "z_from_p z_from_t",
    "fast": "em_test",
    "study": "PowerResult power sample_size",
}
_SUBPACKAGES = ("fast", "io", "reference", "study")


def _load(name: str) -> _typing.Any:
    if name in _SUBPACKAGES:
        return _importlib.import_module(f"emtest.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(_importlib.import_module(f"emtest.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'emtest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBPACKAGES, "__version__"})


if not _typing.TYPE_CHECKING:  # a type checker would take it to allow any name
    __getattr__ = _load
