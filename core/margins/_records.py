"""A network's records as rows of the likelihood: block maxima or exceedances, with covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailscope.core._errors import InputError, listing
from tailscope.core._numerics.jit import kernel
from tailscope.core._types import Bools, Floats, Ints
from tailscope.core.data.blocks import Blocks, split_blocks
from tailscope.core.data.covariates import Covariates
from tailscope.core.data.network import Network
from tailscope.core.margins._batch import Batch
from tailscope.core.margins._covariates import Drivers, gather_covariates
from tailscope.core.margins._sample import Rows, Terms
from tailscope.core.margins.clusters import cluster_peaks, intervals_estimates

_VALUES_PER_CHUNK = 400_000
_last_split: WeakKeyDictionary[Network, tuple[tuple[int, ...], Blocks]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Records:
    """What a fit of margins works on. `percentile` is None for block maxima."""

    net: Network
    blocks: Blocks
    terms: Terms
    covariates: Mapping[str, Floats]
    drivers: Drivers
    percentile: float | None = None
    per_block: bool = False
    run: int = 0

    @classmethod
    def of(
        cls,
        net: Network,
        index: pd.Series | None,
        extra: Covariates,
        season: tuple[int, ...],
        model: tuple[tuple[str, ...], ...],
        scaling: bool,
    ) -> "Records":
        """Of the maxima. `model` names the covariates of the location, the scale and the shape."""
        blocks = _season_blocks(net, season)
        drivers = Drivers.of(index, extra, blocks.labels.to_numpy(), season)
        names = dict.fromkeys(name for group in model for name in group)
        covariates, terms = gather_covariates(names, net, drivers), Terms(model)
        if scaling:
            if not net.variable.precipitation and (blocks.maxima <= 0).any():
                raise InputError(f"Only positive maxima can scale, and {net.name} has others.")
            factors = [name for name in model[0] if name in drivers.series]
            linear = tuple(name for name in model[0] if name not in factors)
            terms = Terms((linear, *model[1:]), drivers.at(factors)[0])
        return cls(net, blocks, terms, covariates, drivers)

    @cached_property
    def driven(self) -> list[str]:
        """The covariates in use that change from year to year."""
        return [name for name in self.covariates if name in self.drivers.series]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each covariate that lacks seasons which the data has."""
        observed, notes = ~np.isnan(self.blocks.maxima).all(axis=1), []
        for name in self.driven:
            if len(lost := self.blocks.labels[observed & np.isnan(self.drivers.values[name])]):
                lacking = "the index" if name == "index" else name
                notes.append(f"Years left out for lack of {lacking}: {listing(lost)}.")
        return tuple(notes)

    def rows(self, at: Mapping[str, float]) -> Floats:
        """Stations x coefficients: the design where those covariates have these values."""
        rows = self.design[0].copy()
        for j, (_, name) in enumerate(self.terms.pairs):
            if name is not None and name in at:
                rows[:, j] = at[name] - self.terms.centres[j]
        return rows

    @cached_property
    def dry(self) -> Bools:
        """Blocks x stations without rain, whose maximum is no GEV draw."""
        return (self.blocks.maxima <= 0) & self.net.variable.precipitation

    @cached_property
    def complete(self) -> Bools:
        """Blocks x stations that are complete enough, and have every covariate."""
        complete = ~np.isnan(self.blocks.maxima)
        for values in self.covariates.values():
            complete &= ~np.isnan(values)
        return complete

    @cached_property
    def counted(self) -> Bools:
        """Blocks x stations that enter the likelihood."""
        return self.complete & ~self.dry if self.percentile is None else self.complete

    @cached_property
    def maxima(self) -> Floats:
        return np.where(self.complete & ~self.dry, self.blocks.maxima, np.nan)

    @cached_property
    def design(self) -> Floats:
        """Blocks x stations x coefficients."""
        design = np.ones((*self.complete.shape, len(self.terms.role)))
        for j, (_, name) in enumerate(self.terms.pairs):
            if name is not None:
                design[..., j] = self.covariates[name] - self.terms.centres[j]
        return design

    def chunks(self, sites: Ints) -> list[Ints]:
        """`sites` in parts whose values fit the processor's cache."""
        per_site = 16 * len(self.blocks.days) if self.percentile is None else len(self.blocks.rows)
        size = 1 + _VALUES_PER_CHUNK // per_site
        return [sites[start : start + size] for start in range(0, len(sites), size)]

    def batch(self, sites: Ints) -> tuple[Batch, dict[str, Any]]:
        """The rows of stations that each have a block, and the table's columns on thresholds."""
        facts: dict[str, Any] = {}
        if self.percentile is None:
            cells = np.flatnonzero(self.counted[:, sites].T)
            rows = Rows.of_maxima(self.maxima[:, sites].T.flat[cells], cells)
        else:
            rows, facts = self._exceedances(sites, self.percentile)
        return Batch.of(rows, self.design[:, sites].swapaxes(0, 1), self.terms), facts

    @cached_property
    def _calendar(self) -> Ints:
        """Blocks x days: the network's rows, and -1 after the end of a shorter block."""
        lengths = np.diff(self.blocks.starts)
        calendar = np.full((len(lengths), lengths.max()), -1)
        calendar[np.arange(lengths.max()) < lengths[:, None]] = self.blocks.rows
        return calendar

    def _exceedances(self, sites: Ints, percentile: float) -> tuple[Rows, dict[str, Any]]:
        counted, (blocks, width) = self.counted[:, sites].T.copy(), self._calendar.shape
        days = np.empty((len(sites), blocks, width))
        clock, (seen, wet) = np.empty(days.shape, np.int32), np.empty((2, *counted.shape), np.int64)
        _lay_out(self.net.values, sites, self._calendar, counted, days, clock, seen, wet)
        per_site = seen.sum(axis=1)
        sizes = seen if self.per_block else per_site
        levels = percentiles(
            days.reshape(sizes.size, -1), sizes.ravel(), percentile, not self.per_block
        )
        levels = np.where(counted, levels.reshape(len(sites), -1), np.inf)

        above = np.flatnonzero(days > levels[..., None])
        site, y = above // (blocks * width), days.take(above)
        facts = {
            "wet_share": wet.sum(axis=1) / per_site,
            "threshold": levels.mean(axis=1, where=counted),
            "extremal_index": intervals_estimates(clock.take(above).astype(int), site, len(sites)),
        }
        if self.run:
            day = self.net.time.day[self._calendar.take(above % (blocks * width))]
            peaks = cluster_peaks(day + (site << 32), y, self.run)
            above, site, y = above[peaks], site[peaks], y[peaks]
        facts |= {"n_exceedances": np.bincount(site, minlength=len(sites)), "n_days": per_site}
        under, share = (counted.cumsum() - 1)[above // width], self.blocks.share[:, sites].T
        cells = np.flatnonzero(counted)
        return Rows.of_exceedances(y, under, levels[counted], share[counted], cells), facts


def _season_blocks(net: Network, season: tuple[int, ...]) -> Blocks:
    """The last split of each network is kept: a new percentile does not change it."""
    last = _last_split.get(net)
    if last is None or last[0] != season:
        last = _last_split[net] = season, split_blocks(net, season)
    return last[1]


@kernel
def _lay_out(
    values: Floats,
    sites: Ints,
    calendar: Ints,
    counted: Bools,
    days: Floats,
    clock: NDArray[np.int32],
    seen: Ints,
    wet: Ints,
) -> None:
    """Into stations x blocks x days: the values, or -inf, and how many were observed before each.

    Into stations x blocks: the numbers of observed days and of wet ones.
    """
    for s in range(len(sites)):
        record, time = values[sites[s]], 0
        for b in range(len(calendar)):
            began, rainy, counts = time, 0, counted[s, b]
            for d in range(calendar.shape[1]):
                row = calendar[b, d]
                value = record[np.uint64(row)] if counts and row >= 0 else np.nan
                days[s, b, d], clock[s, b, d] = -np.inf if np.isnan(value) else value, time
                time += not np.isnan(value)
                rainy += value > 0
            seen[s, b], wet[s, b] = time - began, rainy


def percentiles(table: Floats, sizes: Ints, percentile: float, untie: bool) -> Floats:
    """Each row's percentile (linear interpolation) over its `sizes` values; the rest are -inf.

    With `untie`, one that falls among equal values moves halfway to the next higher value. That is
    where rounded values start to exceed it; from the tie itself every excess is half a step too
    long, which biases the shape downwards.
    """
    width, position = table.shape[1], percentile / 100 * np.maximum(sizes - 1, 0)
    position = position.round(9)
    low = np.floor(position).astype(np.int64) + width - np.maximum(sizes, 1)
    first, row = int(low.min()), np.arange(len(table))
    top = np.sort(np.partition(table, first, axis=1)[:, first:], axis=1)
    below, above = top[row, low - first], top[row, np.minimum(low + 1, width - 1) - first]
    with np.errstate(invalid="ignore"):
        levels = below + position % 1 * (above - below)
    if not untie:
        return levels
    higher = top.min(axis=1, where=top > above[:, None], initial=np.inf)
    return np.where((below == above) & (higher < np.inf), (above + higher) / 2, levels)
