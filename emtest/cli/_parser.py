"""The command's options."""

import argparse
import math
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from emtest import __version__
from emtest._core.settings import TESTS, check_option
from emtest.cli._console import BAD_INPUT, printable


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        print(f"emtest: error: {printable(message)}; see '{self.prog} --help'", file=sys.stderr)
        sys.exit(BAD_INPUT)


def _checked(name: str, convert: Callable[[str], Any] = float) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            value = convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a valid number here") from None
        try:
            return check_option(name, value)
        except ValueError as error:  # argparse shows the message of this other error alone
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def _whole(text: str) -> int:
    """1e6 is a whole number too."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.isdecimal() else int(float(text))


def _bases(text: str) -> int:
    """A number of bases, or one such as 500kb or 20Mb."""
    number = text.lower().removesuffix("b")
    unit = {"k": 1e3, "m": 1e6}.get(number[-1:])
    return _whole(number if unit is None else f"{float(number[:-1]) * unit:.0f}")


def _number_or_name(text: str) -> float | str:
    try:
        float(text)
    except ValueError:
        return text
    return math.inf if float(text) == math.inf else float(_checked("df")(text))


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} must have the form COLUMN=VALUE")
    return column, value


def _name_or_numbers(text: str) -> str | tuple[float, ...]:
    return _numbers(text) if "," in text else text


# How the text of each option that the library checks is read.
_CHECKED: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("significance", "fdr", "power", "min_maf", "min_count", "missing"), float),
    **dict.fromkeys(("a_n", "penalty", "sigma1", "sigma2", "cluster_threshold"), float),
    **dict.fromkeys(("k", "n", "n_resamples", "workers", "volume"), _whole),
    **dict.fromkeys(("seed", "header_line", "largest"), _whole),
    "alphas": _numbers,
    "window": _bases,
    "null": _name_or_numbers,
    "hidden_factors": lambda text: text if text == "auto" else _whole(text),
}


def _adder(parser: Any, group: str = "") -> Callable[..., Any]:
    """Options are written as the help shows them. One with no value and no choices is a switch."""
    container = parser.add_argument_group(group) if group else parser

    def add(usage: str, text: str, **more: Any) -> None:
        flags, _, value = usage.partition(" ")
        name = flags.lstrip("-").replace("-", "_")
        if name in _CHECKED:
            more["type"] = _checked(name, _CHECKED[name])
        if value:
            more["metavar"] = value
        elif not more:
            more["action"] = "store_true"
        container.add_argument(*flags.split("/"), help=text, **more)

    return add


def _add_test_settings(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser, "the test")
    add("--significance LEVEL", "default: 0.05", default=0.05)
    add("--alphas A,B,...", "starting proportions (default: 0.05,0.15,0.25)")
    add("--k K", "number of steps (default: 3)")
    add("--a-n A", "penalty weight (default: the paper's formula)")


def _add_common(parser: argparse.ArgumentParser, seeded: bool = True) -> None:
    add = _adder(parser)
    add("--json", "print one JSON object a line")
    add("--workers N", "threads (default: every core)")
    if seeded:
        add("--seed SEED", "default: 0", default=0)


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser, "outputs")
    add("--plot OUT", "write a plot (.png, .svg or .pdf)")
    add("--discoveries OUT", "write each row's q-value (.csv, .tsv or .parquet)")
    add("--regions OUT", "write a row for each locus or cluster")
    add("--maps PREFIX", "write NIfTI maps: PREFIX_z.nii.gz and others")
    add("--mask FILE", "for images: keep the voxels where this one is not 0")
    add("--fdr FDR", "rate at which to select (default: 0.1)", default=0.1)
    methods = "default: bh, which is Benjamini-Hochberg, for the theoretical null; else local_fdr"
    add("--fdr-method", methods, choices=("local_fdr", "bh"), dest="method")
    add(
        "--null NULL",
        "theoretical (the default with p-values, images or a matrix), cautious (for bare scores "
        "and scans), fitted, or MEAN,SD; write --null=-0.1,1.2 for a negative mean",
    )
    add("--accept CODE,CODE", "findings that you have looked into", type=_names, action="extend")
    add("--verbose", "show every test, and every note")
    add("--no-diagnostics", "skip the checks for misleading input")
    add = _adder(parser, "file format (found without these, where it can be)")
    add("--sheet SHEET", "a workbook's sheet, by name or number")
    add("--separator/--sep CHAR", "a character, 'tab', or 'space' for runs")
    add("--decimal MARK", "the decimal mark, . or ,", choices=(".", ","))
    add("--encoding ENCODING", "such as cp1250 or shift_jis")
    add("--header-line N", "the header's line; 0 for none")


def _add_run(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    add("files FILE", "text, Parquet, .npy, .xlsx or NIfTI; - is standard input", nargs="+")
    add("--all-tests", "run the four rival tests too")
    add("--audit", "run the reference and the proof too; show the trace")
    _add_common(parser, seeded=False)
    _add_test_settings(parser)
    add = _adder(parser, "the scores (assumed from the kind of table)")
    kinds = "unknown", "independent", "correlated"
    add("--dependence", "the EM-test counts only for independent scores", choices=kinds)
    add("--tails", "those of the null; heavy is t with 10 df", choices=("normal", "heavy"))
    add = _adder(parser, "columns, by name or number (found without these)")
    add("--z COLUMN", "z-scores")
    add("--t COLUMN", "t statistics")
    add("--effect COLUMN", "signed effects")
    add("--odds-ratio COLUMN", "odds or hazard ratios")
    add("--se COLUMN", "standard errors")
    add("--p COLUMN", "raw two-sided p-values")
    add("--neg-log10-p COLUMN", "-log10 p")
    add("--ln-p COLUMN", "natural logarithms of p, of either sign")
    add("--id COLUMN", "identifiers")
    add("--chromosome COLUMN", "variants' chromosomes")
    add("--position COLUMN", "variants' positions")
    add("--df DF", "degrees of freedom of t: a number or a column's name", type=_number_or_name)
    add("--term TERM", "the rows to keep, by their TEST column (default: ADD)")
    add = _adder(parser, "rows")
    repeated = {"type": _condition, "action": "append", "default": []}
    add("--where COLUMN=VALUE", "keep only these rows; may be repeated", **repeated)
    add("--by COLUMN", "give a result for each value of this column")
    add("--pooled", "test stacked sets of results as one")
    add("--merge", "test the files as one, such as a scan's chromosomes")
    add("--min-maf F", "leave out rarer variants")
    add("--volume N", "the map of a 4-D image, from 1")
    _adder(parser)("--window BASES", "the size of a locus, such as 500kb or 20Mb (default: 1Mb)")
    _add_file_options(parser)


def _add_permute(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    names = {"type": _names, "action": "extend", "default": []}
    layout = "a row for each feature and a named column for each sample; or subjects' NIfTI images"
    add("matrix MATRIX", layout, nargs="+")
    add("--groups FILE", "the sample sheet: a row for each sample, with its name")
    tested = _adder(parser.add_mutually_exclusive_group())
    tested("--group-column COLUMN", "the column of that file with the groups")
    tested("--trait-column COLUMN", "test a continuous trait, in place of groups")
    tested("--one-sample", "test whether the means are 0; needs no sheet")
    tested("--formula FORMULA", "a design in the sheet's columns, such as '~ batch + sex * day'")
    add("--term TERM", "the formula's term to test (default: the last one written)")
    add(
        "--compare",
        "the two groups, or levels of that term; z is B minus A",
        nargs=2,
        metavar=("A", "B"),
    )
    repeated = {"type": _condition, "action": "append", "default": []}
    add("--reference COLUMN=LEVEL", "the first level of a formula's factor", **repeated)
    add("--where COLUMN=VALUE", "keep only these samples of the sheet; may be repeated", **repeated)
    add("--sample-columns PATTERN", "the matrix's columns to use, as in 'LFQ intensity *'")
    add("--missing VALUE", "a code for no value, such as 0 among log intensities")
    add("--covariates A,B", "adjust for these columns", **names)
    factors = "adjust for these columns as factors, though they look like numbers"
    add("--factors A,B", factors, **names)
    add("--pair-column COLUMN", "use the paired t, and swap within pairs")
    add("--block-column COLUMN", "shuffle only within these blocks")
    add("--subject-column COLUMN", "the donors, where some have several samples")
    pairing = "order pairs the sheet's rows with the samples by position (default: name)"
    add("--match", pairing, choices=("name", "order"))
    hidden = "adjust for K factors that no sheet records; without K, as many as stand out"
    add("--hidden-factors K", hidden, nargs="?", const="auto", default=0)
    add("--factor-table OUT", "write those factors, with a row for each sample")
    add("--welch", "use Welch's t and not the pooled t")
    add("--moderated", "use limma's moderated t, for small samples")
    add("--counts", "raw counts: normalise for depth, and take logs")
    add("--min-count N", "least mean count (default: 3)")
    recentre = "list against the mode of the effects (default: where normalising moved it)"
    add("--recentre", recentre, action=argparse.BooleanOptionalAction)
    add(
        "--cluster-threshold Z",
        "for images: test the mass of clusters above this |z|, such as 3.29",
    )
    add("--tfce", "for images: test by threshold-free cluster enhancement")
    add("--n-resamples B", "default: 9999", default=9999)
    _add_common(parser)
    _add_test_settings(parser)
    _add_file_options(parser)


def _add_power(parser: argparse.ArgumentParser) -> None:
    goal = _adder(parser.add_mutually_exclusive_group(required=True))
    goal("--n N", "find the power at this sample size")
    goal("--power POWER", "find the sample size for this power")
    add = _adder(parser, "(1 - alpha) N(0, sigma1^2) + alpha N(mu, sigma2^2)")
    add(
        "--alpha ALPHA",
        "weight of the second component (default: 0, the null)",
        type=float,
        default=0.0,
    )
    add("--mu MU", "default: 0", type=float, default=0.0)
    add("--sigma1 SIGMA1", "a standard deviation (default: 1)", default=1.0)
    add("--sigma2 SIGMA2", "a standard deviation (default: sigma1)")
    add = _adder(parser)
    add("--test", "default: em", choices=TESTS, default="em")
    add("--critical", "default: limiting", choices=("limiting", "simulated"), default="limiting")
    add("--penalty C", "the constant of a rival test")
    add("--largest N", "end of the search (default: 1e6)", default=10**6)
    add("--n-resamples B", "default: 10000", default=10_000)
    _add_common(parser)
    _add_test_settings(parser)


def _add_reproduce(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    add("police POLICE", "the police z-scores, for Section 4", nargs="?")
    add("--quick", "use a twentieth of the replications")
    only = "one part; repeat for more. 'size' goes past the paper, and runs only if named"
    add("--only", only, action="append", choices=("1", "2", "3", "police", "size"))
    add("--plot OUT", "where to draw Figure 1 (default: figure1.png)")
    _add_common(parser)


def _add_demo(parser: argparse.ArgumentParser) -> None:
    _adder(parser)("--plot OUT", "write a plot (needs Matplotlib)")
    _adder(parser)("--verbose", "show every test")
    _add_common(parser)


_COMMANDS = {
    "demo": (_add_demo, "test a simulated sample"),
    "run": (_add_run, "test the z-scores in tables of results"),
    "permute": (_add_permute, "test a design on a data matrix or images, allowing for correlation"),
    "power": (_add_power, "simulate a test's power, or find a sample size"),
    "reproduce": (_add_reproduce, "simulate the paper's tables, beside its values"),
    "compile": (lambda _: None, "compile every kernel now, so that no later run waits for one"),
}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="emtest",
        description="Is there any signal among these z-scores, or only a null of unknown width?",
        epilog="Exit status: 0 if the analysis ran, whatever it found; 2 for bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"emtest {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (add_options, summary) in _COMMANDS.items():
        add_options(commands.add_parser(name, help=summary, description=summary.capitalize() + "."))
    return parser
