"""Files as people save them give the clean file's result, or an error that names the cause."""

import bz2
import gzip
import io
import lzma
import re
import struct
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from emtest.io import ReadError, read_zscores
from emtest.io._formats.source import BGZIP_END
from tests.io.tables import BETA, IDS, P, Z, in_pieces, read, table

CSV = table({"gene": IDS, "mean": 5.5, "z": Z}, ",")
GERMAN = CSV.replace(",", ";").replace(".", ",")
COLUMN = table({"z": Z})


def bgzip(data):
    def member(part):
        packed = zlib.compress(part, wbits=-15)
        head = BGZIP_END[:16] + struct.pack("<H", len(packed) + 25)
        return head + packed + struct.pack("<II", zlib.crc32(part), len(part))

    return b"".join(member(line) for line in data.splitlines(keepends=True)) + BGZIP_END


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def at_row(text, row, line):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:row], line, *lines[row:]])


SHEET = [["Results"], [], [None, "gene", "Z"], *([None, *row] for row in zip(IDS, Z, strict=True))]
PARQUET = saved(pd.DataFrame({"z": Z, "tags": [[1]] * 200}, index=IDS).to_parquet)
NPY = saved(lambda file: np.save(file, Z))

VARIANTS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "identifiers that turn into numbers": table(
        {"school": [*IDS[:20], *map(str, range(180))], "x": Z}
    ),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "doubled line ends": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.rstrip(),
    "DOS end mark": CSV + "\x1a",
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas alone": COLUMN.replace(".", ","),
    "decimal commas, no header": COLUMN[2:].replace(".", ","),
    "quoted decimal commas": re.sub("[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "sep hint": "sep=;\n" + GERMAN,
    "Unicode minus": CSV.replace("-", "\u2212"),
    "plus signs": table({"z": Z}, style="+.4E"),
    "upper case": CSV.upper(),
    "padding": CSV.replace(",", " ,\u00a0 "),
    "aligned": "".join(
        f"  {a:>6}\t{b:>9} {c:>9} \n" for a, b, c in (r.split(",") for r in CSV.split())
    ),
    "comments": "## made by a tool, v2\n# z is signed\n" + at_row(CSV, 9, "#g8,1,99\n") + "# end\n",
    "commented header": "# " + COLUMN,
    "titles": "Results, March\n2024,,\n,,\n\n" + CSV,
    "empty rows": at_row(at_row(CSV, 50, "\n \n"), 9, ",,\n") + ",,\n\n",
    "separator ends each row": CSV.replace("\n", ",\n"),
    "separator ends each row but the header": CSV.replace("\n", ",\n").replace("z,", "z"),
    "total row": CSV + "Total,1100,41.5\n",
    "xlsx total row": workbook(results=[*SHEET, [None, "Total", 41.5]]),
    "R header": CSV.replace("gene,", ""),
    "R header, and a separator ends each line": CSV.replace("gene,", "").replace("\n", ",\n"),
    "quoted line break": CSV.replace("g7,", '"g7, a\n""long"" name",'),
    "quote within a field": CSV.replace("g7,", 'g7 5",'),
    "semicolons in text": CSV.replace(",5.5", ";GO:1;2,5.5"),
    "row numbers": table({"": np.arange(200), "x": Z}, ","),
    "gzip": gzip.compress(CSV.encode()),
    "bgzip": bgzip(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zstd": pa.compress(CSV.encode(), "zstd", asbytes=True),
    "parquet": PARQUET,
    "npy": NPY,
    "npy records": saved(lambda file: np.save(file, np.rec.fromarrays([IDS, Z], names="id,z"))),
    "npy volume": saved(lambda file: np.save(file, Z.astype(">f8").reshape(4, 5, 10))),
    "xlsx": workbook(notes=[["z", "the score"]], empty=[], results=SHEET),
}


@pytest.fixture(params=["one piece", "many pieces"])
def _pieces(request, monkeypatch):
    if request.param == "many pieces":
        in_pieces(monkeypatch)


@pytest.mark.usefixtures("_pieces")
@pytest.mark.parametrize("name", VARIANTS)
def test_variants(name, tmp_path):
    content = VARIANTS[name]
    (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
    for found in (read(content, ids=True), read_zscores(tmp_path / "table")):
        np.testing.assert_array_equal(found.z, Z)
        assert (found.rows, found.left_out) == (200, {})


@pytest.mark.usefixtures("_pieces")
@pytest.mark.parametrize(
    "word", ["", "NA", "nA", "n/a", "NaN", ".", "null", "#N/A", "#NA", "–", " "]
)
def test_missing_values_are_counted(word):
    found = read(at_row(at_row(CSV, 99, f"x,1,{word}\n"), 1, f"y,1,{word}\n"), ids=True)
    np.testing.assert_array_equal(found.z, Z)
    assert found.ids.to_pylist() == IDS
    assert (found.rows, found.left_out) == (202, {"missing value": 2})


@pytest.mark.usefixtures("_pieces")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (at_row(CSV, 1, "x,1,high\n"), "line 2: 'high' in column 'z'"),
        (at_row(COLUMN, 1, "high\n"), "line 2: 'high'"),
        ("0.3x\n" + COLUMN[2:], "line 1: '0.3x'"),
        ("title\n\n" + at_row(at_row(CSV, 150, "x,1,<0.1\n"), 9, "\n# note\n"), "line 155: '<0.1'"),
        (at_row(GERMAN, 150, "x;1;1.5\n"), "line 151.*decimal commas"),
        (table({"z": ["1,234", "2,345"] * 9}, ";"), "decimal"),
        (at_row(CSV, 150, "x,1\n"), "line 151: there are 2 field"),
        (at_row(CSV, 150, "x,y,1,2\n"), "line 151: there are 4 field"),
        (CSV.replace("g50,", '"g50,').replace("g60,", 'g60",'), "line 52: a quote"),
        (at_row(CSV[12:], 3, CSV[:12]), "line 1 holds data"),
        (
            CSV.replace("gene,mean,z", "probe_no,z,mean")
            .replace("\ng", ",\ng")
            .replace("mean,", "mean")
            .rstrip()
            + ",\n",
            "one column off",
        ),
        (CSV[:-10], "line 201.*truncated"),
        (gzip.compress(CSV.encode())[:-30], "truncated"),
        (bgzip(CSV.encode())[:-28], "truncated"),
        (VARIANTS["zstd"][:-30], "truncated"),
        (VARIANTS["xz"][:-30], "truncated"),
        (VARIANTS["gzip"][:900] + bytes(99) + VARIANTS["gzip"][999:], "damaged|--encoding|line"),
        (at_row(VARIANTS["aligned"], 150, " x  1\n"), "line 151: there are 2 field"),
        (PARQUET[:-30], "truncated"),
        (NPY[:-30], "truncated"),
        (VARIANTS["xlsx"][:-300], "not a whole"),
        (saved(lambda file: np.save(file, Z + 1j)), "complex"),
        (saved(lambda file: np.save(file, np.array([{}]))), "Python objects"),
        (saved(lambda file: np.save(file, np.c_[Z, -Z])), "--z.*column 1, column 2"),
        (workbook(a=SHEET, b=SHEET), "'a', 'b'.*--sheet"),
        (workbook(a=[*SHEET, [None, "g", "high"]]), "row 204: 'high'"),
        (b"", "empty"),
        (" \n\n", "empty"),
        ("gene,z\n", "no rows"),
        (",baseMean,log2FoldChange,pvalue\n", "no rows"),
        (np.random.default_rng(0).bytes(5000), "binary"),
    ],
    ids=lambda value: value if len(value) < 45 and isinstance(value, str) else "",
)
def test_faults(content, message):
    with pytest.raises(ReadError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value)


@pytest.mark.usefixtures("_pieces")
@pytest.mark.parametrize("row", [0, 199])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("é", "cp1252"),
        ("ген", "cp1251"),
        ("遺伝子", "shift_jis"),
        ("é", "utf-16"),
        ("é", "utf-16-be"),
    ],
)
def test_another_encoding_is_refused_until_it_is_named(name, encoding, row):
    content = CSV.replace(f"g{row},", f"{name},").encode(encoding)
    with pytest.raises(ReadError, match="--encoding"):
        read(content)
    found = read(content, encoding=encoding, ids=True)
    np.testing.assert_array_equal(found.z, Z)
    assert found.ids[row].as_py() == name


def test_the_content_tells_the_compression_whatever_the_name(tmp_path):
    for name, content in (("plain.csv.gz", CSV.encode()), ("packed.csv", VARIANTS["gzip"])):
        (tmp_path / name).write_bytes(content)
        np.testing.assert_array_equal(read_zscores(tmp_path / name).z, Z)


def test_skipped_lines_are_reported():
    found = read(at_row(at_row(COLUMN, 9, '\n""\n'), 5, "#1.5\n"))
    assert [note.split(" line")[0] for note in found.notes] == [
        "Skipped 1 comment",
        "Skipped 2 empty",
    ]


def test_a_parquet_column_of_lists():
    content = saved(pd.DataFrame({"tags": [[1]] * 200, "z": Z}).to_parquet)
    assert read(content, ids=True).ids[0].as_py() == "1"
    assert read(content, z="tags").left_out == {"missing value": 200}


def test_the_limits():
    with pytest.raises(ReadError, match="16 MiB"):
        read(b"1" * 20_000_000)
    with pytest.raises(ReadError, match="limit is 200,000"):
        read(b"1," * 300_000)
    wide = {f"c{i}": 1 for i in range(5000)} | {"z": Z[:30]}
    np.testing.assert_array_equal(read(table(wide)).z, Z[:30])


def test_options_settle_the_form():
    np.testing.assert_array_equal(read(workbook(a=[[1]], b=SHEET), sheet=2).z, Z)
    np.testing.assert_array_equal(read(CSV.replace(",", "~"), separator="~").z, Z)
    np.testing.assert_array_equal(read("0\n" + COLUMN[2:], header_line=1).z, Z)
    assert (
        read(CSV.replace("g0", "ген").encode("cp1251"), encoding="cp1251", ids=True).ids[0].as_py()
        == "ген"
    )
    assert read("z\n1,234\n2,345\n", decimal=",").z.tolist() == [1.234, 2.345]


def test_a_tiny_pvalue_in_any_spelling():
    for separator, tiny in (
        ("\t", "1e-400"),
        (";", "10,0E\u2212401"),
        ("\t", "0." + "0" * 399 + "1"),
    ):
        text = table({"beta": BETA, "p": P}, separator)
        text = text.replace(".", ",") if separator == ";" else text
        assert read(f"{text}-1{separator}{tiny}\n").z[-1] == pytest.approx(-42.826406)


def test_an_empty_cell_shows_that_two_columns_are_split_by_tabs():
    found = read("z\tp\n1.5\t0.1336\n\t0.5\n-1\t0.3173\n2\t\n-2\t0.0455\n")
    np.testing.assert_allclose(found.z, [1.5, -1, -2], atol=1e-3)
    assert found.rows == 5


def test_a_stray_quote_that_swallows_a_single_row_is_refused():
    with pytest.raises(ReadError, match="line 52: a quote"):
        read(CSV.replace("g50,", '"g50,').replace("g51,5.5", 'g51,5.5"').replace('.5",', '.5,x",'))


@pytest.mark.parametrize(("rows", "is_table"), [(8, False), (9, True)])
def test_a_short_sheet_of_notes_is_no_rival_to_the_table(rows, is_table):
    content = workbook(notes=[["z"], *[[1.5]] * rows], results=SHEET)
    if is_table:
        with pytest.raises(ReadError, match="several sheets"):
            read(content)
    else:
        np.testing.assert_array_equal(read(content).z, Z)


def test_a_number_may_have_all_the_digits_of_a_double():
    in_full = f"{5e-324:.1074f}"
    assert read(f"{in_full}\n" + COLUMN[2:]).z.size == 201


def test_a_line_break_within_quotes_is_no_empty_line():
    found = read(at_row(CSV.replace("g50,", '"g\n50",'), 9, "\n"))
    np.testing.assert_array_equal(found.z, Z)
    assert [note.split(" line")[0] for note in found.notes] == ["Skipped 1 empty"]
