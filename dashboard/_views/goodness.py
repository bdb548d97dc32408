"""The Kolmogorov-Smirnov check of each station's GEV (Shang, Yan and Zhang, section 6.1)."""

import pandas as pd
import param

from tailscope import core
from tailscope.dashboard._plots.chart import Axis, Chart, Figure, Points, Scale, Table
from tailscope.dashboard._plots.common import guide, histogram, station_map
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views import gev
from tailscope.dashboard._views.covariates import CovariateOptions, with_covariates
from tailscope.dashboard._views.gev import MarginOptions
from tailscope.dashboard._views.parts import crosses, diamonds, how_many, sites, zoom

#: Up to this many stations are checked without waiting for Run.
_QUICK = 100
_DISTANCE = "Kolmogorov–Smirnov distance"


class GoodnessOptions(Options):
    group = "goodness"

    covariates = param.Boolean(
        label="With covariates", doc="Checks the model of the view Index and trends."
    )
    replicates: param.Selector[int] = param.Selector(
        default=200,
        objects={f"{count:,}": count for count in (100, 200, 500, 1000, 5000)},
        label="Replicates",
        doc="Samples drawn from each fit and refitted; no p-value is below one over their number.",
    )


def uniform_chart(p_values: pd.Series) -> Chart:
    """p-values against the uniform quantiles that they follow where the model holds."""
    p = p_values.dropna()
    expected = core.rank_probabilities(p.rank(method="first"))
    layers = [
        guide("uniform", [0, 1], [0, 1], "if the model holds"),
        Points("tests", expected, p, 4, alpha=0.7),
    ]
    axes = Axis("Uniform quantile", (0, 1)), Axis("p-value", (-0.03, 1.03))
    return Chart("All p-values", layers, *axes)


def compute(context: Context) -> Result:
    options = context[GoodnessOptions]
    margins = (
        with_covariates(context) if options.covariates else gev.fitted(context, context.region)
    )
    fits, quick = context.cached(margins.table), len(margins.ids) <= _QUICK
    tests = context.optional(
        core.ks_check, margins, options.replicates, context.shared.seed, auto=quick
    )
    table = context.cached(core.ks_check, margins, 0) if tests is None else tests
    distance, p = table["statistic"], table["p_value"]
    worst = table.dropna(subset="statistic").sort_values(
        ["p_value", "statistic"], ascending=[True, False]
    )[:15]
    names = [context.name(one) for one in worst.index]
    frame = pd.DataFrame({"Station": names, "Distance": worst["statistic"], "p": worst["p_value"]})
    figures: dict[str, Figure] = {
        "map": station_map(
            context.whole,
            f"How far each station's maxima are from its GEV, {context.period}",
            distance,
            Scale.of(_DISTANCE, distance),
            hover={"p-value": p, "Years": fits["n_blocks"]},
            extra=diamonds(context, table.index[table["rejected"]], "rejected", "third"),
            reasons=fits["reason"],
            missing_legend=crosses(context),
            surface=False,
            zoom_to=zoom(context),
        ),
        "spread": histogram("The size of those gaps", distance, _DISTANCE)
        if tests is None
        else uniform_chart(p),
        "worst": Table("The worst fits", frame, [[one] for one in worst.index]),
    }
    notes = gev.fit_notes(context, margins, fits)
    details = [f"The GEV is fitted to {gev.method(margins)}.", *gev.fit_details(context, margins)]
    if tests is None:
        sentence = (
            f"Over {context.place}, the largest gap between the fitted and the observed chance of "
            f"a yearly maximum is typically {distance.median():.3f}. "
            + ("The test follows." if quick else "Press Run to test whether that is chance.")
        )
    else:
        sentence = (
            f"The fitted distribution misses the yearly maxima at {how_many((p < 0.05).sum())} of "
            f"the {sites(context, p.count())} (p < 0.05), where chance alone would give "
            f"{0.05 * p.count():,.0f}."
        )
        if (p < 0.05).any():
            rejected = how_many(table["rejected"].sum())
            sentence += f" Allowing for the number of tests, it is rejected at {rejected}."
        sentence += gev.failures(context, fits)
        notes.append(
            f"No p-value can be below {1 / (options.replicates + 1):.2g}, which can hide a bad "
            "fit among many stations. Raise the replicates to look closer."
        )
        if lost := distance.count() - p.count():
            notes.insert(0, f"At {sites(context, lost)} most refits failed: there is no test.")
    return Result(sentence, figures, ("map map spread", "map map worst"), notes, details=details)


VIEWS = [
    View(
        "goodness",
        "Checks",
        "Margins",
        "Whether each station's yearly maxima follow its fitted GEV.",
        compute,
        options=[MarginOptions, CovariateOptions, GoodnessOptions],
        controls=[
            "margins.pool",
            "margins.source",
            "margins.run",
            "goodness.covariates",
            "goodness.replicates",
        ],
        only_if={**gev.UNPOOLED, "margins.run": ("margins.pool", "never")},
        more=["margins.thresholds", "margins.min_blocks"],
        sliders=["percentile"],
        method="The Kolmogorov–Smirnov distance is the largest gap between the share of a "
        "station's yearly maxima below an amount and the share that its fitted GEV distribution "
        "expects. To see how large a gap chance gives, many records are drawn from the fit and "
        "fitted again. The p-value is the share of those with a gap at least as large. Where the "
        "model holds, the p-values follow the diagonal. Diamonds are the stations that are still "
        "rejected once false discoveries are controlled.",
        needs=["maxima"],
    )
]
