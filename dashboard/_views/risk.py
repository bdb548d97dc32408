"""What two stations reach in the same season (Shang, Yan and Zhang, Table 2 and Figure 3)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core.risk.record import beside_the_record
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import (
    Axis,
    Band,
    Chart,
    Figure,
    Layer,
    Line,
    Points,
    Scale,
    Table,
)
from tailscope.dashboard._settings import Options, Settings
from tailscope.dashboard._view import REGION, Context, Result, Span, View
from tailscope.dashboard._views.parts import amount, figure
from tailscope.dashboard._views.storm_links import season_links
from tailscope.dashboard._views.two_step import (
    CONTROLS,
    INTERVAL_CONTROLS,
    METHOD,
    OPTIONS,
    Fitted,
    opens,
)

_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500)
_LAYOUT = ("map map map levels levels contours contours",) * 3 + (
    "seasons seasons seasons table table table table",
) * 2
_STYLES = {"two-step": "accent", "one-step": "second"}


class RiskOptions(Options):
    group = "risk"
    until_edition: ClassVar[Mapping[int, Settings]] = {1: {"index": 0.0}}

    period: param.Selector[int] = param.Selector(
        default=50,
        objects={f"{years} years": years for years in _PERIODS},
        label="Return period",
        doc="The levels are passed in one of this many seasons, on average.",
    )
    index = param.Number(
        default=None,
        bounds=(-1e6, 1e6),
        softbounds=(-3, 3),
        step=0.05,
        label="Index value",
        doc="The season's mean of the climate index, for which the levels are worked out.",
    )
    first = param.String(
        label="First station",
        doc="Part of a fitted station's name, or its id; left empty, a tapped or a near station.",
    )
    second = param.String(
        label="Second station",
        doc="Part of a fitted station's name, or its id; left empty, a tapped or the nearest one.",
    )
    one_step = param.Boolean(
        default=True,
        label="Beside the one-step fit",
        doc="Also shows the pairwise fit to the maxima alone, the paper's M1.",
    )


def _pair(found: Fitted) -> tuple[list[str], str]:
    """The stations typed, then those tapped, then near ones; and what could not be honoured."""
    context, ids = found.context, found.ids
    options, places = context[RiskOptions], context.whole.stations.loc[ids]
    pair, complaints = [], []
    for text in filter(None, (options.first.strip(), options.second.strip())):
        names = places["name"].str.lower()
        ranked = ids == text, names == text.lower(), names.str.contains(text.lower(), regex=False)
        if matches := [one for match in ranked for one in ids[match] if one not in pair]:
            pair.append(matches[0])
        else:
            complaints.append(f"No other fitted station is called {text[:40]!r}.")
    for one in context.selected if len(context.selected) < REGION else ():
        if one in ids:
            pair.append(one)
        else:
            complaints.append(f"{context.name(one)} has no fit: {found.table['reason'][one]}.")
    pair = list(dict.fromkeys(pair))[:2]
    return pair if len(pair) == 2 else _nearest(found, pair), " ".join(complaints)


def _nearest(found: Fitted, given: list[str]) -> list[str]:
    """The given station and its nearest, or else the closest pair among the longer records."""
    context, ids = found.context, found.ids
    lon, lat = context.whole.stations.loc[ids, ["lon", "lat"]].to_numpy().T
    years = found.table["n_blocks"][ids].to_numpy()
    lassoed = ids.isin(context.selected) & (len(context.selected) >= REGION)
    wanted = lassoed if lassoed.sum() > 1 else np.ones(len(ids), bool)
    if not given:
        wanted &= years >= min(np.median(years[wanted]), np.sort(years[wanted])[-2])
    starts = ids.get_indexer(given) if given else np.flatnonzero(wanted)[:300]
    km = core.great_circle_km(lon[starts, None], lat[starts, None], lon, lat)
    # Twin stations come last.
    km = np.where(wanted, np.where(km > 0, km, 1e6), np.inf)
    km[np.arange(len(starts)), starts] = np.inf
    start, other = np.unravel_index(km.argmin(), km.shape)
    return [ids[starts[start]], ids[other]]


def compute(context: Context) -> Result:
    found, options = Fitted.of(context), context[RiskOptions]
    (a, b), complaint = _pair(found)
    name, period, seed = found.index_name, options.period, context.shared.seed
    at = options.index if name and options.index is not None else found.neutral
    span = _span(found.fit.marginal_fit.covariates["index"], at) if name else None
    fits, notes = {"two-step": found.resampled(found.fit)}, []
    if options.one_step:
        if isinstance(other := found.one_step(), str):
            notes.append(other)
        elif other.margins["converged"][[a, b]].all():
            fits["one-step"] = other
        else:
            notes.append("The one-step fit has no margin at one of these stations.")

    def levels(fit: core.TwoStepFit, period: object, index: object) -> pd.DataFrame:
        return context.cached(fit.joint_return_levels, a, b, period, index, seed=seed)

    across = (period, tuple(np.linspace(span.start, span.end, 5))) if span else (_PERIODS, at)
    curves = {method: levels(fit, *across) for method, fit in fits.items()}
    here = {method: levels(fit, period, at) for method, fit in fits.items()}
    rings = {
        method: context.cached(fit.joint_contours, a, b, period, at, seed=seed)
        for method, fit in fits.items()
    }
    own = context.cached(found.fit.marginal_fit.table, period, at)["return_level"]
    when = f" with {name} at {at:.4g}" if name else ""
    row, units = here["two-step"].iloc[0], context.whole.variable.units
    figures: dict[str, Figure] = {
        "map": found.map(
            f"Each station's own {period}-year level{when}",
            own,
            Scale.of(amount(context, f"{period}-year level"), own),
            extra=_marks(context, a, b),
            zoom_to=[a, b],
        ),
        "levels": _levels(context, curves, here["two-step"], name),
        "contours": _contours(context, rings, a, b, period),
        "table": _table(context, curves, here, name),
        "seasons": _seasons(found, a, b, row["return_level"]),
    }
    block = "year" if len(found.fit.settings["months"]) == 12 else "season"
    record = beside_the_record(row, period, found.fit.settings["months"])
    sentence = (
        f"Once in {period} years{when}, {context.name(a)} and {context.name(b)} both pass "
        f"{figure(row['return_level'])} {units} in the same {block} (95% interval "
        f"{figure(row['lower'])} to {figure(row['upper'])}; {context.period}). {record}"
    )
    notes = [
        f"Their own {period}-year levels are {figure(own[a])} and {figure(own[b])} {units}.",
        "The two maxima need not fall on the same day.",
        *found.naming,
        *notes,
    ]
    warning = " ".join(filter(None, (complaint, *here["two-step"].attrs["notes"])))
    spans = {"risk.index": span} if span else {}
    result = Result(sentence, figures, _LAYOUT, notes, warning, spans=spans)
    return found.finished(result, "map", "seasons", fit=fits["two-step"])


def _span(seen: pd.Series, value: float) -> Span:
    """Round ends just within the index's seasonal means, and a hundred steps or so between."""
    low, high = float(seen.min()), float(seen.max())
    power = 10 ** np.floor(np.log10((high - low) / 40 or 1))
    step = float(
        max(one * power for one in (1, 2, 5) if one * power <= (high - low) / 40 or one == 1)
    )
    start, end = (
        round(float(one) * step, 12) for one in (np.ceil(low / step), np.floor(high / step))
    )
    return Span(min(start, value), max(end, value), step, value)


def _seasons(found: Fitted, a: str, b: str, level: float) -> Table:
    """The seasons that are counted, the worst first, and the three that came nearest."""
    maxima = found.fit.marginal_fit.maxima[[a, b]].dropna()
    lesser = maxima.min(axis=1).sort_values(ascending=False, kind="stable")
    shown = lesser.index[: int((lesser > level).sum()) + 3]
    first, second = (found.context.name(one) for one in (a, b))
    columns = {
        "Season": shown.astype(str),
        first: maxima[a][shown],
        second if second != first else b: maxima[b][shown],
        "Counted": np.where(lesser[shown] > level, "yes", "no"),
    }
    title = amount(found.context, "The record's worst seasons at both")
    links = season_links(found.context, (a, b), found.fit.settings["months"], shown)
    return Table(title, pd.DataFrame(columns).reset_index(drop=True), opens=links)


def _marks(context: Context, a: str, b: str) -> list[Layer]:
    base, rows = basemap_of(context.whole), context.whole.positions([a, b])
    x, y, ids = base.x[rows], base.y[rows], {"id": np.array([a, b], object)}
    return [Points("pair", x, y, 20, "ring", color="third", legend="the pair", hover=ids)]


def _levels(
    context: Context, curves: dict[str, pd.DataFrame], here: pd.DataFrame, name: str
) -> Chart:
    along = "index" if name else "period"
    layers: list[Layer] = []
    for method, color in reversed(_STYLES.items()):
        table = curves.get(method, here[:0])
        layers += [
            Band(f"{method} interval", table[along], table["lower"], table["upper"], color=color),
            Line(method, table[along], table["return_level"], color=color, legend=method),
        ]
    layers.append(Points("chosen", here[along], here["return_level"], 9, color="ink"))
    ticks = {float(one): str(one) for one in _PERIODS}
    x = Axis(f"{name}, season's mean") if name else Axis("Return period (years)", None, True, ticks)
    return Chart("Passed at both, with 95% bands", layers, x, Axis(amount(context, "Level")))


def _contours(
    context: Context, rings: dict[str, pd.DataFrame], a: str, b: str, period: int
) -> Chart:
    layers: list[Layer] = []
    main = rings["two-step"]
    for method, color in reversed(_STYLES.items()):
        parts = rings.get(method, main[:0]).groupby(["coverage", "ring"])
        curves = [(part["x"], part["y"]) for _, part in parts]
        width = 2 if method == "two-step" else 1
        legend = "two-step: 50, 75, 90, 95% of cases" if method == "two-step" else ""
        layers.append(Line.many(method, curves, color=color, width=width, legend=legend))
    x, y = (Axis(amount(context, context.name(one))) for one in (a, b))
    return Chart(f"Each one's largest in {period} years", layers, x, y)


def _table(
    context: Context, curves: dict[str, pd.DataFrame], here: dict[str, pd.DataFrame], name: str
) -> Table:
    along, columns = "index" if name else "period", {}
    for method, curve in curves.items():
        shown = curve.iloc[[0, -1]] if name else curve[curve[along].isin((10, 50, 100))]
        rows = pd.concat([here[method], shown]).drop_duplicates(along).sort_values(along)
        columns[name or "Years"] = rows[along].to_numpy()
        for column, end in ("return_level", ""), ("lower", " from"), ("upper", " to"):
            columns[method.capitalize() + end] = rows[column].to_numpy()
    return Table(amount(context, "Joint return levels, with 95% intervals"), pd.DataFrame(columns))


VIEWS = [
    View(
        "risk",
        "Risk",
        "Two stations",
        "The level that two stations pass in the same season, and how often they have.",
        compute,
        options=[RiskOptions, *OPTIONS],
        controls=[f"risk.{name}" for name in ("first", "second", "period", "index", "one_step")],
        more=[*CONTROLS, *INTERVAL_CONTROLS],
        sliders=["percentile"],
        actions=[
            opens("risk-methods", "Two steps or one", "Which slopes to believe, and what days add.")
        ],
        run_label="Bootstrap",
        method=f"{METHOD} The contours hold 50, 75, 90 and 95% of the outcomes for the two "
        "stations' largest values in one return period. The one-step fit, for comparison, takes "
        "the maxima alone.",
        needs=["maxima", "pairs"],
    )
]
