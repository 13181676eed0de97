"""What kind of table this is, and so what may be assumed about its scores."""

import re
from typing import NamedTuple

from emtest.io._common.names import NAMES, normalise
from emtest.io._common.table import Columns


class Source(NamedTuple):
    """It matches if each of `columns`, a pattern, names a column, or if the cells match `ids`."""

    name: str
    columns: tuple[str, ...]
    ids: str = ""

    def matches(self, table: Columns) -> bool:
        names = [normalise(name) for name in table.names]
        if all(any(re.fullmatch(pattern, name) for name in names) for pattern in self.columns):
            return True
        rows = table.sample[:50]
        hits = (any(re.fullmatch(self.ids, cell.strip()) for cell in row[:20]) for row in rows)
        return bool(self.ids) and 2 * sum(hits) > len(rows)


CORRELATED = (
    Source("variants", ("(rs|snp|variant|marker)(ids?|name|s)?|a1|allele1|effectallele",),
           r"rs\d+|(chr)?(\d\d?|X|Y|MT?)[:_]\d{3,}([:_/]\w+)*"),
    Source("variants", tuple(NAMES[r].replace(" ", "|") for r in ("chromosome", "position"))),
    Source("genes", (".*(log2?fc|log2?foldchange|lfcse|basemean|aveexpr|logcpm).*|"
                     "(ensembl|entrez)?(gene|probe|probeset|transcript|target)(s|id|name|symbol)?|symbol",),
           r"ENS[A-Z]*[GT]\d+(\.\d+)?|\w+_at|ILMN_\d+|cg\d{8}"),
    Source("voxels", ("voxel(id|index)?|vertex",)),
    Source("voxels", ("x|i", "y|j", "z|k")),
)  # fmt: skip
# These treat an estimated dispersion as known, so their far tails are too heavy on real noise.
HEAVY_TAILED = (
    Source("DESeq2's test", (".*(basemean|lfcse).*",)),
    Source("edgeR's likelihood ratio", ("log2?fc.*", "lr")),
    Source("edgeR's exact test", ("logfc", "logcpm", "pvalue")),
)
_QUASI_LIKELIHOOD = Source("edgeR's F-test", ("logcpm", "f"))


def reasons_to_assume(table: Columns) -> dict[str, str]:
    """Why the scores are correlated, under "dependence", and heavy-tailed, under "tails"."""
    sources: dict[str, tuple[Source, ...]] = {"dependence": CORRELATED}
    sources |= {} if _QUASI_LIKELIHOOD.matches(table) else {"tails": HEAVY_TAILED}
    found = {fact: [s.name for s in each if s.matches(table)] for fact, each in sources.items()}
    reasons = {fact: names[0] for fact, names in found.items() if names}
    return reasons | ({"dependence": table.cases} if table.cases else {})
