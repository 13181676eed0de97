"""Read z-scores from the tables that other tools write. Needs the `cli` extra."""

from emtest._core.extras import require as _require

_require("pyarrow", "cli", "reading files")

from emtest.io._errors import ReadError, UnsignedError  # noqa: E402
from emtest.io._zscores import ZScores, read_zscores  # noqa: E402

__all__ = ["ReadError", "UnsignedError", "ZScores", "read_zscores"]
