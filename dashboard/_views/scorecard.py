"""Widespread seasons, counted against what each model expects in held-out years."""

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core.models.families import FAMILIES
from tailscope.core.risk.verification import Scorecard, together
from tailscope.dashboard._plots.chart import Axis, Boxes, Chart, Figure, Layer, Points, Scale, Table
from tailscope.dashboard._plots.common import station_map
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.parts import sentence_case, zoom
from tailscope.dashboard._views.two_step import opens

_LAYOUT = ("map map map counts counts counts counts", "map map map table table table table")
_COLORS = {
    "auto": "accent",
    "inverted_brown_resnick": "third",
    "gaussian_copula": "second",
    "brown_resnick": "alert",
}
#: Where a count of 0 stands on the logarithmic axis.
_FLOOR = 0.05


class ScorecardOptions(Options):
    group = "scorecard"

    regions = param.Integer(
        default=0,
        bounds=(0, 60),
        label="Regions (0: automatic)",
        doc="How many compact regions the stations are cut into; left at 0, each has about 25.",
    )


def _name(model: str) -> str:
    return sentence_case(FAMILIES[model].label if model in FAMILIES else model)


def _short(share: float, period: float) -> str:
    return f"{share:.0%},\N{NO-BREAK SPACE}{period:g}\N{NO-BREAK SPACE}y"


def compute(context: Context) -> Result:
    if len(context.region.ids) < 2:
        raise core.InputError("Widespread seasons need two stations or more. Load more stations.")
    asked = context.region, context.months, context[ScorecardOptions].regions or None
    card = context.slow(
        core.scorecard, *asked, seed=context.shared.seed, scheduler=context.scheduler
    )
    figures: dict[str, Figure] = {
        "map": _map(context, card),
        "counts": _chart(card.table),
        "table": _table(card.table),
    }
    notes = [
        *card.notes,
        "A model's dot should lie in the grey box, the 95% interval of the count. “50%, 10 y” is a "
        "season with half of a region's stations above their 10-year level.",
    ]
    details = [card.details, f"The record is that of {context.period}."]
    return Result(card.verdict, figures, _LAYOUT, notes, details=details)


def _map(context: Context, card: Scorecard) -> Chart:
    sums = together(card.seasons).groupby("region")[["auto", "counted"]].sum()
    expected, counted = (card.regions.map(sums[name]).astype(float) for name in sums)
    excess = expected - counted
    return station_map(
        context.whole,
        "Where auto expects too many, or too few",
        excess,
        Scale.of("Expected minus counted (seasons)", excess, diverging=True),
        hover={"Region": card.regions, "Expected": expected, "Counted": counted},
        reasons="too short a record, or in no region",
        missing_legend="not scored",
        surface=False,
        zoom_to=zoom(context),
    )


def _chart(table: pd.DataFrame) -> Chart:
    events = table.drop_duplicates(["share", "period"])
    x, models = np.arange(len(events)), list(dict.fromkeys(table["model"]))
    low, high = (events[f"counted_{end}"].clip(lower=_FLOOR) for end in ("lower", "upper"))
    layers: list[Layer] = [Boxes("limits", x - 0.4, x + 0.4, low, high, color="muted", alpha=0.3)]
    for k, model in enumerate(models):
        expected = table["expected"][table["model"] == model]
        place = x + 0.6 * (k / (len(models) - 1) - 0.5), expected.clip(lower=_FLOOR)
        color, hover = _COLORS.get(model, "ink"), {"Expected": expected}
        layers.append(Points(model, *place, 8, color=color, legend=_name(model), hover=hover))
    names = map(_short, events["share"], events["period"])
    ticks = dict(zip(map(float, x), names, strict=True))
    across = Axis("Share of the stations, and the level passed", (-0.5, len(x) - 0.5), ticks=ticks)
    counts = Axis("Region-seasons", log=True, ticks={10.0**k: f"{10**k:g}" for k in range(-1, 4)})
    return Chart("Expected (dots) and counted (boxes)", layers, across, counts)


def _table(table: pd.DataFrame) -> Table:
    rows = [
        {"Event": _short(*event), "Counted": int(part["counted"].iloc[0])}
        | dict(zip(map(_name, part["model"]), part["expected"], strict=True))
        for event, part in table.groupby(["share", "period"], sort=False)
    ]
    return Table("Counted, and expected by each model", pd.DataFrame(rows))


VIEWS = [
    View(
        "scorecard",
        "Checks",
        "Risk",
        "Whether the widespread seasons that each model expects came true in held-out years.",
        compute,
        options=[ScorecardOptions],
        controls=["scorecard.regions"],
        actions=[
            opens("group-maxima", "Group maxima", "The paper's own check of the model in use.")
        ],
        method="The stations are cut into compact regions. Each model is fitted, and auto chooses, "
        "on the odd years, and the events are counted in the even years; then the other way round. "
        "The record and the simulations are both ranked within each station, and have the same "
        "gaps. The geometric Gaussian is the paper's model. A number inside the count's interval "
        "does not prove a model right: where few seasons were counted, the interval is wide.",
        prompt="Press Run to count widespread seasons against what each model expects. That takes "
        "a few seconds for each 25 stations, so lasso a region for a quicker answer.",
        needs=["maxima", "pairs"],
    )
]
