"""What the tests return."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from emtest._core.alerts import ConvergenceWarning, SmallSampleWarning, warn
from emtest._core.axes import Layout
from emtest._core.constants import PROOF_TOLERANCE, STATISTIC
from emtest._core.extras import require
from emtest._core.inputs import SMALLEST_SAMPLE, warn_if_small
from emtest._core.mixture import BetaMixture, Mixture
from emtest._core.settings import Settings
from emtest._core.stored import Stored, public
from emtest._core.text import format_fields, format_pvalue, format_table
from emtest._core.types import Array, CountOrArray, FlagOrArray, FloatOrArray, Floats, PerSample

if TYPE_CHECKING:
    import pandas

_MOST_NAMED = 10

Fit = TypeVar("Fit", Mixture, BetaMixture)

# Each twin has its own: from statistics to their p-values, and the natural logarithms of those.
Tail: TypeAlias = Callable[[PerSample], tuple[PerSample, PerSample]]
TITLES = {
    "em": "EM-test",
    "mlrt_normal": "MLRT, normal",
    "d_test_normal": "D-test, normal",
    "mlrt_beta": "MLRT, Beta",
    "d_test_beta": "D-test, Beta",
}


class Record(Stored):
    """Base of the result dataclasses."""

    def to_dict(self: Any) -> dict[str, Any]:
        """Every field as plain Python numbers, lists and dicts."""
        names = (each.name for each in fields(self) if not each.name.startswith("_"))
        return {name: plain(getattr(self, name)) for name in names}


def plain(value: Any) -> Any:
    if hasattr(type(value), "iloc"):
        return value.tolist()
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def as_table(columns: dict[str, Any], layout: Layout) -> "pandas.DataFrame":
    """A row for each sample, under its label or its place in the input."""
    pd = require("pandas", "pandas", "to_frame")
    index = None
    if layout.labels is not None:
        index = pd.Index(layout.labels).set_names(layout.names)
    elif len(layout.shape) > 1:
        index = pd.MultiIndex.from_product(list(map(range, layout.shape)))
    flat = {name: np.broadcast_to(each, layout.shape).ravel() for name, each in columns.items()}
    return pd.DataFrame(flat, index)


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class Trace(Record):
    """Every step of the EM-test. Each field is indexed ``[..., j, k - 1]``.

    Attributes
    ----------
    alpha, mu, sigma1, sigma2 : ndarray
        The parameters after step k from the start ``alphas[j]``; k = 1 is Step 1.
    statistic : ndarray
        M_n^(k)(alpha_j).
    """

    alpha: Floats
    mu: Floats
    sigma1: Floats
    sigma2: Floats
    statistic: Floats

    def __str__(self) -> str:
        if self.alpha.ndim > 2:
            return repr(self)
        columns = (self.alpha, self.mu, self.sigma1, self.sigma2)
        rows = [
            [str(j + 1), str(k + 1), *(f"{c[j, k]:#.6g}" for c in columns), f"{statistic:.6f}"]
            for (j, k), statistic in np.ndenumerate(self.statistic)
        ]
        return format_table(["j", "k", "alpha", "mu", "sigma1", "sigma2", "M_n^(k)"], rows)


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class HomogeneityResult(Record, Generic[Fit]):
    """The outcome of a test. Unpacks as ``statistic, pvalue``.

    With many samples in one call, the numeric fields are arrays.

    Attributes
    ----------
    test : str
        "em", or the name of the rival test's function.
    statistic, pvalue : float
        The p-value comes from the limiting distribution, and assumes independent scores.
    log10_pvalue : float
        Stays accurate where `pvalue` underflows to 0.
    n, n_omitted : int
        The numbers of values used and of missing or masked values.
    sigma0 : float
        Root mean square of the values: the null's fitted standard deviation.
    fit : Mixture or BetaMixture
        The parameters at which the statistic was computed.
    converged : bool
        False, after a `ConvergenceWarning`, if the result may be inaccurate.
    """

    test: str
    statistic: FloatOrArray
    pvalue: FloatOrArray
    log10_pvalue: FloatOrArray
    n: CountOrArray
    n_omitted: CountOrArray
    sigma0: FloatOrArray
    fit: Fit
    converged: FlagOrArray
    _labels: list[Any] | None
    _label_names: list[Any] | None

    def __iter__(self) -> Iterator[FloatOrArray]:
        return iter((self.statistic, self.pvalue))

    def _columns(self) -> dict[str, Any]:
        names = ("statistic", "pvalue", "log10_pvalue", "n", "n_omitted", "sigma0")
        columns = {name: getattr(self, name) for name in names}
        fit = {f"fit_{each.name}": getattr(self.fit, each.name) for each in fields(self.fit)}
        return columns | fit | {"converged": self.converged}

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas table with a row for each sample, under its label or its place in the input."""
        return as_table(self._columns(), Layout(np.shape(self.n), self._labels, self._label_names))

    def summary(self) -> list[tuple[str, str]]:
        """One line of a report on one sample: the test's name, and its outcome."""
        outcome = f"statistic {self.statistic:.3f}, p = {format_pvalue(self.log10_pvalue)}"
        return [(TITLES[self.test], outcome)]

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(self, name)!r}" for name in ("statistic", "pvalue", "n", "fit"))
        return f"{type(self).__name__}({', '.join(shown)})"

    def __str__(self) -> str:
        title = TITLES[self.test]
        lines: list[tuple[str, object]]
        if np.ndim(self.statistic):
            title += f" of {self.statistic.size:,} samples"
            with np.printoptions(precision=4, threshold=8):
                columns = {"n": self.n, "statistic": self.statistic, "p-value": self.pvalue}
                lines = [(name, str(values)) for name, values in columns.items()]
        else:
            omitted = f" ({self.n_omitted:,} missing)" if self.n_omitted else ""
            lines = [
                ("n", f"{self.n:,}{omitted}"),
                ("statistic", f"{self.statistic:.5f}"),
                ("p-value", format_pvalue(self.log10_pvalue)),
                ("sigma0", f"{self.sigma0:.4g}"),
                ("fit", self.fit),
            ]
        return format_fields(title, lines + self._solver_lines())

    def _solver_lines(self) -> list[tuple[str, object]]:
        return [] if np.all(self.converged) else [("warning", "the solver did not converge")]


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EMTestResult(HomogeneityResult[Mixture]):
    """The outcome of the EM-test: a `HomogeneityResult` with its settings and its steps.

    `fit` is where the k steps ended, and no estimate; see `emtest.estimate_mixture`.

    Attributes
    ----------
    test, statistic, pvalue, log10_pvalue, n, n_omitted, sigma0, fit, converged
        As in `HomogeneityResult`.
    alphas, k, a_n
        The settings in force.
    trace : Trace
        The parameters and M_n^(k)(alpha_j) for every j and k.
    certified : bool
        Whether `certify=True` was given, and branch and bound showed that nothing beats Step 1 by
        more than 0.001 in M, for any alpha_j.
    """

    alphas: tuple[float, ...]
    k: int
    a_n: FloatOrArray
    trace: Trace
    certified: FlagOrArray

    if not TYPE_CHECKING:  # a checker would take any name for an attribute

        def __getattr__(self, name: str) -> Trace:
            """Few callers read the trace, so it is made when one does."""
            if name != "trace" or "_steps" not in vars(self):
                return super().__getattribute__(name)
            self._steps.setflags(write=False)
            columns = zip(fields(Trace), np.moveaxis(self._steps, -1, 0), strict=True)
            return vars(self).setdefault(name, Trace(**{each.name: x for each, x in columns}))

    def _columns(self) -> dict[str, Any]:
        return super()._columns() | {"certified": self.certified, "a_n": self.a_n}

    def _solver_lines(self) -> list[tuple[str, object]]:
        lines = super()._solver_lines()
        if np.any(self.certified):
            count = f" for {np.sum(self.certified):,} samples" if np.ndim(self.certified) else ""
            proof = f"nothing beats Step 1 by more than {PROOF_TOLERANCE}"
            lines.append(("certified", proof + count))
        return lines


class Fits(NamedTuple):
    """What an implementation found, one row a sample; NaN for a sample that was not fitted.

    `steps` is indexed [sample, j, k, field]. The fields are the model's parameters, in the
    order of its class, and then the statistic. The rival tests have one j and one k.
    `standard` holds the last μ and σ₁² in units of σ̂₀, which keep their digits at any scale.
    """

    steps: Floats
    sigma0: Floats
    penalty: Floats
    n: Array
    n_omitted: Array
    converged: Array
    untestable: Array
    standard: tuple[Floats, ...] = ()
    landscape: tuple[Floats, ...] = ()  # what the fast estimate keeps for its intervals

    @property
    def final_statistics(self) -> Floats:
        """M_n^(K), indexed [sample, j]. A view."""
        return self.steps[:, :, -1, STATISTIC]

    @property
    def only_steps(self) -> Floats:
        """For a fit with one j and one k: a row for each sample. A view."""
        return self.steps[:, 0, 0]


def warn_if_unconverged(converged: Array) -> None:
    if not all(converged.tolist()):
        count = converged.size
        which = f" on {(~converged).sum()} of {count} samples" if count > 1 else ""
        warn(
            f"the solver did not converge to full accuracy{which}, or could not finish proving its "
            "maximum, so the result may be wrong and is not certified; see result.converged, and "
            "compare with the other implementation",
            ConvergenceWarning,
        )


def warn_of_untestable(untestable: Array, layout: Layout) -> None:
    samples = np.flatnonzero(untestable).tolist()
    if not samples:
        return
    names = ", ".join(map(layout.name_of, samples[:_MOST_NAMED]))
    more = f" and {len(samples) - _MOST_NAMED:,} more" if len(samples) > _MOST_NAMED else ""
    warn(
        f"{len(samples):,} of {untestable.size:,} samples cannot be tested, so their results are "
        f"NaN: {names}{more}. Each has an infinity, only zeros, or fewer than {SMALLEST_SAMPLE} "
        "values that are not missing",
        SmallSampleWarning,
    )


def shaped(values: Array, shape: tuple[int, ...]) -> PerSample:
    return values.reshape(shape) if shape else values.item()


def _common_fields(
    test: str, fits: Fits, final: Floats, model: type[Fit], tail: Tail, layout: Layout
) -> dict[str, Any]:
    shape = layout.shape
    sizes = fits.n
    if any(fits.untestable.tolist()):
        warn_of_untestable(fits.untestable, layout)
        sizes = sizes[~fits.untestable]
    warn_if_small(sizes)
    warn_if_unconverged(fits.converged)
    *parameters, statistic = final.T.reshape(final.shape[1], *shape) if shape else final[0].tolist()
    pvalue, log_pvalue = tail(statistic) if shape else map(float, tail(statistic))
    return {
        "test": test,
        "statistic": statistic,
        "pvalue": pvalue,
        "log10_pvalue": log_pvalue / math.log(10),
        "n": shaped(fits.n, shape),
        "n_omitted": shaped(fits.n_omitted, shape),
        "sigma0": shaped(fits.sigma0, shape),
        "fit": model._fitted(*parameters),
        "converged": shaped(fits.converged, shape),
        "_labels": layout.labels,
        "_label_names": layout.names,
    }


def em_result(
    fits: Fits, best: Array, settings: Settings, tail: Tail, layout: Layout, certify: bool
) -> EMTestResult:
    """Package an EM-test; `best` is each sample's winning j.

    With `certify`, a fit has converged only if its proof is complete.
    """
    shape = layout.shape
    steps = fits.steps.reshape(shape + fits.steps.shape[1:])
    final = fits.steps[np.arange(best.size), best, -1] if shape else fits.steps[:, best.item(), -1]
    certified = fits.converged & ~np.isnan(fits.sigma0) if certify else np.zeros(best.size, bool)
    values = _common_fields("em", fits, final, Mixture, tail, layout)
    values.update(
        alphas=settings.alphas,
        k=settings.k,
        a_n=shaped(fits.penalty, shape),
        _steps=steps,
        certified=shaped(certified, shape),
    )
    return EMTestResult._of(values)


def rival_result(
    test: str, model: type[Fit], fits: Fits, tail: Tail, layout: Layout
) -> HomogeneityResult[Fit]:
    final = fits.only_steps
    return HomogeneityResult(**_common_fields(test, fits, final, model, tail, layout))
