"""A layer as the columns of a Bokeh data source, in forms that are quick to send and to draw."""

import json
from typing import Any

import numpy as np

from tailscope.dashboard._plots.chart import Band, Image, Layer, Line, Marks, Scale
from tailscope.dashboard._plots.theme import STEPS

_SHORT = 40


def shades(scale: Scale, values: Any) -> Any:
    """Each value's place in the palette, and one past its end for NaN.

    That is a byte to send, and spares the browser a recolouring for each limit that changes.
    """
    share = (np.asarray(values, float) - scale.low) / ((scale.high - scale.low) or 1.0)
    return np.where(np.isnan(share), STEPS, np.clip(share * STEPS, 0, STEPS - 1)).astype(np.uint8)


def tips(layer: Layer) -> dict[str, str]:
    """The labels of the hover columns that are shown, and the columns that hold them.

    The others are for exports.
    """
    if not isinstance(layer, Marks):
        return {}
    hidden = {"id"} if layer.ids is None else {"id", "Longitude", "Latitude"}
    return {
        label: "color" if column is layer.value else f"hover{k}"
        for k, (label, column) in enumerate(layer.hover.items())
        if label not in hidden
    }


def columns_of(layer: Layer, scale: Scale | None) -> tuple[dict[str, Any], dict[str, str]]:
    """The columns and, for those that number the rows of some texts, these as JSON.

    Bokeh would encode a column of texts one by one, which takes longer than all the rest.
    """
    if isinstance(layer, Image):
        assert scale is not None
        (x0, x1), (y0, y1) = layer.extent()
        image = shades(scale, layer.values)
        return {"image": [image], "x": [x0], "y": [y0], "dw": [x1 - x0], "dh": [y1 - y0]}, {}
    if isinstance(layer, Line | Band):
        x, y = (np.asarray(one, float) for one in layer.extent())
        return {"xs": [x], "ys": [y]}, {}
    numbers, texts = layer.numbers(), {}
    if isinstance(layer, Marks):
        hover = {label: numbers.pop(label) for label in layer.hover}
        for label, name in tips(layer).items():
            numbers[name] = column = hover[label]
            if column.dtype.kind != "f":
                texts[name] = json.dumps(
                    [str(one) if one == one else "" for one in column.tolist()]
                )
                numbers[name] = np.arange(len(column), dtype=np.int32)
        if layer.ids is not None:
            numbers["id"] = np.asarray(layer.ids, object)
        if layer.value is not None and scale is not None:
            texts.pop("color", None)
            numbers["color"] = numbers.pop("value").astype(float)
            numbers["shade"] = shades(scale, numbers["color"])
    return numbers, texts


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
