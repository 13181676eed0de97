"""Cluster mass and TFCE on real images: what they find, and how often they find it in noise."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import emtest
from benchmarks._real import images_and_nilearns_test
from emtest._core.text import format_table

_NAMES = ("largest |z|", "cluster mass", "TFCE")


def _counts(images: Any, **design: Any) -> list[int]:
    """The voxels at a family-wise 5% by each statistic, and whether the answer is yes."""
    result = emtest.permutation_test(images, cluster_threshold=3.29, tfce=True, **design)
    pvalues = result.fwer_pvalues, result.cluster_pvalues, result.tfce_pvalues
    return [
        *(int(np.sum(np.asarray(each) <= 0.05)) for each in pvalues),
        result.verdict == "signal",
    ]


def _nilearns_counts(data: Path, shuffles: int) -> list[int]:
    _, test = images_and_nilearns_test(data)
    logs = test({"threshold": 0.001, "tfce": True, "random_state": 0}, shuffles)
    kinds = ("t", "mass", "tfce")
    return [int(np.sum(logs[f"logp_max_{kind}"] >= -np.log10(0.05))) for kind in kinds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real matrices")
    parser.add_argument("--samples", type=int, default=300, help="random splits of the subjects")
    parser.add_argument("--nilearn", type=int, metavar="SHUFFLES", help="also count what it finds")
    options = parser.parse_args()
    images = emtest.io.read_dataset(options.data / "reappraisal.nii.gz", one_sample=True)
    rng = np.random.default_rng(0)
    how = {"rng": rng, "progress": False, "diagnostics": False}
    *found, _ = _counts(images, one_sample=True, n_resamples=4999, **how)
    splits = (rng.permutation(len(images.samples)) % 2 for _ in range(options.samples))
    noise = [_counts(images, groups=groups, n_resamples=39, **how) for groups in splits]
    *rates, overall = np.mean(np.array(noise) > 0, axis=0)
    rows = [
        [name, f"{n:,}", f"{rate:.1%}"] for name, n, rate in zip(_NAMES, found, rates, strict=True)
    ]
    rows.append(["overall answer", "-", f"{overall:.1%}"])
    print(format_table(["statistic", "voxels found", "random splits with any"], rows))
    if options.nilearn:
        theirs = zip(_NAMES, _nilearns_counts(options.data, options.nilearn), strict=True)
        rows = [[name, f"{n:,}"] for name, n in theirs]
        print(f"\n{format_table(['statistic', 'voxels found by nilearn'], rows)}")


if __name__ == "__main__":
    main()
