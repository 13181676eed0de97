"""From a formula and a sample sheet to the columns of each term."""

import ast
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from emtest._core.extras import require
from emtest._core.frames import nearest
from emtest._core.types import Floats
from emtest.analysis._matrix.variables import Variables, indicators

_FUNCTIONS = ("C", "I", "log", "log2", "log10", "exp", "sqrt", "scale", "center", "poly", "bs")
_ARITHMETIC = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.keyword)
_QUOTED = re.compile("`([^`]*)`")
_AS_FACTOR = re.compile(r"C\((`[^`]*`|[^\W\d][\w.]*)\)")


class Terms(NamedTuple):
    """`tested` has a column for each of the term's coefficients, and `others` are by name.

    `levels` are those of a tested factor, and `containing` the interactions that it is part of.
    """

    name: str
    tested: Floats
    levels: tuple[Any, ...]
    others: dict[str, Floats]
    containing: tuple[str, ...] = ()


def _formulaic() -> Any:
    return require("formulaic", "formula", "a formula")


def _names_in(expression: str) -> list[str]:
    """The sheet's columns in something like log(age). Any other code is refused."""
    quoted = _QUOTED.findall(expression)
    plain = re.sub(r"\bnp\.", "", _QUOTED.sub("1", expression))
    nodes = list(ast.walk(ast.parse(plain, mode="eval")))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    is_known = all(isinstance(each, ast.Name) and each.id in _FUNCTIONS for each in called)
    allowed = (*_ARITHMETIC, ast.Call, ast.Name, ast.Load, ast.Constant)
    if not is_known or not all(isinstance(node, allowed) for node in nodes):
        raise ValueError(
            f"the formula has {expression!r}, but takes only columns, arithmetic within I(), and "
            f"{', '.join(_FUNCTIONS)}; add that as a column of the sheet"
        )
    return quoted + [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]


def _parsed(formula: str) -> list[Any]:
    """Its terms, without the intercept."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, such as '~ batch + group', not {formula!r}")
    if "|" in _QUOTED.sub("", formula):
        raise ValueError("the formula has a random effect; use subjects= (--subject-column) for it")
    formulaic = _formulaic()
    try:
        parsed = formulaic.Formula(formula)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"the formula {formula!r} cannot be read: {cause}") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError("the formula has a left side, but that is each feature; start it with ~")
    terms = [term for term in parsed if term.degree]
    if len(terms) == len(parsed) or not terms:
        raise ValueError(
            f"the formula {formula!r} needs an intercept and a term, as in '~ batch + group'; to "
            "test a mean, use one_sample=True (--one-sample)"
        )
    return terms


def _plain_name(factor: Any) -> str | None:
    """The column, if the factor is one as it stands or within C()."""
    if factor.eval_method.value == "lookup":
        return str(factor.expr)
    match = _AS_FACTOR.fullmatch(factor.expr)
    return match[1].strip("`") if match else None


def _columns_of(factor: Any) -> list[str]:
    if factor.eval_method.value == "literal":
        return []
    name = _plain_name(factor)
    return _names_in(factor.expr) if name is None else [name]


def formula_columns(formula: str) -> list[str]:
    """The sheet's columns that it names."""
    factors = (factor for term in _parsed(formula) for factor in term.factors)
    return list(dict.fromkeys(name for factor in factors for name in _columns_of(factor)))


def _parts(term: Any) -> frozenset[str]:
    return frozenset(_plain_name(factor) or factor.expr for factor in term.factors)


def _title(term: Any) -> str:
    return ":".join(factor.expr for factor in term.factors)


def _tested_term(terms: list[Any], name: str | None) -> Any:
    if name is None:
        return terms[-1]
    for term in terms:
        if name == _title(term):
            return term
    titles = [_title(term) for term in terms]
    try:
        wanted = [_parts(term) for term in _parsed(name)]
    except ValueError:
        wanted = []
    for term in terms:
        if [_parts(term)] == wanted:
            return term
    raise ValueError(
        f"the formula has no term {name!r}{nearest(name, titles)}; choose among "
        f"{', '.join(map(repr, titles))}"
    )


def _frame(formula: str, sheet: Mapping[Any, Any], variables: Variables) -> Any:
    """Only the columns that the formula names, so that no other name can be taken for code."""
    pandas = require("pandas", "formula", "a formula")
    columns = {}
    for name in formula_columns(formula):
        if name not in sheet:
            raise ValueError(
                f"the formula names {name!r}{nearest(name, sheet)}, but the samples have only "
                f"{', '.join(map(repr, sheet))}; put a name with spaces between backticks"
            )
        values, levels = variables.numbers_or_codes(sheet[name], f"the column {name!r}")
        columns[name] = values if levels is None else pandas.Categorical.from_codes(values, levels)
    return pandas.DataFrame(columns)


def _model_columns(formula: str, frame: Any) -> dict[str, Floats]:
    """By the terms' titles. A sample that lacks a value has NaN."""
    complete = frame.notna().all(axis=1).to_numpy()
    if not complete.any():
        raise ValueError("no sample has every column of the formula; drop the empty one")
    used = frame[complete].copy()
    for name in used.select_dtypes("category"):
        used[name] = used[name].cat.remove_unused_categories()
    formulaic = _formulaic()
    try:
        with np.errstate(all="ignore"):
            model = formulaic.model_matrix(
                formula, used, output="numpy", na_action="ignore", context={"sqrt": np.sqrt}
            )
    except (formulaic.errors.FormulaicError, TypeError) as error:
        raise ValueError(f"the formula cannot be applied to the samples: {error}") from None
    values = np.full((len(frame), model.shape[1]), np.nan)
    values[complete] = model
    columns = {_title(term): values[:, at] for term, at in model.model_spec.term_indices.items()}
    for title, each in columns.items():
        if not np.isfinite(each[complete]).all():
            raise ValueError(f"{title} is not finite for every sample; correct those values")
    return columns


def _factor_of(term: Any, frame: Any) -> Any:
    """The categories of a term that is one factor; else None."""
    name = _plain_name(term.factors[0])
    if len(term.factors) > 1 or name is None:
        return None
    is_number = frame[name].dtype != "category" and term.factors[0].eval_method.value == "lookup"
    return None if is_number else frame[name].astype("category").cat


def terms_of(
    formula: str, name: str | None, sheet: Mapping[Any, Any], variables: Variables
) -> Terms:
    """`name` is that of the term to test. The default is the last."""
    terms = _parsed(formula)
    tested = _tested_term(terms, name)
    frame = _frame(formula, sheet, variables)
    columns = _model_columns(formula, frame)

    others = {}
    for term in terms:
        factor = _factor_of(term, frame)
        if term is not tested:  # a factor is coded as `covariates` codes it
            own = columns[_title(term)] if factor is None else indicators(factor.codes.to_numpy())
            others[repr(_title(term))] = own
    factor = _factor_of(tested, frame)
    complete = frame.notna().all(axis=1)
    levels = [] if factor is None else factor.categories[np.unique(factor.codes[complete])].tolist()
    containing = tuple(repr(_title(term)) for term in terms if _parts(term) > _parts(tested))
    return Terms(_title(tested), columns[_title(tested)], tuple(levels), others, containing)
