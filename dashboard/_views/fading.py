"""Chi and eta against rarity, for the Distance view."""

from typing import NamedTuple

import pandas as pd

from tailscope import core
from tailscope.core.dependence.fading import Fading, period_name
from tailscope.dashboard._plots.chart import Axis, Band, Chart, Figure, Layer, Line, Notice
from tailscope.dashboard._view import Context

_TITLES = {
    "chi": "Extremes shared",
    "eta": "Does the link last?",
}
_LABELS = {"chi": "χ (share)", "eta": "η (0.5: unrelated)"}
_MODELS = {
    "max_stable": ("max-stable", "alert"),
    "gaussian": ("Gaussian", "second"),
    "inverted": ("inverted", "third"),
}


class Parts(NamedTuple):
    """What a view adds to its own."""

    figures: dict[str, Figure]
    sentence: str = ""
    details: tuple[str, ...] = ()


def _fading(net: core.Network, block: str | tuple[int, ...] | None) -> Fading | str:
    try:
        return core.chi_eta(net, block)
    except core.InputError as refusal:
        return str(refusal)


def fading(context: Context) -> Parts:
    """The figures "chi" and "eta", which are worked out in the background."""
    daily = context.whole.step == "day"
    found = context.optional(_fading, context.region, None if daily else context.block, auto=True)
    if not isinstance(found, Fading):
        return Parts({key: Notice(title, found or "Computing…") for key, title in _TITLES.items()})
    detail = f"Here χ and η compare {'days' if daily else 'maxima'}."
    figures: dict[str, Figure] = {key: _chart(found.curves, key) for key in _TITLES}
    return Parts(figures, found.verdict, (detail, *found.notes))


def _chart(curves: pd.DataFrame, key: str) -> Chart:
    bands = [rows for _, rows in curves.groupby("from_km")]
    middle, layers = bands[len(bands) // 2], list[Layer]()
    for k, rows in enumerate(bands):
        name = f"{rows['from_km'].iloc[0]:,.0f}–{rows['to_km'].iloc[0]:,.0f} km"
        x, color = rows["period"], ("ink", "accent", "muted")[k]
        layers += [
            Band(f"band {k + 1}", x, rows[f"{key}_lower"], rows[f"{key}_upper"], color=color),
            Line(f"pairs {k + 1}", x, rows[key], color=color, legend=name),
        ]
    x = middle["period"]
    for model, (name, color) in _MODELS.items():
        layers.append(Line(name, x, middle[f"{key}_{model}"], 1.5, True, color=color, legend=name))
    ticks = {float(years): period_name(years) for years in x[:: 1 + len(x) // 4]}
    return Chart(_TITLES[key], layers, Axis("Return period", None, True, ticks), Axis(_LABELS[key]))
