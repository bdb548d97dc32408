"""The two-step fit of Shang, Yan and Zhang (2015), and the risks that follow from it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tailscope.core._errors import InputError, check_integer, check_number, listing
from tailscope.core._numerics.blas import serial_blas
from tailscope.core._types import Floats, Ints
from tailscope.core.data.index import neutral_value, outside_range
from tailscope.core.data.network import Network
from tailscope.core.margins._inputs import tails
from tailscope.core.margins.distribution import from_gumbel
from tailscope.core.margins.network import NetworkMargins, fit_margins
from tailscope.core.models._places import Places
from tailscope.core.models.model import MaxStableModel, as_model
from tailscope.core.models.result import HIGHEST_LEVEL, MaxStableFit, summarise
from tailscope.core.models.simulation import generator
from tailscope.core.risk import _groups, _joint
from tailscope.core.risk._bootstrap import resample
from tailscope.core.risk._choice import AUTO, Choice, candidates
from tailscope.core.risk._estimate import Estimate
from tailscope.core.risk._one_step import fit_jointly
from tailscope.core.risk._process import mixed_fields
from tailscope.core.risk._second_step import Models, second_step

_DRAWS = 5_000
_SHARED = ("months", "location", "scale", "shape", "surface", "min_blocks")


@dataclass(frozen=True, eq=False, repr=False)
class TwoStepFit:
    """A GEV at each station and a model of the dependence between them, from `fit_two_step`.

    Attributes
    ----------
    settings : mapping
        How it was fitted. "method" is "two_step" or "one_step", and "uncertainty" is "sandwich" or
        "bootstrap": every standard error and interval follows it.
    """

    settings: Mapping[str, Any]
    _estimate: Estimate
    _drivers: Mapping[str, Any]
    """The arguments `index` and `covariates` of the margins."""

    def __repr__(self) -> str:
        fitted = self._estimate.coefficients.fitted
        method, model = self.settings["method"].replace("_", "-"), repr(self.dependence)
        if self._estimate.choice.table is not None:
            model = self.settings["model"]
        return f"<{method} fit at {fitted.sum()} of {len(fitted)} stations: {model}>"

    @property
    def margins(self) -> pd.DataFrame:
        """A row per station, as `NetworkMargins.table()` gives it."""
        return self._estimate.margins.table()

    @property
    def marginal_fit(self) -> NetworkMargins:
        """The first step."""
        return self._estimate.margins

    @cached_property
    def dependence(self) -> MaxStableFit:
        """The second step, in km; for "auto", the model with the most weight.

        Its errors include the margins', and `clic` is conditional on them.
        """
        leader, how = self._estimate.leader, {"max_distance": self.settings["max_km"]}
        return summarise(leader.likelihood, leader.optimum, how, errors=leader.errors)

    @property
    def models(self) -> pd.DataFrame:
        """A row per family: its `weight` in every risk, and whether intervals include it.

        For "auto", `wins` is the share of resamples of the years in which the family foretold the
        held-out years best, and `behind` is its shortfall in their log score.
        """
        if (table := self._estimate.choice.table) is not None:
            return table.copy()
        family = pd.Index([self.dependence.model.family], name="family")
        return pd.DataFrame({"weight": 1.0, "plausible": True}, family)

    @property
    def converged(self) -> bool:
        """Of the dependence model. Stations whose margin failed are left out, and in `notes`."""
        return self.dependence.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on why the fit failed, if it did, and on what was left out."""
        if self.converged:
            return self._left_out
        return f"The dependence fit did not converge: {self.dependence.reason}.", *self._left_out

    @property
    def caution(self) -> str:
        """The notes on what was left out, as one text."""
        return " ".join(self._left_out)

    @property
    def _left_out(self) -> tuple[str, ...]:
        margins, likelihood = self._estimate.coefficients, self._estimate.leader.likelihood
        said = [likelihood.pairs.note, *margins.records.notes]
        if len(failed := self.marginal_fit.ids[~margins.fitted]):
            said.append(f"Left out, with no margin: {listing(failed)}.")
        seen = ~np.isnan(margins.records.maxima) & margins.fitted
        if outside := np.count_nonzero(seen & np.isnan(likelihood.heights)):
            said.append(f"Maxima outside their fitted GEV's support are left out: {outside:,}.")
        if lost := self.settings.get("failed_replicates"):
            said.append(f"{lost} of {self.settings['replicates']} bootstrap refits failed.")
        return tuple(filter(None, said))

    def with_model(self, model: MaxStableModel | str) -> "TwoStepFit":
        """Fit another dependence model to the same margins.

        Parameters
        ----------
        model : MaxStableModel or str
            Such as the best of `rank_models`, words for `MaxStableModel.parse`, or "auto".

        Returns
        -------
        TwoStepFit
        """
        if (self.settings["method"], self.settings["uncertainty"]) != ("two_step", "sandwich"):
            raise InputError("Change the model first, and then ask for a bootstrap or one step.")
        models = candidates() if model == AUTO else as_model(model)
        how = self.settings["max_km"], self.settings["small_sample"]
        return _two_steps(self.marginal_fit, self._drivers, models, *how)

    @serial_blas()
    def one_step(self) -> "TwoStepFit":
        """Fit margins and dependence together to the maxima alone: the paper's M1.

        Returns
        -------
        TwoStepFit
            Of the model in `dependence`, by pairwise likelihood.
        """
        net = self._estimate.coefficients.records.net
        net = net.select(net.ids[self._estimate.positions(None)])
        shared = {name: self.settings[name] for name in _SHARED}
        margins = fit_margins(net, source="maxima", scaling=False, **self._drivers, **shared)
        model, radius = self.dependence.model, self.settings["max_km"]
        start = second_step(margins, model, radius, self.settings["small_sample"])
        start.require_result()
        margins, process = fit_jointly(margins, start.leader)
        estimate = replace(start, margins=margins, choice=Choice((process,), np.ones(1)))
        return TwoStepFit(_settings(estimate, radius, "one_step"), estimate, self._drivers)

    def bootstrap(
        self, replicates: int = 200, seed: int = 0, scheduler: str | None = None
    ) -> "TwoStepFit":
        """Take the errors from refits to whole years, drawn with replacement.

        Parameters
        ----------
        replicates : int
            How many refits. For "auto", each refits every model that the intervals include.
        seed : int
            Of the draws.
        scheduler : str, optional
            The address of a Dask cluster to run them on.

        Returns
        -------
        TwoStepFit
            The same estimates, with the bootstrap's errors and intervals.
        """
        self._estimate.require_result()
        count = check_integer("replicates", replicates, 20, 100_000)
        seed = check_integer("seed", seed, 0, 2**63 - 1)
        jointly = self.settings["method"] == "one_step"
        estimate, lost = resample(self._estimate, jointly, count, seed, scheduler)
        how = {"uncertainty": "bootstrap", "replicates": count, "seed": seed}
        settings = {**self.settings, **how, "failed_replicates": lost}
        return TwoStepFit(settings, estimate, self._drivers)

    def joint_return_level(
        self, a: str, b: str, period: float, index: float | None = None, year: int = 2000
    ) -> float:
        """Give the level that two stations' maxima both pass in the same season (Table 2).

        Parameters
        ----------
        a, b : str
            The stations' ids.
        period : float
            That happens once in this many seasons, on average.
        index : float, optional
            The season's mean index, on the scale that was fitted; by default its neutral value.
        year : int
            The year, which matters only to margins with a trend.

        Returns
        -------
        float
            In the data's unit.
        """
        rows, estimate = self._estimate.positions([a, b]), self._estimate
        best = estimate.best(rows)
        gev, laws = estimate.gev(best, rows, index, year), estimate.pair_laws(best, rows)
        level = _joint.joint_levels(gev, laws, estimate.choice.weights, _period(period), 50)[0]
        if np.isnan(level):
            raise InputError(f"A fitted scale is not positive at index {index}, far from the data.")
        return float(level)

    def joint_return_levels(
        self,
        a: str,
        b: str,
        period: float | Iterable[float] = 50,
        index: float | Iterable[float] | None = None,
        year: int = 2000,
        level: float = 0.95,
        seed: int = 0,
        *,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Give joint return levels with their intervals, and the record beside them.

        Parameters
        ----------
        a, b, period, index, year
            As for `joint_return_level`. `period` and `index` may be lists.
        level, confidence : float
            Of the intervals; `level` is the older name.
        seed : int
            Of the draws of the parameters.

        Returns
        -------
        pandas.DataFrame
            A row for each `period` and `index`: the `return_level`, from `lower` to `upper`. Of the
            `seasons` that both stations observed, `counted` passed that level, where the model
            `expected` so many. `attrs["notes"]` marks an index beyond those observed.
        """
        rows, estimate, found = self._estimate.positions([a, b]), self._estimate, []
        ends = tails(level, HIGHEST_LEVEL, confidence=confidence)
        draws = estimate.draws(rows, _DRAWS, generator(seed))
        for years in _several(period):
            for value in map(self._at, _several(index)):
                best = self.joint_return_level(a, b, years, value, year)
                limits = _joint.joint_limits(estimate, draws, rows, years, (value, year), ends)
                found.append(
                    (years, value, best, *limits, *_joint.joint_record(estimate, rows, best))
                )
        names = "period index return_level lower upper expected counted seasons"
        table = pd.DataFrame(found, columns=names.split())
        table.attrs["notes"] = self._beyond(table["index"])
        return table

    def joint_contours(
        self,
        a: str,
        b: str,
        years: int = 50,
        index: float | None = None,
        year: int = 2000,
        coverage: Sequence[float] = (0.5, 0.75, 0.9, 0.95),
        seed: int = 0,
    ) -> pd.DataFrame:
        """Outline where two stations' largest values in some years will fall (Figure 3).

        Parameters
        ----------
        a, b, index, year
            As for `joint_return_level`.
        years : int
            The number of seasons whose largest values are meant.
        coverage : sequence of float
            The share of outcomes within each outline, the parameters' error included.
        seed : int
            Of the simulation.

        Returns
        -------
        pandas.DataFrame
            `coverage`, `ring`, and the outline `x` (station a) and `y`, in the data's unit.
        """
        rows, count = self._estimate.positions([a, b]), check_integer("years", years, 1, 10**6)
        self.joint_return_level(a, b, 2, index, year)
        shares = [check_number("coverage", one, 0.05, 0.99) for one in _several(coverage)]
        rng = generator(seed)
        values = _joint.joint_maxima(self._estimate, rows, count, index, year, _DRAWS, rng)
        table = _joint.contours(values, shares)
        table.attrs["notes"] = self._beyond([self._at(index)])
        return table

    def exceedance_chances(
        self,
        ids: Iterable[str] | None = None,
        period: float = 50,
        seasons: int = 100_000,
        level: float = 0.95,
        seed: int = 0,
        *,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Give the chance that k or more stations pass their own level in one season.

        Parameters
        ----------
        ids : iterable of str, optional
            The group; by default all the fitted stations.
        period : float
            The return period of each station's level, in seasons.
        seasons : int
            How many seasons to simulate.
        level, confidence : float
            Of the intervals; `level` is the older name.
        seed : int
            Of the simulation.

        Returns
        -------
        pandas.DataFrame
            A row per k. `chance` is the share (`hits`) of the simulated seasons, and `independent`
            the binomial chance. `lower` and `upper` allow for the dependence's error, for the
            simulation's, and for every model that the data cannot tell from the best. The record
            has so many `seasons`, of which `counted` were such; with its gaps, the model
            `expected` so many.
        """
        rows, count = self._distinct(ids), check_integer("seasons", seasons, 100, 10**8)
        ends, rng = tails(level, HIGHEST_LEVEL, confidence=confidence), generator(seed)
        return _groups.exceedance_chances(self._estimate, rows, _period(period), count, ends, rng)

    def exceedances(self, ids: Iterable[str] | None = None, period: float = 50) -> pd.DataFrame:
        """Say which stations passed their own level in each season of the record.

        Parameters
        ----------
        ids, period
            As for `exceedance_chances`. A level that follows the index is that season's own.

        Returns
        -------
        pandas.DataFrame
            Seasons x stations: 1 if it passed, 0 if not, and NaN if it has no maximum.
        """
        rows, maxima = self._distinct(ids), self.marginal_fit.maxima
        passed = _groups.exceedances(self._estimate, rows, _period(period))
        return pd.DataFrame(passed, maxima.index, maxima.columns[rows]).dropna(how="all")

    def group_maxima(
        self,
        groups: int | Mapping[str, Iterable[str]] = 4,
        replicates: int = 5_000,
        level: float = 0.95,
        seed: int = 0,
        *,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Check each group's yearly maximum of log z against the model (section 6.2).

        Parameters
        ----------
        groups : int or mapping
            The number of bands of latitude, or names with lists of ids.
        replicates : int
            How many records to simulate.
        level, confidence : float
            Of the bands; `level` is the older name.
        seed : int
            Of the simulation.

        Returns
        -------
        pandas.DataFrame
            A row per `group` and year, sorted. `observed` stands against `model`, with the
            pointwise `lower` and `upper` and the simultaneous `band_lower` and `band_upper`;
            `outside` marks what leaves the latter. `attrs["groups"]` has the ids.
        """
        if isinstance(groups, Mapping) and groups:
            members = {str(name): self._distinct(ids) for name, ids in groups.items()}
        else:
            count = check_integer("groups", groups, 1, 99)
            members = _groups.latitude_groups(self._estimate, count)
        how = (
            check_integer("replicates", replicates, 1_000, 10**5),
            tails(level, HIGHEST_LEVEL, confidence=confidence),
            generator(seed),
        )
        parts = {
            k: _groups.group_quantiles(self._estimate, rows, *how) for k, rows in members.items()
        }
        table = pd.concat(parts, names=["group"]).reset_index(0).reset_index(drop=True)
        table.attrs["groups"] = {
            k: list(self.marginal_fit.ids[rows]) for k, rows in members.items()
        }
        return table

    def simulate(
        self, n: int, index: float | None = None, year: int = 2000, seed: int = 0
    ) -> pd.DataFrame:
        """Simulate seasons of maxima, exactly.

        Parameters
        ----------
        n : int
            How many. For "auto", each comes from one of the models, drawn by weight.
        index, year
            As for `joint_return_level`.
        seed : int
            Of the simulation.

        Returns
        -------
        pandas.DataFrame
            Seasons x the fitted stations, in the data's unit.
        """
        estimate, rows = self._estimate, self._estimate.positions(None)
        heights = estimate.log_fields(rows, check_integer("n", n, 1, 10**9), generator(seed))
        gev = estimate.gev(estimate.best(rows), rows, index, year)[..., 0]
        table = pd.DataFrame(from_gumbel(heights, *gev), columns=self.marginal_fit.ids[rows])
        table.attrs |= {"simulated": True, "notes": self._beyond([self._at(index)])}
        return table

    def _at(self, index: float | None) -> float:
        if index is not None:
            return index
        given = self._drivers["index"]
        return 0.0 if given is None else neutral_value(given, self.settings["months"])

    def _beyond(self, values: Iterable[float]) -> tuple[str, ...]:
        if (seen := self.marginal_fit.covariates.get("index")) is None:
            return ()
        return tuple(dict.fromkeys(filter(None, (outside_range(seen, one) for one in values))))

    def _distinct(self, ids: Iterable[str] | None) -> Ints:
        return np.unique(self._estimate.positions(ids))


def require_result(fit: TwoStepFit) -> None:
    """Refuse a fit whose dependence has no estimate."""
    fit._estimate.require_result()


def level_fields(fit: TwoStepFit, xy: Floats, n: int, seed: int) -> Floats:
    """log z of `n` seasons at any planar places in km, all taken to be at one elevation."""
    choice, places = fit._estimate.choice, Places.of(xy, np.zeros(len(xy)))
    models = [one.model() for one in choice.processes]
    return mixed_fields(models, choice.weights, places, n, generator(seed))


def _period(period: float) -> float:
    return check_number("period", period, 1.01, 1e6)


def _several(values: Any) -> list[Any]:
    if not (found := list(values) if isinstance(values, Iterable) else [values]):
        raise InputError("An empty list was given where one or more numbers are needed.")
    return found


def fit_two_step(
    net: Network,
    index: pd.Series | None,
    months: Iterable[int] | None = (12, 1, 2, 3),
    percentile: float = 98,
    family: str = "geometric_gaussian",
    correlation: str = "exponential",
    fixed: Mapping[str, float] | None = None,
    *,
    anisotropic: bool = False,
    elevation: bool = False,
    nugget: bool = False,
    max_km: float | None = None,
    source: str = "point_process",
    thresholds: str = "block",
    radius_km: float | None = None,
    small_sample: bool = True,
    **margins: Any,
) -> TwoStepFit:
    """Fit each station's margin to its days, and then the dependence to the seasonal maxima.

    This is the method of Shang, Yan and Zhang (2015, equations 4.1 and 4.2). Their max-stable
    model is the default here, and on real rain it overstates widespread seasons several times.
    For a risk that someone will act on, ask for `family="auto"`.

    Parameters
    ----------
    net : Network
        The stations.
    index : pandas.Series or None
        A monthly index, whose mean over the season shifts each station's location.
    months : sequence of int or None
        The season; None for all the months that the data covers.
    percentile : float
        The days above it are fitted.
    family : str
        A family of `MaxStableModel`, or "auto". That blends the inverted Brown-Resnick, the
        Gaussian copula and Brown-Resnick, by how well each foretells joint exceedances in held-out
        years. It fits them to ranks, and ignores `correlation`.
    correlation, fixed, anisotropic, elevation, nugget
        As for `MaxStableModel`.
    radius_km, max_km : float, optional
        Only pairs up to this far apart are fitted; `max_km` is the older name.
    source : {"point_process", "maxima"}
        "maxima" fits the margins to the seasonal maxima, as data without days always is.
    thresholds : {"block", "station"}
        Whether the percentile is that of each season, or of a station's whole record.
    small_sample : bool
        Whether the intervals of risks allow for the noise in their own standard errors. Without
        it, a 95% interval covers about 90% of the time.
    **margins
        Further arguments of `fit_margins`.

    Returns
    -------
    TwoStepFit
        Its standard errors are Godambe's sandwich over both steps; for "auto", those of the
        dependence are a jackknife over years.

    Examples
    --------
    >>> from tailscope import core
    >>> net, index = core.example()
    >>> fit = core.fit_two_step(net.select(box=(-95, -89, 33, 37)), index, family="auto")
    >>> chances = fit.exceedance_chances(period=10, seasons=2_000)
    >>> list(chances.loc[3, ["chance", "expected", "counted"]] > 0)
    [True, True, True]
    """
    space: dict[str, Any] = {"anisotropic": anisotropic, "elevation": elevation, "nugget": nugget}
    space["fixed"] = {} if fixed is None else fixed
    models = candidates(**space) if family == AUTO else MaxStableModel(family, correlation, **space)
    if source == "point_process" and isinstance(net, Network) and net.step != "day":
        source = "maxima"
    first = fit_margins(net, index, months, source, percentile, thresholds=thresholds, **margins)
    drivers = {"index": index, "covariates": margins.get("covariates")}
    radius = max_km if radius_km is None else radius_km
    return _two_steps(first, drivers, models, radius, bool(small_sample))


def _two_steps(
    margins: NetworkMargins,
    drivers: Mapping[str, Any],
    models: Models,
    radius_km: float | None,
    small_sample: bool,
) -> TwoStepFit:
    estimate = second_step(margins, models, radius_km, small_sample)
    return TwoStepFit(_settings(estimate, radius_km, "two_step"), estimate, drivers)


def _settings(estimate: Estimate, radius_km: float | None, method: str) -> dict[str, Any]:
    how: dict[str, Any] = {
        "method": method,
        "uncertainty": "sandwich",
        "model": estimate.choice.label,
    }
    how |= {"max_km": radius_km, "small_sample": estimate.small_sample}
    return {**how, **estimate.margins.settings}
