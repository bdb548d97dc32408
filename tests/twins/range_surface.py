"""The Brown-Resnick pairwise likelihood in plain NumPy (Koh, Koch and Davison, equations 9, 12)."""

import numpy as np
from scipy.special import log_ndtr, ndtr


def log_density(z1, z2, a):
    """The Hüsler-Reiss density, as it is usually written."""
    w = a / 2 + np.log(z2 / z1) / a
    v = a - w
    cdf_w, cdf_v = ndtr(w), ndtr(v)
    pdf_w = np.exp(-w * w / 2) / np.sqrt(2 * np.pi)
    return np.log(cdf_w * cdf_v + z2 * pdf_w / a) - cdf_w / z1 - cdf_v / z2 - 2 * np.log(z1 * z2)


def log_density_in_logs(x, y, a):
    """The same at x = log z1 and y = log z2: slower, but sound in the far tails."""
    w = a / 2 + (y - x) / a
    v = a - w
    log_pdf_w = -w * w / 2 - np.log(2 * np.pi) / 2
    bracket = np.logaddexp(log_ndtr(w) + log_ndtr(v), y + log_pdf_w - np.log(a))
    return bracket - np.exp(log_ndtr(w) - x) - np.exp(log_ndtr(v) - y) - 2 * (x + y)


def near_pairs(xy, max_distance):
    i, j = np.triu_indices(len(xy), 1)
    near = np.hypot(*(xy[i] - xy[j]).T) <= max_distance
    return i[near], j[near]


def stretched(h, r, kappa):
    a = np.array([[np.cos(kappa), -np.sin(kappa)], [r * np.sin(kappa), r * np.cos(kappa)]])
    return np.hypot(*(a @ h.T))


def loglik(z, xy, i, j, ranges, smooth, r=1.0, kappa=0.0):
    """`ranges` has one value per block."""
    distance = stretched(xy[j] - xy[i], r, kappa)
    a = np.sqrt(2 * np.outer(ranges**-smooth, distance**smooth))
    return np.nansum(log_density(z[:, i], z[:, j], a))
