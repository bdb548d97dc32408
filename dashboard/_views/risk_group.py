"""How many stations of a group pass their own return level in one season."""

from functools import partial

import numpy as np
import pandas as pd
import param

from tailscope.core import InputError
from tailscope.core.risk.record import beside_the_record
from tailscope.dashboard._plots.chart import Axis, Band, Chart, Figure, Line, Points, Scale, Table
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import Context, Pending, Result, View
from tailscope.dashboard._views.parts import amount, sites
from tailscope.dashboard._views.risk import RiskOptions
from tailscope.dashboard._views.storm_links import season_links
from tailscope.dashboard._views.two_step import CONTROLS, INTERVAL_CONTROLS, METHOD, OPTIONS, Fitted

_LAYOUT = ("map map map chances chances chances",) * 3 + (
    "seasons seasons table table table table",
) * 2
_QUICK = 10_000


class GroupOptions(Options):
    group = "group"

    k = param.Integer(
        default=3,
        bounds=(1, 60),
        label="At least (stations)",
        doc="How many of the group's stations must pass their own level in the same season.",
    )
    seasons: param.Selector[int] = param.Selector(
        default=100_000,
        objects={f"{count:,}": count for count in (10_000, 100_000, 1_000_000)},
        label="Simulated seasons",
        doc="More seasons take longer, and resolve rarer events.",
    )


def _odds(chance: float) -> str:
    if chance >= 0.01:
        return f"{chance:.1%}"
    return f"1 in {float(f'{1 / chance:.2g}'):,.0f}" if chance > 1e-9 else "under 1 in a billion"


def compute(context: Context) -> Result:
    found, options, period = Fitted.of(context), context[GroupOptions], context[RiskOptions].period
    fit, picked = found.resampled(found.fit), context.selected
    ids = [one for one in found.ids if len(picked) < 2 or one in picked]
    if not ids:
        raise InputError("None of the selected stations has a fitted margin. Select others.")
    seasons, k = options.seasons, min(options.k, len(ids))
    chances = partial(context.optional, fit.exceedance_chances, ids, period, auto=True)
    seed = context.shared.seed
    if (quick := chances(_QUICK, seed=seed)) is None:
        raise Pending
    if (table := chances(seasons, seed=seed)) is None:
        table, seasons = quick, _QUICK
    own = context.cached(found.fit.marginal_fit.table, period, found.neutral)["return_level"][ids]
    when = f" with {found.index_name} at {found.neutral:.4g}" if found.index_name else ""
    scale = Scale.of(amount(context, f"{period}-year level"), own)
    figures: dict[str, Figure] = {
        "map": found.map(
            f"The group's own {period}-year levels{when}",
            own,
            scale,
            reasons=found.table["reason"].replace("", "fitted, but not in the group"),
            missing_legend="not in the group",
        ),
        "chances": _chart(table, k, seasons),
        "table": _table(table[(table["hits"] > 0) | (table["counted"] > 0)]),
        "seasons": _seasons(found, context.cached(found.fit.exceedances, ids, period), k),
    }
    row = table.loc[k]
    chance = f"{_odds(row['chance'])} (95% interval {_odds(row['lower'])} to {_odds(row['upper'])})"
    if not row["hits"]:
        chance = f"below {_odds(row['upper'])}: none of {seasons:,} simulated seasons had it"
    sentence = (
        f"The chance that at least {k} of {sites(context, len(ids))} pass their own {period}-year "
        f"level in one season ({context.period}) is {chance}. "
        f"{beside_the_record(row, period, fit.settings['months'])}"
    )
    notes = [f"If the stations were unrelated, the chance would be {_odds(row['independent'])}."]
    notes += found.naming
    details = [f"The chances are counted in {seasons:,} simulated seasons."]
    result = Result(sentence, figures, _LAYOUT, notes, details=details)
    return found.finished(result, "map", "seasons", fit=fit)


def _seasons(found: Fitted, passed: pd.DataFrame, k: int) -> Table:
    """The seasons that are counted, the most widespread first, and the three that came nearest."""
    above = passed.sum(axis=1).astype(int).sort_values(ascending=False, kind="stable")
    above = above.iloc[: int((above >= k).sum()) + 3]
    columns = {
        "Season": above.index.astype(str),
        "Above": above,
        "Of": passed.count(axis=1)[above.index],
        "Counted": np.where(above >= k, "yes", "no"),
    }
    months, frame = found.fit.settings["months"], pd.DataFrame(columns).reset_index(drop=True)
    links = season_links(found.context, passed.columns, months, above.index, passed)
    return Table("The record's most widespread seasons", frame, opens=links)


def _table(table: pd.DataFrame) -> Table:
    labels = {"chance": "Model", "lower": "From", "upper": "To", "independent": "If independent"}
    frame = table[list(labels)].map(_odds).rename(columns=labels)
    frame["Simulated hits"] = table["hits"]
    frame["Expected"], frame["Counted"] = table["expected"], table["counted"]
    return Table(
        "Chance in one season, and seasons in the record", frame.reset_index(names="At least")
    )


def _chart(table: pd.DataFrame, k: int, seasons: int) -> Chart:
    seen, floor = table[table["hits"] > 0], 0.5 / seasons
    alone = table["independent"][table["independent"] > floor / 1e6]
    chosen, record = seen[seen.index == k], seen[seen["counted"] > 0]
    # Gaps hide some seasons, so the count is set against the seasons that could have shown one.
    share = record["chance"] * record["counted"] / record["expected"].where(record["expected"] > 0)
    layers = [
        Band("interval", seen.index, np.maximum(seen["lower"], floor), seen["upper"]),
        Line("model", seen.index, seen["chance"], legend="fitted model, 95%"),
        Line("independent", alone.index, alone, dashed=True, color="second", legend="independent"),
        Points("record", record.index, share, 10, "diamond", color="third", legend="the record"),
        Points("chosen", chosen.index, chosen["chance"], 9, color="ink"),
    ]
    ticks = {10.0**-power: f"1 in {10**power:,}" for power in range(6, 0, -1)} | {1.0: "1"}
    x = Axis("Stations that pass their own level, at least")
    return Chart("Many at once", layers, x, Axis("Chance in one season", (floor, 1), True, ticks))


VIEWS = [
    View(
        "risk-group",
        "Risk",
        "A group",
        "The chance that at least k lassoed stations pass their own return level in one season.",
        compute,
        options=[GroupOptions, RiskOptions, *OPTIONS],
        controls=["group.k", "risk.period", "group.seasons"],
        more=[*CONTROLS, *INTERVAL_CONTROLS],
        sliders=["percentile"],
        run_label="Bootstrap",
        method=METHOD,
        needs=["maxima", "pairs"],
    )
]
