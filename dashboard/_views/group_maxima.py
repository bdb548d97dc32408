"""The QQ check of group maxima (Shang, Yan and Zhang, section 6.2)."""

import pandas as pd

from tailscope.dashboard._plots.chart import Axis, Band, Chart, Figure, Points, Scale
from tailscope.dashboard._plots.common import guide
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.two_step import CONTROLS, OPTIONS, Fitted, opens


def compute(context: Context) -> Result:
    found = Fitted.of(context)
    table = context.slow(found.fit.group_maxima, seed=context.shared.seed, auto=True)
    groups = table.attrs["groups"]
    number = pd.Series({one: k for k, ids in enumerate(groups.values(), 1) for one in ids})
    scale = Scale("Group (1 is the northernmost)", 0, len(groups))
    figures: dict[str, Figure] = {
        "map": found.map("Bands of latitude", number, scale, zoom_to=list(found.ids))
    }
    for k, (name, rows) in enumerate(table.groupby("group", sort=False)):
        figures[f"group{k + 1}"] = _chart(f"Group {name}", rows, legend=not k)
    names = list(figures)[1:]
    cells = (
        [names[k * len(names) // 4] for k in range(4)] if len(names) != 3 else [*names, names[2]]
    )
    layout = f"map {cells[0]} {cells[1]}", f"map {cells[2]} {cells[3]}"
    off = table[table["outside"]]
    start = f"The yearly maxima over {len(groups)} groups of stations ({context.period})"
    notes = ["The bands take the fitted model as known."]
    if off.empty:
        sentence = (
            f"{start} all stay within the grey bands that the model allows: no sign of misfit."
        )
    else:
        below = (off["observed"] < off["model"]).mean()
        side = "below" if below == 1 else "above" if below == 0 else "outside"
        sentence = (
            f"{start} fall {side} the grey band in {off['group'].nunique()} of them. If the model "
            "held, each group would leave its band only one time in twenty."
        )
        if below > 0.5 and found.fit.settings.get("run") == 0:
            notes.append(
                "Spells of extreme days make the fitted amounts too high. Try a declustering run."
            )
    return found.finished(Result(sentence, figures, layout, notes), "map")


def _chart(title: str, rows: pd.DataFrame, legend: bool) -> Chart:
    x, off = rows["model"], rows[rows["outside"]]
    ends = [x.min(), x.max()]
    layers = [
        Band(
            "simultaneous",
            x,
            rows["band_lower"],
            rows["band_upper"],
            color="muted",
            legend="95%, all dots" if legend else "",
        ),
        Band(
            "pointwise",
            x,
            rows["lower"],
            rows["upper"],
            alpha=0.25,
            legend="each dot" if legend else "",
        ),
        guide("equal", ends, ends),
        Points("years", x, rows["observed"], 4, color="ink"),
        Points("outside", off["model"], off["observed"], 7, color="alert", legend="outside"),
    ]
    return Chart(title, layers, Axis("Rarity in the model"), Axis("Observed rarity"))


VIEWS = [
    View(
        "group-maxima",
        "Checks",
        "Group maxima",
        "Whether the model, fitted to pairs, also gives the maxima over whole groups of stations.",
        compute,
        options=OPTIONS,
        controls=CONTROLS[:3],
        more=CONTROLS[3:],
        sliders=["percentile"],
        actions=[opens("scorecard", "Back to the scorecard", "Counted against expected.")],
        within="scorecard",
        method="The Risk tab's model is fitted to pairs of stations, so this asks whether it also "
        "gives the largest value over a whole group. Each year's largest is scored by its rarity "
        "(2.3 for a station's 10-year level), and the sorted years are set against the model's "
        "simulations. The grey band holds for all the dots at once, 95% of the time. The narrower "
        "one holds for each dot alone, so a few may lie outside it.",
        needs=["maxima", "pairs"],
    )
]
