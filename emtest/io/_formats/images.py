"""Volumes, as NIfTI images or as arrays: what their headers declare, and their voxels in a mask."""

import io
import math
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from emtest._core.extras import require
from emtest._core.settings import LARGEST, check_count
from emtest._core.types import Array
from emtest.analysis._scores.masks import count_volumes, inside, is_image, read_volume
from emtest.analysis._scores.voxels import voxel_labels, voxels_of
from emtest.io._common.errors import ReadError, damaged
from emtest.io._common.table import Declared, Table
from emtest.io._formats.frames import load_array, of_arrays
from emtest.io._formats.source import Source, open_source, too_large

# By the intent codes of the NIfTI standard. Its code 23 is the natural logarithm.
_INTENTS = {2: "r", 3: "t", 5: "z", 22: "p", 23: "lnp", 24: "log10p"}
_FEWEST_CLIPPED = 4
_UNDECLARED = (0, 1011)  # none, and dimensionless
_CIFTI_INTENTS = range(3000, 3100)
_SPM_STATISTIC = re.compile(rb"SPM\{([TF])_?\[([\d.]+)")
_SPM_ESTIMATE = re.compile(rb"spm_spm:beta|(SPM )?contrast[ :]", re.IGNORECASE)
_NILEARN = re.compile(rb"(z_score|stat|p_value|effect_size|effect_variance) of contrast")
_NILEARN_COLUMNS = {"z_score": "z", "stat": "t"}  # its p-values are one-sided
_CIFTI = "CIFTI is not read; convert it: `wb_command -cifti-convert -to-text IN OUT.txt`"
_OTHER_FORMATS = {
    r"\.gii": "GIFTI is not read; convert it: `wb_command -metric-convert -to-nifti IN OUT.nii`",
    r"\.[dp](scalar|tseries|label|conn)\.nii": _CIFTI,
    r"\.(head|brik)": "AFNI is not read; convert it: `3dAFNItoNIFTI -prefix OUT.nii IN`",
    r"\.mg[hz]": "MGH is not read; convert it: `mri_convert IN OUT.nii`",
}


def _ends_with(file: Any, pattern: str) -> bool:
    is_path = isinstance(file, str | os.PathLike)
    return is_path and bool(re.search(rf"({pattern})(\.gz)?$", os.fspath(file), re.IGNORECASE))


def names_an_image(file: Any) -> bool:
    return _ends_with(file, "|".join([r"\.(nii|hdr|img)", *_OTHER_FORMATS]))


def needs_its_path(file: Any) -> bool:
    """Any other image is known by its content."""
    return _ends_with(file, "|".join([r"\.(hdr|img)", *_OTHER_FORMATS]))


@contextmanager
def image_errors() -> Iterator[Any]:
    """Gives nibabel."""
    nibabel = require("nibabel", "nifti", "reading NIfTI")
    damage = nibabel.spatialimages.HeaderDataError, nibabel.filebasedimages.ImageFileError
    try:
        yield nibabel
    except FileNotFoundError as error:
        raise ReadError(f"{error}; check the path, and keep a .hdr beside its .img") from None
    except (KeyError, OSError, EOFError, zlib.error, *damage) as error:
        raise damaged("the volume", error) from None
    except ValueError as error:
        cut = not isinstance(error, ReadError) and "enough data" in str(error)
        raise damaged("the volume", error) if cut else ReadError(str(error)) from None


def _check(header: Any, held: int) -> None:
    """`held` is how many axes are loaded at once."""
    if int(header.get("intent_code", 0)) in _CIFTI_INTENTS:
        raise ReadError(_CIFTI)
    most = LARGEST["volume bytes"]
    if 8 * math.prod(header.get_data_shape()[:held]) > most or header.get_data_offset() > most:
        raise too_large(most)


def image_from_path(file: Any) -> Any:
    """Its volumes are read on demand."""
    for pattern, refusal in _OTHER_FORMATS.items():
        if _ends_with(file, pattern):
            raise ReadError(refusal)
    with image_errors() as nibabel:
        image = nibabel.load(file, keep_file_open=False)
        if not hasattr(image, "affine"):
            raise ReadError(_CIFTI)
        _check(image.header, 3)
        # Without that, each volume of a compressed series would be unpacked from the start.
        return type(image).load(file, keep_file_open=True) if image.ndim > 3 else image


def image_from_source(source: Source) -> Any:
    with image_errors() as nibabel:
        kind = nibabel.Nifti2Image if source.head.startswith(b"n+2", 4) else nibabel.Nifti1Image
        size = kind.header_class.sizeof_hdr
        header = kind.header_class.from_fileobj(io.BytesIO(source.head[:size]), check=False)
        _check(header, 7)
        length = math.prod(header.get_data_shape()) * header.get_data_dtype().itemsize
        with source.open() as stream:
            return kind.from_bytes(stream.read(header.get_data_offset() + length + size + 4))


def _described(description: bytes) -> Declared | None:
    spm = _SPM_STATISTIC.match(description)
    if spm:
        return Declared("t", "t", float(spm[2])) if spm[1] == b"T" else Declared("", "F")
    nilearn = _NILEARN.match(description)
    if nilearn:
        kind = nilearn[1].decode()
        return Declared(_NILEARN_COLUMNS.get(kind, ""), kind.replace("_", " "))
    return Declared("", "estimate") if _SPM_ESTIMATE.match(description) else None


def _declared(header: Any) -> Declared | None:
    """The intent wins, as a description often outlives a conversion."""
    if "descrip" not in getattr(header, "keys", list)():
        return None
    described = _described(header["descrip"].item())
    code = int(header.get("intent_code", 0))
    if code in _UNDECLARED:
        return described
    df = float(header["intent_p1"]) if code in (2, 3) else 0.0
    name = "" if code == 2 and not df > 0 else _INTENTS.get(code, "")
    if name == "t" and not df > 0 and described and described.column == "t":
        return described
    return Declared(name, header.get_intent()[0], max(df, 0.0))


def load_mask(mask: Any) -> Any:
    """An image or an array."""
    if mask is None or isinstance(mask, np.ndarray) or is_image(mask):
        return mask
    try:
        if needs_its_path(mask):
            return image_from_path(mask)
        with open_source(mask) as source:
            if source.format not in ("nifti", "npy"):
                raise ReadError("it must be a NIfTI or .npy volume")
            return load_array(source) if source.format == "npy" else image_from_source(source)
    except ReadError as error:
        raise ReadError(f"`mask=`: {error}") from None


def _places(values: Array, given: Array, order: Any) -> Array:
    places = np.flatnonzero((given & (values != 0) & ~np.isnan(values)).reshape(-1, order=order))
    if not places.size:
        raise ReadError("every voxel is 0, NaN or outside the mask; check the volume and the mask")
    return places


def _table(columns: dict[str, Array], given: Array) -> Table:
    table = of_arrays(list(columns), list(columns.values()))
    within = int(given.sum())
    table.cases = "voxels"
    table.left_out["outside --mask"] = given.size - within
    table.left_out["outside the mask (exactly 0 or NaN)"] = within - columns["id"].size
    return table


def of_volume(values: Array, mask: Any) -> Table:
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


def of_image(image: Any, mask: Any, volume: int | None) -> Table:
    number = _chosen_volume(count_volumes(image), volume)
    mask = load_mask(mask)
    with image_errors():
        values = read_volume(image, number)
        given = np.ones(values.shape, bool) if mask is None else inside(mask, "the map", image)
    voxels = voxels_of(image, np.unravel_index(_places(values, given, "F"), values.shape, "F"))
    declared = _declared(image.header)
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
