"""The table of loci, and the figures of a genome scan."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import emtest
from tests.io.tables import read, table

N = 20_000
PLACES = {"SNP": [f"rs{i}" for i in range(N)], "CHR": np.arange(N) // 2000 + 1}
PLACES["BP"] = np.arange(N) % 2000 * 50_000 + 1


def scan(z, signed=True, **more):
    effects = {"BETA": z} if signed else {}
    return table(PLACES | effects | {"P": 2 * stats.norm.sf(abs(z))} | more)


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize("more", [[], ["--window", "250kb"], ["--window", 5e6, "--plot", "p.svg"]])
def test_every_variant_at_genome_wide_significance_lies_in_a_locus(signed, more, rng, command):
    z = 2.2 * rng.normal(size=N)
    z[[777, 9000]] = 14, -12
    Path("scan.tsv").write_text(scan(z, signed, MAC=np.where(np.arange(N) % 9, 900, 3)))
    assert command("run", "scan.tsv", "--regions", "r.csv", *more)[0] == 0
    loci = pd.read_csv("r.csv")
    hits = pd.DataFrame(PLACES)[2 * stats.norm.sf(abs(z)) <= 5e-8]
    inside = np.array(
        [(loci.chromosome == c) & (loci.start <= p) & (p <= loci.end) for _, c, p in hits.values]
    )
    assert set(inside.sum(axis=1)) == {1}
    np.testing.assert_array_equal(loci.genome_wide, inside.any(axis=0))
    assert 0 < loci.selected.sum() < 5
    assert loci.rare_lead.any()
    assert loci.locus_pvalue.between(0, 1).all()


def test_an_unselected_locus_has_its_windows_simes_pvalue(rng):
    z = 2.2 * rng.normal(size=N)
    found = emtest.discoveries(read(scan(z)))
    row = emtest.regions(found).to_frame().query("end - start < 1e6 and not selected").iloc[0]
    is_inside = (PLACES["CHR"] == int(row.chromosome)) & (
        PLACES["BP"] // 10**6 == row.start // 10**6
    )
    pvalues = 2 * stats.t.sf(abs(z[is_inside]) / found.null_sd, 10)
    assert row.locus_pvalue == pytest.approx(stats.false_discovery_control(pvalues).min())


def test_a_wide_window_makes_one_locus_of_a_wide_peak(rng):
    z = rng.normal(size=N) + 9 * np.exp(-(((np.arange(N) - 5000) / 200) ** 2))
    scores = read(scan(z))
    assert (len(emtest.regions(scores)) > 5, len(emtest.regions(scores, window=2e7))) == (True, 1)
    with pytest.raises(ValueError, match="at least 1000"):
        emtest.regions(scores, window=20)


def test_the_figures_of_a_scan(rng):
    z = 1.1 * rng.normal(size=N)
    z[[777, 9000]] = 14, -12
    scores = read(scan(z, BP=np.where(np.arange(N) < 7, 0, PLACES["BP"])))
    manhattan, qq = Figure().subplots(2)
    emtest.plot(scores, "manhattan", ax=manhattan, discoveries=emtest.discoveries(scores))
    assert [text.get_text() for text in manhattan.texts][:2] == ["rs777", "rs9000"]
    assert "7 variants have no place" in manhattan.get_legend().get_texts()[-1].get_text()
    points = emtest.plot(scores, "qq", ax=qq).lines[0]
    assert points.get_xydata()[0] == pytest.approx(-np.log10([0.5 / N, 2 * stats.norm.sf(14)]))
    assert f"λ = {emtest.evidence(scores).inflation:.3f}" in points.get_label()


def test_a_rare_variant_has_under_fifty_minor_alleles_and_is_counted_apart(rng, command):
    z = rng.normal(size=N)
    z[[100, 5000, 9000]] = 7
    frequency = np.full(N, 0.3)
    frequency[[100, 5000]] = 49 / 2000, 51 / 2000  # a thousand people have 2,000 alleles
    Path("scan.tsv").write_text(scan(z, A1_FREQ=frequency, OBS_CT=np.full(N, 1000)))
    assert np.flatnonzero(emtest.io.read_zscores("scan.tsv").rare).tolist() == [100]
    report = " ".join(command("run", "scan.tsv")[1].split())
    assert "2 reach p = 5e-8, as do 1 rare variant(s)" in report


def test_an_inflated_scan_is_told_of_ancestry(rng):
    evidence = emtest.evidence(read(scan(1.3 * rng.normal(size=N))), tails="normal")
    assert evidence.condition == "width"
    assert "ancestry and kinship" in evidence.conclusion
