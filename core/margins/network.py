"""The margins of a whole network: step 1 of Shang, Yan and Zhang (2015), pooled or not."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from tailscope.core._errors import InputError, check_choice, check_integer, check_number, listing
from tailscope.core._numerics.discovery import adjust_p_values
from tailscope.core._types import Bools, Floats
from tailscope.core.data.covariates import Covariates, named_covariates
from tailscope.core.data.labelled import station_dataset
from tailscope.core.data.network import Network
from tailscope.core.margins import _likelihood as kernels
from tailscope.core.margins._covariates import USUAL_YEAR, beyond, season_of
from tailscope.core.margins._estimates import estimate
from tailscope.core.margins._inputs import PARAMETERS, check_at, tails
from tailscope.core.margins._pooled import estimate_pooled
from tailscope.core.margins._pooling import Pooling
from tailscope.core.margins._records import Records
from tailscope.core.margins._sample import ROLES, Optimum
from tailscope.core.margins.clusters import least_run
from tailscope.core.margins.coefficients import Coefficients
from tailscope.core.margins.result import At, MarginFit
from tailscope.core.margins.sites import estimates

if TYPE_CHECKING:
    import xarray as xr

SOURCES, THRESHOLDS = ("maxima", "point_process"), ("station", "block")


@dataclass(frozen=True, eq=False, repr=False)
class NetworkMargins:
    """A GEV for each station's seasonal maximum, as `fit_margins` gives it.

    Attributes
    ----------
    settings : mapping
        How it was fitted. A pooled fit adds `neighbours`, the number of stations that lend to the
        spread, the shape and each slope, and `held_out_loss`, the 50-year level's quantile loss in
        held-out years over that of each station's own GEV.
    """

    settings: Mapping[str, Any]
    _records: Records
    _facts: pd.DataFrame
    _theta: Floats
    """Stations x coefficients; a trend surface repeats its coefficients for every station."""
    _covariance: Floats
    _influence: Floats
    """Blocks x stations x coefficients: each block's share of the estimation error."""
    _tests: Mapping[str, Floats]
    """Stations x coefficients of the slopes' p-values, by the ending of their column's name."""
    _pooling: Pooling | None = None

    def __repr__(self) -> str:
        good, how = self._facts["converged"], ", pooled" if self.settings["pool"] else ""
        source = self.settings["source"]
        return f"<NetworkMargins from {source}{how}: {good.sum()} of {len(good)} fitted>"

    @property
    def ids(self) -> pd.Index:
        """The stations, fitted or not."""
        return self._facts.index

    @property
    def converged(self) -> bool:
        """Whether every station has a fit. `table()` says it of each."""
        return bool(self._fitted.all())

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for the years left out, each reason that a fit failed, and each caution."""
        failed = self._facts["reason"][~self._fitted]
        flags = self._facts["caution"][self._fitted].str.split("; ").explode()
        return self._records.notes + tuple(
            f"{opening} {listing(texts.index[texts == text])}: {text}."
            for opening, texts in (("No fit at", failed), ("Caution at", flags[flags != ""]))
            for text in texts.unique()
        )

    @property
    def maxima(self) -> pd.DataFrame:
        """Blocks x stations: the maxima of the blocks that count."""
        return pd.DataFrame(self._records.maxima, self._records.blocks.labels, self.ids, copy=True)

    @property
    def covariates(self) -> pd.DataFrame:
        """Blocks x covariates: the index, time and any others, in the blocks that count."""
        records = self._records
        values = {name: records.drivers.values[name] for name in records.driven}
        return pd.DataFrame(values, records.blocks.labels)[records.counted.any(axis=1)]

    @property
    def frechet(self) -> pd.DataFrame:
        """The maxima on the unit Frechet scale; NaN also outside a fitted support."""
        z = np.exp(self._coefficients.heights(self._theta))
        return pd.DataFrame(z, self._records.blocks.labels, self.ids)

    @property
    def coefficients(self) -> pd.DataFrame:
        """A trend surface's `estimate`, `se` and `z`, a row per coefficient.

        `scaling:NAME` is the change in the log of the maxima, per unit of that covariate.
        """
        if not self.settings["surface"]:
            raise InputError("These margins are fitted site by site: see `table()`.")
        first = int(self._facts["converged"].to_numpy().argmax())
        columns = {
            "estimate": self._theta[first],
            "se": np.sqrt(self._covariance[first].diagonal()),
        }
        columns["z"] = columns["estimate"] / columns["se"]
        return pd.DataFrame(columns, [_column_name(*pair) for pair in self._records.terms.pairs])

    def table(
        self,
        period: float | None = None,
        index: float | None = None,
        year: int = USUAL_YEAR,
        fdr: float = 0.05,
        fdr_method: str = "bh",
        *,
        at: At = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """Give each station's GEV, its slopes and a return level.

        Parameters
        ----------
        period : float, optional
            The return period in years.
        index : float, optional
            The season's mean index, on the scale that was fitted. The default is its neutral value.
        year : int
            The year whose time and warming (or other trending covariate) the GEV holds for.
        fdr : float
            The false discovery rate among the significant slopes.
        fdr_method : {"bh", "by", "none"}
            Benjamini-Hochberg, Benjamini-Yekutieli, or each test alone at the level `fdr`.
        at : mapping, optional
            Values of covariates by name, such as `{"warming": 1.2}`, in place of those of `year`.
        confidence : float
            Of a pooled return level's interval.

        Returns
        -------
        pandas.DataFrame
            A row per station: `location`, `scale` (in the data's unit), `shape` and, with `period`,
            `return_level`, each with `*_se`; then `converged`, `reason` and `caution`, which also
            marks a covariate's value beyond those observed. `attrs["at"]` holds those values.

            `slope` is the location's change per unit of the index, with `slope_se`, `slope_z`,
            `slope_p` and `slope_significant`; where the maxima scale, also `slope_percent`. A fit
            by likelihood is judged by the likelihood ratio's `slope_lr_p`. Other slopes are named
            like `location:warming`, `location:time` (per decade) and `scale:index`. A trend must
            also pass its `*_slow_p`, where there is one, whose null keeps slow variation.

            A pooled fit adds `return_level_lower` and `return_level_upper`, and `discordancy` with
            the flag `discordant` for a station that is unlike its neighbours.
        """
        check_number("fdr", fdr, 0, 1)
        sides, terms = ndtri(tails(0.95, confidence=confidence)), self._records.terms
        values, cautions = self._values(index, year, at)
        rows = self._records.rows(values)
        maps = terms.jacobian(rows, self._theta)
        params = terms.parameters(rows, self._theta)
        params[~(params[:, 1] > 0)] = np.nan
        columns = estimates(params, maps @ self._covariance @ maps.mT, period)
        if period is not None and self.settings["pool"]:
            for end, z in zip(("lower", "upper"), sides, strict=True):
                reach = z * columns["return_level_se"]
                columns[f"return_level_{end}"] = columns["return_level"] + reach
        for j, (_, name) in enumerate(terms.pairs):
            if name in values:
                columns |= self._slope_columns(j, fdr, fdr_method)
        table = pd.concat([pd.DataFrame(columns, self.ids), self._facts], axis=1)
        if cautions:
            joined = table["caution"] + "; " + "; ".join(cautions)
            table["caution"] = joined.str.removeprefix("; ")
        table.attrs["at"] = values
        return table

    def _slope_columns(self, j: int, fdr: float, fdr_method: str) -> dict[str, Any]:
        role, name = self._records.terms.pairs[j]
        slope, se = self._theta[:, j], np.sqrt(self._covariance[:, j, j])
        found = {"": slope, "_se": se, "_z": slope / se}
        found["_p"] = 2 * ndtr(-np.abs(found["_z"]))
        if role == kernels.SCALING:
            usual = self._coefficients.design_at(None, USUAL_YEAR)
            role, location = 0, self._coefficients.gev(usual, self._theta)[0]
            found |= {"": slope * location, "_se": se * np.abs(location)}
            found |= {"_percent": 100 * np.expm1(slope), "_percent_se": 100 * np.exp(slope) * se}
        found |= {end: p[:, j] for end, p in self._tests.items()}
        p = found.get("_lr_p", found["_p"])
        if "_slow_p" in found and name in self._records.drivers.trending:
            p = np.maximum(p, found["_slow_p"])
        else:
            found.pop("_slow_p", None)
        found["_significant"] = adjust_p_values(p, fdr_method) <= fdr
        return {_column_name(role, name) + end: one for end, one in found.items()}

    def to_xarray(self, period: float | None = None, **options: Any) -> "xr.Dataset":
        """Give `table` as a dataset over the dimension `station`.

        Parameters
        ----------
        period : float, optional
            The return period in years.
        **options
            The other arguments of `table`.

        Returns
        -------
        xarray.Dataset
            With the stations' coordinates, and the settings as attributes.
        """
        table = self.table(period, **options)
        about = {**self.settings, "period": period, **table.attrs}
        return station_dataset(table, self._records.net, about)

    def station(self, station: str) -> MarginFit:
        """Give one station's fit, for `return_levels` and the diagnostics.

        Parameters
        ----------
        station : str
            Its id. A trend surface has no fit for one station.

        Returns
        -------
        MarginFit
            Its return levels are by default those of `table`: at the neutral index, in 2000.
        """
        if self.settings["surface"]:
            raise InputError("A trend surface has no fit for one station. Fit site by site.")
        site, records = int(self._records.net.positions([station])[0]), self._records
        row = self._facts.iloc[site]
        if not row["n_blocks"]:
            raise InputError(f"Station {station} has no fit: {row['reason']}.")
        sample = records.batch(np.array([site]))[0].whole
        optimum = Optimum(self._theta[site], np.empty(0), row["loglik"], row["reason"])
        model = "gev" if records.percentile is None else "point_process"
        n = int(row["n_blocks"]) if model == "gev" else int(np.nan_to_num(row["n_days"]))
        settings = MappingProxyType({**self.settings, "per_block": records.blocks.days.mean()})
        method, usual = "pooled" if self.settings["pool"] else "likelihood", self._values()[0]
        return MarginFit(model, method, n, sample, optimum, self._covariance[site], settings, usual)

    def _values(
        self, index: float | None = None, year: int = USUAL_YEAR, at: At = None
    ) -> tuple[dict[str, float], list[str]]:
        """The covariates of a season with this index, ending in this year; and cautions."""
        records, seen = self._records, self._records.counted.any(axis=1)
        given = check_at(at, records.driven)
        if index is not None:
            given["index"] = check_number("index", index, -1e6, 1e6)
        values, cautions = records.drivers.at(records.driven, year, given)
        if seen.any():
            cautions += [beyond(k, records.drivers.values[k][seen], v) for k, v in values.items()]
        return values, [one for one in cautions if one]

    @cached_property
    def _coefficients(self) -> Coefficients:
        found = self._theta, self._influence, self._fitted
        return Coefficients(self._records, *found, self.settings["surface"], self._pooling)

    @property
    def _fitted(self) -> Bools:
        return self._facts["converged"].to_numpy(bool)


def coefficients_of(margins: NetworkMargins) -> Coefficients:
    """What a second step works with."""
    return margins._coefficients


def with_coefficients(
    margins: NetworkMargins, theta: Floats, influence: Floats, lost: str = ""
) -> NetworkMargins:
    """With other estimates or errors. `lost` is the reason where the new `theta` is NaN."""
    facts, tests = margins._facts, margins._tests
    if theta is not margins._theta:
        facts, tests = facts.assign(loglik=np.nan), {}
        facts.loc[margins._fitted & np.isnan(theta[:, 0]), ["converged", "reason"]] = False, lost
    spread = np.einsum("tsi,tsj->sij", influence, influence)
    found = facts, theta, spread, influence, tests
    return NetworkMargins(margins.settings, margins._records, *found, margins._pooling)


def _column_name(role: int, covariate: str | None) -> str:
    name = ROLES[role] if covariate is None else f"{ROLES[role]}:{covariate}"
    return "slope" if name == "location:index" else name


def fit_margins(
    net: Network,
    index: pd.Series | None = None,
    months: Iterable[int] | None = None,
    source: str = "maxima",
    percentile: float = 98,
    *,
    thresholds: str = "station",
    run: int = 0,
    location: Iterable[str] | None = None,
    scale: Iterable[str] = (),
    shape: Iterable[str] = (),
    surface: bool = False,
    min_blocks: int = 10,
    pool: bool = False,
    covariates: Covariates = None,
    scaling: bool | None = None,
) -> NetworkMargins:
    """Fit the GEV of every station's yearly or seasonal maximum.

    Parameters
    ----------
    net : Network
        The stations.
    index : pandas.Series, optional
        A monthly index. Its mean over each season, on the scale given, is the covariate "index".
    months : sequence of int, optional
        The season, such as (12, 1, 2); by default all the months that the data covers. All twelve
        from 7 to 6 are a July-June year, which keeps each ENSO event whole.
    source : {"maxima", "point_process"}
        Fit the seasons' maxima, or the days above a percentile (Shang, Yan and Zhang 2015,
        equation 4.1).
    percentile : float
        Of all days, for the point process.
    thresholds : {"station", "block"}
        Whether that percentile is of a station's whole record, or of each season.
    run : int
        If above 0, only the peak of each cluster counts, which so many quiet days end.
        For totals it is at least their duration less one, since overlapping totals are one event.
    location, scale, shape : sequence of str
        The covariates of each parameter, which enter linearly: "index", "time" (in decades), any in
        `covariates`, and for a `surface` also "lon", "lat", "elevation" or another numeric column
        of the stations. By default the location has the index and all the `covariates`.
    surface : bool
        Fit one set of coefficients to all stations.
    min_blocks : int
        Stations with fewer complete seasons are not fitted.
    pool : bool
        Let each station keep its own mean, and borrow its spread, shape and slopes from as many
        neighbours as best foretell held-out years. Only the location can then have covariates.
    covariates : "time", pandas.Series, or a list or mapping of them, optional
        Further covariates, yearly or monthly, such as `read_warming` gives. Each slope is then
        judged with the others held fixed.
    scaling : bool, optional
        Whether the location's covariates multiply the maxima, by exp(slope x), or shift them. With
        `pool` or `covariates`, rain scales by default; everything else shifts.

    Returns
    -------
    NetworkMargins
        Its standard errors are the inverse Hessian for each station's own maxima, the jackknife
        of whole years for a pooled fit, and otherwise the sandwich over years.

    Examples
    --------
    >>> from tailscope import core
    >>> net, index = core.example()
    >>> margins = core.fit_margins(net.select(net.ids[:40]), index, (12, 1, 2, 3), pool=True)
    >>> margins.table(50)[["return_level", "slope_percent", "discordant"]].shape
    (40, 3)
    """
    season, extra = season_of(net, months), named_covariates(covariates)
    daily = check_choice("source", source, SOURCES) == "point_process"
    if daily:
        net.require_daily("The point-process fit")
    if location is None:
        location = tuple(extra) if index is None else ("index", *extra)
    model = tuple(_names(*pair) for pair in zip(PARAMETERS, (location, scale, shape), strict=True))
    if unused := set(extra).difference(*model):
        raise InputError(f"{listing(unused)} is in `covariates`, but not in location or scale.")
    if pool and (surface or model[1] or model[2]):
        raise InputError(
            "A pooled fit is no trend surface, and takes covariates in the location only. Leave "
            "out `surface`, `scale` and `shape`, or do not pool."
        )
    if scaling is None:
        scaling = net.variable.precipitation and bool(pool or extra)
    records = replace(
        Records.of(net, index, extra, season, model, scaling),
        percentile=check_number("percentile", percentile, 50, 99.99) if daily else None,
        per_block=check_choice("thresholds", thresholds, THRESHOLDS) == "block",
        run=least_run(run, net.variable.duration),
    )
    if not surface and (
        spatial := [one for one in records.covariates if one not in records.driven]
    ):
        raise InputError(f"{listing(spatial)} is constant at a station. Fit a trend surface.")
    settings = {"source": source, "months": season, "surface": bool(surface)}
    settings |= dict(zip(PARAMETERS, model, strict=True))
    settings["min_blocks"] = check_integer("min_blocks", min_blocks, kernels.FEWEST, 100_000)
    if daily:
        settings |= {"percentile": percentile, "thresholds": thresholds, "run": records.run}
    settings |= {"pool": bool(pool), "scaling": bool(scaling)}
    if pool:
        found, pooling = estimate_pooled(records, min_blocks, scaling)
    else:
        found, pooling = estimate(records, bool(surface), min_blocks), None
    if pooling is not None:
        sizes = (*pooling.form_sizes, *pooling.slope_sizes)
        settings["neighbours"] = dict(zip(("spread", "shape", *model[0]), sizes, strict=True))
        settings["held_out_loss"] = round(pooling.held_out_loss(), 4)
    facts = found.facts(records)
    return NetworkMargins(MappingProxyType(settings), records, facts, *found[:4], pooling)


def _names(parameter: str, given: Iterable[str]) -> tuple[str, ...]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f'{parameter} must name covariates, such as ("index", "time").')
    return tuple(dict.fromkeys(map(str, names)))
