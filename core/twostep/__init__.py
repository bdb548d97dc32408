"""Margins from daily records, then dependence from maxima, and the joint risks they imply."""

from tailscope.core.twostep.comparison import compare_fits
from tailscope.core.twostep.fit import TwoStepFit, fit_two_step

__all__ = ["TwoStepFit", "compare_fits", "fit_two_step"]
