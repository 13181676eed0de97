"""The bound of branch and bound, and the certificate that rests on it, in both twins."""

import dask.array as da
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emtest
from emtest import reference
from emtest.fast._kernels import bound
from emtest.fast._kernels.accuracy import NO_GRID, allowed_error
from emtest.fast._kernels.fit_proved import ladder_of
from emtest.fast._kernels.normal import FIXED_ALPHA, define
from emtest.fast._kernels.report import REPORT_SIZE
from emtest.fast._kernels.shape import as_points
from emtest.reference import _bound, _maximise
from tests.helpers import any_size, assert_agree, both, case
from tests.strategies import components, seeds

pytestmark = any_size


@numba.njit
def compiled_bound(x, alpha, a_n, box, allowed):
    """On the coarsest summaries whose error is allowed, and with that error."""
    n = float(x.size)
    ladder = ladder_of(as_points(x, x[:0]), NO_GRID, np.abs(x).mean(), n, a_n)
    problem = define(FIXED_ALPHA, n, a_n, alpha)
    corner, _ = bound.upper_bound(ladder, problem, box, 0, np.inf, allowed, np.zeros(REPORT_SIZE))
    return corner.gain + corner.error


@given(components(largest=4000), st.floats(0.001, 0.9), st.floats(0.05, 50), seeds)
def test_no_point_of_a_box_exceeds_its_bound(z, alpha, a_n, seed):
    x = z / reference.null_sigma(z)
    rng = np.random.default_rng(seed)
    null = reference.modified_log_likelihood(x, 1, 0, 1, 1, a_n)
    for _ in range(8):
        centre = np.r_[rng.choice(x), rng.uniform(-3, 1, 2)]
        half = np.exp(rng.uniform(-6, 0) + rng.uniform(-1, 0.5, 3))
        low, high = centre - half, centre + half
        points = [*rng.uniform(low, high, (10, 3)), *_bound.corners(low, high)[:, 0], centre]
        highest = max(
            reference.modified_log_likelihood(x, alpha, mu, *np.exp(log_sigmas), a_n)
            for mu, *log_sigmas in points
        )
        (plain,), _ = _bound.upper_bound(x, np.ones(x.size), alpha, a_n, low[None], high[None])
        plain += reference.alpha_penalty(alpha)
        rounding = allowed_error(plain - null)
        assert highest <= plain + rounding

        box = bound.Box(*centre * [1, 2, 2], *half * [1, 2, 2])  # in log variances
        assert_agree(compiled_bound(x, alpha, a_n, box, 0.0), plain - null)
        for allowed in (0.01, 10.0, 1e4):
            assert plain - null <= compiled_bound(x, alpha, a_n, box, allowed) + rounding


@both
def test_the_police_result_is_certified(module, police):
    result = module.em_test(police, certify=True)
    assert result.certified is True
    assert f"{result.statistic:.5f}" == "40.73505"
    assert "nothing beats Step 1" in str(result)


@both
def test_only_a_proof_that_was_asked_for_certifies(module):
    assert module.em_test(case("cauchy")).certified is False
    with pytest.raises(TypeError, match="certify must be True or False"):
        module.em_test(case("cauchy"), certify="yes")


@both
def test_a_batch_is_certified_sample_by_sample(module, rng):
    z = rng.standard_t(3, (60, 3))
    z[0, 1] = np.nan
    result = module.em_test(z, certify=True, nan_policy="propagate", keepdims=True)
    assert result.certified.tolist() == [[True, False, True]]
    assert_agree(result.statistic[0], module.em_test(z, nan_policy="propagate").statistic)


@pytest.mark.parametrize(
    "container",
    [np.asarray, lambda z: iter(np.array_split(z, 7)), lambda z: da.from_array(z, chunks=300_000)],
)
@pytest.mark.parametrize("shape", ["null", "twin_peaks"])
def test_a_long_sample_is_certified_in_any_container(container, shape, rng):
    z = rng.normal(size=1_200_000)
    if shape == "twin_peaks":
        z = 0.01 * z + rng.choice(case(shape), z.size)
    result = emtest.em_test(container(z), certify=True)
    assert result.certified is True
    assert_agree(result.trace.statistic, emtest.em_test(z).trace.statistic)


def test_a_proof_on_too_coarse_a_summary_says_so(monkeypatch, rng):
    monkeypatch.setattr("emtest.fast._streams.REFINEMENTS", (1,))
    z = emtest.Mixture(0.1, 1.3, 1, 1e-3).rvs(1_200_000, rng)
    with pytest.warns(emtest.ConvergenceWarning, match="not certified"):
        assert not emtest.em_test(iter([z]), certify=True).certified


def test_a_proof_that_runs_out_of_boxes_says_so(monkeypatch):
    monkeypatch.setattr("emtest.reference._branch_and_bound._MOST_BOXES", 100)
    with pytest.warns(emtest.ConvergenceWarning, match="not certified"):
        assert not reference.em_test(case("null"), certify=True).certified


def test_the_audit_shows_the_proof(command, tmp_path):
    np.savetxt(tmp_path / "z.csv", case("cauchy"), header="z", comments="")
    assert "certified: branch and bound" in command("run", "z.csv", "--audit")[1]
    assert '"certified": true' in command("run", "z.csv", "--audit", "--json")[1]


def test_one_unfinished_proof_of_three_is_no_certificate(monkeypatch, rng):
    honest = reference._em.step_1

    def step_1(x, alpha, *others):
        theta, is_finished = honest(x, alpha, *others)
        return theta, is_finished and not (alpha == 0.15 and x[0] > 0)

    monkeypatch.setattr(reference._em, "step_1", step_1)
    z = rng.normal(size=(100, 2))
    z[0] = 1, -1
    with pytest.warns(emtest.ConvergenceWarning, match="accuracy on 1 of 2 samples, or"):
        assert reference.em_test(z, certify=True).certified.tolist() == [False, True]
    with pytest.warns(emtest.ConvergenceWarning, match="accuracy, or"):
        reference.em_test(z[:, 0])


def test_the_references_climb_reaches_the_top_in_any_units():
    top, units = np.array([30.0, 0.2]), np.array([10.0, 0.1])
    surface = _maximise.Surface(
        evaluate=lambda theta: (
            -np.sum(((theta - top) / units) ** 2),
            2 * (top - theta) / units**2,
        ),
        lower=np.full(2, -100.0),
        upper=np.full(2, 100.0),
        units=lambda _: units,
    )
    np.testing.assert_allclose(_maximise._quasi_newton(surface, np.zeros(2)), top, rtol=1e-6)
