"""Candidate max-stable models, ranked by CLIC (Shang, Yan and Zhang, section 6.2)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.dashboard._plots.chart import (
    Axis,
    Band,
    Chart,
    Figure,
    Line,
    Notice,
    Points,
    Scale,
    Table,
)
from tailscope.dashboard._plots.common import THETA_TICKS
from tailscope.dashboard._settings import Options, Settings
from tailscope.dashboard._view import Action, Context, Result, View
from tailscope.dashboard._views.parts import amount, sites
from tailscope.dashboard._views.two_step import (
    CONTROLS,
    OPTIONS,
    Fitted,
    data_arguments,
    settings_of,
)

_LAYOUT = ("curves curves curves table table table table",) * 3 + (
    "map map map table table table table",
) * 2


class RankingOptions(Options):
    group = "ranking"

    candidates = param.String(
        label="Candidates",
        doc="Empty for the paper's 24, or your list, as in: smith; schlather cauchy anisotropic "
        "elevation smooth=1; extremal_t matern nugget.",
    )
    pick = param.Integer(
        default=1,
        bounds=(1, 24),
        label="Rank to show",
        doc="The candidate whose curve stands out, and which Adopt hands to the other views.",
    )


def _rank(
    data: dict[str, Any],
    candidates: list[str],
    scheduler: str | None,
    partial: Callable[[pd.DataFrame], None],
) -> pd.DataFrame:
    """Rests on the data alone, so that adopting a candidate keeps the ranking."""
    margins = core.fit_two_step(**data, family="smith", fixed={"range": 100})
    return core.rank_models(margins.dependence, candidates or None, scheduler, partial)


def _candidates(context: Context) -> list[str]:
    return [one for one in context[RankingOptions].candidates.split(";") if one.strip()]


def _ranking(context: Context) -> pd.DataFrame | None:
    asked = data_arguments(context), _candidates(context), context.scheduler
    return context.optional(_rank, *asked, partial="partial")


def _picked(context: Context, table: pd.DataFrame) -> pd.Series:
    return table.iloc[min(context[RankingOptions].pick, len(table)) - 1]


def _adopt(context: Context) -> Settings:
    if (table := _ranking(context)) is None:
        raise core.InputError("There is no ranking yet. Press Rank first.")
    if not np.isfinite((row := _picked(context, table))["clic"]):
        raise core.InputError(f"That candidate has no fit: {row['reason']}")
    return settings_of(row["fit"].model)


def compute(context: Context) -> Result:
    count = len({*map(core.MaxStableModel.parse, _candidates(context))} or core.paper_models())
    table, found = _ranking(context), Fitted.of(context)
    current, location = found.fit.dependence, found.table["location"]
    scale = Scale.of(amount(context, "GEV location"), location)
    figures: dict[str, Figure] = {
        "curves": _curves(found, table),
        "map": found.map("The stations fitted", location, scale),
        "table": Notice("Ranking", f"Press Rank to fit the {count} candidates."),
    }
    reach = current.distance_at(1.7)
    fades = f"reaches 1.7 at {reach:,.0f} km" if np.isfinite(reach) else "stays below 1.7"
    sentence = (
        f"Among {sites(context, len(found.ids))} ({context.period}), the extremal coefficient of "
        f"the model in use ({found.fit.settings['model']}) {fades}."
    )
    if table is not None:
        figures["table"] = _table(table, current.model.label)
        sentence = f"{_verdict(table, count)} {sentence}"
    notes = ["CLIC scores a model's fit against its complexity, and lower is better."]
    return found.finished(Result(sentence, figures, _LAYOUT, notes), "map", "table")


def _verdict(table: pd.DataFrame, count: int) -> str:
    good = table[table["converged"]]
    among = f"{count} candidates" if len(table) == count else f"the first {len(table)} of {count}"
    if good.empty:
        return f"None of {among} converged."
    lead = f", {good['behind'].iloc[1]:,.1f} ahead of the next" if len(good) > 1 else ""
    return f"Of {among}, “{good['label'].iloc[0]}” scores best{lead}."


def _table(table: pd.DataFrame, in_use: str) -> Table:
    said = table["reason"].where(table["converged"], "Not converged: " + table["reason"])
    frame = pd.DataFrame(
        {
            "Rank": table.index + 1,
            "Model": table["label"].where(table["label"] != in_use, table["label"] + " (in use)"),
            "CLIC": table["clic"].round(),
            "Behind": table["behind"].round(1),
            "Note": said,
        }
    )
    return Table("Ranking", frame)


def _curves(found: Fitted, table: pd.DataFrame | None) -> Chart:
    context, margins = found.context, found.fit.marginal_fit
    net = data_arguments(context)["net"]
    bins = context.cached(_madogram, net, margins, found.fit.settings["max_km"])
    km = np.linspace(0, 1, 60) ** 2 * max(bins["distance_km"].max(), 1)
    band, shown = (
        found.fit.dependence.curve(km),
        None if table is None else _picked(context, table).name,
    )
    fits = {} if table is None else table["fit"][np.isfinite(table["clic"])]
    curves = {rank: (km, fit.extremal_coefficient(km)) for rank, fit in fits.items()}
    others = [curve for rank, curve in curves.items() if fits[rank].converged]
    picked = [curves[shown]] if shown in curves else []
    legend = "rank shown" + ("" if not picked or fits[shown].converged else " (not converged)")
    layers = [
        Line.many("candidates", others, width=1, color="muted", alpha=0.5, legend="candidates"),
        Band("interval", km, band["lower"], band["upper"]),
        Line("in use", km, band["theta"], legend="in use, 95%"),
        Line.many("shown", picked, dashed=True, color="second", legend=legend),
        Points("madogram", bins["distance_km"], bins["theta"], color="ink", legend="observed"),
    ]
    y = Axis("Coefficient θ", (0.98, 2.1), ticks=THETA_TICKS)
    return Chart("Extremal coefficient", layers, Axis("Distance (km)"), y)


def _madogram(net: core.Network, margins: core.NetworkMargins, radius_km: float) -> pd.DataFrame:
    return core.extremal_curve(net, margins.frechet, radius_km=radius_km).bins


VIEWS = [
    View(
        "ranking",
        "Distance",
        "Rank the models",
        "Fits the paper's 24 max-stable models, or your own list, and ranks them by CLIC.",
        compute,
        options=[RankingOptions, *OPTIONS],
        controls=["ranking.candidates", "ranking.pick"],
        more=CONTROLS,
        sliders=["percentile"],
        actions=[Action("Adopt", "Uses the rank shown for risks, fields and checks.", _adopt)],
        run_label="Rank",
        method="Each candidate is fitted to the same pairs of stations, and scored by the "
        "composite likelihood information criterion, CLIC. The score takes each station's own "
        "distribution as known. The curves are the models' extremal coefficients, from 1 where "
        "maxima always come together to 2 where they are unrelated, and the dots are the same from "
        "the data alone. A candidate that did not converge is marked in the table, and is drawn "
        "only if its rank is chosen.",
        needs=["maxima", "pairs"],
        folded=True,
    )
]
