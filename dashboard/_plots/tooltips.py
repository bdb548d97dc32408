"""What a mark says when the mouse rests on it."""

import json
from typing import Any

import numpy as np
import pandas as pd
from bokeh import events, models

from tailscope.dashboard._plots.chart import Layer, Marks
from tailscope.dashboard._plots.markup import asset

_REST_HOVER = asset("rest_hover.js")
_UNCOVERED = "return above.every((source) => source.inspected.indices.length === 0)"
_CELL = """const cell = JSON.parse(table.get_array(format)[0])[value] ?? "";
return cell.toLocaleString("en-US", { maximumFractionDigits: 4 })"""


def tips(layer: Layer) -> dict[str, Any]:
    """The hover columns that are shown, by label. The others are for exports."""
    if not isinstance(layer, Marks):
        return {}
    hidden = {"id"} if layer.ids is None else {"id", "Longitude", "Latitude"}
    return {label: column for label, column in layer.hover.items() if label not in hidden}


def _as_json(column: Any) -> str:
    """Bokeh would encode texts one by one, which takes longer than all the rest."""
    values = np.asarray(column)
    if values.dtype.kind == "f":
        return str(pd.Series(values).to_json(orient="values", double_precision=6))
    return json.dumps([*map(str, np.where(pd.isna(values), "", values.astype(object)).tolist())])


class Tooltip:
    """One layer's hover `tool`. Its texts are a table of their own, with each column as JSON."""

    def __init__(self, renderer: Any, filters: list[Any]) -> None:
        self._table, self._layer = models.ColumnDataSource(), None
        self.tool = models.HoverTool(
            renderers=[renderer],
            visible=False,
            limit=1,
            sort_by="distance",
            filters={"$index": filters},
            formatters={"$index": models.CustomJSHover(args={"table": self._table}, code=_CELL)},
        )

    def show(self, layer: Any) -> None:
        if layer is self._layer:
            return
        rows, changed = [] if layer.ids is None else [("Station", "@id")], {}
        for k, (label, column) in enumerate(tips(layer).items()):
            if column is layer.value:
                rows.append((label, "@color{0,0.[0000]}"))
                continue
            rows.append((label, f"$index{{column{k}}}"))
            if (cells := [_as_json(column)]) != self._table.data.get(f"column{k}"):
                changed[f"column{k}"] = cells
        if changed:
            self._table.data.update(changed)
        self.tool.tooltips, self._layer = rows, layer


def tooltips_for(figure: Any, stack: list[Layer], renderers: list[Any]) -> dict[int, Tooltip]:
    """By place in the stack. Only the uppermost mark under the mouse has its say."""
    found, above = {}, list[Any]()
    rested = models.CustomJS(args={"plot": figure}, code=_REST_HOVER)
    for k in reversed(range(len(stack))):
        if tips(stack[k]):
            uncovered = models.CustomJS(args={"above": list(above)}, code=_UNCOVERED)
            found[k] = Tooltip(renderers[k], [uncovered, rested])
            above.append(renderers[k].data_source)
    figure.js_on_event(events.Tap, rested)
    return found
