"""The HTML around figures. Every piece of text is escaped here."""

import base64
import re
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from numbers import Integral, Real

import numpy as np
import pandas as pd

from tailscope.dashboard._plots.chart import (
    Chart,
    Figure,
    Labels,
    Layer,
    Line,
    Notice,
    Points,
    Table,
)
from tailscope.dashboard._plots.columns import colored
from tailscope.dashboard._plots.theme import Theme

_MOST_ROWS = 200
#: A table's card is tall enough for this many rows, and only texts longer than these may wrap.
_LEAST_ROWS, _SHORT_TEXT, _SHORT_HEADING = 5, 16, 10
#: Layers' names that would mean little in a legend.
_PLAIN = {"region": "selected", "band": "interval", "equal": "equality", "rug": "observed values"}
_NARROW = "@media (max-width: 900px)"

Sorting = tuple[str | None, bool]
"""The column that a table is sorted by, and whether from high to low."""
UNSORTED: Sorting = (None, False)

CARD_STYLE = {
    "background": "var(--paper)",
    "border": "1px solid var(--rule)",
    "border-radius": "8px",
    "overflow": "hidden",
    "min-height": "0",
}


def asset(name: str) -> str:
    return files("tailscope.assets").joinpath(name).read_text("utf-8")


def paragraph(kind: str, text: str) -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def cell(value: object) -> str:
    """A table cell's text: three significant digits, or all whole ones, but none made up."""
    if value is None or (np.isscalar(value) and pd.isna(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}" if abs(int(value)) > 9999 else str(value)
    if isinstance(value, Real):
        number = float(value)
        if abs(number) >= 99.95 or number == 0:
            return f"{number:,.0f}"
        if float(f"{number:.2g}") == number and abs(number) >= 1e-3:
            return f"{number:g}"
        return f"{number:#.3g}" if abs(number) >= 1e-3 else f"{number:.1e}"
    return str(value)


def table(figure: Table, sorting: Sorting | None = None) -> str:
    """With `sorting`, the headings and rows can be clicked."""
    frame = figure.frame
    rows = figure.order(*(sorting or UNSORTED))[:_MOST_ROWS]
    kinds = [' class="number"' if dtype.kind in "fiu" else "" for dtype in frame.dtypes]

    def heading(k: int, name: str) -> str:
        text, state = escape(str(name)), ""
        if len(str(name)) <= _SHORT_HEADING:
            text = f'<span class="brief">{text}</span>'
        if sorting is not None:
            text = f'<button data-action="sort:{k}" title="Sort by this column">{text}</button>'
            if name == sorting[0]:
                state = f' aria-sort="{"descending" if sorting[1] else "ascending"}"'
        return f"<th{kinds[k]}{state}>{text}</th>"

    def field(kind: str, text: str) -> str:
        kind = ' class="long"' if len(text) > _SHORT_TEXT else kind
        return f"<td{kind}>{escape(text)}</td>"

    def row(k: int, values: Iterable[object]) -> str:
        action = ""
        if sorting is not None and (settings := figure.settings(k)):
            hint = "Select these stations" if list(settings) == ["stations"] else "Open this"
            action = f' tabindex="0" data-action="{k}" title="{hint}"'
        return f"<tr{action}>{''.join(map(field, kinds, map(cell, values)))}</tr>"

    head = "".join(map(heading, range(frame.shape[1]), frame.columns))
    body = "".join(map(row, rows, frame.to_numpy(object)[rows]))
    rest = len(frame) - len(rows)
    more = f'<p class="notice">{rest:,} more rows are in the export.</p>' if rest else ""
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table>{more}</div>'


def _key(layer: Layer, theme: Theme) -> str:
    shape: str = layer.marker if isinstance(layer, Points) else "block"
    if type(layer) is Line:
        shape = "dashed" if layer.dashed else "line"
    color = theme.palette("sequential")[40] if colored(layer) else theme.color(layer.color)
    style = f"color:{color};opacity:{max(layer.alpha, 0.4)}"
    return f'<span class="key"><i class="{shape}" style="{style}"></i>{escape(layer.legend)}</span>'


def legend_layers(chart: Chart) -> list[Layer]:
    """The layers that have a legend entry and something to show."""
    return [one for one in chart.layers if one.legend and np.isfinite(one.extent()[1]).any()]


def every_key(chart: Chart, layers: Iterable[Layer]) -> dict[Layer, str]:
    """For print, a legend for each kind of mark in sight. A layer with none goes by its name."""
    (x0, x1), (y0, y1) = chart.limits()
    named: dict[str, Layer] = {}
    for layer in layers:
        x, y = (np.asarray(one, float) for one in layer.extent())
        inside = (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)
        seen = inside.any() if isinstance(layer, Points) or chart.basemap else np.isfinite(y).any()
        # The colour bar is the key of cells and fields, and the "selected area" that of the rest.
        told = (colored(layer) and not isinstance(layer, Points)) or layer.name == "dimmed"
        if layer.name == "surface" and chart.basemap:
            named["interpolated between stations"] = layer
        elif seen and not told and not isinstance(layer, Labels):
            name = re.sub(r"^[a-z]+\b", lambda word: _PLAIN.get(word[0], word[0]), layer.name)
            # Layers that differ only by a number share one key.
            named.setdefault(layer.legend or re.sub(r" \d$", "", name), layer)
    if len(named) == 1 and chart.basemap is None:  # the axes say what a lone layer is
        return {layer: layer.legend for layer in named.values() if layer.legend}
    return {layer: name for name, layer in named.items()}


def card(figure: Figure, theme: Theme, simulated: bool, sorting: Sorting | None = None) -> str:
    """A figure's heading and legend; for a table or a notice, its body too."""
    badge = '<span class="badge">simulated</span>' if simulated else ""
    keys = [_key(one, theme) for one in legend_layers(figure)] if isinstance(figure, Chart) else []
    if isinstance(figure, Table) and len(figure.frame) > _LEAST_ROWS:
        keys = [f'<span class="key">{len(figure.frame):,} rows</span>']
    head = f'<div class="head"><h3>{escape(figure.title)}</h3>{badge}{"".join(keys)}</div>'
    if isinstance(figure, Notice):
        return f'{head}<p class="notice">{escape(figure.text)}</p>'
    return head + table(figure, sorting) if isinstance(figure, Table) else head


def grid_style(layout: Iterable[str]) -> dict[str, str]:
    """CSS for rows of figure names, such as ("map map histogram", "map map table")."""
    rows = list(layout)
    return {
        "display": "grid",
        "gap": "10px",
        "grid-template-areas": " ".join(f"'{row}'" for row in rows),
        "grid-template-columns": f"repeat({len(rows[0].split())}, minmax(0, 1fr))",
        "grid-template-rows": f"repeat({len(rows)}, 1fr)",
    }


def card_style(name: str, figure: Figure) -> dict[str, str]:
    """CSS that puts a card in its place, and keeps it tall enough to be read."""
    least, stacked = 90, "auto"
    if isinstance(figure, Table):
        least = 62 + 23 * min(len(figure.frame), _LEAST_ROWS)
    elif isinstance(figure, Chart):
        least, stacked = 156, f"calc({30 if figure.basemap else 22} * var(--text))"
    return {**CARD_STYLE, "grid-area": name, "min-height": f"{least}px", "--stacked": stacked}


def narrow_grid(selector: str) -> str:
    """In a narrow window, cards stand one below the other."""
    rules = "display: flex !important; flex-direction: column; height: auto !important"
    return f"{_NARROW} {{ {selector} {{ {rules}; }} }}"


def narrow_card(selector: str) -> str:
    rules = "flex: none !important; height: var(--stacked) !important; contain: content !important"
    return f"{_NARROW} {{ {selector} {{ {rules}; }} }}"


def still(sentence: str, warning: str, figures: Iterable[Figure], notes: Iterable[str]) -> str:
    """A view for a notebook, with pictures for its charts."""
    parts = [paragraph("sentence", sentence), paragraph("warning", warning)]
    for figure in figures:
        if isinstance(figure, Chart):
            picture = base64.b64encode(figure._repr_png_()).decode()
            parts.append(
                f'<img alt="{escape(figure.title)}" src="data:image/png;base64,{picture}">'
            )
        else:
            parts.append(card(figure, Theme(), simulated=False))
    return "".join([*parts, paragraph("notes", " ".join(notes))])
