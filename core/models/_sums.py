"""A likelihood's terms, added up over the pairs and over the blocks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailscope.core._numerics.parallel import checkpoint, each, spans
from tailscope.core._types import Floats, Ints

_TERMS_AT_ONCE = 16_000
_MOST_TASKS = 32


class Terms(NamedTuple):
    """Log densities, with one and two leading axes of derivatives: in u, then in any others."""

    value: Floats
    first: Floats
    second: Floats


class Grid(NamedTuple):
    """A term for each block and each pair (i, j), at the coordinate u_pair + u_block."""

    heights: Floats
    """log z, sites x blocks."""
    i: Ints
    j: Ints
    u_pair: Floats
    u_block: Floats
    basis: Floats
    """K x pairs: what the terms are multiplied by. The first row is the pairs' weights."""
    weights: Floats
    """Of the blocks."""


class Sums(NamedTuple):
    value: Floats
    """Per block, with the pairs' weights."""
    first: Floats
    """Variables x blocks x K: each derivative, summed over the pairs with each row of the basis."""
    second: Floats
    """Variables x variables x blocks x K."""
    by_pair: Floats
    """2 x pairs: both derivatives in u, summed over the blocks with their weights."""


def add_up(terms: Callable[[Floats, Floats, Floats], Terms], grid: Grid) -> Sums:
    """For any `terms(x, y, u)`, a few pairs at a time."""
    rows, blocks = grid.heights, len(grid.weights)
    by_pair = np.empty((2, len(grid.i)))
    chunks = spans(len(grid.i), 1 + _TERMS_AT_ONCE // blocks)

    def add(part: slice) -> list[Floats]:
        checkpoint()
        u, basis = grid.u_pair[part, None] + grid.u_block, grid.basis[:, part]
        found = terms(rows[grid.i[part]].ravel(), rows[grid.j[part]].ravel(), u.ravel())
        value, first, second = (one.reshape(*one.shape[:-1], *u.shape) for one in found)
        by_pair[:, part] = first[0] @ grid.weights, second[0, 0] @ grid.weights
        return [basis[0] @ value, (basis @ first).mT, (basis @ second).mT]

    def add_chunks(task: tuple[int, int]) -> list[Floats]:
        return _total([add(slice(*chunk)) for chunk in chunks[slice(*task)]])

    # The tasks do not depend on the number of cores, so neither does the rounding.
    tasks = spans(len(chunks), 1 + len(chunks) // _MOST_TASKS)
    value, first, second = _total(each(add_chunks, tasks))
    return Sums(value, first, second, by_pair)


def _total(parts: list[list[Floats]]) -> list[Floats]:
    return [np.sum(same, axis=0) for same in zip(*parts, strict=True)]
