"""The independent units of a design: samples, the differences within pairs, or subjects."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.types import Array, Floats
from emtest.analysis._design.dataset import Dataset, sample_name
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._design.variables import members, varies_within

Unit: TypeAlias = Literal["sample", "pair", "subject"]

_SAMPLES_SHOWN = 5
# A factor with so few samples a level is a matching, such as of pairs or litters. A shuffle across
# its levels loses much of its length to the factor, and then gives yes too often.
_LARGEST_MATCHED_SET = 3
_FEWEST_MATCHED_SETS = 3  # two levels are a sex or a batch
_SINGULAR = 1e-10  # an eigenvalue of cross-products that are about 1


class OwnFit(NamedTuple):
    """A subject's own regression, whose coefficients of `tested` are its estimate."""

    tested: Floats
    others: Floats

    def weights(self) -> Floats:
        """A row for each coefficient, and a column for each sample."""
        weights: Floats = self._weights_on(np.ones((1, len(self.tested)), dtype=bool))[0]
        return weights

    def _weights_on(self, present: Array) -> Floats:
        """For each row of flags. NaN where those samples cannot show every coefficient."""
        tested = present[:, :, None] * self.tested
        if self.others.size:
            others = present[:, :, None] * self.others
            tested -= others @ (np.linalg.pinv(others, rcond=_SINGULAR) @ tested)
        products = tested.mT @ tested
        is_singular = np.linalg.eigvalsh(products)[:, 0] < _SINGULAR * np.sum(self.tested**2)
        products[is_singular] = np.eye(products.shape[1])
        return np.where(is_singular[:, None, None], np.nan, np.linalg.solve(products, tested.mT))

    def estimates(self, values: Floats) -> Floats:
        """From features by this subject's samples. Each feature uses the values that it has."""
        baseline = np.fmin.reduce(values, axis=1, keepdims=True)
        # Without its baseline, a constant feature has no rounding error to pass for an estimate.
        values = values / 2 - baseline / 2
        estimates = values @ self.weights().T
        gappy = np.flatnonzero(np.isnan(values).any(axis=1))
        if gappy.size:
            patterns, which = np.unique(~np.isnan(values[gappy]), axis=0, return_inverse=True)
            weights = self._weights_on(patterns)[which.ravel()]
            estimates[gappy] = np.einsum("ikj,ij->ik", weights, np.nan_to_num(values[gappy]))
        is_mean = not self.others.size
        return 2 * (estimates + baseline / 2 if is_mean else estimates)


@dataclass(frozen=True, eq=False)
class Units:
    """The independent units, and the rows of their regression.

    `samples` holds each unit's columns of the matrix. Those of a pair are its first and its second.
    Each array has a row for each unit, or for each coefficient of each subject's own fit.
    """

    kind: Unit
    samples: list[Array]
    tested: Floats  # a column for each of the term's coefficients
    covariates: dict[str, Floats]
    block: Array
    fits: list[OwnFit] | None = None
    is_within: bool = False  # whether each unit's baseline has cancelled
    flips: bool = False

    @property
    def owner(self) -> Array:
        """Each row's unit."""
        widths = 1 if self.fits is None else [fit.tested.shape[1] for fit in self.fits]
        return np.repeat(np.arange(len(self.samples)), widths)

    @property
    def first_rows(self) -> Array:
        return np.unique(self.owner, return_index=True)[1]

    def take(self, rows: Array) -> "Units":
        """Of samples or pairs."""
        return replace(
            self,
            samples=[self.samples[row] for row in rows],
            tested=self.tested[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
            block=self.block[rows],
        )

    def values(self, matrix: Floats) -> Floats:
        """Features by the rows of the regression."""
        if self.fits is not None:
            subjects = zip(self.fits, self.samples, strict=True)
            return np.column_stack([fit.estimates(matrix[:, each]) for fit, each in subjects])
        columns = np.array(self.samples)
        if self.kind == "pair":
            matrix = matrix[:, columns[:, 1]] - matrix[:, columns[:, 0]]
        elif len(columns) < matrix.shape[1]:
            matrix = matrix[:, columns[:, 0]]
        return np.ascontiguousarray(matrix)

    def spread(self, values: Floats, n_samples: int) -> Floats:
        """A row for each sample, such that `values` gives these back. NaN for those not used."""
        of_samples = np.full((n_samples, values.shape[1]), np.nan)
        for unit, rows in enumerate(members(self.owner)):
            pattern = np.array([[-0.5], [0.5]]) if self.kind == "pair" else np.ones((1, 1))
            if self.fits is not None:
                pattern = self.fits[unit].tested
            of_samples[self.samples[unit]] = pattern @ values[rows]
        return of_samples


def with_matching_as_blocks(samples: Units) -> Units:
    """Shuffle within the levels of a covariate that matches samples, if those lie within blocks."""
    count = len(samples.samples)
    for columns in sorted(samples.covariates.values(), key=lambda each: -each.shape[1]):
        n_levels = columns.shape[1]
        if n_levels < _FEWEST_MATCHED_SETS or count > _LARGEST_MATCHED_SET * n_levels:
            break
        is_missing = np.isnan(columns[:, 0])
        is_factor = np.all(columns[~is_missing].sum(axis=1) == 1)
        codes = np.where(is_missing, n_levels, columns.argmax(axis=1))
        if is_factor and not varies_within(samples.block, members(codes)):
            return replace(samples, block=codes)
    return samples


def _is_pair(samples: Units, rows: Array, has_groups: bool) -> bool:
    if rows.size != 2 or np.ptp(samples.block[rows]):
        return False
    return not has_groups or samples.tested[rows[0], 0] != samples.tested[rows[1], 0]


def pair_codes(
    samples: Units, has_groups: bool, options: DesignOptions, data: Dataset
) -> Array | None:
    """Each sample's pair, whether the pairs were given as such or are the blocks."""
    if options.pairs is None:
        blocks = members(samples.block)
        are_pairs = len(blocks) > 1 and all(_is_pair(samples, rows, has_groups) for rows in blocks)
        return samples.block if are_pairs and samples.kind == "sample" else None
    codes = options.pairs.labels()
    for name, rows in zip(options.pairs.levels, members(codes), strict=True):
        if not _is_pair(samples, rows, has_groups):
            has = " and ".join(sample_name(data, row) for row in rows[:_SAMPLES_SHOWN])
            needs = "one sample of each group" if has_groups else "two samples"
            where = "" if options.blocks is None else " in one block"
            raise ValueError(
                f"the pair {name!r} has {has}, but needs {needs}{where}; match or drop them"
            )
    return np.asarray(codes)


def differences(samples: Units, codes: Array) -> Units:
    partners = np.lexsort((samples.tested[:, 0], codes)).reshape(-1, 2)
    first, second = partners.T
    return Units(
        kind="pair",
        samples=list(partners),
        tested=samples.tested[second] - samples.tested[first],
        covariates={name: each[second] - each[first] for name, each in samples.covariates.items()},
        block=np.zeros(len(partners), np.int64),  # a block's mean cancels within each pair
        is_within=True,
        flips=True,
    )


def lacks_a_value(units: Units) -> Array:
    return np.isnan(np.column_stack([units.tested, *units.covariates.values()])).any(axis=1)


def complete_units(units: Units, samples: Units, data: Dataset) -> Units:
    complete = units.take(np.flatnonzero(~lacks_a_value(units)))
    if not complete.samples:
        raise ValueError("no sample has its trait and every covariate; drop the empty column")
    n_left_out = len(samples.samples) - sum(each.size for each in complete.samples)
    if n_left_out:
        first = sample_name(data, int(lacks_a_value(samples).argmax()))
        warn(
            f"{n_left_out} of {len(samples.samples)} samples are left out for a missing covariate "
            f"or trait, or for having no values (the first is {first})",
            DataWarning,
        )
    return complete
