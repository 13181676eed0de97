"""Where voxels lie, and which voxels of an image hold data."""

from typing import Any, NamedTuple

import numpy as np

from emtest._core.extras import require
from emtest._core.types import Array

_SAME_PLACE = 1e-2  # millimetres; a header rounds the affine to single precision


def is_image(value: Any) -> bool:
    return hasattr(value, "dataobj") and hasattr(value, "affine")


def count_volumes(image: Any) -> int:
    return int(np.prod(image.shape[3:]))


def read_volume(image: Any, number: int) -> Array:
    """One volume, with NaN for the background: 0, or what stands for it."""
    place = np.unravel_index(number, image.shape[3:], order="F") if image.shape[3:] else ()
    values = np.array(image.dataobj[(..., *map(int, place))]).reshape((*image.shape, 1, 1)[:3])
    if values.dtype.kind not in "fiub":
        raise ValueError(f"the image holds {values.dtype}; save an image of real numbers")
    values = values.astype(np.result_type(values, np.float32), copy=False)
    background = values == 0
    if getattr(image.dataobj, "inter", 0):  # scaling leaves 0 between two of the stored levels
        step = abs(image.dataobj.slope) if image.get_data_dtype().kind in "iu" else 0
        background |= np.abs(values) <= 0.501 * step
    corners = values[np.ix_([0, -1], [0, -1], [0, -1])]
    if corners.min() == corners.max() and (filler := values == corners.flat[0]).mean() < 1:
        background |= filler
    values[background] = np.nan
    return values


def check_same_grid(name: str, image: Any, model_name: str, model: Any) -> None:
    """Either may be a plain array, which has no place in space."""
    shapes = [tuple(n for n in each.shape[:3] if n > 1) for each in (image, model)]
    a, b = (getattr(each, "affine", None) for each in (image, model))
    if shapes[0] != shapes[1]:
        problem = f"has the grid {image.shape[:3]}, and {model_name} {model.shape[:3]}"
    elif a is not None and b is not None and np.abs(a - b).max() > _SAME_PLACE:
        problem = f"lies elsewhere in space than {model_name}: its affine differs"
    else:
        return
    cure = "resample it to that grid, as nilearn's resample_to_img does"
    raise ValueError(f"{name} {problem}; {cure}")


def inside(mask: Any, model_name: str, model: Any) -> Array:
    """The voxels of `model` at which an image or an array is not 0."""
    check_same_grid("--mask", mask, model_name, model)
    values = np.asarray(mask.dataobj if is_image(mask) else mask)
    if values.dtype.kind not in "fiub" or values.size != np.prod(model.shape[:3]):
        raise ValueError("--mask must be one volume of numbers; resample or split it")
    kept = (values != 0) & ~np.isnan(values)
    if is_image(mask) and getattr(mask.dataobj, "inter", None):
        kept = ~np.isnan(read_volume(mask, 0))
    return kept.reshape((*model.shape, 1, 1)[:3])


class Voxels(NamedTuple):
    """The `indices` of some voxels, as a row for each axis, in the space of a NIfTI image."""

    indices: Array
    shape: tuple[int, ...]
    affine: Array
    header: Any

    @classmethod
    def of(cls, image: Any, indices: Any) -> "Voxels":
        affine = np.eye(4) if image.affine is None else image.affine
        return cls(np.array(indices, np.int32), (*image.shape, 1, 1)[:3], affine, image.header)

    def labels(self) -> Array:
        labels = self.indices[0].astype("U5")
        for axis in self.indices[1:]:
            labels = np.strings.add(np.strings.add(labels, ":"), axis.astype("U5"))
        return labels

    def millimetres(self, places: Any) -> Array:
        return np.asarray(self.affine[:3, :3] @ self.indices[:, places] + self.affine[:3, 3:])

    def volume(self, values: Array, outside: float) -> Array:
        volume = np.full(self.shape, outside, values.dtype)
        volume[tuple(self.indices)] = values
        return volume

    def image(self, values: Array, outside: float, intent: str, name: str) -> Any:
        """Nothing of the input's header is kept but its space."""
        nibabel = require("nibabel", "nifti", "writing NIfTI")
        volume = self.volume(np.nan_to_num(values, nan=outside).astype(np.float32), outside)
        image = nibabel.Nifti1Image(volume, self.affine)
        header = self.header
        if hasattr(header, "get_sform") and (header["sform_code"] or header["qform_code"]):
            image.set_sform(*header.get_sform(coded=True))
            image.set_qform(*header.get_qform(coded=True))
            image.header.set_xyzt_units(header.get_xyzt_units()[0])
        image.header.set_intent(intent, name=name)
        return image
