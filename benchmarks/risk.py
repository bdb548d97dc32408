"""Whether the risks of `family="auto"` come true.

    python -m benchmarks.risk record FOLDER [--seasons DJF JJA] [--partitions 1 2]
    python -m benchmarks.risk truths [--repetitions 30]
    python -m benchmarks.risk coverage [--repetitions 150] [--named]
    python -m benchmarks.risk fading [--repetitions 60]
    python -m benchmarks.risk speed FOLDER

FOLDER holds ushcn_daily, swiss_summer_maxima and colorado_daily. `record` counts widespread seasons
in held-out years, `truths` sets auto's chances beside those of the model that made the data, and
`coverage` counts how often the 95% intervals hold the truth. `fading` counts the verdicts of
`chi_eta`.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

from tailscope import core
from tailscope.core.models.model import family_of
from tailscope.core.risk.verification import tally, together, totals

SEASONS = {"DJF": (12, 1, 2), "MAM": (3, 4, 5), "JJA": (6, 7, 8), "SON": (9, 10, 11), "year": None}
#: About as dependent as winter rain in the eastern United States.
TRUTHS = {
    "brown_resnick": {"range": 60.0, "smooth": 0.7},
    "gaussian_copula": {"range": 170.0, "smooth": 0.7},
    "inverted_brown_resnick": {"range": 60.0, "smooth": 0.7},
}
GEV, SUMMER = (40.0, 12.0, 0.1), (6, 7, 8, 9)


def show(title, table):
    print(f"\n{title}\n{table.round(2).to_string()}", flush=True)


def record(arguments):
    def report(title, seasons):
        models = list(seasons.columns[seasons.columns.get_loc("counted") + 1 :])
        show(f"{title}: the two middle events", totals(together(seasons), models))
        return models

    net, parts = core.read(arguments.folder / "ushcn_daily"), []
    for season in arguments.seasons:
        for partition in arguments.partitions:
            # Each partition has its own number of regions, as well as its own seed.
            card = core.scorecard(net, SEASONS[season], 20 + 10 * partition, seed=partition)
            print(season, partition, card.regions.count(), "stations.", *card.notes)
            parts.append(card.seasons)
            report(f"USHCN, {season}, partition {partition}", card.seasons)
            if arguments.out:
                card.seasons.to_csv(arguments.out / f"{season}-{partition}.csv", index=False)
    if parts:
        every = pd.concat(parts)
        show("USHCN, each event", tally(every, report("USHCN", every)))
    for name in arguments.others:
        card = core.scorecard(core.read(arguments.folder / name))
        print(name, card.regions.count(), "stations.", card.verdict, card.details, *card.notes)
        show(f"{name}, each event", tally(card.seasons, report(name, card.seasons)))


def simulated(truth, xy, years, rng, days=False):
    """A network whose maxima have the law `truth`, with or without the days below them."""
    z = core.simulate(truth, TRUTHS[truth], xy, years, rng)
    dates = pd.date_range("1951", periods=years, freq="YS")
    if days:
        # Below its maximum, a season's values are the next points of a Poisson process.
        later = rng.exponential(size=(years, 122, len(xy)))
        later[:, 0] = 0
        z = 1 / (1 / z[:, None] + later.cumsum(axis=1))
        z = rng.permuted(z, axis=1).reshape(-1, len(xy))
        dates = pd.date_range("1951", f"{1950 + years}-12-31")
        dates = dates[dates.month.isin(SUMMER)]
    ids = [f"s{k}" for k in range(len(xy))]
    values = pd.DataFrame(amount(z).clip(0), dates, ids)
    stations = pd.DataFrame(np.degrees(xy / 6371.0088), ids, ["lon", "lat"])
    kind = {} if days else {"statistic": "maximum"}
    return core.Network.from_pandas(values, stations, units="mm", simulated=True, **kind)


def amount(z):
    return GEV[0] + GEV[1] * (z ** GEV[2] - 1) / GEV[2]


def passing(z, period):
    return (np.exp(-1 / z) > 1 - 1 / period).mean(axis=1)


def truths(arguments):
    rows = []
    for number, truth in enumerate(TRUTHS):
        for sites, years in (25, 70), (15, 40):
            xy = np.random.default_rng(sites).uniform(-200, 200, (sites, 2))
            true = widespread(core.simulate(truth, TRUTHS[truth], xy, 200_000, 0))
            for repetition in range(arguments.repetitions):
                rng = np.random.default_rng([number, sites, repetition])
                fit = core.fit_two_step(simulated(truth, xy, years, rng), None, None, family="auto")
                gev = fit.margins[["location", "scale", "shape"]].to_numpy().T
                seasons = fit.simulate(4_000, seed=rng).to_numpy()
                ratio = widespread(-1 / np.log(core.gev_cdf(seasons, *gev))) / true
                weight = fit.models["weight"].get(truth, 0.0)
                rows.append((truth, sites, years, true, ratio, weight))
    table = pd.DataFrame(rows, columns=["truth", "sites", "years", "chance", "ratio", "weight"])
    summary = table.groupby(["truth", "sites", "years"]).agg(
        percent=("chance", lambda one: 100 * one.mean()),
        ratio=("ratio", "mean"),
        error=("ratio", "sem"),
        median=("ratio", "median"),
        weight_of_truth=("weight", "mean"),
    )
    show(f"Auto's chance over the true one, in {arguments.repetitions} records", summary)


def widespread(z):
    """The chances of half above the 10-year level and of 30% above the 25-year level, added."""
    return (passing(z, 10) >= 0.5).mean() + (passing(z, 25) >= 0.3).mean()


def true_joint_level(truth, xy, period):
    family = family_of(core.MaxStableModel(truth))
    law, u = family.law(TRUTHS[truth]), family.across(TRUTHS[truth], xy[1] - xy[0])
    return amount(np.exp(optimize.brentq(lambda x: law.survival(x, x, u) - 1 / period, -2, 9)))


def coverage(arguments):
    xy, rows = np.random.default_rng(12).uniform(-150, 150, (12, 2)), []
    xy[1] = xy[0] + (30, 40)
    for number, truth in enumerate(TRUTHS):
        level = true_joint_level(truth, xy, 50)
        chance = (passing(core.simulate(truth, TRUTHS[truth], xy, 400_000, 0), 10) >= 0.5).mean()
        for repetition in range(arguments.repetitions):
            rng = np.random.default_rng([arguments.seed, number, repetition])
            net = simulated(truth, xy, 50, rng, days := bool(repetition % 2))
            row = {"truth": truth, "margins": "days" if days else "maxima"}
            family = truth if arguments.named else "auto"
            try:
                fit = core.fit_two_step(net, None, None, family=family, correlation="powexp")
                joint = fit.joint_return_levels("s0", "s1", 50).iloc[0]
                group = fit.exceedance_chances(None, 10, arguments.seasons, seed=rng).loc[6]
            except core.InputError:
                rows.append(row | {"refused": True})
                continue
            row |= {"joint level": joint["lower"] <= level <= joint["upper"]}
            row |= {"group chance": group["lower"] <= chance <= group["upper"]}
            rows.append(row | {"refused": False})
        table = 100 * pd.DataFrame(rows).set_index(["truth", "margins"]).astype(float)
        for by in "truth", "margins":
            title = f"Coverage of 95% intervals (%), in {arguments.repetitions} records per truth"
            show(title, table.groupby(by).mean())


def fading(arguments):
    xy, rows = np.random.default_rng(12).uniform(-150, 150, (12, 2)), []
    for truth in TRUTHS:
        for repetition in range(arguments.repetitions):
            rng = np.random.default_rng(repetition)
            maxima = simulated(truth, xy, 70, rng)
            # Here every one of thirty summers' days is a field.
            days = simulated(truth, xy, 30, rng, days=True)
            fields = core.simulate(truth, TRUTHS[truth], xy, len(days.time), rng)
            nets = maxima, replace(days, values=fields.T.copy())
            rows.append((truth, *(core.chi_eta(net).fades for net in nets)))
    table = pd.DataFrame(rows, columns=["truth", "70 maxima", "30 summers of days"])
    show("Verdicts that dependence fades (%)", 100 * table.groupby("truth").mean())


def speed(arguments):
    net = core.read(arguments.folder / "ushcn_daily")
    net = net.select(net.ids[np.argsort(core.great_circle_km(net.lon, net.lat, -86, 39))[:50]])
    for _ in range(2):  # the first round loads the kernels
        marks = [time.process_time()]
        fit = core.fit_two_step(net, None, family="auto")
        marks.append(time.process_time())
        for risk in (
            lambda fit: fit.joint_return_levels(*net.ids[:2]),
            lambda fit: fit.exceedance_chances(seasons=10_000),
            lambda fit: fit.exceedance_chances(),
        ):
            risk(fit)
            marks.append(time.process_time())
    names = ["fit", "joint level", "group, 10,000 seasons", "group, 100,000 seasons"]
    show(f"Processor seconds for {fit}", pd.Series(np.diff(marks), names))


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    studies = parser.add_subparsers(required=True)

    def study(function):
        sub = studies.add_parser(function.__name__)
        sub.set_defaults(run=function)
        return sub.add_argument

    add = study(record)
    add("folder", type=Path)
    add("--seasons", nargs="*", default=list(SEASONS), choices=SEASONS)
    add("--partitions", nargs="*", type=int, default=[1, 2])
    add("--others", nargs="*", default=["swiss_summer_maxima", "colorado_daily"])
    add("--out", type=Path, help="a folder for each season's and partition's counts")
    study(truths)("--repetitions", type=int, default=30)
    add = study(coverage)
    add("--repetitions", type=int, default=150)
    add("--named", action="store_true", help="fit the true family, not auto")
    add("--seasons", type=int, default=4_000)
    add("--seed", type=int, default=3)
    study(fading)("--repetitions", type=int, default=60)
    study(speed)("folder", type=Path)
    arguments = parser.parse_args(words)
    arguments.run(arguments)
    print(f"\n{time.process_time():.0f} processor seconds")


if __name__ == "__main__":
    main()
