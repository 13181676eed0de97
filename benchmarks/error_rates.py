"""The simulations behind the answer's and the lists' tables in docs/validation.md."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import emtest
from benchmarks._scenarios import (
    OFF_CENTRE,
    WITH_SIGNAL,
    WITHOUT_SIGNAL,
    Scenario,
    at,
    from_matrix,
    read_brains,
    read_matrix,
)
from emtest._core.text import format_table
from emtest._core.types import Array, Floats

_PARTS = ("verdicts", "tables", "lists", "off-centre", "small")
_SMALL = ("5% at ±3", "20% at ±3", "1% at ±4", "heavy: 10% N(0, 3²)", "null of width 1.3, 5% at +4")


def verdict_rates(scenario: Scenario, rng: np.random.Generator, count: int) -> dict[str, float]:
    results = [emtest.evidence(scenario.draw(rng)[0]) for _ in range(count)]
    rates: dict[str, list[bool]] = {
        "EM-test": [result.em.pvalue <= 0.05 for result in results],
        "Simes": [result.theoretical_pvalue <= 0.05 for result in results],
    }
    for verdict in ("signal", "conditional", "unreliable"):
        rates[verdict] = [result.verdict == verdict for result in results]
    return {name: float(np.mean(flags)) for name, flags in rates.items()}


def verdicts(scenarios: dict[str, Scenario], rng: np.random.Generator, count: int) -> str:
    rates = {name: verdict_rates(scenario, rng, count) for name, scenario in scenarios.items()}
    rows = [[name, *(f"{rate:.1%}" for rate in row.values())] for name, row in rates.items()]
    header = ["data", *next(iter(rates.values()))]
    return "Rejections at 5%, and verdicts\n" + format_table(header, rows)


def table_outcomes(path: Path, tails: Any = None) -> dict[str, bool]:
    result = emtest.evidence(emtest.io.read_zscores(path), tails=tails)
    return {
        "yes": result.signal,
        "unclear": result.verdict == "conditional",
        "list": emtest.discoveries(result).n_selected > 0,
        "unreliable": result.verdict == "unreliable",
    }


def tables(folder: Path) -> str:
    """Files are named noise.*.TOOL.csv and true.*.TOOL.csv."""
    rows = []
    for tool in sorted({path.name.split(".")[-2] for path in folder.glob("noise.*.csv")}):
        paths = [sorted(folder.glob(f"{kind}.*.{tool}.csv")) for kind in ("noise", "true")]
        sides = [list(map(table_outcomes, each)) for each in paths]
        rates = {
            name: " / ".join(f"{np.mean([each[name] for each in side]):.0%}" for side in sides)
            for name in sides[0][0]
        }
        trusting = np.mean([table_outcomes(path, "normal")["yes"] for path in paths[0]])
        counts = " / ".join(str(len(side)) for side in sides)
        rows.append([tool, counts, *rates.values(), f"{trusting:.0%}"])
    header = ["tool", "tables", *rates, "noise: yes with normal tails"]
    return "Real tables: noise / true contrasts\n" + format_table(header, rows)


def _false_and_found(selected: Array, real: Array) -> tuple[float, float]:
    return (selected & ~real).sum() / max(selected.sum(), 1), (selected & real).sum()


def list_rates(
    scenario: Scenario,
    rng: np.random.Generator,
    count: int,
    n: int = 6000,
    dependence: Any = "independent",
) -> Floats:
    """The false share and the true cases of three lists.

    They are the default, plain Benjamini-Hochberg, and that when told the true null.
    """
    from scipy import stats

    outcomes = []
    for _ in range(count):
        z, real = scenario.draw(rng, n)
        lists = [emtest.discoveries(emtest.evidence(z, dependence=dependence)).selected]
        for width in (1.0, scenario.null_width or 1.0):
            lists.append(stats.false_discovery_control(2 * stats.norm.sf(abs(z) / width)) <= 0.1)
        outcomes.append([_false_and_found(selected, real) for selected in lists])
    return np.mean(outcomes, axis=0)


def lists(scenarios: dict[str, Scenario], rng: np.random.Generator, count: int, n: int) -> str:
    rows = []
    for name, scenario in scenarios.items():
        default, plain, told = list_rates(scenario, rng, count, n)
        power = f"{default[1] / told[1]:.0%}" if scenario.null_width and told[1] else "-"
        cells = (f"{false:.3f} ({found:.0f})" for false, found in (default, plain))
        rows.append([name, *cells, power])
    header = ["data", "default", "BH, N(0, 1)", "found, of BH with the true null"]
    return f"n = {n:,}: false share at fdr=0.1 (true cases found)\n" + format_table(header, rows)


def off_centre(scenarios: dict[str, Scenario], rng: np.random.Generator, count: int) -> str:
    rows = []
    for name, scenario in scenarios.items():
        outcomes = []
        for z, real in (scenario.draw(rng) for _ in range(count)):
            false, found = _false_and_found(emtest.discoveries(emtest.evidence(z)).selected, real)
            outcomes.append([false, found / max(real.sum(), 1), false > 0.3])
        false, found, mostly = np.mean(outcomes, axis=0)
        rows.append([name, f"{false:.3f}", f"{found:.0%}" if found else "-", f"{mostly:.1%}"])
    header = ["data", "false share", "true cases found", "lists over 30% false"]
    return "The default list at fdr=0.1, off centre\n" + format_table(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--data", type=Path, help="the folder of the real matrices")
    parser.add_argument("--tables", type=Path, help="the folder of real tools' tables")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    count = options.samples
    real: dict[str, Scenario] = {}
    for name in ("leukemia", "bladder") if options.data else ():
        real |= from_matrix(name, read_matrix(options.data, name))
    print(f"{count} samples a row; a rate of 5% has the error {(0.0475 / count) ** 0.5:.1%}")
    if "verdicts" in options.only:
        weak = {"2% at +1.5": WITH_SIGNAL["5% at +3"]._replace(share=0.02, effects=at(1.5))}
        print(f"\n{verdicts(WITHOUT_SIGNAL | weak | real, rng, count)}", flush=True)
    if "tables" in options.only and options.tables:
        print(f"\n{tables(options.tables)}", flush=True)
    if "off-centre" in options.only:
        brains = from_matrix("brain", read_brains(options.data), 0.0025, 5) if options.data else {}
        print(f"\n{off_centre(OFF_CENTRE | brains, rng, count)}", flush=True)
    if "lists" in options.only:
        nulls = dict(list(WITHOUT_SIGNAL.items())[:2])
        print(f"\n{lists(nulls | WITH_SIGNAL | real, rng, count, 6000)}", flush=True)
    for n in (500, 200) if "small" in options.only else ():
        print(f"\n{lists({name: WITH_SIGNAL[name] for name in _SMALL}, rng, count, n)}", flush=True)


if __name__ == "__main__":
    main()
