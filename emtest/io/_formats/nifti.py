"""Open a brain image with nibabel, and say what its header declares."""

import io
import math
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from emtest._core.bounds import LARGEST
from emtest._core.extras import require
from emtest.io._common.errors import ReadError, damaged
from emtest.io._common.table import Declared
from emtest.io._formats.source import Source, too_large

# By the intent codes of the NIfTI standard. Its code 23 is the natural logarithm.
_INTENTS = {2: "r", 3: "t", 5: "z", 22: "p", 23: "lnp", 24: "log10p"}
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
        data = source.stream.read(header.get_data_offset() + length + size + 4)
        if header["vox_offset"] < header.single_vox_offset:  # nifti1.h says that it means this
            header["vox_offset"] = header.single_vox_offset
            data = header.binaryblock + data[size:]
        return kind.from_bytes(data)


def _described(description: bytes) -> Declared | None:
    spm = _SPM_STATISTIC.match(description)
    if spm:
        return Declared("t", "t", float(spm[2])) if spm[1] == b"T" else Declared("", "F")
    nilearn = _NILEARN.match(description)
    if nilearn:
        kind = nilearn[1].decode()
        return Declared(_NILEARN_COLUMNS.get(kind, ""), kind.replace("_", " "))
    return Declared("", "estimate") if _SPM_ESTIMATE.match(description) else None


def declared(header: Any) -> Declared | None:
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
