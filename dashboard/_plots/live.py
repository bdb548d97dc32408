"""The Bokeh figure of a chart, which follows changes by patching its data sources."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from bokeh import events, models

from tailscope.dashboard._plots import holo
from tailscope.dashboard._plots.chart import Axis, Boxes, Chart, Layer, Marks, Scale
from tailscope.dashboard._plots.columns import colored, columns_of, packed, rings, same, style
from tailscope.dashboard._plots.theme import Theme
from tailscope.dashboard._plots.tooltips import tips, tooltips_for

_TAP_PIXELS = 12
#: Beyond this many characters times the type's size, a y label has its unit on a second line.
_TALL = 360


@dataclass(frozen=True)
class Listener:
    """Where a figure sends what the visitor does."""

    pick: Callable[[list[str], bool], None]
    """Receives the stations picked, and whether they add to the selection."""
    apply: Callable[[Mapping[str, Any]], None]
    """Receives settings."""


def structure(chart: Chart) -> tuple[object, ...]:
    """All that patching cannot change."""
    layers = [
        (type(one), one.name, style(one, Theme()), bool(tips(one)), _picks(one), _opens(one))
        for one in chart.layers
    ]
    axes = [(axis.log, dict(axis.ticks or {})) for axis in (chart.x, chart.y)]
    return layers, axes, chart.basemap, chart.scale is None


def _picks(layer: Layer) -> bool:
    return isinstance(layer, Marks) and layer.ids is not None


def _opens(layer: Layer) -> bool:
    return isinstance(layer, Marks) and layer.opens is not None


def _plain(label: str) -> str:
    """Bokeh typesets a label that starts like LaTeX; a station's name must stay text."""
    return "\u200b" + label if label.startswith(("$", "\\")) else label


class LiveChart:
    """`figure` shows `chart` as HoloViews renders it. Its renderers carry their layers' names."""

    def __init__(
        self, chart: Chart, theme: Theme, name: str, listener: Listener | None = None
    ) -> None:
        self.chart, self.structure = chart, structure(chart)
        self._theme, self._listener = theme, listener
        stack = self._stack()
        self.figure, self._renderers = self._build(stack)
        for renderer, layer in zip(self._renderers, stack, strict=True):
            # With a hover glyph, every move of the mouse would repaint the figure.
            states = ("selection", "nonselection", "hover", "muted")
            renderer.update(name=layer.name, **{f"{state}_glyph": None for state in states})
        self._mappers = list(self.figure.select(models.LinearColorMapper))
        self._sent: list[dict[str, Any]] = [{} for _ in stack]
        self._layers: list[Layer | None] = [None] * len(stack)
        self._limits: Any = None
        self._scale: Scale | None = None
        self._tips = tooltips_for(self.figure, stack, self._renderers)
        self._dress(name)
        self._add_tools(stack)
        self.update(chart)

    def update(self, chart: Chart, tooltips: bool = True) -> None:
        """Send what changed. The zoom is kept unless the limits themselves change.

        The `tooltips` can wait for a later call, since to change them repaints nothing.
        """
        self.chart, scale = chart, chart.scale
        self._frame()
        for k, layer in enumerate(self._stack()):
            if layer is not self._layers[k] or (scale != self._scale and colored(layer)):
                self._patch(k, layer)
            if tooltips and k in self._tips:
                self._tips[k].show(layer)
        if scale is not None and scale != self._scale:
            self._recolor(scale)
        self._scale = scale

    def seen(self) -> Chart:
        """The chart as far as it is on screen."""
        x, y = ((span.start, span.end) for span in self._spans)
        return self.chart.within((x, y))

    @property
    def _spans(self) -> tuple[Any, Any]:
        return self.figure.x_range, self.figure.y_range

    def _stack(self) -> list[Layer]:
        return list(self.chart.layers)

    def _build(self, stack: list[Layer]) -> tuple[Any, list[Any]]:
        figure, renderers = holo.render(self.chart, self._theme)
        figure.update(toolbar_location="right", min_border_right=12, lod_threshold=None)
        return figure, renderers

    def _frame(self) -> None:
        self.figure.xaxis.axis_label = _plain(self.chart.x.label)
        label = self.chart.y.label
        if len(label) * self._theme.font_px > _TALL:
            label = label.replace(" (", "\n(", 1)
        self.figure.yaxis.axis_label = _plain(label)
        if (limits := self.chart.limits()) != self._limits:
            for span, (low, high) in zip(self._spans, limits, strict=True):
                span.update(start=low, end=high, reset_start=low, reset_end=high)
            self._limits = limits

    def _recolor(self, scale: Scale) -> None:
        for mapper in self._mappers:
            mapper.update(low=scale.low, high=scale.high)
            if self._scale is None or self._scale.palette != scale.palette:
                mapper.palette = self._theme.palette(scale.palette)
        for bar in self.figure.right:
            bar.title = _plain(scale.label)

    def _columns(self, layer: Layer) -> dict[str, Any]:
        return columns_of(layer)

    def _patch(self, k: int, layer: Layer) -> None:
        renderer, sent = self._renderers[k], self._sent[k]
        columns = self._columns(layer)
        # Even an empty layer takes a millisecond to paint.
        renderer.visible = bool(len(next(iter(columns.values()))))
        if isinstance(renderer.glyph, models.MultiLine | models.Patches):
            columns = {"xs": [columns["x"]], "ys": [columns["y"]]}
        elif isinstance(renderer.glyph, models.MultiPolygons):
            columns = {f"{name}s": [[[ring] for ring in rings(columns[name])]] for name in "xy"}
        if sent.keys() != columns.keys() or any(len(sent[c]) != len(columns[c]) for c in sent):
            renderer.data_source.data = packed(columns)
        elif changed := {c: new for c, new in columns.items() if not same(sent[c], new)}:
            renderer.data_source.data.update(packed(changed))
        self._sent[k], self._layers[k] = columns, layer

    def _dress(self, name: str) -> None:
        figure, theme, size = self.figure, self._theme, f"{self._theme.font_px}px"
        paper, ink, muted = (theme.color(role) for role in ("paper", "ink", "muted"))
        figure.update(name=name, title=None, width=None, height=None, sizing_mode="stretch_both")
        figure.update(background_fill_color=paper, border_fill_color=paper, outline_line_color=None)
        figure.min_border = 10
        labels = {
            "major_label_text_font_size": size,
            "major_label_text_color": muted,
            "major_label_policy": models.NoOverlap(min_distance=4),
        }
        for bar in figure.right:
            bar.update(width=12, padding=4, bar_line_color=None, major_tick_line_color=paper)
            bar.update(title_text_font_style="normal", title_text_font_size=size, **labels)
            bar.update(title_text_color=ink, background_fill_color=paper)
        figure.grid.grid_line_color = theme.color("grid")
        for drawn, axis in zip(figure.axis, (self.chart.x, self.chart.y), strict=False):
            drawn.update(axis_line_color=muted, major_tick_line_color=muted, **labels)
            drawn.update(minor_tick_line_color=None, major_tick_in=0, major_tick_out=4)
            drawn.update(axis_label_text_font_style="normal", axis_label_text_color=ink)
            drawn.axis_label_text_font_size = size
            _tick(drawn, axis)

    def _add_tools(self, stack: list[Layer]) -> None:
        figure = self.figure
        drag, wheel = models.PanTool(), models.WheelZoomTool(zoom_on_axis=False)
        tools = [drag, wheel, models.ResetTool(), *(one.tool for one in self._tips.values())]
        if self._listener is not None and any(map(_picks, stack)):
            # The tools only report their outline; the server works out which stations it holds.
            target = figure.scatter([], [], visible=False)
            nothing = {"renderers": [target], "continuous": False}
            drag = models.LassoSelectTool(**nothing)
            tools = [drag, models.BoxSelectTool(**nothing), *tools]
            figure.on_event(events.SelectionGeometry, self._outlined)
        if self._listener is not None and any(_picks(one) or _opens(one) for one in stack):
            figure.on_event(events.Tap, self.tapped)
        figure.toolbar = models.Toolbar(
            tools=tools,
            logo=None,
            active_drag=drag,
            active_scroll=wheel if self.chart.basemap else None,
            autohide=self.chart.basemap is None,
        )

    def _pixels_to(self, layer: Marks, event: Any) -> Any:
        """How far each mark is from a tap; inside a box that is 0."""
        offsets = []
        for values, at, span, axis, pixels in zip(
            layer.extent(),
            (event.x, event.y),
            self._spans,
            (self.chart.x, self.chart.y),
            (self.figure.inner_width, self.figure.inner_height),
            strict=True,
        ):
            scaled = np.r_[span.start, span.end, at, values]
            scaled = np.log(np.maximum(scaled, 1e-300)) if axis.log else scaled
            offset = (scaled[3:] - scaled[2]) / (scaled[1] - scaled[0]) * pixels
            if isinstance(layer, Boxes):
                offset = np.clip(0, *np.sort(offset.reshape(2, -1), axis=0))
            offsets.append(offset)
        return np.nan_to_num(np.hypot(*offsets), nan=np.inf)

    def tapped(self, event: Any) -> None:
        """Open or select the nearest mark. Of two in one place, the upper one is meant."""
        assert self._listener is not None
        nearest, stations, settings = _TAP_PIXELS, [], None
        for layer in self.chart.layers:
            if isinstance(layer, Marks) and (_picks(layer) or _opens(layer)):
                distance = self._pixels_to(layer, event)
                if len(distance) and distance.min() <= nearest:
                    nearest, k = distance.min(), distance.argmin()
                    stations = [] if layer.ids is None else [np.asarray(layer.ids, object)[k]]
                    settings = None if layer.opens is None else layer.opens[k]
        keys = event.modifiers or {}
        if keys.get("shift") or keys.get("ctrl"):
            self._listener.pick(stations, True)
        elif stations:
            self._listener.apply({"stations": stations, **(settings or {})})
        elif settings:
            self._listener.apply(settings)
        elif any(map(_picks, self.chart.layers)):
            self._listener.pick([], False)

    def _outlined(self, event: Any) -> None:
        shape = event.geometry
        if not event.final or self._listener is None:
            return
        if shape["type"] == "rect":
            outline = shapely.box(shape["x0"], shape["y0"], shape["x1"], shape["y1"])
        elif shape["type"] == "poly" and len(shape["x"]) > 2:
            outline = shapely.Polygon(np.c_[shape["x"], shape["y"]])
        else:
            return
        ids, x, y = self.chart.selectable()
        self._listener.pick(list(ids[shapely.contains_xy(outline, x, y)].unique()), False)


def _tick(drawn: Any, axis: Axis) -> None:
    if axis.ticks:
        return
    if axis.log:
        drawn.formatter = models.NumeralTickFormatter(format="0,0.[0000]")
    else:
        drawn.ticker.desired_num_ticks = 5
        drawn.formatter = models.BasicTickFormatter(power_limit_high=7)
