"""Margins from daily records, then dependence from maxima, and the joint risks they imply."""

from tailscope.core.twostep.fit import TwoStepFit, fit_two_step

__all__ = ["TwoStepFit", "fit_two_step"]
