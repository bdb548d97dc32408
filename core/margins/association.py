"""How much more likely an amount is in El Niño, and now than earlier: an observed association."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtrit

from tailscope.core._errors import InputError, check_integer, check_number, listing
from tailscope.core._numerics.resample import Bootstrap
from tailscope.core._types import Bools, Floats
from tailscope.core.data.covariates import Covariates, named_covariates
from tailscope.core.data.index import el_nino_sign
from tailscope.core.data.network import Network
from tailscope.core.margins._covariates import beyond, season_of
from tailscope.core.margins._inputs import check_at, tails
from tailscope.core.margins._likelihood import FEWEST
from tailscope.core.margins._records import Records
from tailscope.core.margins._region import Region, refit
from tailscope.core.margins.distribution import gev_return_level, gumbel_scale
from tailscope.core.margins.result import At

_USUAL_START = 1950
_COLUMNS = ("probability_ratio", "change", "slope")


@dataclass(frozen=True, eq=False, repr=False)
class Attribution:
    """What `attribution` finds. If the fit failed, its numbers are NaN and `notes` says why.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per covariate, with the others held at their factual values. `factual` and
        `counterfactual` are the two values compared, and `comparison` says them in words.
        `probability_ratio` is how many times as likely the amount is in the first. `change` is by
        how much the return level is higher in it, and `slope` is that per unit of the covariate:
        both in percent where the maxima scale, and otherwise in the data's unit. Each of the three
        has `*_lower` and `*_upper`. `p_value` tests for no slope.
    amount : float
        In the data's unit. In a region it is that of the station with the median mean maximum, and
        stands for an equally rare amount at the others.
    return_period : float
        Of the amount in the factual season, in years.
    params : mapping
        `location`, `scale` and `shape` with every covariate at 0, and a slope for each covariate:
        of the log of the maxima where they scale, and otherwise of the maxima.
    loglik : float
        Of the fit; for a region, as if its stations were independent.
    """

    table: pd.DataFrame
    amount: float
    return_period: float
    params: Mapping[str, float]
    loglik: float
    notes: tuple[str, ...]
    settings: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Attribution: {self.sentence}>"

    @property
    def converged(self) -> bool:
        """Whether the fit succeeded."""
        return bool(np.isfinite(self.loglik))

    @property
    def sentence(self) -> str:
        """The finding, in the words of attribution studies."""
        if not self.converged:
            return self.notes[0]
        parts = []
        for row in self.table.to_dict("records"):
            ratio, low, high = (row[f"probability_ratio{end}"] for end in ("", "_lower", "_upper"))
            doubt = ", so chance could explain it" if low <= 1 <= high else ""
            span = f"{_times(low)} to {_times(high)}{doubt}"
            parts.append(f"{_times(ratio)} times as likely {row['comparison']} ({span})")
        amount = f"{self.amount:,.0f}" if abs(self.amount) >= 100 else f"{self.amount:.3g}"
        amount = f"{amount} {self.settings['units']}".strip()
        return (
            f"At {self.settings['place']}, a maximum of {amount} or more is "
            f"{', and '.join(parts)}. "
            f"The intervals are {100 * self.settings['confidence']:g}%, and this is an observed "
            "association, not a proof of cause."
        )


def _times(ratio: float) -> str:
    if np.isnan(ratio):
        return "an unknown number of"
    if ratio > 1000:
        return "over 1,000"
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2f}"


def attribution(
    net: Network,
    index: pd.Series | None = None,
    months: Iterable[int] | None = None,
    *,
    covariates: Covariates = None,
    amount: float | None = None,
    period: float = 20,
    since: int | None = None,
    factual: At = None,
    counterfactual: At = None,
    scaling: bool | None = None,
    confidence: float = 0.95,
    replicates: int = 400,
    seed: int = 0,
    min_blocks: int = 10,
) -> Attribution:
    """Say how much more likely an amount is in El Niño than in a neutral year, and now than before.

    One GEV is fitted to the seasons' maxima by likelihood, as World Weather Attribution does: its
    location and scale are multiplied by exp(sum of slope x) for rain, and its location is shifted
    by that sum otherwise. Stations of a region share it, and each keeps its own mean.

    Parameters
    ----------
    net : Network
        One station or a region: see `Network.select`.
    index : pandas.Series, optional
        A monthly index, whose mean over each season is the covariate "index".
    months : sequence of int, optional
        The season. By default it is all that the data covers, and with an index a whole year runs
        from July to June.
    covariates : "time", pandas.Series, or a list or mapping of them, optional
        Further covariates, such as `read_warming` gives.
    amount : float, optional
        In the data's unit. The default is the factual season's `period`-year level.
    period : float
        The return period, in years, of that default and of the level whose `change` is given.
    since : int, optional
        The year that a trending covariate is compared with: by default 1950, or the record's first
        year if that is over two years later.
    factual, counterfactual : mapping, optional
        Values of covariates by name. By default the factual season is an average El Niño (or high
        index) of the record's last year, and the counterfactuals are the neutral index and `since`.
    scaling : bool, optional
        Whether the maxima scale or shift. By default rain scales, and everything else shifts.
    confidence : float
        Of the intervals.
    replicates, seed : int
        Of the bootstrap of whole years. A trend's intervals are widened for slow variation.
    min_blocks : int
        Stations with fewer complete seasons are left out.

    Returns
    -------
    Attribution

    Examples
    --------
    >>> from tailscope import core
    >>> net, index = core.example()
    >>> found = core.attribution(net.select(["SIM100"]), index, covariates="time", replicates=50)
    >>> list(found.table.index), round(found.return_period)
    (['index', 'time'], 20)
    """
    season, extra = season_of(net, months), named_covariates(covariates)
    if months is None and index is not None and len(season) == 12 and net.step != "year":
        season = season[6:] + season[:6]
    names = tuple(extra) if index is None else ("index", *extra)
    if not names:
        raise InputError('Attribution needs an index, or covariates such as "time" or warming.')
    probabilities = tails(0.95, confidence=confidence)
    check_number("period", period, 1.01, 1e6)
    check_integer("replicates", replicates, 20, 1_000_000)
    scaling = net.variable.precipitation if scaling is None else bool(scaling)
    records = Records.of(net, index, extra, season, (names, (), ()), scaling)
    enough = records.counted.sum(axis=0) >= check_integer("min_blocks", min_blocks, FEWEST, 100_000)
    if not enough.any():
        raise InputError(
            f"No station has {min_blocks} complete seasons with every covariate. Choose more "
            "years, or another station."
        )
    region = Region.of(records, np.flatnonzero(enough), scaling)
    table, notes = _comparisons(records, region, since, factual, counterfactual)
    notes += records.notes
    if not enough.all():
        notes.append(f"Left out, with under {min_blocks} seasons: {listing(net.ids[~enough])}.")

    optimum = region.maximise(np.arange(len(region.years)))
    plan = Bootstrap(region.years, replicates=replicates, seed=seed)
    draws, p_values = np.full((1, len(optimum.theta)), np.nan), np.full(len(names), np.nan)
    if optimum.reason:
        notes.insert(0, f"The fit failed: {optimum.reason}.")
    else:
        draws = plan.run(refit, (region, optimum.theta), "Resampling years")
        if failed := int(np.isnan(draws).any(axis=1).sum()):
            notes.append(f"{failed:,} of {replicates:,} refits failed, and are left out.")
        if failed <= replicates / 2:
            draws = draws[~np.isnan(draws).any(axis=1)]
            trending = np.array([name in records.drivers.trending for name in names])
            draws, p_values = _with_slow_noise(region, optimum.theta, draws, trending, confidence)

    thetas, now = np.vstack([optimum.theta, draws]), table["factual"].to_numpy()
    if amount is None:
        amount = float(gev_return_level(period, *region.gev(optimum.theta, now)))
    else:
        check_number("amount", amount, -1e300, 1e300)
    found = _effects(region, thetas, table, amount, period)
    for name, values in zip(_COLUMNS, found, strict=True):
        table[name] = values[:, 0]
        bounds = np.array([_bounds(one[1:], probabilities) for one in values])
        table[f"{name}_lower"], table[f"{name}_upper"] = bounds.T
    table["p_value"] = p_values
    chance = _chance(amount, region.gev(optimum.theta, now))
    if chance == 0:
        notes.append("The amount lies above the fit's upper limit, so it has no ratio.")
    at_zero = dict(
        zip(("location", "scale", "shape"), region.gev(optimum.theta, 0 * now), strict=True)
    )
    params = at_zero | dict(zip(names, optimum.theta[region.slopes], strict=True))
    place = f"a typical one of {enough.sum():,} {'cells' if net.cell_size else 'stations'}"
    settings = {
        "place": place if enough.sum() > 1 else str(net.stations["name"][enough].iloc[0]),
        "simulated": net.simulated,
        "units": net.variable.units,
        "months": season,
        "years": (int(region.years[0]), int(region.years[-1])),
        "scaling": scaling,
        "period": period,
        "confidence": confidence,
        "replicates": replicates,
        "seed": seed,
    }
    return Attribution(
        table,
        amount,
        float(1 / chance) if chance else np.inf,
        MappingProxyType({name: float(one) for name, one in params.items()}),
        float(optimum.loglik),
        tuple(notes),
        MappingProxyType(settings),
    )


def _comparisons(
    records: Records, region: Region, since: int | None, factual: At, counterfactual: At
) -> tuple[pd.DataFrame, list[str]]:
    """A row per covariate with the two values that are compared, and cautions about them."""
    drivers, names = records.drivers, records.driven
    given = check_at(factual, names), check_at(counterfactual, names)
    first, last = int(region.years[0]), int(region.years[-1])
    if since is None:
        since = _USUAL_START if first - 2 <= _USUAL_START < last else first
    check_integer("since", since, 0, 9999)
    rows, notes = {}, []
    for name, seen in zip(names, region.covariates.T, strict=True):
        if name != "index" and name in drivers.trending:
            (now, _), (then, year) = drivers.in_year(name, last), drivers.in_year(name, since)
            words = f"in {last} as in {year}"
            if year != since:
                notes.append(f"{name.capitalize()} has no value for {since}, so {year} is used.")
        else:
            then, sign = drivers.neutral(name), el_nino_sign(drivers.index(name))
            apart = (seen - then) * (sign or 1)
            strong = seen[apart >= min(seen.std() / 2, apart.max())]
            now, high = strong.mean(), "in El Niño" if sign else f"with a high {name}"
            words = f"{high} as in a neutral year"
        if name in given[0] or name in given[1]:
            now, then = given[0].get(name, now), given[1].get(name, then)
            words = f"with {name} at {now:.3g} as at {then:.3g}"
        rows[name] = {"comparison": words, "factual": now, "counterfactual": then}
        cautions = (beyond(name, seen, value) for value in (now, then))
        notes += [f"Caution: {text}." for text in cautions if text]
    return pd.DataFrame.from_dict(rows, "index").rename_axis("covariate"), notes


def _with_slow_noise(
    region: Region, theta: Floats, draws: Floats, trending: Bools, confidence: float
) -> tuple[Floats, Floats]:
    """The draws, with each trend's spread no less than slow variation asks; and the p-values."""
    slopes, draws = region.slopes, draws.copy()
    z = theta[slopes] / draws[:, slopes].std(axis=0, ddof=1)
    p_values = 2 * ndtr(-np.abs(z))
    if trending.any():
        noise, side = region.slow_noise(theta, trending), (1 + confidence) / 2
        wider = np.fmax(noise.widening * stdtrit(noise.freedom, side) / ndtri(side), 1)
        trends = slopes[trending]
        draws[:, trends] = theta[trends] + wider * (draws[:, trends] - theta[trends])
        p_values[trending] = np.fmax(p_values, noise.p_value(z))[trending]
    return draws, p_values


def _chance(amount: float, gev: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return -np.expm1(-np.exp(-gumbel_scale(amount, *gev)))


def _effects(
    region: Region, thetas: Floats, table: pd.DataFrame, amount: float, period: float
) -> Floats:
    """(ratio, change, slope) x covariates x `thetas`."""
    now, found = table["factual"].to_numpy(), []
    for j, value in enumerate(table["counterfactual"]):
        worlds = [
            region.gev(thetas, x) for x in (now, np.where(np.arange(len(now)) == j, value, now))
        ]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = _chance(amount, worlds[0]) / _chance(amount, worlds[1])
        level, other = (gev_return_level(period, *gev) for gev in worlds)
        slope = thetas[:, region.slopes[j]]
        if region.own.scaling:
            found.append([ratio, 100 * (level / other - 1), 100 * np.expm1(slope)])
        else:
            found.append([ratio, level - other, slope])
    return np.swapaxes(found, 0, 1)


def _bounds(draws: Floats, probabilities: Floats) -> Floats:
    """Percentiles that are draws themselves, since a ratio may be infinite."""
    known = draws[~np.isnan(draws)]
    if len(known) <= len(draws) / 2:
        return np.full(2, np.nan)
    low, high = probabilities
    return np.array(
        [np.quantile(known, low, method="lower"), np.quantile(known, high, method="higher")]
    )
