"""The Dependence tab with two stations selected."""

from typing import Any

import numpy as np
import pandas as pd

from tailscope import core
from tailscope.core.dependence.pair import PairDetail
from tailscope.core.enso.verdict import p_words
from tailscope.dashboard._plots.chart import Axis, Chart, Figure, Layer, Line, Points, Table
from tailscope.dashboard._plots.common import guide, station_map
from tailscope.dashboard._view import Context, Result
from tailscope.dashboard._views.parts import amount
from tailscope.dashboard._views.storm_links import iso, link
from tailscope.dashboard._views.tail import TailOptions, poor_tail_warning, when

_LAYOUT = (
    "scatter " * 3 + "storms " * 4 + "map " * 3,
    "scatter " * 3 + "threshold " * 4 + "lag " * 3,
)
_CURVES = (("chi", "χ", "accent"), ("chibar", "χ-bar", "second"), ("tqcc", "TQCC q", "third"))


def compute(context: Context, found: core.TailDependence) -> Result:
    source, target = context.selected
    first, second = context.name(source), context.name(target)
    names = (first, second) if first != second else (f"{first} {source}", f"{second} {target}")
    detail = context.cached(
        core.pair_detail,
        context.network,
        source,
        target,
        found.percentile,
        found.lag,
        found.order,
        margins=found.margins,
    )
    test = detail.test
    figures: dict[str, Figure] = {
        "scatter": _scatter(context, detail, names),
        "storms": _storms(context, names),
        "map": station_map(context.whole, f"{test['distance_km']:,.0f} km apart"),
        "threshold": _curves(
            "Against the threshold", detail.by_percentile, "Percentile", found.percentile
        ),
        "lag": _curves(
            "Against the lag", detail.by_lag, f"Days by which {second} follows", found.lag
        ),
    }
    details = []
    if test["reason"]:
        sentence = (
            f"{first} and {second} cannot be compared: {test['reason']}. Lower the percentile, or "
            "choose more years."
        )
    else:
        verdict = "are linked beyond chance" if test["p_value"] < 0.05 else "show no clear link"
        sentence = (
            f"Extremes at {first} and, {when(found.lag)}, at {second} {verdict} "
            f"(q = {test['tqcc']:.3f}, {p_words(test['p_value'])}). The share of their extreme "
            f"days that coincide is χ = {test['chi']:.2f}."
        )
        details.append(
            f"This pair is tested alone, at 5%, on {test['n_days']:,} shared days. At order "
            f"{found.order}, T = {test['statistic']:.1f} on {4 * found.order} degrees of freedom, "
            f"and p = {test['p_value']:.2g}. χ-bar is {test['chibar']:.2f}."
        )
    notes = list(found.notes[:1])
    if detail.by_percentile["dry_threshold"].any():
        highest = detail.by_percentile.query("dry_threshold").index.max()
        notes.append(f"Up to percentile {highest:g} the threshold is a dry day: χ counts any rain.")
    for station, reason in found.fallbacks.filter([source, target]).items():
        notes.append(f"Ranks are used at {context.name(station)}: {reason}.")
    if context[TailOptions].scatter == "frechet":
        notes.append("The scatter shows how rare each day was. Choose amounts under More settings.")
    warning = poor_tail_warning(context, found, [source, target])
    if detail.likely_offset:
        warning += (
            f" These neighbours agree best when {second} is read {when(detail.likely_offset)}. "
            "They are probably read at different hours, so that one storm lands on two dates."
        )
    return Result(sentence, figures, _LAYOUT, notes, warning.strip(), details=details)


def _scatter(context: Context, detail: PairDetail, names: tuple[str, str]) -> Chart:
    """A tap opens the day's storm at the station where it was the rarer."""
    days, u = detail.days, detail.test["threshold"]
    zx, zy = days["source_frechet"], days["target_frechet"]
    first = (zx >= zy).to_numpy()
    dates = np.where(first, days["date"], days["target_date"])
    stations = np.where(first, *context.selected)
    labels = [amount(context, name) for name in names]
    if context[TailOptions].scatter == "amounts":
        x, y, threshold = days["source_value"], days["target_value"], "threshold"
        across, up = map(Axis, labels)
        (left, right), (bottom, top) = ((one.min(), one.max()) for one in (x, y))
        ux, uy = x[zx <= u].max(), y[zy <= u].max()
    else:
        x, y, threshold, ux, uy = zx, zy, "threshold", u, u
        left = bottom = float(np.min(np.r_[x, y, 1])) / 1.3
        right = top = 1.6 * float(np.max(np.r_[x, y, 10]))
        across, up = (Axis(f"{name} (unit Fréchet)", (left, right), log=True) for name in names)

    def dots(name: str, rows: pd.Series, size: float, told: bool = True, **style: Any) -> Points:
        part = days[rows]
        hover = {
            "Date": part["date"].to_numpy(object),
            labels[0]: part["source_value"],
            labels[1]: part["target_value"],
        }
        opens = list(map(link, dates[rows], stations[rows]))
        return Points(
            name, x[rows], y[rows], size, hover=hover if told else {}, opens=opens, **style
        )

    above = np.maximum(zx, zy) > u
    layers: list[Layer] = [
        dots("below", ~above, 3, told=False, color="muted", alpha=0.35),
        dots("above", above, 5, alpha=0.65),
        guide("threshold", [left, right, np.nan, ux, ux], [uy, uy, np.nan, bottom, top], threshold),
        dots("deciding", days["decides"], 15, marker="ring", color="alert", legend="decide q"),
    ]
    return Chart("The days used; tap one for its storm", layers, across, up)


def _storms(context: Context, names: tuple[str, str]) -> Table:
    source, target = context.selected
    found = context.cached(core.shared_storms, context.network, source, target, context.shared.lag)
    first = found["source_rank"] <= found["target_rank"]
    dates = iso(found["source_date"]), iso(found["target_date"])
    columns = {
        "Date": dates[0],
        amount(context, names[0]): found["source_value"],
        amount(context, names[1]): found["target_value"],
        "Ranks": [
            f"{a}, {b}" for a, b in zip(found["source_rank"], found["target_rank"], strict=True)
        ],
    }
    opens = list(map(link, np.where(first, *dates).tolist(), np.where(first, source, target)))
    return Table("The storms that they shared", pd.DataFrame(columns), opens=opens)


def _curves(title: str, table: pd.DataFrame, label: str, current: float) -> Chart:
    layers: list[Layer] = [
        Line(column, table.index, table[column], color=color, legend=legend)
        for column, legend, color in _CURVES
    ]
    values = np.append(table[[column for column, *_ in _CURVES]].to_numpy(), 0)
    layers.append(guide("current", [current, current], [np.nanmin(values), np.nanmax(values)]))
    return Chart(title, layers, Axis(label), Axis("Dependence (no unit)"))
