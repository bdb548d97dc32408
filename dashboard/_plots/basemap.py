"""The projection, outlines and surface grid that suit one network, each worked out once."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any
from weakref import WeakKeyDictionary

import cartopy.crs as ccrs
import numpy as np
import shapely
from numpy.typing import ArrayLike

from tailscope.core import Network, great_circle_km
from tailscope.core._types import Bools, Floats
from tailscope.core.data import outlines
from tailscope.core.data.geometry import centre
from tailscope.core.data.interpolation import InverseDistance
from tailscope.dashboard._plots.chart import Box, Image

_SURFACE_CELLS = 45_000
_HEMISPHERE_KM = 6000
_KM_PER_DEGREE = 111.2

Bounds = tuple[float, float, float, float]
"""West, south, east and north in degrees; longitudes run on past 180."""
Curves = tuple[Floats, Floats]
"""The x and y of lines that NaN separates."""


def _middle(lon: Floats) -> float:
    """The meridian opposite the widest stretch without stations; 0 if they circle the globe."""
    ordered = np.sort(lon)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    return float((ordered[widest] + gaps[widest] / 2) % 360 - 180) if gaps[widest] > 60 else 0.0


@cache
def _shapes(name: str) -> tuple[list[Floats], Floats, Bools]:
    """Lon/lat lines that do not jump at 180 degrees, with their bounds and which are closed."""
    lines = {
        "land": lambda: outlines.rings("land"),
        "states": lambda: outlines.lines("subunits", without=("countries", "lakes")),
        "coasts": lambda: outlines.lines("countries", "lakes"),
        "rivers": outlines.waters,
    }[name]()
    starts = np.cumsum([0, *map(len, lines)])[:-1]
    points = np.concatenate(lines)
    lines = np.split(points, starts[1:])
    west, east = (one.reduceat(points[:, 0], starts) for one in (np.minimum, np.maximum))
    for k in np.flatnonzero(east - west > 180):
        lines[k][:, 0] = np.unwrap(lines[k][:, 0], period=360)
    spans = np.hstack([one.reduceat(points, starts) for one in (np.minimum, np.maximum)])
    return lines, spans, (points[starts] == points[np.roll(starts, -1) - 1]).all(axis=1)


def _joined(lines: Any) -> Floats:
    """The points of Shapely lines, with a row of NaN between lines."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0)


class Basemap:
    """Equal-area for a region of stations; plain longitude and latitude for grids and the globe."""

    def __init__(self, net: Network) -> None:
        self.ids, self._lon, self._lat = net.ids, net.lon, net.lat
        lon0, lat0 = centre(net.lon, net.lat)
        world = great_circle_km(lon0, lat0, net.lon, net.lat).max() > _HEMISPHERE_KM
        self._lon0, self._lat0 = _middle(net.lon) if world else lon0, lat0
        self.cell_size = net.cell_size
        self.flat = bool(world or net.cell_size)
        self.crs: Any = (
            ccrs.PlateCarree(self._lon0)
            if self.flat
            else ccrs.LambertAzimuthalEqualArea(lon0, lat0)
        )
        #: How much longer a unit of y is than a unit of x.
        self.aspect = 1 / max(np.cos(np.radians(lat0)), 0.3) if self.flat and not world else 1.0
        #: The length of a unit of y.
        self.km_per_unit = _KM_PER_DEGREE if self.flat else 0.001
        self.x, self.y = self.project(net.lon, net.lat)
        self.limits = self.x_limits, self.y_limits = self.frame(self.x, self.y)
        cell = 700 * min(net.cell_size or [np.inf]) / np.ptp(self.x_limits)
        #: Of a station's dot on a map of the whole network, in pixels.
        self.dot_size = float(np.clip(min(215 / np.sqrt(len(net.ids)), cell), 3.5, 11))
        self._territory: tuple[object, tuple[Curves, Curves]] | None = None

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Map coordinates of points given in degrees."""
        lon, lat = np.array(lon, float), np.array(lat, float)
        if self.flat:
            east = lon - self._lon0
            return np.where(np.abs(east) <= 180 + 1e-6, east, (east + 180) % 360 - 180), lat
        points = self.crs.transform_points(self.crs.as_geodetic(), lon, lat)
        return points[..., 0].copy(), points[..., 1].copy()

    def unproject(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Degrees of map points, with longitudes that run on past 180; NaN beyond the globe."""
        if self.flat:
            return x + self._lon0, y
        points = self.crs.as_geodetic().transform_points(self.crs, x, y)
        points[~np.isfinite(points)] = np.nan
        return (points[..., 0] - self._lon0 + 180) % 360 - 180 + self._lon0, points[..., 1]

    def frame(self, x: Floats, y: Floats, room: float = 0.03) -> Box:
        """Limits that hold these map points with some room."""
        least = max(self.cell_size or (0.3,)) if self.flat else 12_000
        pad = max(room * max(np.ptp(x), np.ptp(y)), least if len(x) > 2 else 7 * least)
        return (x.min() - pad, x.max() + pad), (y.min() - pad, y.max() + pad)

    def around(self, stations: Sequence[str]) -> Box:
        """The frame of these stations, which reaches no further than that of all."""
        on = self.ids.isin(stations)
        if not on.any():
            return self.limits
        (x0, x1), (y0, y1) = self.frame(self.x[on], self.y[on], 0.09)
        (west, east), (south, north) = self.limits
        return (max(x0, west), min(x1, east)), (max(y0, south), min(y1, north))

    def fit(self, box: Box, pixels: tuple[float, float]) -> Box:
        """The box, widened or heightened to fill a frame at true proportions."""
        (x0, x1), (y0, y1) = box
        ratio = pixels[1] / pixels[0] / self.aspect
        x, y, half = (x0 + x1) / 2, (y0 + y1) / 2, max(x1 - x0, (y1 - y0) / ratio) / 2
        return (x - half, x + half), (y - half * ratio, y + half * ratio)

    def extent_of(self, box: Box) -> str:
        """A box as the setting "extent": the centre's longitude and latitude, and km across and up.

        That is empty if the centre is off the globe.
        """
        lon, lat = (one[0] for one in self.unproject(*np.mean(box, axis=1, keepdims=True)))
        if not (abs(lat) <= 90 and abs(lon - self._lon0) <= 180):
            return ""
        sides = np.ptp(box, axis=1) * self.km_per_unit / [self.aspect, 1]
        width, height = np.clip(sides, 1, 99_999)
        return f"{(lon + 180) % 360 - 180:.5f},{lat:.5f},{width:.5g},{height:.5g}"

    def box_of(self, extent: str) -> Box | None:
        """The box of a checked setting "extent", if it has one on this map."""
        if not extent:
            return None
        lon, lat, width, height = map(float, extent.split(","))
        x, y = (float(one[0]) for one in self.project([lon], [lat]))
        dx, dy = width * self.aspect / self.km_per_unit / 2, height / self.km_per_unit / 2
        return ((x - dx, x + dx), (y - dy, y + dy)) if np.isfinite(x + y) else None

    def following(self, extent: str, old: Sequence[str], new: Sequence[str]) -> str:
        """The extent once the selection has changed from `old` to `new`.

        Maps stay put for one station in sight. Otherwise it is empty, so they frame the selection.
        """
        if len(new) > 1 or (len(old) > 1 and not new):
            return ""
        if not extent and len(old) > 1:
            extent = self.extent_of(self.around(old))
        (x0, x1), (y0, y1) = self.box_of(extent) or self.limits
        x, y = (one[self.ids.isin(new)] for one in (self.x, self.y))
        return extent if ((x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)).all() else ""

    def bounds(self, box: Box) -> Bounds:
        """The degrees that a box covers, as far as this projection can draw them."""
        lon, lat = self.unproject(*np.meshgrid(*(np.linspace(*span, 21) for span in box)))
        found = np.array([[-np.inf, -90], [np.inf, 90]])
        if np.isfinite(lat).all():
            found = np.array([[lon.min(), lat.min()], [lon.max(), lat.max()]])
        if not self.flat and np.ptp(found[:, 0]) > 300:  # a pole is in sight
            found[:, 0] = -np.inf, np.inf
            found[int(self._lat0 > 0), 1] = np.copysign(90, self._lat0)
        # The equal-area map stays clear of the antipode, where land would be drawn inside out.
        wide = 180 if self.flat or abs(self._lat0) > 45 else 150
        tall = 180 if self.flat else 80
        west, east = np.clip(found[:, 0], self._lon0 - wide, self._lon0 + wide)
        south, north = np.clip(found[:, 1], max(self._lat0 - tall, -90), min(self._lat0 + tall, 90))
        return west, south, east, north

    def outline(self, name: str, bounds: Bounds, km_per_pixel: float) -> Curves:
        """The "land", "states", "coasts" or "rivers" within bounds, thinned to the map's scale."""
        lines, spans, closed = _shapes(name)
        pixel, parts = km_per_pixel / _KM_PER_DEGREE, []
        large = (spans[:, 2:] - spans[:, :2]).max(axis=1) > np.where(closed, 6 * pixel, 0)
        for turn in np.array([[-360, 0], [0, 0], [360, 0]]):
            meets = (spans[:, :2] + turn < bounds[2:]) & (spans[:, 2:] + turn > bounds[:2])
            parts += [lines[k] + turn for k in np.flatnonzero(large & meets.all(axis=1))]
        if not parts or bounds[0] == bounds[2] or bounds[1] == bounds[3]:
            return np.empty(0), np.empty(0)
        points, line = np.concatenate(parts), np.repeat(range(len(parts)), [*map(len, parts)])
        if name == "land":  # pressed against the bounds, a ring stays closed
            shapes = shapely.linestrings(np.clip(points, bounds[:2], bounds[2:]), indices=line)
        else:
            whole = shapely.linestrings(points, indices=line)
            shapes = shapely.get_parts(shapely.clip_by_rect(whole, *bounds))
        thinned = shapely.simplify(shapes, 0.7 * pixel, preserve_topology=False)
        thinned = thinned[shapely.length(thinned) > 0]  # a small loop can shrink to a point
        x, y = self.project(*_joined(shapely.segmentize(thinned, min(40 * pixel, 2))).T)
        return tuple(np.where(np.isfinite(x + y), [x, y], np.nan))

    def territory(self, stations: tuple[str, ...]) -> tuple[Curves, Curves]:
        """The edge of the ground nearest to these stations, and one ring around the rest."""
        nothing = np.empty(0), np.empty(0)
        known, on = self._territory, self.ids.isin(stations)
        if not on.any() or on.all():
            return nothing, nothing
        if known is None or known[0] != stations:
            cells, spacing = self._cells
            points = shapely.points(self.x[on], self.y[on])
            own = shapely.union_all(cells.geometries[np.unique(cells.query(points, "within")[1])])
            hull = shapely.multipoints(points).convex_hull.buffer(spacing, quad_segs=4)
            parts = shapely.get_parts(shapely.intersection(own, hull))
            parts = [shapely.geometry.polygon.orient(one) for one in parts if one.area]
            rings = shapely.get_rings(np.array(parts, object))
            # Clockwise far outside, then out to each ring and back: what they enclose stays clear.
            far = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1], [-1, -1]]) * 6e4 / self.km_per_unit
            edge = _joined(rings)
            rest = np.vstack([far, np.where(np.isnan(edge), far[0], edge), far[0]])
            known = self._territory = stations, (tuple(edge.T), tuple(rest.T))
        return known[1]

    @cached_property
    def _cells(self) -> tuple[Any, float]:
        """The ground nearest to each station, and the usual distance between stations."""
        (x0, x1), (y0, y1) = self.limits
        points = shapely.multipoints(np.c_[self.x, self.y])
        room = shapely.box(x0, y0, x1, y1)
        cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=room))
        areas = shapely.area(shapely.intersection(cells, room)) if len(cells) else room.area
        return shapely.STRtree(shapely.make_valid(cells)), 0.75 * float(np.sqrt(np.median(areas)))

    @cached_property
    def _grid(self) -> tuple[Floats, Floats, InverseDistance]:
        # The surface ends where the stations' reach does, which can be outside the frame.
        reach = InverseDistance(self._lon, self._lat, np.empty(0), np.empty(0)).reach_km
        pad = np.array([-1, 1]) * (0 if self.flat else 1000 * min(reach, 500))
        (west, east), (south, north) = (
            np.sort(np.r_[limits, one.min() + pad[0], one.max() + pad[1]])[[0, -1]]
            for limits, one in ((self.x_limits, self.x), (self.y_limits, self.y))
        )
        step = np.sqrt((east - west) * (north - south) / _SURFACE_CELLS)
        x, y = np.arange(west, east, step), np.arange(south, north, step)
        points = self.crs.as_geodetic().transform_points(self.crs, *np.meshgrid(x, y))
        return x, y, InverseDistance(self._lon, self._lat, points[..., 0], points[..., 1])

    def surface(self, values: Floats) -> Image:
        """One value per station of the network, interpolated between them."""
        x, y, interpolate = self._grid
        return Image("surface", x, y, interpolate(values), alpha=0.85)


_known: WeakKeyDictionary[Network, Basemap] = WeakKeyDictionary()


def basemap_of(net: Network) -> Basemap:
    if net not in _known:
        _known.setdefault(net, Basemap(net))
    return _known[net]
