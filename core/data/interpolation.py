"""Inverse-distance surfaces between stations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from tailscope.core._types import Floats
from tailscope.core.data.geometry import chord_to_km, unit_vectors
from tailscope.core.data.outlines import inside, rings

_NEIGHBOURS = 10


class InverseDistance:
    """Weights 1 / distance^2 over the ten nearest stations, built once for fixed target points.

    Targets are masked beyond `reach_km` of any station (by default three times the typical gap
    between stations), and at sea when the stations are on land.
    """

    def __init__(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        at_lon: Floats,
        at_lat: Floats,
        reach_km: float | None = None,
    ) -> None:
        lon, lat = np.asarray(lon, float), np.asarray(lat, float)
        tree, k = cKDTree(unit_vectors(lon, lat)), min(_NEIGHBOURS, len(lon))
        if reach_km is None:
            gaps = chord_to_km(tree.query(tree.data, [2])[0]) if k > 1 else np.zeros(1)
            reach_km = max(3 * float(np.median(gaps)), 1.5 * float(np.quantile(gaps, 0.95)))
        self.shape, self.reach_km = at_lon.shape, reach_km
        at_lon, at_lat = at_lon.ravel(), at_lat.ravel()
        points = np.flatnonzero(np.isfinite(at_lon) & np.isfinite(at_lat))
        on_land = inside(np.r_[lon, at_lon[points]], np.r_[lat, at_lat[points]], rings("land"))
        if on_land[: len(lon)].mean() > 0.8:
            points = points[on_land[len(lon) :]]
        chord, nearest = tree.query(unit_vectors(at_lon[points], at_lat[points]), range(1, k + 1))
        km = chord_to_km(chord)
        near = km[:, 0] <= reach_km
        self._points, km, nearest = points[near], km[near], nearest[near]
        layout = (nearest.ravel(), np.arange(0, nearest.size + 1, k))
        size = (len(km), len(lon))
        self._weights = csr_array((np.maximum(km.ravel(), 1e-3) ** -2, *layout), size)
        self._within = csr_array(((km.ravel() <= reach_km) * 1.0, *layout), size)
        # Which stations had a value, and the sum of their weights: a slider seldom changes them.
        self._last: tuple[Any, Any] = None, None

    def __call__(self, values: ArrayLike) -> Floats:
        """The surface. A station with NaN has no weight, and gives no ground its colour."""
        x = np.asarray(values, float)
        known = np.isfinite(x)
        before, total = self._last
        if not np.array_equal(known, before):
            total = np.where(self._within @ known > 0, self._weights @ known, np.nan)
            self._last = known, total
        surface = np.full(self.shape, np.nan)
        surface.flat[self._points] = self._weights @ np.where(known, x, 0) / total
        return surface
