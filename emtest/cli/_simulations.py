"""The subcommands that simulate their data: `demo`, `power` and `reproduce`."""

import argparse
from functools import partial
from typing import Any

import emtest
from emtest import study
from emtest.cli._console import Report, collected_warnings, print_json, print_warnings
from emtest.cli._exports import Outputs, save_plot
from emtest.cli._files import check_outputs
from emtest.cli._sections import add_answer, add_list, add_score_plot, given, settings_of

_QUICK_RESAMPLES = {"1": 250, "2": 500, "3": 500, "size": 5000}  # a twentieth of the defaults


def demo(options: argparse.Namespace) -> int:
    Outputs.of(options).check_formats()
    check_outputs([options.plot] if options.plot else [], [])
    z = study.POLICE_MODEL.rvs(study.POLICE_SIZE, rng=options.seed)
    title = f"EM-test on simulated data: {z.size:,} z-scores, with seed {options.seed}"
    report = Report(title, {"simulated": True, "seed": options.seed})
    with collected_warnings() as warned:
        evidence = emtest.evidence(z, dependence="independent", workers=options.workers)
        add_answer(report, evidence, options)
        found, _ = add_list(report, evidence, Outputs(), options)
        report.add("data", f"from {study.POLICE_MODEL}, the paper's fit to the police data")
        if options.plot:
            add_score_plot(report, options.plot, evidence.scores, evidence, found)
    report.show(options.json, warned)
    return 0


def power(options: argparse.Namespace) -> int:
    if options.alpha == 0 and (options.mu or options.sigma2):
        raise ValueError(
            "--mu and --sigma2 describe the second component; give its weight with --alpha"
        )
    sigma2 = options.sigma2 or options.sigma1
    model = emtest.Mixture(options.alpha, options.mu, options.sigma1, sigma2)
    shared = ("significance", "test", "n_resamples", "critical", "penalty", "workers")
    arguments = settings_of(options) | given(options, *shared) | {"rng": options.seed}
    with collected_warnings() as warned:
        if options.n is not None:
            result = emtest.power(model, options.n, **arguments)
        else:
            result = emtest.sample_size(model, options.power, largest=options.largest, **arguments)
    record = result.to_dict() | {"mixture": model.to_dict(), "seed": options.seed}
    report = Report(result.title, record)
    report.add("mixture", model)
    if options.power is not None:
        report.add("goal", f"the smallest n with a power of {options.power:g}")
    report.lines += result.summary()
    report.show(options.json, warned)
    return 0


def _section_4(z: Any, figure: str) -> tuple[dict[str, Any], str]:
    example = study.police_example(z)
    draw = partial(emtest.plot, z, fit=example.tests[0].fit)
    save_plot(figure, "Figure 1: the police data", "", [draw])
    record = {"tests": {each.test: each.to_dict() for each in example.tests}, "plot": figure}
    return record, f"{example}\nFigure 1 is in {figure}"


def _simulated(part: str, options: argparse.Namespace) -> tuple[dict[str, Any], str]:
    run: Any = study.size_table if part == "size" else partial(study.reproduce, int(part))
    count = {"n_resamples": _QUICK_RESAMPLES[part]} if options.quick else {}
    table = run(rng=options.seed, workers=options.workers, **count)
    return table.to_dict(), str(table)


def reproduce(options: argparse.Namespace) -> int:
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
