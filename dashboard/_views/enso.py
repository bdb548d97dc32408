"""The range over index and month, and its slices (Koh, Koch and Davison, Figure 3)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailscope import core
from tailscope.core._types import Bools, Floats
from tailscope.core.enso.footprint import Footprint
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Axis, Band, Chart, Image, Layer, Line, Points, Scale
from tailscope.dashboard._plots.common import MONTH_NAMES, station_map
from tailscope.dashboard._view import Action, Context, Pending, Result, View
from tailscope.dashboard._views import surface
from tailscope.dashboard._views.surface import MONTH_AXIS, EnsoOptions, Scope, Uncertainty

_RANGE = "Range (km)"
_NO_FRESH_TEST = (
    "If you chose this region from the map of effects, this is no fresh test: the p-value does not "
    "allow for your having looked everywhere."
)
_MONTHS = np.linspace(0.5, 12.5, 49)


def compute(context: Context) -> Result:
    first = surface.first_look(context)
    try:
        fit = surface.network_fit(context)
    except Pending:
        if first is None:
            raise
        shown = _result(context, first, Uncertainty(None, None, ""))
        said = f"A first look, from {first.frechet.shape[1]:,} stations while all are fitted."
        return replace(shown, sentence=f"{said} {shown.sentence}", notes=[])
    return surface.failure(context, fit) or _result(context, fit, surface.uncertainty(context, fit))


def _result(context: Context, fit: core.EnsoFit, known: Uncertainty) -> Result:
    options, month = context[EnsoOptions], surface.shown_month(context, fit)
    value, seen = fit.index_value(options.value), fit.index.to_numpy()
    values = np.linspace(seen.min(), seen.max() if np.ptp(seen) else seen[0] + 1, 41)
    # Months outside the season have no data, and are left blank.
    months = np.where(_in_season(fit, _MONTHS), _MONTHS, np.nan)
    axis = surface.index_axis(fit, (values[0], values[-1]))
    ranges = fit.surface.range(values, months[:, None])
    # One axis for all slices, so that playing them shows change and not a moving scale.
    top, level = float(np.nanmax(ranges)), options.level / 100
    if known.intervals is not None:
        upper = known.intervals.range(values[::5, None], fit.months, level)["upper"].max()
        top = float(np.clip(np.nan_to_num(upper), top, 2.5 * top))
    top *= 1.1
    y = Axis(_RANGE, (0, top))
    own = seen[fit.index.index.month == month]
    rug = Points("rug", own, np.full(len(own), top / 40), 10, "tick", color="ink")
    figures = {
        "surface": _surface(fit, Image("surface", values, _MONTHS, ranges), axis, value, month),
        "by-index": Chart(
            f"In {MONTH_NAMES[month]}",
            [*_slice(fit, known, values, values, month, level), rug],
            axis,
            y,
        ),
        "by-month": Chart(
            f"At {surface.index_words(fit, value)}",
            _slice(fit, known, _MONTHS, value, months, level),
            MONTH_AXIS,
            y,
        ),
        "map": _map(context, fit, value, month),
    }
    notes: list[str] = []
    sentence, *details = _said(context, fit, known)
    if (r := fit.surface.params.get("r")) is not None:
        bearing = np.degrees(fit.surface.params["kappa"]) % 180
        details.append(f"Along the bearing {bearing:.0f}°, the range is {1 / r:.2f} times as long.")
    if Scope.of(context).network is not context.network:
        notes.insert(0, _NO_FRESH_TEST)
    if not seen.min() <= value <= seen.max():
        notes.insert(0, f"No month had {surface.index_words(fit, value)}: that slice extrapolates.")
    layout = ("surface surface surface by-index by-index", "map map map by-month by-month")
    result = Result(sentence, figures, layout, notes, details=details)
    return surface.finished(context, fit, known, result)


def _in_season(fit: core.EnsoFit, months: Floats) -> Bools:
    return np.abs(np.subtract.outer(months, fit.months)).min(axis=1) <= 0.5


def _said(context: Context, fit: core.EnsoFit, known: Uncertainty) -> list[str]:
    """The sentence, then any details."""
    if known.intervals is None or len(fit.surface.knots["index"].unique()) == 1:
        return [_neutral_range(fit)]
    answer, detail = surface.verdict(context, known)
    if (station := Scope.of(context).station) is not None:
        answer = f"Around {context.name(station)} (no fresh test, if chosen from the map). {answer}"
    return [answer, detail]


def _neutral_range(fit: core.EnsoFit) -> str:
    ranges = fit.surface.range(fit.index_value(0), fit.months)
    least, most = (MONTH_NAMES[fit.months[k]] for k in (ranges.argmin(), ranges.argmax()))
    if np.allclose(ranges, ranges[0]):
        return f"In neutral months the range is {ranges[0]:,.0f} km."
    return (
        f"In neutral months the range runs from {ranges.min():,.0f} km in {least} to "
        f"{ranges.max():,.0f} km in {most}."
    )


def _surface(fit: core.EnsoFit, image: Image, axis: Axis, value: float, month: int) -> Chart:
    knots, seen, months = fit.surface.knots, fit.index.to_numpy(), fit.index.index.month
    knots = pd.concat([knots, knots[knots["month"] == 0.5].assign(month=12.5)])
    cuts: list[tuple[list[float], list[float]]] = [
        ([image.x[0], image.x[-1]], [month, month]),
        ([value, value], [0.5, 12.5]),
    ]
    layers = [
        image,
        Points("rug", seen, months, 7, "tick", color="ink", alpha=0.55, legend="observed months"),
        Line.many("slices", cuts, width=2, dashed=True, color="select", export=False),
        Points(
            "knots",
            knots["index"],
            knots["month"],
            12,
            "diamond",
            color="third",
            legend="knots",
            hover={_RANGE: knots["range"]},
        ),
    ]
    scale = Scale.of(_RANGE, image.values, tail=0)
    return Chart("The range: how far extremes reach", layers, axis, MONTH_AXIS, scale)


def _slice(
    fit: core.EnsoFit,
    known: Uncertainty,
    x: Floats,
    index: Floats | float,
    month: Floats | int,
    level: float,
) -> list[Layer]:
    found = None if known.intervals is None else known.intervals.range(index, month, level)
    limits = surface.limits_table(found, len(x))
    drawn = (
        np.empty(0) if known.bootstrap is None else known.bootstrap.range_replicates(index, month)
    )
    curves = [(x, curve) for curve in drawn[: surface.MOST_DRAWN]]
    # A band for each run of months, or it would bridge the months outside the season.
    shown = np.flatnonzero(np.isfinite(x + month))
    bands = [
        Band(
            f"band {k}" if k else "band",
            x[run],
            limits["lower"][run],
            limits["upper"][run],
            alpha=0.25,
            legend="" if k else f"{level:.0%} band",
        )
        for k, run in enumerate(np.split(shown, np.flatnonzero(np.diff(shown) > 1) + 1))
    ]
    return [
        Line.many("replicates", curves, width=0.7, color="muted", alpha=0.3, legend="replicates"),
        *bands,
        Line("corrected", x, limits["corrected"], 1.5, dashed=True, legend="bias-corrected"),
        Line("estimate", x, fit.surface.range(index, month), 2.5, color="ink", legend="estimate"),
    ]


def _map(context: Context, fit: core.EnsoFit, value: float, month: int) -> Chart:
    base, scope = basemap_of(context.whole), Scope.of(context)
    ring = base.project(*Footprint(fit).contour(1.7, value, month))
    rows = context.whole.positions(scope.network.ids if scope.station else [])
    layers = [
        Points("fitted", base.x[rows], base.y[rows], base.dot_size, legend="fitted"),
        Line(
            "contour", *ring, 2.5, color="alert", legend="extremal coefficient 1.7 with the centre"
        ),
    ]
    return station_map(context.whole, "Tap a place, or lasso a region, to fit it", extra=layers)


VIEWS = [
    View(
        "enso",
        "ENSO",
        "Range surface",
        "How the spatial extent of monthly maxima follows the climate index and the month.",
        compute,
        options=[EnsoOptions],
        controls=["enso.month", "enso.value", *surface.KNOT_SETTINGS],
        actions=[
            Action(
                "Compare knots",
                "Shows which knots the data supports, by CLIC.",
                lambda _: {"view": "enso-choice"},
            )
        ],
        more=[*surface.MODEL_SETTINGS, *surface.LOCAL_SETTINGS, *surface.BOOTSTRAP_SETTINGS],
        play=["enso.month", "enso.value"],
        run_label=surface.RUN_LABEL,
        method=f"{surface.METHOD} The verdict compares a high index with a low one, and allows for "
        "having looked at every month. “No evidence” is not “no effect”: the interval says how "
        "large one could be. A short record makes the range too short, which the band and the "
        "dashed line correct. The knots are the points at which the surface is free to bend.",
        needs=["months", "maxima", "pairs", "index"],
    )
]
