"""Max-stable processes: their families, pairwise fits and exact simulation."""

from tailscope.core.maxstable.fit import fit_maxstable, fit_maxstable_network
from tailscope.core.maxstable.model import MaxStableModel
from tailscope.core.maxstable.ranking import paper_models, rank_models
from tailscope.core.maxstable.result import MaxStableFit
from tailscope.core.maxstable.simulation import simulate
from tailscope.core.maxstable.surface import RangeSurface, fit_range_surface

__all__ = [
    "MaxStableFit",
    "MaxStableModel",
    "RangeSurface",
    "fit_maxstable",
    "fit_maxstable_network",
    "fit_range_surface",
    "paper_models",
    "rank_models",
    "simulate",
]
