"""Runs the tile kernels over listed pairs, or over all pairs without ever holding them all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailscope.core._executor import run_tasks
from tailscope.core._jit import kernel
from tailscope.core._parallel import WORKERS, checkpoint, each, spans
from tailscope.core._types import Floats, Ints
from tailscope.core.dependence._kernels import (
    FEWEST_EXCEEDANCES,
    chi_tile,
    count_days,
    listed_pairs,
    tqcc_tile,
)
from tailscope.core.dependence._tails import Tails
from tailscope.core.dependence.measures import chi_from_counts

MEASURES = ("tqcc", "chi", "chibar")

Columns = dict[str, NDArray[Any]]
_KEPT_COUNTS_BYTES = 64 * 2**20
_MOST_BLOCKS = 48
_PAIRS_PER_TASK = 20_000


@dataclass(frozen=True)
class PairEngine:
    """Day t at a source against day t + lag at a target. Stations are network positions."""

    tails: Tails
    percentile: float
    lag: int
    order: int = 1
    cycle: int = 0
    """Days after which the target's record starts again, if it does."""

    def listed(self, source: Ints, target: Ints, with_chi: bool) -> Columns:
        """The results of these pairs."""
        tails, count = self.tails, len(self.tails.levels)
        slots = tails.slot[source], tails.slot[target]
        key = slots[0] // tails.width * count + slots[1] // tails.width
        order = np.argsort(key.astype(np.min_scalar_type(count**2)), kind="stable")
        shifts, out = (tails.shift(0), tails.shift(self.lag, self.cycle)), np.empty((6, len(order)))
        data = (tails.sorted, tails.levels, shifts, slots)
        settings = (self.percentile / 100, self.order, with_chi)
        parts = spans(len(order), min(max(len(order) // (4 * WORKERS), 256), _PAIRS_PER_TASK))
        each(lambda span: listed_pairs(*data, order[slice(*span)], settings, out), parts)
        days, used = out[:2].astype(np.int64)
        columns = {"tqcc": out[2], "threshold": out[3], "n_days": days, "n_used": used}
        if with_chi:
            chi, chibar = self._chi(out[4], days)
            columns |= {
                "chi": chi,
                "chibar": chibar,
                "dry_threshold": (out[5] > 0) & ~np.isnan(chi),
            }
        return columns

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
        value, partner = np.full((3, n), np.inf), np.full((3, n), -1)
        for tiles in todo:
            checkpoint()
            sources, targets = (tails.station[t * width : (t + 1) * width] for t in tiles)
            reach = np.zeros((width, 2), np.int64)
            reach[: len(sources), 1] = len(targets)
            if unordered and tiles[0] == tiles[1]:
                reach[:, 0] = np.arange(1, width + 1)
            values = self._tile(measure, tiles, reach)
            _record(values, reach, sources, targets, unordered, floor, value, partner)
        return value, partner

    def _chi(self, joint: NDArray[Any], days: NDArray[Any]) -> tuple[Floats, Floats]:
        u = self.percentile / 100
        enough = np.where(days * (1 - u) >= FEWEST_EXCEEDANCES - 1e-9, days, np.nan)
        return chi_from_counts(joint, enough, u)

    def _tile(self, measure: str, tiles: tuple[int, int], reach: Ints) -> Floats:
        tails, tqcc = self.tails, measure == "tqcc"
        still, shift = tails.shift(0), tails.shift(self.lag)
        kept = tails.counts if tqcc and self.lag == 0 else {}
        if (n := kept.get(tiles)) is None:
            n = np.zeros((tails.width, tails.width), tails.levels.dtype)
            mine, theirs = ((one.seen, one.wet if tqcc else one.seen) for one in (still, shift))
            count_days(mine, theirs, tiles, reach, n)
            if len(kept) * n.nbytes < _KEPT_COUNTS_BYTES:
                kept[tiles] = n
        given = (tails.sorted, tails.levels, shift, tiles, reach, n, self.percentile / 100)
        if tqcc:
            return tqcc_tile(*given, self.order)[0]
        return self._chi(chi_tile(*given)[0], n)[measure == "chibar"]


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
