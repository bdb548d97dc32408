"""Newton's method for smooth likelihoods that are evaluated in Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailscope.core._parallel import checkpoint
from tailscope.core._types import Floats

Slopes = tuple[float, Floats, Floats]
"""A value, its gradient and its Hessian. A value that is not finite marks a forbidden point."""


class Summit(NamedTuple):
    x: Floats
    value: float
    hessian: Floats
    converged: bool


def climb(
    slopes: Callable[[Floats], Slopes],
    start: Floats,
    value_only: Callable[[Floats], float] | None = None,
    tolerance: float = 1e-10,
    iterations: int = 60,
) -> Summit:
    """Maximise from `start`, until the Hessian is negative definite and a step gains `tolerance`.

    `value_only` spares the derivatives while a step is shortened.
    """
    x = start
    value, gradient, hessian = slopes(x)
    for _ in range(iterations):
        checkpoint()
        if not (np.isfinite(value) and np.isfinite(hessian).all() and hessian.diagonal().all()):
            break
        unit = np.sqrt(np.abs(hessian.diagonal()))
        curvature, axes = np.linalg.eigh(-hessian / np.outer(unit, unit))
        step = axes @ (axes.T @ (gradient / unit) / np.maximum(np.abs(curvature), 1e-10)) / unit
        gain = gradient @ step
        if gain < tolerance:
            return Summit(x, value, hessian, bool(curvature[0] > 0))
        for length in 0.5 ** np.arange(30):
            trial = x + length * step
            found = None if value_only else slopes(trial)
            reached = found[0] if found else value_only(trial) if value_only else np.nan
            if reached >= value + 1e-4 * length * gain - 1e-13 * abs(value):
                break
        else:
            break
        x, (value, gradient, hessian) = trial, found or slopes(trial)
    return Summit(x, value, hessian, False)
