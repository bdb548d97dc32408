"""The generalized Pareto fit to excesses over a threshold."""

import numpy as np

from tailscope.core._types import Floats
from tailscope.core.margins import _likelihood as kernels
from tailscope.core.margins._sample import Optimum, pareto_start


def maximise_excesses(excess: Floats) -> Optimum:
    """The optimum in (0, scale, shape), for positive, finite excesses."""
    y, status = np.array(excess, float), kernels.STALLED
    if len(y) < kernels.FEWEST or y.min() == y.max():
        status = kernels.TOO_FEW if len(y) < kernels.FEWEST else kernels.CONSTANT
    else:
        rows = y, np.ones(len(y)), np.zeros(len(y)), np.empty((0, 3)), np.arange(3)
        slopes = np.empty((4, 3))
        for attempt in range(len(kernels.RESTARTS) + 1):
            theta = np.array([0.0, *pareto_start(y.mean(), y.var(), y.max(), attempt)])
            found, loglik = kernels.newton(*rows, 1, theta, slopes)
            if found == kernels.CONVERGED:
                return Optimum(theta, slopes[:3], loglik)
            status = found if status == kernels.STALLED else status
    return Optimum(np.full(3, np.nan), np.full((3, 3), np.nan), reason=kernels.REASONS[status])


def fit_excesses(excess: Floats) -> tuple[float, float, bool]:
    """(scale, shape, converged) by maximum likelihood; NaN unless converged."""
    optimum = maximise_excesses(excess)
    return float(optimum.theta[1]), float(optimum.theta[2]), not optimum.reason
