"""A list of voxels as clusters, and as maps."""

from typing import Any

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.lists.discoveries import discoveries
from emtest.analysis._zscores.lists.result import Discoveries
from emtest.analysis._zscores.voxels import Voxels

_NEIGHBOURS = np.ones((3, 3, 3), dtype=bool)  # by a face, an edge or a corner


def clusters(z: Floats, selected: Array, voxels: Voxels) -> tuple[Array, Array]:
    """The peak and size of each connected set of selected voxels of one sign, largest first."""
    from scipy import ndimage  # slow to import

    numbers = np.zeros(z.size, np.int64)
    for side in (selected & (z > 0), selected & (z <= 0)):
        labels = ndimage.label(voxels.volume(side, False), _NEIGHBOURS)[0]
        numbers[side] = numbers.max() + labels[tuple(voxels.indices[:, side])]
    places = np.flatnonzero(selected)
    places = places[np.argsort(-np.abs(z[places]), kind="stable")]
    _, firsts, sizes = np.unique(numbers[places], return_index=True, return_counts=True)
    order = np.lexsort((firsts, -sizes))
    return places[firsts[order]], sizes[order]


def local_peaks(z: Floats, voxels: Voxels) -> Array:
    from scipy import ndimage

    sizes = voxels.volume(np.nan_to_num(np.abs(z)), 0)
    highest = ndimage.maximum_filter(sizes, footprint=_NEIGHBOURS)[tuple(voxels.indices)]
    return np.flatnonzero(np.abs(z) == highest)


def maps(found: Any) -> dict[str, Any]:
    """NIfTI images of a brain analysis, in its input's space.

    They are "z", "qvalue" and, after a permutation test, "fwer_pvalue". Outside the tested voxels,
    z is 0 and the others are 1.

    Parameters
    ----------
    found : Discoveries
        Or anything that `discoveries` takes, for its default list.

    Examples
    --------
    >>> import emtest, nibabel, numpy as np
    >>> values = np.random.default_rng(1).normal(size=(6, 6, 6, 8))
    >>> subjects = nibabel.Nifti1Image(values, np.eye(4))
    >>> list(emtest.maps(emtest.permutation_test(subjects, one_sample=True)))
    ['z', 'qvalue', 'fwer_pvalue']
    """
    found = found if isinstance(found, Discoveries) else discoveries(found)
    sample = found._cases()
    if (voxels := sample.facts.voxels) is None:
        raise ValueError("maps need an input of NIfTI images, and this has no place in space")
    images = {"z": voxels.image(sample.x, 0, "z score", "z")}
    for name, values in {"qvalue": found.qvalue, **sample.facts.columns}.items():
        if name in ("qvalue", "fwer_pvalue"):
            images[name] = voxels.image(values, 1, "p value", name)
    return images
