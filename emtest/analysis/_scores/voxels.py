"""Where voxels lie."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emtest._core.extras import require
from emtest._core.stored import Stored, public
from emtest._core.types import Array
from emtest.analysis._scores.masks import grid_of

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}  # NIfTI's other units of length
_UNITS, _SPACE_BITS = {1: "meter", 2: "mm", 3: "micron"}, 0b111
_LONGEST_NIFTI_1 = 32_767  # voxels along an axis


@public("emtest")
@dataclass(frozen=True, eq=False)
class Voxels(Stored):
    """Where the voxels of a `ZScores` or a `Dataset` lie.

    Attributes
    ----------
    indices : ndarray
        A row for each of the image's three axes, and a column for each voxel.
    shape : tuple of int
        The image's grid.
    affine : ndarray
        The map from indices to space, in millimetres unless `space` has another unit.
    space : dict
        The NIfTI header's `sform` and `qform`, each with its code, and its `unit`; or empty.
    """

    indices: Array = field(repr=False)
    shape: tuple[int, ...]
    affine: Array = field(repr=False)
    space: dict[str, Any] = field(repr=False)

    def millimetres(self, rows: Any = slice(None)) -> Array:
        """The coordinates of some voxels or all, as a row for each of x, y and z."""
        rotation = self.affine[:3, :3]
        origin = self.affine[:3, 3:]
        return np.asarray(rotation @ self.indices[:, rows] + origin) * self._unit()

    def _unit(self) -> float:
        return _MILLIMETRES.get(self.space.get("unit", ""), 1.0)

    @property
    def reaches(self) -> Array:
        """A voxel's length along each axis of space, in millimetres."""
        return np.asarray(np.abs(self.affine[:3, :3]).sum(axis=1) * self._unit())

    @property
    def voxel_volume(self) -> float:
        """In cubic millimetres."""
        return float(abs(np.linalg.det(self.affine[:3, :3])) * self._unit() ** 3)

    def to_volume(self, values: Array, outside: float) -> Array:
        """A value for each voxel, as an array on the image's grid."""
        volume = np.full(self.shape, outside, values.dtype)
        volume[tuple(self.indices)] = values
        return volume


def space_of(header: Any) -> dict[str, Any]:
    is_nifti = hasattr(header, "get_sform")
    if not is_nifti or not (header["sform_code"] or header["qform_code"]):
        return {}
    try:
        qform = header.get_qform(coded=True)
    except ValueError:  # its quaternion is too long, and the sform places the image
        qform = None, 0
    unit = _UNITS.get(int(header["xyzt_units"]) & _SPACE_BITS, "unknown")
    return {"sform": header.get_sform(coded=True), "qform": qform, "unit": unit}


def voxels_of(image: Any, indices: Any) -> Voxels:
    affine = np.eye(4) if image.affine is None else image.affine
    return Voxels(np.array(indices, np.int32), grid_of(image), affine, space_of(image.header))


def some_voxels(voxels: Voxels, rows: Any) -> Voxels:
    return replace(voxels, indices=voxels.indices[:, rows])


def voxel_labels(voxels: Voxels) -> Array:
    """Each voxel's indices, as in "12:40:7"."""
    i, j, k = voxels.indices.astype(f"U{len(str(max(voxels.shape)))}")
    return i + ":" + j + ":" + k


def as_image(voxels: Voxels, values: Array, outside: float, intent: str, name: str) -> Any:
    """A NIfTI image. Nothing of the input's header is kept but its space."""
    nibabel = require("nibabel", "nifti", "writing NIfTI")
    values = np.nan_to_num(values, nan=outside).astype(np.float32)
    kind = nibabel.Nifti1Image if max(voxels.shape) <= _LONGEST_NIFTI_1 else nibabel.Nifti2Image
    image = kind(voxels.to_volume(values, outside), voxels.affine)
    if voxels.space:
        image.set_sform(*voxels.space["sform"])
        image.set_qform(*voxels.space["qform"])
        image.header.set_xyzt_units(voxels.space["unit"])
    image.header.set_intent(intent, name=name)
    return image
