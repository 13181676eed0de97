from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import emtest
from emtest._core.settings import TESTS
from emtest.study import _paper, fit_tuning, reproduce, size_table, tune

MODEL = emtest.Mixture(0.07, mu=1.5)


@pytest.mark.parametrize("test", TESTS)
def test_power_matches_a_row_of_the_paper(test):
    critical = "simulated" if "beta" in test else "limiting"
    result = emtest.power(MODEL, 500, test=test, critical=critical, n_resamples=2000, rng=0)
    printed = _paper.TABLE_3[0.07, 1, 1.5][TESTS.index(test)] / 100
    assert result.power == pytest.approx(printed, abs=3.5 * result.standard_error)
    binomial = np.sqrt(result.power * (1 - result.power) / 2000)
    assert result.standard_error / binomial > (1.2 if critical == "simulated" else 0.999)


def test_simulated_critical_values_mend_the_size_under_a_wide_null():
    options = {"test": "mlrt_beta", "n_resamples": 1000, "rng": 0}
    null = emtest.Mixture(0, sigma1=1.1)
    assert emtest.power(null, 500, **options).power > 0.7
    assert emtest.power(null, 500, critical="simulated", **options).power == pytest.approx(
        0.05, abs=0.03
    )


def test_any_scipy_distribution_is_a_source():
    assert emtest.power(stats.t(3), 500, n_resamples=100, rng=0).power > 0.95


def test_a_seed_gives_one_answer():
    def run(rng=3, **options):
        return emtest.power(MODEL, 200, n_resamples=900, critical="simulated", rng=rng, **options)

    with ThreadPoolExecutor(3) as pool:
        assert (
            run(workers=1) == run(workers=2) == run(executor=pool) == run(np.random.default_rng(3))
        )
    assert run(4) != run()


def test_long_samples_are_streamed_to_the_same_answer(monkeypatch):
    from emtest._core.resampling import Runner
    from emtest.fast import _simulation

    monkeypatch.setattr(_simulation, "_LONGEST_HELD", 1 << 18)
    designs = [
        _simulation.Experiment(MODEL, 300_000, 1, tests) for tests in (("em",), ("em", "mlrt_beta"))
    ]
    streamed, held = (_simulation.simulate([design], (0,), Runner())[0] for design in designs)
    assert streamed[0] == pytest.approx(held[0], rel=1e-8)


def test_progress_shows_when_asked(capsys, monkeypatch):
    monkeypatch.setattr("emtest._core.progress._QUIET_SECONDS", 0)
    emtest.power(MODEL, 100, n_resamples=300, rng=0)
    assert capsys.readouterr().err == ""
    emtest.power(MODEL, 100, n_resamples=300, rng=0, progress=True)
    assert "83%" in capsys.readouterr().err


def test_the_sample_size_reaches_the_power():
    found = emtest.sample_size(emtest.Mixture(0.1, 1.5), 0.895, n_resamples=2000, rng=0)
    assert 450 < found.n < 560  # the paper has 89.5% at n = 500
    assert 0.895 <= found.power < 0.92


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: emtest.power(MODEL, 5), "at least 10"),
        (lambda: emtest.power(MODEL, 100, test="t"), "test must be one of"),
        (lambda: emtest.power(MODEL, 100, significance=5), "significance"),
        (lambda: emtest.power(MODEL, 100, rng=-1), "rng"),
        (lambda: emtest.power(MODEL, 100, penalty=1), "rival"),
        (lambda: emtest.power(MODEL, 100, test="mlrt_beta", k=2), "EM-test"),
        (lambda: emtest.power(MODEL, 100, critical="simulated", n_resamples=10), "at least 19"),
        (lambda: emtest.sample_size(None), "no signal"),
        (lambda: emtest.sample_size(MODEL, 0.99, largest=150, rng=0), "largest"),
        (lambda: tune(sizes=[500]), "two sizes"),
        (lambda: size_table(sizes=[]), "one size"),
        (lambda: size_table(levels=[]), "one level"),
        (lambda: reproduce(4), "1, 2 or 3"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_regression_on_the_papers_table():
    result = fit_tuning(np.transpose(_paper.TABLE_1))
    assert result.coefficients.round(3).tolist() == [0.159, -76.775, -0.091]
    assert round(result.adjusted_r2, 2) == 0.71
    assert result.a_n(1000) == pytest.approx(emtest.reference.default_a_n(1000), abs=0.02)


def test_tuning_finds_an_a_n_that_holds_the_level():
    settings = {"alphas": (0.1, 0.3), "k": 2, "significance": 0.1, "n_resamples": 1500}
    tuned = tune(sizes=(150, 300), a_values=(1.5, 4, 20), floor=0, rng=0, **settings)
    size = emtest.power(None, 200, a_n=tuned.a_n(200), rng=1, **settings)
    assert size.power == pytest.approx(0.1, abs=0.025)


def test_a_tuning_table_without_a_trend_warns():
    with pytest.warns(emtest.ModelWarning, match="unreliable"):
        fit_tuning(-np.transpose(_paper.TABLE_1))


def test_a_wrong_cell_is_flagged(monkeypatch):
    monkeypatch.setattr(_paper, "TABLE_3", {(0.1, 1, 1.5): (89.5, 88.0, 70.0, 82.3, 84.3)})
    table = reproduce(3, n_resamples=500, rng=0)
    assert table.unexplained.tolist() == [[False, False, True, False, False]]
    assert "(70.0)*" in str(table)


def test_the_size_is_near_each_level():
    table = size_table([300], [0.1, 0.01], n_resamples=5000, rng=0)
    np.testing.assert_allclose(table.rates, [[0.1, 0.01]], rtol=0.1, atol=0.004)
