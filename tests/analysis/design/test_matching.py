"""A sheet's rows find their samples, or the sheet is refused: in Python and in the reader alike."""

import io

import nibabel
import numpy as np
import pandas as pd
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


def test_a_mistyped_name_is_shown():
    sheet = SHEET[["sample", "group", "batch"]].replace("ko2_B", "ko2_Bb")
    with pytest.raises(ValueError, match=r"lacks 'ko2_B' \(did you mean 'ko2_Bb'"):
        in_python(X, sheet)


def test_the_result_says_how_the_samples_were_matched():
    def matched(x, sheet):
        return emtest.permutation_test(x, formula="~ group", samples=sheet, n_resamples=19).matched

    assert matched(X, SHEET[::-1]) == "by 'sample' of samples"
    assert matched(X, SHEET.drop(columns="sample")) == "by 'line' and 'day' of samples"
    assert matched(X, SHEET[["group"]]) == matched(X.to_numpy(), SHEET) == "by position"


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
