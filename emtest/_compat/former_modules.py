"""Formats 1 to 3 name their classes by private paths, which `pickle` imports. Many are gone."""

import sys
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_STAND_INS = "emtest._compat.stand_ins"

# For each package: its former modules, the names in them, and the module that now has each name.
_FORMER_MODULES: dict[str, dict[str, dict[str, str]]] = {
    "emtest.analysis": {
        "_diagnose": {"Finding": "emtest"},
        "_monte_carlo": {"MonteCarloResult": "emtest"},
        "_permutation": {"PermutationResult": "emtest"},
        "_matrix": {},
        "_matrix.result": {"PermutationResult": "emtest"},
        "_zscores": {},
        "_zscores.checks": {},
        "_zscores.checks.findings": {"Finding": "emtest"},
        "_zscores.discoveries": {"Discoveries": "emtest"},
        "_zscores.evidence": {"Evidence": "emtest"},
        "_zscores.findings": {"Finding": "emtest"},
        "_zscores.genome": {"Genome": "emtest"},
        "_zscores.lists": {},
        "_zscores.lists.null": {"Normal": "emtest.analysis._fdr.null"},
        "_zscores.lists.rates": {"Cutoffs": "emtest.analysis._fdr.cutoffs"},
        "_zscores.lists.regions": {"Regions": "emtest"},
        "_zscores.lists.result": {"Discoveries": "emtest"},
        "_zscores.lists.selection": {"Selection": _STAND_INS},
        "_zscores.mixture_fit": {"fit_mixture": "emtest"},
        "_zscores.monte_carlo": {"MonteCarloResult": "emtest"},
        "_zscores.ranked": {"Ranked": "emtest.analysis._scores.ranked"},
        "_zscores.sample": dict.fromkeys(("Facts", "Sample", "Tested"), _STAND_INS),
        "_zscores.verdict": {},
        "_zscores.verdict.evidence": {"Evidence": "emtest"},
        "_zscores.voxels": {"Voxels": _STAND_INS},
    },
    "emtest.io": {
        "_errors": dict.fromkeys(("ReadError", "UnsignedError"), "emtest.io"),
        "_results.zscores": {"ZScores": "emtest"},
        "_zscores": {"ZScores": "emtest"},
    },
}


class _FormerModule(ModuleType):
    """It imports nothing until a pickle asks for one of its names."""

    def __init__(self, name: str, homes: dict[str, str]) -> None:
        super().__init__(name)
        self._homes = homes

    def __getattr__(self, name: str) -> Any:
        if name not in self._homes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return resolve_name(f"{self._homes[name]}:{name}")


def restore_former_modules(package: str) -> None:
    """For the package's `__init__`, which Python runs before it looks for a module in it."""
    for module, homes in _FORMER_MODULES[package].items():
        name = f"{package}.{module}"
        sys.modules[name] = _FormerModule(name, homes)
