"""The choice of one station's threshold."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailscope import core
from tailscope.core._errors import counted
from tailscope.core.margins.station import daily_series, event_series
from tailscope.dashboard._plots.chart import Axis, Band, Chart, Figure, Layer, Line, Scale
from tailscope.dashboard._plots.common import guide, station_map
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.gev import MarginOptions
from tailscope.dashboard._views.parts import amount, figure, focus, shown


def compute(context: Context) -> Result:
    station, run, net = focus(context), context[MarginOptions].run, context.network
    name, percentile = context.name(station), context.shared.percentile
    days = context.cached(daily_series, net, station)
    fit = context.cached(core.fit_station, net, station, "pareto", context.months, percentile, 0)
    events = context.cached(event_series, net, station)
    threshold, excess = fit.settings["threshold"], context.cached(core.mean_excess, events)
    stable = context.cached(core.parameter_stability, events)

    def against(title: str, label: str, y: ArrayLike, *others: Layer) -> Chart:
        layers = [*others, Line("estimate", excess.index, y)]
        heights = np.concatenate([np.ravel(layer.extent()[1]) for layer in layers])
        if not np.isfinite(heights).any():
            heights = np.zeros(1)
        marker = guide("threshold", [threshold] * 2, [np.nanmin(heights), np.nanmax(heights)])
        return Chart(title, [*layers, marker], Axis(amount(context, "Threshold")), Axis(label))

    def banded(title: str, label: str, table: pd.DataFrame, column: str, prefix: str = "") -> Chart:
        band = Band("interval", table.index, table[f"{prefix}lower"], table[f"{prefix}upper"])
        return against(title, label, table[column], band)

    scale = "modified_scale"
    figures: dict[str, Figure] = {
        "map": _extremal_map(context, station),
        "excess": banded(
            "Mean excess",
            amount(context, "Mean excess"),
            excess,
            "mean_excess",
        ),
        "shape": banded("Pareto shape", "Shape (no unit)", stable, "shape", "shape_"),
        "scale": banded(
            "Modified scale",
            amount(context, "Scale − shape × threshold"),
            stable,
            scale,
            f"{scale}_",
        ),
        "extremal": against(
            f"Extremal index, by {'runs' if run else 'intervals'}",
            "Extremal index (no unit)",
            [core.extremal_index(days, one, run or None) for one in excess.index],
        ),
    }
    index = core.extremal_index(days, threshold, run or None)
    sentence = (
        f"At {name}, percentile {percentile:g} gives a threshold of {figure(threshold)} "
        f"{context.whole.variable.units}, passed on {counted((days > threshold).sum(), 'day')}"
    )
    if np.isfinite(index):
        sentence += f", in clusters of {1 / index:.1f} on average (extremal index {index:.2f})"
    notes = [
        "The dashed line is this threshold. It is high enough if, to its right, the mean excess is "
        "straight and the shape and scale are level, within their 95% bands.",
        "Saw teeth come from rounded values. A wet season also counts as clustering.",
    ]
    layout = ("map map excess extremal", "map map shape scale")
    return Result(sentence + ".", figures, layout, notes)


def _extremal_map(context: Context, station: str) -> Figure:
    percentile, title = context.shared.percentile, "Extremal index, by intervals"
    margins = context.cached(
        core.fit_margins, context.network, None, context.months, "point_process", percentile
    )
    table = context.cached(margins.table)
    values = table["extremal_index"]
    scale = Scale.of("Extremal index (1: no clusters)", values)
    return station_map(
        context.whole, title, values, scale, reasons=table["reason"], extra=shown(context, station)
    )


VIEWS = [
    View(
        "threshold",
        "Margins",
        "Threshold",
        "How high the threshold should be, and how much the days above it cluster.",
        compute,
        options=[MarginOptions],
        controls=["margins.run"],
        sliders=["percentile"],
        method="A model of the days above a threshold holds only if the threshold is high enough, "
        "but a higher one leaves fewer days. The charts repeat the fit over a range of thresholds. "
        "The mean excess is how far above the threshold those days lie, on average. The extremal "
        "index is 1 if extreme days come singly, and 0.5 if they come in pairs. A wet season also "
        "lowers it, so it is best judged within one season.",
        needs=["days"],
        folded=True,
    ),
]
