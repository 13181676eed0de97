"""Volumes, as NIfTI or as arrays of three or more dimensions: one sample, within a mask."""

import io
import math
import re
from typing import Any, NamedTuple

import numpy as np

from emtest._core.bounds import LARGEST
from emtest._core.extras import require
from emtest._core.types import Array
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Table
from emtest.io._formats.arrays import load_array
from emtest.io._formats.binary import table_of_arrays
from emtest.io._formats.source import Source, open_source, too_large

# The column name for each intent code of the NIfTI standard that names a statistic.
_INTENTS = {2: "coef", 3: "t", 4: "F", 5: "z", 6: "chisq", 22: "p", 23: "logp", 24: "log10p"}
_SPM_STATISTIC = re.compile(rb"SPM\{([TF])_?\[([\d.]+)")
_SAME_PLACE = 1e-2  # millimetres; the header rounds the affine to single precision


class Volume(NamedTuple):
    values: Array
    affine: Array | None = None
    statistic: str = ""
    df: float = 0.0


def _statistic(header: Any) -> tuple[str, float]:
    if spm := _SPM_STATISTIC.match(header["descrip"].item()):
        return spm[1].decode().lower(), float(spm[2])
    return _INTENTS.get(int(header["intent_code"]), ""), float(header["intent_p1"])


def load_nifti(source: Source) -> Volume:
    nibabel = require("nibabel", "nifti", "reading NIfTI")
    kind = nibabel.Nifti2Image if source.head.startswith(b"n+2", 4) else nibabel.Nifti1Image
    try:
        size = kind.header_class.sizeof_hdr
        header = kind.header_class.from_fileobj(io.BytesIO(source.head[:size]), check=False)
        shape, most = header.get_data_shape(), LARGEST["volume bytes"]
        if 8 * math.prod(shape) > most or header.get_data_offset() > most:
            raise too_large(most)
        if math.prod(shape[3:]) > 1:
            raise ReadError(f"it holds {math.prod(shape[3:])} volumes; save the one map to test")
        length = header.get_data_offset() + math.prod(shape) * header.get_data_dtype().itemsize
        image = kind.from_bytes(source.stream.read(length + size + 4))
        values = np.asarray(image.dataobj).reshape(shape[:3])
    except ReadError:
        raise
    except (ValueError, KeyError, OSError, nibabel.spatialimages.HeaderDataError) as error:
        cause = str(error).splitlines()[0]
        raise ReadError(f"the volume is truncated or damaged ({cause}); copy it again") from None
    return Volume(values, image.affine, *_statistic(header))


def _load_mask(mask: Any) -> Volume:
    if isinstance(mask, np.ndarray):
        return Volume(mask)
    with open_source(mask) as source:
        if source.format not in ("nifti", "npy"):
            raise ReadError("it must be a NIfTI or .npy volume")
        return load_nifti(source) if source.format == "nifti" else Volume(load_array(source))


def _within(mask: Any, volume: Volume) -> Array:
    try:
        values, affine, *_ = _load_mask(mask)
    except ReadError as error:
        raise ReadError(f"--mask: {error}") from None
    cure = "resample the mask to the volume's grid"
    if values.squeeze().shape != volume.values.squeeze().shape or values.dtype.kind not in "fiub":
        shapes = f"{values.shape}, and the volume {volume.values.shape}"
        raise ReadError(f"--mask must hold numbers on the same grid: it has {shapes}; {cure}")
    placed = affine is not None and volume.affine is not None
    if placed and np.abs(affine - volume.affine).max() > _SAME_PLACE:  # type: ignore[operator]
        raise ReadError(f"--mask lies elsewhere in space (its affine differs); {cure}")
    return ((values != 0) & ~np.isnan(values)).reshape(volume.values.shape)


def open_volume(volume: Volume, mask: Any) -> Table:
    values = volume.values
    if values.dtype.kind not in "fiub":
        raise ReadError(f"the volume holds {values.dtype}; save a volume of real numbers")
    order: Any = "F" if np.isfortran(values) else "C"
    given = np.ones(values.shape, dtype=bool) if mask is None else _within(mask, volume)
    places = np.flatnonzero((given & (values != 0) & ~np.isnan(values)).reshape(-1, order=order))
    if not places.size:
        raise ReadError("every voxel is 0, NaN or outside the mask; check the volume and the mask")
    ids: Array = places + 1
    if volume.affine is not None:
        axes = np.unravel_index(places, values.shape, order)
        ids = axes[0].astype("U5")
        for axis in axes[1:]:
            ids = np.strings.add(np.strings.add(ids, ":"), axis.astype("U5"))
    columns = {volume.statistic: values.reshape(-1, order=order)[places], "id": ids}
    if volume.statistic == "t" and volume.df > 0:
        columns["df"] = np.full(places.size, volume.df)
    table = table_of_arrays(list(columns), list(columns.values()))
    table.cases = "voxels"
    inside, name = int(given.sum()), "Fortran" if order == "F" else "C"
    table.left_out["outside --mask"] = values.size - inside
    table.left_out["outside the mask (exactly 0 or NaN)"] = inside - places.size
    table.notes.append(f"The volume of shape {values.shape} is one sample, in {name} order.")
    return table
