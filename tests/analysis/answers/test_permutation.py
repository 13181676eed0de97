from itertools import combinations

import numpy as np
import pytest

import emtest
from emtest import permutation_test
from tests.helpers import assert_agree


def correlated(rng, features=150, samples=12):
    return rng.normal(size=(features, samples)) + rng.normal(size=(features, 2)) @ rng.normal(
        size=(2, samples)
    )


@pytest.mark.filterwarnings("ignore::emtest.DataWarning")
@pytest.mark.parametrize("equal_var", [True, False])
@pytest.mark.parametrize("size", [3, 4])
def test_enumeration_against_a_plain_loop(equal_var, size, rng):
    x = correlated(rng, samples=6)
    x[0], x[1, 2], x[2] = 5, np.nan, [0, 0, 0, 1, 1, 1]
    labellings = [np.isin(np.arange(6), chosen) for chosen in combinations(range(6), size)]
    scores = [emtest.z_from_groups(x, labels, equal_var=equal_var) for labels in labellings]
    plain = emtest.em_test(scores, axis=1, nan_policy="omit")
    result = permutation_test(x, labellings[7], equal_var=equal_var)

    assert (result.exact, result.n_resamples, result.n_omitted) == (True, len(labellings) - 1, 1)
    assert_agree(np.sort(np.r_[result.statistic, result.null_statistics]), np.sort(plain.statistic))
    shape, scale = (
        np.mean(v >= v[:, None] - 1e-7, axis=1) for v in (plain.statistic, plain.sigma0)
    )
    assert (result.tests["em"].pvalue, result.scale_pvalue) == (shape[7], scale[7])


def test_each_pvalue_holds_its_level_under_correlation(rng):
    results = [
        permutation_test(correlated(rng), [0, 1] * 6, n_resamples=19, rng=rng) for _ in range(300)
    ]
    for name in ("max_pvalue", "scale_pvalue", "overall_pvalue"):
        rate = np.mean([getattr(result, name) <= 0.2 for result in results])
        assert rate == pytest.approx(0.2, abs=0.075)


def test_the_leukemia_data(leukemia):
    result = permutation_test(*leukemia, rng=0)
    assert result.statistic == pytest.approx(8.2016, abs=1e-4)
    assert result.tests["em"].pvalue == pytest.approx(0.21, abs=0.02)
    assert result.scale_pvalue == 0.0001


@pytest.mark.parametrize("n_resamples", [199, 9999])
def test_blocks_keep_a_batch_effect_from_passing_for_signal(n_resamples, rng):
    batch, groups = np.repeat([0, 1], 10), [0] * 9 + [1] + [0] + [1] * 9
    x = rng.normal(size=(200, 20)) + 3 * rng.normal(size=(200, 1)) * batch
    if n_resamples == 199:
        assert permutation_test(x, groups, n_resamples=199, rng=0).scale_pvalue == 1 / 200
    result = permutation_test(x, groups, blocks=batch, n_resamples=n_resamples // 4, rng=0)
    assert result.n_resamples == (49 if n_resamples == 199 else 99)
    assert result.null_sigma0.min() > 0.8 * result.sigma0


def test_a_seed_gives_one_answer(rng):
    x = correlated(rng, samples=20)
    one, two, other = (
        permutation_test(x, [0, 1] * 10, n_resamples=300, rng=seed, workers=workers).null_statistics
        for seed, workers in ((1, 1), (1, 3), (2, 1))
    )
    np.testing.assert_array_equal(one, two)
    assert np.unique(np.r_[one, other].round(6)).size > 580


def test_designs_that_cannot_be_tested(rng):
    with pytest.raises(ValueError, match="no block holds both"):
        permutation_test(correlated(rng), [0, 1] * 6, blocks=["a", "b"] * 6)
    with pytest.raises(ValueError, match="features are rows"):
        permutation_test(correlated(rng, features=5), [0, 1] * 6)


def test_the_settings_reach_every_shuffle(rng):
    x, settings = correlated(rng, samples=5), {"alphas": (0.4, 0.1), "k": 5, "a_n": 7.0}
    labellings = [np.isin(np.arange(5), chosen) for chosen in combinations(range(5), 2)]
    plain = emtest.em_test([emtest.z_from_groups(x, g) for g in labellings], axis=1, **settings)
    result = permutation_test(x, labellings[0], **settings)
    assert_agree(np.sort(result.null_statistics), np.sort(plain.statistic[1:]))


@pytest.mark.parametrize(("n_resamples", "exact"), [(18, False), (19, True), (20, True)])
def test_the_edge_of_enumeration(n_resamples, exact, rng):
    result = permutation_test(correlated(rng, samples=6), [0, 1] * 3, n_resamples=n_resamples)
    assert (result.exact, result.n_resamples) == (exact, min(n_resamples, 19))
