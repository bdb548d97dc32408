"""Figures as plain data. The page, the report, the exports and notebooks all draw these."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailscope.core._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure as PaperFigure

    from tailscope.dashboard._plots.basemap import Basemap

Box = tuple[tuple[float, float], tuple[float, float]]
"""The spans of x and of y."""
#: Up to this many selected stations are ringed on a map; more rings would bury it.
_MOST_RINGS = 12


@dataclass(frozen=True)
class Axis:
    """`label` names the quantity and its unit. Limits left out follow the data."""

    label: str
    limits: tuple[float, float] | None = None
    log: bool = False
    ticks: Mapping[float, str] | None = None


@dataclass(frozen=True)
class Scale:
    """A colour bar. The last three palettes are for limits that are equal about a true zero."""

    label: str
    low: float
    high: float
    palette: Literal["sequential", "reversed", "diverging", "wetter", "colder"] = "sequential"

    @classmethod
    def of(
        cls, label: str, values: ArrayLike, diverging: bool = False, tail: float = 0.01
    ) -> "Scale":
        """Limits that leave out the share `tail` at each end; those keep the end colours."""
        x = np.asarray(values, float)
        x = x[np.isfinite(x)]
        low, high = np.quantile(x, [tail, 1 - tail]).tolist() if len(x) else (0.0, 1.0)
        if diverging:
            reach = max(abs(low), abs(high)) or 1.0
            return cls(label, -reach, reach, "diverging")
        return cls(label, low, high if high > low else low + max(abs(low) / 100, 1e-6))


@dataclass(frozen=True, eq=False)
class Layer:
    """`color` is a role of `theme.py`. `name` labels the layer's rows in exported numbers."""

    name: str
    _: KW_ONLY
    color: str = "accent"
    alpha: float = 1.0
    legend: str = ""
    export: bool = True
    """False for guides and decoration, which hold no result."""

    def numbers(self) -> dict[str, Any]:
        """Equally long columns."""
        raise NotImplementedError

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """The x and y values that the axes must hold."""
        numbers = self.numbers()
        return numbers["x"], numbers["y"]


@dataclass(frozen=True, eq=False)
class Marks(Layer):
    """Marks with `value` take the chart's colour scale; marks with `ids` select those stations.

    A tap on mark k applies the settings `opens[k]`, if there are any.
    """

    _: KW_ONLY
    value: ArrayLike | None = None
    ids: Sequence[str] | None = None
    hover: Mapping[str, ArrayLike] = field(default_factory=dict)
    opens: Sequence[Mapping[str, Any] | None] | None = None

    def details(self) -> dict[str, Any]:
        known = {"id": self.ids, "value": self.value, **self.hover}
        return {name: np.asarray(column) for name, column in known.items() if column is not None}


@dataclass(frozen=True, eq=False)
class Points(Marks):
    x: ArrayLike
    y: ArrayLike
    size: float = 6
    marker: Literal["circle", "ring", "x", "tick", "diamond", "square"] = "circle"

    def numbers(self) -> dict[str, Any]:
        return {"x": np.asarray(self.x, float), "y": np.asarray(self.y, float), **self.details()}


@dataclass(frozen=True, eq=False)
class Boxes(Marks):
    """Rectangles: histogram bars, grid cells, windows."""

    left: ArrayLike
    right: ArrayLike
    bottom: ArrayLike
    top: ArrayLike

    def numbers(self) -> dict[str, Any]:
        sides = (np.asarray(side, float) for side in (self.left, self.right, self.bottom, self.top))
        edges = zip(("left", "right", "bottom", "top"), np.broadcast_arrays(*sides), strict=True)
        return {**{name: np.array(edge) for name, edge in edges}, **self.details()}

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        edges = self.numbers()
        return np.r_[edges["left"], edges["right"]], np.r_[edges["bottom"], edges["top"]]


@dataclass(frozen=True, eq=False)
class Line(Layer):
    """NaN breaks the line, so one layer can hold many curves: see `Line.many`."""

    x: ArrayLike
    y: ArrayLike
    width: float = 2
    dashed: bool = False

    @classmethod
    def many(cls, name: str, curves: Sequence[tuple[ArrayLike, ArrayLike]], **style: Any) -> "Line":
        x, y = (
            np.concatenate([np.append(curve[k], np.nan) for curve in curves] or [np.empty(0)])
            for k in (0, 1)
        )
        return cls(name, x[:-1], y[:-1], **style)

    def numbers(self) -> dict[str, Any]:
        return {"x": np.asarray(self.x, float), "y": np.asarray(self.y, float)}


@dataclass(frozen=True, eq=False)
class Fill(Line):
    """Filled rings, separated by NaN."""


@dataclass(frozen=True, eq=False)
class Band(Layer):
    x: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    alpha: float = field(default=0.2, kw_only=True)

    def numbers(self) -> dict[str, Any]:
        return {name: np.asarray(getattr(self, name), float) for name in ("x", "lower", "upper")}

    def extent(self) -> tuple[Floats, Floats]:
        """The outline, which leaves out places with no limits."""
        x, lower, upper = self.numbers().values()
        ok = np.isfinite(lower + upper)
        return np.r_[x[ok], x[ok][::-1]], np.r_[lower[ok], upper[ok][::-1]]


@dataclass(frozen=True, eq=False)
class Image(Layer):
    """`values[row, column]` at evenly spaced, rising centres `y[row]` and `x[column]`."""

    x: Floats
    y: Floats
    values: Floats

    def numbers(self) -> dict[str, Any]:
        x, y = np.meshgrid(self.x, self.y)
        return {"x": x.ravel(), "y": y.ravel(), "value": self.values.ravel()}

    def extent(self) -> tuple[Floats, Floats]:
        x, y = (c[[0, -1]] + np.array([-0.5, 0.5]) * (c[1] - c[0]) for c in (self.x, self.y))
        return x, y


@dataclass(frozen=True, eq=False)
class Labels(Layer):
    x: ArrayLike
    y: ArrayLike
    text: Sequence[str]
    _: KW_ONLY
    color: str = "ink"
    align: Literal["left", "center", "right"] = "center"
    small: bool = False

    def numbers(self) -> dict[str, Any]:
        text = np.array(self.text, object)
        return {"x": np.asarray(self.x, float), "y": np.asarray(self.y, float), "text": text}


@dataclass(frozen=True, eq=False)
class Chart:
    """Layers on two axes or, with `basemap`, on a map in its projected coordinates."""

    title: str
    layers: Sequence[Layer]
    x: Axis = Axis("")
    y: Axis = Axis("")
    scale: Scale | None = None
    basemap: "Basemap | None" = None
    extent: str = ""
    """The setting of that name: on a map it overrides the axes' limits."""

    def __repr__(self) -> str:
        return f"<{'Map' if self.basemap else 'Chart'}: {self.title}>"

    def to_frame(self) -> pd.DataFrame:
        """The numbers drawn.

        Returns
        -------
        pandas.DataFrame
            A row for each mark or vertex, with a `layer` column.
        """
        parts = [
            pd.DataFrame({"layer": layer.name, **layer.numbers()})
            for layer in self.layers
            if layer.export and not (self.basemap and isinstance(layer, Image))
        ]
        parts = [part for part in parts if len(part)]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame({"layer": []})

    def to_holoviews(self) -> Any:
        """The chart to compose or restyle.

        Returns
        -------
        holoviews.Overlay
            An element for each layer; on a map they are GeoViews elements.
        """
        from tailscope.dashboard._plots.holo import overlay

        return overlay(self)

    def to_matplotlib(self, columns: int | None = None) -> "PaperFigure":
        """A figure for print.

        Parameters
        ----------
        columns : {1, 2}, optional
            The width in a journal's columns, 89 or 183 mm. By default a map takes two, and any
            other chart one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from tailscope.dashboard._plots.paper import draw

        return draw(self, columns=columns)

    def _repr_png_(self) -> bytes:
        from tailscope.dashboard._plots.paper import save

        return save(self.to_matplotlib(), "png", dpi=120 if self.basemap else 160)

    def limits(self) -> Box:
        """The spans of x and y: as given, or the data's with a little room."""
        if self.basemap is not None:
            own = self.x.limits or self.basemap.x_limits, self.y.limits or self.basemap.y_limits
            return self.basemap.box_of(self.extent) or own
        extents = [layer.extent() for layer in self.layers]
        tight = any(isinstance(layer, Image) for layer in self.layers)
        x, y = (
            axis.limits or _span([one[k] for one in extents], axis.log, 0 if tight else 0.04)
            for k, axis in enumerate((self.x, self.y))
        )
        return x, y

    def within(self, box: Box) -> "Chart":
        """With these limits."""
        x, y = replace(self.x, limits=box[0]), replace(self.y, limits=box[1])
        return replace(self, x=x, y=y, extent="")

    def stack(self) -> list[Layer]:
        """All layers from the bottom up, with a map's landmarks."""
        from tailscope.dashboard._plots.landmarks import MAP_PIXELS, Landmarks

        if self.basemap is None:
            return list(self.layers)
        return Landmarks(self.basemap, self.limits(), MAP_PIXELS, 12).stack(self.layers)

    def selectable(self) -> tuple[pd.Index, Floats, Floats]:
        """The stations that can be picked here, and where they are."""
        ids: list[str] = []
        places = [np.empty((2, 0))]
        for layer in self.layers:
            if isinstance(layer, Marks) and layer.ids is not None:
                ids.extend(np.asarray(layer.ids, object))
                x, y = (np.asarray(one, float) for one in layer.extent())
                centres = (
                    [one.reshape(2, -1).mean(0) for one in (x, y)]
                    if isinstance(layer, Boxes)
                    else [x, y]
                )
                places.append(np.array(centres))
        x, y = np.concatenate(places, axis=1)
        return pd.Index(ids, dtype=object), x, y

    def with_selection(self, selected: Sequence[str], extent: str = "") -> "Chart":
        """With the selected stations marked, if the chart shows stations.

        A map also moves to them, unless it has an `extent` or limits of its own, and dims the rest.
        """
        base, few = self.basemap, len(selected) <= 2
        chart = self
        added: list[Layer] = []
        if base is not None:
            if len(selected) > 1 and self.x.limits is None:
                chart = self.within(base.around(selected))
            chart = replace(chart, extent=extent)
        if not any(isinstance(one, Marks) and one.ids is not None for one in self.layers):
            return chart
        ids, x, y = self.selectable()
        on, many = ids.isin(selected), not few
        if base is not None:
            edge, rest = base.territory(() if few else tuple(selected))
            added += [
                Fill("dimmed", *rest, color="paper", alpha=0.62, export=False),
                Line("selected area", *edge, 1.5, color="select", export=False),
            ]
            many = many and len(selected) <= _MOST_RINGS
        for name, keep, size, color in (
            ("selected", on & few, 17, "select"),
            ("region", on & many, 7 if base is None else 9, "ink" if base is None else "select"),
        ):
            added.append(Points(name, x[keep], y[keep], size, "ring", color=color, export=False))
        return replace(chart, layers=[*self.layers, *added])


def _span(parts: list[ArrayLike], log: bool, room: float) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *(np.ravel(part) for part in parts)])
    values = values[np.isfinite(values)]
    values = np.log10(values[values > 0]) if log else values
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    pad = (high - low) * room if high > low else max(abs(low) / 10, 0.5)
    low, high = low - (pad if low or log else 0), high + pad
    return (10**low, 10**high) if log else (low, high)


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` is shown without its index, and can be sorted by any column.

    Clicking row k selects the stations `picks[k]`, and applies the settings `opens[k]`.
    """

    title: str
    frame: pd.DataFrame
    picks: Sequence[Sequence[str]] | None = None
    opens: Sequence[Mapping[str, Any] | None] | None = None

    def settings(self, row: int) -> dict[str, Any]:
        """What a click on a row changes."""
        picked = {} if self.picks is None else {"stations": list(self.picks[row])}
        return {**picked, **((self.opens is not None and self.opens[row]) or {})}

    def order(self, column: str | None, descending: bool) -> list[int]:
        """The rows' positions when sorted by a column, with missing values last."""
        if column not in self.frame.columns:
            return list(range(len(self.frame)))
        values = self.frame[column].reset_index(drop=True)
        if values.dtype.kind == "O":  # numbers may have been written as text
            numbers = pd.to_numeric(values, errors="coerce")
            values = numbers if numbers.count() == values.count() else values.astype("string")
        return list(values.sort_values(ascending=not descending, kind="stable").index)

    def __repr__(self) -> str:
        return f"<Table of {len(self.frame):,} rows: {self.title}>"

    def to_frame(self) -> pd.DataFrame:
        """A copy of the table, as a pandas DataFrame."""
        return self.frame.copy()

    def _repr_html_(self) -> str:
        from tailscope.dashboard._plots.markup import table

        return table(self)


@dataclass(frozen=True, eq=False)
class Notice:
    """A sentence with the remedy, in the place of a figure that cannot be drawn."""

    title: str
    text: str


Figure = Chart | Table | Notice
