"""Read the tables of results that other tools write, and data matrices. Needs the `cli` extra."""

from emtest._core.extras import require as _require

_require("pyarrow", "cli", "reading files")

from emtest.analysis._design.dataset import Dataset  # noqa: E402
from emtest.io._common.errors import ReadError, UnsignedError  # noqa: E402
from emtest.io._merge import merge_zscores  # noqa: E402
from emtest.io._read import read_zscores, read_zscores_by  # noqa: E402
from emtest.io._read_dataset import read_dataset  # noqa: E402

__all__ = [
    "Dataset",
    "ReadError",
    "UnsignedError",
    "merge_zscores",
    "read_dataset",
    "read_zscores",
    "read_zscores_by",
]
