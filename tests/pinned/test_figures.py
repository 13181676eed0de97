"""What each kind of panel draws. Pixels would differ between releases of Matplotlib."""

from functools import partial

import nibabel
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import emtest
from emtest.io import read_dataset, read_zscores


def _numbers(values):
    """Their count, their range, and a sum that each of them moves."""
    values = np.ma.masked_invalid(np.ma.asarray(values, dtype=float)).compressed()
    if not values.size:
        return "none"
    figures = values.min(), values.max(), np.abs(values).sum()
    return f"{values.size} in " + " ".join(f"{round(each, 9) + 0:.5e}" for each in figures)


def _style(artist):
    label = artist.get_label()
    name = "" if label.startswith("_") else repr(label)
    return f"{name} alpha {artist.get_alpha()} layer {artist.get_zorder()}"


def _described(ax):
    lines = [f"axes {ax.get_xlabel()!r} {ax.get_ylabel()!r} {ax.get_title()!r} {ax.get_yscale()}"]
    lines.append(f"limits {_numbers(ax.get_xlim())}; {_numbers(ax.get_ylim())}")
    for line in ax.lines:
        x, y = line.get_data()
        stroke = f"{line.get_linestyle()} {line.get_linewidth()} {to_hex(line.get_color())}"
        marker = f"{line.get_marker()} {line.get_markersize()}"
        lines.append(f"line {_style(line)} {stroke} {marker} x {_numbers(x)} y {_numbers(y)}")
    for patch in ax.patches:
        x, y = patch.get_patch_transform().transform(patch.get_path().vertices).T
        lines.append(f"patch {_style(patch)} x {_numbers(x)} y {_numbers(y)}")
    for shapes in ax.collections:
        corners = np.concatenate([np.empty((0, 2)), *(p.vertices for p in shapes.get_paths())])
        if isinstance(shapes, ContourSet):  # the points along it are the library's choice
            corners = [corners.min(axis=0), corners.max(axis=0)]
        lines.append(f"shapes {_style(shapes)} {_numbers(corners)}")
    for image in ax.images:
        scale = f"{_numbers(image.get_extent())}; {_numbers(image.get_clim())}"
        lines.append(f"image {_style(image)} {_numbers(image.get_array())}; {scale}")
    for text in ax.texts:
        place = _numbers([*text.get_position(), *getattr(text, "xy", ())])
        lines.append(f"text {text.get_text()!r} {text.get_horizontalalignment()} {place}")
    return "\n".join(lines)


def _table(name, kinds, inputs):
    scores = read_zscores(inputs / name, ids=True)
    draw = partial(emtest.plot, scores, discoveries=emtest.discoveries(scores))
    return [partial(draw, kind) for kind in kinds]


def _outliers(_):
    z = np.r_[np.random.RandomState(0).normal(size=300), np.full(40, 1.5), -40, 60, 70]
    return [partial(emtest.plot, z, kind) for kind in ("histogram", "qq", "fdr")]


def _groups(inputs):
    data = read_dataset(inputs / "matrix.csv", inputs / "sheet.csv", group_column="group")
    result = emtest.permutation_test(data, **data.design, n_resamples=99, rng=0)
    draw = partial(emtest.plot, result, discoveries=emtest.discoveries(result))
    kinds = "histogram", "volcano", "samples", "permutation", "scale", "largest"
    return [partial(draw, kind) for kind in kinds]


def _images(inputs):
    image = nibabel.load(inputs / "subjects.nii")
    options = {"one_sample": True, "cluster_threshold": 2.6, "tfce": True}
    result = emtest.permutation_test(image, **options, n_resamples=99, rng=0)
    panels = [partial(emtest.plot, result, kind) for kind in ("brain", "cluster_mass", "tfce")]
    return panels + [partial(emtest.plot, test) for test in list(result.tests.values())[3:]]


FIGURES = {
    "genes": partial(_table, "limma.csv", ["histogram", "qq", "fdr", "volcano"]),
    "scan": partial(_table, "scan.tsv", ["manhattan", "pvalue_qq"]),
    "outliers": _outliers,
    "groups": _groups,
    "images": _images,
}


@pytest.mark.parametrize("name", FIGURES)
def test_figure(name, inputs, pin):
    panels = (draw(ax=Figure().subplots()) for draw in FIGURES[name](inputs))
    pin(name, "\n\n".join(map(_described, panels)) + "\n")
