"""TQCC and chi for one pair at a time, as docs/methods/dependence.md states them."""

import numpy as np
from scipy import optimize, stats


def frechet(x, pareto=True):
    seen = x[~np.isnan(x)]
    f = stats.rankdata(seen) / (len(seen) + 1)
    if pareto:
        start = np.quantile(seen, 0.9)
        excess = seen[seen > start] - start
        scale, shape = optimize.minimize(
            lambda p: -stats.genpareto.logpdf(excess, p[1], scale=p[0]).sum(),
            [excess.mean(), 0.1],
            method="Nelder-Mead",
            options={"xatol": 1e-9, "fatol": 1e-11},
        ).x
        f[seen > start] = 1 - len(excess) / len(seen) * stats.genpareto.sf(excess, shape, 0, scale)
    z = np.full(len(x), np.nan)
    z[~np.isnan(x)] = -1 / np.log(f)
    return z


def tqcc_pair(zx, zy, wet_x, wet_y, p, order=1):
    """(q, u, N); q is NaN if a station has too few days above u."""
    both = ~np.isnan(zx + zy)
    used = both & (wet_x | wet_y)
    x, y = zx[used], zy[used]
    if not len(x):
        return np.nan, np.nan, both.sum()
    k = int(np.ceil(p * len(x) - 1e-9)) - 1
    u = min(np.partition(x, k)[k], np.partition(y, k)[k])
    if min(np.count_nonzero(x > u), np.count_nonzero(y > u)) < max(10, order):
        return np.nan, u, both.sum()
    ratio = np.maximum(x, u) / np.maximum(y, u)
    if order == 1:
        a, b = max(ratio.max(), 1), max(1 / ratio.min(), 1)
    else:
        a, b = max(np.sort(ratio)[-order], 1), max(1 / np.sort(ratio)[order - 1], 1)
    return 1.0 if a * b == 1 else (a + b - 2) / (a * b - 1), u, both.sum()


def chi_pair(x, y, u):
    both = ~np.isnan(x + y)
    x, y = x[both], y[both]
    if len(x) * (1 - u) < 10 - 1e-9:
        return np.nan
    k = int(len(x) * u) - 1
    joint = np.count_nonzero((x > np.partition(x, k)[k]) & (y > np.partition(y, k)[k]))
    return joint / (len(x) * (1 - u))
