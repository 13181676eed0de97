"""No table's layout may lose a strong result, or fake one."""

import io

import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emtest
from benchmarks.option_pairs import is_yes
from emtest.io import read_dataset, read_zscores, read_zscores_by
from tests.helpers import quantiles

N = 2000
NOISE = np.random.default_rng(0).permutation(quantiles(N))
HITS = np.r_[9.0, -8, NOISE[2:]]
PLACES = {"CHR": 1 + np.arange(N) // 100, "POS": 1 + np.arange(N) * 400_000}


def as_file(columns):
    return io.BytesIO(pd.DataFrame(columns).to_csv(index=False).encode())


def read(columns, **options):
    return read_zscores(as_file(columns), **options)


def p_of(z):
    return 2 * stats.norm.sf(np.abs(z))


def codes(result):
    return [finding.code for finding in result.findings]


@pytest.mark.parametrize("size", ["OBS_CT", "n_obs"])
def test_errors_show_which_variants_are_rare(size):
    frequency = np.resize([0.5, 0.3, 0.1, 0.004], N)
    se = (2 * 400 * frequency * (1 - frequency)) ** -0.5
    z = np.where(np.arange(N) == 3, 9, NOISE)
    table = read(PLACES | {size: 400, "BETA": z * se, "SE": se, "P": p_of(z)})
    np.testing.assert_array_equal(table.rare, frequency < 0.01)
    assert any("inferred" in note for note in table.notes)
    assert emtest.evidence(table).condition == "tails"


def test_a_deflated_scan_is_no_signal():
    result = emtest.evidence(read(PLACES | {"Z": NOISE * np.resize([1, 0.5], N)}), tails="normal")
    assert result.block_pvalue < 1e-4
    assert result.verdict == "none"


def test_conservative_pvalues_leave_a_yes_but_not_a_no():
    def answer(z):
        return emtest.evidence(
            read({"names": [f"g{i}" for i in range(N)], "logFC": z, "p": p_of(z)})
        )

    assert answer(0.3 * NOISE).verdict == "unreliable"
    strong = answer(np.r_[np.linspace(7, 9, 40), 0.3 * NOISE[40:]])
    assert is_yes(strong)
    assert "pile" in codes(strong)
    assert emtest.discoveries(strong).n_bh_selected == 40


def test_a_scans_answer_and_list_do_not_depend_on_its_alleles():
    z = np.r_[np.linspace(3, 8, 60), NOISE[60:]]
    tables = (read(PLACES | {"BETA": each, "P": p_of(z)}) for each in (z, abs(z), -abs(z), -z))
    first, *others = (
        emtest.discoveries(emtest.evidence(table, tails="normal")) for table in tables
    )
    assert first.n_selected > 40
    for other in others:
        np.testing.assert_allclose(other.qvalue, first.qvalue)


def test_effects_that_all_go_one_way_count_unless_they_were_filtered():
    def answer(z):
        return emtest.evidence(read({"effect": z, "p": p_of(z)}))

    assert is_yes(answer(-4 - quantiles(300)))
    assert answer(quantiles(20_000)[-500:]).verdict == "unreliable"


def test_each_set_is_judged_by_its_own_rows():
    z = np.r_[np.tile(NOISE, 20), 0.3 * NOISE[:300]]
    cluster = np.repeat(np.arange(21), [N] * 20 + [300])
    sets = read_zscores_by(as_file({"cluster": cluster, "logFC": z, "p": p_of(z)}), "cluster")
    assert [name for name, each in sets.items() if "pile" in codes(each)] == ["20"]


@pytest.mark.parametrize(("ratio", "se"), [(0, np.inf), (0, 0), (np.nan, np.nan), (np.inf, 0)])
def test_a_variant_with_a_valid_pvalue_counts(ratio, se):
    columns = {"P": p_of(HITS), "OR": np.r_[ratio, np.exp(HITS[1:] / 10)]}
    table = read(PLACES | columns | {"SE": np.r_[se, np.full(N - 1, 0.1)]})
    np.testing.assert_allclose(abs(table.z), abs(HITS), atol=1e-6)


def test_a_variant_with_no_position_is_no_locus():
    regions = emtest.regions(read(PLACES | {"POS": np.r_[np.nan, PLACES["POS"][1:]], "Z": HITS}))
    assert regions.to_columns()["z"].tolist() == [-8]
    assert "1 unplaced variant(s)" in dict(regions.summary())["list"]


@pytest.mark.parametrize(
    "columns",
    [
        {"estimate": NOISE, "lower.90": NOISE - 1.6448536, "upper.90": NOISE + 1.6448536},
        {"yi": 3 * NOISE, "vi": 9},
        {"Allele2": "A", "BETA": HITS, "p.value": p_of(HITS)}
        | {"BETA_c": NOISE, "p.value_c": p_of(NOISE)},
        {"P_LINREG": p_of(1.1 * NOISE), "BETA": NOISE, "P_BOLT_LMM_INF": p_of(NOISE)},
    ],
    ids=lambda columns: list(columns)[-1],
)
def test_columns_mean_what_they_say(columns):
    np.testing.assert_allclose(read(columns).z, NOISE, atol=1e-5)


def test_pvalues_that_are_each_small_for_one_direction_are_a_pair():
    other = np.roll(NOISE, 1)
    up, down = (np.where(s * NOISE > 0, p_of(NOISE), p_of(other) ** 0.1) for s in (1, -1))
    assert "one-sided" in read({"lfc": NOISE, "p_a": down, "p_b": up}).method
    with pytest.raises(emtest.io.ReadError, match="could each be"):
        read({"lfc": NOISE, "p_high": p_of(NOISE), "p_low": p_of(NOISE + other / 2)})


VALUES = np.random.default_rng(0).lognormal(16, 1, (60, 4)).round()
SHEET = b"sample,group\na,x\nb,x\nc,y\nd,y\n"


def matrix(*lines, **options):
    return read_dataset(io.BytesIO("\n".join([*lines, ""]).encode()), io.BytesIO(SHEET), **options)


def rows_of(values):
    return [f"p{i}\t" + "\t".join(map(str, row)) for i, row in enumerate(values)]


def test_rows_that_lost_their_empty_last_fields_are_refused():
    rows = [row + "\tnote" * (i % 3) for i, row in enumerate(rows_of(VALUES))]
    for body in (rows, rows_of(VALUES)):
        with pytest.raises(emtest.io.ReadError, match=r"[57] field\(s\), but .*rows have"):
            matrix("id\ta\tb\tc\td\tsite\tplace", *body)


@pytest.mark.parametrize("units", ["\tmg/L\tmg/L\tmg/L\tmg/L", "unit\tx\tx\tx\tx", "\t-\t-\t-\t-"])
def test_a_row_of_units_is_no_feature_and_no_header(units):
    lines = "id\ta\tb\tc\td", units, *rows_of(VALUES)
    np.testing.assert_array_equal(matrix(*lines).x, VALUES)
    alone = read_dataset(io.BytesIO("\n".join(lines).encode()), one_sample=True)
    assert alone.samples == list("abcd")


@pytest.mark.parametrize("counts", [False, True])
def test_zeros_among_intensities_are_missing(counts):
    values = np.where(np.eye(60, 4), 0, VALUES)
    found = matrix("id\ta\tb\tc\td", *rows_of(values), counts=counts)
    np.testing.assert_array_equal(np.isnan(found.x), values == 0)


@pytest.mark.parametrize(
    "fields", [{"vox_offset": 0}, {"xyzt_units": 0b11000110}, {"qform_code": 1, "quatern_b": 1.001}]
)
def test_an_odd_header_changes_no_value(fields, tmp_path):
    volume = NOISE[:1000].reshape(10, 10, 10).astype(np.float32)
    data = nibabel.Nifti1Image(volume, np.eye(4)).to_bytes()
    header = nibabel.Nifti1Header(data[:348])
    for name, value in fields.items():
        header[name] = value
    path = tmp_path / "z.nii"
    path.write_bytes(header.binaryblock + data[348:])
    for source in (path, nibabel.load(path)):
        np.testing.assert_array_equal(emtest.maps(read_zscores(source))["z"].get_fdata(), volume)


def test_a_long_axis_gets_a_map_of_its_own_kind():
    image = nibabel.Nifti2Image(np.resize(NOISE, (120_000, 1, 1)), np.eye(4))
    table = read_zscores(image, ids=True)
    assert emtest.maps(table)["z"].shape == image.shape
    assert str(table.ids[-1]) == "119999:0:0"


def test_a_clusters_peak_is_its_largest_plateau():
    volume = np.resize(NOISE, (20, 10, 10))
    volume[2:18, 4, 4] = 7
    volume[[3, 12, 13, 14], 4, 4] = 9
    found = emtest.regions(read_zscores(nibabel.Nifti1Image(volume, np.eye(4))))
    assert found.to_columns()["x_mm"][0] == 13
