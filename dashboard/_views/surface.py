"""What the views of the range surface share: settings, the fit, its intervals and their words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import param
from numpy.typing import ArrayLike

from tailscope import core
from tailscope.core._errors import counted
from tailscope.core.data.geometry import patches
from tailscope.core.data.index import index_units
from tailscope.core.enso.effects import surroundings
from tailscope.core.enso.surface_intervals import FEWEST_REPLICATES, findings
from tailscope.dashboard._plots.chart import Axis, Line
from tailscope.dashboard._plots.common import MONTH_TICKS, station_map
from tailscope.dashboard._settings import Options, Settings
from tailscope.dashboard._view import REGION, Context, Result
from tailscope.dashboard._views.parts import sites, unconverged

THETA = "Extremal coefficient"
#: The names of figures that show one phase each.
PANELS = ("low", "neutral", "high")
MONTH_AXIS = Axis("Month", (0.5, 12.5), ticks=MONTH_TICKS)
RUN_LABEL = "Run bootstrap"
RECORD_SETTINGS = ["enso.margins", "enso.follow_index", "enso.max_km"]
LOCAL_SETTINGS = ["enso.local", "enso.neighbourhood_km"]
MODEL_SETTINGS = ["enso.family", "enso.anisotropic", *RECORD_SETTINGS, "enso.covariate"]
BOOTSTRAP_SETTINGS = ["enso.replicates", "enso.block_years", "enso.level"]
KNOT_SETTINGS = ["enso.index_knots", "enso.month_knots"]
METHOD = (
    "The range is the distance over which monthly maxima hang together: a longer one means that "
    "extremes cover more ground. A max-stable model, whose range changes smoothly with the index "
    "and the month, is fitted to pairs of nearby stations. By default the index's effect on the "
    "amounts is taken out first, so that a wetter season does not pass for larger storms."
)
MOST_DRAWN = 200
_MOST_JACKKNIFE_BLOCKS = 20
#: With more pairs than this, the jackknife refits the surface to a quarter of them.
_MANY_PAIRS = 25_000
#: With more stations than this, a first look comes ahead of the fit.
_LARGE = 2000


class EnsoOptions(Options):
    group = "enso"
    as_in_paper: ClassVar[Settings] = {"follow_index": False, "local": False}
    until_edition: ClassVar[Mapping[int, Settings]] = {1: {"follow_index": False, "local": False}}

    month = param.Integer(
        default=4, bounds=(1, 12), label="Month", doc="The calendar month that is shown."
    )
    value = param.Number(
        default=1.0,
        bounds=(-2.5, 2.5),
        step=0.1,
        label="Index value",
        doc="Where the surface is cut; in standard deviations for an index on another scale.",
    )
    distance = param.Integer(
        default=100,
        bounds=(10, 1000),
        step=10,
        label="Distance east (km)",
        doc="How far apart, from west to east, the two places are.",
    )
    index_knots: param.Selector[int] = param.Selector(
        default=2,
        objects={"None: no effect": 1, "2: a line": 2, "3": 3, "4": 4},
        label="Index knots",
        doc="More knots let the range bend with the index, at the price of wider intervals.",
    )
    month_knots: param.Selector[int] = param.Selector(
        default=4,
        objects={"None: no seasons": 1, "4": 4, "5": 5, "7": 7},
        label="Month knots",
        doc="The knots around the year, of which the first and the last coincide.",
    )
    family: param.Selector[str] = param.Selector(
        default="brown_resnick",
        objects={"Brown-Resnick": "brown_resnick", "Extremal-t": "extremal_t"},
        label="Family",
        doc="The max-stable model, of which extremal-t takes much longer to fit.",
    )
    anisotropic = param.Boolean(
        default=True, label="Anisotropic", doc="Lets dependence reach further in one direction."
    )
    margins: param.Selector[str] = param.Selector(
        default="gev",
        objects={"GEV": "gev", "Ranks": "ranks"},
        label="Margins",
        doc="How each station's maxima of each calendar month get to the Fréchet scale.",
    )
    follow_index = param.Boolean(
        default=True,
        label="Amounts follow the index",
        doc="Takes the index's effect on amounts out first, lest it pass for a change of extent.",
    )
    covariate: param.Selector[str] = param.Selector(
        objects={"Nothing": "none", "Time": "time", "Warming": "warming"},
        label="Hold fixed",
        doc="A second covariate, so that a trend does not pass for the index's effect.",
    )
    local = param.Boolean(
        default=True,
        label="Fit around a tapped place",
        doc="Fits the stations within two neighbourhoods of the selected one, instead of all.",
    )
    neighbourhood_km: param.Selector[int] = param.Selector(
        objects={"Automatic": 0}
        | {f"{km} km": km for km in (25, 50, 100, 150, 200, 300, 500, 800)},
        label="Neighbourhood",
        doc="How far each place borrows from others: wider shows weaker effects, and less detail.",
    )
    max_km: param.Selector[int] = param.Selector(
        default=0,
        objects={"11 per station": 0} | {f"Within {km} km": km for km in (100, 150, 250, 400, 600)},
        label="Pairs",
        doc="Only the nearest pairs enter the likelihood, which is quicker and more precise.",
    )
    replicates: param.Selector[int] = param.Selector(
        default=200,
        objects={f"{count:,}": count for count in (40, 100, 200, 500, 1000)},
        label="Bootstrap replicates",
        doc="Each resamples the years, and fits the margins and the surface again.",
    )
    block_years = param.Integer(
        default=2,
        bounds=(1, 5),
        label="Years per block",
        doc="Consecutive years that the bootstrap draws together.",
    )
    level: param.Selector[int] = param.Selector(
        default=90,
        objects={f"{level}%": level for level in (80, 90, 95)},
        label="Confidence level",
        doc="The level of bands and whiskers; the verdict always uses 95%.",
    )


@dataclass(frozen=True, eq=False)
class Scope:
    """The stations that a surface is fitted to."""

    network: core.Network
    words: str
    station: str | None = None
    """The place that they surround, in a local fit."""

    @classmethod
    def region(cls, context: Context) -> "Scope":
        return cls(context.region, context.place)

    @classmethod
    def of(cls, context: Context, always_local: bool = False) -> "Scope":
        """The lassoed region, or else the surroundings of the tapped place, or else all stations.

        With `always_local`, the most central station stands in for a tapped one.
        """
        options, net, selected = context[EnsoOptions], context.network, context.selected
        if not options.local or len(selected) >= REGION or not (selected or always_local):
            return cls.region(context)
        tapped = selected[-1] if selected else None
        near = context.cached(surroundings, net, tapped, options.neighbourhood_km or None)
        if len(near) == len(net.ids):
            return cls.region(context)
        words = f"the {sites(context, len(near))} around {context.name(near[0])}"
        return cls(context.cached(core.Network.select, net, sorted(near)), words, near[0])


def covariate(context: Context, name: str) -> Any:
    """What `covariates=` takes for a choice of "none", "time" or "warming"."""
    if name == "warming":
        return context.require_warming()
    return None if name == "none" else name


def network_fit(
    context: Context, knots: tuple[int, int] | None = None, scope: Scope | None = None, **more: Any
) -> core.EnsoFit:
    options = context[EnsoOptions]
    return context.slow(
        core.fit_enso_surface,
        (scope or Scope.of(context)).network,
        context.require_index(),
        knots or (options.index_knots, options.month_knots),
        options.anisotropic,
        family=options.family,
        margins=options.margins,
        follow_index=options.follow_index,
        covariates=covariate(context, options.covariate),
        radius_km=options.max_km or None,
        auto=True,
        **more,
    )


def first_look(context: Context) -> core.EnsoFit | None:
    """For a large network, a fit to some patches of it, to show until the whole is fitted."""
    net = Scope.of(context).network
    if len(net.ids) <= _LARGE:
        return None
    try:
        fit = network_fit(context, scope=Scope(context.cached(_patches, net), ""))
    except core.InputError:
        return None
    return fit if fit.converged else None


def _patches(net: core.Network) -> core.Network:
    return net.select(net.ids[patches(net.lon, net.lat, 8, 40)])


def resampling(context: Context) -> dict[str, Any]:
    """The keywords of a streamed bootstrap."""
    options = context[EnsoOptions]
    settings = {"replicates": options.replicates, "block_years": options.block_years}
    return {
        **settings,
        "seed": context.shared.seed,
        "scheduler": context.scheduler,
        "partial": "partial",
    }


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`intervals` are the bootstrap's once it has enough replicates, and else the jackknife's."""

    intervals: core.SurfaceIntervals | None
    bootstrap: core.SurfaceIntervals | None
    note: str
    provisional: bool = False
    """Whether the intervals rest on a part of the replicates asked for."""
    jackknife: core.SurfaceIntervals | None = None
    detail: str = ""

    @property
    def warning(self) -> str:
        return "" if self.intervals is None else self.intervals.warning


def uncertainty(context: Context, fit: core.EnsoFit) -> Uncertainty:
    options = context[EnsoOptions]
    years = max(options.block_years, math.ceil(fit.surface.n_years / _MOST_JACKKNIFE_BLOCKS))
    try:
        how: dict[str, Any] = {"scheduler": context.scheduler}
        if fit.surface.n_pairs > _MANY_PAIRS:
            how["most_pairs"] = fit.surface.n_pairs // 4
        quick = context.optional(core.jackknife_surface, fit, years, auto=True, **how)
    except core.InputError as refusal:
        return Uncertainty(None, None, f"No intervals. {refusal}")
    full = context.optional(core.bootstrap_surface, fit, **resampling(context))
    used = full if full is not None and full.replicates >= FEWEST_REPLICATES else quick
    if used is None:
        return Uncertainty(None, full, "The intervals are being computed.")
    method, provisional = "jackknife", False
    if used is full:
        done, wanted = used.replicates + used.failed, options.replicates
        provisional = done < wanted
        method = f"bootstrap ({f'{done} of {wanted}' if provisional else done} replicates)"
    source = f", from the {method}" if used is full else ""
    note = f"The charts' intervals are {options.level}%{source}."
    if used.failed:
        note += f" They leave out {counted(used.failed, 'refit')} that failed."
    detail = (
        f"The intervals come from a {method} over {used.n_blocks} blocks of years, in which the "
        "margins are fitted again too. In the charts, each holds for its own point, not for a "
        "whole curve."
    )
    if "most_pairs" in used.settings:
        detail += (
            " To save time, what the new margins do to the range is measured on "
            f"{used.settings['most_pairs']:,} of the pairs. The bootstrap uses them all."
        )
    return Uncertainty(used, full, note, provisional, quick, detail)


def _other_margins(intervals: core.SurfaceIntervals) -> list[core.SurfaceIntervals | None]:
    return [intervals.other_margins]


def verdict(context: Context, known: Uncertainty) -> tuple[str, str]:
    """The plain answer, and the numbers behind it.

    The comparison with the other kind of margins is added when it arrives. It doubles the work, so
    on a large network it waits for Run, except beside the paper's margins.
    """
    assert known.intervals is not None
    auto = len(Scope.of(context).network.ids) <= _LARGE or not context[EnsoOptions].follow_index
    other = known.jackknife and context.optional(_other_margins, known.jackknife, auto=auto)
    said = findings(known.intervals, compare=other[0] if other else None, brief=True)
    return f"So far: {said.answer}" if known.provisional else said.answer, said.detail


def failure(context: Context, fit: core.EnsoFit, scope: Scope | None = None) -> Result | None:
    """What to show instead, if the search found no maximum."""
    if pd.notna(fit.surface.loglik):
        return None
    place = (scope or Scope.of(context)).words
    sentence = f"No range surface for {place}. Try more stations or years, or fewer knots."
    figures = {"map": station_map(context.whole, "Stations")}
    return Result(sentence, figures, ("map",), fit.notes, fit.sandwich.warning)


def fitted_to(context: Context, fit: core.EnsoFit, scope: Scope | None = None) -> str:
    first, last = fit.index.index[[0, -1]].year
    return (
        f"The model is fitted to {(scope or Scope.of(context)).words}: "
        f"{counted(fit.surface.n_pairs, 'pair')} within {fit.settings['max_km']:g} km, in "
        f"{fit.surface.n_blocks:,} months of {first}–{last}."
    )


def finished(
    context: Context,
    fit: core.EnsoFit,
    known: Uncertainty,
    result: Result,
    scope: Scope | None = None,
) -> Result:
    """The result, with all that is to be said of its fit and its intervals."""
    details = (*result.details, fitted_to(context, fit, scope), known.detail)
    return replace(
        result,
        figures=result.figures if fit.converged else unconverged(result.figures, "map"),
        notes=[one for one in (*result.notes, known.note, *fit.notes) if one],
        warning=fit.sandwich.warning or known.warning,
        details=[one for one in details if one],
    )


def index_axis(fit: core.EnsoFit, limits: tuple[float, float]) -> Axis:
    units, (low, _, high) = index_units(fit.index), core.phase_names(fit.index)
    name = f"{fit.index.name} ({units})" if units else str(fit.index.name)
    return Axis(name if low == "low" else f"← {low}    {name}    {high} →", limits)


def phase_colors(fit: core.EnsoFit) -> dict[str, str]:
    """The phases, from low values of the index to high ones."""
    names = core.phase_names(fit.index)
    colors = ("nino", "muted", "nina") if names[0] == "El Niño" else ("nina", "muted", "nino")
    return dict(zip(names, colors, strict=True))


def phases(fit: core.EnsoFit) -> list[tuple[str, float, str]]:
    """Title, index value and colour of a typical low, neutral and high month."""
    found = []
    for step, (name, color) in enumerate(phase_colors(fit).items(), -1):
        value = fit.index_value(step)
        found.append((f"{name[0].upper()}{name[1:]}: {index_words(fit, value)}", value, color))
    return found


def index_words(fit: core.EnsoFit, value: float) -> str:
    number = f"{value:.4g}".replace("-", "−")
    return f"{fit.index.name} = {number} {index_units(fit.index)}".strip()


def shown_month(context: Context, fit: core.EnsoFit) -> int:
    """The slider's month, or the nearest one that the season has."""
    wanted = context[EnsoOptions].month
    return min(fit.months, key=lambda month: min((month - wanted) % 12, (wanted - month) % 12))


def whiskers(x: ArrayLike, limits: pd.DataFrame, legend: str) -> Line:
    """From `lower` to `upper` at each x."""
    ends = zip(np.asarray(x), limits[["lower", "upper"]].to_numpy(), strict=True)
    return Line.many("limits", [([at, at], both) for at, both in ends], color="ink", legend=legend)


def limits_table(frame: pd.DataFrame | None, size: int) -> pd.DataFrame:
    """`frame`, or as many rows of no limits while there are none."""
    empty = pd.DataFrame(index=range(size), columns=["corrected", "lower", "upper"], dtype=float)
    return empty if frame is None else frame
