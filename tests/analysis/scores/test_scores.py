"""`ZScores`: its facts in pairs, and what results promise about it."""

import dataclasses
import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emtest
from benchmarks.option_pairs import is_yes, noisy_scores, pairs_of_facts
from emtest import ZScores, discoveries, evidence, regions
from emtest.io import merge_zscores, read_zscores
from tests.helpers import quantiles
from tests.stored.make import RESULTS


def read(frame, **options):
    return read_zscores(io.BytesIO(frame.to_csv(index=False).encode()), **options)


def simes(z, null):
    return stats.false_discovery_control(2 * null.sf(abs(z))).min()


@pytest.mark.parametrize("pair", list(pairs_of_facts()), ids=str)
def test_a_pair_of_facts_agrees_with_its_definition(pair, rng):
    noise = rng.normal(size=1200)
    noise[:40] += 4.5
    scores = noisy_scores(noise, pair, rng)
    result = evidence(scores, nan_policy="omit")

    may_decide = ~np.isnan(scores.z)
    if "rare" in pair:
        may_decide &= ~scores.rare
    z = scores.z[may_decide]
    null = stats.t(10) if "heavy tails" in pair else stats.norm()
    assert result.theoretical_pvalue == pytest.approx(simes(z, null))
    assert result.robust_pvalue == pytest.approx(simes(z / max(1, np.sqrt(np.mean(z * z))), null))
    if "blocks" in pair:
        as_normal = z
        if "heavy tails" in pair:
            width = np.sort(abs(z))[(z.size - 1) // 2] / null.ppf(0.75)
            as_normal = emtest.z_from_t(z / width, 10)
        expected = emtest.reference.block_test(as_normal, scores.blocks[may_decide])
        assert result.block_pvalue == pytest.approx(expected.pvalue)
    if "correlated" not in pair:
        test = emtest.fast.mlrt_beta if "unsigned" in pair else emtest.em_test
        assert result.pvalues["em"] == pytest.approx(test(z).pvalue)

    found = discoveries(result, null="theoretical", method="bh")
    expected = np.zeros(1200, bool)
    expected[may_decide] = stats.false_discovery_control(2 * null.sf(abs(z))) <= 0.1
    np.testing.assert_array_equal(found.selected, expected & (not found.withheld))


@pytest.mark.parametrize("pair", list(pairs_of_facts()), ids=str)
def test_a_pair_of_facts_makes_no_signal_of_noise(pair, rng):
    tables = [noisy_scores(rng.normal(size=3000), pair, rng) for _ in range(20)]
    assert sum(is_yes(evidence(table, nan_policy="omit")) for table in tables) <= 4


def test_places_do_not_change_the_answer_for_genes(rng):
    z = rng.standard_t(10, 20_000)
    genes = pd.DataFrame({"baseMean": 50.0, "log2FoldChange": z / 4, "lfcSE": 0.25, "stat": z})
    genes["pvalue"] = 2 * stats.norm.sf(abs(z))
    placed = genes.assign(chr=np.arange(z.size) % 22 + 1, position=np.arange(z.size) * 9000 + 1)
    assert read(placed).genome is not None
    assert evidence(read(placed)).to_dict() == evidence(read(genes)).to_dict()
    assert not is_yes(evidence(read(placed)))


@pytest.mark.parametrize("dependence", ["independent", "unknown"])
def test_rare_variants_decide_nothing_for_the_em_test(dependence):
    z = np.r_[quantiles(3000), np.clip(2.2 * quantiles(1000), -4, 4)]
    result = evidence(ZScores(z, rare=np.arange(4000) >= 3000), dependence=dependence)
    assert result.em.pvalue < 1e-6
    assert result.pvalues["em"] > 0.5
    assert (result.verdict, result.condition) == ("conditional", "tails")
    assert "without the rare variants" in dict(result.summary())["EM-test"]


@pytest.fixture
def scan(rng):
    frame = pd.DataFrame(
        {"z": rng.normal(size=2000), "chr": np.arange(2000) // 500 + 1},
        index=[f"rs{i}" for i in range(2000)],
    )
    frame["pos"] = np.arange(2000) % 500 * 50_000 + 1
    frame.iloc[702:718, 0] += 8
    return frame


@pytest.mark.parametrize("form", ["series", "table", "array"])
def test_places_are_matched_to_the_scores_by_label(scan, form):
    shuffled = scan.sample(frac=1, random_state=0)
    z = {"series": scan.z, "table": read(scan.z.rename_axis("id").reset_index())}
    chromosome = scan.chr if form == "array" else shuffled.chr
    loci = regions(z.get(form, scan.z.to_numpy()), chromosome=chromosome, position=shuffled.pos)
    assert loci.to_frame()[["chromosome", "start"]].to_numpy().tolist() == [["2", 10_000_000]]


@pytest.mark.parametrize("columns", [["id", "z"], ["z"]])
@pytest.mark.parametrize("ids", [False, True])
def test_rows_that_merged_files_share_are_found(scan, columns, ids):
    frame = scan.rename_axis("id").reset_index()[columns].round(1)

    def codes(*parts):
        merged = merge_zscores(read(part, ids=ids, z="z") for part in parts)
        return [finding.code for finding in evidence(merged, tails="normal").findings]

    assert codes(frame, frame) == ["repeats"]
    assert codes(frame[:1200], frame[1000:]) == ["repeats"]
    assert codes(frame[:1000], frame[1000:]) == []


def test_a_list_does_not_follow_later_changes_of_the_table(scan):
    table = read(scan.assign(MAC=np.resize([900, 900, 5], 2000), beta=scan.z))
    expected = discoveries(table).to_frame()
    found = discoveries(table)
    table.z[:] = 0
    table.rare[:] = True
    table.effect[:] = 0
    pd.testing.assert_frame_equal(found.to_frame(), expected)


def test_replaced_scores_work_or_the_mismatch_is_named(scan):
    table = read(scan)
    assert evidence(dataclasses.replace(table, z=quantiles(2000))).verdict == "none"
    shorter = dataclasses.replace(table, z=table.z[:500])
    assert emtest.em_test(shorter).n == 500
    with pytest.raises(ValueError, match="z has 500 scores, but blocks has 2,000, genome has"):
        evidence(shorter)


@pytest.mark.filterwarnings("ignore::emtest.EmtestWarning")
def test_results_are_plain_values():
    for make in RESULTS.values():
        result = make()
        assert str(dataclasses.replace(result)) == str(result)
        if hasattr(result, "to_dict"):
            assert "scores" not in json.loads(json.dumps(result.to_dict()))


def test_results_show_their_scores_and_why_they_list_nothing(scan):
    result = evidence(scan.z, tails="heavy")
    assert (result.scores.tails, result.withheld) == ("heavy", "")
    assert result.scores.ids.equals(scan.index)
    assert evidence(result.scores).to_dict() == result.to_dict()
    assert discoveries(result).scores is result.scores
    assert discoveries(evidence(abs(scan.z))).withheld == "the input is unreliable"
    assert discoveries(quantiles(2000)).withheld == "the answer is not yes"


def test_blocks_are_matched_to_the_scores_by_label(rng):
    z = pd.Series(rng.normal(size=40).repeat(30), [f"v{i}" for i in range(1200)])
    blocks = pd.Series(np.arange(1200) // 30, z.index)
    expected = emtest.evidence(z, blocks=blocks.to_numpy()).block_pvalue
    assert emtest.evidence(z, blocks=blocks.sample(frac=1, random_state=0)).block_pvalue == expected
