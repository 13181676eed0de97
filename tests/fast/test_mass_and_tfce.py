"""The kernels of cluster mass and TFCE, against naive twins on scipy.ndimage."""

from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import ndimage

import emtest
from emtest.analysis._shuffles.cluster_statistics import MASS, TFCE, ClusterStatistics


def naive_mass(volume, threshold):
    masses = np.zeros(volume.shape)
    for side in (volume, -volume):
        labels, count = ndimage.label(side > threshold, np.ones((3, 3, 3)))
        for label in range(1, count + 1):
            masses[labels == label] = np.sum(side[labels == label] - threshold)
    return masses


def naive_tfce(volume):
    """Between two neighbouring heights, no cluster changes."""
    enhanced = np.zeros(volume.shape)
    for side in (volume, -volume):
        heights = np.unique(np.r_[0, side[side > 0]])
        for low, high in pairwise(heights):
            labels, _ = ndimage.label(side >= high)
            extents = np.bincount(labels.ravel())[labels]
            enhanced += (labels > 0) * np.sqrt(extents) * (high**3 - low**3) / 3
    return enhanced


# Few distinct values give ties, and ties with the threshold. NaN is a voxel without a score.
VALUES = st.sampled_from([-3, -2, -1, 0, 1, 2, 3, np.nan]) | st.floats(-9, 9, width=16)


@settings(max_examples=200)
@given(st.data(), arrays.array_shapes(min_dims=3, max_dims=3, max_side=5), st.booleans())
def test_both_agree_with_their_twins(data, shape, one_sided):
    volume = data.draw(arrays.arrays(float, shape, elements=VALUES, fill=st.nothing()))
    mask = data.draw(arrays.arrays(bool, shape, elements=st.sampled_from([True] * 4 + [False])))
    mask.flat[0] = True
    voxels = emtest.Voxels(np.indices(shape).reshape(3, -1), shape, np.eye(4), {})
    statistics = ClusterStatistics(voxels, mask.ravel(), 1.0, True, one_sided)
    found = statistics.of_each_voxel(volume.ravel())

    has_score = mask & ~np.isnan(volume)
    plain = np.where(has_score, np.maximum(volume, 0) if one_sided else volume, 0)
    largest = statistics.largest(volume[mask][None])
    for name, expected in {MASS: naive_mass(plain, 1), TFCE: naive_tfce(plain)}.items():
        np.testing.assert_allclose(found[name], np.where(has_score, expected, np.nan).ravel())
        np.testing.assert_allclose(largest[name], [expected.max()])
