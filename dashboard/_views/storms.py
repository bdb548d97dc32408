"""The Storms tab: the list, the timeline, and one storm's footprint."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core._errors import counted
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Axis, Chart, Layer, Line, Points, Scale, Table
from tailscope.dashboard._plots.common import station_map
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import Context, Result, Span, View
from tailscope.dashboard._views import storm_summaries
from tailscope.dashboard._views.parts import amount, figure, sentence_case
from tailscope.dashboard._views.storm_links import date_and_station, iso, link

_ON_TIMELINE = 400
_FRAME_KM = 600
_RAREST_COLOUR = 100
_RAREST_SAID = 1000
_PHASE_COLOURS = {"El Niño": "nino", "high": "nino", "La Niña": "nina", "low": "nina"}


class StormOptions(Options):
    group = "storms"

    date = param.String(
        label="Date (YYYY-MM-DD)",
        doc="Shows that day's largest storm, or the one near a station if “at” and its id follow.",
    )
    day = param.Integer(
        default=0,
        bounds=(0, 1000),
        softbounds=(0, 1),
        label="Day (0 for all)",
        doc="One day of the storm; at 0 each station shows its largest value during the storm.",
    )
    colour: param.Selector[str] = param.Selector(
        objects={"Amounts": "amount", "Return periods": "return_period"},
        label="Footprint in",
        doc="A return period says how rare the amount is at that station.",
    )
    summary: param.Selector[str] = param.Selector(
        objects={
            "Counts by phase": "phase",
            "Counts by season": "season",
            "Counts by decade": "decade",
            "The region as one": "region",
        },
        label="Below",
        doc="Counts and areas per year, or the extremes of the selected stations' area mean.",
    )
    zoom = param.Boolean(
        default=True, label="Zoom in", doc="Frames the storm; turn it off to see the whole network."
    )
    period = param.Integer(
        default=5,
        bounds=(1, 25),
        label="Rare means once in (years)",
        doc="A day joins a storm if it reaches what its station reached once in this many years.",
    )
    radius = param.Integer(
        default=0,
        bounds=(0, 1000),
        step=25,
        label="Joining radius (km; 0 chooses)",
        doc="Rare days this close are one storm; 0 gives 250 km, or more on a sparse network.",
    )


@dataclass(frozen=True, eq=False)
class _Listed:
    """The storms that the selection leaves. No choice of a storm or of a day changes this."""

    storms: pd.DataFrame
    table: Table
    dots: list[Points]


def compute(context: Context) -> Result:
    options, net = context[StormOptions], context.network
    found = context.cached(
        core.storms, net, context.index, period=options.period, radius_km=options.radius or None
    )
    ids = tuple(sorted(context.selected)) or None
    listed = context.cached(_list, found, ids)
    storm, days, date = _choose(context, found, listed, ids)
    step = min(options.day, len(days))
    whole = context.cached(core.Storms.footprint, found, storm, None if storm else date)
    shown = context.cached(core.Storms.footprint, found, storm, days[step - 1]) if step else whole
    dates = _dates(found.table.loc[storm]) if storm else date
    title = f"{days[step - 1]}, day {step} of {len(days)}" if step else dates
    chart = _footprint(context, found, storm, title, shown, whole)
    context.preview("map", chart)

    summary = storm_summaries.summary(context, found, ids, options.summary)
    figures = {"map": chart, "list": listed.table, **summary.figures}
    bottom = [name for name in summary.figures for _ in range(2)]
    if len(summary.figures) < 3:
        figures["timeline"] = _timeline(net, listed, storm)
        bottom = ["timeline"] * (7 - len(bottom)) + bottom
    bottom = bottom[:1] * (7 - len(bottom)) + bottom
    layout = [*["map " * 3 + "list " * 4] * 3, *[" ".join(bottom)] * 2]
    sentence = _describe(context, found, storm, dates, whole)
    details = [
        f"Here a rare day is one that reaches its station’s {found.period:g}-year level, and rare "
        f"days join within {found.radius_km:g} km."
    ]
    notes = [*summary.notes, *found.notes]
    spans = {"storms.day": Span(0, len(days), 1, step)}
    return Result(
        f"{sentence} {summary.sentence}".strip(),
        figures,
        layout,
        notes,
        details=details,
        spans=spans,
    )


def _choose(
    context: Context, found: core.Storms, listed: _Listed, ids: tuple[str, ...] | None
) -> tuple[int | None, list[str], str]:
    """The storm, if there is one; the days to step through; and the date that was asked for."""
    date, station = date_and_station(context[StormOptions].date)
    time, storm = found.network.time, None
    if date:
        near = np.flatnonzero(np.abs(time.day - time.day_of(date)) <= 1)
        places = [station] if station in found.network.ids else ids
        storm = found.find(date, places)
        if storm is None and time.day_of(date) in time.day[near]:
            return None, time[near].iso(), time[near[time.day[near] == time.day_of(date)]].iso()[0]
    if storm is None:  # no date, or one that the years and the season have left out
        storm = int((listed.storms if len(listed.storms) else found.table).index[0])
    return storm, iso(context.cached(core.Storms.track, found, storm)["date"]), ""


def _rounded(years: float) -> float:
    """No return period is known to more than two digits."""
    return float(f"{years:.2g}")


def _dates(storm: pd.Series) -> str:
    return " to ".join(dict.fromkeys(iso([storm["start"], storm["end"]])))


def _describe(
    context: Context, found: core.Storms, storm: int | None, dates: str, whole: pd.DataFrame
) -> str:
    units, kind = context.variable.units, "cell" if context.whole.cell_size else "station"
    asked, station = date_and_station(context[StormOptions].date)
    if storm is None:
        seen = whole["amount"].dropna()
        said = f"No storm{' near the selection' if context.selected or station else ''} reached "
        said += f"the {found.period:g}-year level on {dates}."
        if not len(seen):
            return f"{said} Nothing was observed on that day."
        station = station if station in seen.index else seen.idxmax()
        return f"{said} {context.name(station)} had {figure(seen[station])} {units}".rstrip() + "."
    row = found.table.loc[storm]
    years = row["return_period"]
    rarity = f"{_rounded(years):,.0f}" if years < _RAREST_SAID else f"over {_RAREST_SAID:,}"
    phase = row.get("phase")
    said = (
        f"The storm of {dates} is number {storm:,} by area. It reached "
        f"{counted(row['stations'], kind)} "
        f"on {round(row['area_km2'], -2):,.0f} km², "
        f"with {figure(row['largest'])} {units} at {context.name(row['largest_station'])}"
    )
    said += (
        "" if np.isnan(years) else f" and, where it was rarest, a return period of {rarity} years"
    )
    said += (
        "."
        if pd.isna(phase)
        else f"; the index was {row['index']:.1f} ({phase}).".replace("-", "−")
    )
    time = found.network.time
    first, last = (time.day_of(row[end]) for end in ("start", "end"))
    if asked and not first <= time.day_of(asked) <= last:
        return f"{asked} is not in {context.period}. {said}"
    return said


def _footprint(
    context: Context,
    found: core.Storms,
    storm: int | None,
    title: str,
    shown: pd.DataFrame,
    whole: pd.DataFrame,
) -> Chart:
    """Every day of a storm is drawn on the scale of the whole."""
    column = context[StormOptions].colour
    labels = {
        "amount": amount(context, sentence_case(context.variable.name)),
        "return_period": "Return period (years)",
        "total": amount(context, "Sum over these days"),
    }
    scale = Scale.of(labels["amount"], whole["amount"], tail=0.002)
    if column == "return_period":
        scale = Scale(labels[column], 1, _RAREST_COLOUR)
    track = pd.DataFrame({"lon": [], "lat": []})
    if storm:
        track = context.cached(core.Storms.track, found, storm)
    x, y = basemap_of(context.whole).project(track["lon"], track["lat"])
    net = found.network
    km = core.great_circle_km(net.lon, net.lat, track[["lon"]], track[["lat"]])
    around = net.ids[(km < _FRAME_KM).any(axis=0) | whole["in_storm"].to_numpy()]
    return station_map(
        context.whole,
        title,
        shown[column],
        scale,
        hover={labels[name]: shown[name] for name in labels if name in shown and name != column},
        marked=shown["in_storm"],
        marked_legend="in the storm",
        reasons="not observed, or too short a record",
        missing_legend="no value",
        extra=[Line("track", x, y, 2.5, color="third", legend="track")],
        zoom_to=around if context[StormOptions].zoom else None,
    )


def _list(found: core.Storms, ids: tuple[str, ...] | None) -> _Listed:
    storms, net = found.reaching(ids), found.network
    units = f" ({net.variable.units})" if net.variable.units else ""
    columns = {
        "Start": iso(storms["start"]),
        "Days": storms["days"],
        "Cells" if net.cell_size else "Stations": storms["stations"],
        "Area (km²)": storms["area_km2"].round(-1),
        f"Largest{units}": storms["largest"],
        "At": net.stations["name"][storms["largest_station"]].to_numpy(object),
        "Rarest (years, to 1,000)": storms["return_period"].clip(upper=_RAREST_SAID).map(_rounded),
    }
    phases = pd.Series("storms", storms.index)
    names: tuple[str, ...] = ("storms",)
    if found.index is not None:
        phases = storms["phase"].astype(object).fillna("no index")
        names = ("no index", *core.phase_names(found.index))
        columns |= {"Index": storms["index"], "Phase": storms["phase"].astype(object)}
    frame = pd.DataFrame(columns, storms.index)
    opens = list(map(link, iso(storms["largest_date"]), storms["largest_station"]))
    dots = []
    for name in names:
        rows = np.flatnonzero(phases.to_numpy()[:_ON_TIMELINE] == name)
        part = frame.iloc[rows]
        dots.append(
            Points(
                name,
                _years(storms["peak"].iloc[rows]),
                part["Area (km²)"] / 1000,
                5,
                "x" if name == "no index" else "circle",
                color=_PHASE_COLOURS.get(name, "muted"),
                legend=name if found.index is not None else "",
                hover={key: part[key].to_numpy() for key in ("Start", "At")},
                opens=[opens[k] for k in rows],
            )
        )
    title = "The storms that reached the selection" if ids else "All storms"
    return _Listed(storms, Table(title, frame.reset_index(drop=True), opens=opens), dots)


def _years(dates: pd.Series) -> list[float]:
    """Places on a time axis that holds for any calendar."""
    return [date.year + (date.month - 1 + (date.day - 1) / 31) / 12 for date in dates]


def _timeline(net: core.Network, listed: _Listed, storm: int | None) -> Chart:
    chosen = listed.storms[listed.storms.index == storm]
    ring = Points("chosen", _years(chosen["peak"]), chosen["area_km2"] / 1000, 13, "ring")
    layers: list[Layer] = [*listed.dots, replace(ring, color="ink", export=False)]
    first, last = net.years
    step = 10 if last - first > 20 else 2
    ticks: dict[float, str] = {
        year: str(year) for year in range(first, last + 2) if year % step == 0
    }
    title = f"The {_ON_TIMELINE} largest" if len(listed.storms) > _ON_TIMELINE else "When they came"
    return Chart(
        title, layers, Axis("Year", (first, last + 1), ticks=ticks), Axis("Area (1,000 km²)")
    )


VIEWS = [
    View(
        "storms",
        "Storms",
        "Storms",
        "The events behind the statistics: when they came, where, and how rare they were.",
        compute,
        [StormOptions],
        controls=["storms.date", "storms.day", "storms.colour", "storms.summary", "storms.zoom"],
        more=["storms.period", "storms.radius"],
        play=["storms.day"],
        framing=["storms.zoom", "storms.date", "years", "season", "duration"],
        method="A storm joins the rare days that lie close together, and within a day of each "
        "other. Its area is the ground nearest to those stations, among the ones that were "
        "observing. Return periods come from a generalized Pareto law for each station’s largest "
        "events. Beyond a few hundred years, they only say that a value is far above all the "
        "others. Bars and bands come from the differences between whole years.",
        needs=["days"],
    )
]
