"""A brain analysis as images."""

from typing import Any

from emtest.analysis._lists.discoveries import as_discoveries
from emtest.analysis._scores.voxels import as_image

_MAPPED_STATISTICS = ("fwer_pvalue", "cluster_pvalue", "tfce_pvalue")


def maps(found: Any) -> dict[str, Any]:
    """NIfTI images of a brain analysis, in its input's space.

    They are "z", "qvalue", "bh_qvalue" and, after a permutation test, "fwer_pvalue", with
    "cluster_pvalue" and "tfce_pvalue" if those were asked for. Outside the tested voxels, z is 0
    and the others are 1.

    Parameters
    ----------
    found : Discoveries
        Or anything that `discoveries` takes, for its default list.

    Returns
    -------
    dict of nibabel.Nifti1Image
        The images, by those names.

    See Also
    --------
    regions : The table of clusters.

    Examples
    --------
    >>> import emtest, nibabel, numpy as np
    >>> values = np.random.default_rng(1).normal(size=(6, 6, 6, 8))
    >>> subjects = nibabel.Nifti1Image(values, np.eye(4))
    >>> list(emtest.maps(emtest.permutation_test(subjects, one_sample=True)))
    ['z', 'qvalue', 'fwer_pvalue', 'bh_qvalue']
    """
    found = as_discoveries(found)
    scores = found.scores
    if scores.voxels is None:
        raise ValueError("maps need an input of NIfTI images, and this has no place in space")
    pvalues = {"qvalue": found.qvalue}
    for name in _MAPPED_STATISTICS:
        if name in scores.statistics:
            pvalues[name] = scores.statistics[name]
    pvalues["bh_qvalue"] = found.bh_qvalue
    images = {"z": as_image(scores.voxels, scores.z, 0, "z score", "z")}
    for name, values in pvalues.items():
        images[name] = as_image(scores.voxels, values, 1, "p value", name)
    return images
