"""The max-stability test over windows and months (Koh, Koch and Davison, Figure 2)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core._errors import counted
from tailscope.core.models.stability_map import WHOLE_YEAR
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Axis, Boxes, Chart, Figure, Labels, Layer, Line, Scale
from tailscope.dashboard._plots.common import MONTH_TICKS, guide, station_map
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.goodness import uniform_chart
from tailscope.dashboard._views.parts import crosses, how_many, zoom

#: Up to this many stations are tested without waiting for Run.
_QUICK = 100
#: More windows than this have no room to list their months, and show how many there are.
_LISTED = 30


class StabilityOptions(Options):
    group = "stability"

    window_size = param.Integer(
        default=25,
        bounds=(4, 60),
        label="Stations per window",
        doc="The region is cut into rectangles that hold about this many stations or cells.",
    )
    replicates: param.Selector[int] = param.Selector(
        default=200,
        objects={f"{count:,}": count for count in (100, 200, 500, 1000)},
        label="Replicates per test",
        doc="Max-stable samples that each window and month is compared with.",
    )
    level = param.Number(
        default=0.05,
        bounds=(0.01, 0.2),
        step=0.01,
        label="Level of each test",
        doc="The share of tests that reject by chance where the maxima are max-stable.",
    )


def stability_map(context: Context) -> core.MaxStabilityMap:
    options = context[StabilityOptions]
    return context.slow(
        core.max_stability_map,
        context.region,
        options.window_size,
        options.replicates,
        context.shared.seed,
        scheduler=context.scheduler,
        significance=options.level,
        auto=len(context.region.ids) <= _QUICK,
    )


def compute(context: Context) -> Result:
    found = stability_map(context)
    tests, level = found.tests.dropna(subset="p_value"), found.settings["significance"]
    yearly = bool((tests["month"] == WHOLE_YEAR).all())
    by_window, rejected = tests.groupby("window"), tests[tests["rejected"]]
    months = {one: part["month"].tolist() for one, part in rejected.groupby("window")}
    words = {one: _month_list(months.get(one, [])) for one in found.bounds.index}
    counts = by_window["rejected"].sum()
    listed = len(words) <= _LISTED
    texts = [words[one] if listed else str(len(months.get(one, ())) or "") for one in words]
    label = "Tests that reject" if yearly else "Months that reject"
    title = "Windows in which max-stability is rejected"
    if not yearly:
        title += ", with their months" if listed else ", and how often"
    windows = station_map(
        context.whole,
        title,
        found.windows.map(counts),
        Scale(label, 0, int(by_window.size().max())),
        hover={
            "Window": found.windows,
            "Rejected": found.windows.map(words).str.replace("\n", " ").replace("", "never"),
            "Tests": found.windows.map(by_window.size()),
        },
        reasons="no test: too few years in common",
        missing_legend=crosses(context, "test"),
        surface=False,
        extra=_outlines(context, found.bounds, texts),
        zoom_to=zoom(context),
    )
    # Pale stations leave the months legible.
    layers = [replace(one, alpha=0.7) if one.name == "stations" else one for one in windows.layers]
    figures: dict[str, Figure] = {
        "map": replace(windows, layers=layers),
        "p-values": uniform_chart(tests["p_value"]),
    }
    layout = ["map map p-values"]
    if not yearly:
        figures["months"] = _by_month(tests, level)
        layout.append("map map months")
    sentence = (
        f"Over {context.place} ({context.period}), max-stability is rejected in "
        f"{how_many(len(rejected))} of {counted(len(tests), 'test')}, one for each "
        f"{'window' if yearly else 'window and month'}."
    )
    if len(rejected):
        sentence += f" That is {len(rejected) / len(tests):.0%}, where chance gives {level:.0%}."
    notes = [
        "Max-stable means that the rarest events cover as much ground as ordinary heavy ones.",
        "The test is weak, so passing it proves little.",
    ]
    typical = (
        f"A typical test has {tests['n_sites'].median():.0f} stations, and "
        f"{tests['n_blocks'].median():.0f} years without a gap or a dry month."
    )
    return Result(sentence, figures, layout, notes, details=[*found.notes, typical])


def _month_list(months: list[int]) -> str:
    """Such as "Jan–Mar, Jul", with three items to a line."""
    if months == [WHOLE_YEAR]:
        return "rejected"
    runs = np.split(months, np.flatnonzero(np.diff(months) > 1) + 1) if months else []
    items = ["–".join(map(MONTH_TICKS.__getitem__, np.unique(run[[0, -1]]))) for run in runs]
    return ",\n".join(", ".join(items[k : k + 3]) for k in range(0, len(items), 3))


def _outlines(context: Context, bounds: pd.DataFrame, words: list[str]) -> list[Layer]:
    base, along = basemap_of(context.whole), np.linspace(0, 4, 41)
    rings = [
        base.project(
            np.interp(along, range(5), [w, e, e, w, w]), np.interp(along, range(5), [s, s, n, n, s])
        )
        for w, e, s, n in bounds.to_numpy()
    ]
    middles = base.project(
        *(bounds[[*ends]].mean(axis=1) for ends in (("west", "east"), ("south", "north")))
    )
    return [
        Line.many("windows", rings, width=1, color="ink", alpha=0.6, export=False),
        Labels("rejected months", *middles, words),
    ]


def _by_month(tests: pd.DataFrame, level: float) -> Chart:
    share = 100 * tests.groupby("month")["rejected"].mean()
    layers = [
        Boxes("rejected", share.index - 0.4, share.index + 0.4, 0, share, alpha=0.85),
        guide("chance", [0.5, 12.5], [100 * level] * 2, "chance"),
    ]
    return Chart(
        "By month",
        layers,
        Axis("Month", ticks={k: name[0] for k, name in MONTH_TICKS.items()}),
        Axis("Windows rejected (%)"),
    )


VIEWS = [
    View(
        "stability",
        "Checks",
        "Max-stability",
        "Where and when the maxima break the spatial models' assumption of max-stability.",
        compute,
        options=[StabilityOptions],
        controls=["stability.window_size", "stability.replicates", "stability.level"],
        prompt="Select a region, or none for all stations, and press Run to test max-stability.",
        method="Max-stable models assume that the rarest events cover as much ground as ordinary "
        "heavy ones. If so, the largest value over a group of stations follows a known "
        "distribution. The region is cut into windows, and each is compared with that "
        "distribution, month by month where the data has months. The p-value comes from simulated "
        "records that are max-stable. The windows and months that fail are the ones on which Out "
        "of sample checks the ENSO model.",
        needs=["maxima", "pairs"],
        folded=True,
    )
]
