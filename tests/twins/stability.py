"""The max-stability test's pieces as Koh, Koch and Davison print them, and their test data."""

import numpy as np


def logistic(rng, n, sites, dependence):
    """Logistic max-stable rows, unit Frechet, through a positive stable variable (Kanter 1975)."""
    a, angle = dependence, rng.uniform(0, np.pi, (n, 1))
    ratio = np.sin((1 - a) * angle) / rng.exponential(size=(n, 1))
    stable = np.sin(a * angle) / np.sin(angle) ** (1 / a) * ratio ** ((1 - a) / a)
    return (stable / rng.exponential(size=(n, sites))) ** a


def equicorrelated(rng, n, sites, correlation):
    shared, own = rng.normal(size=(n, 1)), rng.normal(size=(n, sites))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own


def algorithm_1(angles, weights, rng):
    sites = angles.shape[1]
    radius, z = sites / rng.standard_exponential(), np.zeros(sites)
    while radius > z.min():
        z = np.maximum(z, radius * angles[np.searchsorted(np.cumsum(weights), rng.random())])
        radius = 1 / (1 / radius + rng.standard_exponential() / sites)
    return z
