"""The vectorised exp and log keep their stated error over the whole range of doubles."""

from decimal import Decimal, localcontext

import numpy as np

from tailscope.core._numerics import vmath
from tailscope.core._numerics.jit import vector_kernel


@vector_kernel
def both(x, y, out):
    for i in range(len(x)):
        out[0, i] = vmath.exp(x[i])
        out[1, i] = vmath.log(y[i])


def computed(x, y):
    out = np.empty((2, len(x)))
    both(np.array(x, float), np.array(y, float), out)
    return out


def test_the_relative_error_is_below_1e_15():
    rng = np.random.default_rng(0)
    tiny = rng.choice([-1, 1], 300) * 10 ** rng.uniform(-15, -1, 300)
    halfway = rng.integers(-1020, 1020, 300) + 0.5 + tiny / 1e3  # the ends of the reduced range
    x = np.r_[rng.uniform(-708, 709, 900), tiny, halfway * np.log(2), tiny + 0.3, -708, 709]
    limits = np.finfo(float).tiny, np.finfo(float).max
    y = np.r_[np.exp(x[:900]), 1 + tiny, 2**halfway, np.sqrt(2) + tiny, limits]
    with localcontext(prec=40):
        for values, results, exact in zip(
            (x, y), computed(x, y), (Decimal.exp, Decimal.ln), strict=True
        ):
            pairs = zip(values, results, strict=True)
            assert max(abs(Decimal(got) / exact(Decimal(one)) - 1) for one, got in pairs) < 1e-15


def test_exact_points_clipping_and_nan():
    exps, logs = computed([0, -708, -1e9, -np.inf, 709, 1e9, np.inf, np.nan], np.ones(8))
    assert exps[0] == 1 and not logs.any() and np.isnan(exps[7])
    assert 0 < exps[1] == exps[2] == exps[3] and exps[4] == exps[5] == exps[6] < np.inf


def test_single_precision_is_within_1e_5():
    x = np.linspace(-60, 60, 20_000, dtype=np.float32)
    y, out = np.exp(x), np.empty((2, len(x)))
    both(x, y, out)
    np.testing.assert_allclose(out, [np.exp(x, dtype=float), np.log(y, dtype=float)], rtol=1e-5)
