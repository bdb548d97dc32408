"""The distribution of extremes at one place: fits, return levels and their diagnostics."""

from tailscope.core.margins.distribution import gev_cdf, gev_logpdf, gev_return_level
from tailscope.core.margins.fit import fit_gev, fit_pareto, fit_point_process
from tailscope.core.margins.frechet import FrechetMargins, to_frechet
from tailscope.core.margins.result import MarginFit
from tailscope.core.margins.sites import fit_gev_sites

__all__ = [
    "FrechetMargins",
    "MarginFit",
    "fit_gev",
    "fit_gev_sites",
    "fit_pareto",
    "fit_point_process",
    "gev_cdf",
    "gev_logpdf",
    "gev_return_level",
    "to_frechet",
]
