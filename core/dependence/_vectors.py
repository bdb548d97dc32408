"""Two steps written in LLVM's portable vector form, because numba does not vectorise them.

LLVM lowers them to whatever the processor has; nothing here names an instruction set.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 32
STRIDE = 16


@intrinsic  # type: ignore[untyped-decorator]
def popcount(_typing: Any, _word: Any) -> Any:
    """The number of set bits of a 64-bit word."""
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic  # type: ignore[untyped-decorator]
def count_down(
    _typing: Any, seen: Any, rows: Any, step: Any, left: Any, place: Any, lane: Any
) -> Any:
    """For the 32 lanes from `lane`, and the 16 rows from `rows[step]`:

        left[lane + b] -= bit b of seen[row]
        place[lane + b] += left[lane + b] > 0

    Returns whether any of those lanes has some left. The arrays are contiguous and one-dimensional,
    and bounds are not checked.
    """
    signature = types.boolean(seen, rows, types.int64, left, place, types.int64)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        def address(k: int, offset: Any) -> Any:
            array = context.make_array(signature.args[k])(context, builder, args[k])
            return builder.gep(array.data, [offset])

        counts = ir.VectorType(ir.IntType(left.dtype.bitwidth), LANES)
        flags, zero = ir.VectorType(ir.IntType(1), LANES), ir.Constant(counts, None)
        homes = [builder.bitcast(address(k, args[5]), counts.as_pointer()) for k in (3, 4)]
        remaining, places = (builder.load(home, align=2) for home in homes)
        for k in range(STRIDE):
            row = builder.load(address(1, builder.add(args[2], ir.IntType(64)(k))))
            bits = builder.bitcast(builder.load(address(0, row)), flags)
            remaining = builder.add(remaining, builder.sext(bits, counts))
            short = builder.icmp_signed(">", remaining, zero)
            places = builder.sub(places, builder.sext(short, counts))
        for value, home in zip((remaining, places), homes, strict=True):
            builder.store(value, home, align=2)
        word = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(short, word), word(0))

    return signature, generate
