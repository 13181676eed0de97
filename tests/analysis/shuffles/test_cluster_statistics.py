"""Cluster mass and TFCE in the permutation test, its table, its maps and its figure."""

import json
import os
from itertools import product

import nibabel
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import ndimage, stats

import emtest
from benchmarks.option_pairs import N_SAMPLES, noisy_study
from emtest import discoveries, permutation_test, regions
from emtest.analysis._report import TEST_NAMES
from tests.fast.test_mass_and_tfce import naive_mass, naive_tfce

pytestmark = pytest.mark.filterwarnings("ignore::emtest.EmtestWarning")

BOTH = {"cluster_threshold": 2.0, "tfce": True}


def image(values, affine=None):
    return nibabel.Nifti1Image(values, np.diag([2, 2, 2, 1]) if affine is None else affine)


def test_each_voxels_pvalue_is_that_of_all_sign_flips(rng):
    values = rng.normal(size=(4, 4, 3, 6))
    values[:2, :2] += 2
    maps = []
    for signs in product([1, -1], repeat=6):
        t = stats.ttest_1samp(values * signs, 0, axis=3).statistic
        z = emtest.z_from_t(t, 5)
        maps.append([naive_mass(z, 2).ravel(), naive_tfce(z).ravel()])
    largest = np.max(maps, axis=2)
    result = permutation_test(image(values), one_sample=True, **BOTH)
    for number, found in enumerate((result.cluster_pvalues, result.tfce_pvalues)):
        expected = np.mean(largest[:, number] >= maps[0][number][:, None] * (1 - 1e-9), axis=1)
        np.testing.assert_allclose(found, expected)
        assert result.tests[("cluster_mass", "tfce")[number]].pvalue == expected.min()


OPTIONS = ["trait", "covariates", "pairs", "blocks", "equal_var", "moderated", "missing values"]


@pytest.mark.parametrize("option", [*OPTIONS, "formula", "subjects", "hidden_factors"])
def test_every_design_takes_them(option, rng):
    x, design = noisy_study(rng.normal(size=(120, N_SAMPLES)), (option,), rng)
    images = image(x.reshape(4, 5, 6, -1))
    options = {"mask": np.ones((4, 5, 6)), "n_resamples": 39, "rng": 0}
    result = permutation_test(images, **design, **BOTH, **options)
    plain = permutation_test(images, **design, **options)
    np.testing.assert_array_equal(result.null_max_z, plain.null_max_z)
    z = np.nan_to_num(result.z).reshape(4, 5, 6)
    z = np.maximum(z, 0) if option == "formula" else z
    found = [result.tests[name].statistic for name in ("cluster_mass", "tfce")]
    assert found == pytest.approx([naive_mass(z, 2).max(), naive_tfce(z).max()])
    masses = result.scores.statistics["cluster_mass"]
    np.testing.assert_allclose(np.nan_to_num(masses), naive_mass(z, 2).ravel())
    table = regions(result).to_frame()
    assert table["size"].sum() == np.sum(result.cluster_pvalues <= 0.05) * result.signal


def test_a_patch_in_which_f_is_small_is_no_cluster(rng):
    values = rng.normal(size=(6, 6, 6, 12))
    patch = values[:3].reshape(3, 6, 6, 3, 4)
    patch -= 0.99 * patch.mean(axis=-1, keepdims=True)
    design = {"formula": "~ day", "samples": {"day": np.repeat(list("abc"), 4)}}
    result = permutation_test(image(values), **design, **BOTH, n_resamples=39, rng=0)
    assert np.median(result.z[:108]) < -3
    is_negative = result.z < 0
    assert np.all(result.cluster_pvalues[is_negative] == 1)
    assert np.all(result.tfce_pvalues[is_negative] == 1)


@pytest.fixture
def wide_and_weak(rng):
    values = rng.normal(size=(20, 20, 20, 12))
    values[3:9, 3:9, 3:9] += 0.65
    return image(values)


def test_a_cluster_is_found_and_listed_where_no_voxel_is(wide_and_weak):
    result = permutation_test(wide_and_weak, one_sample=True, n_resamples=199, rng=0, **BOTH)
    found = discoveries(result, fdr=0.001)
    assert (result.verdict, found.n_selected, result.max_pvalue > 0.05) == ("signal", 0, True)
    frame = regions(found).to_frame()
    row = frame.iloc[0]
    assert (row["size"], row.cluster_pvalue) == (np.sum(result.cluster_pvalues <= 0.05), 0.005)


@pytest.mark.parametrize("option", BOTH)
def test_a_matrix_has_no_clusters(option, rng):
    with pytest.raises(ValueError, match=f"{option}=.* needs images"):
        permutation_test(rng.normal(size=(50, 8)), one_sample=True, **{option: BOTH[option]})


def z_map(values, affine=None):
    made = image(values, affine)
    made.header.set_intent("z score")
    return emtest.io.read_zscores(made)


def test_sub_peaks_lie_apart_and_a_plateaus_peak_is_its_centre(rng):
    values = np.clip(rng.normal(size=(24, 12, 12)), -3, 3) + 1e-4 * rng.random((24, 12, 12))
    values[2:22, 4:9, 4:9] = 6 + 0.01 * np.arange(20)[::-1, None, None]
    values[3:6, 5:8, 5:8] = 9
    values[7, 6, 6], values[12, 6, 6], values[18, 6, 6] = 8.5, 8, 7
    scores = z_map(values)
    row = regions(discoveries(scores, fdr=0.001)).to_frame().iloc[0]
    assert row[["x_mm", "y_mm", "z_mm", "peak2_x_mm", "peak3_x_mm"]].tolist() == [8, 12, 12, 24, 36]
    assert (row.peak2_z, row["size"], row.least_true) == (8, 500, 500)
    assert "27 voxels share the largest value" in scores.notes[0]


def test_the_report_says_that_clusters_are_not_adjusted_for_hidden_factors(rng):
    subjects = image(rng.normal(size=(6, 6, 6, 12)))
    result = permutation_test(subjects, one_sample=True, hidden_factors=1, n_resamples=39, **BOTH)
    lines = [text for _, text in result.summary(verbose=True) if text.startswith("p =")]
    assert sum("before adjusting" in text for text in lines) == 5


def test_a_clusters_bound_is_the_results(rng):
    values = rng.normal(size=(10, 10, 10, 12))
    values[2:6, 2:6, 2:6] += 1.6
    result = permutation_test(image(values), one_sample=True, n_resamples=199, rng=0)
    found = discoveries(result)
    labels, _ = ndimage.label(
        (found.selected & (result.z > 0)).reshape(10, 10, 10), np.ones((3, 3, 3))
    )
    largest = labels.ravel() == np.bincount(labels[labels > 0]).argmax()
    assert regions(found).to_frame().least_true[0] == result.least_true(largest) > 20


@pytest.mark.parametrize("step", [2, -2])
def test_the_brains_left_is_where_the_affine_says(step, rng):
    values = rng.normal(size=(12, 10, 8))
    values[:2, 4:6, 3:5] = 9 + rng.random((2, 2, 2))
    scores = z_map(values, np.diag([step, 2, 2, 1]))
    ax = emtest.plot(
        scores, "brain", ax=Figure().subplots(), discoveries=discoveries(scores, fdr=1e-4)
    )
    from_above = ax.images[2].get_array()
    columns = np.flatnonzero(~from_above.mask.all(axis=0))
    assert (columns.max() < from_above.shape[1] / 2) == (step > 0)
    assert [text.get_text() for text in ax.texts] == list("PALRLR")


def test_the_command_writes_every_map_or_none(wide_and_weak, command, monkeypatch):
    nibabel.save(wide_and_weak, "all.nii")
    line = ["permute", "all.nii", "--one-sample", "--n-resamples", 39, "--tfce"]
    line += ["--cluster-threshold", 2, "--maps", "out"]
    with monkeypatch.context() as patch:
        calls = []

        def fail_at_last(self, path):
            calls.append(self)
            if len(calls) == 6:
                raise OSError(28, "No space left on device")

        patch.setattr(nibabel.Nifti1Image, "to_filename", fail_at_last)
        assert (command(*line)[0], os.listdir()) == (2, ["all.nii"])
    record = json.loads(command(*line, "--regions", "r.csv", "--plot", "p.svg", "--json")[1])
    frame = pd.read_csv("r.csv")
    n_voxels = np.sum(nibabel.load(record["maps"]["cluster_pvalue"]).get_fdata() < 0.051)
    assert n_voxels == frame["size"].sum() > 0


def test_the_real_study(real_data):
    images = nibabel.load(real_data / "reappraisal.nii.gz")
    options = {"cluster_threshold": 3.29, "tfce": True, "n_resamples": 199, "rng": 0}
    result = permutation_test(images, one_sample=True, **options)
    assert np.sum(result.cluster_pvalues <= 0.05) >= 1300
    assert np.sum(result.tfce_pvalues <= 0.05) >= 2500


def test_a_clusters_pvalue_is_the_least_of_its_voxels(wide_and_weak):
    result = permutation_test(wide_and_weak, one_sample=True, n_resamples=199, rng=0, tfce=True)
    frame = regions(discoveries(result, fdr=0.001)).to_frame()
    listed = result.tfce_pvalues[result.tfce_pvalues <= 0.05]
    (row,) = frame[frame["size"] > 20].itertuples()
    assert row.tfce_pvalue == listed.min() < listed.max()


def test_the_table_has_each_clusters_mass(wide_and_weak):
    result = permutation_test(wide_and_weak, one_sample=True, n_resamples=199, rng=0, **BOTH)
    frame = regions(discoveries(result, fdr=0.3)).to_frame()
    masses = naive_mass(result.z.reshape(20, 20, 20), 2).ravel()
    expected = np.unique(masses[result.cluster_pvalues <= 0.05])
    assert sorted(frame.mass) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "flag"),
    [(BOTH, "cluster_pvalues"), ({"tfce": True}, "tfce_pvalues")],
)
def test_the_table_holds_only_the_rows_to_report(options, flag, rng):
    values = rng.normal(size=(12, 12, 12, 12))
    values[3:8, 3:8, 3:8] += 1.2
    result = permutation_test(image(values), one_sample=True, n_resamples=199, rng=0, **options)
    table = regions(discoveries(result, fdr=0.3))
    frame = table.to_frame()
    assert frame["size"].sum() == np.sum(getattr(result, flag) <= 0.05) > 0
    assert dict(table.summary())["top"].count("mm") <= len(frame) == len(table)


def test_the_figure_is_one_page_with_the_statistics_that_decide(
    wide_and_weak, command, monkeypatch
):
    nibabel.save(wide_and_weak, "all.nii")
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    line = ["permute", "all.nii", "--one-sample", "--n-resamples", 199, "--tfce"]
    record = json.loads(command(*line, "--cluster-threshold", 2, "--plot", "p.png", "--json")[1])
    (figure,) = drawn
    width, height = figure.get_size_inches()
    assert (len(figure.axes), height / width < 297 / 210) == (5, True)
    pvalues = {TEST_NAMES[name]: test["pvalue"] for name, test in record["tests"].items()}
    shown = [pvalues[ax.get_xlabel()] for ax in figure.axes[2:4]]
    assert shown == sorted(pvalues.values())[:2]


@pytest.mark.parametrize(
    ("n_subjects", "options", "n_panels"),
    [(4, [], 6), (12, ["--hidden-factors", 1], 7), (12, ["--recentre"], 7)],
)
def test_the_figure_and_the_marked_rows_on_noise(
    n_subjects, options, n_panels, command, monkeypatch, rng
):
    nibabel.save(image(rng.normal(size=(6, 6, 6, n_subjects))), "all.nii")
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    line = ["permute", "all.nii", "--one-sample", "--n-resamples", 39, "--tfce", *options]
    status, _, err = command(
        *line, "--cluster-threshold", 2, "--plot", "p.png", "--regions", "r.csv"
    )
    assert status == 0, err
    assert [len(figure.axes) for figure in drawn] == [n_panels - 2]
    frame = pd.read_csv("r.csv")
    assert (frame.cluster_pvalue <= 0.05).all()
