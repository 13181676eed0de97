"""The whole output of small seeded runs: the report, every table and map, and for six the JSON.

A change that is meant to alter an output is recorded with `pytest tests/pinned --force-regen`.
Read the difference before you commit it.
"""

import json
import math
import re
import shlex
import shutil

import nibabel
import numpy as np
import pandas as pd
import pytest

from emtest.cli._parser import build_parser

LIST = "--discoveries out.csv"
REGIONS = "--regions out_regions.csv"
MATRIX = f"--groups sheet.csv --n-resamples 199 {LIST}"
GROUPS = f"permute matrix.csv {MATRIX} --group-column group"
IMAGES = f"permute subjects.nii --one-sample --n-resamples 199 {LIST} {REGIONS} --maps out"

RUNS = {
    "limma": f"run limma.csv {LIST} --plot plot.svg",
    "deseq2": f"run deseq2.csv {LIST} --fdr 0.2 --fdr-method bh",
    "independent": f"run unnamed.csv --z b --id a --dependence independent --all-tests {LIST}",
    "settings": "run unnamed.csv --z b --alphas 0.1,0.3 --k 2 --a-n 2 --significance 0.01 --audit "
    "--verbose",
    "t": f"run unnamed.csv --t c --df 8 --tails heavy --null fitted {LIST}",
    "effect": f"run unnamed.csv --effect d --se e --null=-0.1,1.2 {LIST}",
    "odds_ratio": f"run unnamed.csv --odds-ratio f --p g --null theoretical {LIST}",
    "log10_p": "run unnamed.csv --effect d --neg-log10-p h --no-diagnostics --workers 1",
    "ln_p": f"run unnamed.csv --ln-p i {LIST}",
    "wide_null": f"run wide.csv {LIST}",
    "workbook": "run book.xlsx --sheet scores",
    "text_format": "run french.csv --separator ; --decimal , --encoding cp1252 --header-line 2",
    "by": "run stacked.csv --by contrast",
    "where": "run stacked.csv --where contrast=sham",
    "pooled": "run stacked.csv --pooled",
    "scan": f"run scan.tsv {LIST} {REGIONS}",
    "scan_no_frequencies": f"run no_frequencies.tsv {LIST} {REGIONS}",
    "scan_merged": f"run first.tsv rest.tsv --merge --min-maf 0.1 --window 2Mb {REGIONS}",
    "scan_term": "run terms.tsv --term DOM",
    "scan_places": f"run places.tsv --chromosome linkage --position where {REGIONS}",
    "map": f"run maps.nii --volume 2 --mask mask.nii {LIST} {REGIONS} --maps out",
    "groups": f"{GROUPS} --plot plot.svg --seed 3 --workers 1",
    "groups_settings": f"{GROUPS} --alphas 0.2 --k 2 --a-n 3 --significance 0.1 --no-diagnostics",
    "groups_null": f"{GROUPS} --null cautious --fdr-method local_fdr --fdr 0.05",
    "small_welch": f"permute matrix.csv {MATRIX} --group-column uneven --welch --where pilot=yes",
    "covariates": f"{GROUPS} --covariates age --factors batch --moderated",
    "pairs": f"{GROUPS} --pair-column pair --accept confounder,subjects --verbose",
    "blocks": f"{GROUPS} --block-column batch --recentre",
    "subjects": f"{GROUPS} --subject-column donor",
    "hidden_factors": f"{GROUPS} --hidden-factors --factor-table out_factors.csv",
    "small": f"{GROUPS} --where pilot=yes --moderated",
    "trait": f"permute matrix.csv {MATRIX} --trait-column age",
    "in_order": f"{GROUPS} --match order",
    "sample_columns": f"permute proteins.csv {MATRIX} --group-column group --sample-columns LFQ_*",
    "missing": f"permute gaps.csv {MATRIX} --group-column group --missing -99 --welch",
    "counts": f"permute counts.csv {MATRIX} --group-column group --counts --min-count 5",
    "compare": f"permute matrix.csv {MATRIX} --group-column dose --compare none high",
    "formula_f": f"permute matrix.csv {MATRIX} --formula '~ group + dose' --no-recentre",
    "formula_term": f"permute matrix.csv {MATRIX} --formula '~ group * dose' --term group "
    "--reference group=drug",
    "formula_subjects": f"permute matrix.csv {MATRIX} --formula '~ group' --subject-column pair",
    "images": f"{IMAGES} --mask mask.nii",
    "images_clusters": f"{IMAGES} --cluster-threshold 2.6 --tfce",
}

LONGER_BY_REQUEST = {"independent", "settings", "pairs"}
WITH_JSON = ("limma", "independent", "settings", "scan", "hidden_factors", "images_clusters")
_MOST_LINES, _MOST_ROWS = 10, 20
_ROUNDING_OF_AUDIT = re.compile(r'(?<=which is )\S+(?= off)|(?<="difference": )[^,]+')


def _as_text(table):
    """Rows from all over the table, and the sum of each column, which every row moves."""
    rows = table[:: math.ceil(len(table) / _MOST_ROWS) or 1]
    sums = table.select_dtypes(["number", "bool"]).abs().sum()
    form = {"float_format": "%.7g", "lineterminator": "\n"}
    return rows.to_csv(**form) + f"{len(table)} rows; sums:\n" + sums.to_csv(header=False, **form)


def _written(path):
    if path.suffix == ".csv":
        return _as_text(pd.read_csv(path))
    image = nibabel.load(path)
    values = np.nan_to_num(image.get_fdata()).ravel()
    by_place = values @ np.arange(values.size)
    return (
        f"shape {image.shape}, affine {image.affine[:3].ravel().tolist()}, "
        f"sum {np.abs(values).sum():.6g}, weighted by place {by_place:.6g}\n"
    )


@pytest.mark.parametrize("name", RUNS)
def test_run(name, inputs, command, tmp_path, pin):
    arguments = shlex.split(RUNS[name])
    for path in inputs.iterdir():
        if path.name in arguments:
            shutil.copy(path, tmp_path)
    status, report, complaints = command(*arguments)
    assert status == 0, complaints
    parts = [f"$ emtest {RUNS[name]}\n{report}{complaints}"]
    parts += [f"{path.name}\n{_written(path)}" for path in sorted(tmp_path.glob("out*"))]
    records = [json.loads(line) for line in command(*arguments, "--json")[1].splitlines()]
    if name in WITH_JSON:
        parts += [json.dumps(each, indent=1, ensure_ascii=False) + "\n" for each in records]
    lines = report.split("\n\n")[0].splitlines()
    assert lines[1].startswith("  answer ")
    assert len(lines) <= _MOST_LINES or records[0]["findings"] or name in LONGER_BY_REQUEST
    pin(name, _ROUNDING_OF_AUDIT.sub("ROUNDING", "\n".join(parts)))


def test_the_runs_use_every_option():
    used = {word.partition("=")[0] for line in RUNS.values() for word in line.split()}
    commands = build_parser()._subparsers._group_actions[0].choices
    actions = [*commands["run"]._actions, *commands["permute"]._actions]
    names = [each.option_strings for each in actions if each.option_strings]
    assert {each[-1] for each in names if used.isdisjoint(each)} == {"--help", "--json"}
