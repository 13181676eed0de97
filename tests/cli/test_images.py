"""Brain images in, and brain images out."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emtest
from emtest.io import ReadError, read_zscores

AFFINE = np.array([[-2.0, 0, 0, 40], [0, 2, 0, -20], [0, 0, 3, -9], [0, 0, 0, 1]])
BRAIN = np.zeros((12, 11, 10), dtype=bool)
BRAIN[1:-1, 1:-1, 1:-1] = True
GROUPS = np.arange(12) % 2


def image(values, intent=None, *parameters):
    made = nibabel.Nifti1Image(values, AFFINE)
    made.set_sform(AFFINE, "mni")
    if intent:
        made.header.set_intent(intent, parameters)
    return made


@pytest.fixture
def subjects(rng):
    values = rng.normal(size=(*BRAIN.shape, 12)) * BRAIN[..., None]
    values[2:4, 2:4, 2:4] += 6
    values[7:9, 7, 7] -= 9
    values[5, 5, 5, 3] = 0
    return values


def permute(command, *arguments):
    status, out, err = command("permute", *arguments, "--json", "--n-resamples", 199)
    return err if status else json.loads(out)


def test_from_a_series_to_maps_and_clusters(command, subjects):
    nibabel.save(image(subjects), "all.nii.gz")
    record = permute(
        command, "all.nii.gz", "--one-sample", "--maps", "out", "--regions", "c.csv", "--fdr", 0.001
    )
    assert record["left_out"] == {
        "0 or missing in every subject": 600,
        "0 or missing in some subjects": 1,
    }
    z, q, p = (nibabel.load(f"out_{name}.nii.gz") for name in ("z", "qvalue", "fwer_pvalue"))
    tested = (subjects != 0).all(axis=-1)
    expected = emtest.z_from_groups(subjects[tested], one_sample=True)
    np.testing.assert_allclose(z.get_fdata()[tested], expected, rtol=1e-6)
    np.testing.assert_array_equal(emtest.z_from_groups(image(subjects), one_sample=True), expected)
    for each, intent, outside in ((z, "z score", 0), (q, "p value", 1), (p, "p value", 1)):
        assert (each.header.get_intent()[0], each.header["sform_code"]) == (intent, 4)
        assert set(each.get_fdata()[~tested]) == {outside}
        np.testing.assert_array_equal(each.affine, AFFINE)
    clusters = pd.read_csv("c.csv")
    assert clusters[["size", "sign", "volume_mm3"]].values.tolist() == [[8, 1, 96], [2, -1, 24]]
    peak = np.unravel_index(z.get_fdata().argmin(), z.shape)
    assert clusters.loc[1, ["x_mm", "y_mm", "z_mm"]].tolist() == (AFFINE @ [*peak, 1])[:3].tolist()
    out = command("run", "out_z.nii.gz", "--maps", "again")[1]
    assert ("Yes, there" in out, "of the voxels" in out, "strongest" in out) == (True, True, False)
    np.testing.assert_array_equal(nibabel.load("again_z.nii.gz").get_fdata(), z.get_fdata())


def test_a_sheet_names_the_files_or_follows_their_order(command, subjects):
    Path("data").mkdir()
    files = [f"data/sub-{i}_con.nii" for i in range(12)]
    for number, file in enumerate(files):
        nibabel.save(image(subjects[..., number]), file)
    nibabel.save(image(subjects), "all.nii")
    expected = emtest.permutation_test(
        list(map(nibabel.load, files)), GROUPS, n_resamples=9
    ).statistic
    sheets = {
        "by 'subject'": pd.DataFrame({"subject": [f"sub-{i}" for i in range(12)], "group": GROUPS})[
            ::-1
        ],
        "by 'file'": pd.DataFrame({"file": [Path(f).name for f in files], "group": GROUPS})[::-1],
        "by position": pd.DataFrame({"age": 7 + 3 * np.arange(12), "group": GROUPS}),
    }
    for how, sheet in sheets.items():
        sheet.to_csv("data/sheet.csv", index=False)
        match = "order" if how == "by position" else "name"
        record = permute(command, *files, "--groups", "data/sheet.csv", "--match", match)
        assert (record["statistic"], how in record["notes"][0]) == (pytest.approx(expected), True)
    assert permute(command, "all.nii", "--groups", "data/sheet.csv")["statistic"] == pytest.approx(
        expected
    )
    sheet[:-1].to_csv("short.csv", index=False)
    assert "11 rows for 12 samples" in permute(command, "all.nii", "--groups", "short.csv")


def test_masks_and_grids(command, subjects):
    nibabel.save(image(subjects), "all.nii")
    nibabel.save(image(np.uint8(np.indices(BRAIN.shape)[0] < 6)), "mask.nii")
    assert permute(command, "all.nii", "--one-sample", "--mask", "mask.nii")["n"] == 5 * 9 * 8
    nibabel.save(image(subjects[..., 0]), "a.nii")
    nibabel.save(image(subjects[1:, ..., 1]), "small.nii")
    nibabel.save(nibabel.Nifti1Image(subjects[..., 1], np.eye(4)), "moved.nii")
    assert "small.nii has the grid" in permute(command, "a.nii", "small.nii", "--one-sample")
    assert "moved.nii lies elsewhere" in permute(command, "a.nii", "moved.nii", "--one-sample")
    assert "given twice" in permute(command, "a.nii", "a.nii", "--one-sample")
    Path("cut.nii").write_bytes(Path("all.nii").read_bytes()[:-999])
    assert "truncated" in permute(command, "cut.nii", "--one-sample")


def test_a_scaled_background_a_pair_and_one_volume(subjects, tmp_path):
    scaled = image(subjects[..., 0] + 30 * BRAIN, "z score")
    scaled.set_data_dtype(np.int16)
    nibabel.save(scaled, tmp_path / "scaled.nii")
    nibabel.save(nibabel.Nifti1Pair(subjects[..., 0], AFFINE), tmp_path / "pair.img")
    assert nibabel.load(tmp_path / "scaled.nii").dataobj.inter != 0
    for name in ("scaled.nii", "pair.img", "pair.hdr"):
        assert len(read_zscores(tmp_path / name)) == BRAIN.sum()
    np.testing.assert_array_equal(
        np.sort(read_zscores(image(subjects), volume=2).z), np.sort(subjects[BRAIN, 1])
    )
    with pytest.raises(ReadError, match="one map with `volume="):
        read_zscores(image(subjects))


@pytest.mark.parametrize(
    ("intent", "parameters", "convert"),
    [
        ("t test", [9], lambda p: stats.t.isf(p / 2, 9)),
        ("correlation", [9], lambda p: (1 + 9 / stats.t.isf(p / 2, 9) ** 2) ** -0.5),
        ("p value", [], lambda p: p),
        ("log p value", [], lambda p: -np.log(p)),
        ("log10 p value", [], np.log10),
    ],
)
def test_intent_codes(intent, parameters, convert, rng):
    p = rng.random(BRAIN.shape)
    found = read_zscores(image(convert(p) * BRAIN, intent, *parameters), allow_unsigned=True)
    np.testing.assert_allclose(np.sort(found.z), np.sort(stats.norm.isf(p[BRAIN] / 2)), atol=1e-7)


def test_the_header_is_believed(subjects):
    for intent, *parameters in (("estimate",), ("f test", 2, 9), ("label",)):
        with pytest.raises(ReadError, match=f"header says .* '{intent}'"):
            read_zscores(image(subjects[..., 0], intent, *parameters))
    for options, codes in (({"z": 1}, ["header"]), ({"df": 30}, ["header"]), ({"df": 9}, [])):
        found = read_zscores(image(subjects[..., 0], "t test", 9), **options)
        assert [finding.code for finding in found.findings] == codes


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("a.func.gii", "wb_command"),
        ("a.dscalar.nii", "wb_command"),
        ("a+tlrc.HEAD", "3dAFNItoNIFTI"),
    ],
)
def test_other_formats_get_a_way_to_convert(name, cure, command):
    Path(name).write_bytes(b"x")
    assert cure in command("run", name)[2]
    assert cure in permute(command, name, "--one-sample")


def test_real_subjects(command, real_data, rng):
    file = real_data / "reappraisal.nii.gz"
    assert permute(command, file, "--one-sample", "--maps", "out")["verdict"] == "signal"
    assert json.loads(command("run", "out_z.nii.gz", "--json")[1])["conclusion"].startswith("Yes")
    x = emtest.io.read_dataset(file, one_sample=True).x
    splits = (emtest.z_from_groups(x, rng.permutation(30) % 2) for _ in range(15))
    assert sum(emtest.evidence(z, dependence="correlated").verdict == "none" for z in splits) >= 12
