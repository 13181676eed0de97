"""The z-scores of one matrix under many labellings."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._design.design import Design
from emtest.analysis._models.estimates import ordinary_estimates
from emtest.analysis._models.f_test import f_to_z
from emtest.analysis._models.moderation import Moderator
from emtest.analysis._shuffles.correlations import (
    DOUBTFUL,
    Columns,
    Features,
    GroupLabels,
    WelchFeatures,
)
from emtest.analysis._shuffles.t_table import TTable, exact_z
from emtest.analysis._shuffles.tally import Scale, Tally

_WHITENING_AT_ONCE = 1 << 22  # numbers, for the features with missing values
_ROUNDING = 1e-13  # a share of a sum of squares
_RARE_DF = 0.01  # the table leaves out so small a share of the features, which have the fewest df


def _parts_of(design: Design, most_features: int) -> list[Features]:
    fitting_in_memory = _WHITENING_AT_ONCE // (design.basis.shape[1] + 1) ** 2
    height = int(np.clip(fitting_in_memory, 1, most_features))
    starts = range(0, len(design.x), height)
    return [Features(design, slice(start, start + height)) for start in starts]


def _least_usual_df(df: Floats) -> float:
    if df.max() <= 0:
        return 1.0
    return max(float(np.quantile(df[df > 0], _RARE_DF)), 1.0)


class Relabelled:
    """A design's matrix, prepared once, in parts of at most `features_at_once` rows."""

    def __init__(self, design: Design, features_at_once: int) -> None:
        self.design = design
        self._parts = _parts_of(design, features_at_once)
        self.varies = np.concatenate([part.lengths[:, 0] > 0 for part in self._parts])

        df = np.concatenate([part.df[:, 0] for part in self._parts])
        least_df = _least_usual_df(df)
        most_df = max(design.df, least_df)
        self.scale_of_r: Scale | None = None
        if design.moderated:
            self._moderator = Moderator(df * self.varies)
            self._table = TTable(least_df, self._moderator.pooled_df, df_varies=True)
            # The prior compares features, so their lengths need one unit.
            largest = max(part.powers.max() for part in self._parts)
            self._lengths = [np.ldexp(part.lengths, part.powers - largest) for part in self._parts]
        elif design.equal_var:
            has_gaps = any(part.missing is not None for part in self._parts)
            self._table = TTable(least_df, most_df, df_varies=has_gaps)
            if not has_gaps:  # one function then gives every feature's z
                reach = self._table.largest_r
                self.scale_of_r = Scale.of(
                    self._table.to_z, math.sqrt(most_df), reach, reach, False
                )
        else:
            self._welch_parts = [WelchFeatures(part, design.blocks) for part in self._parts]
            smaller_share = min(design.regressor.mean(), 1 - design.regressor.mean())
            self._table = TTable(max(smaller_share * least_df - 1, 1.0), most_df, df_varies=True)

    # Each of the next three gives r and df for each part.

    def _ordinary(self, regressors: Floats) -> Iterator[tuple[Floats, Floats]]:
        batch = Columns(regressors)
        for part in self._parts:
            yield part.correlations(batch), part.df[:1] if part.missing is None else part.df

    def _welch(self, regressors: Floats) -> Iterator[tuple[Floats, Floats]]:
        labels = GroupLabels(self.design.in_second_group(regressors), self.design.blocks)
        for part in self._welch_parts:
            yield part.correlations(labels)

    def _moderated(self, regressors: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The prior needs every feature, so the correlations are kept for a second round."""
        batch = Columns(regressors)
        variances = np.empty((self.varies.size, batch.columns.shape[1]))
        correlations = []
        for part, lengths in zip(self._parts, self._lengths, strict=True):
            r = part.correlations(batch)
            correlations.append(r)
            unexplained = np.fmin(np.maximum(1 - r * r, 0), 1)  # all of it, where r is NaN
            np.multiply(unexplained, lengths**2 / np.maximum(part.df, 1), out=variances[part.rows])

        prior = self._moderator.prior(variances)
        for part, lengths, r in zip(self._parts, self._lengths, correlations, strict=True):
            variance, df = self._moderator.posterior(variances[part.rows], prior, part.rows)
            projection = np.multiply(r, lengths, out=r)
            yield projection / np.sqrt(projection * projection + df * variance), df

    def _mend(self, z: Floats, rows: slice, r: Floats, df: Floats, regressors: Floats) -> None:
        """Give the scores that the table leaves out: by the t distribution, or by a fit afresh."""
        labellings, features = np.nonzero(np.isnan(z) & self.varies[rows])
        df = np.broadcast_to(df, r.shape)[features, labellings]
        r = r[features, labellings]
        # A moderated variance is never the small difference of two large numbers.
        least_unexplained = 0 if self.design.moderated else DOUBTFUL
        accurate = (1 - r * r > least_unexplained) & (df > 0)
        z[labellings[accurate], features[accurate]] = exact_z(r[accurate], df[accurate])
        if self.design.moderated:
            return
        for labelling in np.unique(labellings[~accurate]):
            refitted = features[~accurate & (labellings == labelling)]
            x = self.design.x[rows][refitted]
            z[labelling, refitted] = ordinary_estimates(x, regressors[labelling], self.design).z()

    @cached_property
    def _columns(self) -> list[Columns]:
        return [Columns(part.unit[self.varies[part.rows]]) for part in self._parts]

    def tally(self, regressors: Floats, scale_of_r: Scale) -> Tally:
        """Of the correlations, which are neither kept nor converted."""
        tally = Tally(len(regressors), scale_of_r)
        for features in self._columns:
            tally.add(features.products_with(regressors), features.count)
        return tally

    def scores(self, regressors: Floats) -> Floats:
        """A row of z-scores for each regressor, which is adjusted and has length 1.

        Only the features that `varies` marks have a column.
        """
        if self.design.moderated:
            statistics = self._moderated(regressors)
        elif self.design.equal_var:
            statistics = self._ordinary(regressors)
        else:
            statistics = self._welch(regressors)
        z = np.empty((len(regressors), self.varies.size))
        with np.errstate(divide="ignore", invalid="ignore"):
            for part, (r, df) in zip(self._parts, statistics, strict=True):
                if self._table.fill(z, part.rows.start, r, df):
                    self._mend(z[:, part.rows], part.rows, r, df, regressors)
        return z if self.varies.all() else z.compress(self.varies, axis=1)


class RelabelledF:
    """As `Relabelled`, for a term with several coefficients."""

    def __init__(self, design: Design, features_at_once: int) -> None:
        self.design = design
        self._parts = _parts_of(design, features_at_once)
        lengths = np.concatenate([part.lengths for part in self._parts])
        powers = np.concatenate([part.powers for part in self._parts])
        self.varies = lengths[:, 0] > 0
        self._squares = np.ldexp(lengths, powers - powers.max()) ** 2
        self._total_df = np.concatenate([part.df for part in self._parts]) + 1
        self._moderator = Moderator(
            np.maximum(self._total_df[:, 0] - design.term_df, 0) * self.varies
        )

    def scores(self, regressors: Floats) -> Floats:
        """`regressors` is indexed [labelling, coefficient, unit], and orthonormal."""
        columns = [Columns(regressors[:, number]) for number in range(regressors.shape[1])]
        explained = np.empty((self.varies.size, columns[0].columns.shape[1]))
        has_gaps = any(part.missing is not None for part in self._parts)
        term_df = np.empty(explained.shape if has_gaps else (self.varies.size, 1))
        for part in self._parts:
            explained[part.rows], term_df[part.rows] = part.explained(columns)
        df = self._total_df - term_df
        unexplained = np.where((explained < 1 - _ROUNDING) & (df > 0), 1 - explained, 0)
        variances = unexplained / np.maximum(df, 1)
        if self.design.moderated:
            explained *= self._squares
            variances *= self._squares
            variances, df = self._moderator.posterior(variances, self._moderator.prior(variances))
        with np.errstate(divide="ignore", invalid="ignore"):
            f = np.where(variances > 0, explained / term_df / variances, np.nan)
        return np.ascontiguousarray(f_to_z(f, term_df, df)[self.varies, : len(regressors)].T)


def relabelled(design: Design, features_at_once: int) -> Relabelled | RelabelledF:
    return (RelabelledF if design.uses_f else Relabelled)(design, features_at_once)
