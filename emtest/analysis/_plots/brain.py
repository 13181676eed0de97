"""The brain panel: three projections of a result, over the outline of the mask."""

from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._plots.panels import Axes
from emtest.analysis._scores.voxels import Voxels

_MARGIN = 2  # pixels, so that the outline closes
_GAP = 0.2  # between the views, as a share of the brain's length


class _View(NamedTuple):
    """The axes of space along its width and its height, and the letters at its two ends."""

    across: int
    up: int
    ends: str


# NIfTI's space runs to the right, the front and the top, whatever the order of the file's voxels.
_VIEWS = (_View(1, 2, "PA"), _View(0, 2, "LR"), _View(0, 1, "LR"))


def _pixels(voxels: Voxels) -> tuple[Array, Floats]:
    """Each voxel's place on a grid along the axes of space, and that grid's steps."""
    coordinates = voxels.millimetres()
    steps = voxels.reaches
    pixels = np.rint((coordinates - coordinates.min(axis=1, keepdims=True)) / steps[:, None])
    return pixels.astype(int) + _MARGIN, steps


def _projection(pixels: Array, view: _View, values: Floats, among: Any) -> Floats:
    """Along each line of sight, the value that lies furthest from 0; NaN if there is none."""
    image = np.full(pixels[[view.up, view.across]].max(axis=1) + 1 + _MARGIN, np.nan)
    rows = np.flatnonzero(among)
    rows = rows[np.argsort(np.abs(values[rows]))]
    image[pixels[view.up, rows], pixels[view.across, rows]] = values[rows]  # the last one stays
    return image


def brain(ax: Axes, z: Floats, voxels: Voxels, layers: list[tuple[Array, str]]) -> None:
    """The first layer's voxels are coloured by z, and those of any second are outlined."""
    pixels, steps = _pixels(voxels)
    lengths = (pixels.max(axis=1) + 1 + _MARGIN) * steps
    shown = layers[0][0]
    reach = np.abs(z[shown]).max(initial=1)
    everywhere = np.ones(z.size)
    left = 0.0
    for view in _VIEWS:
        width = lengths[view.across]
        height = lengths[view.up]
        extent = left, left + width, -height / 2, height / 2
        style: dict[str, Any] = {"origin": "lower", "extent": extent}
        mask = np.nan_to_num(_projection(pixels, view, everywhere, everywhere))
        ax.contourf(mask, [0.5, 1.5], colors="0.93", **style)
        ax.contour(mask, [0.5], colors="0.4", linewidths=0.8, **style)
        values = _projection(pixels, view, z, shown)
        image = ax.imshow(values, cmap="coolwarm", vmin=-reach, vmax=reach, zorder=2, **style)
        for among, _ in layers[1:]:
            if among.any():
                inner = np.nan_to_num(_projection(pixels, view, everywhere, among))
                ax.contour(inner, [0.5], colors="black", linewidths=0.7, zorder=3, **style)
        for place, letter in zip(extent[:2], view.ends if voxels.space else "??", strict=True):
            ax.text(place, height / 2, letter, ha="center", va="top", weight="bold")
        left += width + _GAP * lengths.max()

    top = lengths[1:].max() / 2
    ax.set(xlim=(-_GAP * top, left), ylim=(-top, 1.35 * top))
    ax.set_axis_off()
    if shown.any():
        ax.figure.colorbar(image, cax=ax.inset_axes((0.98, 0.1, 0.012, 0.7)), label="z")
    for number, (among, name) in enumerate(layers):
        style = (
            {"marker": "s", "color": "#b40426", "linestyle": ""}
            if not number
            else {"color": "black"}
        )
        ax.plot([], [], label=f"{among.sum():,} voxels {name}", **style)
    if not voxels.space:
        ax.plot([], [], " ", label="the header does not tell left from right")
