"""One station's fit with its diagnostics, and the choice of its threshold."""

import numpy as np
import pandas as pd
import param
from numpy.typing import ArrayLike

from tailscope import core
from tailscope.core.margins.station import daily_series
from tailscope.dashboard._plots.chart import (
    Axis,
    Band,
    Chart,
    Figure,
    Layer,
    Line,
    Points,
    Scale,
    Table,
)
from tailscope.dashboard._plots.common import guide, station_map
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views import gev
from tailscope.dashboard._views.gev import MarginOptions

_MODELS = {
    "GEV by likelihood": "gev",
    "GEV by L-moments": "l_moments",
    "Pareto": "pareto",
    "Point process": "point_process",
}


class StationOptions(Options):
    group = "station"

    model: param.Selector[str] = param.Selector(
        objects=_MODELS,
        label="Model",
        doc="The GEV is fitted to yearly maxima, and the others to the days above the percentile.",
    )
    interval: param.Selector[str] = param.Selector(
        objects={
            "Profile likelihood": "profile",
            "Delta method": "delta",
            "Bootstrap": "bootstrap",
        },
        label="Interval",
        doc="Profile and bootstrap intervals can be lopsided, as the true uncertainty is.",
    )


def fit_view(context: Context) -> Result:
    options, common, station = context[StationOptions], context[MarginOptions], gev.focus(context)
    name, units = context.name(station), context.whole.variable.units
    rule = (
        (context.shared.percentile, common.run)
        if options.model in ("pareto", "point_process")
        else ()
    )
    fit = context.cached(
        core.fit_station, context.network, station, options.model, context.months, *rule
    )
    figures: dict[str, Figure] = {
        "map": station_map(context.whole, "Tap a station", extra=_shown(context, station))
    }
    if not fit.converged:
        sentence = f"{name} has no fit. Tap another station, or choose more years or another model."
        return Result(sentence, figures, ("map",), warning=f"The fit failed: {fit.reason}.")
    interval = "bootstrap" if options.model == "l_moments" else options.interval
    periods = sorted({*gev.PERIODS, common.period})
    levels = context.cached(core.return_levels, fit, periods, interval, seed=context.shared.seed)
    quantiles, density = core.quantile_table(fit), core.density_table(fit)
    model, chosen = quantiles["model"], levels.loc[common.period]
    kind = "Exceedance" if rule else "Yearly maximum"
    figures |= {
        "levels": gev.return_level_chart(
            context, f"Return levels at {name}", levels, quantiles["period"], quantiles["observed"]
        ),
        "qq": Chart(
            "Quantiles, with a pointwise 95% band",
            [
                Band("band", model, quantiles["lower"], quantiles["upper"]),
                guide("equal", model.iloc[[0, -1]], model.iloc[[0, -1]]),
                Points("observed", model, quantiles["observed"], 5, color="ink", alpha=0.7),
            ],
            Axis(gev.amount(context, "Model")),
            Axis(gev.amount(context, "Observed")),
        ),
        "density": Chart(
            "Density",
            [
                Band(
                    "observed",
                    density.index,
                    0 * density["observed"],
                    density["observed"],
                    color="muted",
                    alpha=0.4,
                    legend="observed",
                ),
                Line("fit", density.index, density["model"], legend="fit"),
            ],
            Axis(gev.amount(context, kind)),
            Axis(f"Density (per {units or 'unit'})"),
        ),
        "table": _estimates(fit, levels.loc[sorted({10, 100, common.period})]),
    }
    label = next(label for label, one in _MODELS.items() if one == options.model)
    data = f"{fit.n:,} yearly maxima"
    notes: list[str] = []
    if rule:
        peaks = "cluster peaks" if common.run else "days"
        data = (
            f"{fit.n_exceedances:,} {peaks} above {gev.figure(fit.settings['threshold'])} {units}"
        )
        notes.append("Delta and profile intervals take the exceedances as independent.")
    if interval != options.interval:
        notes.append("L-moments have no likelihood, so their interval is the bootstrap's.")
    if levels.attrs["failed"]:
        notes.append(f"{levels.attrs['failed']:,} bootstrap refits failed, and are left out.")
    sentence = (
        f"At {name} the {common.period}-year level is {gev.figure(chosen['return_level'])} "
        f"{units}, with a 95% {interval} interval of {_span(chosen)} ({label}, {data}, "
        f"{context.period})."
    )
    if np.isnan(chosen["return_level"]):
        sentence = f"At {name} the {common.period}-year level lies below the threshold. Lower it."
    layout = ("map map map levels levels levels",) * 4 + ("table table qq qq density density",) * 3
    return Result(sentence, figures, layout, notes, fit.caution and f"Caution: {fit.caution}.")


def _shown(context: Context, station: str) -> list[Points]:
    return gev.diamonds(context, [station], "shown", "third", 13)


def _span(row: pd.Series) -> str:
    low, high = (
        gev.figure(one) if np.isfinite(one) else "unknown" if np.isnan(one) else "unbounded"
        for one in row[["lower", "upper"]]
    )
    return f"{low} to {high}"


def _estimates(fit: core.MarginFit, levels: pd.DataFrame) -> Table:
    rows = [
        (name, gev.figure(value), "" if np.isnan(se) else f"SE {gev.figure(se)}")
        for (name, value), se in zip(fit.params.items(), fit.se.values(), strict=True)
    ]
    rows += [
        (f"{period:g}-year level", gev.figure(row["return_level"]), _span(row))
        for period, row in levels.dropna(subset="return_level").iterrows()
    ]
    return Table("Estimates", pd.DataFrame(rows, columns=["Quantity", "Value", "Uncertainty"]))


def threshold_view(context: Context) -> Result:
    station, run, net = gev.focus(context), context[MarginOptions].run, context.network
    name, percentile = context.name(station), context.shared.percentile
    days = context.cached(daily_series, net, station)
    fit = context.cached(core.fit_station, net, station, "pareto", context.months, percentile, 0)
    threshold, excess = fit.settings["threshold"], context.cached(core.mean_excess, days)
    stable = context.cached(core.parameter_stability, days)

    def against(title: str, label: str, y: ArrayLike, *others: Layer) -> Chart:
        layers = [*others, Line("estimate", excess.index, y)]
        heights = np.concatenate([np.ravel(layer.extent()[1]) for layer in layers])
        if not np.isfinite(heights).any():
            heights = np.zeros(1)
        marker = guide("threshold", [threshold] * 2, [np.nanmin(heights), np.nanmax(heights)])
        return Chart(title, [*layers, marker], Axis(gev.amount(context, "Threshold")), Axis(label))

    def banded(title: str, label: str, table: pd.DataFrame, column: str, prefix: str = "") -> Chart:
        band = Band("interval", table.index, table[f"{prefix}lower"], table[f"{prefix}upper"])
        return against(title, label, table[column], band)

    scale = "modified_scale"
    figures: dict[str, Figure] = {
        "map": _extremal_map(context, station),
        "excess": banded(
            "Mean excess",
            gev.amount(context, "Mean excess"),
            excess,
            "mean_excess",
        ),
        "shape": banded("Pareto shape", "Shape (no unit)", stable, "shape", "shape_"),
        "scale": banded(
            "Modified scale",
            gev.amount(context, "Scale − shape × threshold"),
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
        f"At {name}, percentile {percentile:g} gives a threshold of {gev.figure(threshold)} "
        f"{context.whole.variable.units}, passed on {fit.n_exceedances:,} days"
    )
    if np.isfinite(index):
        sentence += f" in clusters of {1 / index:.2f} on average (extremal index {index:.2f})"
    notes = [
        "Dashed: the percentile's threshold. Above a good one the mean excess is straight, and "
        "shape and scale are level, within their 95% bands. A wet season also lowers the extremal "
        "index: choose one season."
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
        context.whole, title, values, scale, reasons=table["reason"], extra=_shown(context, station)
    )


VIEWS = [
    View(
        "station",
        "Margins",
        "One station",
        "Return levels with intervals, and the plots that show whether the model fits.",
        fit_view,
        options=[MarginOptions, StationOptions],
        controls=["station.model", "station.interval", "margins.period", "margins.run"],
        sliders=["percentile"],
    ),
    View(
        "threshold",
        "Margins",
        "Threshold",
        "How high the threshold should be, and how much the days above it cluster.",
        threshold_view,
        options=[MarginOptions],
        controls=["margins.run"],
        sliders=["percentile"],
    ),
]
