"""The main views of every tab, as one HTML file that needs no server and no network."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
from bokeh.embed import components
from bokeh.resources import Resources

from tailscope.core import InputError
from tailscope.core._storage import atomic
from tailscope.dashboard import _link
from tailscope.dashboard._caption import caption, for_print, printable, selection, settings_in_words
from tailscope.dashboard._dataset import Service
from tailscope.dashboard._export import provenance
from tailscope.dashboard._jobs import Inline
from tailscope.dashboard._plots import markup
from tailscope.dashboard._plots.chart import Chart, Layer, Notice, Table
from tailscope.dashboard._plots.live_map import live_figure
from tailscope.dashboard._plots.theme import Theme
from tailscope.dashboard._session import Session
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views import TABS, VIEWS
from tailscope.dashboard._views.gev import pooled
from tailscope.dashboard._views.tail import analysis

_VIEWS = (
    "dependence",
    "near-far",
    "distance",
    "margins",
    "enso-effects",
    "enso",
    "risk",
    "storms",
    "goodness",
    "data",
)
_WIDTH, _HEIGHT = 1320, 660
_REFERENCES = (
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. Journal of the "
    "Royal Statistical Society B 57, 289–300.",
    "Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values. Springer.",
    "Cooley, D., Naveau, P. and Poncet, P. (2006). Variograms for spatial max-stable random "
    "fields. In Dependence in Probability and Statistics, 373–390. Springer.",
    "Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis: An Approach Based on "
    "L-Moments.",
    "Koh, J., Koch, E. and Davison, A. C. (2022). Space-time extremes of severe US thunderstorm "
    "environments. Preprint.",
    "Shang, H., Yan, J. and Zhang, X. (2015). A two-step approach to model precipitation extremes "
    "in California based on max-stable and marginal point processes.",
    "Zhang, Z., Zhang, C. and Cui, Q. (2017). Random threshold driven tail dependence measures "
    "with application to precipitation data analysis. Statistica Sinica 27.",
)
_MAPS = (
    "The maps' outlines are from Natural Earth, their rivers and small lakes from GSHHG, and their "
    "towns from GeoNames (CC BY 4.0)."
)
_STYLE = """
body { margin: 0 auto; padding: 24px; max-width: 1400px; font-size: 14px; background: var(--page); }
h2 { margin-top: 36px; font-size: 1.4em; }
.card { display: flex; flex-direction: column; }
.plot { flex: 1; min-height: 0; }
.plot > div { height: 100%; }
.prose { max-width: 80ch; line-height: 1.5; }
.how { margin-top: 8px; }
.record { max-width: 900px; }
.grid .scroll { max-height: 600px; flex-basis: 0; }
"""


def write(service: Service, settings: Sequence[str], path: str | os.PathLike[str]) -> None:
    """`settings` are NAME=VALUE pairs, or links copied from the page."""
    session = Session(service)
    query = "&".join(urlsplit(one).query if "?" in one else one for one in settings)
    given = parse_qs(query, keep_blank_values=True)
    given.pop("data", None)
    problems, _ = _link.from_query(session, given)
    if problems:
        raise InputError(problems[0])
    context, theme = session.context(Inline(run=False)), Theme(session.state["dark"])
    figures: dict[str, Any] = {}
    lacking = {VIEWS[name]: _lacks(VIEWS[name], context) for name in _VIEWS}
    shown = [view for view, reason in lacking.items() if not reason]
    views = "".join(_section(view, context, theme, figures) for view in shown)
    if absent := [f"{_name(view)}. {reason}" for view, reason in lacking.items() if reason]:
        views += "<h2>Left out</h2>" + "".join(markup.paragraph("prose", one) for one in absent)
    script, places = components(figures) if figures else ("", {})
    for key, place in places.items():
        views = views.replace(f"<!--{key}-->", place)
    style = markup.asset("page.css") + _STYLE + markup.narrow_grid(".grid")
    style += markup.narrow_card(".card")
    title = escape(f"Tailscope report: {context.whole.label}, {context.period}")
    library = Resources("inline", components=["bokeh"]).render_js()
    methods = _methods(context, shown)
    cited = [one for one in _REFERENCES if f"({one.partition(',')[0]}" in methods]
    page = f"""<!DOCTYPE html>
<html lang="en" style="{_css(theme.variables())}"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><title>{title}</title>
<link rel="icon" href="data:,"><style>{style}</style>{library}</head>
<body><h1>{title}</h1>{views}
<h2>Methods</h2>{markup.paragraph("prose", methods)}
{markup.paragraph("prose", _MAPS)}
<h2>References</h2>{"".join(markup.paragraph("prose", one) for one in cited)}
<h2>How this was made</h2><div class="record">{markup.table(_record(context, shown))}</div>
{script}<script type="module">{markup.asset("html.js")}
document.querySelectorAll(".grid .scroll").forEach(fitTable);</script></body></html>
"""
    with atomic(path) as scratch:
        scratch.write_text(page, "utf-8")


def _section(view: View, context: Context, theme: Theme, figures: dict[str, Any]) -> str:
    """One view. Its charts are added to `figures`, and leave a comment in their place."""
    try:
        result = view.compute(context)
    except InputError as error:
        result = Result(str(error), {}, ())
    cards = []
    for slot, figure in result.figures.items():
        shown = printable(figure)
        if isinstance(shown, Chart):
            shown = shown.with_selection(context.selected, context.settings["extent"])
            shown = replace(shown, layers=_with_legends(shown))
        if isinstance(shown, Notice) and not shown.text:
            shown = replace(shown, text="This is not computed for the report.")
        body = markup.card(shown, theme, context.whole.simulated)
        body = body.replace("more rows are in the export.", "more rows are not shown.")
        if isinstance(shown, Chart):
            pixels = _pixels(result.layout, slot)
            figures[f"{view.id}-{slot}"] = live_figure(shown, theme, slot, None, pixels).figure
            body += f'<div class="plot"><!--{view.id}-{slot}--></div>'
        cards.append(
            f'<div class="card" style="{_css(markup.card_style(slot, shown))}">{body}</div>'
        )
    grid = _css({**markup.grid_style(result.layout), "min-height": f"{_HEIGHT}px"}) if cards else ""
    notes = [*map(for_print, result.notes), caption(view, context, replace(result, warning=""))]
    how = map(for_print, (view.method, *result.details)) if cards else ()
    return (
        f"<h2>{escape(_name(view))}. {escape(TABS[view.tab])}</h2>"
        + markup.paragraph("sentence", for_print(result.sentence))
        + markup.paragraph("warning", for_print(result.warning))
        + f'<div class="grid" style="{grid};margin:10px 0">{"".join(cards)}</div>'
        + markup.paragraph("notes", " ".join(filter(None, notes)))
        + markup.paragraph("notes how", " ".join(filter(None, how)))
    )


def _name(view: View) -> str:
    return ": ".join(dict.fromkeys((view.tab, view.title)))


def _lacks(view: View, context: Context) -> str:
    """Why the view cannot apply to this data; empty if it can."""
    return re.sub(", which.*", ".", view.lacks(context.whole, context.index is not None))


def _with_legends(chart: Chart) -> list[Layer]:
    named = markup.every_key(chart, chart.layers)
    return [replace(layer, legend=named.get(layer, "")) for layer in chart.layers]


def _pixels(layout: Sequence[str], slot: str) -> tuple[float, float]:
    """About the size of a map's frame, in a window as wide as the report."""
    cells = np.array([row.split() for row in layout]) == slot
    return _WIDTH * cells.any(axis=0).mean() - 130, _HEIGHT * cells.any(axis=1).mean() - 55


def _record(context: Context, views: Sequence[View]) -> Table:
    """All that is needed to make the report again."""
    made = provenance(VIEWS[_VIEWS[0]], context, Result("", {}, ()))
    rows = {
        key.replace("_", " ").capitalize(): value
        for key, value in made.items()
        if key not in ("settings", "caption", "notes", "details", "method", "warning")
    }
    rows |= {"Period": context.period, "Index": context.settings["index"] or "none"}
    rows["Selected"] = selection(context) or "none"
    if len(context.selected) > 3:
        rows["Selected"] += ": " + ", ".join(context.selected)
    for view in views:
        if words := settings_in_words(view, context, every=True):
            rows[_name(view)] = "; ".join(f"{k}: {one}" for k, one in words.items())
    return Table("", pd.DataFrame(list(rows.items()), columns=["What", "Value"]))


def _css(style: dict[str, str]) -> str:
    return escape(";".join(f"{name}:{value}" for name, value in style.items()))


def _methods(context: Context, views: Sequence[View]) -> str:
    net, settings = context.whole, context.settings
    data = (
        f"The data are {context.variable.name} ({net.variable.units}) from {net.label}, "
        f"{context.period}, at {len(context.network.ids):,} of {len(net.ids):,} places. "
    )
    margins = "by ranks"
    if settings["dependence.margins"] != "ranks":
        margins += ", with a generalized Pareto tail above the 90th percentile"
    control = {"bh": "Benjamini–Hochberg", "by": "Benjamini–Yekutieli", "none": "no"}
    found = analysis(context) if net.step == "day" and len(context.network.ids) > 1 else None
    daily = found and (
        f"Daily values were put on the unit Fréchet scale {margins}. Tail dependence is the tail "
        f"quotient correlation coefficient (Zhang, Zhang and Cui 2017) of order "
        f"{found.order}, above percentile {settings['percentile']:g} and at a lag "
        f"of {settings['lag']} days. Pairs within {found.radius_km:g} km were tested "
        f"with {control[settings['dependence.fdr_method']]} false discovery control at "
        f"{settings['dependence.fdr']:g} (Benjamini and Hochberg 1995). "
    )
    estimator = "the F-madogram (Cooley, Naveau and Poncet 2006)"
    if settings["distance.estimator"] == "cfg":
        estimator = "the Capéraà–Fougères–Genest estimator"
    fitted_to = "each year's maximum"
    if settings["margins.source"] == "point_process" and net.step == "day":
        fitted_to = f"the days above percentile {settings['percentile']:g}, as a point process"
    fitted = f"by maximum likelihood to {fitted_to} (Coles 2001)"
    if pooled(context, context.network) is not None:
        fitted = (
            "to each year's maximum by L-moments (Hosking and Wallis 1997), pooled over "
            "neighbourhoods that were chosen on held-out years"
        )
    blocks = "A block counts if 90% of its days are observed. " if net.step == "day" else ""
    maxima = (
        f"{blocks}Extremal coefficients are from "
        f"{estimator} on ranks, with a jackknife over years. Generalized extreme-value margins "
        f"were fitted {fitted}, with a positive shape for "
        "a heavy tail, and mapped by inverse distance over ten neighbours."
    )
    family = "an extremal-t" if settings["enso.family"] == "extremal_t" else "a Brown–Resnick"
    enso = (
        f" The range of {family} model for monthly maxima follows a tensor-product spline in "
        f"{settings['index']} and the month, fitted by truncated pairwise likelihood (Koh, Koch "
        "and Davison 2022). Its bands are from a jackknife over blocks of years."
    )
    if settings["enso.follow_index"]:
        enso += " The level and spread of the margins follow the index, and are refitted each time."
    parts = {
        "dependence": daily or "",
        "margins": maxima,
        "enso-effects": " For the maps of effects, each place's slopes were pooled with its "
        "neighbours', and tested over the whole map at once by shuffling whole years.",
        "enso": enso,
        "risk": " Joint return levels are from a two-step fit (Shang, Yan and Zhang 2015): first "
        "each station's margin, and then the dependence by pairwise likelihood.",
        "storms": " Storms join rare days that are close in space and time.",
        "goodness": " The margins were checked by their Kolmogorov–Smirnov distance.",
    }
    return data + "".join(parts.get(view.id, "") for view in views)
