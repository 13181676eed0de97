from io import BytesIO
from itertools import combinations

import nibabel
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import emtest
from emtest.analysis._plots.point_names import short_names
from tests.helpers import CASES, case, quantiles


@pytest.fixture
def ax():
    return Figure().subplots()


def test_figure_1(ax):
    z = case("shifted")
    result, estimate = emtest.em_test(z), emtest.estimate_mixture(z)
    assert emtest.plot(z, ax=ax) is ax
    null, mixture = ax.lines
    assert (null.get_linestyle(), mixture.get_linestyle()) == ("-", "--")
    np.testing.assert_allclose(mixture.get_ydata(), estimate.fit.pdf(mixture.get_xdata()))
    assert null.get_ydata().max() == pytest.approx(0.3989 / result.sigma0, rel=1e-3)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1)


def test_an_outlier_is_counted_at_the_edge(ax):
    emtest.plot(case("outlier"), ax=ax)
    assert ax.get_xlim()[1] < 10
    assert [text.get_text() for text in ax.texts] == ["1 more,\nto 2.44e+04 →"]


def test_a_long_qq_plot_is_thinned_and_keeps_its_ends(ax, rng):
    z = rng.normal(size=300_000)
    shown = emtest.plot(z, "qq", ax=ax).lines[0].get_ydata()
    assert shown.size < 1100
    assert (shown[0], shown[-1]) == (z.min(), z.max())


@pytest.mark.parametrize("z", [*map(case, CASES), np.full(200, 3.0), np.r_[np.zeros(200), 1]])
def test_hard_samples_draw(z):
    figure = Figure()
    for ax, kind in zip(figure.subplots(3), ("histogram", "qq", "fdr"), strict=True):
        emtest.plot(z, kind, ax=ax)
        assert all(np.isfinite(line.get_ydata()).all() for line in ax.lines)
    figure.draw_without_rendering()


def test_a_permutation_null_shows_the_observed_value(rng):
    result = emtest.permutation_test(rng.normal(size=(200, 12)), [0, 1] * 6, n_resamples=99, rng=0)
    assert emtest.plot(result).lines[-1].get_xdata()[0] == result.statistic
    assert emtest.plot(result, "scale").lines[-1].get_xdata()[0] == result.sigma0
    assert emtest.plot(result, "largest").lines[-1].get_xdata()[0] == result.max_z
    pyplot.close("all")
    with pytest.raises(ValueError, match="permutation_test"):
        emtest.plot(result.z, "permutation")


def test_a_title_stays_text(ax):
    emtest.plot(case("null"), ax=ax, title=r"$\oops$").figure.draw_without_rendering()
    assert ax.get_title() == r"$\oops$"


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_qq_curve_has_no_kink(ax):
    z = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    x, y = emtest.plot(z, "qq", ax=ax).lines[0].get_data()
    np.testing.assert_allclose(x, y, atol=1e-9)
    assert np.diff(x[abs(x) < 3.6]).max() < 0.02


def test_both_panels_show_one_null_and_the_list():
    z = case("shifted")
    found = emtest.discoveries(z, null=(0.1, 1.1), significance=0.5)
    for ax, kind in zip(Figure().subplots(2), ("histogram", "qq"), strict=True):
        shown = labels(emtest.plot(z, kind, ax=ax, discoveries=found))
        assert "null: N(0.1, 1.1²)" in shown
        assert f"{found.selected.sum()} selected" in shown[-1]
    assert any("95% band" in label for label in shown)


def test_a_result_serves_as_the_fit(ax):
    z = case("shifted")
    result = emtest.evidence(z)
    for fit in (result.em, result, result.estimate):
        curve = emtest.plot(z, ax=Figure().subplots(), fit=fit).lines[1]
        mixture = getattr(fit, "estimate", fit).fit
        np.testing.assert_allclose(curve.get_ydata(), mixture.pdf(curve.get_xdata()))
    assert result.answer in emtest.plot(z, ax=ax, fit=result).get_title()
    with pytest.raises(TypeError, match="Mixture"):
        emtest.plot(z, ax=ax, fit=emtest.fast.mlrt_beta(z))


def test_a_volcano_marks_the_list_and_names_the_top_cases(ax):
    z = np.r_[1.3 * stats.norm.ppf(np.arange(1, 2000) / 2000), np.linspace(4, 9, 40)]
    ids = [*map(str, range(z.size - 1)), "$top\x1b"]
    scores = emtest.ZScores(z, ids, effect=z / 3, dependence="correlated")
    found = emtest.discoveries(scores)
    emtest.plot(scores, "volcano", ax=ax, discoveries=found).figure.draw_without_rendering()
    drawn = [len(line.get_xdata()) for line in ax.lines]
    assert drawn == [z.size, found.n_selected]
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([3, -np.log10(2 * stats.norm.sf(9))])
    assert ax.texts[0].get_text() == r"$top\x1b"
    with pytest.raises(ValueError, match="needs effects"):
        emtest.plot(z, "volcano")


def overlap(artists):
    boxes = [artist.get_window_extent() for artist in artists]
    return any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_the_samples_have_the_sheets_groups_and_names_that_can_be_read(ax):
    x = np.random.default_rng(0).normal(size=(300, 60))
    x[:, 7] *= 4
    matrix = pd.DataFrame(x).add_prefix("s").rename("g{}".format)
    sheet = pd.DataFrame({"sample": matrix.columns, "group": ["wild"] * 25 + ["mutant"] * 35})
    files = BytesIO(matrix.to_csv().encode()), BytesIO(sheet.to_csv(index=False).encode())
    data = emtest.io.read_dataset(*files)
    result = emtest.permutation_test(data, **data.design, n_resamples=19, rng=0)
    emtest.plot(result, "samples", ax=ax).figure.draw_without_rendering()
    assert labels(ax) == ["35 samples of mutant", "25 samples of wild"]
    assert ax.texts[0].get_text() == "s7"
    assert not overlap(ax.texts)

    other_groups = emtest.permutation_test(data, np.arange(60) % 2, n_resamples=19, rng=0)
    assert set(other_groups.components.groups) == {"0", "1"}
    data.design["groups"] = ["u", "v"] * 30
    relabelled = emtest.permutation_test(data, **data.design, n_resamples=19, rng=0)
    assert set(relabelled.components.groups) == {"u", "v"}


@pytest.mark.parametrize(
    ("names", "shown"),
    [
        (["wild_1", "wild_2"], ["wild_1", "wild_2"]),
        ([f"in/sub-0{n}/sub-0{n}_task-a_effect.nii.gz" for n in (1, 2)], ["sub-01", "sub-02"]),
        ([f"{kind}_rep1_MID96_allLanes_tophat.bam" for kind in ("WT", "Snf2")], ["WT", "Snf2"]),
        ([f"{n}-{'x' * 30}" for n in (1, 2)], [f"{n}-{'x' * 13}..." for n in (1, 2)]),
        ([f"{'x' * 30}-{n}" for n in (1, 2)], [f"...{'x' * 13}-{n}" for n in (1, 2)]),
        ([f"{'x' * 20}{n}{'x' * 20}" for n in (1, 2)],) * 2,
        (
            ["first_second_third", "second_first_third_"],
            ["first_second_third", "second_first_th..."],
        ),
    ],
)
def test_a_short_name_keeps_what_tells_it_from_the_others(names, shown):
    assert short_names(names, 18) == shown


def test_a_voxel_is_named_by_its_coordinates(ax, rng):
    values = rng.normal(size=(8, 8, 8, 10))
    values[1, 2, 3] += 20
    image = nibabel.Nifti1Image(values, np.diag([-2, 3, 4, 1]))
    result = emtest.permutation_test(image, one_sample=True, n_resamples=99, rng=0)
    found = emtest.discoveries(result)
    emtest.plot(result, "volcano", ax=ax, discoveries=found)
    assert "[-2,6,12] mm" in [text.get_text() for text in ax.texts]
    assert dict(found.summary())["top"].startswith("[-2,6,12] mm (+")


def test_the_longest_legend_leaves_the_count_at_the_edge_free():
    z = np.r_[1.5 * stats.norm.ppf(np.arange(1, 2000) / 2000), np.linspace(5, 9, 60), -60]
    found = emtest.discoveries(emtest.ZScores(z, dependence="correlated"))
    ax = emtest.plot(z, ax=Figure((5.4, 3.6)).subplots(), discoveries=found)
    ax.figure.draw_without_rendering()
    assert len(labels(ax)) == 5
    assert not overlap([ax.get_legend(), *ax.texts])


def test_a_spike_of_the_fit_leaves_the_bars_a_fixed_height():
    z = quantiles(1000)
    low, high = (emtest.Mixture(0.5, 0, 1, width) for width in (0.05, 0.02))
    tops = [emtest.plot(z, ax=Figure().subplots(), fit=fit).get_ylim()[1] for fit in (low, high)]
    plain = emtest.plot(z, ax=Figure().subplots(), fit=emtest.Mixture(0, 0, 2)).get_ylim()[1]
    assert tops == pytest.approx([4 * plain] * 2, rel=0.03)


def test_noise_and_correlated_scores_get_no_mixture():
    for z in (quantiles(400), emtest.ZScores(case("shifted"), dependence="correlated")):
        assert len(emtest.plot(z, ax=Figure().subplots()).lines) == 1
