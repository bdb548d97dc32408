"""The kernels of `amounts`, on months x years x sites in single or double precision."""

import numpy as np

from tailscope.core._numerics.jit import vector_kernel
from tailscope.core._numerics.vmath import exp
from tailscope.core._types import Floats

#: A site's calendar month with fewer maxima is left as it is.
_FEWEST = 5
#: No block's spread is changed by more than this factor, however far out its covariates lie.
_MOST_STRETCH = 4.0


@vector_kernel
def centred(cube: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The departures and where there are any; and, as months x sites, their number and the mean."""
    real, (months, years, sites) = cube.dtype.type, cube.shape
    values, seen, zero = np.empty_like(cube), np.empty_like(cube), real(0)
    count, mean = np.zeros((months, sites), real), np.zeros((months, sites), real)
    for m in range(months):
        n, total = count[m], mean[m]
        low, high = np.full(sites, np.inf, real), np.full(sites, -np.inf, real)
        for row in cube[m]:
            for s in range(sites):
                n[s] += real(row[s] == row[s])
                total[s] += row[s] if row[s] == row[s] else zero
            for s in range(sites):
                low[s] = row[s] if row[s] < low[s] else low[s]
                high[s] = row[s] if row[s] > high[s] else high[s]
        for s in range(sites):
            n[s] = n[s] if n[s] >= _FEWEST and low[s] < high[s] else zero
            total[s] = total[s] / n[s] if n[s] else zero
        for t in range(years):
            for s in range(sites):
                known = (cube[m, t, s] == cube[m, t, s]) & (n[s] > 0)
                values[m, t, s] = cube[m, t, s] - total[s] if known else zero
                seen[m, t, s] = real(known)
    return values, seen, count, mean


@vector_kernel
def sizes_of(residuals: Floats, seen: Floats, count: Floats) -> Floats:
    """Each residual's size over its month's mean size, less 1."""
    sizes = np.empty_like(residuals)
    for m in range(len(sizes)):
        total = np.full(sizes.shape[2], 1e-30, sizes.dtype)
        for row in residuals[m]:
            for s in range(len(row)):
                total[s] += abs(row[s])
        over = count[m] / total
        for t in range(sizes.shape[1]):
            for s in range(len(over)):
                sizes[m, t, s] = abs(residuals[m, t, s]) * over[s] - seen[m, t, s]
    return sizes


@vector_kernel
def take_off(response: Floats, weights: Floats, slopes: Floats, x: Floats, at: Floats) -> Floats:
    """response - weights slopes (x - at), for `slopes` and `at` of months x covariates x sites."""
    left = response.copy()
    for m, k in np.ndindex(slopes.shape[:2]):
        for t in range(left.shape[1]):
            for s in range(left.shape[2]):
                left[m, t, s] -= weights[m, t, s] * slopes[m, k, s] * (x[m, k, t] - at[m, k, s])
    return left


@vector_kernel
def shrink(residuals: Floats, spread: Floats, x: Floats) -> None:
    """Divide by exp(spread x), in place."""
    real = residuals.dtype.type
    most, total = real(np.log(_MOST_STRETCH)), np.empty(residuals.shape[2], real)
    for m, t in np.ndindex(residuals.shape[:2]):
        total[:] = 0
        for k in range(spread.shape[1]):
            for s in range(len(total)):
                total[s] -= spread[m, k, s] * x[m, k, t]
        for s in range(len(total)):
            residuals[m, t, s] *= real(exp(min(max(total[s], -most), most)))
