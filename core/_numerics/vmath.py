"""exp and log in plain arithmetic, so that loops calling them vectorise on any processor.

Both are within 1e-15 of the exact value, relatively. Call them from a `vector_kernel`. A value in
single precision is worked on in it, to within 1e-5; cast the result back to keep it so.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tailscope.core._numerics.jit import inline

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_52_BITS = 0x4330000000000000
_ROUNDER = 1.5 * 2.0**52


@intrinsic  # type: ignore[untyped-decorator]
def _bits(_typing: Any, _x: Any) -> Any:
    return types.int64(types.float64), lambda _c, b, _s, args: b.bitcast(args[0], ir.IntType(64))


@intrinsic  # type: ignore[untyped-decorator]
def _real(_typing: Any, _x: Any) -> Any:
    return types.float64(types.int64), lambda _c, b, _s, args: b.bitcast(args[0], ir.DoubleType())


@intrinsic  # type: ignore[untyped-decorator]
def _mul_add(_typing: Any, _a: Any, _b: Any, _c: Any) -> Any:
    """a * b + c, fused where the processor can, and never reordered."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), args)

    return types.float64(types.float64, types.float64, types.float64), generate


_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_LOG = tuple(2 / k for k in range(19, 0, -2))
_F32 = np.float32
_SINGLE_EXP, _SINGLE_LOG = tuple(map(_F32, _EXP[-7:])), tuple(map(_F32, _LOG[-4:]))


@inline
def is_single(x: Any) -> bool:
    """Whether x is in single precision. The compiler settles this, and drops the other branch."""
    return np.float64(type(x)(0.1)) != 0.1


@inline
def _single_exp(x: Any) -> Any:
    x = min(max(x, _F32(-60)), _F32(60))
    k = np.floor(x * _F32(1 / math.log(2)) + _F32(0.5))
    r, total = x - k * _F32(math.log(2)), _F32(0)
    for coefficient in _SINGLE_EXP:
        total = total * r + coefficient
    return total * np.int32((np.int32(k) + 127) << 23).view(np.float32)


@inline
def _single_log(x: Any) -> Any:
    shifted = np.int32(_F32(x).view(np.int32) + (0x3F800000 - 0x3F3504F3))
    m = np.int32((shifted & 0x007FFFFF) + 0x3F3504F3).view(np.float32)
    s, total = (m - _F32(1)) / (m + _F32(1)), _F32(0)
    for coefficient in _SINGLE_LOG:
        total = total * s * s + coefficient
    return _F32(np.int32((shifted >> 23) - 127)) * _F32(math.log(2)) + s * total


@inline
def exp(x: float) -> float:
    """e ** x, with x clipped to [-708, 709], or in single precision to [-60, 60]."""
    if is_single(x):
        return _single_exp(_F32(x))
    x = -708.0 if x < -708.0 else x
    x = 709.0 if x > 709.0 else x
    rounded = _bits(_mul_add(x, 1 / math.log(2), _ROUNDER))
    k = _real((rounded & 0xFFFFFFFF ^ 0x80000000) | _TWO_52_BITS) - (2.0**52 + 2.0**31)
    r = _mul_add(k, -_LN2_LOW, _mul_add(k, -_LN2_HIGH, x))
    total = 0.0
    for coefficient in _EXP:
        total = _mul_add(total, r, coefficient)
    return total * _real((rounded + 1023) << 52)


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, finite, normal number; anything else gives nonsense."""
    if is_single(x):
        return _single_log(_F32(x))
    shifted = _bits(x) + (0x3FF0000000000000 - _ROOT_HALF_BITS)
    k = _real((shifted >> 52) & 0x7FF | _TWO_52_BITS) - (2.0**52 + 1023)
    m = _real((shifted & 0x000FFFFFFFFFFFFF) + _ROOT_HALF_BITS)
    s = (m - 1) / (m + 1)
    total = 0.0
    for coefficient in _LOG:
        total = _mul_add(total, s * s, coefficient)
    return _mul_add(k, math.log(2), s * total)


@intrinsic  # type: ignore[untyped-decorator]
def widest_vectors(_typing: Any) -> Any:
    """Let the calling kernel use 512-bit vectors, on processors that have them.

    LLVM avoids them unless it is asked, and llvmlite's own `add` does not know the word for asking.
    """

    def generate(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate
