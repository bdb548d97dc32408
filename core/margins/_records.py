"""A network's records as rows of the likelihood: block maxima or exceedances, with covariates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tailscope.core._errors import InputError, listing
from tailscope.core._types import Bools, Floats, Ints
from tailscope.core.blocks import Blocks
from tailscope.core.geometry import centre
from tailscope.core.margins._inputs import numbers
from tailscope.core.margins._sample import Rows, Sample, Terms
from tailscope.core.margins.thresholds import cluster_peaks, intervals_estimate
from tailscope.core.network import Network

BLOCK_COVARIATES = ("index", "time")


def season_means(index: pd.Series, years: Ints, months: tuple[int, ...]) -> Floats:
    """The index averaged over each season; NaN if one of its months is missing."""
    dated = isinstance(index, pd.Series) and isinstance(
        index.index, pd.PeriodIndex | pd.DatetimeIndex
    )
    if not dated:
        raise InputError("index must be a Series with one value a month, as `read_index` gives.")
    keys = np.asarray(index.index.year * 12 + index.index.month)
    monthly = pd.Series(numbers("index", index, 1), keys)
    if monthly.index.has_duplicates:
        raise InputError("The index has more than one value for a month. Give monthly means.")
    wanted = [(years - (month > months[-1])) * 12 + month for month in months]
    return np.mean([monthly.reindex(one).to_numpy() for one in wanted], axis=0)


def gather_covariates(
    names: Iterable[str],
    net: Network,
    years: Ints,
    months: tuple[int, ...],
    index: pd.Series | None,
) -> dict[str, Floats]:
    """Each covariate as an array that broadcasts to blocks x stations."""
    known = [*BLOCK_COVARIATES, *net.stations.select_dtypes("number").columns]
    found = {}
    for name in names:
        if name == "index":
            if index is None:
                raise InputError("The covariate 'index' needs a monthly index, such as Niño-3.4.")
            found[name] = season_means(index, years, months)[:, None]
        elif name == "time":
            found[name] = (years[:, None] - 2000) / 10
        elif name == "lon":
            middle = centre(net.lon, net.lat)[0]
            found[name] = (middle + (net.lon - middle + 180) % 360 - 180)[None]
        elif name in known:
            found[name] = net.stations[name].to_numpy(float)[None]
        else:
            raise InputError(f"There is no covariate {name!r}. Choose from {listing(known, 10)}.")
        if np.isnan(found[name]).all():
            raise InputError(f"The covariate {name!r} has no value for any block of {net.name}.")
    return found


@dataclass(frozen=True, eq=False)
class Records:
    """What a fit of margins works on. `percentile` is None for block maxima."""

    net: Network
    blocks: Blocks
    terms: Terms
    covariates: Mapping[str, Floats]
    percentile: float | None
    per_block: bool
    run: int

    @cached_property
    def dry(self) -> Bools:
        """Blocks x stations without rain, whose maximum is no GEV draw."""
        return (self.blocks.maxima <= 0) & self.net.variable.precipitation

    @cached_property
    def counted(self) -> Bools:
        """Blocks x stations that are complete enough, and have every covariate."""
        counted = ~np.isnan(self.blocks.maxima)
        for values in self.covariates.values():
            counted &= ~np.isnan(values)
        return counted & ~self.dry if self.percentile is None else counted

    @cached_property
    def maxima(self) -> Floats:
        return np.where(self.counted & ~self.dry, self.blocks.maxima, np.nan)

    @cached_property
    def design(self) -> Floats:
        """Blocks x stations x coefficients."""
        design = np.ones((*self.counted.shape, len(self.terms.role)))
        for j, (_, name) in enumerate(self.terms.pairs):
            if name is not None:
                design[..., j] = self.covariates[name]
        return design

    def days(self, site: int) -> tuple[Ints, Floats]:
        """The positions in `blocks.rows` of a station's observed days that count, and the values."""
        values = self.net.values[site]
        values = values if len(self.blocks.rows) == len(values) else values[self.blocks.rows]
        counted = np.repeat(self.counted[:, site], np.diff(self.blocks.starts))
        kept = np.flatnonzero(counted & ~np.isnan(values))
        return kept, values[kept]

    def sample(self, site: int) -> tuple[Sample, dict[str, float]]:
        """A station's rows, and what the table says about its threshold."""
        used, facts = np.flatnonzero(self.counted[:, site]), {}
        if self.percentile is None or not len(used):
            rows = Rows.of_maxima(self.blocks.maxima[used, site], used)
        else:
            kept, values = self.days(site)
            starts = np.append(np.searchsorted(kept, self.blocks.starts[used]), len(kept))
            levels = percentiles(
                values, starts if self.per_block else starts[[0, -1]], self.percentile
            )
            levels = np.broadcast_to(levels, used.shape)
            above = np.flatnonzero(values > np.repeat(levels, np.diff(starts)))
            facts = {"threshold": levels.mean(), "extremal_index": intervals_estimate(above)}
            if self.run:
                days = self.net.time.day[self.blocks.rows[kept[above]]]
                above = above[cluster_peaks(days, values[above], self.run)]
            under = np.searchsorted(starts, above, "right") - 1
            rows = Rows.of_exceedances(
                values[above], under, levels, self.blocks.share[used, site], used
            )
            facts["n_exceedances"] = len(above)
        return Sample(*rows, self.design[rows.block, site], self.terms), facts


def percentiles(values: Floats, starts: Ints, percentile: float) -> Floats:
    """The sample percentile (linear interpolation) of each `values[starts[k]:starts[k + 1]]`."""
    sizes = np.diff(starts)
    table = np.full((len(sizes), sizes.max()), np.inf)
    table[np.arange(sizes.max()) < sizes[:, None]] = values
    table.sort(axis=1)
    position, row = percentile * (sizes - 1) / 100, np.arange(len(sizes))
    low, high = (
        table[row, np.floor(position).astype(int)],
        table[row, np.ceil(position).astype(int)],
    )
    return low + position % 1 * (high - low)


def pooled(samples: list[Sample]) -> Sample:
    """All stations' rows as one sample."""
    names = ("y", "a", "b", "threshold", "block", "design")
    parts = {name: np.concatenate([getattr(one, name) for one in samples]) for name in names}
    return Sample(**parts, terms=samples[0].terms)
