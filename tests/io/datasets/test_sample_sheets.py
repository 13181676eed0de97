import json
import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emtest
from tests.io.tables import table

NAMES = [f"s{i}" for i in range(12)]
X = np.random.default_rng(0).normal(8, 1, size=(120, 12)).round(3)
TWO, SEX = ["WT"] * 6 + ["KO"] * 6, ["M", "F"] * 6
THREE = ["WT"] * 4 + ["HET"] * 4 + ["KO"] * 4
MATRIX = table({"id": np.arange(1000, 1120), **dict(zip(NAMES, X.T, strict=True))})


@pytest.fixture
def permute(command):
    def run(sheet, *options, matrix=MATRIX):
        Path("x.tsv").write_bytes(matrix.encode())
        Path("g.csv").write_bytes(table({"sample": NAMES} | sheet, ",").encode())
        shared = ["--json", "--n-resamples", 19, "--discoveries", "d.csv"]
        status, out, err = command("permute", "x.tsv", "--groups", "g.csv", *shared, *options)
        return err if status else json.loads(out)

    return run


def test_a_nuisance_is_never_taken_unasked(permute):
    sheet = {"genotype": THREE, "Sex": SEX}
    assert "'genotype' has the group(s)" in permute(sheet)
    assert "--group-column" in permute({"sex": SEX, "seq_batch": THREE})
    record = permute(sheet, "--compare", "WT", "KO")
    assert (record["group_column"], record["groups"]) == ("genotype", {"WT": 4, "KO": 4})
    assert permute(sheet, "--compare", "F", "M")["group_column"] == "Sex"
    assert permute({"sex": SEX})["notes"] == []


def test_a_choice_among_several_lists_the_rest(permute):
    record = permute({"diet": TWO, "genotype": THREE})
    assert record["group_column"] == "diet"
    assert "'genotype' ('HET', 'KO', 'WT')" in record["notes"][0]


def test_compare_gives_the_second_minus_the_first(permute):
    for pair, sign in ((("KO", "WT"), 1), (("WT", "KO"), -1)):
        permute({"group": TWO}, "--compare", *pair)
        np.testing.assert_allclose(pd.read_csv("d.csv").z, sign * emtest.z_from_groups(X, TWO))


def test_spellings_of_one_label_are_merged(permute):
    forms = [unicodedata.normalize(form, "é") for form in ("NFC", "NFD")]
    record = permute(
        {"group": [*forms * 3, *["KO"] * 4, "ko", " KO "]}, "--compare", forms[1], "KO"
    )
    assert record["groups"] == {"é": 6, "KO": 6}
    assert ["'ko'" in note for note in record["notes"]] == [True]
    genotypes = {"group": ["AA"] * 4 + ["Aa"] * 4 + ["aa"] * 4}
    assert permute(genotypes, "--compare", "AA", "aa")["groups"] == {"AA": 4, "aa": 4}


def wrapped(kind):
    header, *rows = MATRIX.splitlines(keepends=True)
    if kind == "GEO":
        top = '!Series_title\t"A 5" dataset"\n\n!Sample_geo_accession\t' + "\t".join(NAMES)
        names = "\t".join(f'"{name}"' for name in ["ID_REF", *NAMES])
        body = "".join(rows)
        return f"{top}\n!series_matrix_table_begin\n{names}\n{body}!series_matrix_table_end\n"
    header, *rows = (row.replace("\t", "\tDescription\t", 1) for row in [header, *rows])
    if kind == "GCT 1.2":
        return "#1.2\n120\t12\n" + header + "".join(rows)
    about = "".join(
        f"{name}\tna" + f"\t{value}" * 12 + "\n" for name, value in (("age", 5), ("t", "x"))
    )
    return "#1.3\n120\t12\t1\t2\n" + header + about + "".join(rows)


@pytest.mark.parametrize("kind", ["GEO", "GCT 1.2", "GCT 1.3"])
def test_wrapped_matrices(permute, kind):
    content = wrapped(kind)
    for text in (content, content.replace("\n", "\r\n")):
        assert permute({"group": TWO}, matrix=text)["n"] == 120
        found = pd.read_csv("d.csv")
        np.testing.assert_allclose(found.z, emtest.z_from_groups(X, TWO))
        assert found.id[0] == 1000
    cut = "".join(content.splitlines(keepends=True)[:-5])
    assert "again" in permute({"group": TWO}, matrix=cut)


@pytest.fixture
def one_sample(command):
    def run(matrix, *options):
        Path("x.tsv").write_bytes(matrix.encode())
        shared = ["--one-sample", "--json", "--n-resamples", 19, "--discoveries", "d.csv"]
        status, out, err = command("permute", "x.tsv", *shared, *options)
        return err if status else json.loads(out)

    return run


@pytest.mark.parametrize("kind", ["GCT 1.2", "GCT 1.3"])
def test_the_annotations_of_a_gct_are_not_samples(one_sample, kind):
    record = one_sample(re.sub(r"(?<=\d\t)Description", "7.5", wrapped(kind)))
    assert record["n_samples"] == 12
    np.testing.assert_allclose(pd.read_csv("d.csv").z, emtest.z_from_groups(X, one_sample=True))


@pytest.mark.parametrize(
    ("name", "values", "oddity"),
    [
        ("x_mm", np.arange(120) - 60, "only whole numbers"),
        ("GC", np.linspace(0.3, 0.7, 120), "no negative value"),
        ("logFC", X.mean(axis=1) - 8, "the name of a statistic"),
    ],
)
def test_without_a_sheet_a_column_unlike_the_samples_is_refused(one_sample, name, values, oddity):
    changes = {"id": np.arange(120), **dict(zip("ABCDEFGHIJKL", X.T - 8, strict=True))}
    assert "'A', 'B'" in one_sample(table(changes))["notes"][0]
    assert f"'{name}' have {oddity}" in one_sample(table(changes | {name: values}))
    Path("samples.txt").write_text("".join(f"{letter}\n" for letter in "ABCDEFGHIJKL"))
    record = one_sample(table(changes | {name: values}), "--groups", "samples.txt")
    assert record["n_samples"] == 12


def statistic(**options):
    return pytest.approx(emtest.em_test(emtest.z_from_groups(X, TWO, **options)).statistic)


@pytest.mark.parametrize("header", [",name,group", "name,group"])
def test_row_numbers_are_not_the_names_of_numbered_samples(header, command):
    Path("x.tsv").write_text(table({str(i + 1): X[:, i] for i in range(12)}))
    order = np.random.default_rng(1).permutation(12)
    rows = (f"{row + 1},{i + 1},{TWO[i]}" for row, i in enumerate(order))
    Path("g.csv").write_text("\n".join([header, *rows]))
    out = command("permute", "x.tsv", "--groups", "g.csv", "--json", "--n-resamples", 19)[1]
    assert json.loads(out)["statistic"] == statistic()


def test_how_covariates_are_read(permute):
    codes, size = np.arange(12) % 3, 700 + 90 * np.arange(12) ** 1.1 // 1
    sheet = {"group": TWO, "plate": [f"{code}.0" for code in codes], "dose": codes}
    factor = statistic(covariates=codes.astype(str))
    record = permute(sheet, "--covariates", "plate")
    assert (record["statistic"], record["factor_levels"]) == (factor, {"plate": 3})
    assert permute(sheet, "--factors", "dose")["statistic"] == factor
    assert permute(sheet, "--covariates", "dose")["statistic"] == statistic(covariates=codes)
    sheet["reads"] = [f'"{value:,.0f}"' for value in size]
    assert permute(sheet, "--covariates", "reads")["statistic"] == statistic(covariates=size)
    sheet["reads"] = [f'"{value / 7:.2f}"'.replace(".", ",") for value in size]
    assert permute(sheet, "--covariates", "reads")["statistic"] == statistic(
        covariates=(size / 7).round(2)
    )
    sheet["reads"] = [f'"{value + 1000:,.0f}"' for value in size]
    assert "a decimal or a thousand" in permute(sheet, "--covariates", "reads")
    sheet["weight"] = ["61", "70", "82"] * 3 + ["61", "70", "tbd"]
    assert "'tbd' for 's11'" in permute(sheet, "--covariates", "weight")
    assert "did you mean 'weight'" in permute(sheet, "--covariates", "wieght")


def test_a_header_that_starts_like_the_matrix_is_kept(permute):
    matrix = MATRIX.replace("id", "sample", 1)
    record = permute({"group": TWO, "sex": SEX}, "--covariates", "sex", matrix=matrix)
    assert record["statistic"] == statistic(covariates=SEX)


@pytest.mark.parametrize(
    "path", [r"run_s1/star/\1_Aligned.out.bam", r"quant/\1/quant.sf", r"\1.CEL.gz"]
)
def test_columns_named_by_path(permute, path):
    assert (
        permute({"group": TWO}, matrix=re.sub(r"\b(s\d+)", path, MATRIX))["statistic"]
        == statistic()
    )


def test_counts_keep_their_identifiers_through_every_filter(permute):
    counts = np.rint(2**X) * (np.arange(120) % 4 > 0)[:, None]
    genes = ["N_unmapped", "N_ambiguous", *(f"g{i}" for i in range(2, 120))]
    matrix = table({"gene": genes, **dict(zip(NAMES, counts.T, strict=True))})
    record = permute({"group": TWO}, "--counts", matrix=matrix)
    assert record["left_out"] == {"a summary row of HTSeq or STAR": 2, "too few counts": 29}
    assert pd.read_csv("d.csv").id.tolist() == [f"g{i}" for i in range(2, 120) if i % 4]
    assert permute({"group": TWO}, "--counts", "--min-count", 330, matrix=matrix)["n"] < 80


def test_matrices_that_are_refused_with_a_cure(permute):
    assert "logarithms already" in permute({"group": TWO}, "--counts")
    across = table({"sample": NAMES, **{f"g{i}": row for i, row in enumerate(X)}})
    assert "transposed" in permute({"group": TWO}, matrix=across)
    assert "did you mean 's3x'" in permute({"group": TWO}, matrix=MATRIX.replace("s3", "s3x"))


def test_single_cells_are_to_be_summed_first(command):
    Path("cells.h5ad").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    assert "Cells are not replicates" in command("permute", "cells.h5ad", "--one-sample")[2]


@pytest.mark.parametrize("flaw", ["", "quoted", "blank line", "word"])
def test_a_wide_matrix_reads_as_a_tall_one_would(flaw, rng, tmp_path):
    x, names = rng.normal(size=(30, 400)).round(3), [f"s{i}" for i in range(400)]
    x[3, 7] = np.nan
    genes = [f'"g{i}"' if flaw == "quoted" else f"g{i}" for i in range(30)]
    text = table({"gene": genes, "length": 7, **dict(zip(names, x.T, strict=True))})
    text = text.replace("g9\t", "\ng9\t") if flaw == "blank line" else text
    (tmp_path / "x.tsv").write_text(text.replace("nan", "oops") if flaw == "word" else text)
    (tmp_path / "g.csv").write_text(
        table({"sample": names[:-1], "group": ["a", "b", "b"] * 133}, ",")
    )
    if flaw == "word":
        with pytest.raises(emtest.io.ReadError, match="line 5: 'oops' in column 's7'"):
            emtest.io.read_dataset(tmp_path / "x.tsv", tmp_path / "g.csv")
        return
    dataset = emtest.io.read_dataset(tmp_path / "x.tsv", tmp_path / "g.csv")
    np.testing.assert_array_equal(dataset.x, x[:, :-1])
    assert dataset.ids.to_pylist() == [f"g{i}" for i in range(30)]
