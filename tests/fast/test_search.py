"""The default search against the proof, which is quick enough for many samples."""

from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.search_check import SHAPES, shortfall, simulate
from emtest._core.settings import Settings, check_settings
from emtest.fast._em import em_job
from emtest.fast._kernels.report import STRATEGY
from emtest.fast._kernels.strategies import CAREFUL, EXTENDED, PROOF, STANDARD
from emtest.fast._solver import solve_rows
from tests.strategies import components, em_settings, seeds

many = settings(max_examples=12 * settings().max_examples)


def strategies_of(rows, chosen):
    sizes = np.full(len(rows), rows.shape[1])
    return solve_rows(em_job(chosen), rows, sizes).reports[:, STRATEGY]


def test_no_mixture_has_a_higher_peak_than_the_default_finds():
    reached = Counter()

    @many
    @given(components(), st.just({}) | em_settings)
    def check(z, options):
        chosen = check_settings(**Settings()._asdict() | options)
        reached.update(strategies_of(z[None], chosen))
        assert shortfall(z, chosen) <= 1

    check()
    assert min(reached[STANDARD], reached[EXTENDED], reached[PROOF]) >= 20


@many
@given(st.sampled_from(list(SHAPES)), seeds)
def test_no_hard_shape_has_a_higher_peak_than_the_default_finds(shape, seed):
    _, z = simulate(seed, 0, [shape], (100, 12_000))
    assert shortfall(z, Settings()) <= 1


def test_a_climb_that_stopped_on_a_ridge_is_repeated_with_care(rng):
    rows = rng.normal(size=(3000, 1000))
    repeated = rows[strategies_of(rows, Settings()) == CAREFUL]
    assert len(repeated) >= 3
    assert max(shortfall(z, Settings()) for z in repeated) <= 1
