"""The Benjamini-Hochberg list, and the cautious one inside it."""

import json

import nibabel
import numpy as np
import pytest
from scipy import stats

import emtest
from benchmarks.list_rates import linked_noise, long_lists
from emtest import discoveries, evidence
from tests.helpers import quantiles

WIDE = np.r_[1.3 * quantiles(3000), np.linspace(4, 9, 60)]


def plain_bh(z, fdr=0.1):
    return stats.false_discovery_control(2 * stats.norm.sf(abs(z))) <= fdr


@pytest.mark.parametrize("dependence", ["unknown", "independent", "correlated"])
@pytest.mark.parametrize("options", [{}, {"null": (0, 2)}, {"method": "bh"}, {"fdr": 0.01}])
def test_the_plain_list_does_not_depend_on_the_other(dependence, options):
    found = discoveries(evidence(WIDE, dependence=dependence), **options)
    np.testing.assert_array_equal(found.bh_selected, plain_bh(WIDE, found.fdr))
    assert found.n_bh_selected == found.n_theoretical == found.to_frame().bh_selected.sum()


def test_the_plain_list_is_empty_unless_the_answer_is_yes():
    z = np.r_[quantiles(3000), 4.6, 4.7, -4.8]
    unclear = evidence(z, tails="heavy")
    found = discoveries(unclear)
    assert (unclear.condition, found.n_theoretical, found.bh_selected.sum()) == ("tails", 3, 0)
    assert "Benjamini-Hochberg alone would list 3" in str(found)


@pytest.mark.parametrize("method", ["local_fdr", "bh"])
def test_the_cautious_list_of_correlated_scores_lies_inside(method):
    z = emtest.Mixture(0.08, 3).rvs(5000, rng=0)
    free = discoveries(evidence(z, dependence="independent"))
    assert np.any(free.selected & ~free.bh_selected)
    result = evidence(z, dependence="correlated")
    found = discoveries(result, method=method)
    assert found.n_selected > 100
    assert not np.any(found.selected & ~found.bh_selected)
    assert found.null_sd**2 >= result.inflation > 1.1
    np.testing.assert_array_equal(found.selected, found.qvalue <= 0.1)
    assert np.all(found.qvalue >= found.bh_qvalue)
    assert discoveries(result, null="fitted").null_sd == pytest.approx(1, abs=0.05)


def test_the_report_nests_the_counts_and_says_which_to_use():
    found = discoveries(evidence(WIDE, dependence="correlated"))
    lines = dict(found.summary())
    assert lines["discoveries"] == (
        f"{plain_bh(WIDE).sum()} at FDR 0.1; {found.selected.sum()} of them hold even if every "
        "score is inflated"
    )
    assert "randomised" in lines["which list"]


def test_an_empty_cautious_list_is_not_offered_for_use():
    z = 1.5 * stats.norm.ppf(np.arange(1, 5000) / 5000)
    found = discoveries(evidence(z, dependence="correlated"))
    assert found.n_bh_selected > found.n_selected == 0
    assert "list none" in dict(found.summary())["which list"]


@pytest.mark.filterwarnings("ignore::emtest.ModelWarning")
def test_linked_noise_seldom_gives_a_long_list_without_a_warning(rng):
    outcomes = [long_lists(linked_noise(rng, 2, 20)) for _ in range(40)]
    assert np.sum(outcomes, axis=0).max() <= 4


def test_a_null_far_narrower_than_the_bulk_warns_unless_the_dependence_is_given():
    z = emtest.Mixture(0.3, 4).rvs(5000, rng=0)
    with pytest.warns(emtest.ModelWarning, match="correlated noise gives it too"):
        bare = discoveries(z)
    declared = discoveries(evidence(z, dependence="independent"))
    assert bare.n_selected == declared.n_selected > 1000


def test_the_test_that_decided_comes_first():
    weak = emtest.Mixture(0.05, 1.5).rvs(3000, rng=2)
    firsts = [
        evidence(WIDE),
        evidence(1.5 * quantiles(3000)),
        evidence(weak, dependence="independent"),
        evidence(np.r_[quantiles(3000), 4.6, 4.7, -4.8], tails="heavy"),
        evidence(weak, dependence="correlated"),
    ]
    names = [[name for name, _ in each.summary() if name != "caution"][1] for each in firsts]
    assert names == ["robust test", "Simes test", "EM-test", "normal tails", "robust test"]
    assert "no evidence" in dict(firsts[-1].summary())["EM-test"]


def test_advice_is_in_the_readers_own_terms(command):
    z = emtest.Mixture(0.05, 1.5).rvs(3000, rng=2)
    np.savetxt("z.txt", z)
    in_python = str(evidence(emtest.io.read_zscores("z.txt")))
    assert ('dependence="independent"' in in_python, "--" in in_python) == (True, False)
    assert (
        "--dependence independent" in json.loads(command("run", "z.txt", "--json")[1])["conclusion"]
    )


def test_clusters_and_maps_hold_both_lists(rng):
    values = 1.4 * rng.normal(size=(20, 20, 20))
    values[2:6, 2:6, 2:6] = 4 + rng.random((4, 4, 4))
    values[3:5, 3:5, 3:5] += 4
    found = discoveries(evidence(emtest.io.read_zscores(nibabel.Nifti1Image(values, np.eye(4)))))
    clusters = emtest.regions(found)
    frame = clusters.to_frame()
    assert frame["size"][frame.bh_selected].sum() == plain_bh(values.ravel()).sum()
    assert frame["size"][frame.selected].sum() == found.n_selected < found.n_bh_selected
    assert len(clusters) == frame.selected.sum()
    assert np.sum(emtest.maps(found)["bh_qvalue"].get_fdata() <= 0.1) == found.n_bh_selected


def test_the_z_map_of_the_real_study_gives_the_plain_lists_clusters(real_data, command):
    images = nibabel.load(real_data / "reappraisal.nii.gz")
    result = emtest.permutation_test(images, one_sample=True, n_resamples=39, rng=0)
    emtest.maps(result)["z"].to_filename("z.nii.gz")
    assert command("run", "z.nii.gz", "--fdr", 0.05, "--regions", "clusters.csv")[0] == 0
    assert np.loadtxt("clusters.csv", delimiter=",", skiprows=1, usecols=1).sum() == 1870
