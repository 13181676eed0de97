"""`emtest reproduce`."""

import argparse
from functools import partial
from typing import Any

import emtest
from emtest.cli._console import collected_warnings, print_json, print_warnings
from emtest.cli._exports import Outputs, save_plot
from emtest.cli._files import check_outputs
from emtest.study import police_example, reproduce, size_table

_QUICK_RESAMPLES = {"1": 250, "2": 500, "3": 500, "size": 5000}  # a twentieth of the defaults


def _section_4(z: Any, figure: str) -> tuple[dict[str, Any], str]:
    example = police_example(z)
    draw = partial(emtest.plot, z, fit=example.tests[0].fit)
    save_plot(figure, "Figure 1: the police data", "", [draw])
    record = {"tests": {each.test: each.to_dict() for each in example.tests}, "plot": figure}
    return record, f"{example}\nFigure 1 is in {figure}"


def _simulated(part: str, options: argparse.Namespace) -> tuple[dict[str, Any], str]:
    run: Any = size_table if part == "size" else partial(reproduce, int(part))
    count = {"n_resamples": _QUICK_RESAMPLES[part]} if options.quick else {}
    table = run(rng=options.seed, workers=options.workers, **count)
    return table.to_dict(), str(table)


def execute(options: argparse.Namespace) -> int:
    parts = options.only or ["1", "2", "3", *(["police"] if options.police else [])]
    figure = options.plot or "figure1.png"
    if options.police is None and ("police" in parts or options.plot):
        raise ValueError("Section 4 and Figure 1 need the police file; name it as an argument")
    if "police" in parts:
        Outputs(figure).check_formats()
        check_outputs([figure], [options.police])
        z = emtest.io.read_zscores(options.police).z
    for number, part in enumerate(dict.fromkeys(parts)):
        with collected_warnings() as warned:
            record, text = _section_4(z, figure) if part == "police" else _simulated(part, options)
        print_warnings(warned)
        if options.json:
            print_json({"part": part, **record, "notes": warned})
        else:
            print(("\n" if number else "") + text, flush=True)
    return 0
