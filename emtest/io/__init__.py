"""Read z-scores from the tables that other tools write. Needs the `cli` extra."""

from emtest._core.extras import require as _require

_require("pyarrow", "cli", "reading files")

from emtest.io._common.errors import ReadError, UnsignedError  # noqa: E402
from emtest.io._read import read_zscores, read_zscores_by  # noqa: E402
from emtest.io._results.zscores import ZScores  # noqa: E402

__all__ = ["ReadError", "UnsignedError", "ZScores", "read_zscores", "read_zscores_by"]
