"""The one way from maxima to the uniform or the unit Frechet scale, and many GEV fits at once.

Each site has a margin per calendar month, and dry blocks are missing. `amounts.without_covariates`
comes first where the margins follow an index.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailscope.core._errors import InputError, check_choice, counted
from tailscope.core._numerics.parallel import each, spans
from tailscope.core._types import Bools, Floats, Ints
from tailscope.core.margins import _likelihood as kernels
from tailscope.core.margins._by_month import ByMonth
from tailscope.core.margins._inputs import numbers
from tailscope.core.margins._warm import warm_heights
from tailscope.core.margins.ranks import Ranking, rank_frechet

_VALUES_PER_TASK = 30_000


@dataclass(frozen=True, eq=False)
class GevRows:
    """A fit per row. `status` indexes `_likelihood.REASONS`; failed fits are NaN."""

    params: Floats
    hessian: Floats
    loglik: Floats
    status: Ints


def fit_rows(rows: Floats, start: Floats | None = None) -> GevRows:
    """A GEV for each row of series x values, unchecked. `start` is series x 3, and may hold NaN."""
    n = len(rows)
    params = np.full((n, 3), np.nan) if start is None else np.array(start, float, order="C")
    slopes, loglik, status = np.empty((n, 4, 3)), np.empty(n), np.empty(n, np.int64)

    def fit(span: tuple[int, int]) -> None:
        part = slice(*span)
        ordered = np.array(rows[part], float, order="C")
        ordered.sort(axis=1)
        kernels.fit_maxima(ordered, params[part], slopes[part], loglik[part], status[part])

    each(fit, spans(n, 1 + _VALUES_PER_TASK // max(rows.shape[1], 1)))
    slopes[status != kernels.CONVERGED] = np.nan
    return GevRows(params, slopes[:, :3], loglik, status)


@dataclass(frozen=True, eq=False)
class FrechetMargins:
    """Maxima on the unit Frechet scale, and how each site and group got there."""

    z: Floats
    """Blocks x sites."""
    method: str
    groups: Ints
    params: Floats
    """Groups x sites x (location, scale, shape); NaN where no GEV was used."""
    by_ranks: Bools
    """Groups x sites whose GEV fit failed, so that ranks stand in."""
    dropped: Bools
    """Groups x sites with values, but too few or all equal: missing in `z`."""
    dry: int
    """The number of blocks without rain: missing in `z`."""

    def __repr__(self) -> str:
        blocks, sites = self.z.shape
        return f"<FrechetMargins by {self.method}: {blocks:,} blocks x {sites:,} sites>"

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what was not transformed as asked."""
        return (self.note,) if self.note else ()

    @property
    def note(self) -> str:
        """A sentence on what was not transformed as asked; empty if all was."""
        monthly = len(self.groups) > 1
        block, kind = ("station-month", "station-month") if monthly else ("station-year", "station")
        parts = (
            (self.dry, block, "Left out, with no rain: {}."),
            (self.by_ranks.sum(), kind, "Ranks stand in for a failed GEV fit at {}."),
            (self.dropped.sum(), kind, "Left out, with too few distinct maxima: {}."),
        )
        return " ".join(text.format(counted(count, noun)) for count, noun, text in parts if count)


def dry_blocks(maxima: Floats, precipitation: bool) -> Bools:
    return maxima <= 0 if precipitation else np.zeros(maxima.shape, bool)


def to_uniform(maxima: Floats, month: Any = None, precipitation: bool = False) -> Ranking:
    """Blocks x sites, unchecked, ready to give sites x blocks of rank probabilities.

    This is `to_frechet(method="ranks")` for those who rank many samples of one record.
    """
    wet = np.where(dry_blocks(maxima, precipitation), np.nan, maxima) if precipitation else maxima
    return Ranking.of(wet.T, None if month is None else ByMonth.of(month, len(maxima)).group)


def to_frechet(
    maxima: Any,
    month: Any = None,
    method: str = "gev",
    precipitation: bool = False,
    start: Floats | None = None,
) -> FrechetMargins:
    """Put block maxima on the unit Frechet scale, on which dependence is measured.

    Parameters
    ----------
    maxima
        Blocks x sites, in any unit, with NaN for missing.
    month
        Each block's calendar month. Each site then has a margin per month, so that the seasonal
        cycle does not pass for dependence.
    method
        "gev" or "ranks". Where a GEV fit fails, ranks stand in.
    precipitation
        If true, a block without rain becomes missing, and the margin is that of the wet blocks, so
        that shared zeros add nothing to any pair.
    start
        The `params` of an earlier result with the same months and sites, to start the fits from.

    Returns
    -------
    FrechetMargins
        Its `z` is -1 / log F(maxima). Margins with under 8 values, or all equal, become missing.

    Examples
    --------
    >>> from tailscope import core
    >>> core.to_frechet([[value] for value in range(9)], method="ranks").z[4].round(3)
    array([1.443])
    """
    check_choice("method", method, ("gev", "ranks"))
    values = numbers("maxima", maxima, 2)
    by_month = ByMonth.of(month, len(values))
    cube = by_month.fold(values)
    shape, rows = cube.shape[:2], cube.reshape(-1, cube.shape[2])
    dry = dry_blocks(rows, precipitation)
    rows[dry] = np.nan

    z = np.full(rows.shape, np.nan)
    if method == "gev":
        if start is not None and np.shape(start) != (*shape, 3):
            raise InputError(f"start must have shape {(*shape, 3)}, not {np.shape(start)}.")
        fits = fit_rows(rows, None if start is None else np.reshape(start, (-1, 3)))
        params, unusable = fits.params, np.isin(fits.status, (kernels.TOO_FEW, kernels.CONSTANT))
        kernels.frechet_rows(rows, params, z)
    else:
        params = np.full((len(rows), 3), np.nan)
        few = (~np.isnan(rows)).sum(axis=1) < kernels.FEWEST
        unusable = few | (np.fmin.reduce(rows, axis=1) == np.fmax.reduce(rows, axis=1))
    ranked = np.isnan(params[:, 0]) & ~unusable
    z[ranked] = rank_frechet(rows[ranked].T).T
    unusable[unusable] = ~np.isnan(rows[unusable]).all(axis=1)
    return FrechetMargins(
        by_month.unfold(z.reshape(cube.shape)),
        method,
        by_month.months,
        params.reshape(*shape, 3),
        ranked.reshape(shape) & (method == "gev"),
        unusable.reshape(shape),
        int(dry.sum()),
    )


def refitted_heights(cube: Floats, start: Floats) -> Floats:
    """log `to_frechet(..., start=start).z` to four digits, for a folded, wet record."""
    heights, done = zip(*map(warm_heights, cube.mT, start), strict=True)
    found, rest = np.array(heights).mT, ~np.array(done)
    if rest.any():
        found[rest] = np.log(to_frechet(cube[rest].T, start=start[None, rest]).z).T
    return found
