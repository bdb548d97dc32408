"""The surface as extremal coefficients (Koh, Koch and Davison, Figures 4 and 5, and Table 3)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailscope import core
from tailscope.core.inference.footprint import Footprint
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import (
    Axis,
    Chart,
    Figure,
    Image,
    Layer,
    Line,
    Notice,
    Points,
    Scale,
    Table,
)
from tailscope.dashboard._plots.common import MONTH_NAMES, guide, station_map
from tailscope.dashboard._view import REGION, Context, Result, View
from tailscope.dashboard._views import surface
from tailscope.dashboard._views.surface import MONTH_AXIS, EnsoOptions, Uncertainty

_THETA = "Extremal coefficient"
_PANELS = ("low", "neutral", "high")
_LEVELS = (1.2, 1.4, 1.6)
_MONTHS = replace(MONTH_AXIS, ticks={month: name[0] for month, name in MONTH_NAMES.items()})
_PARAMETERS = {
    "smooth": "Smoothness α",
    "r": "Axis ratio r",
    "kappa": "Rotation κ (rad)",
    "dof": "Degrees of freedom",
}


def by_month(context: Context) -> Result:
    fit, options = surface.network_fit(context), context[EnsoOptions]
    if failed := surface.failure(context, fit):
        return failed
    known, level = surface.uncertainty(context, fit), options.level / 100
    months, lag = np.array(fit.months), (options.distance, 0)
    charts, estimates = [], {}
    for title, value, color in surface.phases(fit):
        estimates[title] = estimate = fit.surface.extremal_coefficient(lag, value, months)
        found, drawn = None, np.empty((0, len(months)))
        if known.intervals is not None:
            found = known.intervals.extremal_coefficient(lag, value, months, level)
        if known.bootstrap is not None:
            drawn = known.bootstrap.extremal_coefficient_replicates(lag, value, months)[
                : surface.MOST_DRAWN
            ]
        limits = surface.limits_table(found, len(months))
        spread = months + np.linspace(-0.25, 0.25, len(drawn))[:, None]
        layers = [
            Points(
                "replicates",
                spread.ravel(),
                drawn.ravel(),
                2,
                color="muted",
                alpha=0.35,
                legend="replicates",
            ),
            surface.whiskers(months, limits, f"{level:.0%} limits"),
            Points("estimate", months, estimate, 7, "ring", color="muted", legend="estimate"),
            Points(
                "corrected", months, limits["corrected"], 9, color=color, legend="bias-corrected"
            ),
        ]
        charts.append(Chart(title, layers, _MONTHS, Axis(_THETA)))
    spans = [chart.limits()[1] for chart in charts]
    y = Axis(_THETA, (float(np.min(spans)), float(np.max(spans))))
    figures: dict[str, Figure] = {
        name: replace(chart, y=y) for name, chart in zip(_PANELS, charts, strict=True)
    }
    figures["map"] = station_map(context.whole, "Lasso a region to fit it alone")
    figures |= {"effect": _effect(fit, known), "parameters": _parameters(fit, known, level)}
    table = pd.DataFrame(estimates, months).stack()
    ends_in_words = (
        f"{table[at]:.2f} ({MONTH_NAMES[at[0]]}, {at[1].partition(':')[0]})"
        for at in (table.idxmin(), table.idxmax())
    )
    span = f"runs from {' to '.join(ends_in_words)}" if np.ptp(table) else f"is {table.min():.2f}"
    sentence = (
        f"For places {options.distance} km apart from west to east, the estimated extremal "
        f"coefficient {span}."
    )
    scale = "1 is complete dependence, and 2 none."
    notes = [scale, known.note, *surface.fit_notes(context, fit)]
    layout = ("low neutral high", "map effect parameters")
    return Result(sentence, figures, layout, notes, surface.warning(fit, known))


def _effect(fit: core.EnsoFit, known: Uncertainty) -> Figure:
    title = f"Effect of {fit.index.name} on the range"
    if fit.settings["knots"][0] < 2:
        return Notice(title, "This surface leaves the index out. Choose two or more index knots.")
    if known.intervals is None:
        return Notice(title, known.note)
    table = known.intervals.effect()
    layers = [
        surface.whiskers(table.index, table, "95%, all months at once"),
        guide("none", [0.5, 12.5], [1, 1], "no effect"),
        Points("ratio", table.index, table["ratio"], 7, hover={"Adjusted p": table["p_value"]}),
    ]
    return Chart(title, layers, _MONTHS, Axis("High index over low (ratio)"))


def _parameters(fit: core.EnsoFit, known: Uncertainty, level: float) -> Table:
    estimates = pd.Series(fit.surface.params).drop("range", errors="ignore")
    found = None if known.intervals is None else known.intervals.parameters(level)
    limits = surface.limits_table(found, len(estimates))
    columns = {"Parameter": estimates.index.map(_PARAMETERS), "Estimate": estimates.to_numpy()}
    names = {"corrected": "Corrected", "lower": "From", "upper": "To"}
    columns |= {label: limits[name].to_numpy() for name, label in names.items()}
    return Table(f"Shape of the dependence, with {level:.0%} intervals", pd.DataFrame(columns))


def around(context: Context) -> Result:
    fit = surface.network_fit(context)
    if failed := surface.failure(context, fit):
        return failed
    known, month = surface.uncertainty(context, fit), surface.shown_month(context, fit)
    name, place = "the region's centre", None
    if 0 < len(context.selected) < REGION:
        station = context.whole.stations.loc[context.selected[-1]]
        name, place = str(station["name"]), (station["lon"], station["lat"])
    footprint, phases = Footprint(fit, known.intervals, place), surface.phases(fit)
    # One frame for all months and phases, so that the contours move and the map does not.
    widest = [
        footprint.reach(_LEVELS[-1], value, one) for _, value, _ in phases for one in fit.months
    ]
    km = float(np.clip(1.1 * np.nan_to_num(widest, nan=1000).max(), 20, 2000))
    figures = {
        panel: _contours(context, footprint, title, value, month, km)
        for panel, (title, value, _) in zip(_PANELS, phases, strict=True)
    }
    level, names = _LEVELS[-1], core.phase_names(fit.index)
    reaches = zip(
        names, (footprint.reach(level, value, month) for _, value, _ in phases), strict=True
    )
    said = ", ".join(f"{km:,.0f} km ({phase})" for phase, km in reaches if np.isfinite(km))
    sentence = f"In {MONTH_NAMES[month]}, the extremal coefficient with {name} " + (
        f"stays below {level} for up to {said}." if said else f"never crosses {level}."
    )
    kind = "Bias-corrected estimates" if footprint.corrected else "Estimates"
    notes = [
        f"{kind}. Tap a place to move the contours: the model is the same everywhere.",
        *([] if known.intervals is None else [known.intervals.verdict()]),
        *surface.fit_notes(context, fit),
    ]
    return Result(sentence, figures, (" ".join(_PANELS),), notes, surface.warning(fit, known))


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
    scale = Scale(_THETA, 1, 2, "reversed")
    chart = station_map(net, title, theta, scale, surface=False, extra=layers)
    return replace(chart, x=Axis("", x), y=Axis("", y))


_MORE = [*surface.MODEL_SETTINGS, *surface.BOOTSTRAP_SETTINGS]
VIEWS = [
    View(
        "enso-months",
        "ENSO",
        "By month",
        "The extremal coefficient through the year in each phase, and the model's parameters.",
        by_month,
        options=[EnsoOptions],
        controls=["enso.distance", *surface.KNOT_SETTINGS],
        more=_MORE,
        run_label=surface.RUN_LABEL,
    ),
    View(
        "enso-maps",
        "ENSO",
        "Around a place",
        "How far extremes reach around one place, in each phase of the index.",
        around,
        options=[EnsoOptions],
        controls=["enso.month", *surface.KNOT_SETTINGS],
        more=_MORE,
        play=["enso.month"],
        run_label=surface.RUN_LABEL,
    ),
]
