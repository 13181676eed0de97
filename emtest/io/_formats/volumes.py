"""Volumes, as images or as arrays of three or more dimensions: one sample, within a mask."""

from typing import Any

import numpy as np

from emtest._core.settings import check_count
from emtest._core.types import Array
from emtest.analysis._scores.masks import count_volumes, inside, is_image, read_volume
from emtest.analysis._scores.voxels import voxel_labels, voxels_of
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Table
from emtest.io._formats import nifti
from emtest.io._formats.arrays import load_array
from emtest.io._formats.binary import table_of_arrays
from emtest.io._formats.source import open_source

_FEWEST_CLIPPED = 4


def load_mask(mask: Any) -> Any:
    """An image or an array."""
    if mask is None or isinstance(mask, np.ndarray) or is_image(mask):
        return mask
    try:
        if nifti.needs_its_path(mask):
            return nifti.image_from_path(mask)
        with open_source(mask) as source:
            if source.format not in ("nifti", "npy"):
                raise ReadError("it must be a NIfTI or .npy volume")
            return load_array(source) if source.format == "npy" else nifti.image_from_source(source)
    except ReadError as error:
        raise ReadError(f"`mask=`: {error}") from None


def _places(values: Array, given: Array, order: Any) -> Array:
    places = np.flatnonzero((given & (values != 0) & ~np.isnan(values)).reshape(-1, order=order))
    if not places.size:
        raise ReadError("every voxel is 0, NaN or outside the mask; check the volume and the mask")
    return places


def _table(columns: dict[str, Array], given: Array) -> Table:
    table = table_of_arrays(list(columns), list(columns.values()))
    within = int(given.sum())
    table.cases = "voxels"
    table.left_out["outside --mask"] = given.size - within
    table.left_out["outside the mask (exactly 0 or NaN)"] = within - columns["id"].size
    return table


def open_array_volume(values: Array, mask: Any) -> Table:
    if values.dtype.kind not in "fiub":
        raise ReadError(f"the volume holds {values.dtype}; save a volume of real numbers")
    given = np.ones(values.shape, dtype=bool)
    if mask is not None:
        mask = load_mask(mask)
        mask = np.asarray(mask.dataobj if is_image(mask) else mask)
        if mask.squeeze().shape != values.squeeze().shape or mask.dtype.kind not in "fiub":
            raise ReadError(f"`mask=` must hold numbers on the grid {values.shape}; resample it")
        given = ((mask != 0) & ~np.isnan(mask)).reshape(values.shape)
        if not given.any():
            raise ReadError(
                "`mask=` is empty: each of its voxels is 0 or NaN; check how it was made"
            )
    order: Any = "F" if np.isfortran(values) else "C"
    places = _places(values, given, order)
    table = _table({"": values.reshape(-1, order=order)[places], "id": places + 1}, given)
    name = "Fortran" if order == "F" else "C"
    table.notes.append(f"The volume of shape {values.shape} is one sample, in {name} order.")
    return table


def _chosen_volume(count: int, volume: int | None) -> int:
    if volume is None and count > 1:
        raise ReadError(
            f"it holds {count} volumes; pick one map with `volume=`, or if "
            "they are subjects, test them with `emtest.permutation_test`"
        )
    if check_count("volume", 1 if volume is None else volume) > count:
        raise ReadError(f"`volume={volume}`: the image has only {count}")
    return (volume or 1) - 1


def _note_on_clipping(scores: Array) -> list[str]:
    """Rounding gives ties too, but then more of them just below the largest value."""
    sizes = np.abs(scores)
    at_top = sizes == sizes.max()
    below = sizes[~at_top]
    n_next = np.count_nonzero(below == below.max(initial=0))
    if at_top.sum() < max(_FEWEST_CLIPPED, 2 * n_next):
        return []
    return [
        f"{at_top.sum():,} voxels share the largest value, {sizes.max():.4g}, so the map seems "
        "clipped. The peak of such a plateau is its centre."
    ]


def open_image(image: Any, mask: Any, volume: int | None) -> Table:
    number = _chosen_volume(count_volumes(image), volume)
    mask = load_mask(mask)
    with nifti.image_errors():
        values = read_volume(image, number)
        given = np.ones(values.shape, bool) if mask is None else inside(mask, "the map", image)
    voxels = voxels_of(image, np.unravel_index(_places(values, given, "F"), values.shape, "F"))
    declared = nifti.declared(image.header)
    scores = values[tuple(voxels.indices)]
    name = declared.column if declared else ""
    if declared and name == "r":
        with np.errstate(divide="ignore", invalid="ignore"):
            name = "t"
            scores = scores * np.sqrt(declared.df / (1 - np.float64(scores) ** 2))
    columns = {name: scores, "id": voxel_labels(voxels)}
    if declared and declared.df:
        columns["df"] = np.full(scores.size, declared.df)
    table = _table(columns, given)
    table.voxels = voxels
    table.declared = declared
    table.notes += _note_on_clipping(scores)
    return table
