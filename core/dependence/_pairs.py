"""Runs the tile kernels over listed pairs, or over all pairs without ever holding them all."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailscope.core._executor import run_tasks
from tailscope.core._jit import kernel
from tailscope.core._parallel import checkpoint, each, spans
from tailscope.core._types import Bools, Floats, Ints
from tailscope.core.dependence._kernels import (
    FEWEST_EXCEEDANCES,
    chi_tile,
    count_days,
    shared_days,
    tqcc_tile,
)
from tailscope.core.dependence._tails import Tails
from tailscope.core.dependence.measures import chi_from_counts

MEASURES = ("tqcc", "chi", "chibar")

Columns = dict[str, NDArray[Any]]
_KEPT_COUNTS_BYTES = 64 * 2**20
_MOST_BLOCKS = 48
_Tile = Callable[[tuple[int, int], Ints, Bools], tuple[NDArray[Any], ...]]


@dataclass(frozen=True)
class PairEngine:
    """Day t at a source against day t + lag at a target. Stations are network positions."""

    tails: Tails
    percentile: float
    lag: int
    order: int = 1
    cycle: int = 0
    """Days after which the target's record starts again, if it does."""

    def tqcc(self, source: Ints, target: Ints) -> Columns:
        q, u, n = self._listed(self._tile(tqcc=True), source, target)
        slot, shift = self.tails.slot, self.tails.shift
        days = shared_days(shift(0), shift(self.lag, self.cycle), slot[source], slot[target])
        return {"tqcc": q, "threshold": u, "n_days": days, "n_used": n.astype(np.int64)}

    def chi(self, source: Ints, target: Ints) -> Columns:
        joint, dry, days = self._listed(self._tile(tqcc=False), source, target)
        chi, chibar = self._chi(joint, days)
        return {"chi": chi, "chibar": chibar, "dry_threshold": (dry > 0) & ~np.isnan(chi)}

    def extremes(self, measure: str, floor: float, scheduler: str | None) -> tuple[Floats, Ints]:
        """Per station, over all targets: the largest value, the smallest, and the smallest above
        `floor` (3 x stations), and the targets that have them (-1 for none)."""
        count = len(self.tails.levels)
        tiles = [(i, j) for i in range(count) for j in range(0 if self.lag else i, count)]
        size = -(-len(tiles) // _MOST_BLOCKS)
        blocks = [(measure, floor, tiles[a:b]) for a, b in spans(len(tiles), size)]
        parts = run_tasks(PairEngine._minima, self, blocks, "All pairs", scheduler)
        value, partner = parts[0]
        for other, who in parts[1:]:
            better = (other < value) | ((other == value) & (who < partner))
            value[better], partner[better] = other[better], who[better]
        value[0] *= -1
        value[partner < 0] = np.nan
        return value, partner

    def _minima(self, block: tuple[str, float, list[tuple[int, int]]]) -> tuple[Floats, Ints]:
        """What `_record` keeps, over one block of pairs of tiles."""
        (measure, floor, todo), tails, width = block, self.tails, self.tails.width
        n, unordered = len(tails.station), self.lag == 0
        tile = self._tile(measure == "tqcc", whole=True)
        value, partner = np.full((3, n), np.inf), np.full((3, n), -1)
        every = np.ones((width, width), bool)
        for tiles in todo:
            checkpoint()
            sources, targets = (tails.station[t * width : (t + 1) * width] for t in tiles)
            reach = np.zeros((width, 2), np.int64)
            reach[: len(sources), 1] = len(targets)
            if unordered and tiles[0] == tiles[1]:
                reach[:, 0] = np.arange(1, width + 1)
            values, _, days = tile(tiles, reach, every)
            if measure != "tqcc":
                values = self._chi(values, days)[measure == "chibar"]
            _record(values, reach, sources, targets, unordered, floor, value, partner)
        return value, partner

    def _chi(self, joint: NDArray[Any], days: NDArray[Any]) -> tuple[Floats, Floats]:
        u = self.percentile / 100
        enough = np.where(days * (1 - u) >= FEWEST_EXCEEDANCES - 1e-9, days, np.nan)
        return chi_from_counts(joint, enough, u)

    def _tile(self, tqcc: bool, whole: bool = False) -> _Tile:
        """A kernel's two results and the days that it used; `whole` if tiles come in full."""
        tails, probability = self.tails, self.percentile / 100
        still, shift = tails.shift(0), tails.shift(self.lag, self.cycle)
        bits = [(one.seen, one.wet if tqcc else one.seen) for one in (still, shift)]
        kept = tails.counts if tqcc and whole and self.lag == 0 else {}

        def run(tiles: tuple[int, int], reach: Ints, wanted: Bools) -> tuple[NDArray[Any], ...]:
            if (n := kept.get(tiles)) is None:
                n = wanted.astype(tails.levels.dtype)
                count_days(bits[0], bits[1], tiles, reach, n)
                if kept is tails.counts and len(kept) * n.nbytes < _KEPT_COUNTS_BYTES:
                    kept[tiles] = n
            given = (tails.sorted, tails.levels, shift, tiles, reach, n, probability)
            return *(tqcc_tile(*given, self.order) if tqcc else chi_tile(*given)), n

        return run

    def _listed(self, tile: _Tile, source: Ints, target: Ints) -> Floats:
        """The kernel's three results for each listed pair."""
        width, count = self.tails.width, len(self.tails.levels)
        first, a = np.divmod(self.tails.slot[source], width)
        second, b = np.divmod(self.tails.slot[target], width)
        key = first * count + second
        order = np.argsort(key.astype(np.min_scalar_type(count**2)), kind="stable")
        edges = np.flatnonzero(np.diff(key[order], prepend=-1, append=count**2)).tolist()
        out = np.empty((3, len(source)))

        def visit(span: tuple[int, int]) -> None:
            pairs = order[slice(*span)]
            x, y, z = tile(divmod(int(key[pairs[0]]), count), *_reach(a, b, pairs, width))
            _gather(x, y, z, a, b, pairs, out)

        each(visit, pairwise(edges))
        return out


@kernel
def _reach(a: Ints, b: Ints, pairs: Ints, width: int) -> tuple[Ints, Bools]:
    """For each source lane of a tile, the span of target lanes of its pairs; and those pairs."""
    reach, wanted = np.zeros((width, 2), np.int64), np.zeros((width, width), np.bool_)
    for k in pairs:
        wanted[a[k], b[k]] = True
        low, high = reach[a[k], 0], reach[a[k], 1]
        reach[a[k], 0], reach[a[k], 1] = min(low, b[k]) if high else b[k], max(high, b[k] + 1)
    return reach, wanted


@kernel
def _gather(x: Any, y: Any, z: Any, a: Ints, b: Ints, pairs: Ints, out: Floats) -> None:
    for k in pairs:
        out[0, k], out[1, k], out[2, k] = x[a[k], b[k]], y[a[k], b[k]], z[a[k], b[k]]


@kernel
def _record(
    values: Floats,
    reach: Ints,
    sources: Ints,
    targets: Ints,
    unordered: bool,
    floor: float,
    best: Floats,
    partner: Ints,
) -> None:
    """Fold a tile into the running minima of -value, value, and value above the floor.

    Ties go to the earlier station, so the order in which tiles arrive does not matter.
    """
    for a in range(len(sources)):
        for b in range(reach[a, 0], reach[a, 1]):
            value, i, j = values[a, b], np.uint64(sources[a]), np.uint64(targets[b])
            if i == j:
                continue
            for _ in range(2 if unordered else 1):
                for k in range(3):
                    key = -value if k == 0 else value
                    if key > best[k, i] or (k == 2 and value <= floor):
                        continue
                    if key < best[k, i] or (key == best[k, i] and j < partner[k, i]):
                        best[k, i], partner[k, i] = key, j
                i, j = j, i
