"""What must hold of the EM-test for any sample."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from emtest import fast, reference
from emtest.reference._equations import log_f
from tests.helpers import any_size, assert_agree, assert_same_fit
from tests.strategies import em_settings, mixtures, samples, seeds

pytestmark = any_size


def at_unit_scale(z):
    return np.ldexp(z, -np.frexp(np.abs(z).max())[1])


@given(samples, em_settings, st.floats(-150, 150))
def test_scale_changes_the_fit_and_not_the_statistic(z, settings, power):
    z = at_unit_scale(z)
    plain, scaled = fast.em_test(z, **settings), fast.em_test(z * 10**power, **settings)
    assert_agree(scaled.statistic, plain.statistic)
    assert_same_fit(scaled.trace, plain.trace, 10**power)


@given(samples, em_settings, seeds)
def test_sign_and_order_do_not_matter(z, settings, seed):
    expected = fast.em_test(z, **settings).statistic
    assert_agree(fast.em_test(-z, **settings).statistic, expected)
    shuffled = np.random.default_rng(seed).permutation(z)
    assert_agree(fast.em_test(shuffled, **settings).statistic, expected)


@given(samples, em_settings)
def test_the_statistic_never_falls_with_k(z, settings):
    m = fast.em_test(z, **settings | {"k": 8}).trace.statistic
    assert_agree(np.maximum.accumulate(m, axis=1), m)


@given(samples, em_settings, seeds)
def test_no_probe_beats_step_1(z, settings, seed):
    x, rng = at_unit_scale(z), np.random.default_rng(seed)
    result = fast.em_test(x, **settings)
    trace, j = result.trace, rng.integers(len(result.alphas))
    best = np.array([trace.mu[j, 0], trace.sigma1[j, 0], trace.sigma2[j, 0]])
    anywhere = np.c_[rng.choice(x, 60), result.sigma0 * np.exp(rng.uniform(-4, 2, (60, 2)))]
    nearby = (
        best + best[[2, 1, 2]] * rng.uniform(-1, 1, (20, 3)) * np.geomspace(1e-4, 0.5, 20)[:, None]
    )
    probes = [
        reference.m_statistic(x, result.alphas[j], *p, result.a_n) for p in (*anywhere, *nearby)
    ]
    assert_agree(max(*probes, trace.statistic[j, 0]), trace.statistic[j, 0])


@given(mixtures(300), seeds, st.floats(-2, 2), st.floats(0.1, 20))
def test_each_update_maximises_its_objective(x, seed, old_mu, a_n):
    w, sigma0 = np.random.default_rng(seed).random(x.size), reference.null_sigma(x)

    def penalty(sigma):
        return reference.sigma_penalty(sigma, sigma0, a_n)

    objectives = [
        (lambda a: np.sum(w * np.log(a) + (1 - w) * np.log1p(-a)) + np.log(a), (1e-9, 1 - 1e-9)),
        (lambda mu: np.sum(w * log_f(x, mu, 1)), (-50, 50)),
        (lambda sigma: np.sum((1 - w) * log_f(x, 0, sigma)) + penalty(sigma), (1e-3, 50)),
        (lambda sigma: np.sum(w * log_f(x, old_mu, sigma)) + penalty(sigma), (1e-3, 50)),
    ]
    for update, (objective, bounds) in zip(
        reference.m_step(x, w, old_mu, a_n), objectives, strict=True
    ):
        found = optimize.minimize_scalar(
            lambda value, f=objective: -f(value), bounds=bounds, options={"xatol": 1e-10}
        )
        assert update == pytest.approx(found.x, rel=1e-5, abs=1e-5)


@given(st.lists(samples, min_size=1, max_size=9), em_settings, st.integers(1, 3))
def test_a_batch_equals_the_loop(columns, settings, workers):
    padded = np.full((max(map(len, columns)), len(columns)), np.nan)
    for i, column in enumerate(columns):
        padded[: column.size, i] = column
    batch = fast.em_test(padded, nan_policy="omit", workers=workers, **settings)
    assert_agree(batch.statistic, [fast.em_test(z, **settings).statistic for z in columns])
    assert batch.n.tolist() == [len(column) for column in columns]


@given(samples, em_settings, st.integers(120, 2000))
def test_a_summary_gives_what_the_values_give(z, settings, copies):
    """Each value is repeated, with a jitter, until the sample is long enough to be summarised."""
    x = np.repeat(at_unit_scale(z), -(-66_000 // z.size))
    x *= 1 + np.sin(np.arange(x.size)) / copies
    result = fast.em_test(x, **settings)
    fields = (result.trace.alpha, result.trace.mu, result.trace.sigma1, result.trace.sigma2)
    for k in (0, -1):
        exact = reference.m_statistic(x, *(field[0, k] for field in fields), result.a_n)
        assert_agree(result.trace.statistic[0, k], exact)
