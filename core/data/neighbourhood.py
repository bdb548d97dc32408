"""Sums over each site's neighbours, with Gaussian weights."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.spatial import cKDTree

from tailscope.core._types import Floats
from tailscope.core.data.geometry import EARTH_RADIUS_KM, unit_vectors

#: The standard deviation of the weights, unless the user gives one.
NEIGHBOURHOOD_KM = 200.0
#: Weights end this many standard deviations out, where they are 1% of the centre's.
_CUT = 3
#: With more weights than this, close sites share theirs, so that a fine grid fits in memory.
_MOST_WEIGHTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Weights exp(-d^2 / (2 km^2)) between sites d apart."""

    km: float
    _weights: Any = field(repr=False)
    """Sites x cells. A cell is one site, or on a dense network those within a third of `km`."""
    _members: Any = field(repr=False)
    """Cells x sites."""

    @classmethod
    def of(cls, points: Floats, km: float = NEIGHBOURHOOD_KM) -> "Neighbourhood":
        """For sites x coordinates, in km."""
        tree, sites = cKDTree(points), np.arange(len(points))
        cell = sites
        some = points[:: 1 + len(points) // 1500]
        reached = tree.count_neighbors(cKDTree(some), _CUT * km) * len(points) / len(some)
        if reached > _MOST_WEIGHTS:
            cell = np.unique(np.round(3 * points / km), axis=0, return_inverse=True)[1].ravel()
        members = sparse.csr_array((np.ones(len(points)), (cell, sites)))
        centres = cKDTree(members @ points / np.bincount(cell)[:, None])
        near = tree.sparse_distance_matrix(centres, _CUT * km, output_type="ndarray")
        weights = np.exp(-0.5 * (near["v"] / km) ** 2), (near["i"], near["j"])
        return cls(km, sparse.csr_array(weights, (len(points), centres.n)), members)

    @classmethod
    def on_sphere(
        cls, lon: ArrayLike, lat: ArrayLike, km: float = NEIGHBOURHOOD_KM
    ) -> "Neighbourhood":
        """For sites in degrees. Distances are chords: at 1,000 km, 0.1% short of the arc."""
        return cls.of(EARTH_RADIUS_KM * unit_vectors(lon, lat), km)

    def total(self, values: NDArray[Any]) -> Floats:
        """At each site, the weighted sum of `values`, whose first axis is the sites."""
        flat = values.reshape(len(values), -1)
        return (self._weights @ (self._members @ flat)).reshape(values.shape)
