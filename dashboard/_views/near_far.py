"""Distances to the strongest and the weakest partner (Zhang, Zhang and Cui, Figure 4)."""

import numpy as np
import pandas as pd

from tailscope.dashboard._plots.chart import Axis, Chart, Figure, Points, Scale
from tailscope.dashboard._plots.common import guide, station_map
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.tail import (
    SYMBOLS,
    TailOptions,
    analysis,
    data_notes,
    poor_tail_marks,
    poor_tail_warning,
    when,
)

_STRONGEST = "Distance to the strongest partner (km)"


def compute(context: Context) -> Result:
    found, measure = analysis(context), context[TailOptions].measure
    table, symbol = found.all_partners(measure), SYMBOLS[measure]
    near, names = table["strongest_km"], context.network.stations["name"].to_numpy(object)

    def scatter(title: str, role: str) -> Chart:
        far = table[f"{role}_km"]
        hover = {
            "Name": names,
            "Strongest partner": table["strongest"],
            f"Largest {symbol}": table[f"max_{measure}"],
            "Weakest partner": table[role],
        }
        top = float(np.nanmax(np.r_[near, far, 10]))
        ends = np.array([max(float(np.nanmin(np.r_[near, far, top])), 1), top])
        layers = [
            guide("equal", ends, ends, "equally far"),
            Points("stations", near, far, 5, ids=table.index, hover=hover, alpha=0.55),
        ]
        x, y = Axis(_STRONGEST, log=True), Axis("To the weakest partner (km)", log=True)
        return Chart(title, layers, x, y)

    figures: dict[str, Figure] = {
        "map": station_map(
            context.whole,
            "How far away each station's strongest partner is",
            near,
            Scale.of(_STRONGEST, near),
            hover={"Strongest partner": table["strongest"]},
            reasons="too few shared extreme days",
            surface=False,
            extra=[poor_tail_marks(context, found)],
        ),
        "all": scatter("Among all partners", "weakest"),
        "floor": scatter(
            f"Among partners with {symbol} above {found.floor:g}", "weakest_above_floor"
        ),
    }
    notes = [
        "Lasso on the map or on a scatter: the selection shows on all three.",
        "A strongest partner that is far away is usually chance: the largest of many small values.",
        *data_notes(context, found),
    ]
    layout = ("map map map all all", "map map map floor floor")
    return Result(
        _sentence(table, symbol, found.lag, found.floor),
        figures,
        layout,
        notes,
        _hub_warning(context, table) or poor_tail_warning(context, found),
    )


def _hub_warning(context: Context, table: pd.DataFrame) -> str:
    """With fitted tails q grows as a station's largest Frechet value shrinks, for any partner."""
    options, counts = context[TailOptions], table["strongest"].value_counts()
    fitted = options.measure == "tqcc" and options.margins != "ranks"
    if not fitted or counts.empty or counts.iloc[0] < max(len(table) / 5, 10):
        return ""
    return (
        f"{context.name(counts.index[0])} is the strongest partner of {counts.iloc[0]:,} stations: "
        "a sign of its fitted tail, not of weather. Set Margins to Ranks alone to see past it."
    )


def _sentence(table: pd.DataFrame, symbol: str, lag: int, floor: float) -> str:
    if not table["strongest_km"].count():
        return "No pair shares enough extreme days. Lower the percentile, or choose more years."
    return (
        f"By {symbol} {when(lag)}, the median station's strongest partner is "
        f"{table['strongest_km'].median():,.0f} km away and its weakest "
        f"{table['weakest_km'].median():,.0f} km. {table['weakest_above_floor'].count():,} of "
        f"{len(table):,} stations have a partner above {floor:g}."
    )


VIEWS = [
    View(
        "near-far",
        "Dependence",
        "Nearest and farthest",
        "How far each station's strongest and weakest partners are, over all pairs.",
        compute,
        options=[TailOptions],
        controls=["dependence.measure", "dependence.margins", "dependence.floor"],
        more=["dependence.order"],
        sliders=["percentile", "lag"],
    )
]
