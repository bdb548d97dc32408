"""Steps written in LLVM's portable form, because numba has no word for them or no vector form.

LLVM lowers them to whatever the processor has; nothing here names an instruction set.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import alloca_once_value, for_range_slice
from numba.extending import intrinsic

LANES = 32
STRIDE = 16
#: Whole strides, few enough for a byte to count.
MOST_COUNTED = 240
_FLAGS = ir.VectorType(ir.IntType(1), LANES)


@intrinsic  # type: ignore[untyped-decorator]
def popcount(_typing: Any, _word: Any) -> Any:
    """The number of set bits of a 64-bit word."""
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


def _addresses(context: Any, builder: Any, signature: Any, args: Any) -> Callable[[int, Any], Any]:
    """Gives the address of an element of the k-th argument, a contiguous one-dimensional array."""

    def address(k: int, offset: Any) -> Any:
        array = context.make_array(signature.args[k])(context, builder, args[k])
        return builder.gep(array.data, [offset])

    return address


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """A hint that `array[index]` will soon be read; harmless beyond the array's end."""
    signature = types.void(array, types.int64)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = _addresses(context, builder, signature, args)(0, args[1])
        builder.call(hint, [builder.bitcast(address, pointer), word(0), word(3), word(1)])

    return signature, generate


@intrinsic  # type: ignore[untyped-decorator]
def count_bits(
    _typing: Any, seen: Any, rows: Any, start: Any, stop: Any, left: Any, lane: Any
) -> Any:
    """The first line of `count_down` alone, for `rows[start:stop]`: whole strides, and at most
    `MOST_COUNTED` rows."""
    signature = types.void(seen, rows, types.int64, types.int64, left, types.int64)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        address, octets = (
            _addresses(context, builder, signature, args),
            ir.VectorType(ir.IntType(8), LANES),
        )
        total = alloca_once_value(builder, ir.Constant(octets, None))
        with for_range_slice(builder, args[2], args[3], ir.IntType(64)(STRIDE)) as (step, _):
            for k in range(STRIDE):
                row = builder.load(address(1, builder.add(step, ir.IntType(64)(k))))
                bits = builder.bitcast(builder.load(address(0, row)), _FLAGS)
                builder.store(builder.sub(builder.load(total), builder.sext(bits, octets)), total)
        counts = ir.VectorType(ir.IntType(left.dtype.bitwidth), LANES)
        home = builder.bitcast(address(4, args[5]), counts.as_pointer())
        counted = builder.zext(builder.load(total), counts)
        builder.store(builder.sub(builder.load(home, align=2), counted), home, align=2)

    return signature, generate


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
        address = _addresses(context, builder, signature, args)
        counts = ir.VectorType(ir.IntType(left.dtype.bitwidth), LANES)
        zero = ir.Constant(counts, None)
        homes = [builder.bitcast(address(k, args[5]), counts.as_pointer()) for k in (3, 4)]
        remaining, places = (builder.load(home, align=2) for home in homes)
        for k in range(STRIDE):
            row = builder.load(address(1, builder.add(args[2], ir.IntType(64)(k))))
            bits = builder.bitcast(builder.load(address(0, row)), _FLAGS)
            remaining = builder.add(remaining, builder.sext(bits, counts))
            short = builder.icmp_signed(">", remaining, zero)
            places = builder.sub(places, builder.sext(short, counts))
        for value, home in zip((remaining, places), homes, strict=True):
            builder.store(value, home, align=2)
        word = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(short, word), word(0))

    return signature, generate
