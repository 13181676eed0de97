"""Read a formula's text into terms. Code, and anything absurdly large, is refused unevaluated."""

import ast
import re
from collections.abc import Collection
from typing import Any

from emtest._core.extras import require
from emtest._core.text import nearest

_FUNCTIONS = ("C", "I", "log", "log2", "log10", "exp", "sqrt", "scale", "center", "poly", "bs")
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.unaryop)
_SYNTAX = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.keyword, ast.Call, ast.Name, ast.Load)
_QUOTED = re.compile("`([^`]*)`")
_AS_FACTOR = re.compile(r"C\((`[^`]*`|[^\W\d][\w.]*)\)")
_POWER = re.compile(r"(?:\*\*|\^)[\s(]*(\d*)")
_LARGEST_DEGREE = 30  # of a power, a polynomial or a spline
_MOST_TERMS = 5000


def formulaic() -> Any:
    return require("formulaic", "formula", "a formula")


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Constant):
        return not isinstance(node.value, str | bytes)
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id in _FUNCTIONS
    return isinstance(node, _SYNTAX + _OPERATORS)


def _degrees(node: ast.AST) -> list[ast.expr]:
    """The parts of a node that set how much work it is."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        return [node.right]
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("poly", "bs"):
        sizes = [each.value for each in node.keywords if each.arg in ("degree", "df")]
        return [*node.args[1:], *sizes]
    return []


def _is_modest(degree: ast.expr) -> bool:
    """One that varies with a column is a float, and so cannot take long."""
    nodes = list(ast.walk(degree))
    if any(isinstance(node, ast.Name) for node in nodes):
        return True
    numbers = [node.value for node in nodes if isinstance(node, ast.Constant)]
    is_small = all(isinstance(each, int | float) and each <= _LARGEST_DEGREE for each in numbers)
    return is_small and not any(isinstance(node, ast.Pow | ast.Mult) for node in nodes)


def _names_in(expression: str) -> list[str]:
    """The sheet's columns in something like log(age)."""
    quoted = _QUOTED.findall(expression)
    plain = re.sub(r"\bnp\.", "", _QUOTED.sub("1", expression))
    nodes = list(ast.walk(ast.parse(plain, mode="eval")))
    if not all(map(_is_allowed, nodes)):
        raise ValueError(
            f"the formula has {expression!r}, but takes only columns, arithmetic within I(), and "
            f"{', '.join(_FUNCTIONS)}; put a name with points between backticks, or add that "
            "as a column of the sheet"
        )
    degrees = [degree for node in nodes for degree in _degrees(node)]
    if len(degrees) > 4 or not all(map(_is_modest, degrees)):
        raise ValueError(
            f"the formula has {expression!r}, whose power or degree is too high; use at most "
            f"{_LARGEST_DEGREE}"
        )
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    return quoted + [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]


def _refuse_too_many_terms(formula: str) -> None:
    """From its operators alone, since expanding them is what takes so long."""
    text = re.sub(r"\{[^{}]*\}", "x", _QUOTED.sub("x", formula))
    call = re.compile(r"[\w.]\((?:[^()]|\([^()]*\))*\)")
    while call.search(text):
        text = call.sub("x", text)
    count = 2.0 ** min(len(re.findall(r"(?<!\*)\*(?!\*)", text)), 99)
    for exponent in _POWER.findall(text):
        count *= (text.count("+") + 2) ** min(int(exponent[:3] or 99), 99)
    if count > _MOST_TERMS:
        raise ValueError(
            f"the formula {formula!r} expands to too many terms; write only the interactions that "
            "the samples can show"
        )


def parse(formula: str) -> tuple[list[Any], bool]:
    """Its terms as they are written, without the intercept; and whether it has one."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, such as '~ batch + group', not {formula!r}")
    if "|" in _QUOTED.sub("", formula):
        raise ValueError("the formula has a random effect; use `subjects=` for it")
    _refuse_too_many_terms(formula)
    library = formulaic()
    try:
        parsed = library.Formula(formula, _ordering="none")
    except (library.errors.FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"the formula {formula!r} cannot be read: {cause}") from None
    if not isinstance(parsed, library.SimpleFormula):
        raise ValueError("the formula has a left side, but that is each feature; start it with ~")
    terms = [term for term in parsed if term.degree]
    if not terms:
        raise ValueError(
            f"the formula {formula!r} needs a term, as in '~ batch + group'; to test a mean, use "
            f"`one_sample=True`"
        )
    return terms, len(terms) < len(parsed)


def plain_name(factor: Any) -> str | None:
    """The column, if the factor is one as it stands or within C()."""
    if factor.eval_method.value == "lookup":
        return str(factor.expr)
    match = _AS_FACTOR.fullmatch(factor.expr)
    return match[1].strip("`") if match else None


def columns_of(factor: Any) -> list[str]:
    if factor.eval_method.value == "literal":
        return []
    name = plain_name(factor)
    return _names_in(factor.expr) if name is None else [name]


def formula_columns(formula: str, known: Collection[str] | None = None) -> list[str]:
    """The sheet's columns that it names. They must be among those `known`, if any are."""
    factors = (factor for term in parse(formula)[0] for factor in term.factors)
    names = list(dict.fromkeys(name for factor in factors for name in columns_of(factor)))
    for name in names:
        if known is not None and name not in known:
            raise ValueError(
                f"the formula names {name!r}{nearest(name, known)}, but the samples have only "
                f"{', '.join(map(repr, known))}; put a name with spaces between backticks"
            )
    return names


def parts(term: Any) -> frozenset[str]:
    return frozenset(plain_name(factor) or factor.expr for factor in term.factors)


def title(term: Any) -> str:
    return ":".join(factor.expr for factor in term.factors)
