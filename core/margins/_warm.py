"""The GEV margins of a resample, from those of the whole record, for many sites in step.

A resample's maximum lies a few Newton steps from the record's, and need not be found to more than
four digits. So those steps are taken in single precision, with a site in each lane of the
processor's vectors. A site for which they do not plainly converge is left to the careful search.
"""

import numpy as np
from numpy.typing import NDArray

from tailscope.core._numerics.jit import vector_kernel
from tailscope.core._numerics.vmath import widest_vectors
from tailscope.core._types import Bools, Floats
from tailscope.core.margins._likelihood import (
    FEWEST,
    HIGHEST_SHAPE,
    LOWEST_SHAPE,
    height,
    row_terms,
)

Singles = NDArray[np.float32]
_TILE = 128
_MORE_STEPS = 10
#: The search ends with a step that is shorter than 0.03 standard errors.
_LAST_GAIN = 1e-3
_ONE, _ZERO = np.float32(1), np.float32(0)


@vector_kernel
def _step(y: Singles, theta: Singles, gain: Singles) -> None:
    """One Newton step for each column. `gain` is infinite where the start was of no use."""
    widest_vectors()
    sums = np.empty((10, _TILE), np.float32)
    for first in range(0, y.shape[1], _TILE):
        n, sums[:] = min(_TILE, y.shape[1] - first), 0
        m, s, k = theta[0, first:], theta[1, first:], theta[2, first:]
        for row in range(len(y)):
            values = y[row, first:]
            for i in range(n):
                seen = values[i] == values[i]
                a, z = (_ONE, (values[i] - m[i]) / s[i]) if seen else (_ZERO, _ZERO)
                terms = row_terms(z, k[i], a, a)
                sums[0, i] += a if k[i] * z > -_ONE else np.float32(-1e9)
                for which in range(1, 10):
                    sums[which, i] += terms[which]
        for i in range(n):
            count, gm, gs, gk = sums[0, i], sums[1, i], sums[2, i], sums[3, i]
            mm, ms, mk = sums[4, i], sums[5, i], sums[6, i]
            ss, sk, kk = sums[7, i], sums[8, i], sums[9, i]
            # Gauss's elimination, whose pivots mm, ss and kk are negative near a maximum.
            ss, sk, kk = ss - ms * ms / mm, sk - ms * mk / mm, kk - mk * mk / mm
            rest, kk = gs - ms * gm / mm, kk - sk * sk / ss
            dk = (mk * gm / mm + sk * rest / ss - gk) / kk
            ds = -(rest + sk * dk) / ss
            dm = -(gm + ms * ds + mk * dk) / mm
            rise = dm * gm + ds * gs + dk * gk
            length = 1 / max(1, np.sqrt(abs(rise)))  # at most one standard error
            m[i] += length * dm * s[i]
            s[i] += length * ds * s[i]
            k[i] += length * dk
            sound = count >= FEWEST and max(mm, ss, kk, -s[i]) < 0
            gain[first + i] = rise if sound and LOWEST_SHAPE < k[i] < HIGHEST_SHAPE else np.inf


@vector_kernel
def _heights(y: Singles, theta: Singles) -> None:
    m, s, k = theta[0], theta[1], theta[2]
    for row in range(len(y)):
        for i in range(y.shape[1]):
            z = (y[row, i] - m[i]) / s[i]
            y[row, i] = height(z, k[i] * z)[1] if k[i] * z > -_ONE else np.float32(np.nan)


def warm_heights(maxima: Floats, start: Floats) -> tuple[Singles, Bools]:
    """log z of years x sites, from sites x 3 parameters; and the sites for which it holds."""
    location, scale, shape = start.T.astype(maxima.dtype, order="C")
    y = ((maxima - location) / scale).astype(np.float32, order="C", copy=False)
    theta = np.array([np.zeros(len(start)), np.ones(len(start)), shape], np.float32)
    gain = np.empty(len(start), np.float32)
    for _ in range(2):  # hardly a site needs fewer
        _step(y, theta, gain)
    for _ in range(_MORE_STEPS):
        if not len(going := np.flatnonzero((gain > _LAST_GAIN) & (gain < np.inf))):
            break
        moved, rise = theta.take(going, axis=1), gain[going]
        _step(y.take(going, axis=1), moved, rise)
        theta[:, going], gain[going] = moved, rise
    _heights(y, theta)
    return y, gain <= _LAST_GAIN
