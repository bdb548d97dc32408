"""The station map on the page: the one figure that is built from Bokeh's own glyphs.

GeoViews needs over half a second to render its layers; `python -m benchmarks.page` measures that.
"""

from typing import Any

import numpy as np
from bokeh import events, models, plotting

from tailscope.dashboard._plots.chart import (
    Band,
    Box,
    Boxes,
    Chart,
    Fill,
    Image,
    Labels,
    Layer,
    Line,
    Points,
    Scale,
)
from tailscope.dashboard._plots.columns import colored, columns_of, ring_width, shades, style
from tailscope.dashboard._plots.landmarks import MAP_PIXELS, Landmarks
from tailscope.dashboard._plots.live import Listener, LiveChart
from tailscope.dashboard._plots.markup import asset
from tailscope.dashboard._plots.theme import STEPS, Theme

_CLEAR = "#00000000"
_DOT, _FIT_MAP, _KEEP_OUTLINES = map(asset, ("dot.js", "fit_map.js", "keep_outlines.js"))
#: Room for the widest colour bar, so that a new scale does not resize the map.
_BAR_EMS = 7


def live_figure(
    chart: Chart,
    theme: Theme,
    name: str,
    listener: Listener | None = None,
    pixels: tuple[float, float] = MAP_PIXELS,
) -> LiveChart:
    """`pixels` is a guess at a map's size, which holds until the browser has reported it."""
    if chart.basemap is None:
        return LiveChart(chart, theme, name, listener)
    return LiveMap(chart, theme, name, listener, pixels)


class LiveMap(LiveChart):
    """Its landmarks follow the zoom, which it reports as the setting "extent"."""

    def __init__(
        self,
        chart: Chart,
        theme: Theme,
        name: str,
        listener: Listener | None,
        pixels: tuple[float, float],
    ) -> None:
        assert chart.basemap is not None
        self._base, self._pixels, self._moves = chart.basemap, pixels, 0
        self._around = Landmarks(self._base, chart.limits(), pixels, theme.font_px)
        self._wanted = models.ColumnDataSource()
        super().__init__(chart, theme, name, listener)

    def _stack(self) -> list[Layer]:
        return self._around.stack(self.chart.layers)

    def _build(self, stack: list[Layer]) -> tuple[Any, list[Any]]:
        x, y = self._around.box
        figure: Any = plotting.figure(
            x_range=x, y_range=y, x_axis_type=None, y_axis_type=None, tools=[]
        )
        figure.update(toolbar_location="left", lod_timeout=200)
        self._paints = models.LinearColorMapper([_CLEAR], low=-0.5, high=STEPS + 0.5)
        renderers = [
            models.GlyphRenderer(glyph=self._glyph(layer), data_source=models.ColumnDataSource())
            for layer in stack
        ]
        figure.renderers = list(renderers)
        if self.chart.scale is not None:
            bar = models.ColorBar(color_mapper=models.LinearColorMapper([_CLEAR]))
            figure.add_layout(bar, "right")
            figure.min_border_right = int(_BAR_EMS * self._theme.font_px)

        shown = models.ColumnDataSource()
        given = {"wanted": self._wanted, "shown": shown, "aspect": self._base.aspect}
        fit = models.CustomJS(args={"plot": figure, **given}, code=_FIT_MAP)
        figure.js_on_change("inner_width", fit)
        figure.js_on_change("inner_height", fit)
        figure.js_on_event(events.RangesUpdate, fit)
        self._wanted.js_on_change("data", fit)
        if self._listener is not None:
            shown.on_change("data", lambda attr, old, new: self.reported(new))
            figure.reset_policy = "event_only"
            figure.on_event(events.Reset, self.reset)

        runs: list[list[Any]] = [[]]
        for renderer, layer in zip(renderers, stack, strict=True):
            if layer in self.chart.layers:
                runs.append([])
            else:
                runs[-1].append(renderer)
        kept = {"plot": figure, "runs": [run for run in runs if run]}
        figure.js_on_change("inner_width", models.CustomJS(args=kept, code=_KEEP_OUTLINES))
        return figure, renderers

    def _glyph(self, layer: Layer) -> Any:
        look = style(layer, self._theme)
        if isinstance(layer, Image):
            box = {name: name for name in ("image", "x", "y", "dw", "dh")}
            return models.Image(color_mapper=self._paints, global_alpha=layer.alpha, **box)
        if isinstance(layer, Line | Band):
            kind = models.Patches if isinstance(layer, Band | Fill) else models.MultiLine
            return kind(xs="xs", ys="ys", **look)
        if isinstance(layer, Labels):
            look |= {"background_fill_color": self._theme.color("paper"), "border_radius": 2}
            return models.Text(x="x", y="y", text="text", background_fill_alpha=0.7, **look)
        if colored(layer):
            look["fill_color"] = {"field": "shade", "transform": self._paints}
        if isinstance(layer, Boxes):
            return models.Quad(left="left", right="right", bottom="bottom", top="top", **look)
        if look["marker"] == "circle":
            look |= {"marker": "@dot", "defs": {"@dot": models.CustomJS(code=_DOT)}}
        return models.Scatter(x="x", y="y", angle_units="deg", **look)

    def _columns(self, layer: Layer) -> dict[str, Any]:
        columns = columns_of(layer)
        if self.chart.scale is not None and isinstance(layer, Image):
            columns["image"] = [shades(self.chart.scale, layer.values)]
        elif self.chart.scale is not None and colored(layer):
            columns["shade"] = shades(self.chart.scale, columns["color"])
        return columns

    def _recolor(self, scale: Scale) -> None:
        self._mappers = [bar.color_mapper for bar in self.figure.right]
        super()._recolor(scale)
        if self._scale is None or self._scale.palette != scale.palette:
            self._paints.palette = [*self._theme.palette(scale.palette), _CLEAR]

    def _frame(self) -> None:
        limits = self.chart.limits()
        if self._limits is None or not _alike(limits, self._limits):
            self._limits, self._moves = limits, self._moves + 1
            # With the count, the browser also hears of a return to the box that it was last sent.
            x, y = map(list, limits)
            self._wanted.data = {"x": x, "y": y, "count": [self._moves] * 2}
        box = self._base.fit(self._limits, self._pixels)
        if not _alike(box, self._around.box) or self._pixels != self._around.pixels:
            font, ground = self._theme.font_px, self._around.ground
            self._around = Landmarks(self._base, box, self._pixels, font, ground)
        for renderer, layer in zip(self._renderers, self._stack(), strict=True):
            if isinstance(layer, Points):
                renderer.glyph.size = size = self._around.size(layer)
                if layer.marker == "ring":
                    renderer.glyph.line_width = ring_width(size)
                elif colored(layer):  # a large dot needs a firmer edge, to show on the surface
                    renderer.glyph.line_width = 0.9 if size > 8 else 0.5

    def reported(self, shown: dict[str, Any]) -> None:
        """The browser has sized the map, or the visitor has moved it."""
        self._pixels = (shown["pixels"][0], shown["pixels"][1])
        if shown["moved"][0] and self._listener is not None:
            extent = self._base.extent_of((tuple(shown["x"]), tuple(shown["y"])))
            self._limits = (tuple(shown["x"]), tuple(shown["y"]))
            self._listener.apply({"extent": extent})
        self.update(self.chart)

    def reset(self, event: Any) -> None:
        """Back to the selection; from there, to all stations."""
        assert self._listener is not None
        whole = self._base.limits
        widen = not self.chart.extent and not _alike(self._limits, whole)
        self._listener.apply({"extent": self._base.extent_of(whole) if widen else ""})


def _alike(one: Box, other: Box) -> bool:
    """Equal, but for the rounding of the setting "extent"."""
    return bool(np.abs(np.subtract(one, other)).max() < np.ptp(one, axis=1).max() / 400)
