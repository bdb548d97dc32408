"""Distances on the sphere, and the local plane that anisotropic models work in."""

import numpy as np
import pyproj
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from tailscope.core._errors import InputError
from tailscope.core._types import Floats, Ints

EARTH_RADIUS_KM = 6371.0088


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Points on the unit sphere, with x, y, z along the last axis."""
    lam, phi = np.broadcast_arrays(*(np.radians(np.asarray(one, float)) for one in (lon, lat)))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def chord_to_km(chord: ArrayLike) -> Floats:
    """Great-circle km for a straight distance between unit vectors."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.asarray(chord) / 2, 1.0))


def great_circle_km(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Floats:
    """Great-circle distance in km between points given in degrees; broadcasts."""
    return chord_to_km(np.linalg.norm(unit_vectors(lon1, lat1) - unit_vectors(lon2, lat2), axis=-1))


def pairs_within(
    lon: ArrayLike, lat: ArrayLike, radius_km: float, most: int = 20_000_000
) -> tuple[Ints, Ints, Floats]:
    """(i, j, km) of all pairs i < j at most `radius_km` apart, sorted by i, then j."""
    points = unit_vectors(lon, lat)
    tree = cKDTree(points)
    chord = 2 * np.sin(min(radius_km / EARTH_RADIUS_KM, np.pi) / 2) * (1 + 1e-12)
    if len(points) ** 2 > 2 * most and tree.count_neighbors(tree, chord) > 2 * most:
        raise InputError(
            f"More than {most:,} pairs lie within {radius_km:g} km. Choose a smaller radius."
        )
    pairs = tree.query_pairs(chord, output_type="ndarray").astype(np.int64)
    i, j = np.divmod(np.sort(pairs[:, 0] * len(points) + pairs[:, 1]), len(points))
    return i, j, chord_to_km(np.linalg.norm(points[i] - points[j], axis=-1))


def centre(lon: ArrayLike, lat: ArrayLike) -> tuple[float, float]:
    """Longitude and latitude of the points' centroid; sound across 0 and 180 degrees."""
    x, y, z = unit_vectors(lon, lat).reshape(-1, 3).mean(axis=0)
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def project_km(lon: ArrayLike, lat: ArrayLike, origin: tuple[float, float] | None = None) -> Floats:
    """Sites x 2: km east and north on an azimuthal equidistant plane.

    The plane touches the sphere at `origin` (lon, lat), by default the points' centroid.
    """
    lon0, lat0 = centre(lon, lat) if origin is None else origin
    plane = pyproj.Proj(proj="aeqd", lon_0=lon0, lat_0=lat0, R=EARTH_RADIUS_KM * 1000)
    return np.column_stack(plane(np.array(lon, float), np.array(lat, float))) / 1000
