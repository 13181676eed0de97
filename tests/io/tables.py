"""Result tables in the layouts of other tools, all built from the same z-scores."""

import io

import numpy as np
from scipy import stats

from emtest.io import read_zscores

_rng = np.random.default_rng(0)
Z = _rng.normal(0.2, 1.3, 200).round(4)
SE = _rng.uniform(0.02, 0.3, Z.size).round(4)
BETA = Z * SE
P = 2 * stats.norm.sf(abs(Z))
T = np.sign(Z) * stats.t.isf(P / 2, 12)
IDS = [f"g{i}" for i in range(Z.size)]


def table(columns, separator="\t", style=".12g"):
    length = max(map(np.size, columns.values()))

    def cells(values):
        values = np.broadcast_to(values, length).tolist()
        return [value if isinstance(value, str) else format(value, style) for value in values]

    rows = [columns, *zip(*map(cells, columns.values()), strict=True)]
    return "".join(separator.join(row) + "\n" for row in rows)


def read(content, **options):
    return read_zscores(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def in_pieces(monkeypatch):
    """Read and convert a short table in many parts, as a long one is."""
    monkeypatch.setattr("emtest.io._formats.text._piece_size", lambda *_: 1000)
    monkeypatch.setattr("emtest.io._common.table.ROWS_AT_ONCE", 70)
