"""What tells the reader of a map where it is: outlines, graticule, scale bar, rivers and towns."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from tailscope.core import great_circle_km
from tailscope.core._types import Floats
from tailscope.core.data import outlines
from tailscope.dashboard._plots.basemap import Basemap, Curves
from tailscope.dashboard._plots.chart import Box, Boxes, Fill, Image, Labels, Layer, Line, Points

MAP_PIXELS = (640.0, 480.0)
#: Rivers and towns appear on maps that are narrower than this.
_RIVERS_KM, _TOWNS_KM = 2200, 3000
_PIXELS_PER_TOWN = 22_000
_DEGREE_STEPS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90])
_QUIET: dict[str, Any] = {"export": False}


def degrees(value: float, sides: str) -> str:
    """Such as "105.5°W"; `sides` is "WE" or "SN"."""
    value = round(float(value + 180) % 360 - 180, 4)
    return f"{abs(value):g}°" + ("" if value % 180 == 0 else sides[value > 0])


class Ground:
    """Land, rivers and borders for a box and half as much again on each side."""

    def __init__(self, base: Basemap, box: Box, km_per_pixel: float, rivers: bool) -> None:
        self._box, self._km_per_pixel, self._has_rivers = np.array(box), km_per_pixel, rivers
        (x0, x1), (y0, y1) = box
        wide = (1.5 * x0 - x1 / 2, 1.5 * x1 - x0 / 2), (1.5 * y0 - y1 / 2, 1.5 * y1 - y0 / 2)
        self.bounds = base.bounds(wide)
        wanted = {"land": True, "coasts": True, "states": km_per_pixel < 25, "rivers": rivers}
        land, coasts, states, water = (
            base.outline(name, self.bounds, km_per_pixel) if drawn else (np.empty(0), np.empty(0))
            for name, drawn in wanted.items()
        )
        self.land = Fill("land", *land, color="land", **_QUIET)
        self.rivers = Line("rivers", *water, 1, color="water", alpha=0.75, **_QUIET)
        self.borders = [
            # A pale edge keeps a dark line in sight on the darkest colours.
            Line("states' edge", *states, 2.2, color="paper", alpha=0.4, **_QUIET),
            Line("coasts' edge", *coasts, 2.6, color="paper", alpha=0.4, **_QUIET),
            Line("states", *states, 0.8, color="soft", **_QUIET),
            Line("coasts", *coasts, 1, color="soft", **_QUIET),
        ]

    def suits(self, box: Box, km_per_pixel: float, rivers: bool) -> bool:
        """Whether it can serve again after a small move."""
        moved = np.abs(box - self._box).max(axis=1) / np.ptp(self._box, axis=1)
        alike = 0.7 < km_per_pixel / self._km_per_pixel < 2
        return bool(moved.max() < 0.3 and alike and rivers == self._has_rivers)


class Landmarks:
    """For the part of a map that shows `box` in a frame of `pixels`, with type of `font` pixels.

    The `ground` of an earlier view is kept if it suits.
    """

    def __init__(
        self,
        base: Basemap,
        box: Box,
        pixels: tuple[float, float],
        font: float,
        ground: Ground | None = None,
    ) -> None:
        self.box, self.pixels = base.fit(box, pixels), pixels
        self._base, self._font = base, font
        self._corner = np.array(self.box)[:, 0]
        self._unit = np.ptp(self.box, axis=1) / pixels
        self._km_per_pixel, self._true_at = self._measure()
        width_km = self._km_per_pixel * pixels[0]
        view = self.box, self._km_per_pixel, bool(width_km < _RIVERS_KM)
        self.ground = ground if ground and ground.suits(*view) else Ground(base, *view)
        #: Where meridians meet the lower edge and parallels the left one, and what they are called.
        self.ticks: tuple[dict[float, str], dict[float, str]] = ({}, {})
        self._lines: list[Layer] = [self._graticule(), self.ground.rivers, *self.ground.borders]
        count = int(np.prod(pixels) / _PIXELS_PER_TOWN) + 2 if width_km < _TOWNS_KM else 0
        self.towns, names = self._towns(count)
        self._lines.append(self.towns)
        self._top = [names, *self._scale_bar()]
        sources = {"Outlines": "Natural Earth"}
        sources |= {"Rivers": "GSHHG"} if np.size(self.ground.rivers.x) else {}
        sources |= {"Towns": "GeoNames"} if names.text else {}
        projection = "Longitude–latitude" if base.flat else "Lambert equal-area"
        self.credit = f"{projection} map. " + " ".join(f"{k}: {v}." for k, v in sources.items())
        told = [" · ".join(sources.values())] if names.text and pixels[0] > 30 * font else []
        place = self._at([pixels[0] - 2] * len(told), pixels[1] - 0.6 * font)
        credit = Labels("credit", *place, told, color="soft", align="right", small=True)
        self._edges = [*self._edge_labels(), credit]
        whole = np.ptp(base.fit(base.limits, MAP_PIXELS)[0]) / MAP_PIXELS[0]
        self._growth = float(np.sqrt(whole / self._unit[0]))

    def stack(self, layers: Sequence[Layer], on_screen: bool = True) -> list[Layer]:
        """All layers from the bottom up: borders lie under marks, and towns' names over them.

        On paper, the coordinates and the credit stand outside the frame.
        """
        under = [layer for layer in layers if isinstance(layer, Image | Boxes)]
        over = [layer for layer in layers if layer not in under]
        edges = self._edges if on_screen else []
        return [self.ground.land, *under, *self._lines, *over, *self._top, *edges]

    def size(self, layer: Points) -> float:
        """Stations' marks shrink on a small map, and grow as a zoom makes room for them."""
        if layer is self.towns or layer.size > 12:
            return layer.size
        most = 11 / self._base.dot_size
        return round(2 * layer.size * float(np.clip(self._growth, 0.55, most))) / 2

    def _at(self, across: Any, up: Any) -> tuple[Floats, Floats]:
        """Map coordinates of places given in pixels from the lower left corner."""
        x, y = np.broadcast_arrays(np.array(across, float), np.array(up, float))
        return self._corner[0] + x * self._unit[0], self._corner[1] + y * self._unit[1]

    def _measure(self) -> tuple[float, str]:
        """Kilometres per pixel from west to east at the centre; and where, if that matters."""
        width, height = self.pixels
        lon, lat = self._base.unproject(*self._at([width / 2, width / 2 + 1], height / 2))
        lat = np.clip(lat, -75, 75) if self._base.flat else lat
        km = float(great_circle_km(lon[0], lat[0], lon[1], lat[1]))
        varies = self._base.flat and np.ptp(self.box[1]) > 5
        where = f" at {degrees(round(lat[0]), 'SN')}" if varies else ""
        return km if km > 0 else self._unit[1] * self._base.km_per_unit, where

    def _graticule(self) -> Line:
        west, south, east, north = self.ground.bounds
        least = min(7 * self._font, self.pixels[0] / 5) * self._km_per_pixel / 111.2
        narrowing = max(np.cos(np.radians((south + north) / 2)), 0.1)
        families: list[list[tuple[str, Curves]]] = [[], []]
        for k, (low, high, apart) in enumerate(
            [(west, east, least / narrowing), (south, north, 0.65 * least)]
        ):
            step = _DEGREE_STEPS[_DEGREE_STEPS[:-1].searchsorted(apart)]
            for value in np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step:
                place = np.full(60, value), np.linspace(*((south, north), (west, east))[k], 60)
                line = self._base.project(*(place[::-1] if k else place))
                families[k].append((degrees(value, ("WE", "SN")[k]), line))
        for k in 0, 1:
            self._tick(k, families[k])
            if not self.ticks[k]:  # near a pole, north may be to the side
                self._tick(k, families[1 - k])
        curves = [line for family in families for _, line in family]
        return Line.many("graticule", curves, width=0.6, color="muted", alpha=0.45, **_QUIET)

    def _tick(self, k: int, lines: list[tuple[str, Curves]]) -> None:
        """Name these lines where they meet the lower edge (0) or the left one (1)."""
        room = (3.5, 1.2)[k] * self._font * self._unit[k]
        for text, line in lines:
            along, inward = line[k], line[1 - k] - self._corner[1 - k]
            if self._base.flat:  # the world may end before the frame does
                inward = inward - max(inward.min(), 0)
            for j in np.flatnonzero((inward[1:] > 0) != (inward[:-1] > 0)):
                share = inward[j] / (inward[j] - inward[j + 1])
                at = float(along[j] + share * (along[j + 1] - along[j]))
                clear = all(abs(at - other) > room for other in self.ticks[k])
                if clear and self.box[k][0] <= at <= self.box[k][1]:
                    self.ticks[k][at] = text

    def _edge_labels(self) -> list[Layer]:
        """The coordinates inside the frame. One that would hide a station goes, if two are left."""
        font, layers = self._font, []
        for k, (name, inset) in enumerate([("meridians", 0.7 * font), ("parallels", 1.6 * font)]):
            along = (np.array([*self.ticks[k]]) - self._corner[k]) / self._unit[k]
            x, y = np.broadcast_arrays(*((inset, along) if k else (along, inset)))
            keep = (along > 2 * font) & (along < self.pixels[k] - (2, 0.7)[k] * font)
            free = keep & (self._stations_under(x - 1.8 * font, x + 1.8 * font, y) == 0)
            keep = free if free.sum() >= 2 else keep
            texts = list(compress(self.ticks[k].values(), keep))
            place = self._at(2 if k else x[keep], y[keep])
            look = {"align": ("center", "left")[k], "color": "soft", "small": True, **_QUIET}
            layers.append(Labels(name, *place, texts, **look))
        return list(layers)

    def _stations_under(self, left: Floats, right: Floats, up: Floats) -> Any:
        """How many stations each line of text would touch, with its place given in pixels."""
        x, y = ((np.c_[self._base.x, self._base.y] - self._corner) / self._unit).T[:, :, None]
        return ((x > left) & (x < right) & (np.abs(y - up) < 0.8 * self._font)).sum(axis=0)

    def _scale_bar(self) -> list[Layer]:
        most = self._km_per_pixel * min(self.pixels[0] / 4, 130)
        power = 10 ** np.floor(np.log10(most))
        km = max(step * power for step in (1, 2, 5) if step * power <= most)
        right, up = self.pixels[0] - self._font, 2 * self._font
        left = right - km / self._km_per_pixel
        bar = self._at([left, left, right, right], [up + 4, up, up, up + 4])
        text = [f"{km:,g} km{self._true_at}"]
        place = self._at([right], up + 5 + 0.55 * self._font)
        return [
            Line("scale bar's edge", *bar, 4, color="paper", alpha=0.8, **_QUIET),
            Line("scale bar", *bar, 1.5, color="ink", **_QUIET),
            Labels("scale", *place, text, align="right", small=True, **_QUIET),
        ]

    def _towns(self, count: int) -> tuple[Points, Labels]:
        """The largest towns whose names have room, clear of the edges and the scale bar."""
        names: list[str] = []
        taken = np.empty((0, 3))
        if count:
            lon, lat, known = outlines.towns()
            west, south, east, north = self.ground.bounds
            near = np.flatnonzero(
                (lat > south) & (lat < north) & ((lon - west) % 360 < east - west)
            )
            places = np.column_stack(self._base.project(lon[near], lat[near])) - self._corner
            font, (width, height) = self._font, self.pixels
            for k, (x, y) in zip(near, (places / self._unit).tolist(), strict=True):
                end = x + 6 + 0.58 * font * len(known[k])
                inside = x > 3.5 * font and end < width and 2 * font < y < height - 2 * font
                if not inside or (end > width - 140 - font and y < 4.5 * font):
                    continue
                beside = (taken[:, 0] < end + 2 * font) & (taken[:, 2] > x - 2 * font)
                if not (beside & (np.abs(taken[:, 1] - y) < 2.5 * font)).any():
                    taken = np.vstack([taken, [x, y, end]])
                    names.append(known[k])
                    if len(names) == count:
                        break
        across, up, ends = taken.T
        # A name moves up or down a line, if fewer stations lie on it there.
        shifts = np.array([0, 0.9, -0.9]) * self._font
        hidden = [self._stations_under(across, ends + 4, up + one) for one in shifts]
        place = self._at(across + 5, up + shifts[np.argmin(hidden, axis=0)])
        return (
            Points("towns", *self._at(across, up), 4, "square", color="ink", **_QUIET),
            Labels("towns' names", *place, names, align="left", small=True),
        )
