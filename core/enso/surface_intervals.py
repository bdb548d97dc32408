"""Intervals for all that follows from a range surface, and the verdict on the index's effect."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit, stdtrit

from tailscope.core._errors import InputError, check_number
from tailscope.core._types import Floats
from tailscope.core.enso._design import flat
from tailscope.core.enso.regional_amounts import RegionalAmounts, simultaneous
from tailscope.core.enso.surface import RangeSurface, model_of, moved, nearest_angle
from tailscope.core.enso.verdict import Finding, Verdict
from tailscope.core.margins._inputs import check_confidence

#: Fewer replicates give no interval.
FEWEST_REPLICATES = 20
#: With a larger share of failed replicates, the rest are a biased sample.
MOST_FAILED = 0.1
_NUDGE = 1e-5

Quantity = Callable[[Floats], Floats]
"""From a stack of parameters to stack x points, on the scale that intervals are made on."""


class _Spread(NamedTuple):
    estimate: Floats
    corrected: Floats
    error: Floats
    reflected: Floats
    """The bootstrap's replicates, reflected about the estimate."""


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceIntervals:
    """The uncertainty of a surface, by `method` "bootstrap", "jackknife" or "sandwich".

    Tables have `estimate`, `corrected` (for bias; not by the sandwich), `lower` and `upper`. The
    bootstrap's are basic intervals, and the others are Student's.
    """

    surface: RangeSurface = field(repr=False)
    method: str
    n_blocks: int
    """The independent groups of years."""
    replicates: int
    """How many are in use; `failed` more found no maximum."""
    failed: int
    settings: Mapping[str, Any]
    _index: pd.Series = field(repr=False)
    _draws: Floats = field(repr=False)
    """The replicates' parameters, or small steps along the axes of the sandwich."""
    _amounts: Callable[[], RegionalAmounts] | None = field(default=None, repr=False)
    """Finds what the index does to the amounts, once that is asked for."""
    _other: Callable[[], "SurfaceIntervals | None"] | None = field(default=None, repr=False)
    """Finds the intervals under the other kind of margins, once they are asked for."""
    _compared: list["SurfaceIntervals | None"] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of_sandwich(cls, surface: RangeSurface, index: pd.Series) -> "SurfaceIntervals":
        """Make intervals that take the margins as known.

        Parameters
        ----------
        surface : RangeSurface
            The fit.
        index : pandas.Series
            The monthly index that it was fitted to.

        Returns
        -------
        SurfaceIntervals
            Too narrow where the margins were estimated.
        """
        steps = model_of(surface).covariance
        if np.isfinite(steps).all():
            variances, axes = np.linalg.eigh(steps)
            steps = (axes * np.sqrt(variances.clip(0))).T
        draws = model_of(surface).theta + _NUDGE * steps
        return cls(surface, "sandwich", surface.n_years, 0, 0, surface.settings, index, draws)

    def __repr__(self) -> str:
        refits = f", {self.replicates} refits, {self.failed} failed" if self.replicates else ""
        return f"<SurfaceIntervals by {self.method} over {self.n_blocks} blocks of years{refits}>"

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on why the intervals are not to be trusted."""
        return (self.warning,) if self.warning else ()

    @property
    def warning(self) -> str:
        """Why the intervals are not to be trusted; empty if there is no such reason."""
        if not self.surface.converged:
            return f"The fit did not converge: {self.surface.reason}."
        if self.failed > MOST_FAILED * (self.failed + self.replicates):
            return (
                f"{self.failed} of {self.failed + self.replicates} replicates found no maximum, so "
                "the intervals may be too narrow. Use fewer knots, or more stations."
            )
        return ""

    def _spread(self, quantity: Quantity) -> _Spread:
        estimate = quantity(model_of(self.surface).theta[None])[0]
        shifts, unknown = quantity(self._draws) - estimate, estimate * np.nan
        if self.method == "sandwich":
            return _Spread(estimate, unknown, np.linalg.norm(shifts, axis=0) / _NUDGE, shifts[:0])
        if self.method == "jackknife" and len(shifts) > 1:
            rest = self.n_blocks - 1
            error = np.sqrt(rest * shifts.var(axis=0))
            return _Spread(estimate, estimate - rest * shifts.mean(axis=0), error, shifts[:0])
        reflected = estimate - shifts
        if len(shifts) < FEWEST_REPLICATES:
            return _Spread(estimate, unknown, unknown, reflected)
        return _Spread(estimate, reflected.mean(axis=0), shifts.std(axis=0), reflected)

    def _table(
        self, quantity: Quantity, back: Callable[[Floats], Floats], level: float
    ) -> pd.DataFrame:
        upper = (1 + level) / 2
        estimate, corrected, error, reflected = self._spread(quantity)
        if len(reflected) >= FEWEST_REPLICATES:
            limits = np.quantile(reflected, [1 - upper, upper], axis=0, method="weibull")
        else:
            middle = estimate if self.method == "sandwich" else corrected
            limits = middle + np.outer([-1, 1], stdtrit(self.n_blocks - 1, upper) * error)
        columns = back(np.vstack([estimate, corrected, limits])).T
        return pd.DataFrame(columns, columns=["estimate", "corrected", "lower", "upper"])

    def _log_range(self, index: ArrayLike, month: ArrayLike) -> Quantity:
        model = model_of(self.surface)
        design = flat(model.design.columns(index, month))
        return lambda theta: model.log_range(theta, design)

    def _log_ratio(self, month: ArrayLike) -> Quantity:
        ends = model_of(self.surface).spline.index_knots[[0, -1]]
        low, high = (self._log_range(knot, month) for knot in ends)
        return lambda theta: high(theta) - low(theta)

    def _coefficient(self, lag: ArrayLike, index: ArrayLike, month: ArrayLike) -> Quantity:
        model = model_of(self.surface)
        _, design, lags = model.points(lag, index, month)
        return lambda theta: to_logit(model.coefficient(theta, design, lags))

    def range(
        self,
        index: ArrayLike,
        month: ArrayLike,
        level: float = 0.9,
        *,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """The range, with pointwise limits that are made on the log scale.

        Parameters
        ----------
        index, month
            Values of the index, and months from 1 to 12. They broadcast.
        level, confidence
            The confidence of the limits; `level` is the older name.

        Returns
        -------
        pandas.DataFrame
            A row per point, in km.
        """
        return self._table(self._log_range(index, month), np.exp, settled(level, confidence))

    def range_replicates(self, index: ArrayLike, month: ArrayLike) -> Floats:
        """The bootstrap's ranges, as the paper's Figure 3 draws them.

        Parameters
        ----------
        index, month
            Values of the index, and months from 1 to 12. They broadcast.

        Returns
        -------
        numpy.ndarray
            Replicates x points of exp(2 log estimate - log replicate), in km.
        """
        return np.exp(self._spread(self._log_range(index, month)).reflected)

    def extremal_coefficient(
        self,
        lag: ArrayLike,
        index: ArrayLike,
        month: ArrayLike,
        level: float = 0.9,
        *,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """The extremal coefficient, with limits made on the scale log((theta - 1) / (2 - theta)).

        Parameters
        ----------
        lag
            (east, north) in km from one place to the other, on a last axis.
        index, month
            Values of the index, and months from 1 to 12. They broadcast.
        level, confidence
            The confidence of the limits; `level` is the older name.

        Returns
        -------
        pandas.DataFrame
            A row per point.
        """
        quantity = self._coefficient(lag, index, month)
        return self._table(quantity, from_logit, settled(level, confidence))

    def extremal_coefficient_replicates(
        self, lag: ArrayLike, index: ArrayLike, month: ArrayLike
    ) -> Floats:
        """The bootstrap's extremal coefficients, as the paper's Figure 4 draws them.

        Parameters
        ----------
        lag
            (east, north) in km from one place to the other, on a last axis.
        index, month
            Values of the index, and months from 1 to 12. They broadcast.

        Returns
        -------
        numpy.ndarray
            Replicates x points, reflected about the estimate on the scale of the limits.
        """
        return from_logit(self._spread(self._coefficient(lag, index, month)).reflected)

    def parameters(self, level: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """The parameters besides the range (the paper's Table 3).

        Parameters
        ----------
        level, confidence
            The confidence of the limits; `level` is the older name.

        Returns
        -------
        pandas.DataFrame
            A row for the smoothness, the anisotropy, the family's own parameters, and the change
            of log range per unit of each further covariate.
        """
        level = settled(level, confidence)
        model, params = model_of(self.surface), self.surface.params
        names = list(model.shape(model_of(self.surface).theta))
        logged = np.isin(names, ["r", "dof"])
        highest = [{"smooth": 2.0, "r": 1.0}.get(name, np.inf) for name in names]

        def quantity(theta: Floats) -> Floats:
            shape = model.shape(theta)
            if "kappa" in shape:
                shape["kappa"] = nearest_angle(shape["kappa"], params["kappa"])
            values = np.column_stack(list(shape.values()))
            return np.log(values, out=values, where=logged)

        def back(values: Floats) -> Floats:
            return np.minimum(np.exp(values, out=values, where=logged), highest)

        table = self._table(quantity, back, level).set_axis(pd.Index(names, name="parameter"))
        if self.method == "sandwich":  # which takes a parameter on a bound as held
            table.loc[table.index.isin(model.likelihood.on_bounds(model.theta)), "lower":] = np.nan
        return table

    def effect(self, level: float = 0.95, *, confidence: float | None = None) -> pd.DataFrame:
        """What the index does to the range, in each calendar month.

        The months' log ratios span q dimensions, one per distinct month knot, so Scheffé's method
        with Hotelling's law over the independent blocks covers every one of them.

        Parameters
        ----------
        level, confidence
            The confidence of the limits; `level` is the older name.

        Returns
        -------
        pandas.DataFrame
            The `ratio` of the ranges at the index's 90% and 10% quantiles. Its `lower`, `upper`
            and `p_value` hold for all months at once.
        """
        level, spline = settled(level, confidence), model_of(self.surface).spline
        if len(spline.index_knots) < 2:
            raise InputError("This surface leaves the index out. Use two or more index knots.")
        months = np.unique(self._index.index.month)
        estimate, _, error, _ = self._spread(self._log_ratio(months))
        half, p = simultaneous(estimate, error, len(spline.month_knots), self.n_blocks, level)
        limits = {"ratio": estimate, "lower": estimate - half, "upper": estimate + half}
        return np.exp(pd.DataFrame(limits, pd.Index(months, name="month"))).assign(p_value=p)

    def amounts(self, confidence: float = 0.95) -> pd.DataFrame:
        """What the index does to the size of the maxima, on average over the stations.

        Parameters
        ----------
        confidence
            Of the limits, which hold for all months at once.

        Returns
        -------
        pandas.DataFrame
            A row per calendar month, with the change of the maxima's `level` and `spread` per unit
            of the index, each with `_lower`, `_upper` and `_p_value`. They are in %, except that
            the level of anything but precipitation is in the variable's unit.
        """
        if self._amounts is None:
            raise InputError("These intervals have no maxima behind them. Use fit_enso_surface.")
        return self._amounts().table(check_number("confidence", confidence, 0.5, 0.999))

    @property
    def other_margins(self) -> "SurfaceIntervals | None":
        """The same surface with `follow_index` reversed, and its jackknife; None if that fails."""
        # Python 3.11's cached_property would hold one lock, for all instances, all this while.
        if not self._compared:
            self._compared.append(None if self._other is None else self._other())
        return self._compared[0]

    def _trusted_effect(self, confidence: float) -> pd.DataFrame | None:
        table = self.effect(confidence)
        return None if self.warning or table["p_value"].isna().any() else table

    def _words(self, confidence: float) -> Verdict:
        return Verdict(self._index, confidence, len(model_of(self.surface).spline.month_knots) > 1)

    def disagreement(self, other: "SurfaceIntervals | None", confidence: float = 0.95) -> str:
        """A few sentences if the other kind of margins gives another answer, and otherwise "".

        Parameters
        ----------
        other
            The intervals of the same surface with `follow_index` reversed, as in `other_margins`.
        confidence
            An effect is claimed where its p-value is below 1 - `confidence`.

        Returns
        -------
        str
        """
        return str(self._disagreement(other, confidence))

    def _disagreement(self, other: "SurfaceIntervals | None", confidence: float) -> Finding:
        if other is None or len(model_of(self.surface).spline.index_knots) < 2:
            return Finding("")
        ours, theirs = self._trusted_effect(confidence), other._trusted_effect(confidence)
        if ours is None or theirs is None:
            return Finding("")
        return self._words(confidence).disagreement(ours, theirs, self.settings["follow_index"])

    def verdict(
        self, level: float = 0.95, *, confidence: float | None = None, compare: bool = True
    ) -> str:
        """Say what the index does to the extent of extremes, and to their amounts.

        Parameters
        ----------
        level, confidence
            An effect is claimed where its p-value is below 1 minus this; `level` is the older name.
        compare
            Whether to say if the other kind of margins disagrees, which takes a further jackknife.

        Returns
        -------
        str
            A few sentences: the plain answers, of which the first is on the extent, and then the
            further numbers.
        """
        return str(findings(self, settled(level, confidence), compare=compare))


def findings(
    intervals: SurfaceIntervals,
    level: float = 0.95,
    *,
    compare: SurfaceIntervals | bool | None = False,
    brief: bool = False,
) -> Finding:
    """The verdict in its two parts. `compare` may be the intervals of the other kind of margins."""
    name, model = intervals._index.name, model_of(intervals.surface)
    if len(model.spline.index_knots) < 2:
        return Finding(f"This surface leaves {name} out, so it tests no effect.")
    table, words = intervals._trusted_effect(level), intervals._words(level)
    if table is None:
        return Finding(f"No verdict on {name}: the fit or its intervals cannot be trusted.")
    said = [words.extent(table, brief)]
    if intervals._amounts is not None:
        said.append(words.amounts(intervals._amounts()))
    if further := list(model.design.further):
        said.append(words.covariates(intervals.parameters(level).loc[further]))
    if intervals.method == "sandwich":
        caution = "The sandwich takes the margins as known: confirm this by the jackknife."
        said.append(Finding(caution))
    if compare:
        other = intervals.other_margins if compare is True else compare
        said.append(intervals._disagreement(other, level))
    return Finding(*(" ".join(filter(None, part)) for part in zip(*said, strict=True)))


def limits_of(
    intervals: SurfaceIntervals, quantity: Quantity, back: Callable[[Floats], Floats], level: float
) -> pd.DataFrame:
    """The table for any function of the parameters; `back` undoes its scale."""
    return intervals._table(quantity, back, level)


def corrected_surface(intervals: SurfaceIntervals) -> RangeSurface | None:
    """The surface at its bias-corrected parameters, if this method gives them."""
    theta = intervals._spread(lambda one: one).corrected
    return moved(intervals.surface, theta) if np.isfinite(theta).all() else None


def settled(level: float, confidence: float | None) -> float:
    """The confidence, given under either of its names."""
    return check_confidence(level, confidence, 0.999)


def to_logit(theta: Floats) -> Floats:
    return logit(np.clip(theta - 1, 1e-15, 1 - 1e-15))


def from_logit(x: Floats) -> Floats:
    return 1 + expit(x)
