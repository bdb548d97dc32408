"""Chi and eta against rarity: whether extremes grow more local as they grow rarer."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, owens_t, stdtrit

from tailscope.core._errors import InputError, check_number
from tailscope.core._numerics.jit import kernel
from tailscope.core._numerics.resample import Jackknife, Sample
from tailscope.core._types import Bools, Floats, Ints
from tailscope.core.data.blocks import Block, block_maxima
from tailscope.core.data.geometry import neighbour_km, pairs_within
from tailscope.core.data.network import Network
from tailscope.core.data.timeaxis import season_order, season_year

MODELS = ("max_stable", "gaussian", "inverted")
_PERIODS = np.array([0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 20])
_MOST_PAIRS, _NEIGHBOURS, _BANDS, _GROUPS = 1_500, 12, 3, 10
_FEWEST_EXCEEDANCES = 3
#: Ranks lower chi by up to about this much, divided by the number of exceedances at a station.
_RANK_BIAS = 0.15


@dataclass(frozen=True, eq=False, repr=False)
class Fading:
    """Chi and eta at rising levels, as `chi_eta` gives them.

    Attributes
    ----------
    curves : pandas.DataFrame
        A row per band of distance (`from_km`, `to_km`, `n_pairs`) and `level`, with its return
        `period` in years. `chi` and `eta` have limits `*_lower` and `*_upper`. `chi_max_stable`,
        `chi_gaussian`, `chi_inverted` and the same for `eta` are the curves of the three kinds of
        model that agree with the data at the lowest level.
    pairs : pandas.DataFrame
        A row per pair and level: `source`, `target`, `distance_km`, the `n` shared values, the
        `joint` exceedances, `chi`, `eta`, and Hill's estimate `eta_hill`.
    fades : bool
        Whether chi falls clearly below the max-stable curve.
    verdict : str
        That finding, as a sentence.
    notes : tuple of str
        What was left out.
    """

    curves: pd.DataFrame
    pairs: pd.DataFrame
    fades: bool
    verdict: str
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Fading: {self.verdict}>"


class _Tops(NamedTuple):
    """The pairs, and each station's largest values."""

    values: Floats
    """Stations x depth: the largest values, falling."""
    order: Ints
    """Their times."""
    seen: Bools
    """Stations x times."""
    i: Ints
    j: Ints
    shared: Floats
    """Pairs x blocks of years: how many times both stations observed."""
    block: Ints
    levels: Floats


def chi_eta(
    net: Network,
    block: Block | None = None,
    radius_km: float | None = None,
    levels: Iterable[float] | None = None,
    confidence: float = 0.95,
) -> Fading:
    """Show whether the worst events are more local than ordinary heavy ones.

    Each pair of stations is ranked on the times that both observed. With s the share of those on
    which both pass the level p, chi = s / (1 - p) is the chance that one passes when the other
    does, and eta = log(1 - p) / log s (Ledford and Tawn 1996). Under a max-stable model chi levels
    off and eta tends to 1; where dependence fades, chi falls to 0 and eta stays below 1.

    Parameters
    ----------
    net : Network
        The stations, years and season.
    block : "year" or months, optional
        Compare these blocks' maxima. By default daily data is compared day by day, and other data
        by its yearly maxima.
    radius_km : float, optional
        The pairs up to this far apart are pooled, in three bands. The default is the distance
        within which a typical station has twelve neighbours.
    levels : iterable of float, optional
        Probabilities p. By default, those of round return periods that the record can hold.
    confidence : float
        Of the limits, which come from a jackknife over blocks of whole years that ranks anew.

    Returns
    -------
    Fading
        The pooled curves, each pair's values, and the verdict.

    Examples
    --------
    >>> from tailscope import core
    >>> net = core.example()[0].select(box=(-97, -88, 32, 38))
    >>> bool(core.chi_eta(net).curves["chi"].between(0, 1).all())
    True
    """
    check_number("confidence", confidence, 0.5, 0.999)
    values, year = _series(net, block)
    years = len(np.unique(year))
    per_year = len(year) / years
    plan = Jackknife(year, block_years=-(-(int(np.ptp(year)) + 1) // _GROUPS))
    chosen = _levels(levels, per_year, years)
    radius = _radius(net) if radius_km is None else check_number("radius_km", radius_km, 0, 1e5)
    i, j, km = pairs_within(net.lon, net.lat, radius)
    notes = []
    if len(i) > _MOST_PAIRS:
        notes.append(f"Chi and eta use {_MOST_PAIRS:,} of the {len(i):,} pairs, drawn at random.")
        some = np.sort(np.random.default_rng(0).choice(len(i), _MOST_PAIRS, replace=False))
        i, j, km = i[some], j[some], km[some]
    tops = _tops(values, i, j, plan.block, chosen)
    n, (joint, single, hill) = tops.shared.sum(axis=1), _count(tops, np.ones(len(year), bool))
    usable = np.isfinite(joint[:, 0]) & (single[:, -1] > 0) & (km > 0)
    if not usable.any():
        raise InputError(
            f"No pair of stations within {radius:,.0f} km shares enough wet or distinct values "
            "for chi. Choose more stations or years, or a wetter season."
        )
    if left := np.count_nonzero(~usable):
        notes.append(f"Pairs too dry, too short or too close to have a chi: {left:,}.")

    edges = np.linspace(0, radius, _BANDS + 1)
    band = np.clip(np.searchsorted(edges, km) - 1, 0, _BANDS - 1)
    bands = np.unique(band[usable])
    members = (band == bands[:, None]) & usable
    pooled = _pool((tops, members), Sample(0, np.arange(len(year)), np.ones(len(year), np.int64)))
    error = plan.standard_error(plan.run(_pool, (tops, members), "Chi and eta"))
    half = stdtrit(plan.n_blocks - 1, (1 + confidence) / 2) * error
    columns = {
        "from_km": edges[bands, None],
        "to_km": edges[bands + 1, None],
        "n_pairs": members.sum(axis=1, keepdims=True),
        "level": chosen,
        "period": 1 / ((1 - chosen) * per_year),
    }
    for k, name in enumerate(("chi", "eta")):
        lower, upper = np.clip([pooled[k] - half[k], pooled[k] + half[k]], 0, 1)
        columns |= {name: pooled[k], f"{name}_lower": lower, f"{name}_upper": upper}
    share = pooled[2]
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, both in zip(MODELS, _model_curves(share, pooled[0] * share), strict=True):
            columns |= {f"chi_{name}": both / share, f"eta_{name}": np.log(share) / np.log(both)}
        counted = joint / n[:, None]
        each = {
            "source": net.ids.to_numpy()[i, None],
            "target": net.ids.to_numpy()[j, None],
            "distance_km": km[:, None],
            "level": chosen,
            "n": n.astype(int)[:, None],
            "joint": joint,
            "chi": counted / (1 - chosen),
            "eta": np.where(joint > 0, np.log1p(-chosen) / np.log(counted), np.nan),
            "eta_hill": hill / joint,
        }
    curves = _long(columns)
    shortfall = pooled[3, 0] - half[3, 0] - _RANK_BIAS / single[usable].mean(axis=0)
    fades, verdict = _verdict(curves, shortfall, len(year) * (1 - chosen), radius)
    return Fading(curves, _long(each), fades, verdict, tuple(notes))


def _long(columns: dict[str, np.ndarray]) -> pd.DataFrame:
    spread = np.broadcast_arrays(*columns.values())
    return pd.DataFrame({name: one.ravel() for name, one in zip(columns, spread, strict=True)})


def _series(net: Network, block: Block | None) -> tuple[Floats, Ints]:
    """Stations x times, and the year of each time."""
    if not isinstance(net, Network):
        raise InputError(f"net must be a Network, not {type(net).__name__}. See `read`.")
    if isinstance(block, str) and block != "year":
        raise InputError(f'block must be None, "year" or months like (12, 1, 2), not {block!r}.')
    if block is None and net.step == "day":
        return net.values, season_year(net.time.year, net.time.month, season_order(net.months))
    maxima = block_maxima(net, block or "year")
    if maxima.empty:
        raise InputError(f"{net.name} has no complete season. Choose more years.")
    return maxima.to_numpy().T, maxima.index.to_numpy()


def _levels(given: Iterable[float] | None, per_year: float, years: int) -> Floats:
    if given is None:
        levels = 1 - 1 / (_PERIODS * per_year)
        lowest = 0.95 if per_year > 12 else 0.5
        levels = levels[(levels >= lowest) & (years / _PERIODS >= _FEWEST_EXCEEDANCES)]
    else:
        listed = given if isinstance(given, Iterable) else [given]
        levels = np.unique([check_number("levels", one, 0.5, 1 - 1e-9) for one in listed])
    if len(levels) < 2:
        raise InputError("Chi against rarity needs two levels or more. Choose more years.")
    return levels


def _radius(net: Network) -> float:
    km = float(np.median(neighbour_km(net.lon, net.lat, _NEIGHBOURS)))
    if len(net.ids) < 2:
        raise InputError("Chi needs two stations or more. Select more of them.")
    step = 3 * 10 ** np.floor(np.log10(max(km, 1) / 10))
    return float((km // step + 1) * step)


def _tops(values: Floats, i: Ints, j: Ints, block: Ints, levels: Floats) -> _Tops:
    used, (i, j) = np.unique([i, j], return_inverse=True)
    times = values.shape[1]
    # Deep enough for a partner whose gaps hide three in four of the largest values.
    depth = min(times, int(4 * (1 - levels[0]) * times) + 50)
    order, largest = np.empty((len(used), depth), np.int64), np.empty((len(used), depth))
    seen = np.empty((len(used), times), bool)
    for k, station in enumerate(used):
        seen[k] = ~np.isnan(row := values[station])
        falling = np.fmin(-row, np.inf)  # NumPy sorts several times faster where there is no NaN
        top = np.argpartition(falling, depth - 1)[:depth]
        order[k] = top[np.argsort(falling[top])]
        largest[k] = row[order[k]]
    packed = (
        np.packbits(seen.compress(block == k, axis=1), axis=1) for k in range(block.max() + 1)
    )
    shared = np.column_stack([np.bitwise_count(one[i] & one[j]).sum(axis=1) for one in packed])
    return _Tops(largest, order, seen, i, j, shared.astype(float), block, levels)


def _count(tops: _Tops, keep: Bools) -> Floats:
    """(Joint exceedances, a station's own, Hill's sum) x pairs x levels, at the times kept."""
    out, n = np.zeros((3, len(tops.i), len(tops.levels))), _shared(tops, keep)
    _exceedances(tops.values, tops.order, tops.seen, tops.i, tops.j, n, keep, tops.levels, out)
    return out


def _shared(tops: _Tops, keep: Bools) -> Floats:
    return tops.shared @ (np.bincount(tops.block, keep) > 0)


@kernel
def _exceedances(
    values: Floats,
    order: Ints,
    seen: Bools,
    i: Ints,
    j: Ints,
    n: Floats,
    keep: Bools,
    levels: Floats,
    out: Floats,
) -> None:
    """NaN where the lowest level falls among a station's dry days, or beyond its listed values."""
    depth = order.shape[1]
    first, marked = np.zeros(len(keep)), np.full(len(keep), -1)
    for pair in range(len(i)):
        for side in range(2):
            own, other = (i[pair], j[pair]) if side == 0 else (j[pair], i[pair])
            start, above = 0, 0
            while (n[pair] - above) / (n[pair] + 1) > levels[0]:
                value, stop, tied = values[own, start], start, 0
                while stop < depth and values[own, stop] == value:
                    time = order[own, stop]
                    tied += keep[time] and seen[other, time]
                    stop += 1
                if stop == depth or np.isnan(values[own, stop]):
                    out[:, pair] = np.nan
                    break
                rank = (n[pair] - above - (tied - 1) / 2) / (n[pair] + 1)
                for k in range(len(levels)):
                    out[1, pair, k] += tied / 2 * (rank > levels[k])
                for place in range(start, stop):
                    time = order[own, place]
                    if side == 0 and keep[time]:
                        first[time], marked[time] = rank, pair
                    elif side == 1 and marked[time] == pair:
                        lesser = min(rank, first[time])
                        for k in range(len(levels)):
                            if lesser > levels[k]:
                                out[0, pair, k] += 1
                                out[2, pair, k] += np.log((1 - levels[k]) / (1 - lesser))
                start, above = stop, above + tied


def _pool(shared: tuple[_Tops, Bools], sample: Sample) -> Floats:
    """(Chi, eta, the share above the level, chi's shortfall from max-stable) x bands x levels.

    A short record passes a level somewhat less often than 1 - p, which would look like fading. So
    the pooled curves divide by the share that did pass. The shortfall is that of all bands.
    """
    tops, members = shared
    joint, single, _ = _count(tops, keep := sample.counts > 0)
    weights = members & np.isfinite(joint[:, 0])
    times = (weights @ _shared(tops, keep))[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        both, share = (weights @ np.nan_to_num(one) / times for one in (joint, single))
        eta = np.where(both > 0, np.log(share) / np.log(both), np.nan)
        short = np.average((_max_stable(share, both) - both) / share, 0, members.sum(axis=1))
        return np.array([both / share, eta, share, np.broadcast_to(short, share.shape)])


def _max_stable(share: Floats, both: Floats) -> Floats:
    theta = np.log1p(both[:, :1] - 2 * share[:, :1]) / np.log1p(-share[:, :1])
    return 2 * share + np.expm1(np.clip(theta, 1, 2) * np.log1p(-share))


def _model_curves(share: Floats, both: Floats) -> tuple[Floats, Floats, Floats]:
    """Each of `MODELS`' chance that both pass, given that it is right at the first level."""

    def gaussian(share: Floats, slope: Floats) -> Floats:
        """`slope` is sqrt((1 - rho) / (1 + rho))."""
        return share - 2 * owens_t(ndtri(share), slope)

    slopes = np.linspace(1, 0, 400)
    known = zip(share[:, 0], both[:, 0], strict=True)
    slope = np.array([[np.interp(two, gaussian(one, slopes), slopes)] for one, two in known])
    theta = np.clip(np.log(both[:, :1]) / np.log(share[:, :1]), 1, 2)
    return _max_stable(share, both), gaussian(share, slope), share**theta


def _verdict(
    curves: pd.DataFrame, shortfall: Floats, exceedances: Floats, radius: float
) -> tuple[bool, str]:
    """Judged at the rarest level that a complete record passes ten times, or else the second."""
    k = max(1, int(np.sum(exceedances >= 10)) - 1)
    levels = [rows for _, rows in curves.groupby("level")]
    common, rare, stable = (
        np.average(levels[at][name], weights=levels[at]["n_pairs"])
        for at, name in ((0, "chi"), (k, "chi"), (k, "chi_max_stable"))
    )
    low, high = (period_name(levels[at]["period"].iloc[0]) for at in (0, k))
    facts = (
        f"a station within {radius:,.0f} km shares {common:.0%} of another's {low} extremes and "
        f"{rare:.0%} of its {high} ones, where a max-stable model would keep {stable:.0%}."
    )
    if shortfall[k] > 0:
        return True, f"The worst events are more local here: {facts}"
    return False, f"There is no clear sign that the worst events are more local here: {facts}"


def period_name(years: float) -> str:
    """Such as "3-month" or "10-year"."""
    if years < 0.2:
        return f"{years * 52.18:.0f}-week" if years > 0.03 else f"{years * 365.25:.0f}-day"
    return f"{years * 12:.0f}-month" if years < 0.95 else f"{float(f'{years:.2g}'):g}-year"
