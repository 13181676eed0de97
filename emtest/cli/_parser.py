"""The command's options."""

import argparse
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from emtest import TESTS, __version__, check_option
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


def _number_or_name(text: str) -> float | str:
    try:
        float(text)
    except ValueError:
        return text
    return float(_checked("df")(text))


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


def _count(name: str) -> Callable[[str], int]:
    return _checked(name, _whole)


def _add_test_settings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the test").add_argument
    add(
        "--significance",
        type=_checked("significance"),
        default=0.05,
        metavar="LEVEL",
        help="default: 0.05",
    )
    add(
        "--alphas",
        type=_checked("alphas", _numbers),
        metavar="A,B,...",
        help="starting proportions (default: 0.05,0.15,0.25)",
    )
    add("--k", type=_count("k"), help="number of steps (default: 3)")
    add(
        "--a-n",
        type=_checked("a_n"),
        metavar="A",
        help="penalty weight (default: the paper's formula)",
    )


def _add_common(parser: argparse.ArgumentParser, seed: int | None = None) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    parser.add_argument(
        "--workers", type=_count("workers"), metavar="N", help="threads (default: every core)"
    )
    if seed is not None:
        parser.add_argument("--seed", type=_count("seed"), default=seed, help=f"default: {seed}")


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("outputs").add_argument
    add("--plot", metavar="OUT", help="write a plot (.png, .svg or .pdf)")
    add("--discoveries", metavar="OUT", help="write each row's q-value (.csv, .tsv or .parquet)")
    add("--regions", metavar="OUT", help="write a row for each selected locus or cluster")
    add("--maps", metavar="PREFIX", help="write NIfTI maps: PREFIX_z.nii.gz and others")
    add("--mask", metavar="FILE", help="for images: keep the voxels where this one is not 0")
    add("--fdr", type=_checked("fdr"), default=0.1, help="rate at which to select (default: 0.1)")
    add(
        "--fdr-method",
        choices=("local_fdr", "bh"),
        dest="method",
        help="bh is Benjamini-Hochberg under the chosen null (default: local_fdr)",
    )
    add(
        "--null",
        type=_checked("null", _name_or_numbers),
        help="the list's null: cautious (the default of run), fitted, theoretical (that of "
        "permute), or MEAN,SD; write --null=-0.1,1.2 for a negative mean",
    )
    add("--no-diagnostics", action="store_true", help="skip the checks for misleading input")
    add = parser.add_argument_group(
        "file format (found without these, where it can be)"
    ).add_argument
    add("--sheet", help="a workbook's sheet, by name or number")
    add("--separator", "--sep", metavar="CHAR", help="a character, 'tab', or 'space' for runs")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", help="such as cp1250 or shift_jis")
    add(
        "--header-line",
        type=_count("header_line"),
        metavar="N",
        help="the header's line; 0 for none",
    )


def _add_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="text, Parquet, .npy, .xlsx or NIfTI; - is standard input",
    )
    add("--all-tests", action="store_true", help="run the four rival tests too")
    add("--audit", action="store_true", help="run the reference too; show its trace")
    _add_common(parser)
    _add_test_settings(parser)
    add = parser.add_argument_group("the scores (assumed from the kind of table)").add_argument
    add(
        "--dependence",
        choices=("unknown", "independent", "correlated"),
        help="the EM-test counts only for independent scores",
    )
    add("--tails", choices=("normal", "heavy"), help="those of the null; heavy is t with 10 df")
    add = parser.add_argument_group("columns, by name or number (found without these)").add_argument
    for option, text in {
        "--z": "z-scores",
        "--t": "t statistics",
        "--effect": "signed effects",
        "--odds-ratio": "odds or hazard ratios",
        "--se": "standard errors",
        "--p": "raw two-sided p-values",
        "--neg-log10-p": "-log10 p",
        "--ln-p": "natural logarithms of p, of either sign",
        "--id": "identifiers",
    }.items():
        add(option, metavar="COLUMN", help=text)
    add("--df", type=_number_or_name, help="degrees of freedom of t: a number or a column's name")
    add("--term", help="the rows to keep, by their TEST column (default: ADD)")
    add = parser.add_argument_group("rows").add_argument
    add(
        "--where",
        type=_condition,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep only these rows; may be repeated",
    )
    add("--by", metavar="COLUMN", help="give a result for each value of this column")
    add("--pooled", action="store_true", help="test stacked sets of results as one")
    add("--merge", action="store_true", help="test the files as one, such as a scan's chromosomes")
    add("--min-maf", type=_checked("min_maf"), metavar="F", help="leave out rarer variants")
    add("--volume", type=_count("volume"), metavar="N", help="the map of a 4-D image, from 1")
    _add_file_options(parser)


def _add_permute(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "matrix",
        nargs="+",
        metavar="MATRIX",
        help="a row for each feature and a named column for each sample; or subjects' NIfTI images",
    )
    add("--groups", metavar="FILE", help="the sample sheet: a row for each sample, with its name")
    tested = parser.add_mutually_exclusive_group().add_argument
    tested("--group-column", metavar="COLUMN", help="the column of that file with the groups")
    tested("--trait-column", metavar="COLUMN", help="test a continuous trait, in place of groups")
    tested("--one-sample", action="store_true", help="test whether the means are 0; needs no sheet")
    add("--compare", nargs=2, metavar=("A", "B"), help="the two groups; z is B minus A")
    add(
        "--covariates",
        type=_names,
        action="extend",
        default=[],
        metavar="A,B",
        help="adjust for these columns",
    )
    add(
        "--factors",
        type=_names,
        action="extend",
        default=[],
        metavar="A,B",
        help="adjust for these columns as factors, though they look like numbers",
    )
    add("--pair-column", metavar="COLUMN", help="use the paired t, and swap within pairs")
    add("--block-column", metavar="COLUMN", help="shuffle only within these blocks")
    add("--welch", action="store_true", help="use Welch's t and not the pooled t")
    add("--moderated", action="store_true", help="use limma's moderated t, for small samples")
    add("--counts", action="store_true", help="raw counts: normalise for depth, and take logs")
    add(
        "--min-count", type=_checked("min_count"), metavar="N", help="least mean count (default: 3)"
    )
    add(
        "--recentre",
        action=argparse.BooleanOptionalAction,
        help="list against the mode of the effects (default: where normalising moved it)",
    )
    add(
        "--n-resamples", type=_count("n_resamples"), default=9999, metavar="B", help="default: 9999"
    )
    _add_common(parser, seed=0)
    _add_test_settings(parser)
    _add_file_options(parser)


def _add_power(parser: argparse.ArgumentParser) -> None:
    goal = parser.add_mutually_exclusive_group(required=True).add_argument
    goal("--n", type=_count("n"), help="find the power at this sample size")
    goal("--power", type=_checked("power"), help="find the sample size for this power")
    add = parser.add_argument_group(
        "(1 - alpha) N(0, sigma1^2) + alpha N(mu, sigma2^2)"
    ).add_argument
    add("--alpha", type=float, default=0.0, help="share of signal (default: 0, the null)")
    add("--mu", type=float, default=0.0, help="default: 0")
    add("--sigma1", type=_checked("sigma1"), default=1.0, help="a standard deviation (default: 1)")
    add("--sigma2", type=_checked("sigma2"), help="a standard deviation (default: sigma1)")
    add = parser.add_argument
    add("--test", choices=TESTS, default="em", help="default: em")
    add(
        "--critical",
        choices=("limiting", "simulated"),
        default="limiting",
        help="default: limiting",
    )
    add("--penalty", type=_checked("penalty"), metavar="C", help="the constant of a rival test")
    add(
        "--largest",
        type=_count("largest"),
        default=10**6,
        metavar="N",
        help="end of the search (default: 1e6)",
    )
    add(
        "--n-resamples",
        type=_count("n_resamples"),
        default=10_000,
        metavar="B",
        help="default: 10000",
    )
    _add_common(parser, seed=0)
    _add_test_settings(parser)


def _add_reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("police", nargs="?", metavar="POLICE", help="the police z-scores, for Section 4")
    add("--quick", action="store_true", help="use a twentieth of the replications")
    add(
        "--only",
        action="append",
        choices=("1", "2", "3", "police", "size"),
        help="one part; repeat for more. 'size' goes past the paper, and runs only if named",
    )
    add("--plot", metavar="OUT", help="where to draw Figure 1 (default: figure1.png)")
    _add_common(parser, seed=0)


def _add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="OUT", help="write a plot (needs Matplotlib)")
    _add_common(parser, seed=0)


_COMMANDS = {
    "demo": (_add_demo, "test a simulated sample"),
    "run": (_add_run, "test the z-scores in tables of results"),
    "permute": (
        _add_permute,
        "test a design on a data matrix or on images, allowing for correlation",
    ),
    "power": (_add_power, "simulate a test's power, or find a sample size"),
    "reproduce": (_add_reproduce, "simulate the paper's tables, beside its values"),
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
