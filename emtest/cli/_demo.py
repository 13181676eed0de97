"""`emtest demo`."""

import argparse

import emtest
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import Outputs
from emtest.cli._files import check_outputs
from emtest.cli._sections import add_discoveries, add_evidence, add_score_plot, list_discoveries
from emtest.study import POLICE_MODEL, POLICE_SIZE


def execute(options: argparse.Namespace) -> int:
    Outputs.of(options).check_formats()
    check_outputs([options.plot] if options.plot else [], [])
    z = POLICE_MODEL.rvs(POLICE_SIZE, rng=options.seed)
    report = Report("EM-test on simulated data", {"simulated": True, "seed": options.seed})
    with collected_warnings() as warned:
        evidence = emtest.evidence(z, workers=options.workers)
        add_evidence(report, evidence)
        found = list_discoveries(evidence, options)
        add_discoveries(report, found, options)
        report.add("sample", f"{z.size:,} z-scores, simulated with seed {options.seed}")
        report.add("model", f"{POLICE_MODEL}, the paper's fit to the police data")
        if options.plot:
            add_score_plot(report, options.plot, emtest.ZScores(z), evidence, found)
    report.show(options.json, warned)
    return 0
