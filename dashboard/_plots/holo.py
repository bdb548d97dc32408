"""Charts as HoloViews overlays; on a map the elements are GeoViews', projected already."""

from typing import Any

import geoviews as gv
import geoviews.plotting.bokeh  # registers the renderer
import holoviews as hv
import numpy as np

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
)
from tailscope.dashboard._plots.theme import Theme

_MARKERS = {"ring": "circle", "tick": "dash"}


def overlay(chart: Chart, theme: Theme | None = None, stack: list[Layer] | None = None) -> Any:
    """One element per layer of `stack`, by default `chart.stack()`, in that order."""
    theme = theme or Theme()
    x_limits, y_limits = chart.limits()
    elements = [_element(layer, chart, theme) for layer in stack or chart.stack()]
    frame: dict[str, Any] = {"logx": chart.x.log, "logy": chart.y.log, "show_grid": True}
    if chart.basemap is not None:
        frame = {"projection": chart.basemap.crs, "xaxis": None, "yaxis": None}
    return hv.Overlay(elements).opts(
        backend="bokeh",
        title=chart.title.replace("{", "{{").replace("}", "}}"),
        xlabel=chart.x.label,
        ylabel=chart.y.label,
        xlim=x_limits,
        ylim=y_limits,
        width=760,
        height=440,
        **frame,
    )


def _element(layer: Layer, chart: Chart, theme: Theme) -> Any:
    source = hv if chart.basemap is None else gv
    named: dict[str, Any] = {"kdims": ["x", "y"], "label": layer.legend}
    if chart.basemap is not None:
        named["crs"] = chart.basemap.crs
    style: dict[str, Any] = {"backend": "bokeh", "alpha": layer.alpha}
    color, mapped = theme.color(layer.color), {}
    if chart.scale is not None:
        mapped = {
            "cmap": theme.palette(chart.scale.palette),
            "clim": (chart.scale.low, chart.scale.high),
            "clabel": chart.scale.label,
            "clipping_colors": {"NaN": "transparent"},
            "colorbar": True,
        }
    if isinstance(layer, Image):
        return source.Image((layer.x, layer.y, layer.values), **named).opts(**style, **mapped)
    if isinstance(layer, Band | Fill):
        ring = [np.column_stack(layer.extent())]
        return source.Polygons(ring, **named).opts(color=color, line_color=None, **style)
    if isinstance(layer, Line):
        dash = "dashed" if layer.dashed else "solid"
        path = source.Path([np.column_stack(layer.extent())], **named)
        return path.opts(color=color, line_width=layer.width, line_dash=dash, **style)
    numbers = layer.numbers()
    if isinstance(layer, Labels):
        text = {"text_color": color, "text_font_size": f"{theme.font_px}px", "backend": "bokeh"}
        return source.Labels(numbers, vdims=["text"], **named).opts(**text)
    assert isinstance(layer, Points | Boxes)
    named["vdims"] = [] if layer.value is None else ["value"]
    style |= {"color": color} if layer.value is None else {"color": "value", **mapped}
    if isinstance(layer, Boxes):
        named["kdims"] = ["left", "bottom", "right", "top"]
        data = {name: numbers[name] for name in named["kdims"] + named["vdims"]}
        return source.Rectangles(data, **named).opts(line_color=None, **style)
    style |= {"size": layer.size, "marker": _MARKERS.get(layer.marker, layer.marker)}
    if layer.marker == "ring":
        # Browsers draw lines of one pixel several times faster than any wider one.
        style |= {"fill_color": None, "line_width": 2.5 if layer.size > 14 else 1}
    elif layer.marker == "tick":
        style["angle"] = 90
    elif layer.marker != "x":
        edge = None if layer.value is None else theme.color("border")
        style |= {"line_color": edge, "line_width": 0.5}
    data = {name: numbers[name] for name in named["kdims"] + named["vdims"]}
    return source.Points(data, **named).opts(**style)
