"""Is there any signal among these z-scores? The EM-test of Niu, Li and Fu (2019)."""

from importlib import import_module as _import_module
from pathlib import Path as _Path

from emtest._core.stored import stand_in_for_former_modules as _stand_in_for_former_modules

__version__ = "0.5.0"

_SUBPACKAGES = ("fast", "io", "reference", "study")

# Each name is imported at its first use, so that the reference and --help never load Numba.
# `__init__.pyi` tells type checkers the same, and a test holds the two together.
_NAMES_BY_MODULE = {
    "_compile": ("compile_kernels",),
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
    "_core.settings": ("TESTS",),
    "analysis._share": ("SignalShare", "signal_share"),
    "analysis._models.components": ("Components",),
    "analysis._design.counts": ("log_counts",),
    "analysis._answers.permutation": ("permutation_test",),
    "analysis._answers.results": ("Evidence", "PermutationResult", "ShuffledTest"),
    "analysis._answers.z_from_groups": ("z_from_groups",),
    "analysis._plots.plot": ("plot",),
    "analysis._findings": ("Finding",),
    "analysis._scores.conversions": ("z_from_p", "z_from_t"),
    "analysis._scores.engine": ("quick_start",),
    "analysis._lists.discoveries": ("discoveries",),
    "analysis._lists.maps": ("maps",),
    "analysis._lists.regions": ("Regions", "regions"),
    "analysis._lists.discoveries_result": ("Discoveries",),
    "analysis._answers.monte_carlo": ("MonteCarloResult", "monte_carlo_test"),
    "analysis._scores.genome": ("Genome",),
    "analysis._scores.voxels": ("Voxels",),
    "analysis._scores.zscores": ("ZScores",),
    "analysis._answers.evidence": ("diagnose", "evidence"),
    "fast": ("em_test", "estimate_mixture"),
    "study": ("PowerResult", "power", "sample_size"),
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

# Without `io`, as `import *` must not hide Python's own.
__all__ = sorted([*_MODULE_OF, "fast", "reference"])

_stand_in_for_former_modules(_Path(__file__).parent)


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
