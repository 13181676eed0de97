"""NumPy files."""

import io
import math
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from emtest._core.bounds import LARGEST
from emtest._core.types import Array
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Table
from emtest.io._formats.binary import table_of_arrays
from emtest.io._formats.header import check_width
from emtest.io._formats.source import Source, too_large


def load_array(source: Source) -> Array:
    try:
        if source.path:
            return np.load(source.path, mmap_mode="r", allow_pickle=False)
        head = io.BytesIO(source.head)
        most = LARGEST["volume bytes"]
        short = npy.read_magic(head) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if short else npy.read_array_header_2_0)(head)
        if math.prod(shape) * kind.itemsize > most:
            raise too_large(most)
        return np.load(source.in_memory(most + len(source.head)), allow_pickle=False)
    except ReadError:
        raise
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError):
        raise ReadError(
            "the .npy file is truncated, or holds Python objects; save an array of numbers again"
        ) from None


def open_array(array: Array) -> Table:
    """A vector, a matrix or a record array."""
    if array.dtype.names:
        names = list(array.dtype.names)
        columns = [array[name].reshape(-1) for name in names]
    elif array.ndim == 2 and min(array.shape) > 1:
        check_width(array.shape[1])
        names = [""] * array.shape[1]
        columns = list(array.T)
    else:
        names = [""]
        columns = [array.reshape(-1, order="A")]
    if any(c.dtype.kind not in "fiubUS" or c.size != columns[0].size for c in columns):
        raise ReadError(f"the array holds {array.dtype}; save an array of real numbers")
    return table_of_arrays(names, columns)
