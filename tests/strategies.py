import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import emtest

seeds = st.integers(0, 2**32 - 1)


@st.composite
def mixtures(draw, largest=2500):
    model = emtest.Mixture(
        alpha=draw(st.just(0) | st.floats(0, 1)),
        mu=draw(st.floats(-8, 8)),
        sigma1=draw(st.floats(0.5, 2)),
        sigma2=draw(st.floats(0.02, 10)),
    )
    return model.rvs(draw(st.integers(10, 300) | st.integers(10, largest)), draw(seeds))


def _log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@st.composite
def components(draw, largest=12_000):
    """One to six components of very different widths. The first may be a standard normal bulk."""
    component = st.tuples(_log_uniform(0.002, 1), st.floats(-5, 5), _log_uniform(0.01, 5))
    first = st.just((3, 0, 1)) | component
    others = draw(st.lists(component, max_size=5))
    shares, means, widths = np.transpose([draw(first), *others])
    rng = np.random.default_rng(draw(seeds))
    n = draw(st.integers(10, 300) | st.integers(300, 3000) | st.integers(3000, largest))
    which = rng.choice(shares.size, n, p=shares / shares.sum())
    return rng.normal(means[which], widths[which])


@st.composite
def few_outliers(draw):
    """So few and so near that the sample passes for smooth."""
    rng = np.random.default_rng(draw(seeds))
    outliers = draw(st.lists(st.floats(4, 9) | st.floats(-9, -4), min_size=1, max_size=4))
    return np.r_[outliers, rng.normal(size=draw(st.integers(100, 220)))]


@st.composite
def _spoiled(draw):
    """Heavy tails, then ties, then outliers."""
    rng = np.random.default_rng(draw(seeds))
    z = rng.standard_t(draw(st.sampled_from([0.5, 1, 3, 30])), draw(st.integers(10, 600)))
    z = z.round(draw(st.sampled_from([0, 1, 12])))
    z[: int(z.size * draw(st.just(0) | st.floats(0, 0.9)))] = draw(st.floats(-3, 3))
    return np.r_[z, draw(st.lists(st.floats(-1e9, 1e9), max_size=3))]


_finite = st.floats(-1e3, 1e3) | st.floats(allow_nan=False, allow_infinity=False)
arbitrary = (arrays(float, st.integers(10, 120), elements=_finite) | _spoiled()).filter(np.any)
samples = mixtures() | arbitrary

em_settings = st.fixed_dictionaries(
    {},
    optional={
        "alphas": st.lists(st.floats(0.001, 0.9), min_size=1, max_size=3),
        "k": st.integers(1, 5),
        "a_n": st.floats(0.05, 50),
    },
)
