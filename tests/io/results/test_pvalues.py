"""The p-values give each score's size, and the other columns its sign."""

import re

import numpy as np
import pytest
from scipy import stats

import emtest
from emtest.io import ReadError
from tests.io.tables import BETA, IDS, SE, P, T, Z, read, table

TOP = abs(Z) > 2.6
BROKEN = np.where(TOP, 4 * BETA, BETA)
OTHER_P = 2 * stats.norm.sf(abs(Z) * 1.2)


def text(values, blank=False):
    return np.where(blank, "NA", np.char.mod("%.12g", values))


def codes(found):
    return [finding.code for finding in found.findings]


LAYOUTS = {
    "corrected tail": {"BETA": BROKEN, "SE": SE, "p.value": P},
    "corrected tail, z": {"Z_STAT": BROKEN / SE, "LOG10_P": -np.log10(P)},
    "collapsed ratio": {"OR": np.exp(BETA), "SE": np.where(TOP, 90, SE), "P": P},
    "prefix": {"coef": BROKEN, "se": SE, "score_test_pval": P},
    "suffix": {"zscore": BROKEN / SE, "pval (two-sided)": P},
    "SAIGE": {"BETA": BROKEN, "SE": SE, "p.value.NA": OTHER_P, "p.value": P},
    "fastGWA": {"T": BETA * 9, "SE_T": SE * 7, "P_noSPA": OTHER_P, "BETA": BETA, "SE": SE, "P": P},
    "BOLT-LMM": {"BETA": BETA * 1.2, "SE": SE, "P_BOLT_LMM": P, "P_BOLT_LMM_INF": OTHER_P},
    "BOLT-LMM, infinitesimal": {"BETA": BETA, "SE": SE, "P_BOLT_LMM_INF": P},
    "genomic control": {"Effect": BETA * 1.2, "StdErr": SE, "P-value": OTHER_P, "P-value_GC": P},
    "corrected by it": {"Zscore": Z * 1.2, "P": OTHER_P, "P_GC_corrected": P},
    "Firth on hits": {"BETA": BETA, "P": np.where(TOP, P**3, P), "P_firth": text(P, ~TOP)},
    "ln as p": {"beta": BETA, "se": SE, "pvalue": np.log(P)},
    "ln by name": {"beta": BETA, "-ln(p)": -np.log(P)},
    "ln as log": {"t": T, "df": 12, "logP": np.log(P)},
    "log10 as p": {"beta": BROKEN, "se": SE, "P": -np.log10(P)},
    "one-sided pair": {"p_greater": stats.norm.sf(Z), "p_less": stats.norm.cdf(Z)},
    "pair by its effect": {"lfc": BETA, "p_a": stats.norm.cdf(Z), "p_b": stats.norm.sf(Z)},
    "pair with effects": {
        "neg|p": stats.norm.cdf(Z),
        "neg|lfc": BETA,
        "pos|p": stats.norm.sf(Z),
        "pos|lfc": BETA,
    },
    "one-sided beside z": {"z": Z, "p": stats.norm.sf(abs(Z))},
    "a frequency called p": {"z": Z, "p": np.roll(P, 1)},
    "blank on hits": {"logFC": text(BETA, TOP), "t": T, "P.Value": P},
    "enrichment": {"NES": np.sign(Z) * (1 + abs(Z) / 4), "pvalue": P},
    "b and its error": {"b": BETA, "b_se": SE, "wald": Z**2, "p": P},
    "the one model": {"A1": "G", "TEST": "DOM-CONDTL", "BETA": BETA, "LOG10P": -np.log10(P)},
    "two-part names": {"x:z": Z, "x:fdr": P**0.5, "x:wald-pvalue": P, "x:beta": BETA},
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    found = read(table({"id": IDS} | LAYOUTS[name]))
    np.testing.assert_allclose(found.z, Z, atol=1e-6)
    assert set(codes(found)) <= {"no_frequencies"}


def test_a_few_corrected_rows_of_a_long_file(rng):
    z = rng.normal(size=30_000)
    wald = np.where(abs(z) > 3.7, 3 * z, z)
    content = table({"beta": wald / 8, "se": 0.125, "p": 2 * stats.norm.sf(abs(z))}, style=".6g")
    found = read(content)
    np.testing.assert_allclose(found.z, z, atol=2e-5)
    assert found.notes[0].startswith(f"{np.sum(wald != z)} row(s) have a p-value that disagrees")
    assert codes(read(content, se="se")) == ["unconfirmed"]


def test_each_cure_for_logarithms_works():
    content = table({"beta": BETA, "pval": np.log(P)})
    with pytest.raises(ReadError, match=r"--neg-log10-p if it is 10, or as --ln-p"):
        read(content)
    np.testing.assert_allclose(read(content, ln_p="pval").z, Z, atol=1e-8)
    with pytest.raises(ReadError, match="natural logarithms; pass --ln-p"):
        read(table({"beta": BETA, "se": SE, "q1": np.log(P)}), neg_log10_p="q1")


def test_an_unclear_choice_names_the_candidates_and_its_cure_works():
    content = table({"beta": BETA, "se": SE, "p_lrt": P, "p_score": OTHER_P})
    with pytest.raises(ReadError, match=r"'p_lrt' and 'p_score'.*--p"):
        read(content)
    np.testing.assert_allclose(read(content, p="p_lrt").z, Z, atol=1e-8)


def test_hits_without_any_sign_void_a_no():
    found = read(
        table({"logFC": text(np.r_[BETA / 9, 1], np.arange(201) == 200), "p": np.r_[P**0.6, 1e-9]})
    )
    result = emtest.evidence(found)
    assert (result.verdict, "strongest rows are missing" in result.conclusion) == (
        "unreliable",
        True,
    )


def test_a_large_score_without_a_pvalue_gets_a_caution():
    given = text(np.r_[P, 0.5], np.r_[~TOP, True])
    assert codes(read(table({"z": np.r_[Z, 9], "p": given}))) == ["unconfirmed"]
    failed = {"beta": np.r_[BETA, 0.1], "se": np.r_[SE, 1], "p": np.r_[P, 0]}
    assert codes(read(table(failed))) == ["unconfirmed"]


@pytest.mark.parametrize(
    "columns",
    [
        {"log2FC": BETA, "t": T, "p": P},
        {"HR": np.exp(BETA), "p": P},
        {"beta": BETA, "se": SE, "mlog10p": -np.log10(P)},
    ],
)
def test_rows_filled_with_zeros_are_left_out(columns):
    found = read(table({name: np.r_[np.zeros(7), values] for name, values in columns.items()}))
    np.testing.assert_allclose(found.z, Z, atol=1e-8)
    assert (found.left_out, found.notes[1:]) == ({"not tested, and filled with zeros": 7}, ())


@pytest.mark.parametrize(
    ("separator", "row_names"),
    [("\t", False), ("\t", True), (",", False), (" ", True), ("  ", False)],
)
def test_a_repeated_header_is_skipped(separator, row_names):
    content = table({"gene": IDS, "logFC": BETA, "PValue": P}, separator)
    content = content.removeprefix("gene" + separator) if row_names else content
    header, *rows = content.splitlines(keepends=True)
    found = read("".join([header, *rows[:150], header, *rows[150:]]))
    np.testing.assert_allclose(found.z, Z, atol=1e-8)
    assert found.notes == ("Skipped 1 repeated header line(s) among the data.",)


def test_blank_rows_do_not_hide_stacked_analyses():
    content = table({"otu": IDS * 2, "part": np.repeat(["u", "v"], 200), "z": np.r_[Z, -Z / 2]})
    with pytest.raises(ReadError, match="told apart by 'part'") as caught:
        read(content + "NA\tNA\tNA\n")
    column, value = re.search(r"--where '(\w+)=(\w+)'", str(caught.value)).groups()
    assert len(read(content + "NA\tNA\tNA\n", where={column: value})) == 200


def test_the_identifier_is_the_column_that_identifies():
    symbols = ["" if i % 3 == 0 else f"G{i // 4}" for i in range(200)]
    columns = {"trend": np.where(Z > 0, "up", "down"), "gene": symbols, "accession": IDS}
    found = read(table(columns | {"logFC": BETA, "p": P.round(2).clip(0.01)}), ids=True)
    assert (found.ids.to_pylist(), codes(found)) == (IDS, [])


def test_spaces_in_the_later_labels_of_a_tabbed_file():
    labels = ["short"] * 40 + ["two words", "short"] * 80
    np.testing.assert_allclose(read(table({"label": labels, "gene": IDS, "z": Z})).z, Z)


@pytest.mark.parametrize("marker", ["lfsr", "s_value"])
def test_shrunken_effects_are_no_scores(marker):
    result = emtest.evidence(read(table({"estimate": BETA, "se": SE, marker: P})))
    assert (result.verdict, "shrunken" in result.conclusion) == ("unreliable", True)


def test_a_failed_final_test_is_not_filled_from_a_preliminary_one():
    final = text(P * 0.9, blank=np.arange(P.size) < 5)
    found = read(table({"id": IDS, "BETA": BETA, "P_SPA": final, "P_noSPA": P}))
    assert found.left_out == {"missing value": 5}
    np.testing.assert_allclose(abs(found.z), stats.norm.isf(0.45 * P[5:]), rtol=1e-5)


def screen(rng, n_down, n_up):
    """As in a CRISPR screen: away from the hits, the two p-values are unrelated."""
    down, up, lfc = rng.random(2000), rng.random(2000), rng.normal(0, 0.3, 2000)
    down[:n_down], up[:n_down], lfc[:n_down] = 1e-7, rng.uniform(0.99, 1, n_down), -4
    up[2000 - n_up :], down[2000 - n_up :], lfc[2000 - n_up :] = 1e-7, rng.uniform(0.99, 1, n_up), 4
    return down, up, lfc


@pytest.mark.parametrize("hits", [(20, 40), (30, 0), (0, 30)])
@pytest.mark.parametrize("form", ["{}|p-value", "{}.p.value", "p_{}"])
@pytest.mark.parametrize("has_effects", [True, False])
def test_a_pvalue_for_each_direction_keeps_the_hits_of_both(form, hits, has_effects, rng):
    down, up, lfc = screen(rng, *hits)
    columns = {form.format("neg"): down, form.format("pos"): up}
    columns |= {
        form.replace("p-value", "lfc")
        .replace("p.value", "lfc")
        .replace("p_", "lfc_")
        .format(side): lfc
        for side in ("neg", "pos")
        if has_effects
    }
    z = read(table({"id": [f"g{i}" for i in range(2000)]} | columns)).z
    assert (np.sum(z < -5), np.sum(z > 5)) == hits


@pytest.mark.parametrize("names", [("p_over65", "p_under65"), ("p_model1", "p_model2")])
def test_two_models_or_a_flag_are_no_pair_of_directions(names, rng):
    for other in (rng.random(P.size), P**0.7):
        with pytest.raises(ReadError, match="could each be the final p-value"):
            read(table({"id": IDS, names[0]: P, names[1]: other}), allow_unsigned=True)
    flagged = {"id": IDS, "beta": BETA, "p": P, "p_significant": (P < 0.2).astype(int)}
    np.testing.assert_allclose(read(table(flagged)).z, Z)


@pytest.mark.parametrize("forms", [("<.001", "{}"), ("p < 0.001", "p = {}"), ("≤0,001", "{}")])
def test_a_bound_is_a_pvalue_of_at_most_that_size(forms):
    z = np.r_[Z[abs(Z) < 3], 4, -6, 9]
    cells = [forms[1].format(f"{p:.3f}") for p in 2 * stats.norm.sf(abs(z[:-3]))] + [forms[0]] * 3
    cells = [cell.replace(".", ",") for cell in cells] if "," in forms[0] else cells
    found = read(table({"beta": z / 8, "p": cells}))
    np.testing.assert_allclose(found.z[-3:], np.sign(z[-3:]) * stats.norm.isf(0.0005))
    assert "3 p-value(s) are bounds" in " ".join(found.notes)
    np.testing.assert_allclose(read(table({"beta": z / 8, "se": 0.125, "p": cells})).z, z)


def test_a_column_of_variances_gives_the_errors():
    np.testing.assert_allclose(read(table({"effect": BETA, "variance": SE**2}), df=np.inf).z, Z)


def test_blank_fold_changes_are_no_filter():
    changes = text(Z, blank=abs(Z) < 0.5)
    found = read(table({"gene": IDS, "scores": Z, "logfoldchanges": changes, "pvals": P}))
    assert (len(found), codes(found)) == (200, [])


def test_a_long_table_is_judged_as_a_short_one_is(rng):
    z = rng.normal(size=150_000)
    final = np.full(z.size, "NA", dtype=object)
    final[-1] = "1e-400"
    columns = {"id": np.arange(z.size).astype(str), "beta": z, "P": 2 * stats.norm.sf(abs(z))}
    found = read(table(columns | {"P_SPA": final}))
    np.testing.assert_allclose(abs(found.z), np.r_[abs(z[:-1]), 42.826406], rtol=1e-6)
    assert emtest.discoveries(found).to_frame().id.iloc[-1] == "149999"
    header, body = table({"gene": columns["id"], "z": z}).split("\n", 1)
    assert codes(read(f"{header}\n{body}{body}")) == ["repeats"]
