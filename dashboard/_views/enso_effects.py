"""Where the index changes the amount and the extent of extremes."""

import calendar
from dataclasses import replace
from typing import Any

import param

from tailscope import core
from tailscope.dashboard._plots.chart import Chart, Marks, Scale
from tailscope.dashboard._plots.common import station_map
from tailscope.dashboard._settings import Options, season_months
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views import surface
from tailscope.dashboard._views.parts import change_scale
from tailscope.dashboard._views.surface import EnsoOptions

_LAYOUT = ("map " * 3 + "extent " * 2, "map " * 3 + "range " * 2)
_SEASONS = {
    f"{calendar.month_abbr[first]}–{calendar.month_abbr[last]}": f"{first}-{last}"
    for first, last in zip((12, *range(1, 12)), (*range(3, 13), 1, 2), strict=True)
}


class EffectOptions(Options):
    group = "effects"

    season: param.Selector[str] = param.Selector(
        objects=_SEASONS | {"Whole year": "all"},
        label="Months",
        doc="The months that are mapped, unless the sidebar has chosen a season.",
    )
    of: param.Selector[str] = param.Selector(
        objects={"The index": "index", "Time": "time", "Warming": "warming"},
        label="Effect of",
        doc="Time and global warming are judged with the index held fixed.",
    )
    replicates: param.Selector[int] = param.Selector(
        default=399,
        objects={"None: leave it untested": 0, "199": 199, "399": 399, "999": 999},
        label="Shuffles for the extent",
        doc="Each gives every year the index of another, and fits the margins again.",
    )


def _months(context: Context) -> tuple[int, ...] | None:
    months = context.months or season_months(context[EffectOptions].season)
    if months or context.whole.step == "year":
        return months
    block = context.index_block
    return tuple(range(1, 13)) if isinstance(block, str) else block


def compute(context: Context) -> Result:
    options, index = context[EffectOptions], context.require_index()
    second = context[EnsoOptions].covariate if options.of == "index" else options.of
    mapped, held = index, surface.covariate(context, second)
    if options.of != "index":
        mapped, held = held, index
    asked = context.network, mapped, _months(context)
    settings: dict[str, Any] = {
        "neighbourhood_km": context[EnsoOptions].neighbourhood_km or None,
        "covariates": held,
        "seed": context.shared.seed,
    }
    found = context.cached(core.effect_map, *asked, replicates=0, **settings)
    if options.replicates:
        settings |= {"replicates": options.replicates, "scheduler": context.scheduler}
        found = context.optional(core.effect_map, *asked, auto=True, **settings) or found
    table, net = found.stations, context.whole
    ranges = Scale.of("Range (km)", table["range_km"])
    figures = {
        "map": _effect(context, found, "amount", "How much the amount of extremes changes"),
        "extent": _effect(context, found, "extent", "How much their extent changes"),
        "range": station_map(
            net,
            "How far they reach",
            table["range_km"],
            replace(ranges, low=0),
            reasons=table["reason"],
        ),
    }
    opens = {"view": "enso", "enso.local": True, "enso.covariate": second}
    opens["enso.month"] = found.settings["months"][(len(found.settings["months"]) - 1) // 2]
    if net.step != "year":
        figures = {name: _tappable(chart, opens) for name, chart in figures.items()}
    notes = [*found.notes, found.overall(), "Colour without a ring may be chance."]
    if net.step != "year":
        notes.append("Tap a place for its range surface.")
    return Result(found.summary(), figures, _LAYOUT, notes, details=[_pooling(found)])


def _effect(context: Context, found: core.EffectMap, effect: str, title: str) -> Chart:
    table, label = found.stations, f"{effect.capitalize()} ({found.units[effect]})"
    least = table[f"{effect}_detectable"].fillna(1.5 * table[effect].abs().max()).median()
    return station_map(
        context.whole,
        title,
        table[effect],
        change_scale(context, label, table[effect], least),
        hover={
            "p, over the whole map": table[f"{effect}_p_value"],
            "Smallest that would stand out": table[f"{effect}_detectable"],
        },
        marked=table[f"{effect}_significant"],
        marked_legend="stands out",
        reasons=table["reason"],
    )


def _tappable(chart: Chart, settings: dict[str, Any]) -> Chart:
    layers = [
        replace(one, opens=[settings] * len(one.ids))
        if isinstance(one, Marks) and one.ids is not None
        else one
        for one in chart.layers
    ]
    return replace(chart, layers=layers)


def _pooling(found: core.EffectMap) -> str:
    years = found.settings["block_years"]
    shuffled = "Whole years" if years == 1 else f"Runs of {years} years"
    return (
        f"Each place is pooled with its neighbours over {found.settings['neighbourhood_km']:g} km, "
        f"in {found.years[0]}–{found.years[1]}. {shuffled} are shuffled."
    )


VIEWS = [
    View(
        "enso-effects",
        "ENSO",
        "Where it matters",
        "Maps of how the index changes the amount and the extent of extremes, and of their reach.",
        compute,
        options=[EffectOptions, EnsoOptions],
        controls=["effects.season", "effects.of", "enso.covariate", "enso.neighbourhood_km"],
        more=["effects.replicates"],
        play=["effects.season"],
        only_if={"effects.season": ("season", "all"), "enso.covariate": ("effects.of", "index")},
        method="The amount is how large the season's maxima are, and the extent is how far from "
        "each other stations still have them together. One record is too short to show a change in "
        "either, so each place borrows from its neighbours. To see what chance can do, the years "
        "of the index are shuffled many times while the weather stays as it was. A place gets a "
        "ring only if the shuffles rarely do as much anywhere on the map: with no effect, about 1 "
        "record in 20 would show any ring. That does not allow for trying several seasons. No ring "
        "is not no effect, so the sentence says how small a change could have shown.",
        needs=["maxima", "pairs", "index"],
    )
]
