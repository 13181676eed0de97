"""Which columns the reader takes, and what it refuses to guess."""

import numpy as np
import pytest
from scipy import stats

import emtest
from emtest.io import ReadError, UnsignedError, read_zscores
from tests.helpers import EXPECTED, SAMPLES
from tests.io.tables import BETA, IDS, SE, P, T, Z, read, table

OR, LOG_P = np.exp(BETA), -np.log10(P)
CHI2 = stats.chi2.isf(P, 3)

LAYOUTS = {
    "edgeR": {"logFC": BETA, "logCPM": 5.0, "LR": Z**2, "PValue": P, "FDR": P**0.5},
    "edgeR F": {"logFC": BETA, "F": T**2, "PValue": P},
    "DESeq2 LRT": {"log2FoldChange": BETA, "lfcSE": 0.1, "stat": CHI2, "pvalue": P, "padj": P},
    "DESeq2 shrunk": {"log2FoldChange": BETA / 2, "lfcSE": SE, "pvalue": P},
    "t called stat": {"stat": T, "pvalue": P},
    "t called z": {"z": T, "p": P},
    "t as effect and se": {"Estimate": T * SE, "Std. Error": SE, "Pr(>|t|)": P},
    "t and df": {"t": T, "df": 12},
    "PLINK 1.9 linear": {"SNP": IDS, "TEST": "ADD", "BETA": BETA, "STAT": T, "P": P},
    "PLINK 1.9 logistic": {"SNP": IDS, "TEST": "ADD", "OR": OR, "STAT": Z, "P": P},
    "PLINK 1.9 assoc": {"SNP": IDS, "F_A": 0.2, "F_U": 0.3, "CHISQ": Z**2, "P": P, "OR": OR},
    "PLINK 2 linear": {"#CHROM": 1, "BETA": T * SE, "SE": SE, "T_STAT": T, "LOG10_P": LOG_P},
    "PLINK 2 dominant": {"#CHROM": 1, "TEST": "DOM", "OR": OR, "LOG(OR)_SE": SE},
    "REGENIE": {"ID": IDS, "BETA": BETA, "SE": SE, "CHISQ": Z**2, "LOG10P": LOG_P, "EXTRA": "NA"},
    "METAL": {
        "Effect": BETA.round(2) + np.sign(Z) / 100,
        "StdErr": SE,
        "P-value": P,
        "HetPVal": 0.5,
    },
    "METAL log": {"MarkerName": IDS, "Effect": BETA, "StdErr": SE, "log(P)": -LOG_P},
    "METAL weights": {"Weight": 900, "Zscore": Z, "P-value": P, "Direction": "+-?"},
    "GWAS-SSF ratio": {"beta": "NA", "hazard_ratio": OR, "neg_log_10_p_value": LOG_P},
    "one unnamed column": {"gene": IDS, "x": Z},
    "coordinates": {"X": 1, "Y": 2, "Z": 3, "z-stat": Z},
    "a repeated column": {"z": Z, "zscore": Z},
}


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("inputs")])
def test_the_sample_files(name):
    result = emtest.em_test(read_zscores(SAMPLES / name, encoding="cp1252"))
    assert result.n == EXPECTED[name]["n"]
    assert result.statistic == pytest.approx(EXPECTED[name]["statistic"], abs=1e-4)


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name, separator):
    np.testing.assert_allclose(read(table(LAYOUTS[name], separator)).z, Z, atol=1e-8)


def test_a_t_is_not_taken_for_z_when_the_first_rows_cannot_tell():
    t = np.sort(np.r_[np.linspace(0, 0.01, 1500), np.abs(T)]) * np.resize([1, -1], 1700)
    found = read(table({"stat": t, "p": 2 * stats.t.sf(abs(t), 12)}, style=".3g"))
    np.testing.assert_allclose(found.z, emtest.z_from_t(t, 12), atol=0.003)


def test_the_more_precise_columns_are_used():
    def digits(values, count):
        return [f"{value:.{count}g}" for value in values]

    for effect_digits, p_digits in ((6, 3), (3, 6)):
        se = SE * np.pi
        columns = {"beta": digits(Z * se, effect_digits), "se": digits(se, effect_digits)}
        np.testing.assert_allclose(
            read(table(columns | {"p": digits(P, p_digits)})).z, Z, atol=5e-5
        )


def test_covariate_rows_are_not_variants():
    columns = {
        "A1": "G",
        "TEST": ["AGE", "ADD", "SEX"] * 200,
        "Z_STAT": np.c_[Z + 9, Z, -Z].ravel(),
    }
    found = read(table(columns, "   "))
    np.testing.assert_array_equal(found.z, Z)
    assert (found.rows, found.left_out) == (600, {"TEST is not ADD": 400})
    np.testing.assert_array_equal(read(table(columns), term="sex").z, -Z)


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ({"a": Z, "b": -Z}, {"z": "B"}, -Z),
        ({"a": Z, "b": -Z}, {"z": 1}, Z),
        ({"t": T}, {"df": 12}, Z),
        ({"score": T, "k": 12}, {"t": "score", "df": "k"}, Z),
        ({"beta": T * SE, "se": SE}, {"df": 12}, Z),
        ({"z": -Z, "beta": BETA, "mine": P}, {"p": "mine"}, Z),
        ({"z": 2 * Z, "beta": BETA, "mine": SE}, {"se": "mine"}, Z),
        ({"ratio": OR, "logp": LOG_P}, {"odds_ratio": "ratio", "neg_log10_p": "logp"}, Z),
        ({"p": P}, {"allow_unsigned": True}, abs(Z)),
    ],
)
def test_explicit_columns(columns, options, expected):
    np.testing.assert_allclose(read(table(columns), **options).z, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"t": T}, "t statistics.*--df"),
        ({"beta": T * SE, "se": SE, "t": T}, "t statistics.*--df"),
        ({"stat": T}, "could be z, t or chi-square.*--z"),
        ({"moderated t (day 3)": T}, "no column is known"),
        ({"CHISQ": Z**2}, "not a z-score"),
        ({"logFC": BETA}, "no column is known"),
        ({"logFC": BETA, "adj.P.Val": P}, "adjusted"),
        ({"z": Z, "zstat": -Z}, "'z' and 'zstat'.*--z"),
        ({"z_a": Z, "z_b": -Z}, "--z.*'z_a', 'z_b'"),
        ({"x": 1, "y": 2, "z": Z}, "no column is known"),
        ({"beta": BETA, "logFC": -BETA, "p": P}, "--effect"),
        ({"beta": BETA, "logp": LOG_P}, "base"),
        ({"beta": BETA, "p": stats.norm.sf(Z)}, "one-sided"),
        ({"value": P}, "may hold p-values"),
        ({"A1": "G", "TEST": ["DOM", "REC"] * 100, "Z_STAT": Z}, "'DOM', 'REC' with --term"),
        ({"beta": BETA, "p": np.r_[P[:-1], 1.2]}, "line 201.*between 0 and 1"),
        ({"beta": BETA, "se": np.r_[-9, SE[1:]]}, "line 2:.*negative"),
        ({"z": np.r_[Z, np.inf]}, "line 202.*finite"),
    ],
)
def test_refusals(columns, message):
    with pytest.raises(ReadError, match=message):
        read(table(columns))


@pytest.mark.parametrize("columns", [{"p": P}, {"stat": CHI2, "p": P}, {"B": Z, "P.Value": P}])
def test_unsigned_pvalues_offer_the_beta_tests(columns):
    with pytest.raises(UnsignedError, match="Beta tests"):
        read(table(columns))


def test_pvalues_of_zero():
    underflow = read(table({"beta": np.r_[BETA, -1], "p": np.r_[P, 0]}))
    assert underflow.z[-1] == pytest.approx(-38.485, abs=1e-3)
    assert "exactly 0" in underflow.notes[0]
    rounded = read(table({"beta": np.r_[BETA, 1], "p": np.r_[P, 0]}, style=".3f"))
    assert rounded.z[-1] == pytest.approx(stats.norm.isf(0.00025 / 2))
    coarse = {"beta": np.r_[BETA.round(3), 5], "se": np.r_[SE, 0.1], "p": np.r_[P, 0]}
    assert read(table(coarse)).z[-1] == 50


def test_effects_that_are_rounded_to_zero_and_errors_of_zero():
    found = read(table({"beta": np.r_[BETA, 0, 0, 0], "p": np.r_[P, 0.9, 0.9, 1]}))
    np.testing.assert_allclose(found.z[-3:], [0.1257, -0.1257, 0], atol=1e-4)
    assert found.notes[0].startswith("2 effect(s)")
    found = read(table({"beta": np.r_[BETA, 1], "se": np.r_[SE, 0]}))
    assert (len(found), sum(found.left_out.values())) == (200, 1)


@pytest.mark.parametrize(
    ("columns", "first"),
    [
        ({"A1": "G", "SNP": ["rs0", "007", "rs2"]}, "007"),
        ({"chr": "X", "pos": [5, 6, 7]}, "X:6"),
        ({}, "2"),
    ],
)
def test_identifiers_follow_their_rows(columns, first):
    assert read(table(columns | {"z": ["NA", "1.5", "-2"]}), ids=True).ids[0].as_py() == first
