"""Every argument of every public function changes something."""

import inspect
import io
from concurrent.futures import ThreadPoolExecutor

import nibabel
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import emtest
from emtest import fast, reference, study
from emtest._core import parallel, progress
from tests.io.tables import BETA, IDS, SE, P, T, Z, table

pytestmark = pytest.mark.filterwarnings("ignore::emtest.EmtestWarning")

MODEL = emtest.Mixture(0.1, 3.5)
SCORES, OTHER = MODEL.rvs(120, rng=0), MODEL.rvs(120, rng=1)
X, GROUPS = np.random.default_rng(0).normal(size=(100, 8)), np.arange(8) // 4
EM = {"alphas": (0.4, 0.1), "k": 6, "a_n": 9.0}
PROOF = {"certify": True}
RUNNING = {"workers": 3, "executor": "pool", "progress": True}
SEEDED = {"rng": 1, "n_resamples": 31} | RUNNING
SAMPLE = {"z": OTHER, "nan_policy": ({"z": np.r_[SCORES, np.nan]}, "omit")}
BATCH = SAMPLE | {"axis": ({"z": SCORES.reshape(10, 12)}, None), "keepdims": True}
BY = {"by": np.arange(120) % 2}
DESIGN = {
    "x": X[::-1] * X,
    "groups": GROUPS[::-1] * (np.arange(8) > 0),
    "equal_var": False,
    "trait": ({"groups": None}, X[0]),
    "one_sample": ({"groups": None}, True),
    "covariates": X[0],
    "pairs": np.arange(8) % 4,
    "moderated": True,
    "mask": np.ones(1),
    "blocks": np.arange(8) % 2,
    "formula": ({"groups": None, "samples": {"a": X[0], "b": X[1]}}, "~ a"),
    "samples": ({"groups": None, "formula": "~ a"}, {"a": X[0]}),
    "term": ({"groups": None, "formula": "~ a + b", "samples": {"a": X[0], "b": X[1]}}, "a"),
    "compare": ({"groups": None, "formula": "~ C(a)", "samples": {"a": GROUPS}}, (1, 0)),
    "reference": ({"groups": None, "formula": "~ C(a)", "samples": {"a": GROUPS}}, {"a": 1}),
    "subjects": np.arange(8) // 2,
    "hidden_factors": 1,
    "match": ({"x": pd.DataFrame(X), "groups": pd.Series(GROUPS)[::-1]}, "order"),
    "accept": ({"x": np.rint(50 * X**2)}, "counts"),
}
POWER = EM | SEEDED | {"significance": 0.3, "test": "mlrt_normal", "critical": "simulated"}
POWER |= {"k": ({"alphas": (0.001,), "critical": "simulated", "significance": 0.3}, 60)}
POWER |= {"mixture": emtest.Mixture(0.2, 2), "penalty": ({"test": "mlrt_normal"}, 300.0)}
ASSUMED = {
    "dependence": "correlated",
    "tails": "heavy",
    "blocks": np.arange(120) // 4,
    "diagnostics": ({"z": abs(SCORES)}, False),
    "accept": ({"z": abs(SCORES)}, "unsigned"),
    "null": "fitted",
}
BRAINS = [
    emtest.io.read_zscores(nibabel.Nifti1Image(z.reshape(4, 5, 6), np.eye(4)))
    for z in (SCORES, OTHER)
]
SIMULATED = {"n_resamples": 30, "rng": 0}
DISCREPANCIES = np.array([[0.3, 0.4], [0.1, 0.15], [-0.1, 0.0]]).T
TUNING = {"sizes": (100, 200), "a_values": (1.5, 4, 20)}
OTHER_TUNING = {"sizes": (110, 200), "a_values": (2, 4, 20), "floor": 0.0}

# A function's usual arguments, and for each argument another value. A pair that starts with a dict
# also changes some of the usual ones.
CASES = {
    fast.em_test: ({"z": SCORES}, BATCH | BY | EM | PROOF | {"workers": 3}),
    reference.em_test: ({"z": SCORES, "alphas": (0.2,)}, BATCH | BY | EM | PROOF),
    **{
        getattr(module, name): ({"z": SCORES}, BATCH | {"penalty": 40.0} | more)
        for module, more in ((fast, {"workers": 3}), (reference, {}))
        for name in ("mlrt_normal", "d_test_normal", "mlrt_beta", "d_test_beta")
    },
    emtest.signal_share: (
        {"z": SCORES},
        SAMPLE | BY | {"axis": BATCH["axis"], "null": "theoretical", "confidence_level": 0.5},
    ),
    emtest.null_distribution: ({}, {"alphas": (0.4,)}),
    emtest.evidence: ({"z": SCORES}, SAMPLE | EM | {"significance": 1e-9, "workers": 3} | ASSUMED),
    **{
        module.block_test: (
            {"z": SCORES, "blocks": np.arange(120) // 4},
            SAMPLE
            | {
                "blocks": np.arange(120) % 9,
                "nan_policy": ({"z": np.r_[SCORES[1:], np.nan]}, "omit"),
            },
        )
        for module in (fast, reference)
    },
    emtest.regions: (
        {
            "found": np.r_[9, SCORES[1:]],
            "chromosome": [1] * 120,
            "position": 10**6 * np.arange(1, 121),
        },
        {"found": OTHER, "chromosome": [2] * 120, "position": np.arange(1, 121), "window": 10**7},
    ),
    emtest.maps: ({"found": BRAINS[0]}, {"found": BRAINS[1]}),
    emtest.quick_start: ({}, {}),
    emtest.compile_kernels: ({}, {"progress": False}),
    fast.rival_tests: ({"z": SCORES}, {"z": OTHER, "signed": False, "workers": 3}),
    study.police_example: ({"z": SCORES}, {"z": OTHER}),
    emtest.diagnose: ({"z": np.r_[Z - Z.mean(), 12]}, SAMPLE | {"significance": 1e-99}),
    emtest.discoveries: (
        {"z": np.r_[9, SCORES[1:]]},
        SAMPLE | {"fdr": 0.3, "null": (0, 2), "method": "bh", "significance": 1e-9},
    ),
    fast.estimate_mixture: ({"z": SCORES}, SAMPLE | {"a_n": 9.0}),
    reference.estimate_mixture: ({"z": SCORES}, SAMPLE | {"a_n": 9.0}),
    emtest.monte_carlo_test: (
        {"z": SCORES} | SIMULATED,
        SAMPLE | EM | SEEDED | {"null": [OTHER], "axis": ({"null": MODEL.rvs((120, 120), 0)}, 0)},
    ),
    emtest.z_from_t: ({"t": 2, "df": 5}, {"t": 3, "df": 6}),
    emtest.z_from_p: ({"p": 0.2, "sign": 1}, {"p": 0.3, "sign": -1, "neg_log10": True}),
    emtest.log_counts: ({"x": X**2 * 99}, {"x": X**4 * 99, "min_count": 90}),
    emtest.z_from_groups: ({"x": X, "groups": GROUPS}, DESIGN),
    emtest.permutation_test: (
        {"x": X, "groups": GROUPS} | SIMULATED,
        DESIGN
        | EM
        | SEEDED
        | {
            "diagnostics": ({"x": np.rint(50 * X**2)}, False),
            "significance": 0.999,
            "null": "fitted",
            "recentre": True,
            "cluster_threshold": 2,
            "tfce": True,
        },
    ),
    emtest.power: ({"mixture": emtest.Mixture(0.1, 2), "n": 100} | SIMULATED, POWER | {"n": 110}),
    emtest.sample_size: (
        {"mixture": emtest.Mixture(0.3, 3), "significance": 0.2} | SIMULATED,
        POWER | {"power": 0.95, "largest": 10},
    ),
    study.fit_tuning: ({"y": DISCREPANCIES} | TUNING, OTHER_TUNING | {"y": 2 * DISCREPANCIES}),
    study.tune: (
        TUNING | SIMULATED | {"significance": 0.4},
        OTHER_TUNING | SEEDED | {"alphas": (0.4,), "k": 60, "significance": 0.5},
    ),
    study.size_table: (
        {"sizes": (100,), "levels": (0.5,)} | SIMULATED,
        SEEDED | {"sizes": (110,), "levels": (0.4,)},
    ),
    study.reproduce: ({"table": 2} | SIMULATED, SEEDED | {"table": 1}),
    emtest.plot: (
        {"z": SCORES},
        SAMPLE
        | {"kind": "qq", "ax": None, "fit": MODEL, "title": "A", "regions": "any"}
        | {"discoveries": emtest.discoveries(SCORES)},
    ),
}
COLUMNS = {"gene": IDS, "a": Z, "b": BETA, "c": SE, "d": P, "e": -np.log10(P), "f": np.exp(BETA)}
COLUMNS |= {"TEST": ["ADD", "SEX"] * 100, "beta": BETA + 1e-3, "pvalue": P**2}
TEXT, STACKED = table(COLUMNS).encode(), b"term,z\n" + b"a,1\nb,-1\n" * 9
READING = {
    "file": b"z\n1\n",
    **{"z": "a", "t": ({"df": 9}, "a"), "df": ({"file": table({"t": T}).encode()}, 9)},
    **{
        "effect": "a",
        "odds_ratio": "f",
        "se": "c",
        "p": "d",
        "neg_log10_p": "e",
        "ln_p": "e",
        "min_maf": 0.1,
        "volume": 1,
        "chromosome": "a",
        "position": "c",
        "ids": "c",
    },
    **{"term": "SEX", "where": {"gene": "g2"}, "pooled": ({"file": STACKED}, True)},
    **{"allow_unsigned": ({"file": b"p\n0.5\n"}, True), "separator": ",", "decimal": ","},
    **{"encoding": "utf-16", "header_line": 0, "mask": np.ones(1), "progress": True},
    "sheet": None,  # it needs a workbook, so test_formats has it
}
CASES[emtest.io.read_zscores] = {"file": TEXT}, READING
CASES[emtest.io.read_zscores_by] = (
    {"file": TEXT, "by": "TEST"},
    {"file": STACKED, "by": 1, "options": None},
)
PARTS = [emtest.io.read_zscores(io.BytesIO(text)) for text in (TEXT, b"z\n1\n")]
CASES[emtest.io.merge_zscores] = {"tables": PARTS}, {"tables": PARTS[:1]}
MATRIX = table({"gene": IDS[:100], **dict(zip("ijklmnoq", (99 * X.T**2).round(), strict=True))})
SHEET = {"sample": list("ijklmnoq"), "group": list("aaaabbbb"), "arm": list("uv") * 4, "age": X[0]}
SHEET |= {"pair": list("wxyz") * 2}
CASES[emtest.io.read_dataset] = (
    {"matrix": MATRIX.encode(), "groups": table(SHEET).encode()},
    {
        **{"matrix": MATRIX.replace("g1", "h1").encode(), "groups": b"i,a\nj,b\n"},
        **{"group_column": "arm", "compare": ("b", "a"), "trait_column": "age", "counts": True},
        **{"one_sample": True, "covariates": ["age"], "pair_column": "pair", "block_column": "arm"},
        **{name: READING[name] for name in ("sheet", "separator", "decimal", "encoding")},
        **{
            "mask": np.ones(1),
            "header_line": 0,
            "factors": ["age"],
            "match": "order",
            "where": {"arm": "u"},
            "missing": 0,
            "formula": "~ arm",
            "term": ({"formula": "~ arm + age"}, "arm"),
            "reference": ({"formula": "~ arm"}, {"arm": "v"}),
            "subject_column": "pair",
            "sample_columns": "x *",
            "min_count": ({"counts": True}, 90),
        },
    },
)


class CountingPool(ThreadPoolExecutor):
    used = False

    def submit(self, *arguments):
        self.used = True
        return super().submit(*arguments)


def described(result):
    if isinstance(result, dict) and "qvalue" in result:
        return result["z"].to_bytes()
    if isinstance(result, emtest.Regions):
        return repr([result.to_dict(), result.to_columns()])
    if hasattr(result, "figure"):
        lines = [line.get_ydata() for line in result.lines]
        return repr([lines, result.get_title()])
    if hasattr(result, "to_dict") and not isinstance(result, emtest.ZScores | emtest.io.Dataset):
        return repr(result.to_dict())
    return repr(getattr(result, "__dict__", result))


def outcome(function, arguments, monkeypatch):
    """The result or the error, with what the call did with its threads and its progress bar."""
    seen, cores, show = [], parallel.check_count, progress.Progress.__init__
    arguments = {k: io.BytesIO(v) if isinstance(v, bytes) else v for k, v in arguments.items()}
    if function is emtest.plot:
        arguments["ax"] = ours = Figure().subplots()
    with monkeypatch.context() as patch, CountingPool(1) as pool:
        patch.setattr(parallel, "check_count", lambda *a: seen.append(a[1]) or cores(*a))
        patch.setattr(progress.Progress, "__init__", lambda *a: seen.append(a[-1]) or show(*a))
        try:
            result = function(**arguments | ({"executor": pool} if "executor" in arguments else {}))
        except ValueError as error:
            return str(error)
    assert function is not emtest.plot or result is ours
    return described(result), set(seen), pool.used


@pytest.mark.parametrize(
    "function", CASES, ids=lambda f: f"{f.__module__.split('.')[1]}.{f.__name__}"
)
def test_no_argument_is_ignored(function, monkeypatch):
    usual, others = CASES[function]
    assert set(others) == set(inspect.signature(function).parameters)
    first, ignored = outcome(function, usual, monkeypatch), []
    assert not isinstance(first, str), first
    for name, value in others.items():
        setting, value = (
            value if isinstance(value, tuple) and isinstance(value[0], dict) else ({}, value)
        )
        if value is not None or setting:
            before = outcome(function, usual | setting, monkeypatch) if setting else first
            ignored += [name] * (
                outcome(function, usual | setting | {name: value}, monkeypatch) == before
            )
    assert ignored == []


def test_every_public_function_is_covered():
    """The reference's equations are checked one by one, in tests/reference."""
    modules = (emtest, fast, study, emtest.io)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    assert {each for each in public if inspect.isfunction(each)} <= set(CASES)
