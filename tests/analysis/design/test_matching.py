"""A sheet's rows find their samples, or the sheet is refused: in Python and in the reader alike."""

import io

import nibabel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emtest
from emtest.io import read_dataset

NAMES = [f"{line}_{day}" for line in ("wt1", "wt2", "ko1", "ko2", "ko3", "wt3") for day in "AB"]
X = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 12)), columns=NAMES)
X.index = [f"g{i}" for i in range(40)]
SHEET = pd.DataFrame(
    {
        "run_order": [3, 1, 4, 12, 5, 9, 2, 6, 8, 7, 11, 10],
        "sample": NAMES,
        "line": [name[:3] for name in NAMES],
        "day": [name[-1] for name in NAMES],
        "group": [name[:2] for name in NAMES],
        "batch": list("uuuvvvuvuvuv"),
    }
)
EXPECTED = emtest.z_from_groups(X.to_numpy(), SHEET.group.to_numpy(), blocks=SHEET.batch.to_numpy())
SPELLINGS = [str, str.upper, "{}.bam".format, "runs/{}.bam".format, lambda s: s.replace("_", "-")]


def in_python(x, sheet):
    return emtest.z_from_groups(x, formula="~ group", samples=sheet, blocks=sheet.batch)


def by_reader(x, sheet):
    files = (io.BytesIO(each.encode()) for each in (x.to_csv(), sheet.to_csv(index=False)))
    data = read_dataset(*files, formula="~ group", block_column="batch")
    return emtest.z_from_groups(data, **data.design)


@pytest.mark.parametrize("scores_of", [in_python, by_reader])
@settings(max_examples=4 * settings().max_examples)
@given(
    rows=st.permutations(range(12)),
    columns=st.permutations(list(SHEET)),
    in_matrix=st.sampled_from(SPELLINGS),
    in_sheet=st.sampled_from(SPELLINGS),
    title=st.sampled_from(["sample", "ID", "library"]),
    typo=st.none() | st.integers(0, 11),
    has_names=st.booleans(),
)
def test_a_changed_sheet_gives_the_same_scores_or_is_refused(
    scores_of, rows, columns, in_matrix, in_sheet, title, typo, has_names
):
    sheet = SHEET.assign(sample=SHEET["sample"].map(in_sheet))
    if typo is not None:
        sheet.loc[typo, "sample" if has_names else "line"] = "oops"
    sheet = sheet.iloc[rows][columns].reset_index(drop=True)
    sheet = sheet.rename(columns={"sample": title}) if has_names else sheet.drop(columns="sample")
    try:
        z = scores_of(X.rename(columns=in_matrix), sheet)
    except ValueError:
        assert typo is not None or (has_names and str not in (in_matrix, in_sheet))
    else:
        np.testing.assert_allclose(z, EXPECTED, atol=1e-10)


@pytest.mark.parametrize("scores_of", [in_python, by_reader])
def test_two_columns_that_match_differently_are_refused(scores_of):
    numbered = X.set_axis(range(1, 13), axis=1)
    with pytest.raises(ValueError, match="'run_order' and 'sample' both match"):
        scores_of(numbered, SHEET.assign(sample=range(1, 13)))


FORMS = {
    "pandas": lambda x: x,
    "Polars": lambda x: pl.DataFrame(x.to_numpy(), list(x), orient="row"),
    "Arrow": lambda x: pa.table(list(x.to_numpy().T), list(x)),
    "Arrow's log counts": lambda x: emtest.log_counts(FORMS["Arrow"](np.rint(2 ** (x + 9)))),
}
EIGHT = np.random.default_rng(0).normal(size=(300, 8))
EIGHT[:100, 4:] += 5


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("column", "cell", "is_matched"),
    [
        ("s{}", "s{}", True),
        ("00{}", "{}", True),
        ("X{}a", "{}A", True),
        ("run{0}/s{0}.bam", "s{}", True),
        ("lib{0}_S{0}_L001", "lib{}", False),
        ("GSM10{}", "SRR10{}", False),
    ],
)
def test_a_reversed_sheet_is_matched_by_name_or_refused(form, column, cell, is_matched):
    x = FORMS[form](pd.DataFrame(EIGHT, columns=[column.format(i) for i in range(1, 9)]))
    sheet = {"sample": [cell.format(i) for i in range(8, 0, -1)], "group": list("bbbbaaaa")}

    def mean_z(**options):
        return np.mean(emtest.z_from_groups(x, formula="~ group", samples=sheet, **options)[:100])

    assert mean_z(match="order") < -2
    if is_matched:
        assert mean_z() > 2
    else:
        with pytest.raises(ValueError, match=f"'{column.format(1)}'.*'{cell.format(8)}'.*order"):
            mean_z()


def test_a_repeated_column_or_a_sheet_without_names_is_refused():
    with pytest.raises(ValueError, match="the matrix has 'wt1_A' more than once"):
        in_python(X.rename(columns={"wt1_B": "wt1_A"}), SHEET)
    with pytest.raises(ValueError, match="no column of their names"):
        in_python(X, SHEET[["group", "batch"]])


def test_a_bare_argument_beside_a_reordered_sheet_must_be_one_of_its_columns():
    sheet = pl.from_pandas(SHEET[::-1])

    def scores(blocks):
        return emtest.z_from_groups(X, formula="~ group", samples=sheet, blocks=blocks)

    for blocks in (sheet["batch"], SHEET.batch.tolist()):
        np.testing.assert_allclose(scores(blocks), EXPECTED)
    with pytest.raises(ValueError, match="blocks has no labels"):
        scores(sheet["batch"].str.to_uppercase())


def test_images_in_python_are_matched_by_their_files(tmp_path, rng):
    for number in range(1, 9):
        image = nibabel.Nifti1Image(rng.normal(size=(4, 4, 4)) + 9 * (number > 4), np.eye(4))
        nibabel.save(image, tmp_path / f"sub-0{number}.nii")
    images = [nibabel.load(path) for path in sorted(tmp_path.glob("*.nii"))]
    sheet = pd.DataFrame({"subject": range(8, 0, -1), "group": list("bbbbaaaa")})
    assert emtest.z_from_groups(images, formula="~ group", samples=sheet).min() > 2
    assert emtest.z_from_groups(images, sheet.set_index("subject").group).min() > 2


def test_a_mistyped_name_is_shown():
    sheet = SHEET[["sample", "group", "batch"]].replace("ko2_B", "ko2_Bb")
    with pytest.raises(ValueError, match=r"lacks 'ko2_B' \(did you mean 'ko2_Bb'"):
        in_python(X, sheet)


def test_the_result_says_how_the_samples_were_matched():
    def matched(x, sheet):
        return emtest.permutation_test(x, formula="~ group", samples=sheet, n_resamples=19).matched

    assert matched(X, SHEET[::-1]) == "by 'sample' of samples"
    assert matched(X, SHEET.drop(columns="sample")) == "by 'line' and 'day' of samples"
    assert matched(X.to_numpy(), SHEET) == "by position"


@pytest.mark.parametrize(("first", "second"), [("pre", "post"), ("2", "1")])
def test_a_subject_and_a_session_name_an_image(first, second, tmp_path, rng):
    rows = [(number, session) for number in range(1, 5) for session in (first, second)]
    for number, session in rows:
        values = rng.normal(size=(4, 4, 4)) + 9 * (session == second)
        path = tmp_path / f"sub-0{number}_ses-{session}.nii"
        nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), path)
    sheet = tmp_path / "sheet.csv"
    frame = pd.DataFrame(rows, columns=["subject", "session"])
    files = sorted(tmp_path.glob("*.nii"))
    frame.to_csv(sheet, index=False)
    data = read_dataset(files, sheet, group_column="session", compare=(first, second))
    assert emtest.z_from_groups(data, **data.design).min() > 2
    frame.replace({first: "before", second: "after"}).to_csv(sheet, index=False)
    with pytest.raises(ValueError, match="do not match"):
        read_dataset(files, sheet, group_column="session")
