"""Volumes, GWAS-VCF, and workbooks with hidden sheets or stray cells."""

import io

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


@pytest.mark.parametrize("cell", ["ZZ7", "AB1"])
def test_a_stray_cell_beside_the_table_and_a_hidden_sheet_are_passed_over(cell):
    np.testing.assert_array_equal(read(book_with(cell)).z, Z)


@pytest.mark.parametrize("cell", ["XFD1048576", "B5000"])
def test_a_stray_cell_far_below_is_refused(cell):
    with pytest.raises(ReadError, match="delete the cells that lie far"):
        read(book_with(cell))
    np.testing.assert_array_equal(read(book_with(cell), sheet="old").z, -Z)


def xls_with(row, column):
    book = xlwt.Workbook()
    sheet = book.add_sheet("genes")
    for i, (name, z) in enumerate([("gene", "z"), *zip(IDS, Z.tolist(), strict=True)]):
        sheet.write(i, 0, name)
        sheet.write(i, 1, z)
    sheet.write(row - 1, column - 1, 7)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_an_xls_workbook():
    np.testing.assert_array_equal(read(xls_with(5, 9)).z, Z)
    for size in (300, 3000, 9000):
        with pytest.raises(ReadError, match="not a whole"):
            read(xls_with(5, 9)[:size])
