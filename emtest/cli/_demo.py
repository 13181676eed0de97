"""`emtest demo`."""

import argparse

import emtest
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import Outputs
from emtest.cli._files import check_outputs
from emtest.cli._sections import add_answer, add_list, add_score_plot
from emtest.study import POLICE_MODEL, POLICE_SIZE


def execute(options: argparse.Namespace) -> int:
    Outputs.of(options).check_formats()
    check_outputs([options.plot] if options.plot else [], [])
    z = POLICE_MODEL.rvs(POLICE_SIZE, rng=options.seed)
    title = f"EM-test on simulated data: {z.size:,} z-scores, with seed {options.seed}"
    report = Report(title, {"simulated": True, "seed": options.seed})
    with collected_warnings() as warned:
        evidence = emtest.evidence(z, dependence="independent", workers=options.workers)
        add_answer(report, evidence, options)
        found, _ = add_list(report, evidence, Outputs(), options)
        report.add("data", f"from {POLICE_MODEL}, the paper's fit to the police data")
        if options.plot:
            add_score_plot(report, options.plot, evidence.scores, evidence, found)
    report.show(options.json, warned)
    return 0
