"""Distances to the strongest and the weakest partner (Zhang, Zhang and Cui, Figure 4)."""

import numpy as np
import pandas as pd

from tailscope.core._errors import counted
from tailscope.dashboard._plots.chart import Axis, Chart, Figure, Points, Scale
from tailscope.dashboard._plots.common import guide, station_map
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.parts import how_many
from tailscope.dashboard._views.tail import (
    METHOD,
    SYMBOLS,
    TailOptions,
    analysis,
    data_notes,
    poor_tail_marks,
    poor_tail_warning,
    spans,
    symbol_of,
    when,
)

_STRONGEST = "Distance to the strongest partner (km)"


def compute(context: Context) -> Result:
    found, measure = analysis(context), context[TailOptions].measure
    table, symbol = found.all_partners(measure), symbol_of(context)
    near, names = table["strongest_km"], context.network.stations["name"].to_numpy(object)
    floor, chance = table.attrs["floor"], near.notna() & ~table["stands_out"]

    leading = "Its" if measure == "tqcc" and found.rank_by == "strength" else "Largest"

    def scatter(title: str, role: str) -> Chart:
        far = table[f"{role}_km"]
        hover = {
            "Name": names,
            "Strongest partner": table["strongest"],
            f"{leading} {symbol}": table[f"strongest_{measure}"],
            "Weakest partner": table[role],
        }
        top = float(np.nanmax(np.r_[near, far, 10]))
        ends = np.array([max(float(np.nanmin(np.r_[near, far, top])), 1), top])
        layers = [
            guide("equal", ends, ends, "equally far"),
            Points("stations", near, far, 5, ids=table.index, hover=hover, color="rule"),
            Points("clear", near[~chance], far[~chance], 5, alpha=0.6, legend="beyond chance"),
        ]
        x, y = Axis(_STRONGEST, log=True), Axis("To the weakest partner (km)", log=True)
        return Chart(title, layers, x, y)

    figures: dict[str, Figure] = {
        "map": station_map(
            context.whole,
            "How far away each station's strongest partner is",
            near,
            Scale.of(_STRONGEST, near[~chance] if table["stands_out"].any() else near),
            hover={"Strongest partner": table["strongest"]},
            reasons="too few shared extreme days",
            surface=False,
            greyed=chance,
            extra=[poor_tail_marks(context, found)],
        ),
        "all": scatter("Among all partners", "weakest"),
        "floor": scatter(f"Among partners with {symbol} above {floor:g}", "weakest_above_floor"),
    }
    notes = [
        *data_notes(context, found),
        "Grey: no partner stands out. With so many tried, that test is stricter than the Map's.",
        "Lasso dots in any figure to find them in the others.",
    ]
    details = [f"Partners are compared by {symbol}."]
    if tied := table["weakest_tied"].sum():
        details.append(
            f"At {counted(tied, 'station')}, the partners that show no link at all are tied for "
            "weakest, and one of them is drawn by lot."
        )
    layout = ("map map map all all", "map map map floor floor")
    return Result(
        _sentence(table, SYMBOLS[measure], found.lag, floor),
        figures,
        layout,
        notes,
        _hub_warning(context, table) or poor_tail_warning(context, found),
        details=details,
        spans=spans(context, floor),
    )


def _hub_warning(context: Context, table: pd.DataFrame) -> str:
    """With fitted tails q grows as a station's largest Frechet value shrinks, for any partner."""
    options, counts = context[TailOptions], table["strongest"].value_counts()
    fitted = options.measure == "tqcc" and options.margins != "ranks"
    if not fitted or counts.empty or counts.iloc[0] < max(len(table) / 5, 10):
        return ""
    return (
        f"{context.name(counts.index[0])} is the strongest partner of {counts.iloc[0]:,} stations: "
        "a sign of its fitted tail, not of weather. Set Margins to Ranks to avoid this."
    )


def _sentence(table: pd.DataFrame, symbol: str, lag: int, floor: float) -> str:
    if not (count := table["strongest_km"].count()):
        return "No pair shares enough extreme days. Lower the percentile, or choose more years."
    clear, above = table["stands_out"].sum(), table["weakest_above_floor"].count()
    return (
        f"For extremes {when(lag)}, a typical station's strongest partner is "
        f"{table['strongest_km'].median():,.0f} km away, and its weakest "
        f"{table['weakest_km'].median():,.0f} km. The strongest link stands out from chance at "
        f"{how_many(clear)} of the {count:,} stations, and {how_many(above)} have a "
        f"partner with {symbol} above {floor:g}."
    )


VIEWS = [
    View(
        "near-far",
        "Dependence",
        "Nearest and farthest",
        "How far each station's strongest and weakest partners are, over all pairs.",
        compute,
        options=[TailOptions],
        controls=["dependence.measure", "dependence.order", "dependence.floor"],
        more=["dependence.margins", "dependence.rank_by"],
        sliders=["percentile", "lag"],
        method="Each station is compared with every other, however far away, and the sentence "
        "gives the median distances. In a large network most partners show no link at all, so the "
        "weakest is simply one of those. The second scatter therefore looks only among the "
        f"partners above the floor. {METHOD}",
        needs=["days", "pairs"],
    )
]
