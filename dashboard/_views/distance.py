"""The extremal coefficient against distance (Koh, Koch and Davison, Figure 1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core._errors import counted
from tailscope.core.dependence.madogram import comparable
from tailscope.dashboard._plots.chart import Axis, Band, Chart, Figure, Layer, Line, Points, Table
from tailscope.dashboard._plots.common import MONTH_NAMES, THETA_TICKS, guide, station_map
from tailscope.dashboard._settings import Options, Settings
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.fading import fading

if TYPE_CHECKING:
    from tailscope.core.dependence.madogram import ExtremalCurve
    from tailscope.core.models.result import MaxStableFit

_PHASE_COLORS = {"La Niña": "nina", "low": "nina", "neutral": "third"}
_MOST_DOTS = 3000
#: Groups are compared where the curve is about half-way up, and differences show most.
_MIDWAY = 1.65


class DistanceOptions(Options):
    group = "distance"
    as_in_paper: ClassVar[Settings] = {"follow_index": False}
    until_edition: ClassVar[Mapping[int, Settings]] = {
        1: {"follow_index": False, "margins": "ranks"}
    }

    split: param.Selector[str] = param.Selector(
        objects={"Nothing": "none", "ENSO phase": "phase", "Month": "month"},
        label="Split by",
        doc="Draws one curve for each phase of the climate index, or for each calendar month.",
    )
    month: param.Selector[int] = param.Selector(
        objects={name: month for month, name in MONTH_NAMES.items()},
        label="Month in front",
        doc="The month that stands out when the curves are split by month.",
    )
    estimator: param.Selector[str] = param.Selector(
        objects={"F-madogram": "madogram", "CFG": "cfg"},
        label="Estimator",
        doc="Both work on ranks; CFG is the estimator of Capéraà, Fougères and Genest.",
    )
    family: param.Selector[str] = param.Selector(
        objects={
            "Brown–Resnick": "brown_resnick",
            "Extremal-t": "extremal_t",
            "Geometric Gaussian": "geometric_gaussian",
            "Schlather": "schlather",
            "Smith": "smith",
            "None": "none",
        },
        label="Fitted model",
        doc="The max-stable model whose curve is drawn over the estimates.",
    )
    reach = param.Number(
        default=600.0,
        bounds=(50, 3000),
        step=50,
        label="Out to (km)",
        doc="The largest distance between two stations that is drawn.",
    )
    block: param.Selector[str] = param.Selector(
        objects={"Each month": "month", "Each year or season": "year"},
        label="Maxima of",
        doc="The blocks whose maxima are compared; data that holds yearly maxima uses those.",
    )
    follow_index = param.Boolean(
        default=True,
        label="Amounts follow the index",
        doc="Takes the index's effect on amounts out before the phases' curves are drawn.",
    )
    margins: param.Selector[str] = param.Selector(
        objects={"GEV": "gev", "Ranks": "ranks"},
        label="Model's margins",
        doc="How maxima get to the model's scale; with ranks, extremes seem to reach too far.",
    )
    fit_km = param.Number(
        default=250.0,
        bounds=(50, 3000),
        step=50,
        label="Fit within (km)",
        doc="The model is fitted to the pairs up to this far apart.",
    )


@dataclass(frozen=True)
class _Group:
    key: str
    name: str
    color: str


def _fit(
    net: core.Network,
    maxima: pd.DataFrame,
    labels: pd.Series | None,
    keys: tuple[str, ...],
    family: str,
    margins: str,
    max_km: float,
    follow_index: bool,
) -> "dict[str, MaxStableFit | str]":
    """Each group's fit, or why it has none. A sparse network may need twice the distance."""
    fits: dict[str, MaxStableFit | str] = {}
    if follow_index and labels is not None:
        maxima = comparable(net, maxima, labels)
        labels = labels[maxima.index]
    for key in keys:
        rows = maxima if labels is None else maxima[labels.astype(str) == key]
        try:
            fits[key] = fit = core.fit_maxstable_network(net, rows, family, max_km, margins)
            if not fit.converged:
                wider = core.fit_maxstable_network(net, rows, family, 2 * max_km, margins)
                fits[key] = wider if wider.converged else fit
        except core.InputError as error:
            fits[key] = str(error)
    return fits


def compute(context: Context) -> Result:
    options, net = context[DistanceOptions], context.region
    monthly = options.block == "month" and net.step != "year"
    block = context.index_block if options.split == "phase" else context.block
    maxima = context.cached(core.block_maxima, net, "month" if monthly else block)
    labels = None
    if options.split != "none":
        index = context.require_index() if options.split == "phase" else None
        months = None if isinstance(block, str) else block
        labels = context.cached(core.block_groups, maxima, options.split, index, months)
    curve = context.cached(
        core.extremal_curve,
        net,
        maxima,
        labels,
        estimator=options.estimator,
        radius_km=options.reach,
        follow_index=options.follow_index,
    )
    groups = _groups(curve, options)
    front = groups
    if options.split == "month":
        front = [one for one in groups if one.key == str(options.month)] or groups[:1]
    keys = tuple(one.key for one in front)
    model = options.family, options.margins, options.fit_km
    asked = net, maxima, labels, keys, *model, curve.follows_index
    tried = {} if options.family == "none" else context.optional(_fit, *asked, auto=True) or {}
    reasons = {key: fit if isinstance(fit, str) else fit.reason for key, fit in tried.items()}
    # A fit that stopped at a bound still has a curve, which is labelled so.
    fits = {k: fit for k, fit in tried.items() if not isinstance(fit, str) and pd.notna(fit.loglik)}

    at = _compared(curve, groups)
    blocks = "monthly" if monthly else "seasonal" if context.months else "yearly"
    figures: dict[str, Figure] = {
        "curve": _chart(curve, groups, front, fits, f"Extremal coefficient of {blocks} maxima"),
        "map": station_map(context.whole, "Lasso a region"),
        "table": _table(curve, groups, at, fits),
    }
    notes, details = [], [f"The curve pools {counted(curve.n_pairs, 'pair')}."]
    if curve.n_pairs > _MOST_DOTS // len(front):
        details.append(f"The dots are a sample of up to {_MOST_DOTS:,}.")
    if curve.follows_index:
        details.append("The index's effect on amounts is taken out, and the seasons weigh alike.")
    if incomplete := maxima.attrs["incomplete"]:
        block_name = "month" if monthly else "season" if context.months else "year"
        notes.append(f"Left out as incomplete: {counted(incomplete, f'station-{block_name}')}.")
    if fits and options.margins == "ranks":
        notes.append("Fitted to ranks, the dashed model makes extremes reach too far.")
    if any(fit.settings["radius_km"] > options.fit_km for fit in fits.values()):
        notes.append(f"To converge, the model takes pairs out to {2 * options.fit_km:,.0f} km.")
    if (fit := fits.get(front[0].key)) and fit.caution:
        details.append(f"The model for {front[0].name}. {fit.caution}")
    warning = ""
    for group in (one for one in front if reasons.get(one.key)):
        why = reasons[group.key].rstrip(".")
        if group.key in fits:
            notes.insert(0, f"The model for {group.name} did not converge: {why}.")
        else:
            warning = warning or f"The model for {group.name} did not fit, and is not drawn: {why}."
    rarity = fading(context)
    left = ["curve " * 8] * 2 + ["chi " * 4 + "eta " * 4] * 2
    right = ["map ", "map ", "map " if len(groups) == 1 else "table ", "table "]
    return Result(
        f"{_sentence(context, front, at)} {rarity.sentence}".strip(),
        figures | rarity.figures,
        [charts + 3 * side for charts, side in zip(left, right, strict=True)],
        [*notes, "A lower curve means that extremes coincide more. Dots are pairs; bands are 95%."],
        warning,
        details=[*details, *rarity.details],
    )


def _groups(curve: "ExtremalCurve", options: DistanceOptions) -> list[_Group]:
    """The groups that have enough blocks for a curve."""
    keys = [key for key in curve.blocks if (curve.bins["group"] == key).any()]
    if options.split == "phase":
        return [_Group(key, key, _PHASE_COLORS.get(key, "nino")) for key in keys]
    if options.split == "month":
        return [_Group(key, MONTH_NAMES[int(key)], "accent") for key in sorted(keys, key=int)]
    return [_Group(key, "all maxima", "accent") for key in keys]


def _compared(curve: "ExtremalCurve", groups: list[_Group]) -> pd.DataFrame:
    """Each group's bin at one distance."""
    bins = curve.bins[curve.bins["n_pairs"] >= min(20, curve.bins["n_pairs"].max())]
    km = bins["distance_km"].iloc[np.nan_to_num(abs(bins["theta"] - _MIDWAY), nan=9).argmin()]
    rows = (curve.bins["distance_km"] - km).abs().groupby(curve.bins["group"]).idxmin()
    return curve.bins.loc[rows].set_index("group").loc[[one.key for one in groups]]


def _chart(
    curve: "ExtremalCurve",
    groups: list[_Group],
    front: list[_Group],
    fits: "dict[str, MaxStableFit]",
    title: str,
) -> Chart:
    bins, pairs = (dict(list(table.groupby("group"))) for table in (curve.bins, curve.pairs))
    farthest = float(curve.pairs["distance_km"].max()) or 1.0
    km, alone = np.linspace(0, 1, 80) ** 2 * farthest, len(front) == 1
    dots: list[Layer] = []
    lines: list[Layer] = [guide("independent", [0, farthest], [2, 2])]
    if front is not groups:
        others = [bins[one.key] for one in groups if one not in front]
        curves = [(one["distance_km"], one["theta"]) for one in others]
        lines.append(
            Line.many("other months", curves, width=1, color="muted", legend="other months")
        )
    for group in front:
        # A single curve's layers keep their names, so that the figure is patched as it plays.
        tag, part = "" if alone else f" ({group.name})", bins[group.key]
        shown = pairs[group.key]
        shown = shown.sample(min(len(shown), _MOST_DOTS // len(front)), random_state=0)
        x, y, color = shown["distance_km"], shown["theta"], group.color
        about = {"From": shown["source"], "To": shown["target"], "θ": y}
        dots.append(Points(f"pairs{tag}", x, y, 3, hover=about, color=color, alpha=0.22))
        fit, x = fits.get(group.key), part["distance_km"]
        theta = fit.extremal_coefficient(km) if fit else km[:0]
        legend = f"{fit.model.label} fit" if fit and group is front[-1] else ""
        if fit and not fit.converged:
            legend = f"{fit.model.label}{tag}: not converged"
        pen = "ink" if alone else color
        lines += [
            Band(f"band{tag}", x, part["lower"], part["upper"], color=color, alpha=0.3),
            Line(f"bins{tag}", x, part["theta"], 2.5, color=color, legend=group.name),
            Line(f"model{tag}", km[: len(theta)], theta, dashed=True, color=pen, legend=legend),
        ]
    y_axis = Axis("Coefficient θ", (0.98, 2.2), ticks=THETA_TICKS)
    return Chart(title, dots + lines, Axis("Distance (km)", (0, farthest * 1.01)), y_axis)


def _table(
    curve: "ExtremalCurve", groups: list[_Group], at: pd.DataFrame, fits: "dict[str, MaxStableFit]"
) -> Table:
    frame = pd.DataFrame(
        {
            "Group": [one.name for one in groups],
            "Blocks": [curve.blocks[one.key] for one in groups],
            "θ": at["theta"].to_numpy(),
            "From": at["lower"].to_numpy(),
            "To": at["upper"].to_numpy(),
            "Model’s km to θ = 1.7": [
                fit.distance_at(1.7) if (fit := fits.get(one.key)) and fit.converged else np.nan
                for one in groups
            ],
        }
    )
    return Table(f"At about {at['distance_km'].median():,.0f} km", frame)


def _sentence(context: Context, front: list[_Group], at: pd.DataFrame) -> str:
    start = (
        f"Among {context.place} ({context.period}), the extremal coefficient at about "
        f"{at['distance_km'].median():,.0f} km is "
    )
    if len(front) == 1:
        row, group = at.loc[front[0].key], front[0]
        where = "" if group.key == "all" else f" in {group.name}"
        band = f" (95%: {row['lower']:.2f} to {row['upper']:.2f})" if row.notna().all() else ""
        return f"{start}{row['theta']:.2f}{where}{band}."
    values = ", ".join(f"{at['theta'][one.key]:.2f} in {one.name}" for one in front)
    if at["lower"].max() <= at["upper"].min():
        return f"{start}{values} phases. Their bands overlap, so this may be chance."
    return f"{start}{values} phases. Their bands differ here; the ENSO tab has the test."


VIEWS = [
    View(
        "distance",
        "Distance",
        "Extremal coefficient",
        "How the dependence of maxima fades with distance, without a model and with one.",
        compute,
        options=[DistanceOptions],
        controls=[
            f"distance.{name}" for name in ("split", "month", "estimator", "family", "reach")
        ],
        more=["distance.block", "distance.margins", "distance.fit_km", "distance.follow_index"],
        play=["distance.month"],
        only_if={"distance.month": ("distance.split", "month")},
        method="The extremal coefficient, θ, counts how many independent stations a pair is worth: "
        "1 if their maxima always come together, and 2 if they are unrelated. It is estimated from "
        "the ranks of each pair's maxima, and the solid line pools the pairs by distance. Its band "
        "comes from leaving out some years at a time (a jackknife). The dashed line is a "
        "max-stable model, in which the rarest storms reach as far as ordinary heavy ones. The "
        "lower charts check that. χ is the chance that a station passes a level when its neighbour "
        "does, and η climbs towards 1 if the link lasts for the rarest events. Their dashed curves "
        "are the models that match the middle band of distance at the commonest level.",
        needs=["maxima", "pairs"],
    )
]
