"""Contrasts, reference levels, and which term a formula tests."""

import json

import numpy as np
import pandas as pd
import pytest

from emtest import permutation_test, z_from_groups, z_from_t

SHEET = pd.DataFrame(
    {
        "sex": list("fmm") * 8,
        "day": np.repeat(["d0", "d1", "d8"], [7, 8, 9]),
        "age": np.arange(24.0) % 7,
    }
)
X = np.random.default_rng(0).normal(size=(200, 24))
MALE = SHEET.sex == "m"
D0, D1, D8 = (SHEET.day == day for day in ("d0", "d1", "d8"))


def z_of_last(*columns):
    model = np.column_stack([np.ones(24), *columns]).astype(float)
    coefficients, squares, *_ = np.linalg.lstsq(model, X.T)
    df = 24 - model.shape[1]
    errors = np.sqrt(squares / df * np.linalg.inv(model.T @ model)[-1, -1])
    return z_from_t(coefficients[-1] / errors, df)


@pytest.mark.parametrize(
    ("formula", "options", "columns"),
    [
        ("~ sex + age + day", {"compare": ("d8", "d1")}, (MALE, SHEET.age, D0, D1)),
        ("~ 0 + day", {"compare": ("d0", "d8")}, (D1, D8)),
        ("~ 0 + sex", {}, (MALE,)),
        ("~ day", {"compare": ("d1", "d0"), "reference": {"day": "d1"}}, (D8, D0)),
        ("~ sex", {"reference": {"sex": "m"}}, (~MALE,)),
        ("~ sex * day", {"compare": ("d1", "d8")}, (MALE, D0, D8, MALE & D0, MALE & D8)),
        (
            "~ sex * day",
            {"term": "sex", "reference": {"day": "d8"}},
            (D0, D1, MALE & D0, MALE & D1, MALE),
        ),
        ("~ day * age + sex", {}, (D1, D8, SHEET.age, D1 * SHEET.age, D8 * SHEET.age, MALE)),
    ],
)
def test_the_scores_are_those_of_least_squares(formula, options, columns):
    z = z_from_groups(X, formula=formula, samples=SHEET, **options)
    np.testing.assert_allclose(z, z_of_last(*columns), atol=1e-8)


def test_a_contrast_shuffles_only_its_own_levels():
    result = permutation_test(X, formula="~ day", samples=SHEET, compare=("d1", "d0"))
    assert (result.groups, result.group_sizes) == (("d1", "d0"), (8, 7))
    assert (result.exact, result.n_resamples + 1) == (True, 6435)  # 15 choose 7


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("~ day + sex", {"compare": ("d0", "d8")}, "'sex' has 'f', 'm'; name the term"),
        ("~ day", {"compare": ("d0", "d0")}, "two levels"),
        ("~ day", {"compare": "d0"}, "two levels"),
        ("~ day + sex:day", {"compare": ("d0", "d8")}, r"write \*"),
        ("~ day", {"compare": ("d0", "d8"), "reference": {"day": "d8"}}, "do not go together"),
        ("~ day", {"reference": {"day": "d9"}}, "no level 'd9'"),
        ("~ day + age", {"reference": {"age": 1}}, r"C\(name\)"),
        ("~ 0 + age", {}, "drop its 0"),
        ("~ poly(age, 100000)", {}, "too high"),
        ("~ bs(age, df=10**9)", {}, "too high"),
        ("~ I(age ** 9 ** 9 ** 9)", {}, "too high"),
        ("~ (age + sex + day) ** 1000000", {}, "too many terms"),
        ("~ " + " * ".join(f"I(age + {i})" for i in range(30)), {}, "too many terms"),
        ("~ log(sex)", {}, r"cannot compute log\(sex\) for these samples"),
        ("~ poly(day, 2)", {}, "cannot compute"),
    ],
)
def test_a_formula_that_cannot_be_meant_is_refused(formula, options, cause):
    with pytest.raises(ValueError, match=cause):
        z_from_groups(X, formula=formula, samples=SHEET, **options)


def test_the_command_states_the_contrast_and_its_reference(command):
    names = [f"s{i}" for i in range(24)]
    pd.DataFrame(X, columns=names).rename(index="g{}".format).to_csv("x.csv", index_label="gene")
    SHEET.assign(sample=names).to_csv("sheet.csv", index=False)
    options = "--formula ~sex*day --term day --compare d8 d0 --reference sex=m --n-resamples 99"
    _, out, _ = command("permute", "x.csv", "--groups", "sheet.csv", *options.split(), "--json")
    record = json.loads(out)
    assert record["tested"].startswith("'d0' (7) minus 'd8' (9)")
    assert record["tested"].endswith("at sex = 'm'")
    expected = z_of_last(~MALE, D1, ~MALE & D1, ~MALE & D0, D0)
    assert record["max_z"] == pytest.approx(np.abs(expected).max())
