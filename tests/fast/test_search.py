"""The default search against the proof, which is quick enough for many samples."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks._samples import sample
from benchmarks.search_check import SHAPES, shortfall, simulate
from emtest._core.settings import Settings, check_settings
from emtest.fast._em import em_job
from emtest.fast._kernels.report import STRATEGY
from emtest.fast._kernels.strategies import CAREFUL, EXTENDED, PROOF, STANDARD
from emtest.fast._solver import solve_rows
from tests.strategies import components, em_settings, few_outliers, seeds

many = settings(max_examples=12 * settings().max_examples)


def settings_from(options):
    return check_settings(**Settings()._asdict() | options)


def strategies_of(rows, chosen):
    sizes = np.full(len(rows), rows.shape[1])
    return solve_rows(em_job(chosen), rows, sizes).reports[:, STRATEGY]


def test_no_mixture_has_a_higher_peak_than_the_default_finds():
    reached = Counter()

    @many
    @given(components(), st.just({}) | em_settings)
    def check(z, options):
        chosen = settings_from(options)
        reached.update(strategies_of(z[None], chosen))
        assert shortfall(z, chosen) <= 1

    check()
    assert min(reached[STANDARD], reached[EXTENDED], reached[PROOF]) >= 20


@many
@given(st.sampled_from(list(SHAPES)), seeds)
def test_no_hard_shape_has_a_higher_peak_than_the_default_finds(shape, seed):
    _, z = simulate(seed, 0, [shape], (100, 12_000))
    assert shortfall(z, Settings()) <= 1


@many
@given(few_outliers())
def test_outliers_hide_no_higher_peak(z):
    assert shortfall(z, Settings()) <= 1


@many
@given(st.sampled_from(["twin peaks", "rounded"]), seeds, st.integers(0, 99), em_settings)
@example("twin peaks", 1, 2339, {})  # on each of these, all the starts miss
@example("twin peaks", 2, 12514, {"alphas": (0.1, 0.7)})
@example("rounded", 2, 13861, {"alphas": (0.5, 0.002), "a_n": 0.3})
@example("rounded", 2, 6936, {"alphas": (0.7, 0.002), "a_n": 1.0})
def test_narrow_peaks_hide_no_higher_one(shape, seed, number, options):
    _, z = simulate(seed, number, [shape], (30, 20_000))
    assert shortfall(z, settings_from(options)) <= 1


def test_two_close_peaks_near_the_null_are_told_apart():
    """A narrow start's first Newton step lands near the wide peak, and yet leads to another."""
    _, z = simulate(0, 45158, ["near outliers"])
    assert shortfall(z, Settings()) <= 1


@pytest.mark.parametrize(
    ("shape", "number"),
    [("effects", 80217), *(("combined", i) for i in (859, 1795, 74089, 81622, 89186))],
)
def test_a_far_value_is_tried_in_either_component(shape, number):
    assert shortfall(simulate(11, number, [shape])[1], Settings()) <= 1


@pytest.mark.parametrize(
    ("shape", "number"),
    [("rounded", 48216), *(("combined", i) for i in (2037, 9198, 23430, 47117))],
)
def test_either_component_may_take_a_narrow_bulk(shape, number):
    assert shortfall(simulate(11, number, [shape])[1], Settings()) <= 1


def test_the_null_of_a_short_sample_may_keep_only_its_own_peak():
    assert shortfall(simulate(21, 82614, ["both signs"], (30, 30_000))[1], Settings()) <= 1


def test_a_few_values_in_the_tail_of_a_short_sample_get_a_peak_of_their_own():
    assert shortfall(simulate(0, 7777, ["mild mixture"])[1], Settings()) <= 1


@pytest.mark.parametrize("n", [100, 500, 5000])
@pytest.mark.parametrize(
    "kind", ["heavy tails", "Laplace", "Cauchy", "dense", "both signs", "one hit", "one outlier"]
)
def test_broad_shapes_need_no_proof(kind, n):
    assert PROOF not in strategies_of(sample(kind, (50, n)), Settings())


def test_a_climb_that_stopped_on_a_ridge_is_repeated_with_care(rng):
    rows = rng.normal(size=(3000, 1000))
    repeated = rows[strategies_of(rows, Settings()) == CAREFUL]
    assert len(repeated) >= 3
    assert max(shortfall(z, Settings()) for z in repeated) <= 1
