"""Models fitted by pairwise likelihood, with the margins taken as known."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from tailscope.core._errors import InputError, check_number
from tailscope.core._numerics.blas import serial_blas
from tailscope.core._types import Ints
from tailscope.core.data.network import Network
from tailscope.core.margins.frechet import to_frechet
from tailscope.core.models._likelihood import Likelihood
from tailscope.core.models._places import Places
from tailscope.core.models.model import MaxStableModel, as_model
from tailscope.core.models.result import MaxStableFit, summarise


@serial_blas()
def fit_places(
    model: MaxStableModel,
    z: Any,
    places: Places,
    max_distance: float | None,
    years: Ints | None = None,
) -> MaxStableFit:
    data = places.pair_data(z, max_distance)
    likelihood = Likelihood(model, places, data.sites, data.log_z)
    return summarise(likelihood, likelihood.maximise(), {"max_distance": max_distance}, years)


def fit_maxstable(
    z: Any,
    xy: Any,
    family: str,
    correlation: str = "powexp",
    anisotropic: bool = False,
    max_distance: float | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    elevation: Any = None,
    nugget: bool = False,
) -> MaxStableFit:
    """Fit a model of the dependence between sites, by pairwise likelihood.

    This maximises the sum of log f(z_i, z_j) over independent blocks and pairs of sites (Koh, Koch
    and Davison, equation 9). The margins are taken as known.

    Parameters
    ----------
    z
        Blocks x sites on the unit Frechet scale, with NaN for missing.
    xy
        Sites x 2 planar coordinates, whose unit is also the range's.
    family, correlation, anisotropic, nugget
        As for `MaxStableModel`.
    max_distance
        Only pairs this close enter the fit, in the unit of `xy`. By default all do.
    fixed
        Parameters to hold, by name. If all are held, `loglik` is the likelihood there.
    elevation
        One value per site, in any unit. With it, a difference in elevation counts as distance.

    Returns
    -------
    MaxStableFit

    Examples
    --------
    >>> import numpy as np
    >>> from tailscope import core
    >>> xy = np.random.default_rng(0).uniform(0, 100, (20, 2))
    >>> z = core.simulate("brown_resnick", {"range": 30, "smooth": 1}, xy, 400)
    >>> fit = core.fit_maxstable(z, xy, "brown_resnick")
    >>> fit.converged, round(fit.params["range"], -1), round(fit.params["smooth"])
    (True, 30.0, 1)
    """
    held = {} if fixed is None else fixed
    model = MaxStableModel(family, correlation, anisotropic, elevation is not None, nugget, held)
    places = Places.of(xy, elevation, z.columns if isinstance(z, pd.DataFrame) else None)
    return fit_places(model, z, places, max_distance)


def fit_maxstable_network(
    net: Network,
    maxima: pd.DataFrame,
    model: MaxStableModel | str = "brown_resnick",
    max_km: float | None = None,
    margins: str = "gev",
    *,
    radius_km: float | None = None,
) -> MaxStableFit:
    """`fit_maxstable` for a network's maxima, with distances in great-circle km.

    Parameters
    ----------
    net
        Gives the stations' places.
    maxima
        From `block_maxima(net, ...)`, or a part of that. Monthly maxima get a margin for each
        calendar month, and standard errors from whole years.
    model
        A `MaxStableModel`, or its words as `MaxStableModel.parse` reads them.
    radius_km, max_km
        Only pairs this close enter the fit; `max_km` is the older name. By default all do.
    margins
        "gev" or "ranks". The ranks of a short record look alike at neighbouring stations, which
        lengthens the range: by a quarter for 40 years, and by half for 20.

    Returns
    -------
    MaxStableFit
    """
    if not isinstance(net, Network) or not isinstance(maxima, pd.DataFrame):
        raise InputError("Give a Network, and its maxima as `block_maxima` returns them.")
    monthly = isinstance(maxima.index, pd.PeriodIndex)
    month = maxima.index.month if monthly else None
    frechet = to_frechet(maxima, month, margins, net.variable.precipitation)
    years = pd.factorize(maxima.index.year)[0] if monthly else None
    radius = max_km if radius_km is None else check_number("radius_km", radius_km, 0, float("inf"))
    places = Places.of_network(net, maxima.columns)
    fit = fit_places(as_model(model), frechet.z, places, radius, years)
    caution = f"{fit.caution} {frechet.note}".strip()
    return replace(
        fit, caution=caution, settings={**fit.settings, "radius_km": radius, "margins": margins}
    )
