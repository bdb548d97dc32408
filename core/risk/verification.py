"""Widespread seasons, counted against what each model expects, in years that it has not seen."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.special import gammaincinv

from tailscope.core._errors import InputError, check_integer, check_number, counted, listing
from tailscope.core._numerics.blas import serial_blas
from tailscope.core._numerics.executor import run_tasks
from tailscope.core._types import Bools, Floats
from tailscope.core.data.blocks import block_maxima
from tailscope.core.data.geometry import unit_vectors
from tailscope.core.data.network import Network
from tailscope.core.margins._covariates import season_of
from tailscope.core.margins.frechet import to_uniform
from tailscope.core.models._places import Places
from tailscope.core.models.model import MaxStableModel, as_model, family_of
from tailscope.core.models.simulation import log_fields
from tailscope.core.risk._choice import AUTO, CANDIDATES, candidates, choose, fit_to_ranks

#: (The share of a region's stations, the return period that they pass.)
EVENTS = ((0.3, 10), (0.5, 10), (0.3, 25), (0.5, 25), (0.3, 50), (0.5, 50))
PAPER_MODEL = "geometric_gaussian exponential variance=9"
_TOGETHER = ((0.5, 10), (0.3, 25))
_REGION, _SMALLEST, _FEWEST_STATIONS = 25, 12, 5
_FEWEST_YEARS, _COMPLETE = 20, 0.7
#: Simulated records for each fit: at least the first, and the second shared among the regions.
_RECORDS = 20, 150


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
    """How often each model's widespread seasons came true, as `scorecard` gives it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per event (`share`, `period`) and `model`: the region-seasons `expected` and
        `counted`, with the count's 95% limits `counted_lower` and `counted_upper`. `ratio` is
        expected over counted, from `lower` to `upper`; a ratio above 1 overstates.
    seasons : pandas.DataFrame
        A row per `region`, `year` and event: whether it was `counted`, and each model's chance.
    regions : pandas.Series
        Each station's region; missing for a station that was left out.
    verdict : str
        The main finding, in two sentences.
    notes : tuple of str
        What was left out, and why.
    details : str
        Which seasons the verdict counts, and how many the other models expected.
    """

    table: pd.DataFrame
    seasons: pd.DataFrame
    regions: pd.Series
    verdict: str
    notes: tuple[str, ...]
    details: str = ""

    def __repr__(self) -> str:
        return f"<Scorecard: {self.verdict}>"


class _Plan(NamedTuple):
    regions: list[tuple[Floats, Places]]
    """Years x stations of maxima, and where the stations are."""
    others: dict[str, MaxStableModel]
    events: Floats
    records: int
    seed: int


def scorecard(
    net: Network,
    months: Iterable[int] | None = None,
    regions: int | Mapping[str, Iterable[str]] | None = None,
    models: Iterable[MaxStableModel | str] = (PAPER_MODEL,),
    events: Iterable[tuple[float, float]] = EVENTS,
    seed: int = 0,
    scheduler: str | None = None,
) -> Scorecard:
    """Check the chances of widespread seasons against the record.

    In each region, every model is fitted, and "auto" makes its choice, on the odd years; the events
    are then counted in the even years, and the other way round. The record and the simulated
    records have the same gaps, and both are ranked within each station, so only the dependence is
    judged and not the margins.

    Parameters
    ----------
    net : Network
        The stations. Those with under 70% of the longest record, or under 20 years, are left out.
    months : sequence of int, optional
        The season, such as (12, 1, 2); by default all the months that the data covers.
    regions : int or mapping, optional
        The number of compact regions, or names with lists of ids. By default a region has about 25
        stations.
    models : sequence of MaxStableModel or str
        Models to score besides "auto" and its three candidates; by default the paper's.
    events : sequence of (float, float)
        Each is a share of the region's stations and a return period in years: (0.5, 10) is a season
        in which half of the stations or more pass their own 10-year level.
    seed : int
        Of the cut into regions, and of the simulations.
    scheduler : str, optional
        The address of a Dask cluster to run the regions on.

    Returns
    -------
    Scorecard
        The totals, each season's part in them, and the verdict.

    Examples
    --------
    >>> from tailscope import core
    >>> net = core.example()[0].select(box=(-95, -89, 33, 37))
    >>> card = core.scorecard(net, (12, 1, 2, 3), events=[(0.3, 10)])
    >>> list(card.table["model"])[:3]
    ['auto', 'inverted_brown_resnick', 'gaussian_copula']
    """
    maxima = block_maxima(net, season_of(net, months))
    if net.variable.precipitation:
        maxima = maxima.where(maxima > 0)
    seed, years = check_integer("seed", seed, 0, 2**63), maxima.count()
    needed = max(_FEWEST_YEARS, int(np.ceil(_COMPLETE * years.max())))
    long = years.index[years >= needed]
    members = _regions(net, long, regions, seed)
    if not members:
        raise InputError(
            f"A scorecard needs a region of {_FEWEST_STATIONS} stations or more with {needed} "
            f"complete seasons, and {len(long):,} stations have that many. Choose more stations "
            "or years."
        )
    plan = _Plan(
        [(maxima[ids].to_numpy(), Places.of_network(net, ids)) for ids in members.values()],
        _named(models),
        _checked(events, int(years.max())),
        max(_RECORDS[0], _RECORDS[1] // len(members)),
        seed,
    )
    results = run_tasks(_score_region, plan, range(len(members)), "Scorecard", scheduler)
    names = [AUTO, *CANDIDATES, *plan.others]
    cells = pd.MultiIndex.from_tuples(
        [(year, *event) for year in maxima.index for event in plan.events],
        names=["year", "share", "period"],
    )
    parts = {
        name: pd.DataFrame(found.reshape(len(found), -1).T, cells, ["counted", *names])
        for name, found in zip(members, results, strict=True)
    }
    seasons = pd.concat(parts, names=["region"]).dropna().reset_index()
    if seasons.empty:
        raise InputError(
            "In no region could all the models be fitted to half of the years. Choose more years, "
            "or stations that lie nearer each other."
        )
    labels = pd.Series({one: name for name, ids in members.items() for one in ids}, name="region")
    notes = []
    if left := len(net.ids) - len(labels):
        notes.append(
            f"Left out for having under {needed} complete seasons, or no region: "
            f"{counted(left, 'station')}."
        )
    if failed := [
        name
        for name, part in parts.items()
        if (part["counted"].notna() & part.isna().any(axis=1)).any()
    ]:
        notes.append(
            f"A fit failed, so some or all years are left out, in region {listing(failed)}."
        )
    table, (verdict, details) = tally(seasons, names), _verdict(seasons, names, plan.others)
    return Scorecard(table, seasons, labels.reindex(net.ids), verdict, tuple(notes), details)


def _named(models: Iterable[MaxStableModel | str]) -> dict[str, MaxStableModel]:
    if isinstance(models, str) or not isinstance(models, Iterable):
        raise InputError(f'models must be a list, like ["blend", "smith"], not {models!r}.')
    named: dict[str, MaxStableModel] = {}
    for model in (as_model(one) for one in models if one not in (AUTO, *CANDIDATES)):
        named[model.label if model.family in (*CANDIDATES, *named) else model.family] = model
    return named


def _checked(events: Iterable[tuple[float, float]], years: int) -> Floats:
    """Without those that are beyond the record."""
    try:
        given = dict.fromkeys((share, period) for share, period in events)
    except (TypeError, ValueError):
        raise InputError(f"events must be pairs, like [(0.5, 10)], not {events!r}.") from None
    pairs = [
        (check_number("share", s, 0.01, 1), check_number("period", p, 1.01, 1e6)) for s, p in given
    ]
    if not (within := [pair for pair in pairs if pair[1] <= years]):
        raise InputError(f"A record of {years} seasons can count none of these events.")
    return np.array(within, float)


def _regions(
    net: Network, ids: pd.Index, wanted: int | Mapping[str, Iterable[str]] | None, seed: int
) -> dict[str, pd.Index]:
    if isinstance(wanted, Mapping):
        named = {str(name): net.ids[net.positions(some)] for name, some in wanted.items()}
        named = {name: some.intersection(ids) for name, some in named.items()}
        return {name: some for name, some in named.items() if len(some) >= _FEWEST_STATIONS}
    if len(ids) < _FEWEST_STATIONS:
        return {}
    count = max(round(len(ids) / _REGION), 1) if wanted is None else wanted
    count = check_integer("regions", count, 1, len(ids) // _FEWEST_STATIONS)
    rows = net.positions(ids)
    with warnings.catch_warnings(action="ignore"):  # an empty cluster is simply no region
        points = unit_vectors(net.lon[rows], net.lat[rows])
        labels = kmeans2(points, count, 20, minit="++", seed=seed % 2**32)[1]
    smallest = max(_FEWEST_STATIONS, min(_SMALLEST, len(ids) // count // 2))
    kept = np.flatnonzero(np.bincount(labels) >= smallest)
    return {str(number): ids[labels == label] for number, label in enumerate(kept, 1)}


def widespread(records: Floats, events: Floats) -> Bools:
    """Records x years x events, from records x years x stations, each ranked within stations."""
    count, years, _ = records.shape
    columns = records.transpose(1, 0, 2).reshape(years, -1)
    shares = to_uniform(columns).probabilities().T.reshape(years, count, -1)
    passed = np.stack([(shares > 1 - 1 / period).sum(axis=2).T for period in events[:, 1]], -1)
    return passed >= np.count_nonzero(~np.isnan(records), axis=2)[..., None] * events[:, 0] - 1e-9


@serial_blas()
def _score_region(plan: _Plan, number: int) -> Floats:
    """(The record, then each model) x years x events; NaN where nothing can be said."""
    (maxima, places), rng = plan.regions[number], np.random.default_rng([plan.seed, number])
    seen, models = ~np.isnan(maxima), (*candidates(), *plan.others.values())
    counts = seen.mean(axis=1) >= 0.5
    found = np.full((2 + len(models), len(maxima), len(plan.events)), np.nan)
    found[0, counts] = widespread(maxima[None], plan.events)[0, counts]
    for half in 0, 1:
        training = np.arange(len(maxima)) % 2 == half
        try:
            processes = fit_to_ranks(models, maxima[training], places, None)
            if any(one.failed for one in processes):
                continue
            choice = choose(processes[: len(CANDIDATES)]).table
        except InputError:
            continue
        assert choice is not None
        for k, process in enumerate(processes, 2):
            fields = log_fields(process.model(), places, plan.records * len(maxima), rng)
            records = np.where(seen, fields.reshape(-1, *maxima.shape), np.nan)
            chances = widespread(records, plan.events).mean(axis=0)
            found[k, counts & ~training] = chances[counts & ~training]
        each = found[2 : 2 + len(CANDIDATES), ~training]
        found[1, ~training] = np.tensordot(choice["weight"].to_numpy(), each, 1)
    return found


def tally(seasons: pd.DataFrame, models: Sequence[str]) -> pd.DataFrame:
    """`Scorecard.table`, from `Scorecard.seasons`."""
    events = seasons.groupby(["share", "period"], sort=False)
    parts = {event: totals(rows, models) for event, rows in events}
    return pd.concat(parts, names=["share", "period"]).reset_index()


def totals(seasons: pd.DataFrame, models: Sequence[str]) -> pd.DataFrame:
    """Expected over counted in these rows, with Poisson limits.

    One storm can count in several regions, so the limits widen with the variance between years.
    """
    by_year = seasons.groupby("year")["counted"].sum()
    count, expected = by_year.sum(), seasons[list(models)].sum()
    clump = max(1.0, by_year.var() / by_year.mean()) if count else 1.0
    fewest = clump * gammaincinv(count / clump, 0.025) if count else 0.0
    most = clump * gammaincinv(count / clump + 1, 0.975)
    columns = {"expected": expected, "counted": int(count)}
    columns |= {"counted_lower": fewest, "counted_upper": most, "ratio": expected / count}
    columns |= {"lower": expected / most, "upper": expected / fewest}
    return pd.DataFrame(columns).rename_axis("model")


def together(seasons: pd.DataFrame) -> pd.DataFrame:
    """The rows of the two events that are rare and yet can be counted; failing those, all."""
    main = seasons[pd.MultiIndex.from_frame(seasons[["share", "period"]]).isin(_TOGETHER)]
    return main if len(main) else seasons


def _verdict(
    seasons: pd.DataFrame, names: list[str], others: dict[str, MaxStableModel]
) -> tuple[str, str]:
    """The answer, and its details."""
    main = together(seasons)
    table, regions = totals(main, names), main["region"].nunique()
    auto, events = table.loc[AUTO], main[["share", "period"]].drop_duplicates().to_numpy()
    finding = "The record gives no evidence against the automatic model (auto)"
    if not auto["lower"] <= 1 <= auto["upper"]:
        error = "overstates" if auto["ratio"] > 1 else "understates"
        finding = f"The automatic model (auto) {error} the risk here"
    verdict = (
        f"{finding}. In years that it had not seen, it expected {auto['expected']:,.1f} widespread "
        f"seasons, and the count was {auto['counted']:,.0f} (95% interval "
        f"{auto['counted_lower']:,.1f}–{auto['counted_upper']:,.1f})."
    )
    rivals = {"brown_resnick": "Brown-Resnick"} | {k: family_of(v).label for k, v in others.items()}
    expected = [f"{table['expected'][key]:,.1f} ({label})" for key, label in rivals.items()]
    kinds = [f"{one:.0%} of the stations above their {years:g}-year level" for one, years in events]
    return verdict, (
        f"The count adds up, over {counted(regions, 'region')}, the seasons with "
        f"{' and those with '.join(kinds)}. Other models expected {' and '.join(expected)}."
    )
