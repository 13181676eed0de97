"""Time and peak memory beside the peers, and the project's targets. Takes about ten minutes."""

import argparse
import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks import _peers, _real, _targets
from emtest._core.parallel import count_workers
from emtest._core.text import format_table

_TABLES = ("sizes", "batches", "rivals")
_TARGETS = (
    "single",
    "batch",
    "shapes",
    "corners",
    "conclusions",
    "permutation",
    "designs",
    "stream",
    "table",
    "start_up",
    "matrices",
)
_ON_REAL_DATA = ("result_tables", "police", "hard_shapes", "shuffles", "clusters", "hidden_factors")
_PARTS = _TABLES + _TARGETS + _ON_REAL_DATA


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=(*_PARTS, "real"), default=_PARTS)
    parser.add_argument("--plot", metavar="OUT", help="draw time against n")
    parser.add_argument("--matrix", help="real data for the permutation target, as for `permute`")
    parser.add_argument("--groups", help="its groups; without both, a matrix is simulated")
    parser.add_argument("--data", type=Path, help="the folder of real data, for 'real'")
    parser.add_argument("--tables", type=Path, help="that of real tools' tables")
    options = parser.parse_args()
    packages = ("numpy", "scipy", "numba", "pyarrow", "scikit-learn")
    print(f"{count_workers(None)} cores, {platform.machine()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))

    for name in filter(options.only.__contains__, _TABLES):
        table = _peers.sizes(options.plot) if name == "sizes" else getattr(_peers, name)()
        print(f"\n{table}", flush=True)
    measures: dict[str, Callable[[], Iterator[_targets.Target]]]
    measures = {name: getattr(_targets, name) for name in _TARGETS[:-1] if name in options.only}
    if "matrices" in options.only:
        measures["matrices"] = _real.matrices
    for name in _ON_REAL_DATA:
        folder = options.tables if name == "result_tables" else options.data
        if folder and {name, "real"} & set(options.only):
            measures[name] = partial(getattr(_real, name), folder)
    if "permutation" in measures:
        measures["permutation"] = partial(_targets.permutation, options.matrix, options.groups)
    rows = [target.row() for measure in measures.values() for target in measure()]
    if rows:
        print(f"\nTargets\n{format_table(['', 'times', 'measured', 'target', ''], rows)}")


if __name__ == "__main__":
    main()
