"""The likelihoods of margins as the textbooks print them, and seasons whose GEV is known."""

import numpy as np
import pandas as pd
from scipy.stats import genextreme
from twins.networks import network

#: Location, scale and shape of a simulated season's maximum.
TRUTH = (60.0, 12.0, 0.1)


def gev_loglik(y, location, scale, shape):
    return genextreme.logpdf(y, -shape, location, scale).sum()


def point_process_loglik(y, threshold, per_block, location, scale, shape):
    """Shang, Yan and Zhang, equation 4.1; every argument may have a value per day."""
    y, u, mu, sigma, xi = np.broadcast_arrays(y, threshold, location, scale, shape)
    seen, above = ~np.isnan(y), y > u
    expected = ((1 + xi * (u - mu) / sigma) ** (-1 / xi) / per_block)[seen].sum()
    base = (1 + xi * (y - mu) / sigma)[above]
    return -expected - (np.log(sigma[above]) + (1 + 1 / xi[above]) * np.log(base)).sum()


def seasons(seed, years, stations, slope, storm_days=1):
    """December to March at independent stations, and an index.

    A season's maximum is GEV with `TRUTH`, its location shifted by `slope` times the index.
    Days are independent, unless each storm lasts several.
    """
    rng = np.random.default_rng(seed)
    months = pd.period_range("1950-12", periods=12 * years, freq="M")
    index = pd.Series(np.repeat(rng.normal(size=years), 12), months, name="index")
    dates = pd.date_range("1950-12-01", f"{1950 + years}-03-31")
    dates = dates[dates.month.isin((12, 1, 2, 3))]
    days = dates.to_series().groupby(dates.year + (dates.month == 12)).transform("size").to_numpy()
    arrivals = days[:, None] * rng.exponential(size=(len(dates), stations))
    arrivals = storm_days * np.min([np.roll(arrivals, k, 0) for k in range(storm_days)], axis=0)
    location, scale, shape = TRUTH
    shift = slope * index[dates.to_period("M")].to_numpy()[:, None]
    values = location + shift + scale * (arrivals**-shape - 1) / shape
    return network(np.maximum(values, 0), dates=dates), index
