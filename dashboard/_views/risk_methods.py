"""The two-step fit beside the one-step fit (Shang, Yan and Zhang, section 6.3)."""

import numpy as np
import pandas as pd

from tailscope import core
from tailscope.core.risk.slopes import slope_counts, slope_verdict
from tailscope.dashboard._plots.chart import Axis, Chart, Figure, Notice, Points, Scale, Table
from tailscope.dashboard._plots.common import guide
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.parts import amount, change_scale, sentence_case
from tailscope.dashboard._views.two_step import CONTROLS, OPTIONS, Fitted, data_arguments, opens

_LAYOUT = ("map map map main main shape shape", "map map map table table table table")
_ROWS = {
    "slopes_negative": "Negative slopes with p < 5% alone",
    "slopes_positive": "Positive slopes with p < 5% alone",
    "km_to_1.3": "Distance to θ = 1.3 (km)",
    "km_to_1.7": "Distance to θ = 1.7 (km)",
    "range": "Range (km)",
    "range_se": "Range: standard error (km)",
}


def _label(row: str) -> str:
    words = row.replace("_se_ratio", ": two-step error over this (median)")
    return _ROWS.get(row) or sentence_case(words.replace("_se", ": standard error"))


def compute(context: Context) -> Result:
    found = Fitted.of(context)
    two, one, name = found.resampled(found.fit), found.one_step(), found.index_name
    fits = {"Two-step": two} if isinstance(one, str) else {"Two-step": two, "One-step (M1)": one}
    table, summary = context.cached(two.marginal_fit.table), context.cached(core.compare_fits, fits)
    main = "slope" if name else "location"
    label = amount(context, f"Shift of the location per unit of {name}" if name else "Location")
    figures: dict[str, Figure] = {
        "map": found.map(
            f"Where {name} shifts the extremes" if name else "The two-step margins",
            table[main],
            change_scale(context, label, table[main]) if name else Scale.of(label, table[main]),
            marked=table["slope_p"] < 0.05 if name else None,
            marked_legend="p < 5% alone",
            zoom_to=list(found.ids),
        ),
        "table": _table(summary),
    }
    for key, column in ("main", main), ("shape", "shape"):
        title = f"Standard error of the {column}"
        if isinstance(one, str):
            figures[key] = Notice(title, one)
        else:
            unit = amount(context, "") if key == "main" else " (no unit)"
            figures[key] = _errors(
                context, title, unit, one.margins[f"{column}_se"], table[f"{column}_se"]
            )
    sentence = f"The two-step fit has {len(found.ids):,} stations ({context.period})."
    if name:
        given = data_arguments(context)
        asked = (given[key] for key in ("net", "index", "months", "min_blocks"))
        sentence = (
            f"{len(found.ids):,} stations are fitted against {name} ({context.period}). "
            f"{slope_verdict(context.cached(slope_counts, *asked))}"
        )
    if len(fits) > 1:
        ratios = summary.loc[[f"{main}_se_ratio", "shape_se_ratio"]].iloc[:, 1]
        sentence += (
            f" With two steps, the {main}'s error is {ratios.iloc[0]:.2f} times that with one, and "
            f"the shape's {ratios.iloc[1]:.2f} times."
        )
    notes, details = [], []
    if two.settings["source"] == "maxima":
        details.append("Here the first step is a GEV for each station, with its own errors.")
    if name:
        notes.append("The rings and the table test each station alone, so chance marks 1 in 20.")
    result = Result(sentence, figures, _LAYOUT, notes, details=details)
    return found.finished(result, "map", "main", "shape", fit=two)


def _table(summary: pd.DataFrame) -> Table:
    shown = summary.astype(object)
    counts = summary.index.str.startswith(("stations", "slopes_"))
    shown.loc[counts] = summary[counts].astype(int).astype(object)
    return Table("Side by side", shown.rename(_label).reset_index(names="Quantity"))


def _errors(context: Context, title: str, unit: str, one: pd.Series, two: pd.Series) -> Chart:
    two, top = two[one.index], [0, float(np.nanmax(np.r_[one, two]))]
    names = {"Name": context.whole.stations["name"][one.index]}
    layers = [guide("equal", top, top), Points("stations", one, two, ids=one.index, hover=names)]
    return Chart(title, layers, Axis(f"One-step{unit}"), Axis(f"Two-step{unit}"))


VIEWS = [
    View(
        "risk-methods",
        "Risk",
        "Two steps or one",
        "What the daily records add: the two-step fit beside the pairwise fit to maxima alone.",
        compute,
        options=OPTIONS,
        controls=CONTROLS[:3],
        more=[*CONTROLS[3:], "model.replicates"],
        sliders=["percentile"],
        actions=[opens("risk", "Back to two stations", "The joint return levels.")],
        within="risk",
        run_label="Bootstrap",
        method="The two-step fit first takes each station's amounts from its own record, using all "
        "its extreme days where there are daily values, and then fits how the stations hang "
        "together. The one-step fit takes both at once from the seasonal maxima alone. A station "
        "below the diagonal is known more precisely with two steps. The slope is how far the index "
        "shifts a station's extremes, and the shape is how heavy their tail is.",
        needs=["maxima", "pairs"],
    )
]
