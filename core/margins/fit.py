"""Fits to one series: GEV, point process and generalized Pareto."""

from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from tailscope.core._errors import InputError, check_choice, check_number
from tailscope.core._types import Bools, Floats
from tailscope.core.margins import _inputs
from tailscope.core.margins import _likelihood as kernels
from tailscope.core.margins._sample import Columns, Optimum, Rows, Sample, covariance
from tailscope.core.margins.distribution import gev_logpdf
from tailscope.core.margins.pareto import maximise_excesses
from tailscope.core.margins.result import MarginFit


def fit_gev(
    x: Any, location: Any = None, scale: Any = None, shape: Any = None, method: str = "likelihood"
) -> MarginFit:
    """The GEV of block maxima, by "likelihood" or "l_moments".

    `location`, `scale` and `shape` are tables of covariates, which enter linearly. They are matched
    to `x` by label where both have labels. A value with a missing covariate is left out.
    """
    check_choice("method", method, ("likelihood", "l_moments"))
    values, columns, _ = _complete(x, (location, scale, shape))
    if method == "l_moments" and any(columns):
        raise InputError('L-moments take no covariates. Use method="likelihood".')
    sample = Sample.of(Rows.of_maxima(values, np.arange(len(values))), columns)
    optimum = sample.maximise() if method == "likelihood" else by_l_moments(sample)
    return MarginFit("gev", method, len(values), sample, optimum, covariance(optimum.hessian))


def by_l_moments(sample: Sample) -> Optimum:
    """Hosking's estimates, with the equation for the shape solved exactly."""
    from scipy.optimize import brentq
    from scipy.special import exprel, gammaln

    y = np.sort(sample.y)
    if len(y) < kernels.FEWEST or y[0] == y[-1]:
        return sample.maximise()
    mean, spread, skewness = kernels.l_moments(y)

    def grown(base: float, shape: float) -> float:
        return np.log(base) * exprel(shape * np.log(base))

    def mismatch(shape: float) -> float:
        return 2 * grown(3, shape) / grown(2, shape) - 3 - skewness

    if not mismatch(-10) < 0 < mismatch(0.9999):
        return sample.failure(f"no GEV with a mean has the L-skewness {skewness:.3f}")
    shape = brentq(mismatch, -10, 0.9999, xtol=1e-13)
    scale = spread / (grown(2, shape) * np.exp(gammaln(1 - shape)))
    shift = np.expm1(gammaln(1 - shape)) / shape if abs(shape) > 1e-8 else np.euler_gamma
    theta = np.array([mean - scale * shift, scale, shape])
    return Optimum(theta, np.full((3, 3), np.nan), float(gev_logpdf(y, *theta).sum()))


def fit_point_process(
    x: Any,
    threshold: Any,
    per_block: float = 365.25,
    location: Any = None,
    scale: Any = None,
    shape: Any = None,
) -> MarginFit:
    """The GEV of a block's maximum, from all values strictly above `threshold` (Smith 1989).

    `threshold` is one number, or one per value. A block has `per_block` values; missing ones are
    not counted as time observed. Covariates are as in `fit_gev`. The standard errors take the
    exceedances as independent: see `extremal_index` and `decluster`.
    """
    per_block = check_number("per_block", per_block, 1, 1e9)
    values, columns, kept = _complete(x, (location, scale, shape))
    if np.ndim(threshold) == 0:
        threshold = check_number("threshold", np.asarray(threshold).item(), -1e300, 1e300)
        levels = np.full(len(values), threshold)
    else:
        if isinstance(threshold, pd.Series):
            threshold = _inputs.aligned("threshold", threshold, x)
        levels, threshold = _inputs.numbers("threshold", threshold, 1), None
        if len(levels) != len(kept) or np.isnan(levels[kept]).any():
            raise InputError(
                f"threshold must be one number, or one for each of {len(kept):,} days."
            )
        levels = levels[kept]
    # Consecutive days of a block that share a threshold and covariates make one row.
    block = (np.arange(len(values)) / per_block).astype(np.int64)
    keys = np.column_stack([block, levels, *(one for group in columns for one in group.values())])
    new = np.append(True, (keys[1:] != keys[:-1]).any(axis=1))[: len(keys)]
    firsts, above = np.flatnonzero(new), np.flatnonzero(values > levels)
    exposure, under = np.diff(firsts, append=len(values)) / per_block, np.cumsum(new)[above] - 1
    days = np.append(above, firsts)
    sample = Sample.of(
        Rows.of_exceedances(values[above], under, levels[firsts], exposure, block[firsts]),
        [{name: one[days] for name, one in group.items()} for group in columns],
    )
    optimum = sample.maximise()
    settings = MappingProxyType({"threshold": threshold, "per_block": per_block})
    spread = covariance(optimum.hessian)
    return MarginFit("point_process", "likelihood", len(values), sample, optimum, spread, settings)


def fit_pareto(x: Any, threshold: float, per_block: float = 365.25) -> MarginFit:
    """The generalized Pareto distribution of the excesses over `threshold`."""
    threshold = check_number("threshold", threshold, -1e300, 1e300)
    per_block = check_number("per_block", per_block, 1, 1e9)
    values, _, _ = _complete(x, ())
    above = np.flatnonzero(values > threshold)
    y, block = values[above], (above / per_block).astype(np.int64)
    sample = Sample.of(
        Rows(y, np.ones(len(y)), np.zeros(len(y)), np.full(len(y), threshold), block)
    )
    optimum = maximise_excesses(y - threshold)
    optimum = replace(optimum, theta=optimum.theta + np.array([threshold, 0, 0]))
    spread = np.zeros((3, 3))
    spread[1:, 1:] = covariance(optimum.hessian[1:, 1:])
    spread[0, 0] = 1 / max(len(y), 1) - 1 / max(len(values), 1)
    settings = MappingProxyType({"threshold": threshold, "per_block": per_block})
    return MarginFit("pareto", "likelihood", len(values), sample, optimum, spread, settings)


def _complete(x: Any, given: tuple[Any, ...]) -> tuple[Floats, Columns, Bools]:
    """The values and covariates where none is missing, and where that is."""
    values = _inputs.numbers("x", x, 1)
    columns = [
        _inputs.covariates(name, one, x)
        for name, one in zip(_inputs.PARAMETERS, given, strict=False)
    ]
    table = np.array([values, *(one for group in columns for one in group.values())])
    kept = np.isnan(table).sum(axis=0) == 0
    return values[kept], [{k: v[kept] for k, v in group.items()} for group in columns], kept
