"""The settings, fits and figures that the views of margins share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import param
from numpy.typing import ArrayLike

from tailscope import core
from tailscope.core._errors import counted
from tailscope.dashboard._plots.chart import Axis, Band, Chart, Layer, Line, Points
from tailscope.dashboard._settings import Options, Settings
from tailscope.dashboard._view import Context
from tailscope.dashboard._views.parts import amount, sites
from tailscope.dashboard._views.storm_links import value_links

#: The periods of a return-level curve, in years; the whole numbers are its ticks.
PERIODS = (1.1, 1.3, 2, 3.2, 5, 10, 20, 50, 100, 200, 500)
FIT_CONTROLS = ("margins.thresholds", "margins.run", "margins.min_blocks")
#: A pooled fit takes yearly maxima, so these apply only to each station's own.
UNPOOLED = dict.fromkeys(("margins.source", "percentile"), ("margins.pool", "never"))


class MarginOptions(Options):
    group = "margins"
    as_in_paper: ClassVar[Settings] = {"pool": "never"}
    until_edition: ClassVar[Mapping[int, Settings]] = {1: {"pool": "never"}}

    pool: param.Selector[str] = param.Selector(
        objects={"Where it helps": "auto", "Never": "never"},
        label="Pool neighbours",
        doc="Stations borrow spread, shape and slopes, if that foretells held-out years better.",
    )
    quantity: param.Selector[str] = param.Selector(
        objects={
            "Return level": "return_level",
            "Location": "location",
            "Scale": "scale",
            "Shape": "shape",
        },
        label="Map of",
        doc="A parameter of the GEV of a year's maximum, or the level that follows from them.",
    )
    period: param.Selector[int] = param.Selector(
        default=50,
        objects={f"{years} years": years for years in (2, 5, 10, 20, 25, 50, 100, 200, 500)},
        label="Return period",
        doc="The return level is passed in one of this many years, on average.",
    )
    source: param.Selector[str] = param.Selector(
        objects={"Extreme days": "point_process", "Yearly maxima": "maxima"},
        label="Fitted to",
        doc="The point process of the days above the percentile has smaller errors than maxima.",
    )
    thresholds: param.Selector[str] = param.Selector(
        objects={"One per station": "station", "One per year": "block"},
        label="Thresholds",
        doc="Whether the percentile is taken over a station's whole record or within each year.",
    )
    run = param.Integer(
        default=0,
        bounds=(0, 10),
        label="Declustering run (days)",
        doc="Keeps only the peak of each cluster, which this many quiet days end; 0 keeps all.",
    )
    min_blocks = param.Integer(
        default=10,
        bounds=(8, 60),
        label="Fewest years",
        doc="Stations with fewer years that are 90% observed are not fitted.",
    )


def margin_arguments(context: Context) -> dict[str, Any]:
    """The settings as `fit_margins` and `fit_two_step` take them. Only days have exceedances."""
    options = context[MarginOptions]
    given: dict[str, Any] = {"source": "maxima"}
    given |= {"months": context.months, "min_blocks": options.min_blocks}
    if options.source == "point_process" and context.whole.step == "day":
        given |= {"source": options.source, "percentile": context.shared.percentile}
        given |= {"thresholds": options.thresholds, "run": options.run}
    return given


def pooled(
    context: Context, net: core.Network, index: pd.Series | None = None, **model: Any
) -> core.NetworkMargins | None:
    """The pooled margins, if they are wanted and foretell held-out years better than their own."""
    options = context[MarginOptions]
    if options.pool == "never" or len(net.ids) < 2:
        return None
    if any(model.get(name) for name in ("surface", "scale", "shape")):
        return None
    given = {"months": context.months, "min_blocks": options.min_blocks, **model}
    margins = context.cached(core.fit_margins, net, index, pool=True, **given)
    borrows = max(margins.settings.get("neighbours", {}).values(), default=1) > 1
    return margins if borrows and margins.settings["held_out_loss"] < 1 else None


def fitted(
    context: Context, net: core.Network, index: pd.Series | None = None, **model: Any
) -> core.NetworkMargins:
    """The margins of `net`, pooled or not, with at least one fit."""
    margins = pooled(context, net, index, **model) or context.cached(
        core.fit_margins, net, index, **margin_arguments(context) | model
    )
    table = context.cached(margins.table)
    if not table["converged"].any():
        raise core.InputError(
            f"No fit succeeded in {context.period}: {table['reason'].mode()[0]}. Choose more "
            "years, another season, or fewer covariates."
        )
    return margins


def method(margins: core.NetworkMargins) -> str:
    """What was fitted, to follow "from"."""
    if margins.settings["source"] == "maxima":
        return "pooled yearly maxima" if margins.settings["pool"] else "yearly maxima"
    days = "peaks of spells" if margins.settings["run"] else "days"
    return f"{days} above percentile {margins.settings['percentile']:g}"


def _pooling(settings: Mapping[str, Any]) -> str:
    spread, shape = (settings["neighbours"][name] for name in ("spread", "shape"))
    return (
        f"Each station keeps its own mean. It takes its spread from the nearest {spread} and its "
        f"shape from the nearest {shape}, itself included. In years that were kept out of the fit, "
        f"that cuts the 50-year level's error (its quantile loss) by "
        f"{1 - settings['held_out_loss']:.0%}."
    )


def fit_details(context: Context, margins: core.NetworkMargins) -> list[str]:
    """How this fit was made."""
    settings, details = margins.settings, []
    if settings["pool"]:
        details.append(_pooling(settings))
    elif context[MarginOptions].pool == "auto" and not settings["surface"] and len(margins.ids) > 1:
        why = "borrowing from its neighbours foretells no better here"
        if settings["scale"] or settings["shape"]:
            why = "its scale or shape varies with a covariate"
        details.append(f"Each station is fitted alone, since {why}.")
    if context.whole.step != "day" and not settings["pool"]:
        details.append("The data holds only maxima, so the percentile has no effect.")
    if context.months is None and len(settings["months"]) < 12:
        months = counted(len(settings["months"]), "month")
        details.append(f"A year here is the {months} that the data covers.")
    return details


def fit_notes(context: Context, margins: core.NetworkMargins, table: pd.DataFrame) -> list[str]:
    """What is doubtful about this fit."""
    table = table[table.index.isin(context.region.ids)]
    cautions = table["caution"][table["converged"]].str.split("; ").explode().value_counts()
    notes = [f"At {sites(context, n)}, {text}." for text, n in cautions.items() if text]
    if "extremal_index" in table and not margins.settings["run"]:
        notes.append(
            "Where extreme days come in spells, the levels are too high without declustering "
            f"(median extremal index {table['extremal_index'].median():.2f}; 1 means no spells)."
        )
    return notes


def failures(context: Context, table: pd.DataFrame) -> str:
    """To end a sentence with."""
    failed = int((~table["converged"]).sum())
    if not failed:
        return ""
    return f" Crosses mark {sites(context, failed)} without a fit."


def return_level_chart(
    context: Context,
    station: str,
    title: str,
    levels: pd.DataFrame,
    period: ArrayLike,
    observed: ArrayLike,
    *others: Layer,
) -> Chart:
    """`levels` from `core.return_levels`, with observations that each open their storm."""
    x, y, years = np.asarray(period, float), np.asarray(observed, float), levels.index
    shown = x >= PERIODS[0]
    dates, opens = value_links(context, station, y[shown])
    marks: dict[str, Any] = (
        {"hover": {"Date": dates, "Value": y[shown]}, "opens": opens} if opens else {}
    )
    layers = [
        Band("interval", years, levels["lower"], levels["upper"], legend="95% interval"),
        Line("fit", years, levels["return_level"], legend="fit"),
        *others,
        Points(
            "observed", x[shown], y[shown], 5, color="ink", alpha=0.7, legend="observed", **marks
        ),
    ]
    ticks = {float(one): str(one) for one in PERIODS if isinstance(one, int)}
    across = Axis("Return period (years)", log=True, ticks=ticks)
    return Chart(title, layers, across, Axis(amount(context, "Return level")))
