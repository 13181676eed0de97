"""Say how a table is read, or why it is not."""

from emtest.io._common.errors import ReadError, UnsignedError
from emtest.io._common.kinds import measurement_columns
from emtest.io._common.table import Columns
from emtest.io._results.recipes import PVALUES, SIGNS, Recipe
from emtest.io._results.roles import Roles, option_for


def refusal(table: Columns, roles: Roles, df: float | None) -> ReadError:
    def label(role: str) -> str:
        return table.label(roles[role][0]) if role in roles else ""

    if df is not None:
        problem = "--df applies to t statistics, and none were found; name them with --t"
    elif label("t"):
        problem = f"{label('t')} holds t statistics, not z; give their degrees of freedom with --df"
    elif label("log_p"):
        problem = f"{label('log_p')} does not say its base; if it is 10, pass it as --neg-log10-p"
    elif label("statistic"):
        problem = (
            f"{label('statistic')} could be z, t or chi-square, and no p-values tell which; "
            "pass it as --z, or as --t with --df"
        )
    elif label("adjusted_p"):
        problem = (
            f"{label('adjusted_p')} holds adjusted p-values, which do not give z-scores; "
            "export the raw p-values, or name their column with --p"
        )
    elif label("chi_square"):
        problem = f"{label('chi_square')} is not a z-score; add p-values and signed effects"
    else:
        problem = (
            "no column is known to give z-scores; name them with --z, or --t with --df, "
            "or --effect with --se or --p"
        )
    return ReadError(f"{problem}. {_candidates(table)}")


def _candidates(table: Columns) -> str:
    columns = measurement_columns(table)
    if not columns:
        return "No column holds numbers, so check --separator and --header-line"
    labels = ", ".join(map(table.label, columns[:20])) + ", ..." * (len(columns) > 20)
    return f"The columns of numbers are {labels}"


def formula(table: Columns, recipe: Recipe) -> str:
    role = str(recipe.role_among(SIGNS))
    text = table.label(recipe.columns[role])
    text = f"log({text})" if role == "odds_ratio" else text
    return f"{text} / {table.label(recipe.columns['se'])}" if "se" in recipe.columns else text


def describe(table: Columns, recipe: Recipe) -> str:
    if role := recipe.role_among(PVALUES):
        kind = "p-values" if role == "p" else "log10 p-values"
        sign = f"signed by {formula(table, recipe)}" if recipe.role_among(SIGNS) else "unsigned"
        return f"z from the two-sided {kind} in {table.label(recipe.columns[role])}, {sign}"
    if "df" in recipe.columns or recipe.df is not None:
        df = table.label(recipe.columns["df"]) if recipe.df is None else f"{recipe.df:g}"
        return f"z from t = {formula(table, recipe)}, with df = {df}"
    return f"z = {formula(table, recipe)}"


def ambiguity(table: Columns, recipes: list[Recipe]) -> ReadError:
    sets = "; ".join(" with ".join(map(table.label, r.columns.values())) for r in recipes[:12])
    role = str(recipes[0].role_among(SIGNS))
    example = f"{option_for(role)} {table.label(recipes[0].columns[role])}"
    return ReadError(
        f"several sets of columns could be meant: {sets}. Name a column of one, as in {example}"
    )


def unsigned(table: Columns, recipe: Recipe) -> UnsignedError:
    label = table.label(recipe.columns[str(recipe.role_among(PVALUES))])
    return UnsignedError(
        f"the p-values in {label} are unsigned, and the EM-test needs signs; name a signed column "
        f"with --effect, or run the Beta tests, which need none, with --all-tests. "
        f"{_candidates(table)}"
    )
