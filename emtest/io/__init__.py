"""Read the tables of results that other tools write, and data matrices. Needs the `cli` extra."""

from emtest._core.extras import require as _require

_require("pyarrow", "cli", "reading files")

from emtest.io._common.errors import ReadError, UnsignedError  # noqa: E402
from emtest.io._merge import merge_zscores  # noqa: E402
from emtest.io._read import read_zscores, read_zscores_by  # noqa: E402
from emtest.io._read_study import read_study  # noqa: E402
from emtest.io._results.zscores import ZScores  # noqa: E402
from emtest.io._studies.study import Study  # noqa: E402

__all__ = [
    "ReadError",
    "Study",
    "UnsignedError",
    "ZScores",
    "merge_zscores",
    "read_study",
    "read_zscores",
    "read_zscores_by",
]
