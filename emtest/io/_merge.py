"""One table of results from many files."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from emtest._core.types import Array
from emtest.analysis._findings import Finding, present
from emtest.analysis._scores.genome import Genome, Variants, genome_of, independent_blocks
from emtest.analysis._scores.zscores import ZScores, labels_of
from emtest.io._common.hashing import count_repeats, hash_rows, mixed
from emtest.io._results.messages import ONE_CHROMOSOME
from emtest.io._results.stacks import repeats_finding

_RUN = 6  # so many scores in a row tell a case apart, even if they have one decimal


def _check_apart(genomes: list[Genome]) -> None:
    seen: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    for number, genome in enumerate(genomes, start=1):
        for name, first, last in zip(genome.names, *genome.extents, strict=True):
            if not last:
                continue
            for other, other_first, other_last in seen[name]:
                overlap = min(last, other_last) - max(first, other_first)
                shorter = min(last - first, other_last - other_first)
                if 2 * overlap >= shorter:
                    raise ValueError(
                        f"files {other} and {number} cover the same part of "
                        f"chromosome {name}, so they are not parts of one scan; test each on its "
                        "own"
                    )
            seen[name].append((number, first, last))


def _all_labels(table: ZScores) -> Any:
    """As an Arrow column of text; None if they were not kept."""
    labels = labels_of(table)
    if labels is None or isinstance(labels, Mapping):
        return None
    return labels if isinstance(labels, pa.ChunkedArray) else pa.chunked_array([labels]).cast("str")


def _joined_labels(tables: list[ZScores]) -> Any:
    parts = [_all_labels(table) for table in tables]
    if any(part is None for part in parts):
        return None
    return pa.chunked_array([chunk for part in parts for chunk in part.chunks], pa.string())


def _are_row_numbers(labels: Any, rows: int) -> bool:
    ends = [labels[0].as_py(), labels[-1].as_py()] if len(labels) else []
    return all(label.isdecimal() and int(label) <= rows for label in ends)


def _hashes_of_cases(tables: list[ZScores]) -> list[Array]:
    """Of each score with its identifier, or else with the scores that follow it."""
    labels = [_all_labels(table) for table in tables]
    identified = all(
        each is not None and not _are_row_numbers(each, table.rows)
        for each, table in zip(labels, tables, strict=True)
    )
    hashes = []
    for table, ids in zip(tables, labels, strict=True):
        bits = np.ascontiguousarray(table.z, np.float64).view(np.uint64)
        if identified:
            context = hash_rows([ids], len(table))
        else:
            context = np.zeros(len(table), np.uint64)
            for step in range(1, _RUN):
                context = mixed(context, np.roll(bits, -step))
        hashes.append(mixed(context, bits)[table.z != 0])
    return hashes


def _repeats_across(tables: list[ZScores]) -> Finding | None:
    hashes = _hashes_of_cases(tables)
    in_all = count_repeats(np.concatenate(hashes))
    within_files = sum(map(count_repeats, hashes))
    share = (in_all - within_files) / max(sum(map(len, tables)), 1)
    return repeats_finding(share, "a row of another file")


def _joined_notes(tables: list[ZScores]) -> tuple[str, ...]:
    notes = Counter(note for table in tables for note in table.notes)
    del notes[ONE_CHROMOSOME]  # its advice has been taken
    return tuple(f"In {count} of {len(tables)} files: {note}" for note, count in notes.items())


def _joined_rare(tables: list[ZScores]) -> Array | None:
    if all(table.rare is None for table in tables):
        return None
    parts = [np.zeros(len(table), bool) if table.rare is None else table.rare for table in tables]
    return np.concatenate(parts)


def merge_zscores(tables: Iterable[ZScores]) -> ZScores:
    """The parts of one table of results, such as one for each chromosome, as one.

    Rows that stand in more than one part give the finding "repeats".

    Parameters
    ----------
    tables : iterable of ZScores
        The parts, as `read_zscores` gives them.

    Returns
    -------
    ZScores
        Their rows, in the order given.

    See Also
    --------
    read_zscores : Reads each part.

    Examples
    --------
    >>> from io import BytesIO
    >>> from emtest.io import merge_zscores, read_zscores
    >>> files = [b"CHR POS Z\\n1 500 1.5\\n1 900 -2\\n", b"CHR POS Z\\n2 700 0.5\\n2 800 1\\n"]
    >>> merge_zscores(read_zscores(BytesIO(file)) for file in files).chromosome.tolist()
    ['1', '1', '2', '2']
    """
    tables = list(tables)
    if len({(table.signed, table.genome is None) for table in tables}) != 1:
        raise ValueError(
            "merging needs tables of one kind: all signed or none, all with positions or none"
        )
    z = np.concatenate([table.z for table in tables])
    findings = [finding for table in tables for finding in table.findings]

    genome = None
    blocks = None
    genomes = [table.genome for table in tables if table.genome is not None]
    if genomes:
        _check_apart(genomes)
        genome = genome_of([Variants.of(each) for each in genomes])
        if all(table.blocks is not None for table in tables):
            blocks = independent_blocks(genome, z)
    else:
        findings += present([_repeats_across(tables)])

    labels = _joined_labels(tables)
    has_ids = all(table.ids is not None for table in tables)
    effects = [table.effect for table in tables if table.effect is not None]
    left_out = sum((Counter(table.left_out) for table in tables), Counter[str]())
    most_cautious = max(
        tables, key=lambda table: (table.tails == "heavy", table.dependence == "correlated")
    )
    source = {
        "labels": None if has_ids else labels,
        "method": "; ".join(dict.fromkeys(table.method for table in tables)),
        "rows": sum(table.rows for table in tables),
        "left_out": dict(left_out),
        "notes": _joined_notes(tables),
    }
    return replace(
        most_cautious,
        z=z,
        ids=labels if has_ids else None,
        findings=tuple({finding.code: finding for finding in findings}.values()),
        effect=np.concatenate(effects) if len(effects) == len(tables) else None,
        blocks=blocks,
        rare=_joined_rare(tables),
        places=genome,
        statistics={},
        source=most_cautious.source | source,
    )
