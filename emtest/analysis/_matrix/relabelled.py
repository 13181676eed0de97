"""The z-scores of one matrix under many labellings."""

from collections.abc import Iterator

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._matrix.correlations import (
    DOUBTFUL,
    Features,
    GroupLabels,
    Regressors,
    WelchFeatures,
)
from emtest.analysis._matrix.design import Design
from emtest.analysis._matrix.estimates import ordinary_estimates
from emtest.analysis._matrix.moderation import Moderator
from emtest.analysis._matrix.t_table import TTable, exact_z

_WHITENING_AT_ONCE = 1 << 22  # numbers, for the features with missing values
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
        if design.moderated:
            self._moderator = Moderator(df)
            self._table = TTable(least_df, self._moderator.pooled_df, df_varies=True)
            # The prior compares features, so their lengths need one unit.
            largest = max(part.powers.max() for part in self._parts)
            self._lengths = [np.ldexp(part.lengths, part.powers - largest) for part in self._parts]
        elif design.equal_var:
            has_gaps = any(part.missing is not None for part in self._parts)
            self._table = TTable(least_df, most_df, df_varies=has_gaps)
        else:
            self._welch_parts = [WelchFeatures(part, design.blocks) for part in self._parts]
            smaller_share = min(design.group_sizes) / design.n_samples
            self._table = TTable(max(smaller_share * least_df - 1, 1.0), most_df, df_varies=True)

    # Each of the next three gives r and df for each part.

    def _ordinary(self, regressors: Floats) -> Iterator[tuple[Floats, Floats]]:
        batch = Regressors(regressors)
        for part in self._parts:
            yield part.correlations(batch), part.df[:1] if part.missing is None else part.df

    def _welch(self, regressors: Floats) -> Iterator[tuple[Floats, Floats]]:
        labels = GroupLabels(self.design.in_second_group(regressors), self.design.blocks)
        for part in self._welch_parts:
            yield part.correlations(labels)

    def _moderated(self, regressors: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The prior needs every feature, so the correlations are kept for a second round."""
        batch = Regressors(regressors)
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
                self._table.fill(z, part.rows.start, r, df)
                if np.isnan(z[:, part.rows].max()):
                    self._mend(z[:, part.rows], part.rows, r, df, regressors)
        return z if self.varies.all() else z.compress(self.varies, axis=1)
