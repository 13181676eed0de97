"""What a list takes over from a permutation test."""

import nibabel
import numpy as np
import pytest

import emtest
from emtest import discoveries, permutation_test

GROUPS = np.arange(12) // 6


@pytest.fixture
def one_way(rng):
    """A quarter of the features rise, and normalising then lowers all the others."""
    x = rng.normal(size=(1000, 12))
    x[:250, 6:] += 4
    return x - x.mean(axis=0)


def test_a_recentred_list_says_so_and_assumes_that_all_are_null(one_way):
    result = permutation_test(one_way, GROUPS, n_resamples=99, rng=0)
    assert result.shift == pytest.approx(-1, abs=0.15)
    assert result.scores.recentred
    assert discoveries(result)._rates.shares[0] == 1
    plain = permutation_test(one_way, GROUPS, n_resamples=99, rng=0, recentre=False)
    assert not plain.scores.recentred
    assert discoveries(plain)._rates.shares[0] < 0.5


@pytest.mark.parametrize("read", [False, True])
def test_images_are_recentred_only_if_asked(one_way, read):
    images = nibabel.Nifti1Image(one_way.reshape(10, 10, 10, 12), np.eye(4))
    x = emtest.io.read_dataset(images, one_sample=True) if read else images
    assert permutation_test(x, GROUPS, n_resamples=99, rng=0).shift == 0
    assert permutation_test(x, GROUPS, n_resamples=99, rng=0, recentre=True).shift < -0.8


@pytest.mark.parametrize("size", [3, 6])
def test_nothing_is_listed_where_depth_could_explain_the_answer(size, rng):
    groups = np.repeat([0, 1], size)
    counts = rng.poisson(np.outer(rng.lognormal(5, 1, 500), 1 + groups))
    result = permutation_test(counts, groups, n_resamples=99, rng=0)
    found = discoveries(result)
    assert (result.fault.code, result.withheld) == ("counts", "the input is unreliable")
    assert found.n_theoretical > 100
    assert not found.selected.any()

    unchecked = permutation_test(counts, groups, n_resamples=99, rng=0, diagnostics=False)
    assert (unchecked.findings, unchecked.withheld) == ([], "")


def test_the_command_obeys_no_diagnostics(command, rng):
    counts = rng.poisson(np.outer(rng.lognormal(5, 1, 200), np.ones(12)))
    names = [f"s{i}" for i in range(12)]
    np.savetxt("x.csv", counts, "%d", ",", header=",".join(names), comments="")
    np.savetxt("g.csv", np.c_[names, np.where(GROUPS, "b", "a")], "%s", ",")
    line = ["permute", "x.csv", "--groups", "g.csv", "--n-resamples", 39]
    assert "raw counts" in command(*line)[1]
    report = " ".join(command(*line, "--no-diagnostics")[1].split())
    assert ("raw counts" in report, "was not checked" in report) == (False, True)


def test_a_peak_lies_where_an_oblique_affine_puts_it(rng):
    affine = np.array([[2, 0.5, 0, -10], [-1, 3, 0.25, 20], [0.75, 0, 4, 5], [0, 0, 0, 1]])
    subjects = rng.normal(size=(6, 6, 6, 12))
    subjects[1, 4, 2] += 9
    result = permutation_test(nibabel.Nifti1Image(subjects, affine), one_sample=True, rng=0)
    clusters = emtest.regions(discoveries(result, fdr=0.001)).to_frame()
    assert clusters[["x_mm", "y_mm", "z_mm"]].to_numpy().tolist() == [[-6, 31.5, 13.75]]


@pytest.mark.parametrize(
    "default", [{"method": "bh"}, {"null": "theoretical"}, {"significance": 0.05}]
)
def test_spelling_out_a_default_changes_no_list(default):
    """Here the shuffles say yes, and Simes's test does not."""
    x = np.random.default_rng(0).normal(size=(2000, 20))
    x[:600, 10:] += 0.45
    result = permutation_test(x, np.repeat([0, 1], 10), n_resamples=99, rng=0, recentre=False)
    plain = discoveries(result, fdr=0.5)
    assert plain.n_selected
    assert discoveries(result, fdr=0.5, **default).to_dict() == plain.to_dict()
