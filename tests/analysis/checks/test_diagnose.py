import numpy as np
import pytest

import emtest

FAULTS = {
    "pvalues": lambda z: 1 / (1 + np.exp(z)),
    "unsigned": np.abs,
    "ties": lambda z: np.where(np.arange(z.size) % 50 == 0, 0, z),
    "rounding": np.round,
    "hole": lambda z: z[np.abs(z) > 1.96],
    "off_centre": lambda z: z + 0.15,
    "scale": lambda z: z * 1.5,
    "fragile": lambda z: np.r_[z, 60],
}


def codes(z, **options):
    return [finding.code for finding in emtest.diagnose(z, **options)]


@pytest.mark.parametrize("n", [3000, 600_000])
@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_is_found(code, n, rng):
    z = rng.normal(size=n)
    assert code not in codes(z)
    assert code in codes(FAULTS[code](z))


def test_a_spike_among_rounded_values_and_at_a_cap(rng):
    z = rng.normal(size=5000).round(1)
    assert "ties" in codes(np.r_[z, np.zeros(250)])
    assert "ties" in codes(np.clip(rng.normal(size=5000), -2, 2))


@pytest.mark.parametrize(("n", "decimals"), [(20, 9), (200, 9), (200, 1), (3000, 3)])
def test_clean_null_data_is_mostly_silent(n, decimals, rng):
    assert np.mean([not codes(rng.normal(size=n).round(decimals)) for _ in range(500)]) >= 0.95


def test_plain_signal_is_no_fault():
    assert codes(emtest.Mixture(0.03, mu=3).rvs(3000, rng=0)) == []


def test_degenerate_samples():
    assert codes(np.full(50, 2.0)) == ["unsigned", "ties"]
    assert "ties" in codes(np.r_[np.zeros(50), -1, 1, np.nan], nan_policy="omit")
