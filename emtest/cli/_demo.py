"""`emtest demo`."""

import argparse

import emtest
from emtest.analysis._zscores.lists.discoveries import Request, list_cases
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.verdict.evidence import weigh
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import check_formats
from emtest.cli._files import check_outputs
from emtest.cli._sections import add_discoveries, add_evidence, add_score_plot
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
        ranked, em = Ranked.of(z), emtest.em_test(z, workers=options.workers)
        request = Request(fit=None if options.json else em.fit)
        evidence = weigh(ranked, em, request.significance, [])
        found = list_cases(z, ranked, em, request)
        add_evidence(report, evidence)
        add_discoveries(report, found, None, [f"gene{i + 1}" for i in range(z.size)], z)
        if options.plot:
            add_score_plot(report, options.plot, z, evidence, found)
    report.show(options.json, warned)
    return 0
