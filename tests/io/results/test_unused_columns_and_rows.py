"""What a table says is used, or refused by name, or named in a note."""

import io

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import emtest
from emtest.io import ReadError, UnsignedError, read_zscores, read_zscores_by
from tests.io.tables import BETA, IDS, SE, P, T, Z, read, table

OTHER_Z = np.random.default_rng(1).normal(size=Z.size)
OTHER_P = 2 * stats.norm.sf(abs(OTHER_Z))
SCAN = {
    "CHR": np.arange(200) // 100 + 1,
    "BP": 1 + 12_345 * np.arange(1, 201),
    "BETA": BETA,
    "P": P,
}


def notes(found):
    return " ".join(found.notes)


LAYOUTS = [
    {"beta": BETA, "se": SE, "pvalue": P**0.8},
    {"logFC": BETA, "P.Value": P},
    {"z": Z, "P": P, "P_SPA": P**0.7},
    {"coef": BETA, "stderr": SE, "p_model": OTHER_P},
    {"beta_age": BETA, "se_age": SE, "p_age": P**1.2},
]
NEW_COLUMNS = {"pval_lrt": P**3, "p_gc": P**0.5, "p_site": OTHER_P, "log10p": -np.log10(OTHER_P)}
NEW_NAMES = ["foo", "score 2", "p_wald_test", "my_pvalue", "Pval.x", "value"]


def outcome(columns):
    try:
        return read(table({"gene": IDS} | columns))
    except ReadError:
        return None


@settings(max_examples=150)
@given(st.sampled_from(LAYOUTS), st.data())
def test_a_change_of_columns_gives_the_same_scores_a_refusal_or_a_note(layout, data):
    columns = dict(layout)
    changed = data.draw(st.sampled_from([None, *layout, *NEW_COLUMNS]))
    if changed in layout:
        name = data.draw(st.sampled_from(NEW_NAMES))
        columns[name] = columns.pop(changed)
        changed = name
    elif changed:
        columns[changed] = NEW_COLUMNS[changed]
    order = data.draw(st.permutations(list(columns)))
    before, after = outcome(layout), outcome({name: columns[name] for name in order})
    if changed is None:
        assert (before is None) == (after is None)
    if before is None or after is None:
        return
    said = f"{notes(after)} {after.method}"
    if not np.allclose(before.z, after.z, atol=1e-6):
        assert changed is not None
        assert repr(changed) in said
    # Whichever p-values lose, the user hears of them.
    for name, values in columns.items():
        sizes = stats.norm.isf(values / 2)
        if name[0] in "pP" and not np.allclose(sizes, abs(after.z), atol=0.05):
            assert repr(name) in said


@pytest.mark.parametrize(
    ("statistic", "cure"), [({"coef": BETA, "se": SE}, {"se": "se"}), ({"z": Z}, {"z": "z"})]
)
def test_pvalues_of_another_null_are_refused_and_both_cures_work(statistic, cure):
    text = table({"id": IDS, **statistic, "pval_individual": OTHER_P})
    with pytest.raises(ReadError, match="'pval_individual' looks like the p-values"):
        read(text)
    np.testing.assert_allclose(read(text, p="pval_individual").z, np.sign(Z) * abs(OTHER_Z))
    np.testing.assert_allclose(read(text, **cure).z, Z)


def test_pvalues_are_used_though_their_qvalues_share_their_suffix():
    """As in the tables of MaAsLin 3."""
    columns = {"feature": IDS, "coef": T * SE, "stderr": SE}
    for test, pvalues in {"individual": P, "joint": OTHER_P}.items():
        columns[f"pval_{test}"] = pvalues
        columns[f"qval_{test}"] = stats.false_discovery_control(pvalues)
    found = read(table(columns))
    np.testing.assert_allclose(found.z, Z)
    assert "'pval_joint'" in notes(found)


@pytest.mark.parametrize("name", ["sig", "Prob", "nominal"])
def test_the_pvalues_of_t_are_not_passed_over_under_any_name(name):
    text = table({"id": IDS, "estimate": T * SE, "se": SE, name: P})
    with pytest.raises(ReadError, match=f"'{name}' looks like the p-values"):
        read(text)
    np.testing.assert_allclose(read(text, p=name).z, Z)
    np.testing.assert_allclose(read(text, se="se").z, T)


@pytest.mark.parametrize("values", [P, stats.false_discovery_control(P)], ids=["same", "adjusted"])
def test_an_unnamed_column_that_changes_nothing_is_no_cause_to_refuse(values):
    np.testing.assert_allclose(read(table({"beta": BETA, "se": SE, "sig": values})).z, Z)


def test_pvalues_with_the_effects_own_suffix_are_used():
    text = table({"id": IDS, "lfc_diet": BETA, "se_diet": SE, "p_diet": OTHER_P})
    np.testing.assert_allclose(read(text, effect="lfc_diet").z, np.sign(Z) * abs(OTHER_Z))


def test_related_pvalues_that_give_another_answer_are_refused():
    noise = stats.norm.sf(abs(OTHER_Z)) * 2
    with pytest.raises(ReadError, match=r"'p_robust'.* another answer than 'P'"):
        read(table({"id": IDS, "beta": OTHER_Z, "P": noise**4, "p_robust": noise}))


@pytest.mark.parametrize("names", [("pos|p-value", "neg|p-value"), ("p_greater", "p_less")])
def test_columns_named_for_opposite_directions_are_a_pair(names):
    up, down = stats.norm.sf(Z + 2 * OTHER_Z), stats.norm.cdf(Z - 2 * OTHER_Z)
    found = read(table({"id": IDS, names[1]: down, names[0]: up}))
    expected = stats.norm.isf(np.minimum(np.minimum(up, down), 0.5)) * np.where(up < down, 1, -1)
    np.testing.assert_allclose(found.z, expected, atol=1e-6)


def test_two_analyses_named_positive_and_negative_are_no_pair():
    columns = {"lfc_pos": BETA, "p_pos": P, "lfc_neg": OTHER_Z, "p_neg": OTHER_P}
    with pytest.raises(ReadError, match="several sets"):
        read(table({"id": IDS} | columns))


def test_a_score_that_matches_every_pvalue_outranks_broken_fold_changes():
    broken = np.where(Z > 0, "", np.char.mod("%g", -BETA))
    found = read(table({"names": IDS, "scores": Z, "logfoldchanges": broken, "pvals": P}))
    np.testing.assert_allclose(found.z, Z)


@pytest.mark.parametrize(("shuffles", "style"), [(500, ".7g"), (997, ".4f"), (20_000, ".17g")])
def test_a_counted_pvalue_of_zero_lies_just_below_the_least_other(shuffles, style):
    counted = np.ceil(P * shuffles) / shuffles
    counted[:3] = 0, 0, 1 / shuffles
    found = read(table({"Term": IDS, "NES": Z, "NOM p-val": counted}, style=style))
    assert found.z[:2] == pytest.approx(np.sign(Z[:2]) * stats.norm.isf(0.25 / shuffles), abs=0.01)
    assert "counted" in notes(found)


def test_each_stacked_set_puts_its_counted_zero_below_its_own_least():
    counts = np.tile(np.maximum(np.ceil(P * 997), 4), (2, 1))
    counts[:, :2] = [[0, 1], [0, 3]]
    columns = {"id": IDS * 2, "contrast": ["a"] * 200 + ["b"] * 200, "NES": np.tile(abs(Z), 2)}
    columns["NES"][1::2] *= -1
    text = table(columns | {"pval": counts.ravel() / 997})
    sets = read_zscores_by(io.BytesIO(text.encode()), "contrast")
    found = [sets[name].z[0] for name in "ab"]
    assert found == pytest.approx(stats.norm.isf(np.array([1, 3]) / 997 / 4))


def test_a_counted_zero_in_a_pair_of_one_sided_pvalues():
    up = np.clip(np.rint(stats.norm.sf(Z) * 997), 2, 995)
    up[:2] = 0, 1
    found = read(table({"id": IDS, "p_up": up / 997, "p_down": (997 - up) / 997}))
    assert found.z[0] == pytest.approx(stats.norm.isf(0.5 / 997))


def test_a_counted_zero_is_known_though_the_sampled_rows_lack_the_least_counts():
    shuffles = 499_979
    counts = np.random.default_rng(0).integers(200, shuffles, 30_000)
    counts[:3] = 0, 1, 2
    signs = np.resize([1.0, -1.0], counts.size)
    found = read(table({"NES": signs, "pval": counts / shuffles}, style=".17g"))
    assert found.z[0] == pytest.approx(stats.norm.isf(0.25 / shuffles))


@pytest.mark.parametrize(("least", "style"), [(1e-6, ".17g"), (1e-200, ".3g")])
def test_an_underflow_beside_small_pvalues_is_no_count(least, style):
    pvalues = P.copy()
    pvalues[:10] = least * np.random.default_rng(0).uniform(1, 9, 10)
    pvalues[0] = 0
    found = read(table({"beta": BETA, "p": pvalues}, style=style))
    assert abs(found.z[0]) == pytest.approx(38.5, abs=0.1)
    assert "counted" not in notes(found)


@pytest.mark.parametrize(("frequency", "size"), [(-9, 5000), (0.2, 0), (0.2, -9), (99, 5000)])
def test_a_code_for_unknown_makes_no_variant_rare(frequency, size):
    coded = np.arange(200) < 150
    columns = {"MAF": np.where(coded, frequency, 0.001), "N": np.where(coded, size, 5000)}
    found = read(table(SCAN | columns))
    np.testing.assert_array_equal(found.rare, ~coded)
    assert "for 150 variant(s)" in notes(found)


def test_the_columns_that_make_nearly_all_variants_rare_are_named():
    assert "By 'MAF' and 'N', 100% of" in notes(read(table(SCAN | {"MAF": 0.3, "N": 4})))


FREQUENCY = np.where(np.arange(200) < 20, 0.001, 0.3)


@pytest.mark.parametrize(
    "columns",
    [
        {"AF_Allele2": FREQUENCY, "N_event": 1000, "N_censor": 4000},
        {"Freq1": FREQUENCY, "Weight": 5000, "Zscore": Z},
        {"AAF": FREQUENCY, "Num_Cases": 5000, "Num_Controls": "NA"},
        {"AAF": FREQUENCY, "Num_Cases": 50, "Num_Controls": 4950},
        {"MAF": FREQUENCY, "NMISS": 5000},
        {"af": FREQUENCY, "n_miss": 3, "n_obs": "NA", "N": "5,000"},
    ],
    ids=str,
)
def test_each_tools_frequencies_and_sizes(columns):
    np.testing.assert_array_equal(read(table(SCAN | columns)).rare, FREQUENCY < 0.01)


def test_gemmas_missing_count_is_no_sample_size():
    assert read(table(SCAN | {"af": 0.3, "n_miss": 3})).rare is None


def test_the_frequencies_and_sizes_of_a_vcf():
    lines = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tbmi"]
    for i in range(200):
        values = f"{BETA[i]}:{SE[i]}:{FREQUENCY[i]}:5000"
        lines.append(f"1\t{1000 + i}\trs{i}\tA\tG\t.\tPASS\t.\tES:SE:AF:SS\t{values}")
    np.testing.assert_array_equal(read("\n".join(lines) + "\n").rare, FREQUENCY < 0.01)


def test_saiges_identifiers_and_conditional_columns():
    columns = {"MarkerID": IDS, "SE": SE, "BETA_c": OTHER_Z, "SE_c": 1, "p.value_c": OTHER_P}
    text = table(SCAN | columns)
    found = read(text, ids=True)
    assert (found.ids[0].as_py(), "'p.value_c'" in notes(found)) == ("g0", True)
    np.testing.assert_allclose(read(text, effect="BETA_c").z, OTHER_Z)


@pytest.mark.parametrize("mark", [",", ".", " ", "'"])
def test_positions_with_a_mark_between_thousands(mark):
    written = [f"{position:,}".replace(",", mark) for position in SCAN["BP"]]
    found = read(table(SCAN | {"BP": written}))
    np.testing.assert_array_equal(found.position, SCAN["BP"])


def test_positions_are_found_or_named_or_noted():
    def renamed(chromosome, position):
        return table({"SNP": IDS, chromosome: SCAN["CHR"], position: SCAN["BP"], "z": Z})

    np.testing.assert_array_equal(read(renamed("hm_chrom", "hm_pos")).position, SCAN["BP"])
    text = renamed("Kontig", "pos_b37")
    assert "could not be read from 'pos_b37'" in notes(read(text))
    named = read(text, chromosome="Kontig", position="pos_b37")
    np.testing.assert_array_equal(named.position, SCAN["BP"])
    with pytest.raises(ReadError, match="name it with --chromosome"):
        read(text, position="pos_b37")
    assert "1 row(s) have no" in notes(read(table(SCAN | {"BP": ["?", *map(str, SCAN["BP"][1:])]})))
    in_morgans = {"GENPOS": SCAN["BP"] / 1e8} | SCAN
    np.testing.assert_array_equal(read(table(in_morgans)).position, SCAN["BP"])


@pytest.mark.parametrize(
    ("names", "level", "form"),
    [
        (("estimate", "conf.low", "conf.high"), 95, np.asarray),
        (("coef", "[0.025", "0.975]"), 95, np.asarray),
        (("beta", "CI_2.5", "CI_97.5"), 95, np.asarray),
        (("beta", "ci_min", "ci_max"), 95, np.asarray),
        (("OR", "L95", "U95"), 95, np.exp),
        (("Effect", "LCI_Effect", "UCI_Effect"), 95, np.exp),
        (("HR", "lower 90% CI", "upper 90% CI"), 90, np.exp),
    ],
)
def test_an_estimate_with_its_interval(names, level, form):
    reach = stats.norm.ppf(0.5 + level / 200) * SE
    values = map(form, (BETA, BETA - reach, BETA + reach))
    found = read(table({"id": IDS} | dict(zip(names, values, strict=True))))
    np.testing.assert_allclose(found.z, Z, atol=1e-8)
    assert f"{level}% confidence" in notes(found)


def test_a_lopsided_interval_is_refused():
    with pytest.raises(ReadError, match="middle"):
        read(table({"id": IDS, "estimate": BETA, "lower": BETA - SE, "upper": BETA + 3 * SE}))


def test_unique_variants_are_not_stacked():
    columns = {"index": np.arange(200) % 100, "SNP": IDS, "h2": SCAN["CHR"] / 7}
    assert len(read(table(columns | SCAN))) == 200


def test_a_tiny_gap_is_no_filter():
    stalled = np.where(abs(Z) < 0.4, np.sign(Z) * (1e-5 + abs(Z) * 1e-5), Z)
    assert read(table({"id": IDS, "beta": stalled, "p": P})).findings == ()


@pytest.mark.parametrize("effect", [0, "NA"])
def test_pvalues_beside_empty_effects_are_unsigned(effect):
    with pytest.raises(UnsignedError):
        read(table({"id": IDS, "log2FoldChange": effect, "lfcSE": SE, "stat": Z**2, "pvalue": P}))


def image(description, intent="none"):
    made = nibabel.Nifti1Image(Z.reshape(5, 5, 8), 2 * np.eye(4))
    made.header["descrip"] = description
    made.header.set_intent(intent)
    return made


def test_what_an_images_header_says():
    for trusted in (image("z_score of contrast a"), image("SPM{T_[13.0]}", "z score")):
        found = read_zscores(io.BytesIO(trusted.to_bytes()))
        np.testing.assert_array_equal(np.sort(found.z), np.sort(Z))
        assert found.findings == ()
    for description, words in [("effect_size", "effect"), ("stat", "--df"), ("p_value", "p value")]:
        with pytest.raises(ReadError, match=words):
            read_zscores(image(f"{description} of contrast a"))
    with pytest.raises(ReadError, match="--mask is empty"):
        read_zscores(image(""), mask=np.zeros((5, 5, 8)))


def test_an_image_in_metres_gives_millimetres():
    values = Z.reshape(5, 5, 8).copy()
    values[1, 2, 3] = 12
    made = nibabel.Nifti1Image(values, np.diag([0.002, 0.002, 0.002, 1]))
    made.header.set_xyzt_units("meter")
    row = emtest.regions(emtest.discoveries(read_zscores(made), null=(0, 2))).to_frame().iloc[0]
    assert row[["x_mm", "y_mm", "z_mm", "volume_mm3"]].tolist() == [2, 4, 6, 8]


def test_a_chromosomes_name_cannot_steer_the_terminal(command):
    with open("scan.tsv", "w", encoding="utf-8") as file:
        file.write(table(SCAN | {"CHR": ["\x1b[2J"] * 100 + ["2"] * 100}))
    status, out, err = command("run", "scan.tsv", "--plot", "scan.png")
    assert (status, "\x1b" in out + err) == (0, False)
