"""From a formula and a sample sheet to the columns of each term."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from emtest._core.extras import require
from emtest._core.settings import LARGEST
from emtest._core.text import nearest
from emtest._core.types import Array, Floats
from emtest.analysis._design.formula_syntax import (
    columns_of,
    formulaic,
    parse,
    parts,
    plain_name,
    title,
)
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._design.variables import Variable, indicators, varies_within


class Contrast(NamedTuple):
    """Two levels of one of the sheet's columns: the second minus the first."""

    column: str
    first: Any
    second: Any


class Model(NamedTuple):
    """A formula's terms, and the sheet's columns that they use.

    A factor with levels is a category in `frame` under its own expression, such as C(day).
    """

    terms: list[Any]
    tested: Any
    frame: Any
    contrast: Contrast | None


class Terms(NamedTuple):
    """`tested` has a column for each of the term's coefficients, and `others` are by name.

    `levels` are those of a tested factor, and `codes` gives each sample's, or -1. `containing` are
    the interactions that the term is part of, each with the levels at which it has the term tested.
    Of those levels, `chosen` has the ones that the user asked for, each with its samples.
    """

    name: str
    tested: Floats
    levels: tuple[Any, ...]
    codes: Array
    others: dict[str, Floats]
    containing: Mapping[str, list[str]] = {}
    chosen: Mapping[str, Array] = {}
    direction: str = ""
    is_compared: Array | None = None  # for a contrast, whether a sample has one of its levels
    model: Model | None = None


def _tested_term(terms: list[Any], name: str | None) -> Any:
    if name is None:
        return terms[-1]
    for term in terms:
        if name == title(term):
            return term
    titles = [title(term) for term in terms]
    try:
        wanted = [parts(term) for term in parse(name)[0]]
    except ValueError:
        wanted = []
    for term in terms:
        if [parts(term)] == wanted:
            return term
    raise ValueError(
        f"the formula has no term {name!r}{nearest(name, titles)}; choose among "
        f"{', '.join(map(repr, titles))}"
    )


def _frame(terms: list[Any], sheet: Mapping[str, Variable], is_absent: Array) -> Any:
    """Only the columns that the formula names, so that no other name can be taken for code."""
    pandas = require("pandas", "formula", "a formula")
    complete = ~is_absent & np.all([each.codes >= 0 for each in sheet.values()], axis=0)
    if not complete.any():
        raise ValueError("no sample has every column of the formula; drop the empty one")

    def as_factor(variable: Variable) -> Any:  # a level that only other samples have is no level
        codes = np.where(complete, variable.codes, -1)
        return pandas.Categorical.from_codes(codes, variable.levels).remove_unused_categories()

    columns = {
        name: as_factor(each) if each.is_factor else np.where(complete, each.numbers(), np.nan)
        for name, each in sheet.items()
    }
    for factor in (factor for term in terms for factor in term.factors):
        if (name := plain_name(factor)) not in (None, factor.expr):
            columns[factor.expr] = as_factor(sheet[str(name)])
    return pandas.DataFrame(columns, range(complete.size))


def _categories(factor: Any, frame: Any) -> Any:
    """Of a factor that has levels; else None."""
    return getattr(frame.get(factor.expr), "cat", None)


def _levels_by_column(terms: list[Any], frame: Any) -> dict[str, list[Any]]:
    factors = (factor for term in terms for factor in term.factors)
    found = ((plain_name(factor), _categories(factor, frame)) for factor in factors)
    return {str(name): each.categories.tolist() for name, each in found if each is not None}


def _matches(wanted: Any, level: Any) -> bool:
    """The command gives every level as text."""
    return level == wanted or str(wanted) in (str(level), str(level).removesuffix(".0"))


def _shown(levels: list[Any]) -> str:
    return ", ".join(map(repr, levels))


def _contrast(compare: Sequence[Any], tested: Any, frame: Any) -> Contrast:
    levels_of = _levels_by_column([tested], frame)
    found = []
    for column, levels in levels_of.items():
        pair = [level for wanted in compare for level in levels if _matches(wanted, level)]
        if len(pair) == len(set(pair)) == 2:
            found.append(Contrast(column, *pair))
    if len(found) == 1:
        return found[0]
    has = "; ".join(f"{name!r} has {_shown(levels)}" for name, levels in levels_of.items())
    raise ValueError(
        f"`compare=` needs two levels of one factor of the term {title(tested)!r}, and "
        f"got {_shown(list(compare))}, but {has or 'it has no factor'}; name the term with "
        f"`term=`, and write numbers that are labels as C(name)"
    )


def _references(reference: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """Each column's first level, where the user chose it."""
    levels_of = _levels_by_column(model.terms, model.frame)
    firsts = {}
    for column, wanted in reference.items():
        if column not in levels_of:
            raise ValueError(
                f"`reference=` names {column!r}{nearest(column, levels_of)}, which is "
                "no factor of the formula; write numbers that are labels as C(name)"
            )
        found = [level for level in levels_of[column] if _matches(wanted, level)]
        if not found:
            raise ValueError(
                f"`reference=`: {column!r} has no level {wanted!r}; choose among "
                f"{_shown(levels_of[column])}"
            )
        firsts[column] = found[0]
    if model.contrast is not None:
        column, first, _ = model.contrast
        if firsts.setdefault(column, first) != first:
            raise ValueError(
                f"compare and reference do not go together for {column!r}, as compare makes "
                f"{first!r} its reference; drop that reference"
            )
    return firsts


def _with_references(model: Model, firsts: dict[str, Any]) -> Model:
    """A column that is also used as a number stays one there."""
    frame = model.frame.copy()
    for factor in (factor for term in model.terms for factor in term.factors):
        categories = _categories(factor, frame)
        if categories is not None and plain_name(factor) in firsts:
            first = firsts[str(plain_name(factor))]
            rest = [level for level in categories.categories if level != first]
            frame[factor.expr] = categories.reorder_categories([first, *rest])
    return model._replace(frame=frame)


def _refuse_too_wide(terms: list[Any], frame: Any) -> None:
    for term in terms:
        factors = (_categories(factor, frame) for factor in term.factors)
        count = math.prod(len(each.categories) for each in factors if each is not None)
        if count > LARGEST["covariate levels"]:
            raise ValueError(
                f"the term {title(term)!r} has {count:,} levels, and the limit is "
                f"{LARGEST['covariate levels']:,}; drop it, or use subjects or blocks"
            )


def _columns(terms: list[Any], frame: Any) -> dict[Any, Floats]:
    """Of each term, in a model with an intercept. A sample that lacks a value has NaN."""
    _refuse_too_wide(terms, frame)
    complete = frame.notna().all(axis=1).to_numpy()
    library = formulaic()

    def looked_up(factor: Any) -> Any:
        return type(factor)(factor.expr, eval_method="lookup") if factor.expr in frame else factor

    formula = library.Formula(["1", *(type(t)(map(looked_up, t.factors)) for t in terms)])
    try:
        with np.errstate(all="ignore"):
            model = formula.get_model_matrix(
                frame[complete], output="numpy", na_action="ignore", context={"sqrt": np.sqrt}
            )
        values = np.full((len(frame), model.shape[1]), np.nan)
        values[complete] = model
    except (library.errors.FormulaicError, ArithmeticError, LookupError, TypeError, ValueError):
        computed = [f.expr for term in terms for f in term.factors if plain_name(f) is None]
        raise ValueError(
            f"the formula cannot compute {' or '.join(dict.fromkeys(computed)) or 'its terms'} for "
            "these samples; check that its columns hold numbers, and check its arguments"
        ) from None
    columns = {term: values[:, at] for term, at in model.model_spec.term_indices.items()}
    for term, each in columns.items():
        if not np.isfinite(each[complete]).all():
            raise ValueError(
                f"{title(term)} is not finite for every sample; correct those values, or lower "
                "its degree"
            )
    return columns


def _split_by_contrast(columns: Floats, model: Model) -> tuple[Floats, Floats]:
    """A term's columns that are tested, and its others."""
    if model.contrast is None:
        return columns, columns[:, :0]
    column, first, second = model.contrast
    labels = model.frame[column]
    if np.any(columns[(labels == first).to_numpy()]):
        raise ValueError(
            f"compare needs the terms within {title(model.tested)!r} too; write * in place of :"
        )
    is_tested = np.any(columns[(labels == second).to_numpy()], axis=0)
    if is_tested.sum() * (labels.nunique() - 1) < columns.shape[1]:
        raise ValueError(
            f"{title(model.tested)!r} cannot be estimated as stated, as {second!r} has no samples "
            "at some level of another of its factors; keep the levels that have both"
        )
    return columns[:, is_tested], columns[:, ~is_tested]


def _at_reference(factor: Any, frame: Any) -> str:
    categories = _categories(factor, frame)
    if categories is None:
        return f"{factor.expr} = 0"
    return f"{plain_name(factor)} = {categories.categories.tolist()[0]!r}"


def _direction(model: Model) -> str:
    """What a positive coefficient means, for a term that has only one.

    Its column is then the product of one step in each factor: from the first level to the second.
    """
    words = []
    for factor in model.tested.factors:
        categories = _categories(factor, model.frame)
        if categories is None:
            words.append(f"a rise in {factor.expr}")
            continue
        levels = categories.categories.tolist()
        if len(levels) == 1:
            raise ValueError(f"there is no variation in {factor.expr!r} among the samples")
        if model.contrast is not None and model.contrast.column == plain_name(factor):
            levels = [model.contrast.first, model.contrast.second]
        words.append(f"{levels[-1]!r} minus {levels[0]!r}")
    return ", times ".join(words)


def _levels(model: Model) -> tuple[tuple[Any, ...], Array]:
    """Those that are tested, if the term is one factor; and each sample's code among them."""
    codes = np.full(len(model.frame), -1)
    categories = _categories(model.tested.factors[0], model.frame)
    if categories is None or len(model.tested.factors) > 1:
        return (), codes
    labels = categories.categories.tolist()
    levels = labels if model.contrast is None else list(model.contrast[1:])
    for code, level in enumerate(levels):
        codes[categories.codes == labels.index(level)] = code
    return tuple(levels), codes


def _model(options: DesignOptions, formula: str, is_absent: Array) -> Model:
    terms, has_intercept = parse(formula)
    frame = _frame(terms, options.samples, is_absent)
    # A mean for each level of a factor, as in ~ 0 + group, is the same model as a baseline.
    has_means = any(all(_categories(f, frame) is not None for f in each.factors) for each in terms)
    if not (has_intercept or has_means):
        raise ValueError(f"the formula {formula!r} needs an intercept; drop its 0 or its -1")
    tested = _tested_term(terms, options.term)
    contrast = None if options.compare is None else _contrast(options.compare, tested, frame)
    model = Model(terms, tested, frame, contrast)
    return _with_references(model, _references(options.reference or {}, model))


def terms_of(options: DesignOptions, formula: str, is_absent: Array) -> Terms:
    """`is_absent` marks the samples that have no values."""
    model = _model(options, formula, is_absent)
    terms, tested, frame, contrast = model
    columns = _columns(terms, frame)
    own, rest = _split_by_contrast(columns[tested], model)
    others = {f"the other levels of {title(tested)!r}": rest} if rest.size else {}
    containing = {}
    chosen = {}
    for term in terms:
        if term is tested:
            continue
        name = repr(title(term))
        categories = _categories(term.factors[0], frame) if len(term.factors) == 1 else None
        # A factor is coded as `covariates` codes it.
        others[name] = columns[term] if categories is None else indicators(categories.codes.values)
        if parts(term) > parts(tested):
            partners = [f for f in term.factors if (plain_name(f) or f.expr) not in parts(tested)]
            containing[name] = [_at_reference(factor, frame) for factor in partners]
            for factor in partners:
                levels = _categories(factor, frame)
                if levels is not None and plain_name(factor) in (options.reference or {}):
                    chosen[_at_reference(factor, frame)] = levels.codes.to_numpy() == 0
    is_compared = None if contrast is None else frame[contrast.column].isin(contrast[1:]).to_numpy()
    return Terms(
        title(tested),
        own,
        *_levels(model),
        others,
        containing,
        chosen,
        _direction(model),
        is_compared,
        model,
    )


class WithinSubjects(NamedTuple):
    """The part of a term that varies within subjects, and what a subject's own fit holds beside it.

    `is_whole` says that no part is left, such as an arm, in which subjects differ.
    """

    tested: Floats
    others: Floats
    is_whole: bool


def within_subjects(model: Model, subjects: list[Array]) -> WithinSubjects:
    """A subject's fit has each term that is tied to the tested one by an interaction."""
    frame = model.frame
    codes = {
        name: np.where(each.isna(), np.nan, each.factorize()[0]) for name, each in frame.items()
    }
    varying = {name for name, values in codes.items() if varies_within(values, subjects)}
    term_class = type(model.tested)

    def part(term: Any) -> Any:
        return term_class([each for each in term.factors if varying & set(columns_of(each))])

    def sources(term: Any) -> set[str]:
        return {name for factor in term.factors for name in columns_of(factor)}

    tested = part(model.tested)
    candidates = [each for each in dict.fromkeys(map(part, model.terms)) if each.factors]
    family = set().union(*(sources(each) for each in candidates if sources(each) & sources(tested)))
    columns = _columns([each for each in candidates if sources(each) <= family], frame)
    own = columns.pop(tested)
    rest = own[:, :0]
    if model.contrast is not None and model.contrast.column in varying:
        own, rest = _split_by_contrast(own, model)
    is_whole = len(tested.factors) == len(model.tested.factors)
    return WithinSubjects(own, np.column_stack([rest, *columns.values()]), is_whole)
