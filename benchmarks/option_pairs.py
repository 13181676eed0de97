"""The rate of yes on real noise, for each pair of a design's options and of the scores' facts."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from itertools import combinations
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import emtest
from benchmarks._studies import real_matrices
from emtest._core.text import format_table
from emtest._core.types import Floats

Arguments: TypeAlias = dict[str, Any]

N_SAMPLES = 16
GROUPS = np.arange(N_SAMPLES) % 2
PAIRS = np.arange(N_SAMPLES) // 2
# Each pair lies within one block. Without pairs, the groups are split 6/2 and 2/6 over the blocks.
BLOCKS = np.arange(N_SAMPLES) // 8
LOPSIDED_GROUPS = np.array([0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 0])
SUBJECT_GROUPS = PAIRS % 2
DESIGN_OPTIONS = (
    "trait",
    "one_sample",
    "covariates",
    "pairs",
    "blocks",
    "equal_var",
    "moderated",
    "missing values",
    "recentre",
    "few samples",
    "formula",
    "subjects",
    "hidden_factors",
    "within subjects",
    "compare",
    "reference",
)
_WITH_FORMULA = {"formula", "compare", "reference"}
_VISITS = np.array([0, 1, 2, 0, 1, 2])  # of each subject, where the term varies within subjects
_FEW_SAMPLES = [0, 1, 2, 3, 10, 11]  # three pairs, in two blocks
_MISSING_SHARE = 0.03
_FEATURES = 3000

SCORE_FACTS = ("independent", "correlated", "heavy tails", "blocks", "rare", "unsigned", "missing")
_RARE_SHARE = 0.1


def _formula(formula: str, options: tuple[str, ...]) -> Arguments:
    """Its factor `group` has the levels a, b and c. A contrast leaves a out."""
    arguments: Arguments = {"formula": formula}
    if "compare" in options:
        arguments["compare"] = ("c", "b")
    if "reference" in options:
        arguments["reference"] = {"group": "c"}
    return arguments


def _repeated_visits(
    noise: Floats, options: tuple[str, ...], rng: np.random.Generator
) -> tuple[Floats, Arguments]:
    """Subjects with replicates at three visits. Each has a baseline and a trend of its own."""
    n_subjects = 3 if "few samples" in options else N_SAMPLES // 2
    subjects = np.repeat(np.arange(n_subjects), _VISITS.size)
    visits = np.tile(_VISITS, n_subjects)
    spread = noise.std(axis=1, keepdims=True)
    x = noise[:, subjects] + noise[:, subjects + N_SAMPLES // 2] * visits
    x += 0.5 * spread * rng.normal(size=x.shape)
    arguments: Arguments = {"subjects": subjects}
    if _WITH_FORMULA.intersection(options):
        arguments["samples"] = {"group": np.array(list("abc"))[visits]}
        arguments |= _formula("~ group", options)
    elif "trait" in options:
        arguments["trait"] = visits
    elif "one_sample" in options:
        arguments["one_sample"] = True
    else:
        arguments["groups"] = visits > 0
    if "covariates" in options:
        age = visits + rng.normal(size=visits.size)
        arguments["covariates"] = age
        x += spread * rng.normal(size=spread.shape) * age
    if "pairs" in options:
        arguments["pairs"] = np.arange(visits.size) // 2
    if "blocks" in options:
        arguments["blocks"] = subjects % 2
        x += spread * rng.normal(size=spread.shape) * (subjects % 2)
    if "missing values" in options:
        x[rng.random(x.shape) < _MISSING_SHARE] = np.nan
    switches = {"equal_var": False, "moderated": True, "recentre": True, "hidden_factors": "auto"}
    return x, arguments | {name: value for name, value in switches.items() if name in options}


def noisy_study(
    noise: Floats, options: tuple[str, ...], rng: np.random.Generator
) -> tuple[Floats, Arguments]:
    """A matrix and the arguments for it. It holds all that each option is there to allow for.

    `noise` has 16 exchangeable samples, with a mean of 0.
    """
    if "within subjects" in options:
        return _repeated_visits(noise, options, rng)
    has_formula = bool(_WITH_FORMULA.intersection(options))
    x = noise.copy()
    groups = LOPSIDED_GROUPS if "blocks" in options and "pairs" not in options else GROUPS
    if "subjects" in options:  # two samples each, of one group and in one block
        groups = SUBJECT_GROUPS
    per_sample: Arguments = {"groups": groups}
    switches: Arguments = {}

    def add_effect_of(values: Any) -> None:
        x[:] += np.outer(rng.normal(size=len(x)) * noise.std(axis=1), values)

    if "equal_var" in options:
        switches["equal_var"] = False
        x[:, groups == 0] *= 3
    if "trait" in options:
        per_sample = {"trait": groups + rng.normal(size=N_SAMPLES)}
    if "subjects" in options:
        if "trait" in options:
            per_sample = {"trait": groups + rng.normal(size=N_SAMPLES)[2 * PAIRS]}
        per_sample["subjects"] = PAIRS
        x += 2 * x[:, 2 * PAIRS]
    if has_formula:  # three groups
        per_sample.pop("groups", None)
        units = PAIRS if "subjects" in options else np.arange(N_SAMPLES)
        per_sample["samples"] = np.array(list("abc"))[units % 3]
        switches |= _formula("~ group", options)
        if "compare" in options:
            add_effect_of(units % 3 == 0)
    if "hidden_factors" in options:
        switches["hidden_factors"] = "auto"
    if "one_sample" in options:
        switches["one_sample"] = True
        per_sample.pop("groups", None)
    if "covariates" in options:
        age = groups + rng.normal(size=N_SAMPLES)
        per_sample["covariates"] = age
        add_effect_of(age - age[_FEW_SAMPLES if "few samples" in options else slice(None)].mean())
    if "pairs" in options:
        per_sample["pairs"] = PAIRS
        for pair in range(N_SAMPLES // 2):
            add_effect_of(pair == PAIRS)
    if "blocks" in options:
        per_sample["blocks"] = BLOCKS
        add_effect_of(BLOCKS)
    if "moderated" in options:
        switches["moderated"] = True
    if "recentre" in options:
        switches["recentre"] = True
    if "missing values" in options:
        x[rng.random(x.shape) < _MISSING_SHARE] = np.nan
    if "few samples" in options:
        x = x[:, _FEW_SAMPLES]
        per_sample = {name: values[_FEW_SAMPLES] for name, values in per_sample.items()}
    if has_formula:
        per_sample["samples"] = {"group": per_sample["samples"]}
    return x, per_sample | switches


def noisy_scores(noise: Floats, facts: tuple[str, ...], rng: np.random.Generator) -> emtest.ZScores:
    """Scores of which those facts are true, from standard normal `noise`."""
    z = noise.copy()
    fields: Arguments = {}
    if "independent" in facts:
        fields["dependence"] = "independent"
    if "correlated" in facts:
        fields["dependence"] = "correlated"
    if "heavy tails" in facts:
        fields["tails"] = "heavy"
        z /= np.sqrt(rng.chisquare(10, z.size) / 10)
    if "blocks" in facts:
        fields["blocks"] = np.arange(z.size) % 40
    if "rare" in facts:
        rare = rng.random(z.size) < _RARE_SHARE
        fields["rare"] = rare
        z[rare] = rng.standard_t(2, rare.sum())
    if "unsigned" in facts:
        fields["signed"] = False
        z = np.abs(z)
    if "missing" in facts:
        z[rng.random(z.size) < _MISSING_SHARE] = np.nan
    return emtest.ZScores(z, **fields)


def pairs_of_facts() -> Iterator[tuple[str, ...]]:
    """Scores are independent or correlated, so those two make no pair."""
    return (pair for pair in combinations(SCORE_FACTS, 2) if pair != SCORE_FACTS[:2])


def is_yes(result: Any) -> bool:
    return bool(result.signal)


def _real_noise(matrix: Floats, rng: np.random.Generator) -> Floats:
    """Differences of random samples, so that their mean is 0 and their signs are random."""
    rows = rng.choice(len(matrix), _FEATURES, replace=False)
    first, second = rng.permutation(matrix.shape[1])[: 2 * N_SAMPLES].reshape(2, -1)
    return matrix[rows][:, first] - matrix[rows][:, second]


def _design_says_yes(matrix: Floats, pair: tuple[str, ...], rng: np.random.Generator) -> bool:
    x, arguments = noisy_study(_real_noise(matrix, rng), pair, rng)
    result = emtest.permutation_test(x, **arguments, n_resamples=99, rng=rng, progress=False)
    return is_yes(result)


def _scores_say_yes(matrix: Floats, pair: tuple[str, ...], rng: np.random.Generator) -> bool:
    noise = _real_noise(matrix, rng)
    if "independent" in pair:
        noise = noise * rng.choice([-1, 1], noise.shape)
    elif "blocks" in pair:  # each block keeps its own correlation, and loses that with the others
        noise = noise * rng.choice([-1, 1], (40, N_SAMPLES))[np.arange(len(noise)) % 40]
    scores = noisy_scores(emtest.z_from_groups(noise, one_sample=True), pair, rng)
    return is_yes(emtest.evidence(scores, nan_policy="omit"))


def _rates(
    says_yes: Callable[..., bool], pairs: Any, matrices: list[Floats], count: int, seed: int
) -> str:
    rng = np.random.default_rng(seed)
    rows = []
    for pair in pairs:
        try:
            answers = [says_yes(matrices[i % len(matrices)], pair, rng) for i in range(count)]
        except ValueError:
            rows.append([*pair, "refused"])
        else:
            rows.append([*pair, f"{np.mean(answers):.1%}"])
    return format_table(["first", "second", "yes"], rows)


def _power(matrices: list[Floats], count: int, seed: int) -> str:
    """A twentieth of the features rise by twice their noise's width at each visit."""
    rng = np.random.default_rng(seed)
    rows = []
    for option in ("subjects", "trait", "formula", "compare", "few samples"):
        answers = []
        for number in range(count):
            noise = _real_noise(matrices[number % len(matrices)], rng)
            x, arguments = _repeated_visits(noise, (option,), rng)
            real = slice(len(x) // 20)
            x[real] += 2 * noise[real].std(axis=1, keepdims=True) * np.resize(_VISITS, x.shape[1])
            result = emtest.permutation_test(
                x, **arguments, n_resamples=99, rng=rng, progress=False
            )
            answers.append(is_yes(result))
        rows.append([option, f"{np.mean(answers):.0%}"])
    return format_table(["within subjects, and", "power"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real matrices")
    parser.add_argument("--samples", type=int, default=300, help="for each pair")
    parser.add_argument("--option", nargs="+", choices=DESIGN_OPTIONS, help="only their pairs")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", emtest.EmtestWarning)
    matrices = list(real_matrices(options.data).values())
    how = matrices, options.samples, options.seed
    if not options.option:
        print(_rates(_scores_say_yes, pairs_of_facts(), *how), end="\n\n", flush=True)
    wanted = set(options.option or DESIGN_OPTIONS)
    pairs = filter(wanted.intersection, combinations(DESIGN_OPTIONS, 2))
    print(_rates(_design_says_yes, pairs, *how), end="\n\n", flush=True)
    print(_power(*how))


if __name__ == "__main__":
    main()
