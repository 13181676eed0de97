"""Speed on real data, beside the tools that users would otherwise run. Each is given every core."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

import emtest
from benchmarks._measure import Work, best_times, extra_megabytes, sklearn_fit
from benchmarks._samples import read_labelled, write_matrix
from benchmarks._scenarios import read_brains
from benchmarks._studies import real_matrices
from benchmarks._targets import Target, qvalues, ratio, start_up_times
from benchmarks.search_check import SHAPES, simulate
from emtest._core.parallel import count_workers
from emtest._core.types import Floats


def result_tables(tables: Path) -> Iterator[Target]:
    times = []
    for path in sorted(tables.glob("true.*.csv")):
        z = emtest.io.read_zscores(path).z
        times.append(best_times(sklearn_fit(z), partial(emtest.em_test, z), seconds=0.3))
    times.sort(key=lambda pair: pair[0] / pair[1])
    what = f"{len(times)} true tables: scikit-learn / em_test"
    yield ratio(f"{what}, median", *times[len(times) // 2], at_least=80)
    yield ratio(f"{what}, worst", *times[0], at_least=45)
    longest = max(tables.glob("true.*.deseq2.csv"), key=os.path.getsize)
    first, warm, _ = start_up_times(str(longest))
    yield ratio("a DESeq2 table: the first run / a warm one", first, warm, at_most=2.5)


def _estimate_with_intervals(z: Floats) -> object:
    return emtest.estimate_mixture(z).confidence_interval()


def police(data: Path) -> Iterator[Target]:
    z = np.loadtxt(data / "police.csv", skiprows=1)
    ours = (partial(function, z) for function in (emtest.em_test, emtest.evidence, qvalues))
    adjust = partial(stats.false_discovery_control, 2 * special.ndtr(-np.abs(z)))
    peer, plain, test, verdict, listed = best_times(sklearn_fit(z), adjust, *ours, seconds=3)
    yield ratio("police: scikit-learn / em_test", peer, test, at_least=130)
    fit, proof = best_times(sklearn_fit(z), partial(emtest.em_test, z, certify=True), seconds=3)
    yield ratio("police: a certified test / scikit-learn", proof, fit, at_most=2)
    fit, both = best_times(sklearn_fit(z), partial(_estimate_with_intervals, z), seconds=3)
    yield ratio("police: an estimate with its intervals / scikit-learn", both, fit, at_most=5)
    yield ratio("police: evidence / em_test", verdict, test, at_most=5)
    yield ratio("police: discoveries / SciPy's BH", listed, plain, at_most=10)
    first, warm, _ = start_up_times(str(data / "police.csv"))
    yield ratio("police: the first run / a warm one", first, warm, at_most=2.5)


def hard_shapes(data: Path) -> Iterator[Target]:
    """The slowest default call on 10,000 values, among some of each shape of the search check."""
    samples = [simulate(0, i, list(SHAPES), (10_000, 10_000))[1] for i in range(20 * len(SHAPES))]
    tests = [partial(emtest.em_test, z) for z in samples]
    police_fit = sklearn_fit(np.loadtxt(data / "police.csv", skiprows=1))
    fit, *times = best_times(police_fit, *tests, rounds=3)
    what = f"n = 10,000, the slowest of {len(samples)}: em_test / scikit-learn on police"
    yield ratio(what, max(times), fit, at_most=3)


def shuffles(data: Path) -> Iterator[Target]:
    from mne.stats import permutation_t_test
    from nilearn.mass_univariate import permuted_ols

    cores = count_workers(None)
    test = partial(emtest.permutation_test, rng=0, progress=False)
    brains = read_brains(data)
    x, groups = read_labelled(str(data / "leukemia.csv.gz"), str(data / "leukemia_groups.csv"))
    with warnings.catch_warnings(action="ignore"):
        flips = best_times(
            partial(permutation_t_test, brains.T.copy(), 2000, n_jobs=cores, verbose="error"),
            partial(test, brains, one_sample=True, n_resamples=1999),
        )
        labels = best_times(
            partial(
                permuted_ols,
                groups[:, None] * 1.0,
                x.T.copy(),
                n_perm=9999,
                n_jobs=cores,
                verbose=0,
            ),
            partial(test, x, groups),
        )
    yield ratio("1,999 sign flips of 30 images: MNE / emtest", *flips, at_least=2)
    yield ratio("9,999 shuffles of leukemia: nilearn / emtest", *labels, at_least=1.5)


def images_and_nilearns_test(data: Path) -> tuple[Any, Any]:
    """The real images, and a function that runs `permuted_ols` on them."""
    import nibabel
    from nilearn.maskers import NiftiMasker
    from nilearn.mass_univariate import permuted_ols

    images = nibabel.load(data / "reappraisal.nii.gz")
    images = nibabel.Nifti1Image(np.nan_to_num(images.get_fdata()), images.affine)
    inside = (images.get_fdata() != 0).all(axis=-1).astype(np.uint8)
    masker = NiftiMasker(nibabel.Nifti1Image(inside, images.affine), standardize=None).fit()
    values = masker.transform(images)

    def test(options: dict[str, Any], count: int) -> Any:
        ones = np.ones((len(values), 1))
        how = {"model_intercept": False, "masker": masker, "n_jobs": count_workers(None)}
        return permuted_ols(ones, values, n_perm=count, verbose=0, **how, **options)

    return images, test


def clusters(data: Path) -> Iterator[Target]:
    """For each shuffle: a longer run's time less a shorter one's, as both have a start-up."""
    images, theirs = images_and_nilearns_test(data)

    def ours(options: dict[str, Any], count: int) -> object:
        how: dict[str, Any] = {"one_sample": True, "rng": 0, "progress": False}
        return emtest.permutation_test(images, n_resamples=count, **how, **options)

    def each_shuffle(test: Any, options: dict[str, Any], count: int) -> float:
        with warnings.catch_warnings(action="ignore"):
            short, long = best_times(*(partial(test, options, n) for n in (4, 4 + count)), rounds=2)
        return (long - short) / count

    times = (
        each_shuffle(theirs, {"threshold": 0.001}, 400),
        each_shuffle(ours, {"cluster_threshold": 3.29}, 2000),
    )
    yield ratio("a shuffle with cluster mass: nilearn / emtest", *times, at_least=4)
    times = each_shuffle(theirs, {"tfce": True}, 30), each_shuffle(ours, {"tfce": True}, 600)
    yield ratio("a shuffle with TFCE: nilearn / emtest", *times, at_least=15)
    both = {"cluster_threshold": 3.29, "tfce": True}
    few, many = (extra_megabytes(partial(ours, both, count)) for count in (150, 1500))
    yield Target("memory with both: 1,500 shuffles / 150", many / few, 1.2)


def hidden_factors(data: Path) -> Iterator[Target]:
    def test(x: Floats, count: Any) -> Work:
        groups = np.arange(x.shape[1]) % 2
        how: dict[str, Any] = {"n_resamples": 999, "rng": 0, "progress": False}
        return partial(emtest.permutation_test, x, groups, hidden_factors=count, **how)

    for name, matrix in real_matrices(data).items():
        times = best_times(test(matrix[:, :20], "auto"), test(matrix[:, :20], 0))
        yield ratio(f"{name}: with hidden factors / without", *times, at_most=2.5)
    rng = np.random.default_rng(0)
    shapes = (5000, 30), (50_000, 30), (5000, 300)
    usual, tall, wide = best_times(*(test(rng.normal(size=shape), 5) for shape in shapes))
    yield ratio("hidden factors: ten times the features", tall, usual, at_most=12)
    yield ratio("hidden factors: ten times the samples", wide, usual, at_most=12)


def matrices() -> Iterator[Target]:
    with tempfile.TemporaryDirectory() as folder:
        shapes = (1000, 10_000), (100_000, 100)
        files = (write_matrix(Path(folder, str(shape[0])), *shape) for shape in shapes)
        times = best_times(*(partial(emtest.io.read_dataset, *each) for each in files))
    yield ratio("reading 1,000 x 10,000 / 100,000 x 100", *times, at_most=2)
