"""Charts and tables for print, through matplotlib; no browser is needed."""

import io
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator, NullLocator

from tailscope.core import InputError
from tailscope.dashboard._plots.chart import (
    Band,
    Boxes,
    Chart,
    Fill,
    Image,
    Labels,
    Layer,
    Line,
    Points,
    Table,
)
from tailscope.dashboard._plots.columns import colored, ring_width, rings
from tailscope.dashboard._plots.landmarks import Landmarks
from tailscope.dashboard._plots.markup import cell, every_key
from tailscope.dashboard._plots.theme import Theme

#: The widths that most journals ask for, by the number of columns.
WIDTHS_MM = {1: 89, 2: 183}
_MARKERS = {"circle": "o", "ring": "o", "x": "x", "tick": "|", "diamond": "D", "square": "s"}
# Lengths are in points, 72 to the inch.
_PIXEL, _TYPE, _SMALL, _TITLE, _MARGIN, _LEADING = 0.6, 7, 6, 8, 3, 1.3
_TALLEST_MAP = 480
_TABLE_ROWS = 60
_THEME = Theme()
_TEXT: dict[str, Any] = {"parse_math": False, "linespacing": _LEADING}


def draw(figure: Chart | Table, caption: str = "", columns: int | None = None) -> Figure:
    """As wide as one or two of a journal's columns, with the title above and the caption below."""
    if columns is None:
        columns = 1 if isinstance(figure, Chart) and figure.basemap is None else 2
    if columns not in WIDTHS_MM:
        raise InputError(f"columns must be 1 or 2; got {columns!r}.")
    width = WIDTHS_MM[columns] / 25.4 * 72
    paper, room = Figure((width / 72, 1)), width - 2 * _MARGIN
    title = _wrap(figure.title, room, _TITLE)
    head = _MARGIN + 3 + len(title) * _TITLE * _LEADING
    if isinstance(figure, Table):
        body, credit = _table(paper, figure, room, head), ""
        keys: dict[str, Any] = {}
    else:
        body, keys, credit = _chart(paper, figure, width)
    lines = _wrap(f"{caption} {credit}", room, _SMALL)
    foot = 2 * _MARGIN + len(lines) * _SMALL * _LEADING
    if keys:
        names = ["\n".join(_wrap(name, room - 30, _TYPE)) for name in keys]
        widest = max(_length(name, _TYPE) for name in keys) + 4 * _TYPE
        legend = paper.legend(
            list(keys.values()),
            names,
            ncols=max(int(room / widest), 1),
            loc="lower left",
            bbox_to_anchor=(_MARGIN / 72, foot / 72),
            bbox_transform=paper.dpi_scale_trans,
            fontsize=_TYPE,
            frameon=False,
            borderaxespad=0,
            columnspacing=1.2,
            handletextpad=0.6,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        foot += legend.get_window_extent().height * 72 / paper.dpi
    height = head + body + foot
    paper.set_figheight(height / 72)
    _write(paper, _MARGIN, _MARGIN, title, _TITLE)
    _write(paper, _MARGIN, height - _MARGIN, lines, _SMALL, va="bottom")
    if isinstance(figure, Chart):
        paper.set_layout_engine("constrained", rect=(0, foot / height, 1, body / height))
    return paper


def save(
    paper: Figure, kind: str, dpi: int = 300, metadata: Mapping[str, str] | None = None
) -> bytes:
    """Text stays text: as characters in SVG, and in an embedded TrueType font in PDF."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "savefig.bbox": None}):
        paper.savefig(buffer, format=kind, dpi=dpi, metadata=dict(metadata or {}))
    return buffer.getvalue()


@lru_cache(512)
def _advance(character: str) -> float:
    font = FontProperties(size=100)
    pair, bare = (
        text_to_path.get_text_width_height_descent(text, font, False)[0]
        for text in (f"|{character}|", "||")
    )
    return (pair - bare) / 100


def _length(text: str, size: float) -> float:
    return size * sum(map(_advance, text.replace("\n", " ")))


def _wrap(text: str, room: float, size: float) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and _length(f"{lines[-1]} {word}", size) <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _from_top(paper: Figure) -> Any:
    """Takes points to the right of, and below, the upper left corner."""
    transforms: Any = matplotlib.transforms
    corner = transforms.ScaledTranslation(0, 1, paper.transFigure)
    return transforms.Affine2D().scale(1 / 72, -1 / 72) + paper.dpi_scale_trans + corner


def _write(paper: Figure, x: float, y: float, lines: list[str], size: float, **place: Any) -> None:
    place = {"va": "top", "transform": _from_top(paper), **place}
    paper.text(x, y, "\n".join(lines), fontsize=size, **place, **_TEXT)


def _table(paper: Figure, table: Table, room: float, top: float) -> float:
    """Returns its height. Long texts wrap, and if that is not enough the type shrinks."""
    frame = table.frame.head(_TABLE_ROWS)
    rows = [list(map(str, frame.columns)), *([*map(cell, row)] for row in frame.to_numpy(object))]
    full = np.max([[_length(text, _TYPE) for text in row] for row in rows], axis=0) + _TYPE
    words = [[max(text.split() or [""], key=len) for text in row] for row in rows]
    least = np.max([[_length(text, _TYPE) for text in row] for row in words], axis=0) + _TYPE + 1
    for cap in np.linspace(full.max(), 0, 40):
        widths = np.maximum(np.minimum(full, cap), least)
        if widths.sum() <= room:
            break
    stretch = room / widths.sum()
    size, edges = _TYPE * min(stretch, 1), _MARGIN + np.cumsum([0, *widths * stretch])
    y, rules = top + 2, [top]
    for row in rows:
        cells = [
            _wrap(text, span - size + 0.1, size)
            for text, span in zip(row, np.diff(edges), strict=True)
        ]
        for k, lines in enumerate(cells):
            number = frame.dtypes.iloc[k].kind in "fiu"
            x, side = (edges[k + 1] - size / 2, "right") if number else (edges[k], "left")
            for row_of_text, line in enumerate(lines):
                base = y + size * (0.85 + row_of_text * _LEADING)
                _write(paper, x, base, [line], size, ha=side, va="baseline")
        y += max(1, *map(len, cells)) * size * _LEADING + 2
        if row is rows[0] or row is rows[-1]:
            rules.append(y - 1)
            y += 1
    for rule in rules:
        look = {"color": "black", "linewidth": 0.5, "transform": _from_top(paper)}
        paper.add_artist(Line2D(edges[[0, -1]], [rule, rule], **look))
    if rest := len(table.frame) - len(frame):
        _write(paper, _MARGIN, y, [f"{rest:,} more rows are not shown."], size)
        y += size * _LEADING
    return y + 3 - top


def _chart(paper: Figure, chart: Chart, width: float) -> tuple[float, dict[str, Any], str]:
    """Returns its height, the keys of its legend, and its sources."""
    axes, box, colors = paper.subplots(), chart.limits(), None
    axes.tick_params(labelsize=_TYPE, length=2, width=0.5, pad=2)
    axes.spines[:].set_linewidth(0.5)
    if chart.scale is not None:
        colors = ScalarMappable(
            Normalize(chart.scale.low, chart.scale.high),
            ListedColormap(_THEME.palette(chart.scale.palette)),
        )
    layers, credit, across = list(chart.layers), "", width - (35 if colors is None else 85)
    sizes: dict[Layer, float] = {}
    if (base := chart.basemap) is None:
        height, stack = (0.72 if width < 300 else 0.55) * width, layers
        _axes(axes, chart, width)
    else:
        up = across * np.ptp(box[1]) * base.aspect / np.ptp(box[0])
        across, up = np.array([across, up]) * min(_TALLEST_MAP / up, 1)
        around = Landmarks(base, box, (across / _PIXEL, up / _PIXEL), _TYPE / _PIXEL)
        height, stack = up + 22, around.stack(layers, on_screen=False)
        sizes = {one: around.size(one) for one in layers if isinstance(one, Points)}
        layers, credit = [*layers, around.towns, around.ground.rivers], around.credit
        axes.set_aspect(base.aspect)
        for drawn, ticks in zip((axes.xaxis, axes.yaxis), around.ticks, strict=True):
            drawn.set_ticks(list(ticks), list(ticks.values()))
    if colors is not None and chart.scale is not None:
        place = axes.inset_axes((1 + 6 / across, 0, 7 / across, 1))
        bar = paper.colorbar(colors, cax=place, extend="both")
        bar.set_label("\n".join(_wrap(chart.scale.label, height - 20, _TYPE)), size=_TYPE, **_TEXT)
        bar.ax.tick_params(labelsize=_TYPE, length=2, width=0.5)
        bar.ax.yaxis.get_offset_text().set_fontsize(_TYPE)
        bar.ax.spines[:].set_linewidth(0.5)
    for depth, layer in enumerate(stack, 2):
        _layer(axes, layer, colors, depth / 100 + 1.6, sizes.get(layer))
    axes.set(xlim=box[0], ylim=box[1])
    keys = {name: _key(layer, chart) for layer, name in every_key(chart, layers).items()}
    return height, keys, credit


def _axes(axes: Axes, chart: Chart, width: float) -> None:
    axes.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    for drawn, axis, span, room in zip(
        (axes.xaxis, axes.yaxis),
        (chart.x, chart.y),
        chart.limits(),
        (width - 45, 0.55 * width),
        strict=True,
    ):
        drawn.set_label_text("\n".join(_wrap(axis.label, room, _TYPE)), fontsize=_TYPE, **_TEXT)
        drawn.set_minor_locator(NullLocator())
        drawn.get_offset_text().set_fontsize(_TYPE)
        ticks = axis.ticks or (log_ticks(*span) if axis.log else None)
        if ticks is not None:
            drawn.set_ticks(list(ticks), list(ticks.values()), parse_math=False)
            places = np.log(np.array([*ticks, *span])) if axis.log else np.array([*ticks, *span])
            gap = np.diff(np.sort(places[:-2])).min(initial=np.inf) / np.ptp(places[-2:]) * room
            if drawn is axes.xaxis and max(_length(one, _TYPE) for one in ticks.values()) > gap:
                drawn.set_tick_params(labelrotation=90)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=_THEME.color("grid"), linewidth=0.5)


def log_ticks(low: float, high: float, most: int = 7) -> dict[float, str]:
    """Round values for a logarithmic axis, few enough not to overprint."""
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps, every in [((1, 2, 5), 1), ((1, 3), 1), *(((1,), k) for k in (1, 2, 3, 5, 10, 100))]:
        values = np.outer(10 ** powers[powers % every == 0], steps).ravel()
        values = values[(values >= low) & (values <= high)]
        if len(values) <= most:
            break
    if len(values) < 3 and high < 10 * low:
        values = np.array([v for v in MaxNLocator(4).tick_values(low, high) if low <= v <= high])
    return {value: f"{value:,g}" for value in values.tolist()}


def _key(layer: Layer, chart: Chart) -> Any:
    color = _THEME.color(layer.color)
    if colored(layer) and chart.scale is not None:
        color = _THEME.palette(chart.scale.palette)[40]
    look: dict[str, Any] = {"color": color, "alpha": max(layer.alpha, 0.2)}
    if isinstance(layer, Points):
        size = min(max(layer.size, 4), 11) * _PIXEL
        look |= {"marker": _MARKERS[layer.marker], "markersize": size, "markeredgewidth": 0.6}
        return Line2D([], [], ls="", fillstyle="none" if layer.marker == "ring" else "full", **look)
    if isinstance(layer, Line) and not isinstance(layer, Fill):
        return Line2D([], [], ls="--" if layer.dashed else "-", lw=layer.width * _PIXEL, **look)
    return Patch(linewidth=0, **look)


def _layer(
    axes: Axes, layer: Layer, colors: ScalarMappable | None, depth: float, size: float | None
) -> None:
    color = _THEME.color(layer.color)
    style: dict[str, Any] = {"alpha": layer.alpha, "zorder": depth}
    mapped: dict[str, Any] = {} if colors is None else {"cmap": colors.cmap, "norm": colors.norm}
    x, y = (np.asarray(one, float) for one in layer.extent())
    if not len(x):
        return
    if isinstance(layer, Image):
        box, aspect = (x[0], x[1], y[0], y[1]), axes.get_aspect()
        axes.imshow(layer.values, extent=box, origin="lower", aspect=aspect, **mapped, **style)
    elif isinstance(layer, Band | Fill):
        shapes = [np.column_stack(ring) for ring in zip(rings(x), rings(y), strict=True)]
        axes.add_collection(PolyCollection(shapes, facecolors=color, linewidths=0, **style))
    elif isinstance(layer, Line):
        dash = "--" if layer.dashed else "-"
        axes.plot(x, y, dash, color=color, linewidth=layer.width * _PIXEL, **style)
    elif isinstance(layer, Labels):
        style |= {"color": color, "ha": layer.align, "va": "center", "clip_on": True, **_TEXT}
        if layer.small:
            style["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3}
        for a, b, text in zip(x, y, layer.text, strict=True):
            axes.text(a, b, text, fontsize=_SMALL if layer.small else _TYPE, **style)
    elif isinstance(layer, Boxes):
        (left, right), (bottom, top) = x.reshape(2, -1), y.reshape(2, -1)
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        style |= {"facecolors": color} if layer.value is None else {"array": layer.value, **mapped}
        axes.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), linewidths=0, **style))
    elif isinstance(layer, Points):
        style |= {"marker": _MARKERS[layer.marker], "rasterized": len(x) > 8000}
        size = size or layer.size
        if layer.value is not None:
            edge = {"edgecolors": _THEME.color("border"), "linewidths": size / 40}
            style |= {"c": layer.value, **edge, **mapped}
        elif layer.marker == "ring":
            stroke = min(ring_width(size) / 2, size / 10)
            style |= {"facecolors": "none", "edgecolors": color, "linewidths": stroke}
        else:
            style |= {"color": color, "linewidths": 0.6 if layer.marker in ("x", "tick") else 0}
        axes.scatter(x, y, s=(size * _PIXEL) ** 2, **style)
