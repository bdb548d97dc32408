"""The Hüsler-Reiss pair density in logs, with its exact derivatives in u = log a.

For unit Frechet z1 <= z2, let w = a / 2 + log(z2 / z1) / a and v = a - w. Then

    f = exp(-V) [Phi(w) Phi(v) + z1 phi(v) / a] / (z1 z2)^2,    V = Phi(w) / z1 + Phi(v) / z2.

Brown-Resnick has a = sqrt(2 gamma). As dw/du = v and dv/du = w, the derivatives need no further
special function. Where v < 0, phi(v) is taken out of the bracket, so nothing underflows.

Phi comes from a rational approximation of Mills' ratio, fitted by minimax on [0, inf) with a
relative error below 2e-14 (in the far tails too). A shorter one, within 5e-8, serves in single
precision.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailscope.core._numerics.jit import inline, vector_kernel
from tailscope.core._numerics.vmath import exp, is_single, log, widest_vectors
from tailscope.core._types import Floats

_TILE = 512
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)

# fmt: off
_ABOVE = (
    21.63371503289003, 230.78453548522654, 1551.4762510380128, 7117.566779441536,
    22734.175081610298, 49461.91798025502, 67592.11818760265, 45368.816860325926,
)
_BELOW = (
    21.633715032911102, 231.78453547718135, 1573.1099671197544, 7346.351246628909,
    24242.38654650855, 56127.84826465564, 87440.88946288863, 82813.3933961514, 36199.07851474618,
)
# fmt: on
_SINGLE_ABOVE = 8.86961834, 37.0401975, 82.9436658, 87.0832078
_SINGLE_BELOW = 8.86963204, 38.0390003, 91.8482737, 121.618556, 69.4823439


@inline
def _polynomial(x: Any, lower: tuple[float, ...]) -> Any:
    """With 1 as its leading coefficient, in the precision of x."""
    total = type(x)(1)
    for coefficient in lower:
        total = total * x + type(x)(coefficient)
    return total


@inline
def mills(t: Any) -> Any:
    """(1 - Phi(t)) / phi(t), for t from 0 to where the polynomials would overflow."""
    far = type(t)(1e7 if is_single(t) else 1e30)
    near = t if t < far else far
    if is_single(t):
        return _polynomial(near, _SINGLE_ABOVE) / _polynomial(near, _SINGLE_BELOW)
    return _polynomial(near, _ABOVE) / _polynomial(near, _BELOW)


@vector_kernel
def tile(n: int, work: NDArray[Any]) -> None:
    """Rows 0 to 5 hold log z and 1 / z of both sites, a and 1 / a. Rows 6 to 8 get the result.

    Several short loops run faster than one long one, whose chain of dependent steps stalls. The
    arithmetic has the precision of `work`, which a constant of Python's would raise.
    """
    widest_vectors()
    real = work.dtype.type
    zero, half, one, two, root = real(0), real(0.5), real(1), real(2), real(_LOG_ROOT_2PI)
    # This keeps products from becoming subnormal numbers, which are slow.
    floor = real(-30 if is_single(one) else -300)
    x, y, p, q, size, over = work[0], work[1], work[2], work[3], work[4], work[5]
    value, first, second, bracket = work[6], work[7], work[8], work[9]
    for k in range(n):
        shift = abs(x[k] - y[k]) * over[k]
        w, v = half * size[k] + shift, half * size[k] - shift
        value[k] = exp(max(-half * v * v - root, floor))
        first[k], second[k] = mills(w), mills(abs(v))
    for k in range(n):
        a, shift = size[k], abs(x[k] - y[k]) * over[k]
        w, v = half * a + shift, half * a - shift
        r1, r2 = max(p[k], q[k]), min(p[k], q[k])
        phi, mills_w, mills_v = value[k], first[k], second[k]
        lower = v < zero
        # Divided by z1: phi(w), Phi(w). Divided by phi(v) where v < 0: phi(v), Phi(v).
        phi_w = phi * r2
        cdf_w = r1 - phi_w * mills_w
        phi_v = one if lower else phi
        cdf_v = mills_v if lower else one - phi * mills_v
        vw, cross = v * w, phi_v * over[k]
        left, right = phi_w * cdf_v, cdf_w * phi_v
        both = cdf_w * cdf_v
        total = both + cross
        # The slope of log phi(v), -vw, is taken out with it, or large squares would cancel.
        lift, left_over = (vw, -one) if lower else (zero, -one - vw)
        slope = (left * v + right * w + lift * both + cross * left_over) / total
        bend = left * (w - vw * v + two * lift * v) + right * (v - vw * w + two * lift * w)
        bend += two * phi_w * phi_v * vw + lift * lift * both
        bend += cross * (left_over * left_over - w * w - v * v)
        measure = cdf_w + (phi_w * mills_v if lower else r2 * cdf_v)
        taken_out = -half * v * v - root if lower else zero
        seen = shift == shift
        rest = taken_out - measure - x[k] - y[k] - max(x[k], y[k])
        bracket[k] = total if seen else one
        value[k] = rest if seen else zero
        first[k] = slope - lift - a * phi_w if seen else zero
        second[k] = bend / total - slope * slope - a * phi_w * (one - vw) if seen else zero
    for k in range(n):
        value[k] += real(log(bracket[k]))


@vector_kernel
def terms(x: Floats, y: Floats, u: Floats, out: Floats) -> None:
    """Into `out[:3]`: log f and its two derivatives at log z1 = x, log z2 = y; 0 where missing."""
    work = np.empty((10, _TILE))
    for start in range(0, len(x), _TILE):
        n = min(_TILE, len(x) - start)
        xs, ys, us = x[start : start + n], y[start : start + n], u[start : start + n]
        for k in range(n):
            work[0, k], work[2, k] = xs[k], exp(-xs[k])
        for k in range(n):
            work[1, k], work[3, k] = ys[k], exp(-ys[k])
        for k in range(n):
            work[4, k] = exp(us[k])
            work[5, k] = 1.0 / work[4, k]
        tile(n, work)
        for row in range(3):
            for k in range(n):
                out[row, start + k] = work[6 + row, k]
