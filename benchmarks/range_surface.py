"""The simulation studies of Koh, Koch and Davison, and the verdict's rate of false claims.

python -m benchmarks.range_surface {recovery,choice,verdict,pairs,ranks} [--repetitions N]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import SHARED
from benchmarks.networks import rain_network
from tailscope import core
from tailscope.core._numerics.resample import Bootstrap, Jackknife
from tailscope.core._types import Floats
from tailscope.core.enso._spline import TensorSpline
from tailscope.core.enso.bootstrap import Refits
from tailscope.core.enso.fit import Prepared, Record
from tailscope.core.enso.surface_intervals import SurfaceIntervals
from tailscope.core.examples import grid
from tailscope.core.examples._enso import simulated_index
from tailscope.core.models._places import Places

MONTHS = pd.period_range("1979-01", "2015-12", freq="M")
MONTH, YEAR = MONTHS.month.to_numpy(np.int64), MONTHS.year.to_numpy(np.int64)
#: The paper's truncation, c = 2, in grid steps.
REACH = np.sqrt(8)
_KM_PER_STEP = 100

Findings = Iterator[tuple[str, str, float]]
"""(row, column, value) of one repetition; the table shows their means."""


def square(sites: int) -> Floats:
    side = round(sites**0.5)
    return np.indices((side, side)).reshape(2, -1).T.astype(float)


def monthly_fields(sites: int, rng: np.random.Generator, effect: bool = True) -> tuple[Any, ...]:
    """z, xy, a fresh index and the true range's function: the grid example's, as a spline."""
    index, xy = simulated_index(rng, MONTHS), square(sites)
    spline = TensorSpline.of(index.to_numpy(), (3, 4))
    at_knots = grid.true_range(spline.index_knots[:, None] * effect, spline.month_knots)

    def truth(index: Any, month: Any) -> Floats:
        return np.exp(spline.design(index, month) @ np.log(at_knots.ravel())) / _KM_PER_STEP

    params = {**grid.SHAPE, "range": truth(index, MONTH)}
    return core.simulate("brown_resnick", params, xy, len(MONTHS), rng), xy, index, truth


def _settings(knots: tuple[int, int], anisotropic: bool, **fixed: float) -> dict[str, Any]:
    return {"knots": knots, "anisotropic": anisotropic, "family": "brown_resnick", "fixed": fixed}


def _covers(table: pd.DataFrame, truth: Any) -> float:
    return 100 * float(((table["lower"] <= truth) & (truth <= table["upper"])).mean())


def recovery(rng: np.random.Generator) -> Findings:
    """Section 3.1.2: 625 sites, 444 months, 3 x 4 knots. Errors in % (kappa: in 0.01 radians)."""
    z, xy, index, truth = monthly_fields(625, rng)
    for margins, values in (("known", z), ("fitted", core.to_frechet(np.log(z), MONTH).z)):
        fit = core.fit_range_surface(values, xy, index, MONTH, (3, 4), max_distance=REACH)
        errors = {name: fit.params[name] / true - 1 for name, true in grid.SHAPE.items()}
        errors["kappa"] = fit.params["kappa"] - grid.SHAPE["kappa"]
        for month in (3, 9):
            for x in (-1, 0, 1):
                errors[f"range, month {month}, index {x}"] = (
                    fit.range(x, month) / truth(x, month) - 1
                )
        for name, error in errors.items():
            yield name, f"bias, {margins} margins", 100 * error
            yield name, f"absolute error, {margins} margins", 100 * abs(error)


def choice(rng: np.random.Generator, sizes: tuple[int, ...] = (25, 100)) -> Findings:
    """Table 1 and Figure 11: % of true choices, and the coverage of 95% intervals of the range."""
    ones, year = np.ones(40, np.int64), np.arange(40)
    # Smith's field with covariance 2 I has the semivariogram (h / 2)^2.
    for name, smooth, fixed in (("SM0/BR1", 2.0, {"smooth": 2}), ("BR0/BR1", 1.0, {"range": 2})):
        for sites in sizes:
            xy, row = square(sites), f"{name}, {sites} sites"
            z = core.simulate("brown_resnick", {"range": 2, "smooth": smooth}, xy, 40, rng)
            known = [
                core.fit_range_surface(z, xy, ones, ones, (1, 1), False, REACH, fixed=held)
                for held in (fixed, {})
            ]
            prepared = Prepared.of(Record(z, 1.0 * ones, ones, year), Places.of(xy), REACH)
            fits = [prepared.fit(_settings((1, 1), False, **held)) for held in (fixed, {})]
            plan = Refits(
                prepared, fits, Bootstrap(year, 200, int(rng.integers(2**31))), scored=True
            )
            found = plan.run()
            criteria = {
                "CLIC, known margins": [fit.clic for fit in known],
                "CLIC": [fit.clic for fit in fits],
                "CLIC^b": np.nanmean(plan.criteria(found), axis=0),
            }
            for column, (simple, larger) in criteria.items():
                yield row, column, 100.0 * (simple <= larger)
            if smooth == 1:
                index = pd.Series()
                for column, intervals in (
                    (
                        "sandwich covers, known margins",
                        SurfaceIntervals.of_sandwich(known[1], index),
                    ),
                    ("sandwich covers", SurfaceIntervals.of_sandwich(fits[1], index)),
                    ("bootstrap covers", plan.intervals(found, index, which=1)),
                ):
                    yield row, column, _covers(intervals.range(1, 1, 0.95), 2)


def verdict(rng: np.random.Generator, sites: int = 49, effect: bool = False) -> Findings:
    """The tab's defaults on 444 months: % of claims at the 5% level, and coverage at 90%."""
    z, xy, index, truth = monthly_fields(sites, rng, effect)
    prepared = Prepared.of(Record(np.log(z), index.to_numpy(), MONTH, YEAR), Places.of(xy), REACH)
    fit = prepared.fit(_settings((2, 4), True))
    plan = Refits(prepared, [fit], Bootstrap(YEAR, 100, int(rng.integers(2**31)), block_years=2))
    resampled = plan.intervals(plan.run(), index)
    x, month = np.repeat([-1, 0, 1], 12), np.tile(np.arange(1, 13), 3)
    quick = Refits(prepared, [fit], Jackknife(YEAR, block_years=2))
    left_out = quick.intervals(quick.run(), index)
    ends = fit.knots["index"].agg(["min", "max"]).to_numpy()
    # A normal error's mean size, times this, is its standard deviation.
    missed = np.sqrt(np.pi / 2) * abs(np.diff(np.log(fit.range(ends, 3) / truth(ends, 3)))[0])
    yield "standard error of March's ratio", "actual", 100 * missed
    for intervals in (SurfaceIntervals.of_sandwich(fit, index), left_out, resampled):
        column, claim = intervals.method, intervals.effect()["p_value"].min() < 0.05
        yield "claims an effect", column, 100.0 * claim
        stated = intervals._spread(intervals._log_ratio(3)).error[0]
        yield "standard error of March's ratio", column, 100 * stated
        yield "covers the range", column, _covers(intervals.range(x, month), truth(x, month))
        for name, true in grid.SHAPE.items():
            yield f"covers {name}", column, _covers(intervals.parameters().loc[[name]], true)


@cache
def _networks() -> dict[str, core.Network]:
    return {"USHCN": core.read(SHARED / "data/ushcn_daily"), "5,873 gauges": rain_network()}


def pairs(rng: np.random.Generator) -> Findings:
    """The jackknife on a quarter of the pairs beside that on all, in %, with an unrelated index."""
    z, xy, *_ = monthly_fields(625, rng, effect=False)
    places = pd.DataFrame(xy * 0.9 - 10, columns=["lon", "lat"]).rename(index=str)
    values = pd.DataFrame(np.log(z) + 10, MONTHS.to_timestamp(), places.index)
    cells = core.Network.from_pandas(values, places, statistic="maximum")
    index = simulated_index(rng, pd.period_range("1950-01", "2024-12", freq="M"))
    for name, net in {"625 cells": cells, **_networks()}.items():
        fit = core.fit_enso_surface(net, index)
        years, count = -(-fit.surface.n_years // 20), fit.surface.n_pairs // 4
        both = [core.jackknife_surface(fit, years, most_pairs=most) for most in (count, None)]
        some, every = (one.effect() for one in both)
        change = np.log(some["upper"] / some["lower"]) / np.log(every["upper"] / every["lower"]) - 1
        yield "change of the effect's interval's width", name, 100 * change.mean()
        yield "the same in the worst month, in size", name, 100 * change.abs().max()
        for label, effect in ("a quarter", some), ("all pairs", every):
            yield f"claims an effect, {label}", name, 100.0 * (effect["p_value"].min() < 0.05)
        some, every = (np.log(one.range([[-1], [1]], fit.months)) for one in both)
        moved = (some - every).abs().max(axis=1) / (every["upper"] - every["lower"])
        yield "the range's limits move, of the band's width", name, 100 * moved.mean()


def ranks(rng: np.random.Generator) -> Findings:
    """The error of the distance at which theta is 1.7, in %, from monthly maxima at 60 sites."""
    xy, truth = rng.uniform(0, 800, (60, 2)), {"range": 80, "smooth": 0.7}
    for years in 13, 20, 40, 77:
        z, month = core.simulate("brown_resnick", truth, xy, 12 * years, rng), [*range(12)] * years
        true = core.fit_maxstable(z, xy, "brown_resnick", fixed=truth).distance_at(1.7)
        for margins in "gev", "ranks":
            frechet = core.to_frechet(np.round(100 * z**0.1, 1), month, margins).z
            found = core.fit_maxstable(frechet, xy, "brown_resnick", max_distance=250)
            yield margins, f"{years} years", 100 * (found.distance_at(1.7) / true - 1)


def tabulate(study: Callable[[np.random.Generator], Findings], minutes: float, most: int) -> str:
    """Means over repetitions, each with its Monte Carlo standard error."""
    deadline, findings, done = time.monotonic() + 60 * minutes, [], 0
    while done < most and (done < 2 or time.monotonic() < deadline):
        findings += list(study(np.random.default_rng(done)))
        done += 1
    groups = pd.DataFrame(findings).groupby([0, 1], sort=False)[2]
    cells = groups.agg(lambda values: f"{values.mean():.1f} ± {values.sem():.1f}")
    table = cells.unstack(sort=False).fillna("").rename_axis(index=None, columns=None)
    return f"{done} repetitions\n{table.to_string()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("recovery", "choice", "verdict", "pairs", "ranks"))
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--repetitions", type=int, default=1000, help="stop after this many")
    parser.add_argument("--sites", type=int, nargs="+", help="squares, for choice and verdict")
    parser.add_argument("--effect", action="store_true", help="for verdict: measure its power")
    given = parser.parse_args()
    studies: dict[str, Callable[[np.random.Generator], Findings]] = {
        "recovery": recovery,
        "choice": lambda rng: choice(rng, given.sites or (25, 100)),
        "verdict": lambda rng: verdict(rng, (given.sites or [49])[0], given.effect),
        "pairs": pairs,
        "ranks": ranks,
    }
    print(tabulate(studies[given.study], given.minutes, given.repetitions))


if __name__ == "__main__":
    main()
