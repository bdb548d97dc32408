"""Each station's strongest and weakest partner, and the settings that suit a network."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc

from tailscope.core._types import Floats
from tailscope.core.data.geometry import great_circle_km, nearest, neighbour_km
from tailscope.core.data.network import Network
from tailscope.core.dependence._contest import TIED, Rules, lots_of
from tailscope.core.dependence._pairs import Columns, PairEngine
from tailscope.core.dependence._tails import Tails

RANKINGS = ("strength", "tqcc")
ROLES = ("strongest", "weakest", "weakest_above_floor")
#: The paper's radius gives a station of the US Historical Climatology Network about this many.
_PARTNERS = 8
_FLOOR_NEIGHBOURS = 3
#: Days that are wet at either of two neighbours, over those at one.
_WET_AT_EITHER = 1.4
_DAYS_PER_ORDER = 15
_HIGHEST_ORDER = 10


def own_radius(net: Network) -> float:
    """The round distance within which half of the stations have eight partners, or all."""
    radius = float(np.median(np.maximum(neighbour_km(net.lon, net.lat, _PARTNERS), 1.0)))
    step = _second_digit(radius)
    return round(float((np.floor(radius / step) + 1) * step), 6)


def own_order(tails: Tails, percentile: float) -> int:
    """The quotient order that finds most links: higher ones use up a short record's extremes."""
    used = np.minimum(_WET_AT_EITHER * np.diff(tails.sorted.start), tails.observed)
    extreme_days = np.median(used) * (1 - percentile / 100) / tails.duration
    return int(np.clip(extreme_days // _DAYS_PER_ORDER, 1, _HIGHEST_ORDER))


def _second_digit(value: float) -> float:
    return float(10 ** np.floor(np.log10(max(abs(value), 1e-6)) - 1))


def _median(values: Floats, otherwise: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else otherwise


def all_partners(
    net: Network,
    engine: PairEngine,
    measure: str,
    rank_by: str,
    floor: float | None,
    significance: float,
    scheduler: str | None,
) -> pd.DataFrame:
    """The table of `TailDependence.all_partners`."""
    count = len(net.ids)
    rows, by_strength, rules = np.arange(count), measure == "tqcc" and rank_by == "strength", None
    if by_strength or floor is None:
        near = nearest(net.lon, net.lat, min(_FLOOR_NEIGHBOURS, count - 1))
        close = engine.listed(np.repeat(rows, near.shape[1]), near.ravel(), measure != "tqcc")
        usual = close[measure]
    if by_strength:
        with np.errstate(invalid="ignore"):
            typical = max(_median(close["strength"] / usual, 1.0), 1.0)
        rules = Rules(TIED * 4 * engine.order, typical, lots_of(net.ids))
        usual = np.minimum(usual, close["strength"] / typical)
    if floor is None:
        middle = _median(usual, 0.0)
        floor = round(float((np.ceil(middle / (step := _second_digit(middle))) - 1) * step), 9)

    extremes, partners = engine.extremes(measure, floor, rules, scheduler)
    names = (f"max_{measure}", f"min_{measure}", f"min_{measure}_above_floor")
    columns, added = {}, {}
    for role, name, extreme, who in zip(ROLES, names, extremes, partners, strict=True):
        known = who >= 0
        km = great_circle_km(net.lon, net.lat, net.lon[who], net.lat[who])
        columns[role] = net.ids.array.take(who, allow_fill=True)
        columns[f"{role}_km"] = np.where(known, km, np.nan)
        columns[name] = extreme
        pair = {measure: extreme}
        if rules or role == "strongest":
            pair = engine.listed(rows, who % count, measure != "tqcc")
        added[f"{role}_{measure}"] = np.where(known, pair[measure], np.nan)
        if role == "strongest":
            chance = _chance(pair, measure, engine) * (count - 1)
            added["above_chance"] = np.where(known, pair["above_chance"], np.nan)
            added["stands_out"] = known & (chance <= significance)
        if role == "weakest":
            added["weakest_tied"] = known & (pair["statistic"] <= rules.tied if rules else False)
    table = pd.DataFrame(columns | added, net.ids)
    table.attrs["floor"] = floor
    return table


def _chance(pair: Columns, measure: str, engine: PairEngine) -> Floats:
    """The chance of so strong a link between unlinked stations."""
    if measure == "tqcc":
        return chdtrc(4 * engine.order, pair["statistic"])
    rate, days = 1 - engine.percentile / 100, pair["n_days"] // engine.tails.duration
    joint = np.rint(np.nan_to_num(pair["chi"]) * rate * days).astype(np.int64)
    return bdtrc(joint - 1, days, rate**2)
