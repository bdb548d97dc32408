"""A layer as Bokeh takes it: a style, and columns that are quick to send and to draw."""

from dataclasses import replace
from typing import Any

import numpy as np

from tailscope.dashboard._plots.chart import (
    Band,
    Fill,
    Image,
    Labels,
    Layer,
    Line,
    Marks,
    Points,
    Scale,
)
from tailscope.dashboard._plots.theme import STEPS, Theme

_MARKERS = {"ring": "circle", "tick": "dash"}
_SHORT = 40


def colored(layer: Layer) -> bool:
    """Whether the layer takes the chart's colour scale."""
    return isinstance(layer, Image) or (isinstance(layer, Marks) and layer.value is not None)


def style(layer: Layer, theme: Theme) -> dict[str, Any]:
    """Properties of a glyph, which are also HoloViews' options. A colour scale is left out."""
    color = theme.color(layer.color)
    fill = {"fill_color": color, "fill_alpha": layer.alpha, "line_color": None}
    line = {"line_color": color, "line_alpha": layer.alpha}
    if isinstance(layer, Image):
        return {"alpha": layer.alpha}
    if isinstance(layer, Labels):
        size = f"{theme.font_px - 2 if layer.small else theme.font_px}px"
        place = {"text_align": layer.align, "text_baseline": "middle"}
        return {"text_color": color, "text_font_size": size, **place}
    if isinstance(layer, Line) and not isinstance(layer, Fill):
        return {
            **line,
            "line_width": layer.width,
            "line_dash": "dashed" if layer.dashed else "solid",
        }
    if colored(layer):
        del fill["fill_color"]
    if not isinstance(layer, Points):
        return fill
    mark = {"size": layer.size, "marker": _MARKERS.get(layer.marker, layer.marker)}
    if layer.marker == "ring":
        return {**mark, **line, "fill_color": None, "line_width": ring_width(layer.size)}
    if layer.marker in ("x", "tick"):
        return {**mark, **line, "angle": 90 if layer.marker == "tick" else 0}
    edge = {**line, "line_color": theme.color("border"), "line_width": 0.5}
    return {**mark, **fill, **(edge if colored(layer) else {})}


def ring_width(size: float) -> float:
    """Bolder than a dot's own edge, and for the usual sizes one pixel, which is drawn fastest."""
    return float(np.clip(size // 3 / 2, 1, 2.5))


def shades(scale: Scale, values: Any) -> Any:
    """Each value's place in the palette, and one past its end for NaN.

    That is a byte to send, and spares the browser a recolouring for each limit that changes.
    """
    share = (np.asarray(values, float) - scale.low) / ((scale.high - scale.low) or 1.0)
    return np.where(np.isnan(share), STEPS, np.clip(share * STEPS, 0, STEPS - 1)).astype(np.uint8)


def columns_of(layer: Layer) -> dict[str, Any]:
    """What a layer is drawn from."""
    if isinstance(layer, Image):
        (x0, x1), (y0, y1) = layer.extent()
        image = np.asarray(layer.values, float)
        return {"image": [image], "x": [x0], "y": [y0], "dw": [x1 - x0], "dh": [y1 - y0]}
    if isinstance(layer, Line | Band):
        x, y = (np.asarray(one, float) for one in layer.extent())
        return {"x": x, "y": y}
    if not isinstance(layer, Marks):
        return layer.numbers()
    numbers = replace(layer, hover={}).numbers()
    if layer.ids is not None:
        numbers["id"] = np.asarray(layer.ids, object)
    if layer.value is not None:
        numbers["color"] = numbers.pop("value").astype(float)
    return numbers


def rings(values: Any) -> list[Any]:
    """The runs of coordinates between NaN."""
    runs = np.split(values, np.flatnonzero(np.isnan(values)))
    return [run[~np.isnan(run)] for run in runs]


def packed(columns: dict[str, Any]) -> dict[str, Any]:
    """With short arrays as lists: an array travels in two frames of its own."""
    return {
        name: one.tolist() if isinstance(one, np.ndarray) and len(one) <= _SHORT else one
        for name, one in columns.items()
    }


def same(old: Any, new: Any) -> bool:
    """Whether a column is unchanged."""
    if isinstance(new, list):
        return len(old) == len(new) and all(map(same, old, new))
    old, new = np.asarray(old), np.asarray(new)
    if old.dtype != new.dtype or old.shape != new.shape:
        return False
    return old.tolist() == new.tolist() if new.dtype == object else old.tobytes() == new.tobytes()
