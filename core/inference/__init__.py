"""Uncertainty, model choice and checks of the max-stable models."""

from tailscope.core.inference.bootstrap import bootstrap_surface, jackknife_surface
from tailscope.core.inference.choice import SurfaceComparison, compare_surfaces
from tailscope.core.inference.enso import EnsoFit, fit_enso_surface
from tailscope.core.inference.stability import MaxStabilityTest, max_stability_test
from tailscope.core.inference.stability_map import MaxStabilityMap, max_stability_map
from tailscope.core.inference.surface_intervals import SurfaceIntervals
from tailscope.core.inference.validation import validate_surface

__all__ = [
    "EnsoFit",
    "MaxStabilityMap",
    "MaxStabilityTest",
    "SurfaceComparison",
    "SurfaceIntervals",
    "bootstrap_surface",
    "compare_surfaces",
    "fit_enso_surface",
    "jackknife_surface",
    "max_stability_map",
    "max_stability_test",
    "validate_surface",
]
