"""TQCC maps (Zhang, Zhang and Cui, Figures 5 to 8). The selection decides what is shown."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailscope import core
from tailscope.core._errors import counted
from tailscope.dashboard._plots.chart import Chart, Figure, Notice, Scale, Table
from tailscope.dashboard._plots.common import histogram, station_map
from tailscope.dashboard._view import REGION, Context, Result, View
from tailscope.dashboard._views import pair
from tailscope.dashboard._views.parts import how_many
from tailscope.dashboard._views.tail import (
    METHOD,
    SYMBOLS,
    TailOptions,
    analysis,
    data_notes,
    poor_tail_marks,
    poor_tail_warning,
    spans,
    symbol_of,
    when,
)

_LAYOUT = ("map map histogram",) * 4 + ("map map pairs",) * 5 + ("map map check",) * 3
_TOP = 15
_SHORT = SYMBOLS | {"tqcc": "q"}
_READING = "q is a score, not a probability; χ is the share of extreme days that coincide."


def compute(context: Context) -> Result:
    found = analysis(context)
    if len(context.selected) == 2:
        draw = pair.compute
    else:
        draw = _one_station if len(context.selected) == 1 else _overview
    return replace(draw(context, found), spans=spans(context))


def _overview(context: Context, found: core.TailDependence) -> Result:
    options = context[TailOptions]
    measure, symbol, radius = options.measure, symbol_of(context), f"{found.radius_km:g} km"
    regional = found.regional_partners(measure, options.significant_only)
    best, among, clear = regional, f"within {radius}", regional["significant"]
    if options.partners == "all" and not options.significant_only:
        # The regional map is on screen while all pairs are worked through.
        everyone = context.optional(found.all_partners, measure, auto=True)
        if everyone is not None:
            best, among = everyone, "among all stations"
            clear = everyone["stands_out"] if found.rank_by == "strength" else clear
    own = best[f"strongest_{measure}"]
    values = best["above_chance"] if _discounted(context) else own
    lacking = (
        "no significant partner" if options.significant_only else "too few shared extreme days"
    )
    why = np.full(len(regional), lacking, object)
    why[regional["partners"].to_numpy() == 0] = f"no station within {radius}"
    reasons = pd.Series(why, regional.index, object)
    hover = {"Strongest partner": best["strongest"], "Distance (km)": best["strongest_km"].round()}
    if _discounted(context):
        hover[SYMBOLS[measure]] = own
    title = f"{symbol} with the strongest partner {among}, {when(found.lag)}"
    # Most stations have some significant partner, so it is the others that are marked.
    chart = _map(context, title, values, clear.ne(True), reasons, hover, overview=True)
    tests = found.tests if measure == "tqcc" else found.pairs
    region = list(context.selected) if len(context.selected) >= REGION else None
    tests = _among(tests, region)
    listed = tests[tests["significant"]] if options.significant_only else tests
    top = found.strongest_pairs(listed, _TOP, measure)
    where = " in the selection" if region else ""
    figures: dict[str, Figure] = {
        "map": chart,
        "histogram": histogram(
            f"Each station's strongest link{where}",
            values if region is None else values[region],
            _label(context),
        ),
        "pairs": _pairs(context, f"{_best(context)} pairs within {radius}", top),
        "check": _null_check(context, found, tests, region),
    }
    rates = core.rejection_rates(tests)
    if not rates["tested"]:
        sentence = (
            f"No pair within {radius} can be tested. Raise the radius, lower the percentile, or "
            "choose more years."
        )
    else:
        share, count = rates["significant"], tests["significant"].sum()
        linked = f"{share:.1%}" if share >= 0.01 else how_many(count)
        sentence = (
            f"Extremes {when(found.lag)} are linked beyond chance in {linked} of "
            f"the {counted(int(rates['tested']), 'pair')} within {radius}{where} "
            f"({context.period}, days above percentile {found.percentile:g})."
        )
        if len(top) and (count or measure != "tqcc"):
            lead = top.iloc[0]
            sentence += (
                f" The {_best(context).lower()} link is between {context.name(lead['source'])} and "
                f"{context.name(lead['target'])} ({_SHORT[measure]} = {lead[measure]:.3f})."
            )
    hint = "Tap a station, Shift-tap a second for the pair, or drag around a region."
    notes = [*data_notes(context, found), *_dry_note(tests, measure), _READING, hint]
    return Result(
        sentence, figures, _LAYOUT, notes, poor_tail_warning(context, found, region or ())
    )


def _one_station(context: Context, found: core.TailDependence) -> Result:
    options, (station,) = context[TailOptions], context.selected
    measure, symbol, name = options.measure, symbol_of(context), context.name(station)
    pairs = context.cached(found.from_station, station, chi=measure != "tqcc")
    ids = context.network.ids
    own = ids.get_loc(station)

    def mapped(column: str, at_station: object = np.nan) -> pd.Series:
        cells = np.insert(np.asarray(pairs[column]), own, np.array(at_station))
        return pd.Series(cells, ids, cells.dtype)

    significant, values = mapped("significant", False), mapped(measure)
    hover = {"p-value": mapped("p_value"), "Distance (km)": mapped("distance_km").round()}
    if _discounted(context):
        hover[SYMBOLS[measure]], values = values, mapped("above_chance")
    if options.significant_only:
        values = values.where(significant)
    reasons = mapped("reason", "the selected station")
    reasons = reasons.mask(reasons.to_numpy() == "", "not significant")
    title = f"{symbol} of {name} with each station {when(found.lag)}"
    chart = _map(context, title, values, significant, reasons, hover, overview=False)
    top = found.strongest_pairs(pairs, _TOP, measure)
    figures: dict[str, Figure] = {
        "map": chart,
        "histogram": histogram(f"{symbol} with {name}", values, _label(context)),
        "pairs": _pairs(context, f"{_best(context)} partners", top),
        "check": _null_check(context, found, pairs, None, station),
    }
    if len(top):
        lead = top.iloc[0]
        sentence = (
            f"Extremes at {name} go most clearly with those {when(found.lag)} at "
            f"{context.name(lead['target'])}, {lead['distance_km']:,.0f} km away "
            f"(q = {lead['tqcc']:.3f}, χ = {lead['chi']:.2f}). It is linked beyond chance with "
            f"{how_many(significant.sum())} of the {counted(pairs['tqcc'].count(), 'station')} "
            "tested."
        )
        if measure == "tqcc" and not lead["significant"]:
            sentence += " Even the strongest does not stand out from chance."
    else:
        sentence = f"{name} has too few extreme days in {context.period}. Choose more years."
    hint = "Shift-tap a second station for the pair, or tap empty ground to go back."
    notes = [*data_notes(context, found), *_dry_note(pairs, measure), _READING, hint]
    warning = poor_tail_warning(context, found, [station, *top["target"]])
    return Result(sentence, figures, _LAYOUT, notes, warning)


def _discounted(context: Context) -> bool:
    """Whether the map takes off what chance gives. Otherwise q would paint the deserts dark."""
    options = context[TailOptions]
    return options.measure == "tqcc" and options.rank_by == "strength"


def _best(context: Context) -> str:
    """Ranked by their evidence, the first pairs need not have the largest q."""
    return "Clearest" if _discounted(context) else "Strongest"


def _label(context: Context) -> str:
    return "q above chance" if _discounted(context) else SYMBOLS[context[TailOptions].measure]


def _among(pairs: pd.DataFrame, region: list[str] | None) -> pd.DataFrame:
    if region is None:
        return pairs
    return pairs[pairs["source"].isin(region) & pairs["target"].isin(region)]


def _map(
    context: Context,
    title: str,
    values: pd.Series,
    marked: pd.Series,
    reasons: pd.Series,
    hover: dict[str, pd.Series],
    overview: bool,
) -> Chart:
    """The map, which the page draws while the tables and the null check are computed."""
    measure, tail = context[TailOptions].measure, 0.01 if overview else 0
    scale = Scale.of(_label(context), values, diverging=measure == "chibar", tail=tail)
    chart = station_map(
        context.whole,
        title,
        values,
        replace(scale, low=0) if _discounted(context) and scale.high > 0 else scale,
        hover=hover,
        # Both layers are always there, so that a tap patches the map and does not build another.
        marked=marked & (not overview),
        marked_legend="significant by TQCC",
        greyed=marked & overview,
        reasons=reasons,
        extra=[poor_tail_marks(context, analysis(context))],
    )
    context.preview("map", chart)
    return chart


def _pairs(context: Context, title: str, pairs: pd.DataFrame) -> Table:
    ends = np.column_stack([np.asarray(pairs[end]) for end in ("source", "target")]).tolist()
    link = " → " if context.shared.lag else " – "
    columns = {
        "Pair": np.array([link.join(map(context.name, both)) for both in ends], object),
        "km": np.rint(pairs["distance_km"].to_numpy()).astype(int),
        "q": pairs["tqcc"].to_numpy(),
        "χ": pairs["chi"].to_numpy(),
        "χ-bar": pairs["chibar"].to_numpy(),
        "Sig.": np.where(
            pairs["significant"], np.where(pairs["poor_tail"], "poor fit", "yes"), "no"
        ),
    }
    return Table(title, pd.DataFrame(columns, pairs.index, copy=False), ends)


def _null_check(
    context: Context,
    found: core.TailDependence,
    tests: pd.DataFrame,
    region: list[str] | None,
    station: str | None = None,
) -> Figure:
    title, columns = "Null check", {"Your data": core.rejection_rates(tests)}
    if context[TailOptions].null_check:
        try:
            null = context.cached(found.null_check, station=station)
        except core.InputError as error:
            return Notice(title, str(error))
        shifted = f"Shifted {null.attrs['years']} yr (no link)"
        columns[shifted] = core.rejection_rates(_among(null, region))
    rows = [
        (label, rates["median_tqcc"], 100 * rates["below_0.05"], 100 * rates["significant"])
        for label, rates in columns.items()
    ]
    return Table(title, pd.DataFrame(rows, columns=["Partner", "Median q", "% p < 0.05", "% sig."]))


def _dry_note(pairs: pd.DataFrame, measure: str) -> list[str]:
    dry = 0 if measure == "tqcc" else int(pairs["dry_threshold"].sum())
    note = f"For {counted(dry, 'pair')} the threshold is a dry day, so χ counts any rain."
    return [note] if dry else []


VIEWS = [
    View(
        "dependence",
        "Dependence",
        "Map",
        "Each station's strongest link, one station against all, or one pair.",
        compute,
        options=[TailOptions],
        controls=[
            "dependence.measure",
            "dependence.partners",
            "dependence.order",
            "dependence.radius",
            "dependence.significant_only",
        ],
        more=[
            "dependence.scatter",
            "dependence.null_check",
            "dependence.margins",
            "dependence.rank_by",
            "dependence.fdr_method",
            "dependence.fdr",
        ],
        sliders=["percentile", "lag"],
        method=f"{METHOD} “q above chance” takes off what the same two records would give with no "
        "link. The clearest pairs have the most evidence, which grows with the record's length. "
        "χ is the share of one station's extreme days that are extreme at the other too. If "
        "χ-bar stays below 1 while χ falls with the percentile, the link fades for the rarest "
        "events. The map's tests allow for there being many pairs. The null check repeats them on "
        "records that are years apart, where no link can be real.",
        needs=["days", "pairs"],
    )
]
