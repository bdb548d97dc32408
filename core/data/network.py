"""One variable at many stations through time."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from tailscope.core._errors import InputError, check_integer, check_number, listing
from tailscope.core._types import Bools, Floats, Ints
from tailscope.core.data.provenance import Provenance
from tailscope.core.data.timeaxis import TimeAxis, check_months, check_years, season_year
from tailscope.core.data.totals import MOST_DAYS, running
from tailscope.core.data.units import Variable as Variable

if TYPE_CHECKING:
    import xarray as xr

Step = Literal["day", "month", "year"]
Statistic = Literal["value", "maximum", "total"]


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """One variable at many stations through time. Build one with `read` or `Network.from_pandas`.

    A network never changes: each method gives a new one.

    Attributes
    ----------
    values : numpy.ndarray
        Stations x time, in the unit of `variable`, with NaN for missing.
    stations : pandas.DataFrame
        Indexed by id (text), with `name`, `lon` and `lat` in degrees, and `elevation` in m.
    time : TimeAxis
        The dates, in any calendar.
    variable : Variable
        What was measured, in which unit, and over how many days.
    step : {"day", "month", "year"}
        What one date stands for.
    statistic : {"value", "maximum", "total"}
        What the value of a month or a year is.
    name : str
        What titles and messages call the data.
    simulated : bool
        Whether results are marked as simulated.
    cell_size : tuple of float, optional
        For a grid, a cell's width and height in degrees.
    provenance : Provenance
        The files that were read, and what was done to their values.
    """

    values: Floats
    stations: pd.DataFrame
    time: TimeAxis
    variable: Variable = field(default_factory=Variable)
    step: Step = "day"
    statistic: Statistic = "value"
    name: str = "data"
    simulated: bool = False
    cell_size: tuple[float, float] | None = None
    provenance: Provenance = field(default_factory=Provenance)
    #: The readers rest on this class, so they hand it the three functions that its methods offer.
    _io: ClassVar[dict[str, Callable[..., Any]]] = {}

    def __post_init__(self) -> None:
        if self.values.shape != (len(self.stations), len(self.time)):
            raise InputError(
                f"{self.name}: values has shape {self.values.shape}, but there are "
                f"{len(self.stations)} stations and {len(self.time)} dates."
            )
        self.values.flags.writeable = False

    @classmethod
    def from_pandas(
        cls,
        values: pd.DataFrame,
        stations: pd.DataFrame,
        *,
        units: str | None = None,
        variable: str | Variable | None = None,
        step: Step | None = None,
        statistic: Statistic | None = None,
        name: str = "data",
        simulated: bool = False,
        missing: Iterable[str | float] = (),
        accumulated: str | None = None,
        checks: str = "on",
    ) -> "Network":
        """Make a network from two tables.

        Hours are aggregated to days, and monthly and yearly rows are recognised.

        Parameters
        ----------
        values : pandas.DataFrame
            Dates x station ids. They are precipitation in mm, unless `units` or `variable` say
            otherwise.
        stations : pandas.DataFrame
            Indexed by id, with `lon` and `lat` in degrees.
        units, variable, step, statistic, missing, accumulated, checks
            As in `read`. `variable` may also be a `Variable`.
        name : str
            What titles and messages call the data.
        simulated : bool
            Whether to mark results as simulated.

        Returns
        -------
        Network

        Examples
        --------
        >>> from tailscope import core
        >>> values, stations = core.example()[0].to_pandas()
        >>> len(core.Network.from_pandas(values.iloc[:, :3], stations).ids)
        3
        """
        net = cls._io["from_frames"](
            values, stations, units, variable, step, statistic, name, missing, accumulated, checks
        )
        return replace(net, simulated=simulated or bool(values.attrs.get("simulated")))

    def to_pandas(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Convert to the two tables that `from_pandas` takes.

        Returns
        -------
        values : pandas.DataFrame
            Dates x station ids. Its `attrs` say what the values are.
        stations : pandas.DataFrame
            A row per station.
        """
        values = pd.DataFrame(self.values.T, self.time.dates(), self.ids, copy=True)
        values.attrs = {
            "variable": asdict(self.variable),
            "statistic": self.statistic,
            "simulated": self.simulated,
        }
        return values, self.stations.copy()

    def to_xarray(self) -> "xr.Dataset":
        """Convert to xarray.

        Returns
        -------
        xarray.Dataset
            A CF `timeSeries` over (station, time).
        """
        return self._io["to_dataset"](self)

    @cached_property
    def report(self) -> Any:
        """What was loaded, what was dropped, and what looks wrong. Print it."""
        return self._io["load_report"](self)

    def minima(self) -> "Network":
        """Turn the values' sign, so that every analysis studies the lowest ones.

        Returns
        -------
        Network
            Its `variable` is marked as negated.
        """
        if self.statistic == "maximum":
            raise InputError(f"{self.name} holds maxima, which say nothing about minima.")
        return replace(self, values=0.0 - self.values, variable=self.variable.negative())

    def totals(self, days: int) -> "Network":
        """Take running totals of precipitation, and running means of anything else.

        Each value is dated by the last of its days, and is missing if any of them is. So take the
        totals before selecting a season. Every analysis treats overlapping totals as one event.

        Parameters
        ----------
        days : int
            The duration, from 1 to 90. With 1, the network is returned as it is.

        Returns
        -------
        Network
            With the same stations and dates. Its `variable` names the duration.

        Examples
        --------
        >>> from tailscope import core
        >>> core.example()[0].totals(3).variable.name
        '3-day precipitation'
        """
        days = check_integer("The duration (in days)", days, 1, MOST_DAYS)
        if days in (1, self.variable.duration):
            return self
        self.require_daily(f"A duration of {days} days")
        if self.variable.duration > 1:
            raise InputError(
                f"{self.name} already holds {self.variable.span}. For a duration of {days} days, "
                "start from the daily values."
            )
        values = running(self.values, self.time.day, days, not self.variable.precipitation)
        return replace(self, values=values, variable=self.variable.over(days))

    def __repr__(self) -> str:
        first, last = self.years
        return (
            f"<Network {self.label}: {len(self.ids):,} stations, {first}-{last}, "
            f"{self.variable.name} in {self.variable.units}>"
        )

    @property
    def ids(self) -> pd.Index:
        """The stations' ids, in the order of `values`."""
        return self.stations.index

    @cached_property
    def located(self) -> bool:
        """Whether the stations have coordinates. Without them, `lon` and `lat` refuse."""
        return bool(self.stations[["lon", "lat"]].notna().all(axis=None))

    def _coordinate(self, column: str) -> Floats:
        if not self.located:
            raise InputError(
                f"{self.name} has no coordinates for {listing(self.ids)}. Add a file with the "
                "columns id, lon and lat, or name it with stations= (--stations)."
            )
        return self.stations[column].to_numpy(float)

    @property
    def lon(self) -> Floats:
        """Degrees east, from -180 to 180."""
        return self._coordinate("lon")

    @property
    def lat(self) -> Floats:
        """Degrees north."""
        return self._coordinate("lat")

    @property
    def years(self) -> tuple[int, int]:
        """First and last calendar year."""
        return int(self.time.year[0]), int(self.time.year[-1])

    @property
    def label(self) -> str:
        """The name, which says so if the data is simulated, or covers several days."""
        unmarked = self.simulated and "simulated" not in self.name.lower()
        name = f"{self.name} (simulated)" if unmarked else self.name
        return f"{name}, {self.variable.span}" if self.variable.span else name

    @cached_property
    def months(self) -> tuple[int, ...]:
        """The calendar months in which anything was observed."""
        seen = ~np.isnan(np.fmax.reduce(self.values, axis=0))
        return tuple(np.unique(self.time.month[seen]).tolist())

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the values, dates, stations and unit, to cite and to key caches with."""
        digest = hashlib.sha256()
        for row in self.values:
            digest.update(np.where(np.isnan(row), np.inf, row + 0.0).tobytes())
        for array in (self.time.day, *(self.stations[c].to_numpy(float) for c in ("lon", "lat"))):
            digest.update(array.tobytes())
        text = (*self.ids, self.time.calendar, self.variable.units, self.step, self.statistic)
        digest.update("\0".join(text).encode())
        return digest.hexdigest()[:16]

    def positions(self, ids: Iterable[str]) -> Ints:
        """Find stations in `values`.

        Parameters
        ----------
        ids : iterable of str
            Station ids. An unknown one is refused.

        Returns
        -------
        numpy.ndarray
            The row of each.
        """
        wanted = [ids] if isinstance(ids, str) else [str(one) for one in ids]
        rows = np.array([self._row_of.get(one, -1) for one in wanted], np.int64)
        if (rows < 0).any():
            unknown = listing(one for one, row in zip(wanted, rows, strict=True) if row < 0)
            raise InputError(f"{self.name} has no station {unknown}.")
        return rows

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {one: row for row, one in enumerate(self.ids.tolist())}

    def require_daily(self, purpose: str) -> None:
        """Refuse data that is not daily.

        Parameters
        ----------
        purpose : str
            What needs daily values. The message begins with it.
        """
        if self.step != "day":
            kind = {"maximum": "maxima", "total": "totals", "value": "values"}[self.statistic]
            hint = (
                ""
                if kind == "maxima"
                else " If they are maxima, give statistic='maximum' (--statistic maximum)."
            )
            raise InputError(
                f"{purpose} needs daily values, and {self.name} holds {self.step}ly {kind}. "
                f"Load daily records to use it.{hint}"
            )

    def completeness(self) -> pd.Series:
        """Measure how much of the period each station observed.

        Returns
        -------
        pandas.Series
            Shares from 0 to 1, of the months that the data covers.
        """
        counts = np.array([np.count_nonzero(~np.isnan(row)) for row in self.values])
        first, last = self.years
        if self.step == "year":
            expected = last - first + 1
        else:
            day = self.time.day
            span = TimeAxis(np.arange(day[0], day[-1] + 1), self.time.calendar)
            span = span[np.isin(span.month, self.months)]
            months = np.unique(span.year * 12 + span.month)
            expected = len(span) if self.step == "day" else len(months)
        return pd.Series(counts / max(expected, 1), self.ids, name="completeness")

    def select(
        self,
        ids: Iterable[str] | None = None,
        years: tuple[int, int] | None = None,
        months: Iterable[int] | None = None,
        min_complete: float | None = None,
        *,
        box: Sequence[float] | None = None,
        whole_seasons: bool = False,
    ) -> "Network":
        """Keep some stations, years and months.

        Parameters
        ----------
        ids : iterable of str, optional
            The stations, in the order wanted.
        years : tuple of int, optional
            The first and the last year, both included.
        months : iterable of int, optional
            Calendar months, such as (12, 1, 2).
        min_complete : float, optional
            Keep the stations that observed at least this share (0 to 1) of the selected period.
        box : sequence of float, optional
            West, east, south and north, in degrees.
        whole_seasons : bool
            Count a season in the year in which it ends, so that the winter of 1949 keeps
            December 1948.

        Returns
        -------
        Network

        Examples
        --------
        >>> from tailscope import core
        >>> core.example()[0].select(years=(1990, 1999), months=(6, 7, 8)).months
        (6, 7, 8)
        """
        year, keep = self.time.year, np.ones(len(self.time), bool)
        if months is not None:
            months = check_months(months)
            keep &= np.isin(self.time.month, months)
            if whole_seasons:
                year = season_year(year, self.time.month, months)
        if years is not None:
            first, last = check_years(years)
            keep &= (year >= first) & (year <= last)
        if not keep.any():
            asked = [f"the years {first}-{last}"] if years is not None else []
            asked += [] if months is None else [f"the months {listing(months, 12)}"]
            raise InputError(
                f"{self.name} has no dates in {' and '.join(asked)}; it covers "
                f"{self.years[0]}-{self.years[1]}, months {listing(self.months, 12)}."
            )
        net = self if ids is None else self._rows(pd.unique(self.positions(ids)))
        if box is not None:
            inside = in_box(net.lon, net.lat, box)
            if not inside.any():
                raise InputError(
                    f"No station of {self.name} lies in the box {tuple(box)}, which is read as "
                    "west, east, south, north."
                )
            net = net._rows(np.flatnonzero(inside))
        if not keep.all():
            net = replace(net, values=net.values.compress(keep, axis=1), time=net.time[keep])
        if min_complete is None:
            return net
        share = net.completeness().to_numpy()
        enough = share >= check_number("min_complete", min_complete, 0, 1)
        if not enough.any():
            raise InputError(
                f"No station of {self.name} is {min_complete:.0%} complete in this period (the "
                f"best is {share.max():.0%}). Lower the completeness, or choose other years."
            )
        return net if enough.all() else net._rows(np.flatnonzero(enough))

    def _rows(self, rows: Ints) -> "Network":
        if not len(rows):
            raise InputError("No station is selected. Name at least one.")
        return replace(self, values=self.values[rows], stations=self.stations.iloc[rows])


def in_box(lon: Floats, lat: Floats, box: Sequence[float]) -> Bools:
    """Which points lie in (west, east, south, north). The box may cross 0 or 180 degrees."""
    if np.shape(box) != (4,):
        raise InputError(f"box must be (west, east, south, north), not {box!r}.")
    west, east = (check_number("The box's longitude", one, -360, 360) for one in box[:2])
    south, north = (check_number("The box's latitude", one, -90, 90) for one in box[2:])
    width = 360 if east - west >= 360 else (east - west) % 360
    return ((lon - west) % 360 <= width) & (lat >= south) & (lat <= north)
