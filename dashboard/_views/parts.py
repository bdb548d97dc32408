"""Small parts of many views: settings, marks and wording."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core._errors import counted
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Figure, Points, Scale
from tailscope.dashboard._view import REGION, Context


def fdr_settings(tested: str) -> tuple[Any, Any]:
    """The method and the rate of false discovery control; `tested` is a plural, such as "pairs"."""
    method: param.Selector[str] = param.Selector(
        objects={"Benjamini–Hochberg": "bh", "Benjamini–Yekutieli": "by", "None": "none"},
        label="False discovery control",
        doc=f"How the tests allow for there being many {tested}.",
    )
    rate = param.Number(
        default=0.05,
        bounds=(0.01, 0.2),
        step=0.01,
        label="False discovery rate",
        doc=f"The share of significant {tested} that may be false.",
    )
    return method, rate


def focus(context: Context) -> str:
    """The station picked last; otherwise the region's most complete."""
    if 0 < len(context.selected) < REGION:
        return context.selected[-1]
    return str(context.cached(core.Network.completeness, context.region).idxmax())


def zoom(context: Context) -> Sequence[str] | None:
    return context.selected if len(context.selected) >= REGION else None


def diamonds(
    context: Context, ids: Sequence[str], legend: str, color: str = "ink", size: int = 7
) -> list[Points]:
    """Marks that, unlike rings, stay apart from those of a selection."""
    base, rows = basemap_of(context.whole), context.whole.positions(ids)
    names = {"id": np.array(ids, object)}
    place = base.x[rows], base.y[rows], size
    return [Points(legend, *place, "diamond", color=color, legend=legend, hover=names)]


def shown(context: Context, station: str) -> list[Points]:
    """The mark of the station that the other figures are about."""
    return diamonds(context, [station], "shown", "third", 13)


def change_scale(context: Context, label: str, values: pd.Series, least: float = 0) -> Scale:
    """For more or less of the variable: wetter is green, warmer red and colder blue.

    Full colour takes a change of `least` or more, so that a map of mere noise stays pale.
    """
    variable, reach = context.whole.variable, Scale.of(label, values, diverging=True).high
    reach = least if least > reach else reach
    if variable.precipitation:
        return Scale(label, -reach, reach, "wetter")
    return Scale(label, -reach, reach, "colder" if variable.negated else "diverging")


def crosses(context: Context, what: str = "fit") -> str:
    """The legend of the crossed stations, for a view of the region."""
    return f"no {what}, or not selected" if len(context.selected) >= REGION else f"no {what}"


def unconverged(figures: Mapping[str, Figure], *spared: str) -> dict[str, Figure]:
    """The figures of a fit that did not converge say so, except those that do not rest on it."""
    return {
        name: one if name in spared else replace(one, title=f"{one.title} (fit not converged)")
        for name, one in figures.items()
    }


def amount(context: Context, name: str) -> str:
    """An axis label in the data's unit."""
    units = context.whole.variable.units
    return f"{name} ({units})" if units else name


def figure(value: float) -> str:
    """Three significant digits, or all the whole ones."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def sites(context: Context, count: int) -> str:
    """Such as "1 station" and "689 cells"."""
    return counted(count, "cell" if context.whole.cell_size else "station")


def how_many(count: int) -> str:
    return f"{count:,}" if count else "none"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]
