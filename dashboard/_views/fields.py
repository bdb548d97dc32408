"""Maps of exactly simulated fields, beside an observed season."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import param
import shapely

from tailscope import core
from tailscope.core._types import Floats
from tailscope.core.risk.fit import level_fields
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Figure, Image, Scale
from tailscope.dashboard._settings import Options
from tailscope.dashboard._view import Context, Result, View
from tailscope.dashboard._views.parts import how_many, sites
from tailscope.dashboard._views.two_step import CONTROLS, OPTIONS, Fitted

_FIELDS, _CELLS = 20, 1600
_SCALE = Scale("Rarity (2.3: 10-year level, 3.9: 50-year)", -1.5, 5)


class FieldOptions(Options):
    group = "fields"

    number = param.Integer(
        default=1,
        bounds=(1, _FIELDS),
        label="Simulation",
        doc="Which simulated field is shown, and how far back the observed season lies.",
    )


@dataclass(frozen=True, eq=False)
class _Fields:
    x: Floats
    y: Floats
    cells: Floats
    """Fields x rows x columns; NaN away from the stations."""
    stations: pd.DataFrame


def _simulate(whole: core.Network, fit: core.TwoStepFit, seed: int) -> _Fields:
    """On a grid over the stations, and at the stations themselves, all at one elevation."""
    base, ids = basemap_of(whole), fit.margins.query("converged").index
    rows = whole.positions(ids)
    hull = shapely.multipoints(np.c_[base.x[rows], base.y[rows]]).convex_hull
    area = hull.buffer(hull.length / 50)
    step, (west, south, east, north) = np.sqrt(area.area / _CELLS), area.bounds
    x, y = np.arange(west, east, step), np.arange(south, north, step)
    grid = np.meshgrid(x, y)
    inside = shapely.contains_xy(area, *grid)
    points = base.crs.as_geodetic().transform_points(base.crs, grid[0][inside], grid[1][inside])
    xy = core.project_km(np.r_[whole.lon[rows], points[:, 0]], np.r_[whole.lat[rows], points[:, 1]])
    heights = level_fields(fit, xy, _FIELDS, seed)
    cells = np.full((_FIELDS, *inside.shape), np.nan)
    cells[:, inside] = heights[:, len(ids) :]
    return _Fields(x, y, cells, pd.DataFrame(heights[:, : len(ids)], columns=ids))


def compute(context: Context) -> Result:
    found, k = Fitted.of(context), context[FieldOptions].number - 1
    fit, near = found.fit, list(found.ids)
    fields = context.slow(_simulate, context.whole, fit, context.shared.seed, auto=True)
    seasons = np.log(fit.marginal_fit.frechet.dropna(how="all"))
    observed, simulated = seasons.iloc[-1 - k % len(seasons)], fields.stations.iloc[k]
    figures: dict[str, Figure] = {
        "map": found.map(
            f"Simulated season {k + 1} of {_FIELDS}",
            simulated,
            _SCALE,
            extra=[Image("field", fields.x, fields.y, fields.cells[k])],
            zoom_to=near,
        ),
        "observed": found.map(
            f"The data's season {observed.name}",
            observed,
            _SCALE,
            reasons=found.table["reason"].replace("", "no maximum in this season"),
            missing_legend="no value",
            zoom_to=near,
        ),
    }
    rare = core.gev_return_level(10, 0, 1, 0)
    sentence = (
        f"In this simulated season, {how_many((simulated > rare).sum())} of the "
        f"{sites(context, len(simulated))} passed their 10-year level. In {observed.name}, "
        f"{how_many((observed > rare).sum())} of {observed.count():,} did."
    )
    notes = ["The two seasons are unrelated: compare the size and texture of their patches."]
    if "q" in fit.dependence.params:
        notes.append("The grid has no elevations, so the field is simulated as on level ground.")
    result = Result(sentence, figures, ("map map map observed observed",), notes)
    return found.finished(result, "observed")


VIEWS = [
    View(
        "fields",
        "Distance",
        "Simulated fields",
        "What a season's maxima look like under the fitted model, simulated exactly.",
        compute,
        options=[FieldOptions, *OPTIONS],
        controls=["fields.number", *CONTROLS[:2]],
        more=CONTROLS[2:],
        sliders=["percentile"],
        play=["fields.number"],
        method="A season's maxima are drawn at random from the model of the Risk tab, at the "
        "stations and on a grid between them. Both maps show how rare each value is at its own "
        "place, so wet and dry climates look alike. If the model is good, its patches of rare "
        "values are about as large and as ragged as those of real seasons.",
        needs=["maxima", "pairs"],
    )
]
