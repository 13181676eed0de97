"""Which voxels of an image hold data."""

from typing import Any

import numpy as np

from emtest._core.types import Array

_SAME_PLACE = 1e-2  # millimetres; a header rounds the affine to single precision
_HALF_A_LEVEL = 0.501  # with a margin for rounding


def is_image(value: Any) -> bool:
    return hasattr(value, "dataobj") and hasattr(value, "affine")


def grid_of(image: Any) -> tuple[int, ...]:
    """The shape of one volume, always with three axes."""
    return (*image.shape, 1, 1)[:3]


def count_volumes(image: Any) -> int:
    return int(np.prod(image.shape[3:]))


def _has_offset(image: Any) -> bool:
    return bool(getattr(image.dataobj, "inter", 0))


def _background(image: Any, values: Array) -> Array:
    """Where the values are 0, or what stands for it."""
    background = values == 0
    if _has_offset(image) and image.get_data_dtype().kind in "iu":
        # Scaling leaves 0 between two of the stored levels.
        background |= np.abs(values) <= _HALF_A_LEVEL * abs(image.dataobj.slope)
    corners = values[np.ix_([0, -1], [0, -1], [0, -1])]
    if corners.min() == corners.max():
        filler = values == corners.flat[0]
        if not filler.all():
            background |= filler
    return background


def _values_of(image: Any) -> Any:
    """By nifti1.h, the data of a single file never start before its header ends."""
    proxy = image.dataobj
    is_single = len(getattr(image, "files_types", ())) == 1
    least = getattr(image.header, "single_vox_offset", 0) if is_single else 0
    if getattr(proxy, "offset", least) >= least:
        return proxy
    return type(proxy)(proxy.file_like, (proxy.shape, proxy.dtype, least, proxy.slope, proxy.inter))


def read_volume(image: Any, number: int) -> Array:
    """One volume, with NaN for the background."""
    later_axes = image.shape[3:]
    index = np.unravel_index(number, later_axes, order="F") if later_axes else ()
    values = np.array(_values_of(image)[(..., *map(int, index))]).reshape(grid_of(image))
    if values.dtype.kind not in "fiub":
        raise ValueError(f"the image holds {values.dtype}; save an image of real numbers")
    values = values.astype(np.result_type(values, np.float32), copy=False)
    values[_background(image, values)] = np.nan
    return values


def _long_axes(image: Any) -> list[int]:
    return [length for length in image.shape[:3] if length > 1]


def _lie_apart(image: Any, model: Any) -> bool:
    if not (is_image(image) and is_image(model)) or image.affine is None or model.affine is None:
        return False
    return bool(np.abs(image.affine - model.affine).max() > _SAME_PLACE)


def check_same_grid(name: str, image: Any, model_name: str, model: Any) -> None:
    """Either may be a plain array, which has no place in space."""
    if _long_axes(image) != _long_axes(model):
        problem = f"has the grid {image.shape[:3]}, and {model_name} {model.shape[:3]}"
    elif _lie_apart(image, model):
        problem = f"lies elsewhere in space than {model_name}: its affine differs"
    else:
        return
    cure = "resample it to that grid, as nilearn's resample_to_img does"
    raise ValueError(f"{name} {problem}; {cure}")


def inside(mask: Any, model_name: str, model: Any) -> Array:
    """The voxels of `model` at which an image or an array is not 0."""
    check_same_grid("`mask=`", mask, model_name, model)
    values = np.asarray(_values_of(mask) if is_image(mask) else mask)
    if values.dtype.kind not in "fiub" or values.size != np.prod(model.shape[:3]):
        raise ValueError("`mask=` must be one volume of numbers; resample or split it")
    if is_image(mask) and _has_offset(mask):
        kept = ~np.isnan(read_volume(mask, 0))
    else:
        kept = (values != 0) & ~np.isnan(values)
    if not kept.any():
        raise ValueError("`mask=` is empty: each of its voxels is 0 or NaN; check how it was made")
    return kept.reshape(grid_of(model))
