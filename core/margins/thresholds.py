"""Choosing a threshold, and the clustering of its exceedances."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from tailscope.core._errors import InputError, check_integer, check_number
from tailscope.core._types import Floats, Ints
from tailscope.core.margins._inputs import numbers
from tailscope.core.margins.fit import fit_pareto
from tailscope.core.timeaxis import TimeAxis

_FEWEST_EXCESSES = 15


def tails(level: float) -> Floats:
    """The two probabilities that bound a central interval."""
    level = check_number("level", level, 0.5, 0.9999)
    return np.array([1 - level, 1 + level]) / 2


def _candidates(x: Any, thresholds: ArrayLike | None) -> tuple[Floats, Floats]:
    values = numbers("x", x, 1)
    values = np.sort(values[~np.isnan(values)])
    if thresholds is not None:
        return values, numbers("thresholds", thresholds, 1)
    if len(values) < 5 * _FEWEST_EXCESSES + 5:
        raise InputError(f"{len(values)} values are too few to compare thresholds: 80 are needed.")
    return values, np.unique(np.linspace(np.quantile(values, 0.8), values[-_FEWEST_EXCESSES], 30))


def mean_excess(x: Any, thresholds: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
    """The mean excess over each threshold: linear where the Pareto model holds (Coles 2001, 4.3.1).

    By default 30 thresholds run from the 80th percentile to the 15th largest value.
    """
    values, levels = _candidates(x, thresholds)
    table = np.full((len(levels), 4), np.nan)
    for row, threshold in zip(table, levels, strict=True):
        excess = values[values > threshold] - threshold
        row[0] = len(excess)
        if len(excess) > 1:
            error = excess.std(ddof=1) / np.sqrt(len(excess))
            row[1], row[2:] = excess.mean(), excess.mean() + ndtri(tails(level)) * error
    columns = ["n_exceedances", "mean_excess", "lower", "upper"]
    result = pd.DataFrame(table, pd.Index(levels, name="threshold"), columns)
    return result.astype({"n_exceedances": int})


def parameter_stability(x: Any, thresholds: ArrayLike | None = None) -> pd.DataFrame:
    """The Pareto shape and scale - shape * threshold: constant where the model holds (Coles 4.3.4).

    Each has a `*_se`. Thresholds are as in `mean_excess`.
    """
    values, levels = _candidates(x, thresholds)
    rows = []
    for threshold in levels:
        fit, weights = fit_pareto(values, threshold), np.array([1, -threshold])
        rows.append(
            {
                "n_exceedances": fit.n_exceedances,
                "shape": fit.params["shape"],
                "shape_se": fit.se["shape"],
                "modified_scale": weights @ list(fit.params.values()),
                "modified_scale_se": np.sqrt(weights @ fit.covariance.to_numpy() @ weights),
                "converged": fit.converged,
            }
        )
    return pd.DataFrame(rows, pd.Index(levels, name="threshold"))


def intervals_estimate(times: Ints) -> float:
    """The extremal index from the times of the exceedances (Ferro and Segers 2003, equation 4)."""
    gaps = np.diff(times).astype(float)
    if len(gaps) < 2:
        return np.nan
    if gaps.max() <= 2:
        return 1.0
    return min(2 * (gaps - 1).sum() ** 2 / (len(gaps) * ((gaps - 1) @ (gaps - 2))), 1.0)


def cluster_peaks(days: Ints, values: Floats, run: int) -> Ints:
    """The position of each cluster's largest exceedance; `run` days without one end a cluster."""
    cluster = np.cumsum(np.diff(days, prepend=days[:1]) > run)
    order = np.lexsort((-values, cluster))
    return order[np.diff(cluster, prepend=-1) > 0]


def _exceedances(x: Any, threshold: float) -> tuple[Floats, Ints, Ints]:
    """The values; the positions of the exceedances in time order; and their days."""
    values, days = numbers("x", x, 1), np.arange(len(x))
    if isinstance(x, pd.Series) and isinstance(x.index, pd.DatetimeIndex):
        dated = TimeAxis.from_dates(x.index).day
        days = dated if len(np.unique(dated)) == len(dated) else days
    above = np.flatnonzero(values > check_number("threshold", threshold, -1e300, 1e300))
    above = above[np.argsort(days[above])]
    return values, above, days[above]


def extremal_index(x: Any, threshold: float, run: int | None = None) -> float:
    """1 / the mean size of a cluster of exceedances; NaN if there are too few.

    By default this is the intervals estimator, with time counted in observed values. With `run` it
    is the number of clusters that `decluster` finds, per exceedance.
    """
    values, above, days = _exceedances(x, threshold)
    if run is None:
        return intervals_estimate(np.sort(np.cumsum(~np.isnan(values))[above]))
    peaks = cluster_peaks(days, values[above], check_integer("run", run, 1, 10_000))
    return len(peaks) / len(above) if len(above) else np.nan


def decluster(x: Any, threshold: float, run: int = 1) -> Any:
    """`x` with all but the peak of each cluster lowered to the threshold, ready for a fit.

    A cluster ends after `run` steps without an exceedance: calendar days for a daily Series.
    """
    values, above, days = _exceedances(x, threshold)
    peaks = above[cluster_peaks(days, values[above], check_integer("run", run, 1, 10_000))]
    result = np.minimum(values, threshold)
    result[peaks] = values[peaks]
    return pd.Series(result, x.index, name=x.name) if isinstance(x, pd.Series) else result
