"""The extremal coefficient around one place (Koh, Koch and Davison, Figure 5)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailscope import core
from tailscope.core.enso.footprint import Footprint
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Axis, Chart, Image, Layer, Line, Points, Scale
from tailscope.dashboard._plots.common import MONTH_NAMES, station_map
from tailscope.dashboard._view import REGION, Context, Result, View
from tailscope.dashboard._views import surface
from tailscope.dashboard._views.surface import EnsoOptions, Scope

_LEVELS = (1.2, 1.4, 1.6)


def compute(context: Context) -> Result:
    scope = Scope.of(context, always_local=True)
    fit = surface.network_fit(context, scope=scope)
    if failed := surface.failure(context, fit, scope):
        return failed
    known, month = surface.uncertainty(context, fit), surface.shown_month(context, fit)
    name, place = "the region's centre", None
    if tapped := context.selected[-1] if 0 < len(context.selected) < REGION else scope.station:
        station = context.whole.stations.loc[tapped]
        name, place = str(station["name"]), (station["lon"], station["lat"])
    footprint, phases = Footprint(fit, known.intervals, place), surface.phases(fit)
    # One frame for all months and phases, so that the contours move and the map does not.
    widest = [
        footprint.reach(_LEVELS[-1], value, one) for _, value, _ in phases for one in fit.months
    ]
    km = float(np.clip(1.1 * np.nan_to_num(widest, nan=1000).max(), 20, 2000))
    figures = {
        panel: _contours(context, footprint, title, value, month, km)
        for panel, (title, value, _) in zip(surface.PANELS, phases, strict=True)
    }
    level, names = _LEVELS[-1], core.phase_names(fit.index)
    reaches = zip(
        names, (footprint.reach(level, value, month) for _, value, _ in phases), strict=True
    )
    said = ", ".join(f"{km:,.0f} km ({phase})" for phase, km in reaches if np.isfinite(km))
    sentence = f"In {MONTH_NAMES[month]}, " + (
        f"extremes go with those at {name} (extremal coefficient below {level}) for up to {said}."
        if said
        else f"the extremal coefficient with {name} never crosses {level}."
    )
    tap = "fit the model there" if scope.station else "move the contours of this one model"
    notes = [f"Tap a place to {tap}."]
    details = ["The contours are corrected for a short record."] if footprint.corrected else []
    if known.intervals is not None:
        notes.insert(0, "The phases may differ by chance alone: Range surface has the verdict.")
        details += surface.verdict(context, known)
    result = Result(sentence, figures, (" ".join(surface.PANELS),), notes, details=details)
    return surface.finished(context, fit, known, result, scope)


def _contours(
    context: Context, footprint: Footprint, title: str, value: float, month: int, km: float
) -> Chart:
    net, base = context.whole, basemap_of(context.whole)
    x, y = base.frame(*base.project(*footprint.ring(km)))
    rings = [base.project(*footprint.contour(level, value, month)) for level in _LEVELS]
    legend = ", ".join(map(str, _LEVELS))
    layers: list[Layer] = [
        Line.many("contours", rings, width=1.8, color="select", legend=f"contours at {legend}"),
        Points(
            "place", *base.project(*np.transpose([footprint.place])), 9, "diamond", color="select"
        ),
    ]
    if not net.cell_size:
        # Wider than the frame, which grows to fill a panel of another shape.
        across, up = (np.linspace(2 * a - b, 2 * b - a, 180) for a, b in (x, y))
        points = base.crs.as_geodetic().transform_points(base.crs, *np.meshgrid(across, up))
        field = footprint.coefficient(points[..., 0], points[..., 1], value, month)
        layers.append(Image("field", across, up, field, alpha=0.85))
    theta = pd.Series(footprint.coefficient(net.lon, net.lat, value, month), net.ids)
    scale = Scale(surface.THETA, 1, 2, "reversed")
    chart = station_map(net, title, theta, scale, surface=False, extra=layers)
    return replace(chart, x=Axis("", x), y=Axis("", y))


VIEWS = [
    View(
        "enso-maps",
        "ENSO",
        "Around a place",
        "How far extremes reach around one place, in each phase of the index.",
        compute,
        options=[EnsoOptions],
        controls=["enso.month", *surface.KNOT_SETTINGS],
        more=[*surface.MODEL_SETTINGS, *surface.LOCAL_SETTINGS, *surface.BOOTSTRAP_SETTINGS],
        play=["enso.month"],
        run_label=surface.RUN_LABEL,
        method=f"{surface.METHOD} The maps show that model's extremal coefficient between the "
        "marked place and every other. It is 1 where maxima always come together, and 2 where they "
        "are unrelated, so wider contours mean wider extremes.",
        needs=["months", "maxima", "pairs", "index"],
    ),
]
