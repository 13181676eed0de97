"""The share of signal."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import emtest
from benchmarks.share_rates import SHAPES, draw
from emtest.analysis import _share
from tests.helpers import quantiles
from tests.strategies import seeds


@given(st.sampled_from(list(SHAPES)), st.integers(10, 3000), seeds, st.floats(-200, 200))
def test_the_share_depends_on_neither_scale_nor_signs(shape, n, seed, power):
    rng = np.random.default_rng(seed)
    z = draw(shape, n, rng)
    plain = emtest.signal_share(z)
    changed = emtest.signal_share(rng.permutation(z) * rng.choice([-1, 1], n) * 10**power)
    assert (changed.estimate, changed.low) == pytest.approx((plain.estimate, plain.low), abs=1e-8)
    assert changed.sigma == pytest.approx(plain.sigma * 10**power, rel=1e-6, abs=0)
    assert 0 <= plain.low <= plain.estimate < 1


@pytest.mark.parametrize("null", ["fitted", "theoretical"])
@pytest.mark.parametrize("window", [0.6, 0.8])
def test_one_window_against_efrons_likelihood(null, window, monkeypatch, rng):
    monkeypatch.setattr(_share, "_WINDOWS", np.array([window]))
    sizes = np.sort(np.abs(draw("40% at ±3" if window < 0.7 else "10% at ±4", 4000, rng)))
    inside, edge = sizes[: int(window * 4000)], np.quantile(sizes, window, method="midpoint")

    def loss(sigma, p0):
        mass = special.erf(edge / sigma / np.sqrt(2))
        outside = (sizes.size - inside.size) * np.log(1 - p0 * mass)
        return -stats.norm.logpdf(inside, 0, sigma).sum() - inside.size * np.log(p0) - outside

    def profile(p0):
        if null == "theoretical":
            return loss(1, p0)
        return optimize.minimize_scalar(loss, bounds=(0.5, 2), args=(p0,)).fun

    share = emtest.signal_share(sizes, null=null, confidence_level=0.9)
    best = optimize.minimize_scalar(profile, bounds=(0.3, 1), options={"xatol": 1e-7})
    assert 1 - share.estimate == pytest.approx(best.x, abs=1e-4)
    assert profile(1 - share.low) - best.fun == pytest.approx(special.ndtri(0.9) ** 2 / 2, abs=0.01)


@pytest.mark.parametrize("shape", ["none", "none, null at 0.3", "10% at ±4", "40% at ±3"])
def test_the_limit_holds_and_is_of_use(shape, rng):
    share = emtest.signal_share([draw(shape, 2000, rng) for _ in range(1000)], axis=1)
    truth = SHAPES[shape][0]
    assert np.mean(share.low > truth) <= 0.065
    assert np.median(share.low) >= 0.6 * truth


def test_rounding_makes_no_signal():
    assert emtest.signal_share(quantiles(2_000_000).round(1)).low == 0


def test_the_report_gives_the_share_and_on_noise_no_mixture(command, rng):
    z = draw("10% at ±4", 2000, rng)
    np.savetxt("z.csv", z, header="z", comments="")
    np.savetxt("noise.csv", quantiles(2000), header="z", comments="")
    pd.DataFrame({"p": 2 * stats.norm.sf(abs(z))}).to_csv("p.csv", index=False)

    def share(*arguments):
        return json.loads(command("run", *arguments, "--json")[1])["share"]

    fitted, theoretical = (emtest.signal_share(z, null=n) for n in ("fitted", "theoretical"))
    assert share("z.csv") == pytest.approx({"estimate": fitted.estimate, "low": fitted.low})
    assert share("p.csv", "--all-tests")["estimate"] == pytest.approx(theoretical.estimate)
    assert share("z.csv", "--dependence", "correlated")["low"] is None
    assert "carry signal" in command("run", "z.csv")[1]
    assert " + " not in command("run", "noise.csv")[1]
