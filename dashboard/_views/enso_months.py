"""The extremal coefficient by month (Koh, Koch and Davison, Figure 4 and Table 3)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailscope import core
from tailscope.dashboard._plots.chart import Axis, Chart, Figure, Notice, Points, Table
from tailscope.dashboard._plots.common import MONTH_NAMES, guide, station_map
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views import surface
from tailscope.dashboard._views.surface import MONTH_AXIS, EnsoOptions, Uncertainty

_MONTHS = replace(MONTH_AXIS, ticks={month: name[0] for month, name in MONTH_NAMES.items()})
_PARAMETERS = {
    "smooth": "Smoothness α",
    "r": "Axis ratio r",
    "kappa": "Rotation κ (rad)",
    "dof": "Degrees of freedom",
    "time": "Log range per decade",
    "warming": "Log range per °C of warming",
}


def compute(context: Context) -> Result:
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
        charts.append(Chart(title, layers, _MONTHS, Axis(surface.THETA)))
    spans = [chart.limits()[1] for chart in charts]
    y = Axis(surface.THETA, (float(np.min(spans)), float(np.max(spans))))
    figures: dict[str, Figure] = {
        name: replace(chart, y=y) for name, chart in zip(surface.PANELS, charts, strict=True)
    }
    figures["map"] = station_map(context.whole, "Tap a place, or lasso a region, to fit it")
    figures |= {"effect": _effect(fit, known), "parameters": _parameters(fit, known, level)}
    table = pd.DataFrame(estimates, months).stack()
    ends_in_words = (
        f"{table[at]:.2f} ({MONTH_NAMES[at[0]]}, {at[1].partition(':')[0]})"
        for at in (table.idxmin(), table.idxmax())
    )
    span = f"runs from {' to '.join(ends_in_words)}" if np.ptp(table) else f"is {table.min():.2f}"
    sentence = (
        f"For places {options.distance} km apart from west to east, the extremal coefficient "
        f"{span}."
    )
    notes = ["At 1 the two places always have their maxima together, and at 2 they are unrelated."]
    layout = ("low neutral high", "map effect parameters")
    return surface.finished(context, fit, known, Result(sentence, figures, layout, notes))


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
    low, _, high = core.phase_names(fit.index)
    return Chart(title, layers, _MONTHS, Axis(f"Ratio, {high} to {low}", log=True))


def _parameters(fit: core.EnsoFit, known: Uncertainty, level: float) -> Table:
    estimates = pd.Series(fit.surface.params).drop("range", errors="ignore")
    found = None if known.intervals is None else known.intervals.parameters(level)
    limits = surface.limits_table(found, len(estimates))
    columns = {"Parameter": estimates.index.map(_PARAMETERS), "Estimate": estimates.to_numpy()}
    names = {"corrected": "Corrected", "lower": "From", "upper": "To"}
    columns |= {label: limits[name].to_numpy() for name, label in names.items()}
    return Table(f"Shape of the dependence, with {level:.0%} intervals", pd.DataFrame(columns))


VIEWS = [
    View(
        "enso-months",
        "ENSO",
        "By month",
        "The extremal coefficient through the year in each phase, and the model's parameters.",
        compute,
        options=[EnsoOptions],
        controls=["enso.distance", *surface.KNOT_SETTINGS],
        more=[*surface.MODEL_SETTINGS, *surface.LOCAL_SETTINGS, *surface.BOOTSTRAP_SETTINGS],
        run_label=surface.RUN_LABEL,
        method=f"{surface.METHOD} The upper charts turn that range into the extremal coefficient "
        "at one distance. The sentence quotes the plain estimates; the coloured dots are corrected "
        "for the shortness of the record. An effect stands out in the months whose whisker misses "
        "1.",
        needs=["months", "maxima", "pairs", "index"],
    ),
]
