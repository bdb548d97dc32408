"""One station's fit with its diagnostics."""

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core._errors import counted
from tailscope.dashboard._plots.chart import Axis, Band, Chart, Figure, Line, Points, Table
from tailscope.dashboard._plots.common import guide, station_map
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views import gev
from tailscope.dashboard._views.gev import MarginOptions
from tailscope.dashboard._views.parts import amount, figure, focus, shown

_MODELS = {
    "GEV by likelihood": "gev",
    "GEV by L-moments": "l_moments",
    "Pareto": "pareto",
    "Point process": "point_process",
}
_OF_DAYS = ("pareto", "point_process")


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


def compute(context: Context) -> Result:
    options, common, station = context[StationOptions], context[MarginOptions], focus(context)
    name, units = context.name(station), context.whole.variable.units
    rule = (context.shared.percentile, common.run) if options.model in _OF_DAYS else ()
    fit = context.cached(
        core.fit_station, context.network, station, options.model, context.months, *rule
    )
    figures: dict[str, Figure] = {
        "map": station_map(context.whole, "Tap a station", extra=shown(context, station))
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
            context,
            station,
            f"Return levels at {name}",
            levels,
            quantiles["period"],
            quantiles["observed"],
        ),
        "qq": Chart(
            "Quantiles, with a pointwise 95% band",
            [
                Band("band", model, quantiles["lower"], quantiles["upper"]),
                guide("equal", model.iloc[[0, -1]], model.iloc[[0, -1]]),
                Points("observed", model, quantiles["observed"], 5, color="ink", alpha=0.7),
            ],
            Axis(amount(context, "Model")),
            Axis(amount(context, "Observed")),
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
            Axis(amount(context, kind)),
            Axis(f"Density (per {units or 'unit'})"),
        ),
        "table": _estimates(fit, levels.loc[sorted({10, 100, common.period})]),
    }
    label = next(label for label, one in _MODELS.items() if one == options.model)
    data = f"{fit.n:,} yearly maxima"
    notes, details = [], []
    if rule:
        peaks = "peaks of spells" if fit.settings["run"] else "days"
        data = f"{fit.n_exceedances:,} {peaks} above {figure(fit.settings['threshold'])} {units}"
        if interval != "bootstrap":
            notes.append(f"The interval takes these {peaks} as independent of each other.")
    if (pool := gev.pooled(context, context.network)) is not None:
        row = context.cached(pool.table, common.period).loc[station]
        if row["converged"]:
            notes.append(
                f"This is the station's record alone. Pooled with its neighbours, as under "
                f"Surfaces, the level is {figure(row['return_level'])} {units} "
                f"({figure(row['return_level_lower'])} to {figure(row['return_level_upper'])})."
            )
    details.append(f"The model is: {label}. The interval is by the {interval} method.")
    if interval != options.interval:
        details.append("L-moments have no likelihood, so they can have no other interval.")
    if failed := levels.attrs["failed"]:
        notes.append(f"The interval leaves out {counted(failed, 'refit')} that failed.")
    sentence = (
        f"At {name} the {common.period}-year level is {figure(chosen['return_level'])} "
        f"{units}, with a 95% interval of {_span(chosen)} (from {data}, {context.period})."
    )
    if np.isnan(chosen["return_level"]):
        sentence = f"At {name} the {common.period}-year level lies below the threshold. Lower it."
    layout = ("map map map levels levels levels",) * 4 + ("table table qq qq density density",) * 3
    warning = fit.caution and f"Caution: {fit.caution}."
    return Result(sentence, figures, layout, notes, warning, details=details)


def _span(row: pd.Series) -> str:
    low, high = (
        figure(one) if np.isfinite(one) else "unknown" if np.isnan(one) else "unbounded"
        for one in row[["lower", "upper"]]
    )
    return f"{low} to {high}"


def _estimates(fit: core.MarginFit, levels: pd.DataFrame) -> Table:
    rows = [
        (name, figure(value), "" if np.isnan(se) else f"SE {figure(se)}")
        for (name, value), se in zip(fit.params.items(), fit.se.values(), strict=True)
    ]
    rows += [
        (f"{period:g}-year level", figure(row["return_level"]), _span(row))
        for period, row in levels.dropna(subset="return_level").iterrows()
    ]
    return Table("Estimates", pd.DataFrame(rows, columns=["Quantity", "Value", "Uncertainty"]))


VIEWS = [
    View(
        "station",
        "Margins",
        "One station",
        "Return levels with intervals, and the plots that show whether the model fits.",
        compute,
        options=[MarginOptions, StationOptions],
        controls=["station.model", "station.interval", "margins.period", "margins.run"],
        sliders=["percentile"],
        only_if=dict.fromkeys(("margins.run", "percentile"), ("station.model", *_OF_DAYS)),
        method="One station's record is fitted alone. The generalized extreme-value (GEV) "
        "distribution takes each year's maximum; the Pareto and the point process take the days "
        "above the percentile. A return level is passed once in its return period, on average. "
        "Profile and bootstrap intervals can be lopsided, as the true uncertainty is; the delta "
        "method's is symmetric, and too low for long periods. The model fits if the dots of the "
        "quantile plot follow the diagonal. That band holds for each dot alone, so a few may lie "
        "outside it.",
        needs=["maxima"],
    ),
]
