"""Volumes, GWAS-VCF, and workbooks with hidden sheets or stray cells."""

import io
import struct
import zipfile

import nibabel
import numpy as np
import openpyxl
import pytest
import xlwt

from emtest.io import ReadError, read_zscores
from tests.io.tables import BETA, IDS, SE, P, T, Z, read


def volume(values):
    grid = np.zeros((10, 10, 4))
    grid[:, :, 1:3], grid[0, 0, 0] = values.reshape(10, 10, 2), np.nan
    return grid


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_with_and_without_a_mask(kind, tmp_path):
    file, mask = tmp_path / "map.nii.gz", tmp_path / "mask.nii"
    nibabel.save(kind(volume(Z)[..., None], np.eye(4)), file)
    found = read_zscores(file, ids=True)
    np.testing.assert_array_equal(np.sort(found.z), np.sort(Z))
    assert (found.rows, [*found.left_out.values()], found.ids[1].as_py()) == (400, [200], "1:0:1")
    half = np.uint8(np.arange(10)[:, None, None] < np.full((10, 10, 4), 5))
    nibabel.save(kind(half, np.eye(4)), mask)
    np.testing.assert_array_equal(np.sort(read_zscores(file, mask=mask).z), np.sort(Z[:100]))
    for wrong in (kind(half[:5], np.eye(4)), kind(half, 2 * np.eye(4))):
        nibabel.save(wrong, mask)
        with pytest.raises(ReadError, match="resample"):
            read_zscores(file, mask=mask)


def test_a_t_map_is_converted_and_bad_volumes_are_refused():
    for field, value in (("intent_code", 3), ("descrip", b"SPM{T_[12.0]} - contrast 1")):
        image = nibabel.Nifti1Image(volume(T), np.eye(4))
        image.header[field], image.header["intent_p1"] = value, 12 * (value == 3)
        np.testing.assert_allclose(np.sort(read(image.to_bytes()).z), np.sort(Z))
    with pytest.raises(ReadError, match="truncated"):
        read(image.to_bytes()[:-100])
    with pytest.raises(ReadError, match="2 volumes"):
        read(nibabel.Nifti1Image(np.ones((4, 4, 4, 2)), np.eye(4)).to_bytes())
    with pytest.raises(ReadError, match="applies to volumes"):
        read("z\n1\n", mask=np.ones(1))


def test_an_array_volume_keeps_its_places():
    np.save(file := io.BytesIO(), volume(Z))
    found = read(file.getvalue(), ids=True)
    np.testing.assert_array_equal(found.z, Z)
    assert found.ids[:3].to_pylist() == ["2", "3", "6"]


def vcf(*traits):
    head = "##fileformat=VCFv4.2\n" + '##FORMAT=<ID=ES,Description="a, b">\n' * 300
    head += "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *traits])
    for i, (beta, se, log) in enumerate(zip(BETA, SE, -np.log10(P), strict=True)):
        keys, form = ("ES:SE:LP:AF", "{0}:{1}:{2}") if i % 3 else ("AF:LP:SE:ES", ".:{2}:{1}:{0}")
        cells = [form.format(sign * beta, se, log) for sign in (1, -1)[: len(traits)]]
        head += "\n" + "\t".join(["1", str(i), IDS[i], "A", "G", ".", "PASS", ".", keys, *cells])
    return head + "\n1\t999\tx\tA\tG\t.\tLowQual\t.\tES:SE" + "\t9:1" * len(traits) + "\n"


def test_gwas_vcf():
    found = read(vcf("height"), ids=True)
    np.testing.assert_allclose(found.z, Z)
    assert (found.ids.to_pylist(), sum(found.left_out.values())) == (IDS, 1)
    with pytest.raises(ReadError, match=r"ES_height.*ES_weight"):
        read(vcf("height", "weight"))
    np.testing.assert_allclose(read(vcf("height", "weight"), effect="ES_weight").z, -Z)


def book_with(*far_cells):
    book = openpyxl.Workbook()
    for sheet, sign in ((book.active, 1), (book.create_sheet("old"), -1)):
        for row in [("gene", "z"), *zip(IDS, sign * Z, strict=True)]:
            sheet.append(row)
    book["old"].sheet_state = "hidden"
    for cell in far_cells:
        book.active[cell] = 7
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("cell", ["XFD1048576", "B5000", "ZZ7", "AB1"])
def test_a_stray_cell_and_a_hidden_sheet_are_passed_over(cell):
    found = read(book_with(cell))
    np.testing.assert_array_equal(found.z, Z)
    assert (found.rows, cell in found.notes[1]) == (200, True)


def test_a_far_block_of_cells_is_refused_by_name():
    content = book_with(*(f"{column}{row}" for column in ("XFC", "XFD") for row in (90000, 90001)))
    with pytest.raises(ReadError, match="XFD90001"):
        read(content)
    np.testing.assert_array_equal(read(content, sheet="old").z, -Z)


def xls_with(row, column):
    book = xlwt.Workbook()
    sheet = book.add_sheet("genes")
    for i, (name, z) in enumerate([("gene", "z"), *zip(IDS, Z.tolist(), strict=True)]):
        sheet.write(i, 0, name)
        sheet.write(i, 1, z)
    sheet.write(row - 1, column - 1, 7)
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods_with(row, column):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    rows = [("gene", "z"), *zip(IDS, Z.tolist(), strict=True)]
    body = "".join(f"<table:table-row>{cell(a)}{cell(b)}</table:table-row>" for a, b in rows)
    body += (
        f'<table:table-row table:number-rows-repeated="{row - len(rows) - 1}"><table:table-cell/>'
        "</table:table-row><table:table-row>"
        f'<table:table-cell table:number-columns-repeated="{column - 1}"/>{cell(7)}'
        "</table:table-row>"
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="genes">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def xlsb_with(row, column, cut=None):
    def short(number):
        return bytes([number]) if number < 128 else bytes([number % 128 + 128, number // 128])

    def record(kind, body=b""):
        return short(kind) + short(len(body)) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(place, value):
        kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        return record(kind, struct.pack("<II", place, 0) + body)

    def line(place, *cells):
        return record(0, struct.pack("<I21x", place)) + b"".join(cells)

    rows = [("gene", "z"), *zip(["g" * 200, *IDS[1:]], Z.tolist(), strict=True)]
    body = b"".join(line(i, cell(0, name), cell(1, z)) for i, (name, z) in enumerate(rows))
    body += line(row - 1, cell(column - 1, 7))
    body += line(10**6, record(1, struct.pack("<II", 16000, 0)))  # formatted, but blank
    sheet = record(129) + record(148, bytes(16)) + record(145) + body + record(146) + record(130)
    listing = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("genes"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.bin", listing + record(144) + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/worksheets/sheet1.bin", sheet[:cut])
    return file.getvalue()


@pytest.mark.parametrize("book", [xls_with, ods_with, xlsb_with])
def test_a_stray_cell_in_the_other_kinds_of_workbook(book):
    found = read(book(5000, 2))
    np.testing.assert_array_equal(found.z, Z)
    assert (found.rows, "B5000" in found.notes[1]) == (200, True)
    with pytest.raises(ReadError, match="IV65536"):
        read(book(65536, 256))


@pytest.mark.parametrize("size", [300, 3000, 9000])
def test_a_cut_xls_is_refused(size):
    with pytest.raises(ReadError, match="not a whole"):
        read(xls_with(5000, 2)[:size])


@pytest.mark.parametrize("size", [1, 30, 3000, 9000])
def test_a_cut_xlsb_sheet_is_refused(size):
    with pytest.raises(ReadError, match="truncated or damaged"):
        read(xlsb_with(5000, 2, cut=size))
