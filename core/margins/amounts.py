"""Margins whose level and spread follow covariates, such as a climate index, by season.

An index that raises or widens the maxima of a whole region makes its sites rise and fall together,
which would pass for a change in the extent of extremes. So both effects are taken out before the
dependence is measured. With y the log of a rain maximum, or any other maximum as it is,

    y = mean(site, month) + level(site, month) x + exp(spread(site, month) x) residual,

where each slope is one annual harmonic, fitted by least squares to the site and its neighbours.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailscope.core._types import Floats, Ints
from tailscope.core.data.neighbourhood import Neighbourhood
from tailscope.core.margins import _anomalies as kernels
from tailscope.core.margins._by_month import ByMonth


class Slopes(NamedTuple):
    """Months x sites x covariates, and the months x sites x years that they leave unexplained."""

    level: Floats
    spread: Floats
    residuals: Floats
    sizes: Floats
    """Before the spread is taken out: each residual's size over its month's mean size, less 1."""


@dataclass(frozen=True, eq=False)
class Anomalies:
    """Months x sites x years of departures from each month's mean; 0 where there is no value."""

    values: Floats
    seen: Floats
    """1 where there is a value, and 0 elsewhere."""
    count: Floats
    mean: Floats
    season: Floats
    """Months x terms: the shapes over the year that a slope may take."""

    @classmethod
    def of(cls, cube: Floats, months: Ints) -> "Anomalies":
        """From a folded record, with NaN for missing."""
        values, seen, count, mean = kernels.centred(_turned(cube, cube))
        return cls(values.mT, seen.mT, count, mean[..., None], harmonics(months))

    def slopes(self, x: Floats, neighbours: Neighbourhood) -> Slopes:
        """Fit the level and then the spread to `x`, which is months x covariates x years."""
        regression = Regression.of(self.seen, x, self.season, neighbours)
        level = regression.slopes(self.values)
        residuals = regression.residuals(self.values, level)
        sizes = kernels.sizes_of(residuals.mT, self.seen.mT, self.count).mT
        spread = regression.slopes(sizes)
        kernels.shrink(residuals.mT, _turned(spread, sizes), _turned(x.mT, sizes))
        return Slopes(level, spread, residuals, sizes)


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares at each site and its neighbours, with an intercept per site and month.

    A response is months x sites x years. It is already weighted, and sums to 0 over the years.
    """

    weights: Floats
    x: Floats
    """Months x covariates x years."""
    season: Floats
    neighbours: Neighbourhood
    centre: Floats
    """Months x sites x covariates: the mean of `x` where the site has values."""
    inverse: Floats
    """Sites x terms x terms: of the normal equations."""

    @classmethod
    def of(
        cls, weights: Floats, x: Floats, season: Floats, neighbours: Neighbourhood
    ) -> "Regression":
        (months, sites, years), size = weights.shape, x.shape[1]
        squares = (x[:, :, None] * x[:, None]).reshape(months, size**2, years)
        powers = np.concatenate([np.ones((months, 1, years)), x, squares], axis=1)
        totals = (weights @ powers.mT.astype(weights.dtype)).astype(float)
        count, sums, products = np.split(totals, [1, 1 + size], axis=2)
        centre = sums / np.maximum(count, 1e-300)
        products = products.reshape(months, sites, size, size)
        products = products - sums[..., None] * centre[..., None, :]
        shapes = season[:, :, None] * season[:, None, :]
        normal = np.tensordot(products, shapes, (0, 0)).transpose(0, 1, 3, 2, 4)
        terms = size * season.shape[1]
        normal, (row, column) = normal.reshape(sites, terms, terms), np.triu_indices(terms)
        normal[:, row, column] = normal[:, column, row] = neighbours.total(normal[:, row, column])
        # Covariates have unit spread, so this ridge matters only where there is no data.
        inverse = np.asarray(np.linalg.inv(normal + 1e-8 * np.eye(terms)), float)
        return cls(weights, x, season, neighbours, centre, inverse)

    def slopes(self, response: Floats) -> Floats:
        """Months x sites x covariates."""
        return self.solve(response @ self.x.transpose(0, 2, 1))

    def solve(self, products: Floats) -> Floats:
        """The slopes, from months x sites x covariates of sums of the response times `x`."""
        moments = np.tensordot(products, self.season, (0, 0))
        found = self.inverse @ self.neighbours.total(moments).reshape(len(moments), -1, 1)
        return np.tensordot(self.season, found.reshape(moments.shape), (1, 2))

    def residuals(self, response: Floats, slopes: Floats) -> Floats:
        """What the `slopes` leave of the `response`."""
        given = response, self.weights, slopes, self.x.mT, self.centre
        return kernels.take_off(*(_turned(one, response) for one in given)).mT


def _turned(cube: Floats, like: Floats) -> Floats:
    """For the kernels: with the last two axes swapped, which costs nothing for a folded record."""
    return np.ascontiguousarray(cube.mT, like.dtype)


def harmonics(months: Ints) -> Floats:
    """An orthonormal basis of a constant and one annual harmonic, at these calendar months."""
    angle = 2 * np.pi * months / 12
    shapes = np.column_stack([np.ones(len(months)), np.cos(angle), np.sin(angle)])
    return np.linalg.svd(shapes, full_matrices=False)[0]


def standardised(covariates: Floats) -> Floats:
    """Blocks x covariates, each with mean 0 and, unless it is constant, spread 1."""
    x = covariates.reshape(len(covariates), -1)
    return (x - x.mean(axis=0)) / np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)


def additive(maxima: Floats, precipitation: bool) -> Floats:
    """The scale on which covariates add: logs for rain, whose dry blocks become missing."""
    if not precipitation:
        return maxima
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(maxima)
    logs[maxima == 0] = np.nan
    return logs


def without_covariates(
    maxima: Floats,
    month: Ints | None,
    covariates: Floats,
    neighbours: Neighbourhood,
    precipitation: bool,
) -> Floats:
    """Blocks x sites of maxima as they would have been with every covariate at its mean.

    `covariates` has a row per block. Dry blocks and missing values stay as they are.
    """
    by_month = ByMonth.of(month, len(maxima))
    cube = by_month.fold(maxima)
    take_out(cube, by_month, covariates, neighbours, precipitation)
    return by_month.unfold(cube)


def take_out(
    cube: Floats, by_month: ByMonth, covariates: Floats, near: Neighbourhood, precipitation: bool
) -> None:
    """`without_covariates` for a folded record, in place and in its own precision."""
    anomalies = Anomalies.of(additive(cube, precipitation), by_month.months)
    x = by_month.fold(standardised(covariates).astype(cube.dtype), 0)
    adjusted = anomalies.slopes(x, near).residuals
    adjusted += anomalies.mean
    if precipitation:
        np.exp(adjusted, out=adjusted)
    np.copyto(cube, adjusted, where=anomalies.seen > 0)
