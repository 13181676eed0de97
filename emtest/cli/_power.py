"""`emtest power`."""

import argparse

import emtest
from emtest.cli._console import Report, collected_warnings
from emtest.cli._sections import given, settings_of


def execute(options: argparse.Namespace) -> int:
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
