"""The kinds of table that real tools write, and that are easy to misread."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import emtest
from emtest.io import ReadError, read_zscores, read_zscores_by
from tests.io.tables import BETA, IDS, SE, P, T, Z, read, table

EVERY_FIFTH = np.arange(200) % 5 == 0
WALD = {"gene": IDS, "log2FoldChange": BETA, "lfcSE": SE, "stat": Z, "pvalue": P}
ODD_SIGNS = np.where(abs(Z) < 0.5, -BETA, BETA)


def blanked(values, mark="NA"):
    return np.where(EVERY_FIFTH, mark, np.char.mod("%.12g", values))


def pvalues(z):
    return 2 * stats.norm.sf(abs(z))


def stacked(name, levels=("a", "b"), ids=IDS * 2):
    return {"gene": ids, name: np.repeat(levels, 200), "z": np.r_[Z, -Z / 2]}


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"": IDS, "mean": 1} | {k: blanked(WALD[k], "") for k in list(WALD)[1:]}, "missing"),
        (WALD | {"pvalue": blanked(P)}, "withdrawn"),
        (WALD | {"status": np.where(EVERY_FIFTH, "NOTEST", "OK")}, "'status'"),
        ({"beta": BETA, "se": SE, "EXTRA": np.where(EVERY_FIFTH, "TEST_FAIL", "NA")}, "'EXTRA'"),
        ({"OBS_CT": 9, "Z_STAT": Z, "ERRCODE": np.where(EVERY_FIFTH, "SEPARATION", ".")}, "ERR"),
    ],
)
def test_rows_without_a_result_are_counted(columns, reason):
    found = read(table(columns))
    np.testing.assert_allclose(found.z, Z[~EVERY_FIFTH])
    ((why, count),) = found.left_out.items()
    assert (reason in why, count) == (True, 40)


@pytest.mark.parametrize(
    "columns",
    [
        {"z": "NA", "x": Z},
        {"p": "NA", "beta": BETA, "t": T, "df": 12},
        {"z": Z, "p": np.where(P < 0.05, np.char.mod("%.9g", P), "NA")},
        {"Coef.": T * SE, "Std.Err.": SE, "t": T, "P>|t|": P},
        {"coef": BETA, "Prob > chi2": P},
        {"Score": BETA, "Score.SE": SE, "Score.Stat": Z, "Score.pval": P, "Est": Z, "Est.SE": 1},
        {"logFC_day3": BETA, "PValue_day3": P, "adj.P.Val_day3": P**0.5},
        {"logFC": BETA, "limma_pvalue": P, "p_het": P[::-1]},
        {"all_inv_var_meta_beta": BETA, "all_inv_var_meta_sebeta": SE},
        {"scores": Z, "logfoldchanges": ODD_SIGNS, "pvals": P},
        {"scores": T, "logfoldchanges": ODD_SIGNS, "pvals": P},
        {"Effect": np.exp(BETA), "Pval": P},
        {"beta": np.exp(BETA), "se": SE},
        {"gene": IDS, "cluster": np.arange(200) % 4, "z": Z},
        {"gene": np.repeat(IDS[:100], 2), "up": np.where(Z > 0, "yes", "no"), "z": Z},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_what_the_user_meant(columns):
    found = read(table(columns))
    np.testing.assert_allclose(found.z, Z, atol=1e-8)
    unconfirmed = list(columns)[-1] in ("all_inv_var_meta_sebeta", "se")
    assert [finding.code for finding in found.findings] == ["maybe_t"] * unconfirmed


def test_partners_share_an_affix():
    columns = {"beta_A": BETA, "se_A": SE, "p_A": P, "beta_B": -BETA, "se_B": SE / 2}
    with pytest.raises(ReadError, match=r"'beta_A'.*'beta_B'.*--effect"):
        read(table(columns))
    np.testing.assert_allclose(read(table(columns), effect="beta_B").z, -2 * Z)
    np.testing.assert_allclose(read(table(columns | {"beta": -BETA}), p="p_A").z, Z)
    with pytest.raises(ReadError, match="no column is known"):
        read(table({"my_beta": BETA, "my_p": np.roll(P, 1)}))
    with pytest.raises(ReadError, match="--odds-ratio"):
        read(table({"Effect": np.exp(BETA), "p": P}), effect="Effect")


@pytest.mark.parametrize(
    "columns",
    [
        stacked("contrast", ids=np.arange(400)),
        stacked("cluster", (0, 1)),
        stacked("stimulus"),
        {name: values for name, values in stacked("tissue").items() if name != "gene"},
    ],
)
def test_stacked_results_are_refused_by_name(columns, rng):
    name = list(columns)[-2]
    header, *rows = table(columns).splitlines(keepends=True)
    for lines in (rows, rng.permutation(rows)):
        with pytest.raises(ReadError, match=f"told apart by '{name}'"):
            read(header + "".join(lines))
    first, second = read_zscores_by(io.BytesIO(table(columns).encode()), name).values()
    np.testing.assert_array_equal(np.r_[first.z, second.z], columns["z"])
    np.testing.assert_array_equal(read(table(columns), where={name: columns[name][0]}).z, Z)
    assert len(read(table(columns), pooled=True)) == 400


def test_where_and_by_in_the_command(command):
    Path("t.tsv").write_text(table(stacked("term", ("../a", "b")) | {"site": [1, 2] * 200}))
    options = ["run", "t.tsv", "--json", "--where", "site=1.0"]
    out = command(*options, "--by", "term", "--discoveries", "d.csv")[1]
    records = list(map(json.loads, out.splitlines()))
    assert [(r["by"]["value"], r["n"], r["rows"]) for r in records] == [
        ("../a", 100, 200),
        ("b", 100, 200),
    ]
    assert pd.read_csv("d..._a.csv").id.tolist() == IDS[::2]
    assert json.loads(command(*options, "--where", "site=2", "--where", "term=b")[1])["n"] == 200
    assert "among '../a', 'b' with --where" in command(*options, "--where", "term=c")[2]


def test_repeated_rows_are_a_finding():
    columns = {"": np.arange(600), "SNP": np.repeat(IDS, 3), "z": np.repeat(Z, 3)}
    assert "repeats" in [finding.code for finding in emtest.diagnose(read(table(columns)))]


def untestable_tables():
    rng = np.random.default_rng(0)
    z, se = rng.normal(size=3000), rng.lognormal(-1.5, 1, 3000)
    full = pd.DataFrame({"logFC": z * se, "lfcSE": se, "pvalue": pvalues(z)})
    margin = 0.3 * se
    towards = stats.norm.sf((abs(z * se) - margin) / se) + stats.norm.sf(abs(z) + 0.3)
    wide = stats.norm.sf(abs(z) - 1) + stats.norm.sf(abs(z) + 1)
    return {
        "by p": full[full.pvalue < 0.2],
        "by fold change": full[abs(full.logFC) > 0.1].drop(columns="lfcSE"),
        "best rows": full.assign(pval_perm=0.5),
        "at 1": full.assign(pvalue=np.minimum(1, 2 * stats.norm.sf(abs(z) - 0.1 / se))),
        "towards 1": full.assign(pvalue=wide),
        "no statistic": full[["logFC"]].assign(
            pvalue=stats.norm.sf(abs(z) - 0.15 / se) + stats.norm.sf(abs(z) + 0.15 / se)
        ),
        "limma's treat": full.drop(columns="lfcSE").assign(t=z * (abs(z) > 0.3), pvalue=towards),
        "rank test": full.drop(columns="lfcSE").assign(
            pvalue=rng.choice([0.1, 0.2, 0.4, 0.7, 1], 3000)
        ),
    }


@pytest.mark.parametrize("name", untestable_tables())
def test_tables_that_cannot_be_tested(name):
    assert emtest.evidence(read_zscores(untestable_tables()[name])).verdict == "unreliable"


def outcome(content):
    try:
        found = read(content)
    except ReadError as error:
        return str(error)
    return np.sort(found.z).tolist(), found.method, found.left_out, found.findings, found.notes


@given(
    st.sampled_from(["one-sided", "t", "rounded", "late"]),
    st.integers(0, 2**32),
)
def test_the_order_of_the_rows_never_matters(kind, seed):
    rng = np.random.default_rng(seed)
    z, se = np.sort(rng.normal(size=3200)), rng.uniform(0.01, 0.1, 3200)
    columns = {
        "one-sided": {"beta": z * se, "p": stats.norm.sf(z)},
        "t": {"beta": z * se, "se": se, "p": 2 * stats.t.sf(abs(z), 400)},
        "rounded": {"beta": (z * se).round(2), "p": pvalues(z).round(3)},
        "late": {"z": np.where(z > -0.3, np.char.mod("%.6g", z), "NA"), "t": z, "df": 50},
    }[kind]
    header, *rows = table(columns, style=".4g").splitlines(keepends=True)
    orders = rows, rng.permutation(rows), [rows[i] for i in np.argsort(abs(z))]
    first, *others = (outcome(header + "".join(order)) for order in orders)
    assert others == [first, first]
    assert ("one-sided" in first) == (kind == "one-sided")


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_data_frames(make):
    frame = make({"gene": IDS, "beta": np.where(EVERY_FIFTH, np.nan, BETA), "se": SE})
    found = read_zscores(frame.set_index("gene") if make is pd.DataFrame else frame, ids=True)
    np.testing.assert_allclose(found.z, Z[~EVERY_FIFTH])
    assert (found.ids[0].as_py(), found.left_out) == ("g1", {"missing value": 40})


def test_small_pvalues_alone_do_not_look_one_sided():
    assert len(read(table({"beta": abs(BETA), "p": P / 4}))) == 200


def test_pvalues_that_are_bolder_at_large_effects_are_no_threshold():
    z = Z * (0.9 + 0.2 * abs(Z))
    assert read(table({"beta": BETA, "se": SE, "p": pvalues(z)})).findings == ()


@pytest.mark.parametrize(
    ("column", "n_repeated", "is_stacked"),
    [("tissue", 8, False), ("tissue", 12, True), ("part", 50, False), ("part", 70, True)],
)
def test_a_stack_needs_more_repeated_identifiers_without_a_telling_name(
    column, n_repeated, is_stacked
):
    genes = IDS[:-n_repeated] + IDS[:n_repeated]
    labels = ["a"] * (len(IDS) - n_repeated) + ["b"] * n_repeated
    content = table({"gene": genes, column: labels, "z": Z})
    if is_stacked:
        with pytest.raises(ReadError, match="stacked"):
            read(content)
    else:
        assert read(content).z.size == Z.size
