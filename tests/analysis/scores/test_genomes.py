"""Blocks, rare variants and loci."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import emtest
from benchmarks.genome_rates import answer_rates, cross, locus_rates, read_panel
from emtest.io import ReadError, merge_zscores, read_zscores
from tests.helpers import quantiles

NOISE = np.random.default_rng(0).permutation(quantiles(4800))
CHROMOSOME = np.repeat([*map(str, range(1, 23)), "X", "MT"], 200)
POSITION = np.tile(np.arange(1, 201) * 100_000, 24)


def scan(z=NOISE, **columns):
    ids = [f"rs{i}" for i in range(z.size)]
    return pd.DataFrame({"SNP": ids, "CHR": CHROMOSOME, "BP": POSITION, "Z": z} | columns)


def with_loci():
    z = NOISE.copy()
    z[23:26], z[408:412], z[4450] = (6, 8, 6), (5, 6, -7, 5), 5
    return z


def test_the_block_test_shares_the_level():
    z, blocks = 1.6 * NOISE * np.where(np.arange(4800) % 8, 0.6, 1), np.arange(4800) // 100
    pvalue = emtest.fast.block_test(z, blocks).pvalue
    for level, verdict in ((2 * pvalue, "signal"), (1.99 * pvalue, "none")):
        result = emtest.evidence(z, blocks=blocks, significance=level, dependence="correlated")
        assert (result.block_pvalue, result.decided_by == "block") == (pvalue, verdict == "signal")
    few = emtest.evidence(z, blocks=np.arange(4800) % 19)
    assert (few.block_pvalue, "needs 20 blocks" in str(few.summary(verbose=True))) == (None, True)


def test_places_from_columns_or_identifiers_in_any_order(rng):
    plain, order = read_zscores(scan(with_loci())), rng.permutation(4800)
    names = [
        f"chr{c}:{p}:A:G".replace("chrMT", "chrM")
        for c, p in zip(CHROMOSOME, POSITION, strict=True)
    ]
    named = read_zscores(scan(with_loci(), SNP=names)[["SNP", "Z"]].iloc[order])
    np.testing.assert_array_equal(named.chromosome, CHROMOSOME[order])
    np.testing.assert_array_equal(named.blocks, plain.blocks[order])
    assert pd.Series(CHROMOSOME).groupby(plain.blocks).nunique().max() == 1
    assert emtest.evidence(plain).n_blocks == 72


def test_unplaced_variants_are_kept():
    frame = scan(
        CHR=np.where(np.arange(4800) < 5, "0", CHROMOSOME), BP=np.r_[POSITION[:-3], [np.nan] * 3]
    )
    listed = emtest.discoveries(read_zscores(frame)).to_frame()
    assert (len(listed), listed.position.isna().sum(), (listed.chromosome == "").sum()) == (
        4800,
        8,
        8,
    )


def test_long_linkage_gets_long_blocks(rng):
    counts = [emtest.evidence(cross(rng, generations)).n_blocks for generations in (1, 300)]
    assert counts[0] <= 60 < 180 <= counts[1] <= 200


@pytest.mark.parametrize(
    "columns",
    [
        lambda rare: {"A1FREQ": np.where(rare, 0.996, 0.3), "N": 5000},
        lambda rare: {"MAC": np.where(rare, 49, 50)},
        lambda rare: {"AC_Allele2": np.where(rare, 1990, 900), "N_case": 400, "N_ctrl": 600},
    ],
)
def test_rare_variants_do_not_decide(columns):
    table = read_zscores(scan(with_loci(), **columns(abs(with_loci()) > 4)))
    result = emtest.evidence(table)
    assert (result.condition, result.n_rare, result.em.n) == ("tails", 8, 4800)
    assert ("rare variants" in result.conclusion, emtest.discoveries(result).n_selected) == (
        True,
        0,
    )
    assert emtest.evidence(table, tails="normal").verdict == "signal"


def test_a_rare_variant_is_not_listed_beside_true_signal():
    table = read_zscores(scan(with_loci(), MAC=np.where(np.arange(4800) == 24, 3, 99)))
    found = emtest.discoveries(table)
    assert (found.selected[23:26].tolist(), found.qvalue[24]) == ([True, False, True], 1)


def test_min_maf_leaves_variants_out():
    table = read_zscores(scan(EAF=np.resize([0.005, 0.01, 0.999, 0.4], 4800)), min_maf=0.01)
    assert table.left_out == {"minor allele frequency below --min-maf": 2400}
    with pytest.raises(ReadError, match="needs a column of allele frequencies"):
        read_zscores(scan(), min_maf=0.01)


def test_a_locus_is_one_row_even_across_a_window_s_edge():
    loci = emtest.regions(emtest.evidence(read_zscores(scan(with_loci())), tails="normal"))
    assert loci.to_frame()[["chromosome", "start", "end", "lead"]].values.tolist() == [
        ["1", 2_000_000, 2_999_999, "rs24"],
        ["3", 1, 1_999_999, "rs410"],
        ["X", 5_000_000, 5_999_999, "rs4450"],
    ]
    assert list(loci.counts.values()) == [3, 2, 5, 0, 0]
    assert len(emtest.regions(read_zscores(scan()))) == 0


def test_loci_against_their_definition(rng):
    z = NOISE + 4 * (rng.random(4800) < 0.02)
    position = np.arange(4800) // 12 * 3_000_000 + 1
    found = emtest.discoveries(z, null="theoretical", fdr=0.2)
    simes = stats.false_discovery_control(2 * stats.norm.sf(abs(z)).reshape(-1, 12), axis=1).min(
        axis=1
    )
    loci = emtest.regions(found, chromosome=np.ones(4800), position=position).to_frame()
    np.testing.assert_allclose(
        loci.locus_pvalue, simes[stats.false_discovery_control(simes) <= 0.2]
    )


def test_rates_on_real_linkage(real_data, rng):
    panel = read_panel(real_data)
    panel = panel.part(np.arange(0, len(panel.unit), 10))
    skewed = answer_rates(panel.table(panel.scores(rng.lognormal(0, 0.5, 489))) for _ in range(40))
    false, found, _ = locus_rates(panel, panel.table, rng, 20)
    assert (skewed["yes"] <= 0.15, false <= 0.12, found >= 3.5) == (True, True, True)


def test_files_of_one_study_are_merged(command):
    frame = scan(with_loci())
    frame.to_csv("all.csv", index=False)
    files = [f"trait.chr{name}.csv" for name in dict.fromkeys(CHROMOSOME)]
    for file, (_, part) in zip(files, frame.groupby("CHR", sort=False), strict=True):
        part.to_csv(file, index=False)
    whole = json.loads(command("run", "all.csv", "--json", "--regions", "a.csv")[1])
    merged = json.loads(
        command("run", *files, "--merge", "--json", "--regions", "b.csv", "--plot", "p.svg")[1]
    )
    for key in ("n", "statistic", "block_pvalue", "verdict", "notes"):
        assert merged[key] == whole[key]
    assert Path("a.csv").read_text("utf-8") == Path("b.csv").read_text("utf-8")
    _, out, err = command("run", *files[:2])
    assert ("--merge" in err, "--merge" in out) == (True, True)
    assert (
        "rs24 (8.0), rs410 (7.0), rs4450 (5.0)\n" in command("run", "all.csv", "--tails=normal")[1]
    )
    with pytest.raises(ValueError, match="same part of chromosome 1"):
        merge_zscores([read_zscores("all.csv"), read_zscores(files[0])])


def test_regions_need_positions(command):
    scan()[["SNP", "Z"]].to_csv("z.csv", index=False)
    status, _, err = command("run", "z.csv", "--regions", "r.csv", "--discoveries", "d.csv")
    assert (status, "chromosome and the position" in err, Path("d.csv").exists()) == (
        2,
        True,
        False,
    )


def test_the_manhattan_panel_marks_the_leads():
    table = read_zscores(scan(with_loci()))
    ax = emtest.plot(
        table,
        "manhattan",
        ax=Figure().subplots(),
        discoveries=emtest.discoveries(emtest.evidence(table, tails="normal")),
    )
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), -np.log10(2 * stats.norm.sf([8, 7, 5])))
    assert {label.get_text() for label in ax.get_xticklabels()} == set(CHROMOSOME)
