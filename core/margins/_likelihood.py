"""One likelihood for maxima, excesses and point processes, and Newton's method for it.

With h = log(1 + shape z) / shape and z = (y - location) / scale, a row y contributes

    - a [log scale + (1 + shape) h] - b exp(-h).

A block maximum has a = b = 1 (the GEV density). An exceedance has a = 1, b = 0, and a threshold
has a = 0 and b = the number of blocks it covers (Shang, Yan and Zhang, equation 4.1). Exceedances
alone, with the location held at the threshold, are the generalized Pareto likelihood. A bootstrap
multiplies a and b by how often it drew the row.

Coefficient j adds `theta[j] * design[i, j]` to the location, scale or shape of row i, as `role[j]`
is 0, 1 or 2. With role 3 it adds to the log of a factor on both the location and the scale; those
coefficients come last. A design without rows stands for constant parameters.
"""

import math
from typing import Any

import numpy as np

from tailscope.core._numerics.jit import inline, kernel, leaf, vector_kernel
from tailscope.core._numerics.vmath import exp, is_single, log
from tailscope.core._types import Floats, Ints

CONVERGED, TOO_FEW, CONSTANT, LOWER_BOUND, UPPER_BOUND, STALLED = range(6)
FEWEST = 8
SCALING = 3
LOWEST_SHAPE, HIGHEST_SHAPE = -0.995, 4.0
REASONS = (
    "",
    f"too few values (at least {FEWEST} are needed)",
    "all values are equal",
    "the likelihood runs to shape < -1, where it has no maximum",
    f"the likelihood runs to shape > {HIGHEST_SHAPE:g}, as many ties at the smallest value make it",
    "the search stopped before it reached a maximum",
)

_ITERATIONS = 100
#: Room for the sums of the terms, and for a row's four parameters.
_SCRATCH = 15 + 4
_LONGEST_SHAPE_STEP = 0.3
_SERIES = (-21 / 4, 30 / 7, -10 / 3, 12 / 5, -3 / 2, 2 / 3)
_Terms = tuple[float, float, float, float, float, float, float, float, float, float]


@inline
def height(z: Any, x: Any) -> tuple[Any, Any, Any, Any]:
    """For x = shape z: 1 / (1 + x), h, and two derivatives of f = log(1 + x) / x."""
    real = type(z)
    one, series = real(1), real(0)
    # Near 0, all follow from the series of the second derivative.
    w, small = one / (one + x), abs(x) < real(0.08 if is_single(z) else 0.01)
    for coefficient in _SERIES:
        series = series * x + real(coefficient)
    over = one / (one if small else x)
    direct = real(log(one + x)) * over
    f1 = real(-0.5) * (w * w + x * series) if small else (w - direct) * over
    f2 = series if small else -(w * w + f1 + f1) * over
    return w, z * (w - x * f1 if small else direct), f1, f2


@inline
def row_terms(z: Any, shape: Any, a: Any, b: Any) -> _Terms:
    """A row's value, 3 first and 6 second derivatives, for scale 1 (m, s, k: the parameters).

    They have the precision of the arguments, which a constant of Python's would raise.
    """
    real = type(z)
    zero, one, two, x = real(0), real(1), real(2), shape * z
    inside = x > -one
    # A threshold above the upper end point expects no exceedance; any other row outside the
    # support is impossible.
    penalty = zero if inside | ((a == 0) & ((shape < 0) | (b == 0))) else real(1e300)
    x, z = (x if inside else zero), (z if inside else zero)
    w, h, f1, f2 = height(z, x)
    t = b * real(exp(-h)) if inside else zero
    c, zw, hk = t - a * (one + shape), z * w, z * z * f1
    return (
        -a * (one + shape) * h - t - penalty,
        -c * w,
        -c * zw - a,
        c * hk - a * h,
        -(c * shape + t) * w * w,
        (c * w - t * zw) * w,
        (c * zw + t * hk + a) * w,
        (c * (one + w) - t * zw) * zw + a,
        (c * zw + t * hk + a) * zw,
        c * z * z * z * f2 - (t * hk + two * a) * hk,
    )


@vector_kernel
def _sums(y: Floats, a: Floats, b: Floats, m: float, s: float, k: float, out: Floats) -> None:
    """Sum the rows' terms for constant parameters. out: value, m, s, k, mm, ms, mk, ss, sk, kk."""
    count = t0 = t1 = t2 = t3 = t4 = t5 = t6 = t7 = t8 = t9 = 0.0
    r = 1.0 / s
    for i in range(len(y)):
        d = row_terms((y[i] - m) * r, k, a[i], b[i])
        count += a[i]
        t0, t1, t2, t3, t4 = t0 + d[0], t1 + d[1], t2 + d[2], t3 + d[3], t4 + d[4]
        t5, t6, t7, t8, t9 = t5 + d[5], t6 + d[6], t7 + d[7], t8 + d[8], t9 + d[9]
    out[0] = t0 - count * math.log(s)
    out[1], out[2], out[3] = t1 * r, t2 * r, t3
    out[4], out[5], out[6] = t4 * r * r, t5 * r * r, t6 * r
    out[7], out[8], out[9] = t7 * r * r, t8 * r, t9


@inline
def _run_end(rows: Floats, i: int) -> int:
    """Where the rows equal to row i end. They share their parameters, and are summed at once."""
    for end in range(i + 1, len(rows)):
        for j in range(rows.shape[1]):
            if rows[end, j] != rows[i, j]:
                return end
    return len(rows)


@inline
def _through_factor(terms: Floats, m: float, s: float, factor: float) -> None:
    """From `_sums` at m and s, to the derivatives in m / factor, s / factor and u = log factor.

    Those in u follow the other ten: u, mu, su, ku, uu.
    """
    along_m = terms[1] + m * terms[4] + s * terms[5]
    along_s = terms[2] + m * terms[5] + s * terms[7]
    terms[10], terms[13] = m * terms[1] + s * terms[2], m * terms[6] + s * terms[8]
    terms[11], terms[12], terms[14] = factor * along_m, factor * along_s, m * along_m + s * along_s
    for once in (1, 2, 6, 8):
        terms[once] *= factor
    for twice in (4, 5, 7):
        terms[twice] *= factor * factor


@kernel
def evaluate(
    y: Floats, a: Floats, b: Floats, design: Floats, role: Ints, theta: Floats, out: Floats
) -> float:
    """The log likelihood, or -inf. `out[:-1]` receives the Hessian and `out[-1]` the gradient."""
    return _evaluate(y, a, b, design, role, theta, out, np.empty(_SCRATCH))


@leaf
def _evaluate(
    y: Floats,
    a: Floats,
    b: Floats,
    design: Floats,
    role: Ints,
    theta: Floats,
    out: Floats,
    terms: Floats,
) -> float:
    size, constant, at = len(theta), len(design) == 0, terms[15:]
    total, stop = 0.0, 0
    out.fill(0.0)
    while stop < len(y):
        i = stop
        stop = len(y) if constant else _run_end(design, i)
        at.fill(0.0)
        for j in range(size):
            at[role[j]] += theta[j] * (1.0 if constant else design[i, j])
        if not (at[1] > 0.0 and at[2] > -1.0 and abs(at[3]) < 50.0):
            return -np.inf
        factor = math.exp(at[3]) if role[-1] == SCALING else 1.0
        m, s = factor * at[0], factor * at[1]
        _sums(y[i:stop], a[i:stop], b[i:stop], m, s, at[2], terms)
        if role[-1] == SCALING:
            _through_factor(terms, m, s, factor)
        total += terms[0]
        for j in range(size):
            xj = 1.0 if constant else design[i, j]
            out[size, j] += xj * terms[10 if role[j] == SCALING else 1 + role[j]]
            for k in range(j + 1):
                low, high = min(role[j], role[k]), max(role[j], role[k])
                second = terms[11 + low if high == SCALING else 4 + low * (5 - low) // 2 + high]
                out[j, k] += xj * (1.0 if constant else design[i, k]) * second
                out[k, j] = out[j, k]
    return total if total > -1e250 else -np.inf


@leaf
def _direction(slopes: Floats, first: int, ridge: float, factor: Floats, step: Floats) -> bool:
    """Solve (-Hessian + ridge |diagonal|) step = gradient by Cholesky; false if indefinite."""
    size = len(step)
    for j in range(first, size):
        for k in range(first, j + 1):
            rest = -slopes[j, k] + (ridge * abs(slopes[j, j]) if j == k else 0.0)
            for i in range(first, k):
                rest -= factor[j, i] * factor[k, i]
            if j == k and not rest > 1e-12 * abs(slopes[j, j]):
                return False
            factor[j, k] = math.sqrt(rest) if j == k else rest / factor[k, k]
        rest = slopes[size, j]
        for k in range(first, j):
            rest -= factor[j, k] * step[k]
        step[j] = rest / factor[j, j]
    for j in range(size - 1, first - 1, -1):
        for k in range(j + 1, size):
            step[j] -= factor[k, j] * step[k]
        step[j] /= factor[j, j]
    return True


@kernel
def newton(
    y: Floats,
    a: Floats,
    b: Floats,
    design: Floats,
    role: Ints,
    first: int,
    theta: Floats,
    slopes: Floats,
) -> tuple[int, float]:
    """Maximise over `theta[first:]` in place: (status, log likelihood); `slopes` as in `evaluate`.

    Every rule here is free of the data's unit. Convergence means a negative definite Hessian and a
    Newton step shorter than 3e-5 standard errors, which is then taken.
    """
    size = len(theta)
    factor, step, trial = np.empty((size, size)), np.zeros(size), np.empty(size)
    terms = np.empty(_SCRATCH)
    value = _evaluate(y, a, b, design, role, theta, slopes, terms)
    if value == -np.inf:
        return STALLED, np.nan
    for _ in range(_ITERATIONS):
        ridge = 0.0
        while not _direction(slopes, first, ridge, factor, step):
            ridge = max(4.0 * ridge, 0.01)
            if ridge > 1e8:
                return STALLED, np.nan
        gain, length = 0.0, 1.0
        for j in range(size):
            gain += step[j] * slopes[size, j]
            if role[j] == 2:
                length = min(length, _LONGEST_SHAPE_STEP / abs(step[j]))
        if ridge == 0.0 and gain < 1e-9:
            for j in range(size):
                theta[j] += step[j]
            return CONVERGED, value + gain / 2
        while True:
            for j in range(size):
                trial[j] = theta[j] + length * step[j]
            reached = _evaluate(y, a, b, design, role, trial, slopes, terms)
            if reached >= value + 1e-4 * length * gain - 1e-13 * abs(value):
                break
            length /= 2
            if not length > 1e-10:
                return STALLED, np.nan
        value = reached
        for j in range(size):
            theta[j] = trial[j]
        for i in range(max(len(design), 1)):
            shape = 0.0
            for j in range(size):
                if role[j] == 2:
                    shape += theta[j] * (design[i, j] if len(design) else 1.0)
            if not LOWEST_SHAPE < shape < HIGHEST_SHAPE:
                return (LOWER_BOUND if shape < 0 else UPPER_BOUND), np.nan
    return STALLED, np.nan


@kernel
def newton_each(
    y: Floats,
    a: Floats,
    b: Floats,
    design: Floats,
    role: Ints,
    offsets: Ints,
    theta: Floats,
    slopes: Floats,
    loglik: Floats,
) -> None:
    """`newton` for each sample `offsets[g]:offsets[g + 1]`; `loglik` is NaN where it fails."""
    for g in range(len(theta)):
        i, j = offsets[g], offsets[g + 1]
        found = newton(y[i:j], a[i:j], b[i:j], design[i:j], role, role[0], theta[g], slopes[g])
        loglik[g] = found[1]


@kernel
def block_scores(
    y: Floats,
    a: Floats,
    b: Floats,
    design: Floats,
    role: Ints,
    offsets: Ints,
    block: Ints,
    theta: Floats,
    out: Floats,
) -> None:
    """Add the gradient of each block of sample g to `out[g, block]`."""
    size = len(role)
    slopes = np.empty((size + 1, size))
    for g in range(len(theta)):
        i = offsets[g]
        for j in range(offsets[g] + 1, offsets[g + 1] + 1):
            if j == offsets[g + 1] or block[j] != block[i]:
                evaluate(y[i:j], a[i:j], b[i:j], design[i:j], role, theta[g], slopes)
                for k in range(size):
                    out[g, block[i], k] += slopes[size, k]
                i = j


@kernel
def l_moments(ordered: Floats) -> tuple[float, float, float]:
    """The first two sample L-moments and the L-skewness of sorted values (Hosking 1990)."""
    n = len(ordered)
    b0 = b1 = b2 = 0.0
    for i in range(n):
        above = ordered[i] - ordered[0]
        b0, b1, b2 = b0 + above, b1 + above * i, b2 + above * i * (i - 1)
    b0, b1, b2 = b0 / n, b1 / (n * (n - 1.0)), b2 / (n * (n - 1.0) * (n - 2.0))
    return b0 + ordered[0], 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)


#: After the moment estimate, the shapes that a search which failed starts again from.
RESTARTS = (0.0, -0.4, 0.5)


@kernel
def gev_start(ordered: Floats, attempt: int, theta: Floats) -> None:
    """L-moment estimates, with the shape drawn towards 0 until every value is in the support."""
    mean, spread, skewness = l_moments(ordered)
    c = 2 / (3 + skewness) - math.log(2) / math.log(3)
    k = min(max(-7.859 * c - 2.9554 * c * c, -0.7), 0.9) if attempt == 0 else RESTARTS[attempt - 1]
    while abs(k) > 0.005:
        gamma = math.gamma(1 - k)
        s = spread * k / ((2**k - 1) * gamma)
        m = mean - s * (gamma - 1) / k
        if min(k * (ordered[0] - m), k * (ordered[-1] - m)) > -0.9 * s:
            theta[0], theta[1], theta[2] = m, s, k
            return
        k *= 0.8
    s = spread / math.log(2)
    theta[0], theta[1], theta[2] = mean - np.euler_gamma * s, s, 0.0


@kernel
def fit_maxima(rows: Floats, params: Floats, slopes: Floats, loglik: Floats, status: Ints) -> None:
    """A GEV for each sorted row (NaN last). Finite `params` are tried as the first start."""
    ones, design, role = np.ones(rows.shape[1]), np.empty((0, 3)), np.arange(3)
    for row in range(len(rows)):
        n = rows.shape[1]
        while n > 0 and math.isnan(rows[row, n - 1]):
            n -= 1
        y, theta = rows[row, :n], params[row]
        status[row], loglik[row] = TOO_FEW if n < FEWEST else CONSTANT, np.nan
        if n >= FEWEST and y[0] < y[-1]:
            status[row] = STALLED
            for attempt in range(0 if math.isnan(theta[0]) else -1, len(RESTARTS) + 1):
                if attempt >= 0:
                    gev_start(y, attempt, theta)
                found, value = newton(y, ones, ones, design, role, role[0], theta, slopes[row])
                if found == CONVERGED or (attempt >= 0 and status[row] == STALLED):
                    status[row], loglik[row] = found, value
                if found == CONVERGED:
                    break
        if status[row] != CONVERGED:
            theta.fill(np.nan)


@vector_kernel
def frechet_rows(rows: Floats, params: Floats, out: Floats) -> None:
    """Each row on the unit Frechet scale of its own GEV, whose support must hold it."""
    for row in range(len(rows)):
        m, r, k = params[row, 0], 1.0 / params[row, 1], params[row, 2]
        for i in range(rows.shape[1]):
            z = (rows[row, i] - m) * r
            x = k * z
            h = z * (1.0 - x * (0.5 - x / 3)) if abs(x) < 1e-4 else log(1.0 + x) / k
            out[row, i] = exp(h) if x > -1.0 else np.nan
