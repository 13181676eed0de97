"""A design means the same through every door, and its sign is the one that it states."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import emtest
from emtest import permutation_test, z_from_groups

pytestmark = pytest.mark.filterwarnings("ignore::emtest.EmtestWarning")

SHEET = pd.DataFrame(
    [(f"d{donor}", ["ctl", "drug"][donor % 2], visit) for donor in range(12) for visit in range(3)],
    columns=["donor", "arm", "week"],
)
SHEET["time"] = SHEET.week.map("t{}".format)
SHEET["late"] = np.where(SHEET.week == 2, "yes", "no")
SHEET["age"] = np.random.default_rng(0).normal(50, 9, 36).round(1)
SHEET["sample"] = [f"s{i}" for i in range(36)]
NOISE = np.random.default_rng(1).normal(size=(60, 36)).round(6)
DESIGNS = [
    {"formula": "~ time + arm"},
    {"formula": "~ age + time + arm"},
    {"formula": "~ arm + age + week"},
    {"formula": "~ arm * week"},
    {"formula": "~ arm * late"},
    {"formula": "~ arm * late", "term": "arm", "reference": {"late": "yes"}},
    {"formula": "~ arm * late", "term": "late", "reference": {"arm": "drug", "late": "yes"}},
    {"formula": "~ arm * time", "compare": ("t2", "t1")},
    {"formula": "~ age + time", "compare": ("t2", "t0")},
    {"formula": "~ week + arm:week", "reference": {"arm": "drug"}},
    {"formula": "~ late + arm:late"},
    {"formula": "~ arm + C(week)"},
]


def as_stated(result, sheet):
    """The pattern over the samples that the result calls positive."""
    design = result.design
    steps = design["contrast"].split(", times ")
    pattern = np.ones(len(sheet))
    for column, step in zip(design["term"].split(":"), steps, strict=True):
        levels = re.fullmatch(r"'?(\w+)'? minus '?(\w+)'?", step)
        pattern *= sheet[column] if levels is None else sheet[column] == levels[1]
    for column, level in re.findall(r"(\w+) = '(\w+)'", " ".join(design["at"])):
        pattern *= np.where(sheet[column] == level, 1, -3)
    return np.asarray(pattern)


def through_each_door(x, sheet, order, design, has_subjects, command):
    names, shuffled = sheet["sample"].tolist(), sheet.iloc[order].reset_index(drop=True)
    frame = pd.DataFrame(x, [f"g{i}" for i in range(len(x))], names)
    for matrix, table in (
        (x, {name: sheet[name].to_numpy() for name in sheet}),
        (frame, shuffled),
        (pl.DataFrame(x, names, orient="row").fill_nan(None), pl.from_pandas(shuffled)),
        (pa.Table.from_pandas(frame, preserve_index=False), pa.Table.from_pandas(shuffled)),
    ):
        subjects = table["donor"] if has_subjects else None
        yield z_from_groups(matrix, samples=table, subjects=subjects, **design)
    frame.to_csv("x.csv")
    shuffled.to_csv("sheet.csv", index=False)
    flags = ["--formula", design["formula"], *["--subject-column", "donor"] * has_subjects]
    flags += ["--term", design["term"]] if "term" in design else []
    flags += ["--compare", *design["compare"]] if "compare" in design else []
    flags += [f"--reference={name}={level}" for name, level in design.get("reference", {}).items()]
    flags += ["--no-recentre", "--n-resamples", 19, "--discoveries", "d.csv"]
    assert command("permute", "x.csv", "--groups", "sheet.csv", *flags)[0] == 0
    yield pd.read_csv("d.csv", index_col="id").z.reindex(frame.index)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    design=st.sampled_from(DESIGNS),
    has_subjects=st.booleans(),
    order=st.permutations(range(36)),
    absent=st.sets(st.integers(0, 35), max_size=3),
    gaps=st.sets(st.integers(0, 35), max_size=4),
)
def test_every_door_gives_the_stated_effect(design, has_subjects, order, absent, gaps, command):
    def test(x, sheet):
        subjects = sheet.donor if has_subjects else None
        return permutation_test(x, samples=sheet, subjects=subjects, n_resamples=19, **design)

    def without(x, samples):
        return test(np.delete(x, list(samples), axis=1), SHEET.drop(index=list(samples)))

    x = NOISE.copy()
    x[:, list(absent)] = np.nan
    x[:5, list(gaps)] = np.nan
    if has_subjects and design["formula"] == "~ late + arm:late":
        with pytest.raises(ValueError, match="cannot be estimated as stated"):
            test(x, SHEET)
        return
    result = test(x, SHEET)
    if result.term_df == 1:
        x[3:8] += 9 * as_stated(result, SHEET)
        result = test(x, SHEET)
        assert result.z[3:8].min() > 2
        np.testing.assert_allclose(result.z[:5], without(x, absent | gaps).z[:5], atol=1e-6)
    np.testing.assert_allclose(result.z, without(x, absent).z, atol=1e-6)
    listed = emtest.discoveries(result).to_frame().z
    *in_python, by_command = through_each_door(x, SHEET, order, design, has_subjects, command)
    for z in in_python:
        np.testing.assert_allclose(z, result.z, atol=1e-9)
    if not result.shift and result.route == "shuffles":
        np.testing.assert_allclose(by_command, listed, atol=1e-6)


def test_lost_visits_do_not_pass_for_an_effect_of_the_arm(rng):
    is_lost = (SHEET.arm == "drug") & (SHEET.week == 2) & (SHEET.index > 6)
    options = {"formula": "~ time + arm", "samples": SHEET, "subjects": SHEET.donor}
    answers = []
    for _ in range(20):
        x = rng.normal(size=(300, 36)) + rng.normal(0, 3, (300, 1)) * SHEET.week.to_numpy()
        x[1:, is_lost] = np.nan
        answers.append(permutation_test(x, n_resamples=99, rng=rng, **options).signal)
    assert sum(answers) <= 3


@pytest.mark.parametrize("formula", ["~ week + arm", "~ age + time", "~ age + arm"])
def test_a_feature_with_gaps_has_the_effect_of_its_own_samples(formula, rng):
    sheet = SHEET.assign(time=SHEET.donor.map(lambda donor: "abc"[int(donor[1:]) % 3]))
    x, gaps = NOISE + sheet.week.to_numpy(), [2, 8, 14, 21]

    def table(x, sheet):
        options = {"formula": formula, "samples": sheet, "subjects": sheet.donor}
        result = permutation_test(x, n_resamples=19, recentre=False, **options)
        return emtest.discoveries(result).to_frame().filter(["z", "effect"])[:30]

    expected = table(np.delete(x, gaps, axis=1), sheet.drop(index=gaps))
    x[:30, gaps] = np.nan
    np.testing.assert_allclose(table(x, sheet), expected, atol=1e-7)


def test_a_level_that_is_alone_in_its_batch_is_refused():
    sheet = {"g": list("aaaabbbbcccc"), "batch": list("uuuuvwvwvwvw")}
    x = NOISE[:, :12] + 5 * (np.arange(12) > 7)
    with pytest.raises(ValueError, match=r"'g' cannot be estimated as stated.*compare"):
        z_from_groups(x, formula="~ batch + g", samples=sheet)
    assert z_from_groups(x, formula="~ batch + g", samples=sheet, compare=("b", "c")).min() > 1


def test_a_contrast_that_lacks_a_cell_is_refused():
    sheet = SHEET[(SHEET.arm == "ctl") | (SHEET.time != "t2")]
    with pytest.raises(ValueError, match="cannot be estimated as stated"):
        z_from_groups(
            NOISE[:, sheet.index], formula="~ arm * time", samples=sheet, compare=("ctl", "drug")
        )


def test_with_subjects_a_reference_gives_the_term_at_that_level():
    options = {"formula": "~ arm * time", "term": "arm", "samples": SHEET, "subjects": SHEET.donor}
    for level in ("t0", "t2"):
        result = permutation_test(NOISE, reference={"time": level}, n_resamples=19, **options)
        at = (SHEET.time == level).to_numpy()
        np.testing.assert_allclose(result.z, z_from_groups(NOISE[:, at], SHEET.arm[at]))
        assert f"at time = '{level}'" in result.tested


def test_a_reference_leaves_a_trend_a_trend():
    options = {"formula": "~ C(week):arm + age:week", "samples": SHEET, "n_resamples": 19}
    plain = permutation_test(NOISE, **options)
    chosen = permutation_test(NOISE, reference={"week": 1}, **options)
    assert chosen.term_df == 1
    np.testing.assert_allclose(chosen.z, plain.z)


LEVELS = ["low", "high"]
DOSES = np.array(LEVELS)[np.arange(36) % 2]
ORDERED = pa.DictionaryArray.from_arrays(np.arange(36) % 2, LEVELS, ordered=True)


@pytest.mark.parametrize(
    "doses",
    [
        pd.Categorical(DOSES, LEVELS, ordered=True),
        pd.Series(pd.arrays.ArrowExtensionArray(ORDERED)),
        pl.Series(DOSES, dtype=pl.Enum(LEVELS)),
        ORDERED,
        pa.chunked_array([ORDERED[:9], ORDERED[9:]]),
    ],
    ids=range(5),
)
def test_an_ordered_category_keeps_its_order(doses):
    expected = z_from_groups(NOISE, np.arange(36) % 2)
    np.testing.assert_allclose(z_from_groups(NOISE, doses), expected)
    np.testing.assert_allclose(z_from_groups(NOISE, formula="~ d", samples={"d": doses}), expected)


def test_a_missing_label_in_a_dictionary_joins_no_group():
    labels = pa.array([None, *DOSES[1:]]).dictionary_encode()
    with pytest.raises(ValueError, match="1 missing label"):
        z_from_groups(NOISE, labels)
    z = z_from_groups(NOISE, formula="~ d", samples=pa.table({"d": labels}))
    np.testing.assert_allclose(z, z_from_groups(NOISE[:, 1:], DOSES[1:]))


@pytest.mark.parametrize(
    "weeks", [pd.Categorical(SHEET.week), pa.array(SHEET.week).dictionary_encode()], ids=range(2)
)
def test_a_category_of_integers_is_a_factor(weeks):
    expected = z_from_groups(NOISE, DOSES, covariates=SHEET.time)
    for covariates in (weeks, {"week": weeks}):
        np.testing.assert_allclose(z_from_groups(NOISE, DOSES, covariates=covariates), expected)
    z = z_from_groups(NOISE, formula="~ week + d", samples={"week": weeks, "d": DOSES})
    np.testing.assert_allclose(z, expected)


@pytest.mark.parametrize("kind", [pa.table, pl.DataFrame, pd.DataFrame])
def test_points_in_a_name_and_unused_nested_columns_do_no_harm(kind):
    sheet = {"sample": SHEET["sample"].tolist(), "cell.type": SHEET.week.tolist()}
    sheet |= {"files": [["a"], ["b", "c"]] * 18, "about": [{"a": 1}] * 36}
    x = pd.DataFrame(NOISE, columns=SHEET["sample"])
    result = permutation_test(x, formula="~ C(cell.type)", samples=kind(sheet), n_resamples=19)
    np.testing.assert_allclose(result.z, z_from_groups(NOISE, formula="~ time", samples=SHEET))


def test_an_unnamed_index_of_numbers_gives_the_identifiers():
    entrez = 7000 + 3 * np.arange(60)
    table = pd.DataFrame({"z": NOISE[:, 0]}, entrez)
    for source in (table, io.BytesIO(table.to_csv().encode())):
        ids = emtest.io.read_zscores(source, ids=True).ids
        assert ids.to_pylist() == list(map(str, entrez))
    result = permutation_test(pd.DataFrame(NOISE, entrez), DOSES, n_resamples=19)
    assert emtest.discoveries(result).to_frame().id.tolist() == entrez.tolist()
