"""Pickle one of each result: `PYTHONPATH=RELEASE python tests/stored/make.py format_N.pickle.xz`.

Each result is stored with its public fields as plain values, which is what a later release must
give back. The script uses what the release offers, so it runs under each of them.
"""

import dataclasses
import io
import lzma
import pickle
import sys
import warnings

import numpy as np

import emtest
import emtest.io
import emtest.study

SIZE = 120


def plain(value):
    """Public fields as lists, numbers and text. NaN becomes text, so that it equals itself."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {name: plain(getattr(value, name)) for name in names}
    if hasattr(value, "to_pylist"):
        return value.to_pylist()
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return "NaN" if value != value else value


def table_of(header, rows, **options):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    return emtest.io.read_zscores(io.BytesIO("\n".join(lines).encode()), **options)


def results():
    rng = np.random.default_rng(0)
    z = rng.normal(size=SIZE)
    z[:12] += 6
    x = rng.normal(size=(SIZE, 10))
    x[:20, 5:] += 4
    groups = [0] * 5 + [1] * 5
    genes = [(f"g{i}", score) for i, score in enumerate(z)]
    variants = [
        (f"rs{i}", 1 + i // 4, 1000 + i, score, 10 if i % 7 == 0 else 500)
        for i, score in enumerate(z)
    ]
    scan = table_of("SNP,CHR,POS,Z,MAC", variants)
    permuted = emtest.permutation_test(x, groups, n_resamples=39, rng=0)
    yield "em_test", emtest.em_test(z)
    yield "mlrt_beta", emtest.fast.mlrt_beta(z)
    yield "mixture", emtest.fit_mixture(z)
    yield "null_distribution", emtest.null_distribution()
    yield "monte_carlo_test", emtest.monte_carlo_test(z, n_resamples=19, rng=0)
    yield "finding", emtest.diagnose(abs(z))[0]
    yield "discoveries", emtest.discoveries(z)
    yield "permutation_test", permuted
    yield "power", emtest.power(emtest.Mixture(0.1, 3), 100, n_resamples=20, rng=0)
    yield "size_table", emtest.study.size_table(sizes=[100], n_resamples=20, rng=0)
    yield "table", table_of("gene,z", genes)
    yield "table with ids", table_of("gene,z", genes, ids=True)
    yield "scan", scan
    if not hasattr(emtest, "evidence"):
        return
    wide = 1.6 * rng.normal(size=SIZE)
    yield "evidence", emtest.evidence(z)
    yield "conditional evidence", emtest.evidence(wide)
    yield "unreliable evidence", emtest.evidence(abs(z))
    if not hasattr(emtest, "regions"):
        return
    import nibabel

    counts = rng.poisson(np.linspace(0.1, 80, SIZE)[:, None], (SIZE, 10))
    subjects = rng.normal(size=(5, 5, 5, 8))
    subjects[:2, :2, :2] += 5
    images = nibabel.Nifti1Image(subjects, np.diag([2.0, 2, 2, 1]))
    imaged = emtest.permutation_test(images, one_sample=True)
    yield "evidence of a scan", emtest.evidence(scan)
    yield "discoveries of a scan", emtest.discoveries(scan)
    yield "discoveries of noise", emtest.discoveries(rng.normal(size=SIZE))
    yield "discoveries after shuffles", emtest.discoveries(permuted)
    yield "regions", emtest.regions(scan)
    yield "block_test", emtest.fast.block_test(z, np.arange(SIZE) // 4)
    yield "counts", emtest.permutation_test(emtest.log_counts(counts), groups, n_resamples=39)
    yield "images", imaged
    yield "discoveries of images", emtest.discoveries(imaged)
    yield "dataset", emtest.io.read_dataset(images, one_sample=True)
    if not hasattr(emtest, "estimate_mixture"):
        return
    yield "estimate", emtest.estimate_mixture(z)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # Each is pickled before its fields are read, as some of them are computed then.
    stored = {name: (pickle.dumps(result), plain(result)) for name, result in results()}
    with lzma.open(sys.argv[1], "wb") as file:
        pickle.dump(stored, file)
