"""Pickle every kind of result, at a release: `python -m tests.stored.make format_N.pickle.xz`.

Each result is stored with its public fields as plain values, which is what a later release must
give back.
"""

import dataclasses
import io
import lzma
import pickle
import sys
import warnings

import nibabel
import numpy as np
import pandas as pd
from scipy import stats

import emtest
import emtest.io
from emtest import fast, reference, study

SIZE = 120
RANDOM = np.random.default_rng(0)
Z = RANDOM.normal(size=SIZE) + 6 * (np.arange(SIZE) < 12)
NOISE = RANDOM.normal(size=SIZE)
WIDE = 1.6 * stats.norm.ppf((RANDOM.permutation(SIZE) + 0.5) / SIZE)
WEAK = emtest.Mixture(0.3, 1.2, 0.7, 0.3).rvs(SIZE, rng=1)
GENES = [f"g{i}" for i in range(SIZE)]
SHEET = pd.DataFrame(
    {
        "group": ["a", "b"] * 6,
        "dose": ["none", "low", "high"] * 4,
        "age": RANDOM.uniform(20, 70, 12).round(),
        "pair": np.arange(12) // 2,
        "batch": np.arange(12) // 6,
    },
    [f"s{i}" for i in range(12)],
)
X = RANDOM.normal(size=(SIZE, 12)) + np.outer(RANDOM.normal(size=SIZE), RANDOM.normal(size=12))
X[:20, 1::2] += 5
COUNTS = RANDOM.poisson(np.linspace(0.1, 80, SIZE)[:, None], (SIZE, 12))
SUBJECTS = RANDOM.normal(size=(5, 5, 5, 8))
SUBJECTS[:2, :2, :2] += 5
SIMULATED = {"n_resamples": 20, "rng": 0}


def plain(value):
    """Public fields as lists, numbers and text. NaN becomes text, so that it equals itself."""
    if dataclasses.is_dataclass(value):
        names = [name for name in value.__dataclass_fields__ if name[0] != "_"]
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


def as_file(frame, **options):
    return io.BytesIO(frame.to_csv(**options).encode())


def table(columns, **options):
    return emtest.io.read_zscores(as_file(pd.DataFrame(columns), index=False), **options)


def scan():
    rows = np.arange(SIZE)
    places = {"SNP": [f"rs{i}" for i in rows], "CHR": 1 + rows // 4, "POS": 1000 + rows}
    return table(places | {"Z": Z, "MAC": np.where(rows % 7, 500, 10)})


def deseq2(z):
    columns = {"gene": GENES, "baseMean": 100.0, "log2FoldChange": z / 4, "lfcSE": 0.25}
    return table(columns | {"stat": z, "pvalue": 2 * stats.norm.sf(abs(z))}, ids=True)


def images():
    return nibabel.Nifti1Image(SUBJECTS, np.diag([2.0, 2, 2, 1]))


def frame(values=X):
    return pd.DataFrame(values, GENES, SHEET.index)


def permuted(x=X, **design):
    return emtest.permutation_test(x, **design, n_resamples=99, rng=0)


def grouped(x=X, **design):
    return permuted(x, groups=SHEET.group.to_numpy()[: x.shape[1]], **design)


def clustered():
    return permuted(images(), one_sample=True, cluster_threshold=2.5, tfce=True)


def dataset(**design):
    return emtest.io.read_dataset(as_file(frame()), as_file(SHEET, index_label="sample"), **design)


RESULTS = {
    "em_test": lambda: emtest.em_test(Z),
    "certified em_test": lambda: reference.em_test(Z, certify=True, a_n=2),
    "batch": lambda: emtest.em_test(frame()),
    "mlrt_beta": lambda: fast.mlrt_beta(Z),
    "d_test_normal": lambda: fast.d_test_normal(Z),
    "block_test": lambda: fast.block_test(Z, np.arange(SIZE) // 4),
    "mixture": lambda: emtest.Mixture(0.1, 2),
    "null_distribution": emtest.null_distribution,
    "estimate": lambda: emtest.estimate_mixture(Z),
    "estimate of noise": lambda: emtest.estimate_mixture(NOISE),
    "reference estimate": lambda: reference.estimate_mixture(Z),
    "groups": lambda: emtest.em_test(Z, by=np.arange(SIZE) % 2),
    "share": lambda: emtest.signal_share(Z),
    "share of groups": lambda: emtest.signal_share(Z, by=np.arange(SIZE) % 2),
    "monte_carlo_test": lambda: emtest.monte_carlo_test(Z, n_resamples=19, rng=0),
    "finding": lambda: emtest.diagnose(abs(Z))[0],
    "power": lambda: emtest.power(emtest.Mixture(0.1, 3), 100, **SIMULATED),
    "size_table": lambda: study.size_table(sizes=[100], **SIMULATED),
    "comparison": lambda: study.reproduce(2, **SIMULATED),
    "tuning": lambda: study.fit_tuning(NOISE[:9].reshape(3, 3), (100, 200, 300), (2, 3, 4)),
    "police_example": lambda: study.police_example(Z),
    "table": lambda: table({"gene": GENES, "z": Z}),
    "table with ids": lambda: table({"gene": GENES, "z": Z}, ids=True),
    "scan": scan,
    "dataset": lambda: emtest.io.read_dataset(images(), one_sample=True),
    "dataset of groups": lambda: dataset(group_column="group", covariates=["age"]),
    "dataset of a formula": lambda: dataset(formula="~ age + dose"),
    "evidence": lambda: emtest.evidence(np.r_[9, -8, 7, NOISE[3:]]),
    "evidence of noise": lambda: emtest.evidence(NOISE),
    "conditional evidence": lambda: emtest.evidence(WIDE),
    "evidence if independent": lambda: emtest.evidence(WEAK),
    "unreliable evidence": lambda: emtest.evidence(abs(Z)),
    "evidence of a scan": lambda: emtest.evidence(scan(), dependence="independent"),
    "evidence of wide genes": lambda: emtest.evidence(deseq2(2 * WIDE)),
    "evidence of heavy tails": lambda: emtest.evidence(deseq2(np.r_[4.2, NOISE[1:]])),
    "evidence without signs": lambda: emtest.evidence(
        table({"p": 2 * stats.norm.sf(abs(Z))}, allow_unsigned=True)
    ),
    "discoveries": lambda: emtest.discoveries(emtest.evidence(Z, dependence="independent")),
    "discoveries without a yes": lambda: emtest.discoveries(Z),
    "discoveries of noise": lambda: emtest.discoveries(NOISE),
    "discoveries of unreliable input": lambda: emtest.discoveries(abs(Z)),
    "discoveries under a given null": lambda: emtest.discoveries(Z, null=(0.1, 1.2), method="bh"),
    "discoveries of a Series": lambda: emtest.discoveries(pd.Series(Z, GENES)),
    "discoveries of genes": lambda: emtest.discoveries(deseq2(2 * Z)),
    "discoveries of a scan": lambda: emtest.discoveries(scan()),
    "discoveries after shuffles": lambda: emtest.discoveries(grouped()),
    "discoveries of images": lambda: emtest.discoveries(clustered()),
    "regions": lambda: emtest.regions(scan()),
    "clusters": lambda: emtest.regions(clustered()),
    "permutation_test": grouped,
    "permuted noise": lambda: grouped(X[20:]),
    "permuted frame": lambda: grouped(frame(), a_n=2, recentre=True),
    "permuted dataset": lambda: permuted(data := dataset(group_column="group"), **data.design),
    "small design": lambda: grouped(X[:, :6]),
    "welch": lambda: grouped(equal_var=False, blocks=SHEET.batch.to_numpy()),
    "pairs": lambda: grouped(pairs=SHEET.pair.to_numpy()),
    "trait": lambda: permuted(trait=SHEET.age.to_numpy(), moderated=True),
    "hidden factors": lambda: grouped(hidden_factors=1),
    "formula": lambda: permuted(frame(), formula="~ group + dose", samples=SHEET),
    "subjects": lambda: permuted(frame(), formula="~ group", samples=SHEET, subjects=SHEET.pair),
    "counts": lambda: grouped(emtest.log_counts(COUNTS)),
    "raw counts": lambda: grouped(COUNTS * np.tile([1, 3], 6)),
    "images": clustered,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    results = {name: make() for name, make in RESULTS.items()}
    # Each is pickled before its fields are read, as some of them are computed then.
    stored = {name: (pickle.dumps(result), plain(result)) for name, result in results.items()}
    with lzma.open(sys.argv[1], "wb") as file:
        pickle.dump(stored, file)
