"""The range surface of a network: monthly maxima, their margins, then the dependence."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from tailscope.core._errors import InputError, check_number
from tailscope.core._numerics.parallel import checkpoint
from tailscope.core._types import Bools, Floats, Ints
from tailscope.core.data.blocks import block_maxima
from tailscope.core.data.covariates import Covariates, covariate_series, named_covariates
from tailscope.core.data.geometry import chord_to_km, unit_vectors
from tailscope.core.data.index import el_nino_sign, standard_index
from tailscope.core.data.neighbourhood import Neighbourhood
from tailscope.core.data.network import Network
from tailscope.core.data.timeaxis import season_year
from tailscope.core.enso._spline import check_knots
from tailscope.core.enso.regional_amounts import RegionalAmounts
from tailscope.core.enso.surface import RangeSurface, fit_surface
from tailscope.core.enso.surface_intervals import SurfaceIntervals
from tailscope.core.margins._by_month import ByMonth
from tailscope.core.margins._likelihood import FEWEST
from tailscope.core.margins.amounts import take_out, without_covariates
from tailscope.core.margins.frechet import FrechetMargins, dry_blocks, refitted_heights, to_frechet
from tailscope.core.models._pairs import PairData
from tailscope.core.models._places import Places

#: The paper's truncation gives 6,768 pairs of 625 sites.
_PAIRS_PER_SITE = 11
_FLAT_KM = 3500


@dataclass(frozen=True, eq=False)
class Record:
    """Blocks x sites of maxima, with all that is needed to make their margins again."""

    maxima: Floats
    index: Floats
    month: Ints
    year: Ints
    method: str = "gev"
    precipitation: bool = False
    held_out: Bools | None = None
    """Values that enter the margins, but not the dependence."""
    neighbours: Neighbourhood | None = None
    """Over which the margins' slopes are pooled. Without it, the margins ignore the index."""
    further: Mapping[str, Floats] = field(default_factory=dict)
    """The covariates besides the index, by name."""

    @property
    def covariates(self) -> Floats:
        """Blocks x all that the margins follow, with the index first."""
        return np.column_stack([self.index, *self.further.values()])

    def margins(self, rows: Ints | slice = slice(None)) -> FrechetMargins:
        """The margins of these blocks alone: the index's effect on them is estimated afresh."""
        maxima, month, rain = self.maxima[rows], self.month[rows], self.precipitation
        if self.neighbours is not None:
            maxima = without_covariates(maxima, month, self.covariates[rows], self.neighbours, rain)
        return to_frechet(maxima, month, self.method, rain)

    @cached_property
    def _single(self) -> Floats:
        """The maxima in single precision, without the dry blocks."""
        dry = dry_blocks(self.maxima, self.precipitation)
        return np.where(dry, np.nan, self.maxima).astype(np.float32, order="C")

    def heights(self, rows: Ints, whole: FrechetMargins) -> Floats:
        """The log of `margins(rows).z` to four digits, and sooner: from the `whole` record's."""
        if self.method != "gev":
            return np.log(self.margins(rows).z)
        by_month = ByMonth.of(self.month[rows], len(rows))
        cube = by_month.fold(self._single[rows])
        if self.neighbours is not None:
            take_out(cube, by_month, self.covariates[rows], self.neighbours, self.precipitation)
        start = whole.params[np.isin(whole.groups, by_month.months)]
        return by_month.unfold(refitted_heights(cube, start))

    def masked(self, z: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return z if self.held_out is None else np.where(self.held_out[rows], np.nan, z)


@dataclass(frozen=True, eq=False)
class Prepared:
    """A record after its first step, ready for any model of the dependence."""

    record: Record
    margins: FrechetMargins
    data: PairData
    places: Places

    @classmethod
    def of(cls, record: Record, places: Places, max_distance: float | None) -> "Prepared":
        margins = record.margins()
        if np.isnan(margins.z).all():
            raise InputError(
                f"No station has {FEWEST} usable maxima of one calendar month, which its margin "
                "needs. Choose more years."
            )
        data = places.pair_data(record.masked(margins.z), max_distance)
        return cls(record, margins, data, places)

    def fit(self, settings: Mapping[str, Any]) -> RangeSurface:
        record = self.record
        blocks = record.index, record.month, record.year, record.further
        return fit_surface(self.data, self.places, *blocks, settings)


@dataclass(frozen=True, eq=False, repr=False)
class EnsoFit:
    """A network's range surface, in km, with what the bootstrap needs to make it again.

    Attributes
    ----------
    surface
        The `RangeSurface`.
    index
        The index, on its standard scale, in the months that were used.
    notes
        Sentences on why the fit did not converge, and on what was left out or replaced.
    """

    surface: RangeSurface
    index: pd.Series = field(repr=False)
    notes: tuple[str, ...]
    _prepared: Prepared = field(repr=False)
    _units: str = field(default="", repr=False)

    def __repr__(self) -> str:
        size = f"{len(self._prepared.places.names):,} stations, {self.surface.n_blocks:,} months"
        return f"<EnsoFit on {self.index.name} at {size}: {self.surface}>"

    @property
    def converged(self) -> bool:
        """Whether the surface is a maximum inside its bounds. If not, `notes` says why."""
        return self.surface.converged

    @property
    def settings(self) -> Mapping[str, Any]:
        """The arguments of the fit, with the pairs' cutoff as it was chosen."""
        return self.surface.settings

    @property
    def frechet(self) -> pd.DataFrame:
        """Months x stations, on the unit Frechet scale."""
        return pd.DataFrame(self._prepared.margins.z, self.index.index, self._prepared.places.names)

    @cached_property
    def sandwich(self) -> SurfaceIntervals:
        """Intervals that take the margins as known, and so are too narrow."""
        found = SurfaceIntervals.of_sandwich(self.surface, self.index)
        return replace(found, _amounts=self._amounts)

    @cached_property
    def _neighbours(self) -> Neighbourhood:
        assert self._prepared.places.lonlat is not None
        return self._prepared.record.neighbours or Neighbourhood.on_sphere(
            *self._prepared.places.lonlat.T
        )

    @cached_property
    def _regional_amounts(self) -> RegionalAmounts:
        record = self._prepared.record
        blocks = record.maxima, record.month, record.year, record.covariates
        return RegionalAmounts.of(*blocks, self._neighbours, record.precipitation, self._units)

    def _amounts(self) -> RegionalAmounts:
        return self._regional_amounts

    @property
    def months(self) -> list[int]:
        """The calendar months with data. For any other, the surface extrapolates."""
        return np.unique(self._prepared.record.month).tolist()

    def index_value(self, steps: float) -> float:
        """Find the value of the index that lies some steps from neutral.

        Parameters
        ----------
        steps : float
            In the index's own unit if it is an anomaly of about unit size, and otherwise in
            standard deviations from its mean.

        Returns
        -------
        float
            A value on the scale of `index`, for `surface.range`.
        """
        mean, spread = self.index.mean(), self.index.std()
        anomaly = el_nino_sign(self.index) or (abs(mean) < 0.5 and 0.5 < spread < 2)
        return float(steps if anomaly else mean + steps * spread)


def prepared_of(fit: EnsoFit) -> Prepared:
    if not isinstance(fit, EnsoFit):
        raise InputError(
            "Resampling refits the margins, so it needs the result of fit_enso_surface, not a "
            f"{type(fit).__name__}."
        )
    return fit._prepared


def amounts_of(fit: EnsoFit) -> Callable[[], RegionalAmounts]:
    """What the index does to the amounts, worked out when it is first asked for."""
    return fit._amounts


def with_other_margins(fit: EnsoFit) -> EnsoFit:
    """The same fit with `follow_index` reversed."""
    follow, before = not fit.settings["follow_index"], fit._prepared
    record = replace(before.record, neighbours=fit._neighbours if follow else None)
    prepared = Prepared.of(record, before.places, fit.settings["radius_km"])
    surface = prepared.fit({**fit.settings, "follow_index": follow})
    return replace(fit, surface=surface, _prepared=prepared)


def fit_enso_surface(
    net: Network,
    index: pd.Series,
    knots: tuple[int, int] = (2, 4),
    anisotropic: bool = True,
    max_km: float | None = None,
    *,
    family: str = "brown_resnick",
    margins: str = "gev",
    fixed: Mapping[str, float] | None = None,
    held_out: pd.DataFrame | None = None,
    follow_index: bool = True,
    covariates: Covariates = None,
    radius_km: float | None = None,
) -> EnsoFit:
    """Fit a range surface to a network's monthly maxima, for any monthly index.

    This is `fit_range_surface` (Koh, Koch and Davison, equation 12) after each station and calendar
    month has been given its own margin. Months without rain, and months that the index or a
    covariate lacks, are left out.

    Parameters
    ----------
    net
        Daily or monthly values at two stations or more.
    index
        One value a month, as `read_index` gives it.
    knots, anisotropic, family, fixed
        As for `fit_range_surface`.
    radius_km, max_km
        Only pairs this close enter the fit; `max_km` is the older name. The default gives 11 pairs
        per station, as in the paper.
    margins
        "gev" or "ranks".
    held_out
        Months x stations: True marks values to keep out of the dependence, for `validate_surface`.
    follow_index
        Whether the margins' level and spread follow the index and the covariates by season, so that
        a change of amounts does not pass for a change of extent. The paper's do not.
    covariates
        "time" (in decades), a yearly or monthly Series such as global mean temperature, or a list
        or mapping of them. The log range is linear in each, so that the index is judged with them
        held fixed. Their slopes are in `surface.params`, and in the intervals' `parameters()`.

    Returns
    -------
    EnsoFit

    Examples
    --------
    >>> from tailscope import core
    >>> net, index = core.example("grid")
    >>> fit = core.fit_enso_surface(net.select(box=(-100, -95, 35, 40)), index, covariates="time")
    >>> fit.converged, list(fit.surface.params)
    (True, ['smooth', 'r', 'kappa', 'time'])
    """
    if not isinstance(net, Network) or len(net.ids) < 2:
        raise InputError("The range surface needs a Network of at least two stations. Add more.")
    if net.step == "year":
        raise InputError(
            f"The range surface needs monthly maxima, and {net.name} holds one maximum a year. "
            "Load daily or monthly values."
        )
    checkpoint("Fitting the margins")
    every = block_maxima(net, "month").dropna(how="all")
    values = _index_at(index, every.index)
    further = _covariates_at(covariates, values.index)
    covering = " or ".join([str(values.name), *further])
    values = values.loc[further.index]
    maxima, labels = every.loc[values.index], values.index
    month = labels.month.to_numpy(np.int64)
    months = np.unique(month).tolist()
    year = season_year(labels.year.to_numpy(np.int64), month, months)
    held = None
    if held_out is not None:
        if not isinstance(held_out, pd.DataFrame) or not labels.isin(held_out.index).any():
            raise InputError("held_out must be a table of True and False, as months x stations.")
        held = held_out.reindex(index=labels, columns=net.ids).eq(True).to_numpy()
    rain = net.variable.precipitation
    near = Neighbourhood.on_sphere(net.lon, net.lat) if follow_index else None
    columns = {str(name): column.to_numpy() for name, column in further.items()}
    record = Record(
        maxima.to_numpy(), values.to_numpy(), month, year, margins, rain, held, near, columns
    )
    places = Places.of_network(net, net.ids)
    name, reach = ("max_km", max_km) if radius_km is None else ("radius_km", radius_km)
    reach = default_radius(net) if reach is None else check_number(name, reach, 0, np.inf)
    prepared = Prepared.of(record, places, reach)

    notes = [prepared.margins.note]
    if lacking := len(every) - len(maxima):
        notes.append(f"{lacking:,} months that {covering} does not cover are left out.")
    if np.hypot(*places.xy.T).max() > _FLAT_KM and anisotropic:
        notes.append("The region is too large for one plane, so far out its directions are skewed.")
    knots = check_knots(knots)
    if len(months) < knots[1] - 1:
        notes.append(f"With only {len(months)} of the twelve months, the range ignores the month.")
        knots = knots[0], 1
    settings = {"knots": knots, "anisotropic": anisotropic, "family": family, "fixed": fixed}
    checkpoint("Fitting the range surface")
    settings |= {"radius_km": reach, "max_km": reach, "margins": margins}
    settings |= {"follow_index": bool(follow_index), "covariates": tuple(columns)}
    surface = prepared.fit(settings)
    said = tuple(filter(None, [*surface.notes, *notes]))
    return EnsoFit(surface, values, said, prepared, net.variable.units)


def _covariates_at(covariates: Covariates, months: pd.PeriodIndex) -> pd.DataFrame:
    """A column for each, in those of the months that they all cover."""
    named = named_covariates(covariates).items()
    table = pd.DataFrame({name: covariate_series(one, months) for name, one in named}, months)
    if table.isna().any(axis=1).all():
        raise InputError(
            f"No month with complete data and an index is covered by {' and '.join(table)}. "
            "Choose other years, or other covariates."
        )
    return table.dropna()


def _index_at(index: Any, months: pd.Index) -> pd.Series:
    """The standard index in those of the months that it covers."""
    if not isinstance(index, pd.Series) or not isinstance(
        index.index, pd.PeriodIndex | pd.DatetimeIndex
    ):
        raise InputError("index must be a Series with one value per month, as read_index gives.")
    if isinstance(index.index, pd.DatetimeIndex):
        index = index.set_axis(index.index.to_period("M"))
    if index.index.freqstr != "M" or index.index.has_duplicates or index.dtype.kind not in "fiu":
        raise InputError("index must hold one number per month, as read_index gives.")
    standard = standard_index(index.astype(float)).rename(index.name or "the index")
    values = standard.reindex(months)
    values = values[np.isfinite(values)]
    if not len(values):
        raise InputError(
            f"{standard.name} covers none of the months with complete data. Choose other years, "
            "or another index."
        )
    return values


def default_radius(net: Network) -> float:
    """The shortest round distance within which there are enough pairs."""
    tree, count = cKDTree(unit_vectors(net.lon, net.lat)), len(net.ids)
    wanted = min(2 * _PAIRS_PER_SITE, count - 1) * count
    chords = tree.query(tree.data, min(8 * _PAIRS_PER_SITE, count))[0][:, 1:]
    km = max(float(chord_to_km(np.sort(chords, axis=None)[wanted - 1])), 1e-3)
    step = 10 ** np.floor(np.log10(km) - 1)
    return round(float(np.ceil(km * (1 + 1e-9) / step) * step), 6)
