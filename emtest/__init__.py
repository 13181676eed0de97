"""Is there any signal among these z-scores? The EM-test of Niu, Li and Fu (2019)."""

import importlib as _importlib
import typing as _typing

# Type checkers read these imports. At run time, `_HOMES` loads each name on first use, so that the
# reference and the command's help never import Numba.
if _typing.TYPE_CHECKING:
    from emtest import fast as fast
    from emtest import io as io
    from emtest import reference as reference
    from emtest import study as study
    from emtest._core.alerts import ConvergenceWarning as ConvergenceWarning
    from emtest._core.alerts import DataWarning as DataWarning
    from emtest._core.alerts import EmtestWarning as EmtestWarning
    from emtest._core.alerts import ModelWarning as ModelWarning
    from emtest._core.alerts import SmallSampleWarning as SmallSampleWarning
    from emtest._core.blocks import BlockTestResult as BlockTestResult
    from emtest._core.extras import MissingExtraError as MissingExtraError
    from emtest._core.limit import NullDistribution as NullDistribution
    from emtest._core.limit import null_distribution as null_distribution
    from emtest._core.mixture import BetaMixture as BetaMixture
    from emtest._core.mixture import Mixture as Mixture
    from emtest._core.results import EMTestResult as EMTestResult
    from emtest._core.results import HomogeneityResult as HomogeneityResult
    from emtest._core.results import Trace as Trace
    from emtest._core.settings import TESTS as TESTS
    from emtest._core.settings import check_option as check_option
    from emtest.analysis._matrix.counts import log_counts as log_counts
    from emtest.analysis._matrix.permutation import permutation_test as permutation_test
    from emtest.analysis._matrix.result import PermutationResult as PermutationResult
    from emtest.analysis._matrix.scores import z_from_groups as z_from_groups
    from emtest.analysis._plots.plot import plot as plot
    from emtest.analysis._zscores.checks.findings import Finding as Finding
    from emtest.analysis._zscores.convert import z_from_p as z_from_p
    from emtest.analysis._zscores.convert import z_from_t as z_from_t
    from emtest.analysis._zscores.diagnose import diagnose as diagnose
    from emtest.analysis._zscores.lists.clusters import maps as maps
    from emtest.analysis._zscores.lists.discoveries import discoveries as discoveries
    from emtest.analysis._zscores.lists.regions import Regions as Regions
    from emtest.analysis._zscores.lists.regions import regions as regions
    from emtest.analysis._zscores.lists.result import Discoveries as Discoveries
    from emtest.analysis._zscores.mixture_fit import fit_mixture as fit_mixture
    from emtest.analysis._zscores.monte_carlo import MonteCarloResult as MonteCarloResult
    from emtest.analysis._zscores.monte_carlo import monte_carlo_test as monte_carlo_test
    from emtest.analysis._zscores.verdict.evidence import Evidence as Evidence
    from emtest.analysis._zscores.verdict.evidence import evidence as evidence
    from emtest.fast import em_test as em_test
    from emtest.study import PowerResult as PowerResult
    from emtest.study import power as power
    from emtest.study import sample_size as sample_size

__version__ = "0.2.0"

_HOMES = {
    "_core.alerts": "ConvergenceWarning DataWarning EmtestWarning ModelWarning SmallSampleWarning",
    "_core.blocks": "BlockTestResult",
    "_core.extras": "MissingExtraError",
    "_core.settings": "TESTS check_option",
    "_core.limit": "NullDistribution null_distribution",
    "_core.mixture": "BetaMixture Mixture",
    "_core.results": "EMTestResult HomogeneityResult Trace",
    "analysis._matrix.scores": "z_from_groups",
    "analysis._matrix.permutation": "permutation_test",
    "analysis._matrix.result": "PermutationResult",
    "analysis._matrix.counts": "log_counts",
    "analysis._plots.plot": "plot",
    "analysis._zscores.convert": "z_from_p z_from_t",
    "analysis._zscores.diagnose": "diagnose",
    "analysis._zscores.lists.discoveries": "discoveries",
    "analysis._zscores.lists.regions": "Regions regions",
    "analysis._zscores.lists.clusters": "maps",
    "analysis._zscores.lists.result": "Discoveries",
    "analysis._zscores.verdict.evidence": "Evidence evidence",
    "analysis._zscores.checks.findings": "Finding",
    "analysis._zscores.mixture_fit": "fit_mixture",
    "analysis._zscores.monte_carlo": "MonteCarloResult monte_carlo_test",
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
    return sorted({*globals()["__all__"], *_SUBPACKAGES, "__version__"})


if not _typing.TYPE_CHECKING:  # a type checker cannot read these, and would allow any name
    __all__ = sorted([*" ".join(_HOMES.values()).split(), "fast", "reference"])
    __getattr__ = _load
