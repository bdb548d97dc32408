"""Charts and tables for print, through matplotlib; no browser is needed."""

import io
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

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
from tailscope.dashboard._plots.markup import cell, legend_layers
from tailscope.dashboard._plots.theme import Theme

_MARKERS = {"circle": "o", "ring": "o", "x": "x", "tick": "|", "diamond": "D"}
_POINTS_PER_PIXEL = 0.55
_TABLE_ROWS = 60
_THEME = Theme()


def _text(label: str) -> str:
    """Dollar signs would start mathematics."""
    return label.replace("$", r"\$")


def draw(figure: Chart | Table, caption: str = "") -> Figure:
    """Sized for a journal's two columns (a map or a table) or for one and a half."""
    paper = _table(figure) if isinstance(figure, Table) else _chart(figure)
    width = int(paper.get_figwidth() * 13)
    paper.axes[0].set_title(_text(textwrap.fill(figure.title, width)), loc="left", fontsize=10)
    if caption:
        lines = textwrap.fill(caption, int(width * 1.6))
        paper.supxlabel(_text(lines), fontsize=6, color=_THEME.color("muted"), x=0.01, ha="left")
    return paper


def save(
    paper: Figure, kind: str, dpi: int = 300, metadata: Mapping[str, str] | None = None
) -> bytes:
    buffer = io.BytesIO()
    paper.savefig(buffer, format=kind, dpi=dpi, metadata=dict(metadata or {}), bbox_inches="tight")
    return buffer.getvalue()


def _table(table: Table) -> Figure:
    frame = table.frame.head(_TABLE_ROWS)
    paper = Figure((7.2, 0.8 + 0.17 * (len(frame) + 1)), layout="constrained")
    axes = paper.subplots()
    axes.set_axis_off()
    rows = [[_text(cell(value)) for value in row] for row in frame.itertuples(index=False)]
    if len(table.frame) > len(frame) or not rows:
        rows.append(
            [f"({len(table.frame) - len(frame):,} more rows)"] + [""] * (frame.shape[1] - 1)
        )
    header = [_text(str(name)) for name in frame.columns]
    drawn = axes.table(rows, colLabels=header, loc="upper left", cellLoc="left", colLoc="left")
    drawn.auto_set_font_size(False)
    drawn.set_fontsize(7)
    drawn.auto_set_column_width(range(frame.shape[1]))
    for (row, _), box in drawn.get_celld().items():
        box.visible_edges = "" if row else "B"
    return paper


def _chart(chart: Chart) -> Figure:
    paper = Figure((7.2, 4.5) if chart.basemap else (5.4, 3.8), layout="constrained")
    axes = paper.subplots()
    colors = None
    if chart.scale is not None:
        colors = ScalarMappable(
            Normalize(chart.scale.low, chart.scale.high),
            ListedColormap(_THEME.palette(chart.scale.palette)),
        )
        bar = paper.colorbar(colors, ax=axes, shrink=0.75, aspect=28, pad=0.02, extend="both")
        bar.set_label(_text(chart.scale.label), fontsize=9)
        bar.ax.tick_params(labelsize=8)
    artists = {layer: _layer(axes, layer, colors, k + 2) for k, layer in enumerate(chart.stack())}
    if chart.basemap is not None:
        axes.set_aspect(chart.basemap.aspect)
        axes.set(xticks=[], yticks=[])
    else:
        axes.set(
            xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear"
        )
        for drawn, axis in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
            drawn.set_label_text(_text(axis.label), fontsize=9)
            if axis.log:
                drawn.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if axis.ticks is not None:
                drawn.set_ticks(list(axis.ticks), [_text(tick) for tick in axis.ticks.values()])
                drawn.set_minor_formatter(NullFormatter())
        axes.tick_params(which="both", labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color=_THEME.color("grid"), linewidth=0.6)
    x_limits, y_limits = chart.limits()
    axes.set(xlim=x_limits, ylim=y_limits)
    if keys := legend_layers(chart):
        labels = [_text(layer.legend) for layer in keys]
        place: Any = "lower left" if chart.basemap else "best"
        axes.legend([artists[k] for k in keys], labels, fontsize=7, loc=place).set_zorder(100)
    return paper


def _layer(axes: Axes, layer: Layer, colors: ScalarMappable | None, depth: int) -> Any:
    color = _THEME.color(layer.color)
    style: dict[str, Any] = {"alpha": layer.alpha, "zorder": depth}
    mapped: dict[str, Any] = {} if colors is None else {"cmap": colors.cmap, "norm": colors.norm}
    x, y = (np.asarray(one, float) for one in layer.extent())
    if isinstance(layer, Image):
        box = (x[0], x[1], y[0], y[1])
        return axes.imshow(
            layer.values, extent=box, origin="lower", aspect="auto", **mapped, **style
        )
    if isinstance(layer, Band | Fill):
        rings = np.split(np.c_[x, y], np.flatnonzero(np.isnan(x)))
        shapes = [ring[~np.isnan(ring[:, 0])] for ring in rings]
        return axes.add_collection(PolyCollection(shapes, facecolors=color, linewidths=0, **style))
    if isinstance(layer, Line):
        dash = "--" if layer.dashed else "-"
        return axes.plot(x, y, dash, color=color, linewidth=layer.width * 0.65, **style)[0]
    if isinstance(layer, Labels):
        style |= {"color": color, "fontsize": 7, "ha": "center", "va": "center", "clip_on": True}
        return [
            axes.text(a, b, _text(text), **style)
            for a, b, text in zip(x, y, layer.text, strict=True)
        ]
    assert isinstance(layer, Points | Boxes)
    if isinstance(layer, Boxes):
        (left, right), (bottom, top) = x.reshape(2, -1), y.reshape(2, -1)
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        fill = {"facecolors": color} if layer.value is None else {"array": layer.value, **mapped}
        boxes = PolyCollection(list(corners.transpose(2, 0, 1)), linewidths=0, **fill, **style)
        return axes.add_collection(boxes)
    style |= {"marker": _MARKERS[layer.marker], "rasterized": len(x) > 8000}
    if layer.value is not None:
        style |= {
            "c": layer.value,
            "edgecolors": _THEME.color("border"),
            "linewidths": 0.2,
            **mapped,
        }
    elif layer.marker == "ring":
        style |= {"facecolors": "none", "edgecolors": color, "linewidths": 0.7}
    else:
        style |= {"color": color, "linewidths": 0.6 if layer.marker in ("x", "tick") else 0}
    return axes.scatter(x, y, s=(layer.size * _POINTS_PER_PIXEL) ** 2, **style)
