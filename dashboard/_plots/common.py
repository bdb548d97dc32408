"""Charts and guides that many views share."""

import calendar
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailscope.core import Network
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Axis, Boxes, Chart, Layer, Line, Points, Scale

MONTH_NAMES = {month: calendar.month_name[month] for month in range(1, 13)}
MONTH_TICKS: Mapping[float, str] = {month: name[:3] for month, name in MONTH_NAMES.items()}
THETA_TICKS = {1: "together 1", 1.25: "1.25", 1.5: "1.5", 1.75: "1.75", 2: "unrelated 2"}


def station_map(
    net: Network,
    title: str,
    values: pd.Series | None = None,
    scale: Scale | None = None,
    *,
    hover: Mapping[str, pd.Series] | None = None,
    marked: pd.Series | None = None,
    marked_legend: str = "significant",
    greyed: pd.Series | None = None,
    reasons: pd.Series | str = "no result",
    missing_legend: str = "no result",
    surface: bool = True,
    extra: Sequence[Layer] = (),
    zoom_to: Sequence[str] | None = None,
) -> Chart:
    """A map on which stations can be selected. All Series are indexed by station id.

    `net` is the whole data set, so that the map stays put when the period changes. Stations with
    no value are crossed, with `reasons` on hover; those absent from `values` are "left out". Grids
    are drawn as cells, and stations over an interpolated surface. The `marked` stations are ringed,
    which suits a few; the values of the `greyed` ones may be chance.
    """
    base, ids = basemap_of(net), net.ids
    size = base.dot_size
    about = {
        "Name": net.stations["name"].to_numpy(object),
        "Longitude": net.lon,
        "Latitude": net.lat,
    }
    layers: list[Layer] = []
    if values is None or scale is None:
        layers.append(
            Points("stations", base.x, base.y, size - 1, ids=ids, hover=about, color="muted")
        )
    else:
        value = values.reindex(ids).to_numpy(float)
        missing = ~np.isfinite(value)
        why = pd.Series(reasons, values.index, dtype=object).reindex(ids, fill_value="left out")
        details = {name: column.reindex(ids).to_numpy() for name, column in (hover or {}).items()}
        shown = {**about, scale.label: value, **details}
        if base.cell_size:
            dx, dy = (side / 2 for side in base.cell_size)
            edges = (base.x - dx, base.x + dx, base.y - dy, base.y + dy)
            layers.append(Boxes("stations", *edges, value=value, ids=ids, hover=shown))
        else:
            layers += [base.surface(value)] if surface else []
            layers.append(
                Points("stations", base.x, base.y, size, value=value, ids=ids, hover=shown)
            )
        marks: list[tuple[pd.Series | None, str, dict[str, Any]]] = [
            (greyed, "may be chance", {"color": "rule"}),
            (marked, marked_legend, {"color": "ink", "marker": "ring"}),
        ]
        for chosen, legend, look in marks:
            if chosen is not None:
                on = chosen.reindex(ids).eq(True).to_numpy() & ~missing
                place, names = (base.x[on], base.y[on], size), {"id": np.asarray(ids)[on]}
                layers.append(Points(legend, *place, legend=legend, hover=names, **look))
        notes = {"id": np.asarray(ids), "Name": about["Name"], "Why": why.to_numpy()}
        notes = {label: column[missing] for label, column in notes.items()}
        place = (base.x[missing], base.y[missing], size)
        layers.append(
            Points("missing", *place, "x", color="muted", legend=missing_legend, hover=notes)
        )
    x = y = Axis("")
    if zoom_to is not None and len(zoom_to):
        x, y = (Axis("", limits) for limits in base.around(zoom_to))
    return Chart(title, [*layers, *extra], x, y, scale if values is not None else None, base)


def histogram(title: str, values: ArrayLike, label: str, counted: str = "Stations") -> Chart:
    """Thirty bars over the finite values."""
    x = np.asarray(values, float)
    count, edges = np.histogram(x[np.isfinite(x)], 30)
    bars = Boxes("histogram", edges[:-1], edges[1:], 0, count, alpha=0.85)
    return Chart(title, [bars], Axis(label), Axis(counted))


def guide(name: str, x: ArrayLike, y: ArrayLike, legend: str = "") -> Line:
    """A thin dashed line of reference."""
    return Line(name, x, y, 1, dashed=True, color="muted", legend=legend, export=False)
