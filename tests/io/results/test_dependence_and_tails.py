import io

import numpy as np
import pytest

import emtest
from tests.io.tables import table

Z = emtest.Mixture(0.05, 5).rvs(400, rng=0)
P = 2 * emtest.Mixture(0).cdf(-abs(Z))


def read(columns, **options):
    return emtest.io.read_zscores(io.BytesIO(table(columns).encode()), **options)


@pytest.mark.parametrize(
    ("columns", "dependence", "tails"),
    [
        ({"z": Z}, "unknown", "normal"),
        ({"officer": [f"o{i}" for i in range(400)], "z": Z}, "unknown", "normal"),
        ({"row": [f"rs{i}" for i in range(400)], "z": Z}, "correlated", "heavy"),
        ({"CHR": 1, "BP": np.arange(400), "z": Z}, "correlated", "heavy"),
        ({"CHR": 1, "BP": np.arange(400), "MAF": 0.3, "N": 9000, "z": Z}, "correlated", "normal"),
        ({"logFC": Z, "AveExpr": 5.0, "P.Value": P}, "correlated", "normal"),
        ({"logFC": Z, "logCPM": 5.0, "F": Z * Z, "PValue": P}, "correlated", "normal"),
        ({"logFC": Z, "logCPM": 5.0, "LR": Z * Z, "PValue": P}, "correlated", "heavy"),
        ({"logFC": Z, "logCPM": 5.0, "PValue": P}, "correlated", "heavy"),
        ({"baseMean": 9.0, "log2FoldChange": Z, "pvalue": P}, "correlated", "heavy"),
    ],
)
def test_the_kind_of_table_gives_the_assumptions(columns, dependence, tails):
    result = emtest.evidence(read(columns))
    assert (result.dependence, result.tails) == (dependence, tails)
    assert emtest.evidence(read(columns), tails="normal").tails == "normal"


def test_labels_and_effects_reach_the_list():
    genes = [f"g{i}" for i in range(400)]
    frame = emtest.discoveries(read({"gene": genes, "OR": np.exp(Z / 5), "p": P})).to_frame()
    assert list(frame.index) == genes
    np.testing.assert_allclose(frame.effect, Z / 5, atol=1e-4)


def test_the_arms_of_experiments_are_no_variants():
    assert read({"variant": ["A", "B"] * 200, "z": Z}, pooled=True).dependence == "unknown"
    assert read({"variant": [f"v{i}" for i in range(400)], "z": Z}).cases == "variants"


def test_a_filtered_table_gets_no_list_from_the_library_either():
    kept = abs(Z) > 0.6
    with pytest.warns(emtest.ModelWarning, match="filtered"):
        assert emtest.discoveries(read({"logFC": Z[kept], "p": P[kept]})).n_selected == 0
