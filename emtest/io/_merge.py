"""One table of results from many files."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from emtest.analysis._zscores.genome import Genome
from emtest.analysis._zscores.sample import STRONGEST
from emtest.io._results.zscores import ONE_CHROMOSOME, ZScores


def _check_apart(genomes: list[Genome]) -> None:
    seen: dict[str, list[tuple[int, int, int]]] = {}
    for number, genome in enumerate(genomes, start=1):
        for name, first, last in zip(genome.names, *genome.extents, strict=True):
            for other, low, high in seen.get(name, []) if last else []:
                if min(last, high) - max(first, low) >= (min(last - first, high - low) + 1) // 2:
                    raise ValueError(
                        f"--merge: files {other} and {number} cover the same part of chromosome "
                        f"{name}, so they are not parts of one scan; test each on its own"
                    )
            seen.setdefault(name, []).append((number, first, last))


def _labels(tables: list[ZScores]) -> Any:
    labels = [table._labels for table in tables]
    if not any(isinstance(each, dict) for each in labels):
        return pa.chunked_array([chunk for each in labels for chunk in each.chunks], pa.string())
    starts = accumulate(map(len, tables), initial=0)
    named: dict[int, str] = {}
    for table, each, start in zip(tables, labels, starts, strict=False):
        if not isinstance(each, dict):
            each = {at: each[at] for at in np.argsort(-abs(table.z), kind="stable")[:STRONGEST]}
        named |= {start + int(place): str(name) for place, name in each.items()}
    return named


def merge_zscores(tables: Iterable[ZScores]) -> ZScores:
    """The parts of one table of results, such as one for each chromosome, as one.

    Examples
    --------
    >>> from io import BytesIO
    >>> from emtest.io import merge_zscores, read_zscores
    >>> files = [b"CHR POS Z\\n1 500 1.5\\n1 900 -2\\n", b"CHR POS Z\\n2 700 0.5\\n2 800 1\\n"]
    >>> merge_zscores(read_zscores(BytesIO(file)) for file in files).chromosome.tolist()
    ['1', '1', '2', '2']
    """
    tables = list(tables)
    if len({(table.signed, table._genome is None) for table in tables}) != 1:
        raise ValueError(
            "--merge needs tables of one kind: all signed or none, all with positions or none"
        )
    genomes = [table._genome for table in tables if table._genome]
    _check_apart(genomes)
    genome = Genome(each.part() for each in genomes) if genomes else None
    z, labels = np.concatenate([table.z for table in tables]), _labels(tables)
    effects = [table.effect for table in tables if table.effect is not None]
    rare = [np.zeros(len(table), bool) if table.rare is None else table.rare for table in tables]
    notes = Counter(note for table in tables for note in table.notes if note != ONE_CHROMOSOME)
    return replace(
        max(tables, key=lambda table: (table.tails == "heavy", table.dependence == "correlated")),
        z=z,
        ids=None if any(table.ids is None for table in tables) else labels,
        method="; ".join(dict.fromkeys(table.method for table in tables)),
        rows=sum(table.rows for table in tables),
        left_out=dict(sum((Counter(table.left_out) for table in tables), Counter[str]())),
        notes=tuple(f"In {count} of {len(tables)} files: {note}" for note, count in notes.items()),
        findings=tuple({each.code: each for table in tables for each in table.findings}.values()),
        effect=np.concatenate(effects) if len(effects) == len(tables) else None,
        blocks=genome.blocks(z) if genome else None,
        rare=np.concatenate(rare) if any(table.rare is not None for table in tables) else None,
        _genome=genome,
        _voxels=None,
        _labels=labels,
    )
