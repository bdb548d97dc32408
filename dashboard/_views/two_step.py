"""The settings, the fit and the wording that the views of the two-step model share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import param

from tailscope import core
from tailscope.core.data.index import neutral_value
from tailscope.core.models.correlations import CORRELATIONS
from tailscope.core.models.families import FAMILIES
from tailscope.core.models.model import applicable, parse_fixed
from tailscope.core.risk import AUTO
from tailscope.core.risk.fit import require_result
from tailscope.dashboard._plots.chart import Chart, Scale
from tailscope.dashboard._plots.common import MONTH_NAMES, station_map
from tailscope.dashboard._settings import Options, Settings
from tailscope.dashboard._view import REGION, Action, Context, Result
from tailscope.dashboard._views.gev import FIT_CONTROLS, MarginOptions, margin_arguments
from tailscope.dashboard._views.parts import figure, sentence_case, sites, unconverged

#: Without a lasso, a network of up to _WHOLE stations is fitted whole, a larger one in part.
_WHOLE, _NEARBY = 100, 40
#: A smaller lasso is fitted together with its neighbours.
_FEWEST = 10
_MODEL = ("family", "correlation", "space", "fixed", "nugget")
_RELEASED = {"family": "geometric_gaussian", "small_sample": False}
DATA_CONTROLS = (
    "model.covariate",
    "model.max_km",
    "margins.source",
    "model.top_days",
    *FIT_CONTROLS,
)
CONTROLS = (*(f"model.{name}" for name in _MODEL), *DATA_CONTROLS)
INTERVAL_CONTROLS = ("model.small_sample", "model.replicates")
METHOD = (
    "Each station's amounts are fitted first, and then how the stations' seasonal maxima hang "
    "together. By default three models of that are tried, and each is weighted by how well it "
    "foretells joint extremes in years that it has not seen. Intervals include every model that "
    "the data cannot tell from the best. The record's count is of the years that were fitted."
)


class ModelOptions(Options):
    group = "model"
    as_in_paper: ClassVar[Settings] = {**_RELEASED, "top_days": True}
    until_edition: ClassVar[Mapping[int, Settings]] = {1: _RELEASED}

    family: param.Selector[str] = param.Selector(
        default=AUTO,
        objects={"Auto: checked on held-out years": AUTO}
        | {sentence_case(family.label): name for name, family in FAMILIES.items()},
        label="Family",
        doc="What links the stations' seasonal maxima; auto blends those that foretell them best.",
    )
    correlation: param.Selector[str] = param.Selector(
        default="exponential",
        objects={sentence_case(one.label): name for name, one in CORRELATIONS.items()},
        label="Correlation",
        doc="How the underlying field fades with distance; auto and power variograms ignore it.",
    )
    space: param.Selector[str] = param.Selector(
        objects={
            "Isotropic": "isotropic",
            "Anisotropic": "anisotropic",
            "Isotropic with elevation": "elevation",
            "Anisotropic with elevation": "climate",
        },
        label="Space",
        doc="Whether direction, and difference in elevation, change how far apart stations are.",
    )
    fixed = param.String(
        default="variance=9",
        label="Held fixed",
        doc="Parameters not to estimate, as in smooth=1, dof=4; another family's are passed over.",
    )
    nugget = param.Boolean(
        label="Estimate a nugget", doc="Lets even the closest stations differ, by local noise."
    )
    covariate = param.Boolean(
        default=True,
        label="Location follows the index",
        doc="Shifts each station's GEV with the season's mean of the climate index.",
    )
    top_days = param.Boolean(
        label="Margins from each season's top 2% of days",
        doc="The recipe of the paper and the command, in place of the percentile and thresholds.",
    )
    small_sample = param.Boolean(
        default=True,
        label="Intervals allow for a short record",
        doc="Without this allowance for noisy errors, a 95% interval covers about 90% of the time.",
    )
    max_km = param.Number(
        default=1500.0,
        bounds=(50, 5000),
        step=50,
        label="Pairs within (km)",
        doc="The dependence is fitted to the pairs up to this far apart.",
    )
    replicates = param.Integer(
        default=200,
        bounds=(50, 2000),
        step=50,
        label="Bootstrap replicates",
        doc="How often the bootstrap draws whole years anew and repeats the fit.",
    )


OPTIONS = (ModelOptions, MarginOptions)
_SPACES = {"isotropic": (0, 0), "anisotropic": (1, 0), "elevation": (0, 1), "climate": (1, 1)}


def settings_of(model: core.MaxStableModel) -> dict[str, Any]:
    """The settings that choose this model."""
    space = next(k for k, on in _SPACES.items() if on == (model.anisotropic, model.elevation))
    held = ", ".join(f"{name}={value:.10g}" for name, value in model.fixed.items())
    values = model.family, model.correlation, space, held, model.nugget
    return {f"model.{name}": value for name, value in zip(_MODEL, values, strict=True)}


def opens(view: str, label: str, about: str) -> Action:
    """A button that leads to another view."""
    return Action(label, about, lambda _: {"view": view})


def _around(net: core.Network, anchors: tuple[str, ...], count: int) -> core.Network:
    """The anchors and their nearest stations; without anchors, where stations are densest."""
    lon, lat, rows = net.lon, net.lat, net.positions(anchors)
    if not len(rows):
        some = np.arange(0, len(lon), 1 + len(lon) // 300)
        km = core.great_circle_km(lon[some, None], lat[some, None], lon, lat)
        rows = some[[np.partition(km, count, axis=1)[:, count].argmin()]]
    km = core.great_circle_km(lon[rows, None], lat[rows, None], lon, lat).min(axis=0)
    return net.select(net.ids[np.sort(np.argsort(km, kind="stable")[:count])])


def stations(context: Context) -> tuple[core.Network, str]:
    """The stations to fit, and a hint on how they were chosen."""
    net, picked = context.network, context.selected
    if len(picked) >= _FEWEST or len(net.ids) <= (_FEWEST if len(picked) >= REGION else _WHOLE):
        return context.region, ""
    if len(picked) >= REGION:
        near = context.cached(_around, net, tuple(sorted(picked)), _FEWEST)
        return near, f"So few stations are fitted together with their neighbours, {_FEWEST} in all."
    where = "nearest the selection" if picked else "where the network is densest"
    hint = f"The fit takes the {sites(context, _NEARBY)} {where}. Lasso a region to choose others."
    return context.cached(_around, net, tuple(sorted(picked)), _NEARBY), hint


def data_arguments(context: Context) -> dict[str, Any]:
    """What `fit_two_step` takes, apart from the model."""
    options, net = context[ModelOptions], stations(context)[0]
    index = context.index if options.covariate else None
    given = {"net": net, "index": index, "max_km": options.max_km, **margin_arguments(context)}
    if index is not None and not isinstance(context.index_block, str):
        given["months"] = context.index_block
    if options.top_days and given["source"] == "point_process":
        given |= {"percentile": 98, "thresholds": "block"}
    return given


def arguments(context: Context) -> dict[str, Any]:
    options = context[ModelOptions]
    anisotropic, elevation = map(bool, _SPACES[options.space])
    family, correlation = options.family, options.correlation
    held, nugget = parse_fixed(options.fixed), options.nugget
    if family != AUTO:  # which passes over what its models lack by itself
        held = applicable(family, correlation, held)
        nugget = nugget and bool(applicable(family, correlation, {"nugget": 0}))
    model = {"family": family, "correlation": correlation, "fixed": held, "nugget": nugget}
    space = {"anisotropic": anisotropic, "elevation": elevation}
    return data_arguments(context) | model | space | {"small_sample": options.small_sample}


@dataclass(frozen=True, eq=False)
class Fitted:
    """The fit for the page's settings, with what every view says about it."""

    context: Context
    fit: core.TwoStepFit
    table: pd.DataFrame

    @classmethod
    def of(cls, context: Context) -> "Fitted":
        fit = context.slow(core.fit_two_step, auto=True, **arguments(context))
        require_result(fit)
        return cls(context, fit, context.cached(fit.marginal_fit.table))

    @property
    def ids(self) -> pd.Index:
        return self.table.index[self.table["converged"]]

    @property
    def index_name(self) -> str:
        """Empty if the margins have no covariate."""
        index = self.context.index
        return str(index.name or "index") if index is not None and "slope" in self.table else ""

    @property
    def neutral(self) -> float:
        """The value of the index in an ordinary season."""
        if not self.index_name:
            return 0.0
        return neutral_value(self.context.require_index(), self.fit.settings["months"])

    @property
    def naming(self) -> list[str]:
        """A note on the seasons' years, if they cross the new year."""
        months = self.fit.settings["months"]
        first, last = months[0], months[-1]
        span = f"{MONTH_NAMES[first]}–{MONTH_NAMES[last]}"
        return [f"Each {span} is listed by the year of its end."] if last < first else []

    @property
    def warning(self) -> str:
        if self.fit.converged:
            return ""
        return (
            f"The model of the stations' link did not converge: {self.fit.dependence.reason}. "
            "Intervals take that value as known. Hold it fixed, or choose another model."
        )

    def resampled(self, fit: core.TwoStepFit) -> core.TwoStepFit:
        """`fit` with the bootstrap's errors, once Run has made them."""
        context = self.context
        how = context[ModelOptions].replicates, context.shared.seed, context.scheduler
        return context.optional(fit.bootstrap, *how) or fit

    def one_step(self) -> core.TwoStepFit | str:
        """The paper's M1, or why it is not there."""
        try:
            found = self.context.optional(self.fit.one_step, auto=True)
            if found is None:
                return "The one-step fit is not ready yet."
            if not found.converged:
                return f"The one-step fit did not converge: {found.dependence.reason}."
            return self.resampled(found)
        except core.InputError as refusal:
            return f"The one-step fit is left out. {refusal}"

    def finished(self, result: Result, *spared: str, fit: core.TwoStepFit | None = None) -> Result:
        """With all that is to be said of the fit. The `spared` figures do not rest on it."""
        fit, figures = fit or self.fit, result.figures
        notes = (fit.caution, *result.notes, stations(self.context)[1])
        return replace(
            result,
            figures=figures if self.fit.converged else unconverged(figures, *spared),
            notes=[note for note in notes if note],
            warning=f"{self.warning} {result.warning}".strip(),
            details=[self._model(fit), *result.details],
        )

    def _model(self, fit: core.TwoStepFit) -> str:
        dependence, settings = fit.dependence, fit.settings
        errors = dependence.se
        estimates = ", ".join(
            f"{name} {figure(value)} ± {figure(errors[name])}"
            for name, value in dependence.params.items()
            if np.isfinite(errors[name])
        )
        source = "seasonal maxima" if settings["source"] == "maxima" else "extreme days"
        model = f"{sentence_case(dependence.model.label)}; {estimates or 'nothing estimated'}"
        model += " (distances in km)"
        if "wins" in (models := fit.models):
            model = _blend(settings["model"], models)
        return (
            f"{model}, from {len(self.ids):,} stations. Their amounts are fitted to {source}, "
            "each station alone, so they can differ from the pooled levels under Margins. "
            f"The errors come from the {uncertainty(fit)}."
        )

    def map(self, title: str, values: pd.Series, scale: Scale, **style: Any) -> Chart:
        """Zoomed to the fitted stations only on request, so that another region can be lassoed."""
        picked = len(self.context.selected) > 0
        return station_map(
            self.context.whole,
            title,
            values.reindex(self.table.index),
            scale,
            **{
                "reasons": self.table["reason"],
                "missing_legend": "not in the fit",
                "surface": False,
                "zoom_to": list(self.table.index) if picked else None,
                **style,
            },
        )


def _blend(label: str, models: pd.DataFrame) -> str:
    others = models.index[models["plausible"] & (models["weight"] == 0)]
    also = " and the ".join(FAMILIES[name].label for name in others)
    return sentence_case(f"{label} (intervals also allow for the {also})" if also else label)


def uncertainty(fit: core.TwoStepFit) -> str:
    if fit.settings["uncertainty"] == "bootstrap":
        return f"bootstrap of years ({fit.settings['replicates']} replicates)"
    return "sandwich and a jackknife over years" if "wins" in fit.models else "sandwich over years"
