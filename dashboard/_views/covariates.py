"""Where an index, time or warming moves the extremes (Shang, Yan and Zhang, section 6.1)."""

from dataclasses import replace
from typing import Any

import pandas as pd
import param

from tailscope import core
from tailscope.core.margins._inputs import PARAMETERS
from tailscope.dashboard._plots.chart import Chart, Figure, Notice, Scale, Table
from tailscope.dashboard._plots.common import MONTH_NAMES, histogram, station_map
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import REGION, Context, Result, View
from tailscope.dashboard._views import gev
from tailscope.dashboard._views.gev import MarginOptions
from tailscope.dashboard._views.parts import (
    amount,
    change_scale,
    crosses,
    diamonds,
    fdr_settings,
    figure,
    zoom,
)

_CLEAR_Z = 3
_PER = {"time": "decade", "warming": "°C of warming"}
_PER |= {"lon": "degree east", "lat": "degree north", "elevation": "metre"}


def _terms(parameter: str, default: str) -> Any:
    return param.Selector(
        default=default,
        objects={
            "Nothing": "none",
            "Index": "index",
            "Time": "time",
            "Warming": "warming",
            "Index and time": "index+time",
            "Index and warming": "index+warming",
        },
        label=f"{parameter} varies with",
        doc="The season's mean index, time or global temperature; each with the other held fixed.",
    )


class CovariateOptions(Options):
    group = "covariates"

    location = _terms("Location", "index")
    scale = _terms("Scale", "none")
    shape = _terms("Shape", "none")
    space: param.Selector[str] = param.Selector(
        objects={
            "Site by site": "none",
            "Plane in lon, lat": "lon+lat",
            "Plane with elevation": "lon+lat+elevation",
            "Elevation alone": "elevation",
        },
        label="Across stations",
        doc="A fit for each station, or one trend surface that is linear in these coordinates.",
    )
    spatial: param.Selector[str] = param.Selector(
        default="location+scale",
        objects={
            "Location": "location",
            "Location and scale": "location+scale",
            "All three": "location+scale+shape",
        },
        label="The trend surface moves",
        doc="The parameters that change from place to place in a trend surface.",
    )
    effect: param.Selector[str] = param.Selector(
        objects={
            f"{name.capitalize()} on {parameter}": f"{parameter}:{name}"
            for parameter in PARAMETERS
            for name in ("index", "time", "warming")
        },
        label="Effect mapped",
        doc="The slope that is mapped, if the model has several.",
    )
    amount = param.Number(
        default=0,
        bounds=(0, 500),
        step=1,
        label="Amount to attribute",
        doc="In the data's unit; 0 takes the level passed once in 20 such seasons.",
    )
    fdr_method, fdr = fdr_settings("slopes")


def with_covariates(context: Context) -> core.NetworkMargins:
    """The region's margins. Without an index, time takes its place."""
    options = context[CovariateOptions]
    model: dict[str, Any] = {}
    for parameter in PARAMETERS:
        names = getattr(options, parameter).split("+")
        if context.index is None:
            stand_in = "warming" if "warming" in names else "time"
            names = [stand_in if name == "index" else name for name in names]
        if parameter in options.spatial:
            names += options.space.split("+")
        model[parameter] = [name for name in names if name != "none"]
    used = {name for names in model.values() for name in names}
    if "warming" in used:
        model["covariates"] = {"warming": context.require_warming()}
    elif "time" in used and context[MarginOptions].pool != "never":
        model["covariates"] = ["time"]  # so that rain scales, and the null keeps slow variation
    year = context.index_block
    if "index" in used and not isinstance(year, str) and set(year) <= set(context.whole.months):
        model["months"] = year
    surface = options.space != "none"
    return gev.fitted(context, context.region, context.index, surface=surface, **model)


def compute(context: Context) -> Result:
    options, margins = context[CovariateOptions], with_covariates(context)
    period = context[MarginOptions].period
    table = context.cached(margins.table, period, fdr=options.fdr, fdr_method=options.fdr_method)
    alone = not margins.settings["pool"]
    notes = gev.fit_notes(context, margins, table) if alone else []
    details = gev.fit_details(context, margins) if alone else []
    if context.index is None and "index" in options.location:
        notes.insert(0, "No index is loaded, so a trend takes its place: add one on the Data tab.")
    result = (_surface if margins.settings["surface"] else _slopes)(context, margins, table, notes)
    return replace(result, details=[*details, *result.details])


def _per(context: Context, covariate: str) -> str:
    return _PER.get(covariate) or f"unit of {getattr(context.index, 'name', None) or 'the index'}"


def _driver(context: Context, covariate: str) -> str:
    return _per(context, covariate).removeprefix("unit of ") if covariate == "index" else covariate


def _years(context: Context, margins: core.NetworkMargins) -> str:
    """The season and the years fitted, which the covariates may have cut short."""
    months, years = margins.settings["months"], margins.covariates.index
    ends = "–".join(dict.fromkeys(MONTH_NAMES[month] for month in (months[0], months[-1])))
    return f"{ends.replace('January–December', '')} {years[0]}–{years[-1]}".strip()


def _slopes(
    context: Context, margins: core.NetworkMargins, table: pd.DataFrame, notes: list[str]
) -> Result:
    options, settings = context[CovariateOptions], margins.settings
    effects = [f"{one}:{name}" for one in PARAMETERS for name in settings[one]]
    if not effects:
        raise core.InputError("Let the location, the scale or the shape vary with a covariate.")
    effect = options.effect if options.effect in effects else effects[0]
    (parameter, covariate), column = effect.split(":"), effect.replace("location:index", "slope")
    z, significant = table[f"{column}_z"], table[f"{column}_significant"]
    shown, subject = column, f"the {parameter}"
    units = "" if parameter == "shape" else context.whole.variable.units
    if f"{column}_percent" in table:
        shown, subject, units = f"{column}_percent", "the amount", "%"
    slope, per = table[shown], f"{units} per {_per(context, covariate)}".strip()
    tests = {"p": "_p"} if settings["pool"] else {"p (likelihood ratio)": "_lr_p"}
    if f"{column}_slow_p" in table:
        tests["p (keeping slow variation)"] = "_slow_p"
    hover = {"Standard error": table[f"{shown}_se"]}
    hover |= {name: table[column + end] for name, end in tests.items()}

    def mapped(title: str, label: str, values: pd.Series, main: bool) -> Chart:
        least = _CLEAR_Z * (1 if values is z else table[f"{shown}_se"].median())
        return station_map(
            context.whole,
            f"{title}, {_years(context, margins)}" if main else title,
            values,
            change_scale(context, label, values, least),
            hover={f"Slope ({per})": slope, **hover},
            extra=diamonds(context, table.index[significant], "significant", size=5)
            if main
            else (),
            reasons=table["reason"],
            missing_legend=crosses(context),
            zoom_to=zoom(context),
        )

    # A station's own slope is mostly noise, so the large map then shows the evidence instead.
    change = f"Change of {subject} per {_per(context, covariate)}", f"Slope ({per})", slope
    evidence = f"Evidence that {subject} changes", "z-score (slope / standard error)", z
    main, side, name = (change, evidence, "z") if settings["pool"] else (evidence, change, "slope")
    large = mapped(*main, main=True)
    context.preview("map", large)
    figures: dict[str, Figure] = {"map": large, name: mapped(*side, main=False)}

    control = "p <" if options.fdr_method == "none" else "a false discovery rate of"
    others = [_driver(context, one) for one in settings[parameter] if one != covariate]
    held = f", with {' and '.join(others)} held fixed" if others else ""
    where, driver = "around" if settings["pool"] else "at", _driver(context, covariate)
    counts = {"rises": (significant & (z > 0)).sum(), "falls": (significant & (z < 0)).sum()}
    moves = " and ".join(f"{verb} {where} {count:,}" for verb, count in counts.items() if count)
    finding = f"as {driver} goes up, {subject} of extremes clearly {moves} of them"
    if not moves:
        finding = f"no change in {subject} of extremes with {driver} stands out from chance"
    sentence = f"Over {context.place}{held}, {finding}."
    details = [f"The fit is to {gev.method(margins)}, and is tested at {control} {options.fdr:g}."]
    if 0 < len(context.selected) < REGION and table["converged"][station := context.selected[-1]]:
        sentence += (
            f" {where.capitalize()} {context.name(station)} the change is "
            f"{figure(slope[station])} {per}, or {abs(z[station]):.1f} times its standard error."
        )
    sentence += gev.failures(context, table)
    if settings["pool"]:
        details.append(f"Each slope pools the nearest {settings['neighbours'][covariate]}.")
    notes.insert(0, "Colour without a diamond may be chance.")
    if covariate == "index" and context.index is not None:
        notes.insert(0, _index_note(context, context.index, subject))
    if parameter == "location" and (settings["pool"] or context.selected or "warming" in effect):
        last, (figures["attribution"], said) = "attribution", _attribution(context, margins)
        details += said[:1]
        notes += said[1:]
        notes.append("These are observed associations, which do not prove a cause.")
    else:
        last = "histogram"
        figures[last] = histogram("With no effect, few z-scores pass ±2", z, "z-score (no unit)")
    layout = [f"map map map {one} {one}" for one in (name, last)]
    return Result(sentence, figures, layout, notes, details=details)


def _index_note(context: Context, index: pd.Series, subject: str) -> str:
    high = core.phase_names(index)[2]
    note = f"Above 0, {subject} is larger in {'high-index' if high == 'high' else high} seasons."
    if context.months is None and context.whole.step != "year":
        note += " A whole year's maximum can hide what happens in one season. Try winter."
    return note


def _attribution(context: Context, margins: core.NetworkMargins) -> tuple[Figure, list[str]]:
    """For the station picked last, or else the region; and what it says, with its notes."""
    title, names, net = "How many times as likely", margins.settings["location"], context.region
    if 0 < len(context.selected) < REGION:
        net = context.cached(core.Network.select, net, context.selected[-1:])
    least = context[MarginOptions].min_blocks
    if not context.cached(margins.table)["converged"][net.ids].any():
        return Notice(title, "This station has no fit. Tap another."), []
    found = context.optional(
        core.attribution,
        net,
        context.index if "index" in names else None,
        margins.settings["months"],
        covariates={k: context.warming if k == "warming" else k for k in names if k != "index"},
        amount=context[CovariateOptions].amount or None,
        seed=context.shared.seed,
        min_blocks=least,
        auto=True,
    )
    if found is None or not found.converged:
        return Notice(title, "Resampling the years." if found is None else found.sentence), []
    units, rows = context.whole.variable.units, []
    change = "%" if found.settings["scaling"] else units
    for name, row in found.table.iterrows():
        labels = {
            "probability_ratio": f"Times as likely {row['comparison']}",
            "slope": f"Change per {_per(context, name)} ({change})",
        }
        rows += [
            (text, *row[[key, f"{key}_lower", f"{key}_upper"]]) for key, text in labels.items()
        ]
    frame = pd.DataFrame(rows, columns=["Quantity", "Estimate", "95% from", "To"])
    title = f"{figure(found.amount)} {units} or more at {found.settings['place']}"
    own = "takes that record alone" if len(net.ids) == 1 else "has its own fit"
    return Table(title, frame), [found.sentence, f"The table {own}.", *found.notes]


def _surface(
    context: Context, margins: core.NetworkMargins, table: pd.DataFrame, notes: list[str]
) -> Result:
    name, found = f"{context[MarginOptions].period}-year level", margins.coefficients
    terms = [one.replace("slope", "location:index").partition(":") for one in found.index]
    frame = pd.DataFrame(
        {
            "Coefficient": [
                f"{one.replace('scaling', 'log amount')} per {_per(context, of)}"
                if of
                else f"{one} (intercept)"
                for one, _, of in terms
            ],
            "Estimate": [figure(value) for value in found["estimate"]],
            "SE": [f"{value:.2g}" for value in found["se"]],
            "z": [f"{value:.1f}" for value in found["z"]],
        }
    )
    level = table["return_level"]
    figures: dict[str, Figure] = {
        "map": station_map(
            context.whole,
            f"{name} of the trend surface, in a neutral season of 2000",
            level,
            Scale.of(amount(context, name), level),
            hover={"Standard error": table["return_level_se"]},
            surface=False,
            reasons=table["reason"],
            missing_legend=crosses(context),
            zoom_to=zoom(context),
        ),
        "coefficients": Table("Coefficients", frame),
    }
    sentence = (
        f"One trend surface for {context.place}, from {gev.method(margins)}, gives a {name} "
        f"between {figure(level.min())} and {figure(level.max())} "
        f"{context.whole.variable.units}.{gev.failures(context, table)}"
    )
    hint = "A plane seldom suits a large or hilly region. Test it on the Checks tab."
    return Result(sentence, figures, ("map map coefficients",), [hint, *notes])


VIEWS = [
    View(
        "covariates",
        "Margins",
        "Index and trends",
        "Where the index, time or warming moves the extremes, and how much likelier they become.",
        compute,
        options=[MarginOptions, CovariateOptions],
        controls=[
            "covariates.location",
            "covariates.effect",
            "covariates.space",
            "margins.pool",
            "margins.source",
        ],
        only_if={"covariates.effect": ("covariates.space", "none"), **gev.UNPOOLED},
        more=[
            *(
                f"covariates.{name}"
                for name in ("amount", "scale", "shape", "spatial", "fdr_method", "fdr")
            ),
            "margins.period",
            *gev.FIT_CONTROLS,
        ],
        sliders=["percentile"],
        method="The distribution of each station's yearly maximum is allowed to shift with the "
        "season's mean index, with time or with global temperature. Where two of these are fitted, "
        "each is judged with the other held fixed. A z-score is a change divided by its standard "
        "error, and chance alone seldom takes it beyond ±2. Diamonds mark the changes that stand "
        "out once the number of stations is allowed for. A pooled change describes a station's "
        "surroundings, so one strong effect marks many stations. The table's intervals come from "
        "resampling whole years.",
        needs=["maxima"],
    )
]
