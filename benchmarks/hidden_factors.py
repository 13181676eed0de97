"""Hidden factors, formulas, subjects and swapped labels, on real matrices."""

import argparse
import io
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import emtest
from benchmarks._studies import real_matrices, spiked, true_contrasts, with_real_effects
from benchmarks.option_pairs import is_yes
from emtest._core.text import format_table
from emtest._core.types import Array, Floats

Matrices = dict[str, Floats]
Contrasts = dict[str, tuple[Floats, Array]]
Studies = list[tuple[Floats, Array, Array]]

_PARTS = ("answers", "lists", "real_effects", "contrasts", "designs", "swaps")
# The share of the features that differ, and their effect over its standard error.
_SIGNALS = {"noise": (0, 0), "weak": (0.03, 1.5), "few": (0.002, 3.5), "dense": (0.5, 2)}
# The size of each group, that share, that effect, and its signs.
_LISTS = {
    "10 + 10, 3% differ": (10, 0.03, 3, (-1, 1)),
    "10 + 10, 20% one way": (10, 0.2, 3, (1,)),
    "4 + 4, 3% differ": (4, 0.03, 5, (-1, 1)),
}
_SVA = """
suppressMessages({library(limma); library(sva)})
for (file in commandArgs(TRUE)) {
  x <- as.matrix(read.table(file))
  design <- model.matrix(~ gl(2, ncol(x) / 2))
  invisible(capture.output(factors <- sva(x, design, design[, 1, drop = FALSE])))
  if (factors$n.sv > 0) design <- cbind(design, factors$sv)
  cat(eBayes(lmFit(x, design))$p.value[, 2], "\\n")
}
"""


def _test(x: Floats, rng: np.random.Generator, **design: Any) -> Any:
    return emtest.permutation_test(x, **design, n_resamples=99, rng=rng, progress=False)


def answers(matrices: Matrices, rng: np.random.Generator, count: int) -> str:
    rows = []
    for name, matrix in matrices.items():
        cells = []
        for share, size in _SIGNALS.values():
            studies = (
                spiked(matrix, rng, 10, share, size) for _ in range(count if share else 3 * count)
            )
            yes = [
                [is_yes(_test(x, rng, groups=groups, hidden_factors=k)) for k in (0, "auto")]
                for x, groups, _ in studies
            ]
            cells.append("{:.0%} / {:.0%}".format(*np.mean(yes, axis=0)))
        rows.append([name, *cells])
    return "Yes without / with hidden factors\n" + format_table(["data", *_SIGNALS], rows)


def _bh(pvalues: Floats) -> Array:
    return stats.false_discovery_control(pvalues) <= 0.1


def _by_sva(studies: Studies) -> list[Array]:
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, f"{number}.txt")) for number in range(len(studies))]
        for file, (x, _, _) in zip(files, studies, strict=True):
            np.savetxt(file, x)
        command = ["Rscript", "-e", _SVA, *files]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [_bh(row) for row in np.loadtxt(io.StringIO(output), ndmin=2)]


def _found_and_false(lists: list[Array], studies: Studies) -> str:
    pairs = list(zip(lists, (real for _, _, real in studies), strict=True))
    found = np.mean([np.sum(listed & real) for listed, real in pairs])
    false = np.mean([np.sum(listed & ~real) / max(listed.sum(), 1) for listed, real in pairs])
    return f"{found:.0f} ({false:.2f})"


def _by_each_method(studies: Studies, rng: np.random.Generator, with_sva: bool) -> list[str]:
    # The moderated t is limma's.
    scores = (emtest.z_from_groups(x, groups, moderated=True) for x, groups, _ in studies)
    methods = [[_bh(2 * stats.norm.sf(abs(z))) for z in scores]]
    for k in (0, "auto"):
        results = (
            _test(x, rng, groups=groups, moderated=True, hidden_factors=k)
            for x, groups, _ in studies
        )
        methods.append([emtest.discoveries(result).selected for result in results])
    cells = [_found_and_false(each, studies) for each in methods]
    return [*cells, _found_and_false(_by_sva(studies), studies) if with_sva else "-"]


def _table_of_lists(rows: list[list[str]]) -> str:
    header = ["study", "data", "limma", "emtest", "with hidden factors", "sva, then limma"]
    return "True cases found (false share) at FDR 0.1\n" + format_table(header, rows)


def lists(matrices: Matrices, rng: np.random.Generator, count: int, with_sva: bool) -> str:
    rows = []
    for kind, (n, share, size, signs) in _LISTS.items():
        for name, matrix in matrices.items():
            studies = [spiked(matrix, rng, n, share, size, signs=signs) for _ in range(count)]
            rows.append([kind, name, *_by_each_method(studies, rng, with_sva)])
    return _table_of_lists(rows)


def real_effects(labelled: Contrasts, rng: np.random.Generator, count: int, with_sva: bool) -> str:
    rows = []
    for share in (0.03, 0.1, 0.3):
        for name, (x, codes) in labelled.items():
            studies = [with_real_effects(x, codes, rng, 10, share) for _ in range(count)]
            kind = f"10 + 10, real effects in {share:.0%}"
            rows.append([kind, name, *_by_each_method(studies, rng, with_sva)])
    return _table_of_lists(rows)


def contrasts(labelled: Contrasts, rng: np.random.Generator) -> str:
    rows = []
    for name, (x, codes) in labelled.items():
        design = {"formula": "~ C(group)", "samples": {"group": codes}}
        result = _test(x, rng, **design, hidden_factors="auto")
        listed = emtest.discoveries(result).n_selected
        factors = result.design["hidden_factors"]
        counts = factors["listed_without"], factors["listed_with"], listed
        rows.append([name, *(f"{count:,}" for count in counts)])
    return "True contrasts, at FDR 0.1\n" + format_table(
        ["data", "plain", "adjusted", "auto"], rows
    )


def three_groups(matrix: Floats, rng: np.random.Generator) -> tuple[Floats, dict[str, Any]]:
    """Noise, with an age that goes with the groups and moves every feature."""
    x, _, _ = spiked(matrix, rng, 9, 0, 0)
    codes = np.arange(18) % 3
    age = codes + 1.5 * rng.normal(size=18)
    x = x + np.outer(0.5 * rng.normal(size=len(x)) * x.std(axis=1), age)
    return x, {"formula": "~ age + group", "samples": {"age": age, "group": codes.astype(str)}}


def donors(matrix: Floats, rng: np.random.Generator) -> tuple[Floats, dict[str, Any]]:
    """Noise from ten donors with two or three samples. Each is one real sample plus another."""
    subjects = np.repeat(np.arange(10), rng.integers(2, 4, 10))
    x, _, _ = spiked(matrix, rng, 20, 0, 0)
    x = x[:, subjects] + 0.7 * x[:, 10 : 10 + subjects.size]
    return x, {"groups": subjects % 2, "subjects": subjects}


def designs(matrices: Matrices, rng: np.random.Generator, count: int) -> str:
    rows = []
    for name, matrix in matrices.items():
        yes = []
        for _ in range(count):
            x, by_formula = three_groups(matrix, rng)
            y, by_donors = donors(matrix, rng)
            results = _test(x, rng, **by_formula), _test(y, rng, **by_donors)
            yes.append([*map(is_yes, results), is_yes(_test(y, rng, groups=by_donors["groups"]))])
        rows.append([name, *(f"{rate:.1%}" for rate in np.mean(yes, axis=0))])
    header = ["data", "three groups, a covariate", "donors", "donors, not declared"]
    return "Yes on noise\n" + format_table(header, rows)


def named_as_swapped(x: Floats, groups: Array) -> str:
    findings = emtest.permutation_test(x, groups, n_resamples=1, rng=0).findings
    return "".join(finding.message for finding in findings if finding.code == "swapped")


def swaps(matrices: Matrices, rng: np.random.Generator, count: int) -> str:
    rows = []
    for name, matrix in matrices.items():
        outcomes = []
        for _ in range(count):
            x, groups, _ = spiked(matrix, rng, 5, 0.1, 5)
            message = named_as_swapped(x[:, [5, 1, 2, 3, 4, 0, 6, 7, 8, 9]], groups)
            both = message.endswith(": column 1, column 6.")
            others = (spiked(matrix, rng, 5, *signal)[0] for signal in ((0.05, 3), (0, 0)))
            outcomes.append(
                [both, *(bool(named_as_swapped(each, groups)) for each in (x, *others))]
            )
        rows.append([name, *(f"{rate:.1%}" for rate in np.mean(outcomes, axis=0))])
    header = ["data", "both named", "clean, clear signal", "clean, weak signal", "clean noise"]
    return "Five against five: samples named as swapped\n" + format_table(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real matrices")
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--no-sva", action="store_true", help="it needs R, with sva and limma")
    options = parser.parse_args()
    warnings.simplefilter("ignore", emtest.EmtestWarning)
    matrices = real_matrices(options.data)
    rng = np.random.default_rng(0)
    count = options.samples
    with_sva = not options.no_sva and shutil.which("Rscript") is not None
    if "swaps" in options.only:
        print(swaps(matrices, rng, 3 * count), end="\n\n", flush=True)
    if "lists" in options.only:
        print(lists(matrices, rng, count, with_sva), end="\n\n", flush=True)
    if "real_effects" in options.only:
        print(real_effects(true_contrasts(options.data), rng, count, with_sva), end="\n\n")
    if "contrasts" in options.only:
        print(contrasts(true_contrasts(options.data), rng), end="\n\n", flush=True)
    if "answers" in options.only:
        print(answers(matrices, rng, count), end="\n\n", flush=True)
    if "designs" in options.only:
        print(designs(matrices, rng, 4 * count))


if __name__ == "__main__":
    main()
