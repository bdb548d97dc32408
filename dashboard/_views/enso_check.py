"""The range surface on the data that was held out of it (Koh, Koch and Davison, Figure 6)."""

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core._errors import counted
from tailscope.dashboard._plots.chart import Axis, Boxes, Chart, Figure, Layer, Points, Scale
from tailscope.dashboard._plots.common import MONTH_NAMES, station_map
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import REGION, Context, Result, View, placeholder
from tailscope.dashboard._views import surface
from tailscope.dashboard._views.parts import zoom
from tailscope.dashboard._views.stability import StabilityOptions, stability_map
from tailscope.dashboard._views.surface import EnsoOptions


class HeldOutOptions(Options):
    group = "held_out"

    month: param.Selector[int] = param.Selector(
        default=0,
        objects={"All held out": 0} | {name: month for month, name in MONTH_NAMES.items()},
        label="Month checked",
        doc="Checks one calendar month, or pools all that are held out.",
    )


def compute(context: Context) -> Result:
    context.require_index()
    if context.whole.step == "year":
        raise core.InputError("This check holds out months. Load daily or monthly values.")
    maxima = context.cached(core.block_maxima, context.region, "month")
    tested = stability_map(context)
    rejected = tested.tests[tested.tests["rejected"]]
    if not len(rejected):
        advice = "No window-month fails the max-stability test, so nothing is held out."
        return placeholder(context, f"{advice} Raise the level of each test, or add stations.")
    scope, held_out = surface.Scope.region(context), context.cached(tested.held_out, maxima)
    fit = surface.network_fit(context, scope=scope, held_out=held_out)
    if failed := surface.failure(context, fit, scope):
        return failed
    known, level = surface.uncertainty(context, fit), context[EnsoOptions].level / 100
    tapped = tested.windows[context.selected[-1]] if 0 < len(context.selected) < REGION else None
    window, month = None if tapped is None else int(tapped), context[HeldOutOptions].month or None
    counts = rejected.groupby("window").size().reindex(tested.bounds.index, fill_value=0)
    months = rejected.groupby("window")["month"].agg(lambda one: " ".join(map(str, one)))
    figures: dict[str, Figure] = {
        "map": station_map(
            context.whole,
            "The validation set: tap a window to check it alone",
            tested.windows.map(counts),
            Scale("Months held out", 0, max(int(counts.max()), 4)),
            hover={"Window": tested.windows, "Months": tested.windows.map(months).fillna("none")},
            surface=False,
            zoom_to=zoom(context),
        )
    }
    chosen = rejected[rejected["window"].eq(window) | (window is None)]
    chosen = chosen[chosen["month"].eq(month) | (month is None)]
    if not len(chosen):
        sentence = "Nothing is held out in this window and month. The map's hover says what is."
        return Result(sentence, figures, ("map",))
    table = core.validate_surface(fit, tested.windows, known.intervals, window, month, level)
    figures["check"] = _chart(table, surface.phase_colors(fit), level)
    misses = (table["model"] - table["pooled"]).abs()
    typical = np.average(misses, weights=table["pairs"])
    sentence = (
        f"Where it was not fitted ({counted(len(chosen), 'window-month')}), the model misses the "
        f"observed extremal coefficient by {typical:.3f} on average, and by {misses.max():.3f} at "
        "most, on a scale from 1 to 2."
    )
    notes = ["A diamond above its ring means that the model links the stations too strongly."]
    result = Result(sentence, figures, ("map check",), notes)
    return surface.finished(context, fit, known, result, scope)


def _chart(table: pd.DataFrame, colors: dict[str, str], level: float) -> Chart:
    step = np.diff(np.unique(np.r_[0, table["distance_km"]])).min() / 4.5
    x = table["distance_km"] + step * table["phase"].map(dict(zip(colors, (-1, 0, 1), strict=True)))
    layers: list[Layer] = []
    for k, (phase, color) in enumerate(colors.items()):
        part = table[table["phase"] == phase]
        at = x[part.index]
        sides = at - 0.4 * step, at + 0.4 * step, part["q1"], part["q3"]
        layers.append(Boxes(f"pairs {k}", *sides, color=color, alpha=0.35, legend=phase))
    hover = {"Phase": table["phase"], "Pairs": table["pairs"], "Model": table["model"]}
    layers += [
        surface.whiskers(x, table, f"model's {level:.0%} limits"),
        Points("model", x, table["model"], 11, "ring", color="ink", legend="model"),
        Points(
            "observed",
            x,
            table["pooled"],
            14,
            "diamond",
            color="third",
            legend="observed",
            hover=hover,
        ),
    ]
    axes = Axis("Distance after undoing the anisotropy (km)"), Axis("Extremal coefficient")
    return Chart("Held-out pairs and the model", layers, *axes)


VIEWS = [
    View(
        "held-out",
        "Checks",
        "Out of sample",
        "The ENSO range surface against the window-months that were kept out of its fit.",
        compute,
        options=[HeldOutOptions, EnsoOptions, StabilityOptions],
        controls=["held_out.month", "stability.level", *surface.KNOT_SETTINGS],
        more=["stability.window_size", *surface.MODEL_SETTINGS, *surface.BOOTSTRAP_SETTINGS],
        prompt="Press Run to find the window-months that fail the max-stability test, fit the "
        "ENSO range surface without them, and check it on them.",
        method="The region is cut into windows, and each is tested for max-stability in each "
        "month. The window-months that fail are kept out of the fit of the range surface, which is "
        "then compared with them, so this is a hard check. Boxes span the middle half of the pairs "
        "of stations. Whiskers hold only the model's uncertainty, and a single window is noisy.",
        needs=["months", "maxima", "pairs", "index"],
        folded=True,
    )
]
