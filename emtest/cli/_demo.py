"""`emtest demo`."""

import argparse

import emtest
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import check_formats
from emtest.cli._files import check_outputs
from emtest.cli._sections import add_em_conclusion, add_result, add_score_plot
from emtest.study._paper import POLICE_FIT, POLICE_SIZE


def execute(options: argparse.Namespace) -> int:
    check_formats(options.plot)
    check_outputs([options.plot] if options.plot else [], [])
    model = emtest.Mixture(*POLICE_FIT)
    z = model.rvs(POLICE_SIZE, rng=options.seed)
    report = Report("EM-test on simulated data", {"simulated": True, "seed": options.seed})
    report.add("sample", f"{z.size:,} z-scores, simulated with seed {options.seed}")
    report.add("model", f"{model}, the paper's fit to the police data")
    with collected_warnings() as warned:
        result = emtest.em_test(z, workers=options.workers)
        add_result(report, result)
        if options.plot:
            add_score_plot(report, options.plot, z, result)
    add_em_conclusion(report, result, 0.05, False)
    report.show(options.json, warned)
    return 0
