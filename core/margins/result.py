"""A fitted margin: GEV, point process or generalized Pareto."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailscope.core._errors import InputError, check_number, listing
from tailscope.core._types import Floats
from tailscope.core.margins._sample import Optimum, Sample
from tailscope.core.margins.distribution import (
    check_periods,
    from_gumbel,
    period_to_gumbel,
    shape_slopes,
)

At = Mapping[str, float] | None

#: Below this shape the estimates are not asymptotically normal (Smith 1985).
IRREGULAR_SHAPE = -0.5
IRREGULAR = "the shape is below -0.5, where standard errors are unreliable"


@dataclass(frozen=True, eq=False, repr=False)
class MarginFit:
    """One series' fit. If it failed, `reason` says why and every number is NaN.

    `model` is "gev", "point_process" or "pareto"; `method` is "likelihood" or "l_moments".
    `n` counts the values used, and `n_exceedances` those above the threshold.
    """

    model: str
    method: str
    n: int
    _sample: Sample
    _optimum: Optimum
    _covariance: Floats
    """Of all coefficients; for "pareto", the first is the log of the exceedance rate."""
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        outcome = values if self.converged else f"failed: {self.reason}"
        return f"<MarginFit {self.model}, n={self.n:,}: {outcome}>"

    @property
    def converged(self) -> bool:
        return not self._optimum.reason

    @property
    def reason(self) -> str:
        return self._optimum.reason

    @property
    def caution(self) -> str:
        """What to keep in mind about a fit that converged."""
        shapes = self._sample.parameters(self._optimum.theta)[:, 2]
        return IRREGULAR if (shapes < IRREGULAR_SHAPE).any() else ""

    @property
    def loglik(self) -> float:
        return float(self._optimum.loglik)

    @property
    def n_exceedances(self) -> int:
        return 0 if self.model == "gev" else int(self._sample.a.sum())

    @property
    def params(self) -> dict[str, float]:
        """`location`, `scale`, `shape`; slopes as `NAME`, `scale:NAME` and `shape:NAME`."""
        return self._named(self._optimum.theta)

    @property
    def se(self) -> dict[str, float]:
        """Standard errors from the inverse Hessian; NaN for L-moments."""
        return self._named(np.sqrt(np.diag(self._covariance)))

    @property
    def covariance(self) -> pd.DataFrame:
        names = self._sample.terms.names
        table = pd.DataFrame(self._covariance, names, names, copy=True)
        return table.loc[list(self.params), list(self.params)]

    def _named(self, values: Floats) -> dict[str, float]:
        pairs = list(zip(self._sample.terms.names, values.tolist(), strict=True))
        return dict(pairs[self.model == "pareto" :])

    def _row(self, at: At) -> Floats:
        """The design row for the covariates in `at`; one left out is 0."""
        known = {name for names in self._sample.terms.covariates for name in names}
        if at is not None and not isinstance(at, Mapping):
            raise InputError(f"at must map covariates to values, like {{'SOI': -1}}, not {at!r}.")
        if unknown := set(at or ()) - known:
            has = listing(sorted(known)) or "none"
            raise InputError(f"The fit has no covariate {listing(unknown)}; it has {has}.")
        values = {
            name: check_number(name, (at or {}).get(name, 0), -1e300, 1e300) for name in known
        }
        row = self._sample.terms.row(values)
        if (row * self._optimum.theta) @ self._sample.terms.selector[:, 1] <= 0:
            raise InputError(f"The fitted scale is not positive at {values}, far from the data.")
        return row

    def _height(self, period: ArrayLike) -> Floats:
        """Where the return level lies on the Gumbel scale (for "pareto", the exponential)."""
        if self.model != "pareto":
            return period_to_gumbel(period)
        expected = check_periods(period) * self.settings["per_block"] * self.n_exceedances
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(expected >= self.n, np.log(expected / self.n), np.nan)

    @overload
    def return_level(self, period: float, at: At = None) -> float: ...
    @overload
    def return_level(self, period: ArrayLike, at: At = None) -> Floats: ...
    def return_level(self, period: ArrayLike, at: At = None) -> float | Floats:
        """The level that a block's maximum passes with probability 1 / period.

        For "pareto" it is the level passed once in `period` blocks on average, NaN if that is below
        the threshold. `at` gives the covariates' values, each 0 by default.
        """
        params = (self._row(at) * self._optimum.theta) @ self._sample.terms.selector
        level = from_gumbel(self._height(period), *params)
        return level if np.ndim(level) else float(level)

    def return_level_se(self, period: ArrayLike, at: At = None) -> Floats:
        """The delta method's standard error; for "pareto" it includes the exceedance rate's."""
        row, terms, height = self._row(at), self._sample.terms, self._height(period)
        _, scale, shape = (row * self._optimum.theta) @ terms.selector
        g, g1, _ = shape_slopes(height, shape)
        first = scale * np.exp(shape * height) if self.model == "pareto" else np.ones_like(g)
        gradient = np.stack([first, g, scale * g1], axis=-1)[..., terms.role] * row
        return np.sqrt(np.einsum("...i,ij,...j", gradient, self._covariance, gradient))
