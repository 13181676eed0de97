"""Is there any signal among these z-scores? The EM-test of Niu, Li and Fu (2019)."""

import sys as _sys
from importlib import import_module as _import_module

from emtest._core.migrations import FormerModules as _FormerModules

__version__ = "0.3.0"

_SUBPACKAGES = ("fast", "io", "reference", "study")

# Each name is imported at its first use, so that the reference and --help never load Numba.
# `__init__.pyi` tells type checkers the same, and a test holds the two together.
_NAMES_BY_MODULE = {
    "_compile": ("compile_kernels",),
    "_core.advice": ("advice_for",),
    "_core.alerts": (
        "ConvergenceWarning",
        "DataWarning",
        "EmtestWarning",
        "ModelWarning",
        "SmallSampleWarning",
    ),
    "_core.blocks": ("BlockTestResult",),
    "_core.extras": ("MissingExtraError",),
    "_core.limit": ("NullDistribution", "null_distribution"),
    "_core.mixture": ("BetaMixture", "Mixture"),
    "_core.results": ("EMTestResult", "HomogeneityResult", "Trace"),
    "_core.settings": ("TESTS", "check_option"),
    "analysis._matrix.components": ("Components",),
    "analysis._matrix.counts": ("log_counts",),
    "analysis._matrix.permutation": ("permutation_test",),
    "analysis._matrix.result": ("PermutationResult", "ShuffledTest"),
    "analysis._matrix.scores": ("z_from_groups",),
    "analysis._plots.plot": ("plot",),
    "analysis._zscores.checks.findings": ("Finding",),
    "analysis._zscores.convert": ("z_from_p", "z_from_t"),
    "analysis._zscores.diagnose": ("diagnose",),
    "analysis._zscores.engine": ("quick_start",),
    "analysis._zscores.lists.discoveries": ("discoveries",),
    "analysis._zscores.lists.maps": ("maps",),
    "analysis._zscores.lists.regions": ("Regions", "regions"),
    "analysis._zscores.lists.result": ("Discoveries",),
    "analysis._zscores.mixture_fit": ("fit_mixture",),
    "analysis._zscores.monte_carlo": ("MonteCarloResult", "monte_carlo_test"),
    "analysis._zscores.places.genome": ("Genome",),
    "analysis._zscores.places.voxels": ("Voxels",),
    "analysis._zscores.scores": ("ZScores",),
    "analysis._zscores.verdict.evidence": ("evidence",),
    "analysis._zscores.verdict.result": ("Evidence",),
    "fast": ("em_test", "estimate_mixture"),
    "study": ("PowerResult", "power", "sample_size"),
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

# Without `io`, as `import *` must not hide Python's own.
__all__ = sorted([*_MODULE_OF, "fast", "reference"])

_sys.meta_path.append(_FormerModules())  # so that the pickles of earlier releases open


def __getattr__(name: str) -> object:
    if name in _SUBPACKAGES:
        return _import_module(f"emtest.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'emtest' has no attribute {name!r}")
    value = getattr(_import_module(f"emtest.{_MODULE_OF[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted([*_MODULE_OF, *_SUBPACKAGES, "__version__"])
