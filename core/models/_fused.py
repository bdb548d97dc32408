"""The sums of the two laws in closed form, in one kernel that never stores the terms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailscope.core._numerics.jit import vector_kernel
from tailscope.core._numerics.parallel import each, spans
from tailscope.core._types import Floats, Ints
from tailscope.core.models import _husler_reiss, _schlather
from tailscope.core.models._sums import Grid, Sums

_TERMS_PER_TASK = 120_000
_TILE = 512
Reals = NDArray[Any]
"""All in double precision, or all in single."""


@vector_kernel
def _pairs(
    schlather: bool,
    heights: Reals,
    inverses: Reals,
    i: Ints,
    j: Ints,
    of_pairs: Reals,
    of_blocks: Reals,
    by_pair: Floats,
) -> Reals:
    """`of_pairs` has the columns a and the basis, and `of_blocks` the rows a, 1 / a and weights."""
    real, blocks, size = heights.dtype.type, heights.shape[1], of_pairs.shape[1] - 1
    at_once = max(1, _TILE // blocks)
    work, by_block = np.empty((10, at_once * blocks), real), np.zeros((1 + 2 * size, blocks), real)
    for start in range(0, len(i), at_once):
        stop = min(start + at_once, len(i))
        for k in range(start, stop):
            at, one, other = np.uint64((k - start) * blocks), i[k], j[k]
            a, over = of_pairs[k, 0], real(1) / of_pairs[k, 0]
            for t in range(np.uint64(blocks)):
                work[0, at + t], work[1, at + t] = heights[one, t], heights[other, t]
            for t in range(np.uint64(blocks)):
                work[2, at + t], work[3, at + t] = inverses[one, t], inverses[other, t]
            for t in range(np.uint64(blocks)):
                work[4, at + t], work[5, at + t] = a * of_blocks[0, t], over * of_blocks[1, t]
        if schlather:
            _schlather.tile((stop - start) * blocks, work)
        else:
            _husler_reiss.tile((stop - start) * blocks, work)
        for k in range(start, stop):
            at, slope, bend = np.uint64((k - start) * blocks), real(0), real(0)
            weight = of_pairs[k, 1]
            for t in range(np.uint64(blocks)):
                by_block[0, t] += weight * work[6, at + t]
                slope += of_blocks[2, t] * work[7, at + t]
                bend += of_blocks[2, t] * work[8, at + t]
            by_pair[k, 0], by_pair[k, 1] = slope, bend
            for column in range(1, 1 + size):
                factor = of_pairs[k, column]
                for t in range(np.uint64(blocks)):
                    by_block[column, t] += factor * work[7, at + t]
                    by_block[size + column, t] += factor * work[8, at + t]
    return by_block


def pair_sums(grid: Grid, inverses: Reals, schlather: bool = False) -> Sums:
    """`_sums.add_up` for Hüsler and Reiss's law, or for Schlather's. `inverses` is 1 / z.

    Both it and the grid's heights may end in spare blocks of NaN.
    """
    real, by_pair = inverses.dtype, np.empty((len(grid.i), 2))
    of_pairs = np.vstack([np.exp(grid.u_pair), grid.basis]).T.astype(real, order="C")
    blocks, of_blocks = len(grid.weights), np.ones((3, inverses.shape[1]), real)
    of_blocks[:, :blocks] = np.exp(grid.u_block), np.exp(-grid.u_block), grid.weights

    def add(span: tuple[int, int]) -> Reals:
        part = slice(*span)
        pairs = grid.i[part], grid.j[part], of_pairs[part]
        return _pairs(schlather, grid.heights, inverses, *pairs, of_blocks, by_pair[part])

    # The chunks do not depend on the number of cores, so neither does the rounding.
    chunks = spans(len(grid.i), max(64, _TERMS_PER_TASK // blocks))
    sums = np.sum(each(add, chunks), axis=0, dtype=float).T[:blocks]
    first, second = np.split(sums[:, 1:], 2, axis=1)
    return Sums(sums[:, 0], first[None], second[None, None], by_pair.T)
