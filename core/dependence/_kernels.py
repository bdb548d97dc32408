"""TQCC and chi for one tile of sources against one tile of targets.

A pair's percentile is taken over the days that both stations observed, so it differs from pair to
pair. Each station walks down its own sorted days once, and counts for a whole tile of partners at
a time how many of those days they observed. `reach[a]` is the span of partners wanted for lane a.

Indices are cast to unsigned where loops must vectorise: numba otherwise checks for negative ones.
"""

import numpy as np
from numba import uint64

from tailscope.core._jit import inline, kernel
from tailscope.core._types import Floats, Ints
from tailscope.core.dependence._tails import DRY, MISSING, Bits, Levels, Shift, Sorted
from tailscope.core.dependence._vectors import LANES, STRIDE, count_down, popcount

#: Each station of a pair needs this many days above the threshold.
FEWEST_EXCEEDANCES = 10


@kernel
def count_days(
    source: tuple[Bits, Bits],
    target: tuple[Bits, Bits],
    tiles: tuple[int, int],
    reach: Ints,
    out: Levels,
) -> None:
    """Days on which both are observed and at least one is wet; each has its (seen, wet) bits."""
    (seen, wet), (other_seen, other_wet), width = source, target, len(reach)
    for group in range(0, width, 8):  # eight targets' bits stay in the fastest cache
        for a in range(width):
            i = uint64(tiles[0] * width + a)
            for b in range(max(group, reach[a, 0]), min(group + 8, reach[a, 1])):
                j, total = uint64(tiles[1] * width + b), 0
                for w in range(seen.shape[1]):
                    total += popcount(wet[i, w] & other_seen[j, w] | other_wet[j, w] & seen[i, w])
                out[a, b] = total


@kernel
def _turned(reach: Ints) -> Ints:
    """The span of sources that each target is wanted for."""
    back = np.zeros((len(reach), 2), np.int64)
    for a in range(len(reach)):
        for b in range(uint64(reach[a, 0]), uint64(reach[a, 1])):
            if back[b, 1] == 0:
                back[b, 0] = a
            back[b, 1] = a + 1
    return back


@kernel
def _place(
    rows: Levels, begin: int, length: int, to: Ints, seen: Bits, lane: int, rank: int
) -> int:
    """`_places` for a lone partner: as many days as are still wanted can be counted unchecked."""
    passed = 0
    while rank > 0:
        if passed + rank > length:
            return length
        first, passed = uint64(begin + passed), passed + rank
        for k in range(first, uint64(begin + passed)):
            rank -= (seen[uint64(to[uint64(rows[k])])] >> lane) & 1
    return max(passed - 1, 0)


@kernel
def _places(days: Sorted, own: int, other: int, to: Ints, reach: Ints, rank: Levels) -> Levels:
    """Where in lane a's sorted days its `rank[a, b]`-th largest day shared with lane b stands.

    A place at or past the end of the list means that this day is a dry one.
    """
    width, own_rows, seen, nowhere = len(reach), days.row, days.seen[other], len(to)
    places, rows = np.empty_like(rank), np.empty(len(to) + STRIDE, np.int64)
    left, place = np.zeros(width + LANES, rank.dtype), np.zeros(width + LANES, rank.dtype)
    for a in range(width):
        low, high = reach[a, 0], reach[a, 1]
        if low >= high:
            continue
        begin, listed = days.start[own * width + a], 0
        length = days.start[own * width + a + 1] - begin
        if high == low + 1:
            places[a, low] = _place(
                own_rows, begin, length, to, seen[low // LANES], low % LANES, rank[a, low]
            )
            continue
        for b in range(width + LANES):
            left[b] = place[b] = 0
        for b in range(uint64(low), uint64(high)):
            left[b] = rank[a, b]
        for group in range(low // LANES, (high - 1) // LANES + 1):
            bits = seen[group]
            for step in range(0, length, STRIDE):
                if step == listed:
                    listed += STRIDE
                    for k in range(uint64(step), uint64(listed)):
                        inside = k < uint64(length)
                        rows[k] = to[uint64(own_rows[uint64(begin) + k])] if inside else nowhere
                if not count_down(bits, rows, step, left, place, group * LANES):
                    break
        for b in range(uint64(low), uint64(high)):
            places[a, b] = place[b]
    return places


@kernel
def _thresholds(
    days: Sorted, shift: Shift, tiles: tuple[int, int], reach: Ints, back: Ints, rank: Levels
) -> tuple[Levels, Levels]:
    """`_places` for the sources (sources x targets) and for the targets (targets x sources)."""
    turned = np.zeros_like(rank)
    for a in range(len(reach)):
        for b in range(uint64(reach[a, 0]), uint64(reach[a, 1])):
            turned[b, a] = rank[a, b]
    return (
        _places(days, tiles[0], tiles[1], shift.ahead, reach, rank),
        _places(days, tiles[1], tiles[0], shift.behind, back, turned),
    )


@inline
def _level_at(level: Levels, begin: int, end: int, place: int) -> int:
    return level[uint64(begin + place)] if begin + place < end else DRY


@kernel
def _quotients(
    days: Sorted,
    levels: Levels,
    own: int,
    other: int,
    to: Ints,
    reach: Ints,
    u: Floats,
    spare: Levels,
    order: int,
) -> Floats:
    """The `order`-th largest max(z_a, u) / max(z_b, u); NaN if a has too few days above u.

    Going down a's days, no later quotient can pass z_a / u, so the search stops early. The list up
    to `spare[a, b]` is known to hold enough shared days.
    """
    width, need = len(reach), max(FEWEST_EXCEEDANCES, order)
    row, level, z, z_start = days.row, days.level, days.z, days.z_start
    mine, partners = levels[own], levels[other]
    out, best = np.empty_like(u), np.empty(order)
    for a in range(width):
        if reach[a, 0] >= reach[a, 1]:
            continue
        slot = own * width + a
        begin, end, table = days.start[slot], days.start[slot + 1], z_start[slot]
        wettest = uint64(to[row[begin]] if begin < end else len(to))
        top = z[table + _level_at(level, begin, end, 0)]
        for b in range(uint64(reach[a, 0]), uint64(reach[a, 1])):
            floor, theirs = u[a, b], z_start[uint64(other * width) + b]
            out[a, b] = np.nan
            if not floor > 0:
                continue
            if not z[uint64(table + _level_at(level, begin, end, spare[a, b]))] > floor or (
                begin + spare[a, b] >= end
            ):
                above = 0
                for k in range(begin, end):
                    if above >= need or z[table + level[k]] <= floor:
                        break
                    above += partners[to[row[k]], b] > MISSING
                if above < need:
                    continue
            if (
                order == 1
                and partners[wettest, b] > MISSING
                and z[uint64(theirs + partners[wettest, b])] <= floor
            ):
                out[a, b] = top / floor  # the usual case: a's wettest day was ordinary at b
                continue
            for k in range(order):
                best[k] = 1.0
            for k in range(uint64(begin), uint64(end)):
                value = z[uint64(table + level[k])]
                if value <= best[order - 1] * floor * (1 - 1e-15):
                    break
                partner = partners[uint64(to[uint64(row[k])]), b]
                if partner > MISSING:
                    _keep(best, value / max(z[uint64(theirs + partner)], floor))
            dry = z[uint64(table + DRY)]
            if dry > best[order - 1] * floor:  # rare: a's dry days stand above the threshold
                for t in range(len(to)):
                    if mine[t, a] == DRY and partners[to[t], b] > DRY:
                        _keep(best, dry / max(z[theirs + partners[to[t], b]], floor))
            out[a, b] = best[order - 1]
    return out


@inline
def _keep(best: Floats, quotient: float) -> None:
    """Insert into the falling list of the largest quotients."""
    for k in range(len(best)):
        best[k], quotient = max(best[k], quotient), min(best[k], quotient)


@kernel
def tqcc_tile(
    days: Sorted,
    levels: Levels,
    shift: Shift,
    tiles: tuple[int, int],
    reach: Ints,
    n: Levels,
    probability: float,
    order: int,
) -> tuple[Floats, Floats]:
    """q (equation 2.4 of Zhang et al.) and the threshold u, given n for the pairs in `reach`."""
    width, need = len(reach), max(FEWEST_EXCEEDANCES, order)
    first, second, back = tiles[0] * width, tiles[1] * width, _turned(reach)
    rank = np.zeros_like(n)
    for a in range(width):
        for b in range(uint64(reach[a, 0]), uint64(reach[a, 1])):
            # The margin keeps a product such as 0.95 * 20 = 19.000000000000004 from rounding up.
            rank[a, b] = n[a, b] - int(np.ceil(probability * n[a, b] - 1e-9)) + 1 if n[a, b] else 0
    place, place_back = _thresholds(days, shift, tiles, reach, back, rank)

    start, level, z, z_start = days.start, days.level, days.z, days.z_start
    u, u_back = np.empty((width, width)), np.empty((width, width))
    for b in range(width):
        for a in range(uint64(back[b, 0]), uint64(back[b, 1])):
            j = second + b
            u_back[b, a] = np.nan
            if rank[a, b] > 0:
                at = _level_at(level, start[j], start[j + 1], place_back[b, a])
                u_back[b, a] = z[uint64(z_start[j] + at)]
    for a in range(width):
        for b in range(uint64(reach[a, 0]), uint64(reach[a, 1])):
            i = first + a
            at = _level_at(level, start[i], start[i + 1], place[a, b])
            u[a, b] = u_back[b, a] = np.minimum(z[uint64(z_start[i] + at)], u_back[b, a])
            place[a, b] = _spare(place[a, b], start[i + 1] - start[i], rank[a, b] - need)
            wet_days = start[uint64(second + 1) + b] - start[uint64(second) + b]
            place_back[b, a] = _spare(place_back[b, a], wet_days, rank[a, b] - need)

    q = _quotients(days, levels, tiles[0], tiles[1], shift.ahead, reach, u, place, order)
    other = _quotients(
        days, levels, tiles[1], tiles[0], shift.behind, back, u_back, place_back, order
    )
    for a in range(width):
        for b in range(uint64(reach[a, 0]), uint64(reach[a, 1])):
            x, y = q[a, b] - 1, other[b, a] - 1
            q[a, b] = 1.0 if x + y == 0 else (x + y) / (x + y + x * y)
    return q, u


@inline
def _spare(place: int, length: int, surplus: int) -> int:
    """A place by which enough shared days have surely passed; `length` if there is none."""
    return place - surplus if place < length and surplus >= 0 else length


@kernel
def chi_tile(
    days: Sorted,
    levels: Levels,
    shift: Shift,
    tiles: tuple[int, int],
    reach: Ints,
    n: Levels,
    probability: float,
) -> tuple[Levels, Levels]:
    """Joint exceedances and whether a threshold is a dry day, given N for the pairs in `reach`."""
    width, kind = len(reach), levels.dtype.type
    first, second, back = tiles[0] * width, tiles[1] * width, _turned(reach)
    rank = np.zeros_like(n)
    for a in range(width):
        for b in range(uint64(reach[a, 0]), uint64(reach[a, 1])):
            rank[a, b] = min(n[a, b] - int(probability * n[a, b]) + 1, n[a, b])
    place, place_back = _thresholds(days, shift, tiles, reach, back, rank)

    start, row, level, partners = days.start, days.row, days.level, levels[tiles[1]]
    joint, dry, ahead = np.zeros_like(n), np.empty_like(n), shift.ahead
    mine, theirs = np.empty(width, levels.dtype), np.empty(width, levels.dtype)
    for a in range(width):
        low, high = uint64(reach[a, 0]), uint64(reach[a, 1])
        if low >= high:
            continue
        begin, end, deepest = start[first + a], start[first + a + 1], 0
        for b in range(uint64(reach[a, 0]), uint64(reach[a, 1])):
            j = second + np.int64(b)
            mine[b] = _level_at(level, begin, end, place[a, b])
            theirs[b] = _level_at(level, start[j], start[j + 1], place_back[b, a])
            dry[a, b] = mine[b] == DRY or theirs[b] == DRY
            deepest = max(deepest, place[a, b])
        for k in range(uint64(begin), uint64(min(begin + deepest, end))):
            r, value = uint64(ahead[uint64(row[k])]), level[k]
            for b in range(low, high):
                joint[a, b] += kind((value > mine[b]) & (partners[r, b] > theirs[b]))
    return joint, dry


@kernel
def listed_pairs(
    days: Sorted,
    levels: Levels,
    shifts: tuple[Shift, Shift],
    slots: tuple[Ints, Ints],
    pairs: Ints,
    settings: tuple[float, int, bool],
    out: Floats,
) -> None:
    """Fill the columns `pairs` of `out`, which come grouped by their pair of tiles.

    The rows are N, n, q and u; and with chi, the joint exceedances and whether a threshold is dry.
    """
    (still, shift), (source, target), width = shifts, slots, levels.shape[2]
    (probability, order, with_chi), first = settings, 0
    while first < len(pairs):
        tiles, last = (source[pairs[first]] // width, target[pairs[first]] // width), first
        reach = np.zeros((width, 2), np.int64)
        # Pairs within a span that are not listed keep no days, and so cost next to nothing.
        shared, used = (
            np.zeros((width, width), levels.dtype),
            np.zeros((width, width), levels.dtype),
        )
        for k in pairs[first:]:
            a, b = source[k] - tiles[0] * width, target[k] - tiles[1] * width
            if not (0 <= a < width and 0 <= b < width):
                break
            low, high, last = reach[a, 0], reach[a, 1], last + 1
            reach[a, 0], reach[a, 1] = min(low, b) if high else b, max(high, b + 1)
            i, j, seen, wet = uint64(source[k]), uint64(target[k]), 0, 0
            for w in range(still.seen.shape[1]):
                both = still.seen[i, w] & shift.seen[j, w]
                seen += popcount(both)
                wet += popcount(both & (still.wet[i, w] | shift.wet[j, w]))
            shared[a, b], used[a, b] = seen, wet
        q, u = tqcc_tile(days, levels, shift, tiles, reach, used, probability, order)
        joint = dry = shared
        if with_chi:
            joint, dry = chi_tile(days, levels, shift, tiles, reach, shared, probability)
        for k in pairs[first:last]:
            a, b = source[k] - tiles[0] * width, target[k] - tiles[1] * width
            out[0, k], out[1, k], out[2, k], out[3, k] = shared[a, b], used[a, b], q[a, b], u[a, b]
            out[4, k], out[5, k] = joint[a, b], dry[a, b]
        first = last
