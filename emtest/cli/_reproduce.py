"""`emtest reproduce`."""

import argparse
from functools import partial
from typing import Any

import emtest
from emtest._core.results import TITLES
from emtest._core.settings import TESTS
from emtest._core.text import format_pvalue, format_table
from emtest._core.types import Floats
from emtest.cli._console import collected_warnings, print_json, print_warnings
from emtest.cli._exports import check_formats, save_plot
from emtest.cli._files import check_outputs
from emtest.study import _paper, reproduce, size_table
from emtest.study._size import SIZE_RESAMPLES

_QUICK_DIVISOR = 20
_COUNTS = {"1": _paper.TUNING_RESAMPLES, "size": SIZE_RESAMPLES}


def _section_4(z: Floats, figure: str) -> tuple[dict[str, Any], str]:
    results = [emtest.em_test(z), *(getattr(emtest.fast, test)(z) for test in TESTS[1:])]
    rows = [
        [TITLES[r.test], f"{r.statistic:.3f}", format_pvalue(r.log10_pvalue), f"{printed:.2g}"]
        for r, printed in zip(results, _paper.POLICE_PVALUES, strict=True)
    ]
    draft = emtest.em_test(z, a_n=_paper.POLICE_DRAFT_A_N)
    save_plot(figure, "Figure 1: the police data", "", partial(emtest.plot, z, fit=results[0].fit))
    lines = [
        f"Section 4: the police data, n = {z.size:,}",
        format_table(["test", "statistic", "p-value", "paper's p"], rows),
        f"Fit:         {results[0].fit}",
        f"Paper's fit: {emtest.Mixture(*_paper.POLICE_FIT)}, statistic {_paper.POLICE_STATISTIC}",
        f"With a_n = {draft.a_n}, from a draft of the paper's formula, the statistic is "
        f"{draft.statistic:.3f}.",
        f"Figure 1 is in {figure}",
    ]
    if z.size != _paper.POLICE_SIZE:
        lines.append(f"These are not the paper's data, which have {_paper.POLICE_SIZE:,} values.")
    return {"tests": {r.test: r.to_dict() for r in results}, "plot": figure}, "\n".join(lines)


def _simulated(part: str, options: argparse.Namespace) -> tuple[dict[str, Any], str]:
    count = _COUNTS.get(part, _paper.RESAMPLES) // (_QUICK_DIVISOR if options.quick else 1)
    run = size_table if part == "size" else partial(reproduce, int(part))
    table = run(n_resamples=count, rng=options.seed, workers=options.workers)
    return table.to_dict(), str(table)


def execute(options: argparse.Namespace) -> int:
    parts = options.only or ["1", "2", "3", *(["police"] if options.police else [])]
    figure = options.plot or "figure1.png"
    if options.police is None and ("police" in parts or options.plot):
        raise ValueError("Section 4 and Figure 1 need the police file; name it as an argument")
    if "police" in parts:
        check_formats(figure)
        check_outputs([figure], [options.police])
        z = emtest.io.read_zscores(options.police).z
    for number, part in enumerate(dict.fromkeys(parts)):
        with collected_warnings() as warned:
            record, text = _section_4(z, figure) if part == "police" else _simulated(part, options)
        print_warnings(warned)
        if options.json:
            print_json({"part": part, **record, "warnings": warned})
        else:
            print("\n" * bool(number) + text, flush=True)
    return 0
