"""A sheet's samples are matched to the right columns and images, or refused."""

import io

import nibabel
import numpy as np
import pandas as pd
import pytest

import emtest
from emtest.io import ReadError, read_dataset

COUNTS = np.random.default_rng(0).lognormal(6.5, 1, (60, 6)).round()
NAMES = [f"s{i}" for i in range(1, 7)]
SHEET = "sample,group\n" + "".join(f"{name},{'ab'[i // 3]}\n" for i, name in enumerate(NAMES))


def matrix(names=NAMES, values=COUNTS, separator=",", write="{:.0f}".format):
    rows = [["gene", *names], *([f"g{i}", *map(write, row)] for i, row in enumerate(values))]
    return "".join(separator.join(row) + "\n" for row in rows)


def read(text, sheet=SHEET, **options):
    return read_dataset(io.BytesIO(text.encode()), io.BytesIO(sheet.encode()), **options)


@pytest.mark.parametrize(
    ("text", "sheet"),
    [
        (matrix(), SHEET.replace("sample", "")),
        (matrix(separator=", "), SHEET.replace(",", ", ")),
        (matrix(separator=";", write=lambda v: f"{v:,.0f}".replace(",", ".")), SHEET),
        (matrix(separator="\t", write="{:,.0f}".format), SHEET),
        (matrix(separator=";", write=lambda v: f"{v:,.0f}".replace(",", "\u00a0")), SHEET),
        (matrix([f"LFQ intensity {name}" for name in NAMES]), SHEET),
        (matrix([f"{name}_count" for name in NAMES]), SHEET),
        (matrix([f"S-{i}" for i in range(1, 7)]), SHEET),
        (matrix([f"X{i}" for i in range(1, 7)]), SHEET.replace("\ns", "\n")),
    ],
    ids=range(9),
)
def test_ordinary_files_give_the_same_study(text, sheet):
    found = read(text, sheet)
    np.testing.assert_array_equal(found.x, COUNTS)
    assert found.design == {"groups": [0, 0, 0, 1, 1, 1]}


def test_a_row_of_the_sheets_codes_is_no_header():
    values = COUNTS.copy()
    values[5] = 0, 1, 0, 1, 0, 1
    sheet = "sample,group\ns1,0\ns2,0\ns5,1\ns6,1\n"
    np.testing.assert_array_equal(read(matrix(values=values), sheet).x, values[:, [0, 1, 4, 5]])


def test_several_sets_of_columns_are_a_question():
    names = [f"{kind} {name}" for kind in ("Intensity", "LFQ intensity") for name in NAMES]
    text = matrix(names, np.c_[COUNTS, 2 * COUNTS])
    with pytest.raises(ReadError, match=r"'Intensity \*', 'LFQ intensity \*'.*--sample-columns"):
        read(text)
    np.testing.assert_array_equal(read(text, sample_columns="LFQ intensity *").x, 2 * COUNTS)


def test_where_chooses_samples_and_a_lone_sample_is_left_out():
    sheet = "sample,group,pair,day\ns1,a,x,1\ns2,a,y,1\ns3,a,z,1\ns4,b,x,1\ns5,b,y,1.0\ns6,b,z,2\n"
    found = read(matrix(), sheet, where={"day": 1}, pair_column="pair")
    assert found.samples == ["s1", "s2", "s4", "s5"]
    assert "without a partner in 'pair': 's3'" in " ".join(found.notes)
    with pytest.raises(ReadError, match="no sample has 'day' = '3'"):
        read(matrix(), sheet, where={"day": 3})


@pytest.mark.filterwarnings("ignore::emtest.DataWarning")
@pytest.mark.parametrize("code", [0, -999])
def test_a_code_among_log_intensities_is_named_and_can_be_missing(code, rng):
    logs = rng.normal(24, 2, (60, 1)) + rng.normal(0, 0.3, (60, 6))
    coded = np.where(rng.random(logs.shape) < 0.05, code, logs)
    text = matrix(values=coded, write=str)

    def findings(study):
        return [each.code for each in emtest.permutation_test(study, **study.design).findings]

    assert "coded_missing" in findings(read(text))
    mended = read(text, missing=code)
    np.testing.assert_array_equal(np.isnan(mended.x), coded == code)
    assert findings(mended) == []


def test_whole_intensities_are_no_counts_and_log_counts_hold_no_codes(rng):
    def codes(x):
        return [each.code for each in emtest.permutation_test(x, [0, 0, 0, 1, 1, 1]).findings]

    assert codes((rng.lognormal(18, 2, (200, 1)) * rng.lognormal(0, 0.2, (200, 6))).round()) == [
        "unlogged"
    ]
    counts = rng.poisson(rng.lognormal(3, 1, (200, 1)), (200, 6))
    assert codes(np.log2(counts + 1)) == []


def test_a_feature_of_one_group_only_is_named(rng):
    x = pd.DataFrame(rng.normal(size=(30, 6)), [f"P{i}" for i in range(30)])
    x.iloc[7, :3] = np.nan
    with pytest.warns(emtest.DataWarning) as caught:
        emtest.z_from_groups(x, [0, 0, 0, 1, 1, 1])
    assert any("one group only" in str(w.message) and "P7" in str(w.message) for w in caught)


@pytest.fixture
def subjects(tmp_path, monkeypatch, rng):
    """Twelve files, in the shell's order. Each holds about its own number."""
    monkeypatch.chdir(tmp_path)
    volumes = np.arange(1, 13) + 0.01 * rng.random((3, 3, 3, 12))
    nibabel.save(nibabel.Nifti1Image(volumes, np.eye(4)), "all.nii.gz")
    for number in range(1, 13):
        image = nibabel.Nifti1Image(volumes[..., number - 1], np.eye(4))
        nibabel.save(image, f"sub{number}_con1.nii.gz")
    return sorted(path.name for path in tmp_path.glob("sub*"))


def second_group(images, header, label, numbers):
    rows = [f"{label(n)},{'ab'[n > 6]}" for n in numbers]
    study = read_dataset(images, io.BytesIO("\n".join([*header, *rows]).encode()))
    return sorted(study.x[0, np.array(study.design["groups"]) == 1].astype(int))


@pytest.mark.parametrize("label", ["{}", "{:03}", "SUB-{}", "sub_{:02}", "P{}"])
@pytest.mark.parametrize("header", [["subject,group"], []])
def test_files_are_matched_by_name_or_number(subjects, label, header):
    assert second_group(subjects, header, label.format, range(1, 13)) == [*range(7, 13)]


@pytest.mark.parametrize("name", ["RID", "study_id", "scanId", "mouse"])
def test_other_names_of_identifiers(subjects, name):
    assert second_group(subjects, [f"{name},group"], str, range(1, 13)) == [*range(7, 13)]


@pytest.mark.parametrize("name", ["Proband", "lipid", ""])
def test_the_images_numbers_under_an_unknown_name_are_not_passed_over(subjects, name):
    mixed = [12, 1, 7, 3, 9, 5, 2, 8, 4, 10, 6, 11]
    for images, cure in ((subjects, "sample"), ("all.nii.gz", "volume")):
        with pytest.raises(ReadError, match=f"column '{cure}'"):
            second_group(images, [f"{name},group"], str, mixed)
        assert second_group(images, [f"{cure},group"], str, mixed) == [*range(7, 13)]
    assert second_group("all.nii.gz", [f"{name},group"], str, range(1, 13)) == [*range(7, 13)]


def test_subjects_that_match_no_file_are_refused(subjects):
    for label in (lambda n: 100 + n, lambda n: "abcdefghijklm"[n] * 3):
        with pytest.raises(ReadError, match=r"do not match the samples.*in 'subject'"):
            second_group(subjects, ["subject,group"], label, range(1, 13))


def test_files_are_paired_in_order_only_when_asked(subjects):
    sheet = b"group\n" + b"a\n" * 6 + b"b\n" * 6
    with pytest.raises(ReadError, match=r"no column of their names.*--match order"):
        read_dataset(subjects, io.BytesIO(sheet))
    study = read_dataset(subjects, io.BytesIO(sheet), match="order")
    assert (study.samples, study.design) == (subjects, {"groups": [0] * 6 + [1] * 6})


def test_the_volumes_of_one_file(subjects):
    mixed = [12, 1, 7, 3, 9, 5, 2, 8, 4, 10, 6, 11]
    for label in (str, lambda n: n - 1):
        assert second_group("all.nii.gz", ["volume,group"], label, mixed) == [*range(7, 13)]
    assert second_group("all.nii.gz", ["id,group"], "s{}".format, range(1, 13)) == [*range(7, 13)]
    with pytest.raises(ReadError, match="add a column 'volume'"):
        second_group("all.nii.gz", ["id,group"], "s{}".format, mixed)


def test_a_cut_image_is_named(subjects, rng):
    for name in ("whole.nii", "cut.nii"):
        nibabel.save(nibabel.Nifti1Image(rng.random((9, 9, 9)), np.eye(4)), name)
    with open("cut.nii", "r+b") as file:
        file.truncate(2000)
    with pytest.raises(ReadError, match=r"cut\.nii"):
        read_dataset(["whole.nii", "cut.nii"], one_sample=True)
