"""The work that both versions do. This file runs under either, so it uses only what both have.

It reads one job's name and arguments from each line of its input, and answers in JSON.
"""

import inspect
import json
import pickle
import queue
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailscope import core

Work = Callable[[], object]
GRID = np.indices((25, 25)).reshape(2, -1).T.astype(float)
SHAPE = {"smooth": 1.26, "r": 0.72, "kappa": -0.08}
MODELS = (
    "smith",
    "smith anisotropic",
    "brown_resnick",
    "brown_resnick anisotropic",
    "schlather matern",
    "schlather cauchy nugget",
    "geometric_gaussian exponential variance=9",
    "geometric_gaussian powexp",
    "extremal_t powexp",
    "extremal_t matern",
)


@cache
def given(name: str) -> Any:
    """An input that the caller has left in the folder that it named."""
    return pickle.loads(Path(sys.argv[1], name).read_bytes())


@cache
def network(name: str) -> core.Network:
    values, stations = pickle.loads(Path(sys.argv[1], name).read_bytes())
    values.attrs = {}  # today's labels may be new to the release
    return core.Network.from_pandas(values, stations)


def origin() -> str:
    return core.__file__


def as_released(function: Callable[..., Any], **options: Any) -> dict[str, Any]:
    """Those of the options that this version has: they ask it for the released method."""
    known = inspect.signature(function).parameters
    return {name: value for name, value in options.items() if name in known}


def surface_of(net: core.Network, **options: Any) -> Any:
    older = as_released(core.fit_enso_surface, follow_index=False)
    return core.fit_enso_surface(net, given("index"), **options, **older)


def madogram(gaps: float = 0.0) -> Work:
    rng = np.random.default_rng(0)
    x = np.where(rng.random((444, 1500)) < gaps, np.nan, rng.gumbel(size=(444, 1500)))
    return lambda: core.extremal_coefficients(x)


def scipy_madogram() -> Work:
    from scipy.spatial.distance import pdist
    from scipy.stats import rankdata

    x = np.random.default_rng(0).gumbel(size=(444, 1500))
    return lambda: pdist(rankdata(x, axis=0).T / 445, "cityblock")


def swiss(family: str, correlation: str = "powexp") -> Work:
    return lambda: core.fit_maxstable(*given("swiss"), family, correlation).se


def fields(n: int) -> Work:
    params = {"range": 2 * np.exp(0.3 * np.sin(np.arange(n))) if n > 100 else 2.0, **SHAPE}
    return lambda: core.simulate("brown_resnick", params, GRID, n)


def surface(family: str = "brown_resnick") -> Work:
    z, xy, index, month = given("surface")
    return lambda: core.fit_range_surface(z, xy, index, month, max_distance=8**0.5, family=family)


def bootstrap(replicates: int) -> Work:
    z, xy, index, _ = given("surface")
    dates = pd.date_range("1979-01-01", periods=len(z), freq="MS")
    stations = pd.DataFrame(xy * 0.9 - 10, columns=["lon", "lat"]).rename(index=str)
    values = pd.DataFrame(np.log(z) + 10, dates, stations.index)
    net = core.Network.from_pandas(values, stations, statistic="maximum")
    older = as_released(core.fit_enso_surface, follow_index=False)
    fit = core.fit_enso_surface(net, pd.Series(index, dates.to_period("M")), **older)
    return lambda: core.bootstrap_surface(fit, replicates, keep=False)


def gev() -> Work:
    maxima = pd.DataFrame(np.random.default_rng(0).gumbel(20, 5, (444, 619)))
    return lambda: core.fit_gev_sites(maxima)


def tqcc(stations: int, margins: str | None = None) -> Work:
    net, percentiles = network("gauges"), iter(np.arange(94, 99, 0.1))
    net = net.select(net.ids[:stations])
    options = {} if margins is None else {"margins": margins}
    return lambda: core.tail_dependence(net, next(percentiles), **options).stations


def read(path: str) -> Work:
    return lambda: core.read(path)


WORK = {
    one.__name__: one
    for one in (madogram, scipy_madogram, swiss, fields, surface, bootstrap, gev, tqcc, read)
}


@cache
def _warm(name: str, *arguments: Any) -> Work:
    work = WORK[name](*arguments)
    work()
    return work


def seconds(name: str, *arguments: Any) -> float:
    """The processor time of all threads, once the kernels are compiled."""
    work, start = _warm(name, *arguments), time.process_time()
    work()
    return time.process_time() - start


def view(name: str, stations: int) -> list[float]:
    """Processor seconds until a new visit shows its first result, and until its work has ended."""
    from tailscope.dashboard._dataset import Dataset, Service, named
    from tailscope.dashboard._session import Session

    net, inbox, shown = network("gauges"), queue.Queue[Work](), []
    dataset = Dataset(net.select(net.ids[:stations]), named(given("index")))
    session = Session(Service(dataset), inbox.put)
    session.set({"view": name})
    start = time.process_time()

    def arrived(outcome: Any) -> None:
        assert not outcome.refused, outcome.result.sentence
        if not outcome.pending:
            shown.append(time.process_time() - start)

    session.on_outcome = arrived
    session.start()
    while session.working:
        try:
            inbox.get(timeout=0.1)()
        except queue.Empty:
            continue
    return [shown[0], time.process_time() - start]


def _facts(fit: Any) -> dict[str, list[float]]:
    return {
        "log likelihood": [fit.loglik],
        "CLIC": [fit.clic],
        "estimates": list(fit.params.values()),
        "standard errors": list(fit.se.values()),
    }


def _surface_facts(fit: Any, replicates: int) -> dict[str, list[float]]:
    facts = _facts(fit.surface)
    facts["estimates"] += fit.surface.knots["range"].tolist()
    resampled = {"jackknife limits": core.jackknife_surface(fit, 5)}
    if replicates:
        resampled["bootstrap limits"] = core.bootstrap_surface(fit, replicates, keep=False)
    for name, intervals in resampled.items():
        limits = intervals.range([[-1], [1]], fit.months)[["lower", "upper"]]
        facts[name] = limits.to_numpy().ravel().tolist()
    return facts


def numbers(data: str) -> dict[str, dict[str, list[float]]]:
    """{fit: {quantity: values}}"""
    found = {}
    if data == "swiss":
        for words in MODELS:
            model = core.MaxStableModel.parse(words)
            options = model.family, model.correlation, model.anisotropic, None, model.fixed
            found[words] = _facts(core.fit_maxstable(*given(data), *options, nugget=model.nugget))
        z, xy = given(data)
        blocks = np.arange(len(z)) / 23, np.full(len(z), 7)
        found["trend"] = _facts(core.fit_range_surface(z, xy, *blocks, (2, 1)))
        return found
    net, small = network(data), data == "california"
    maxima = core.block_maxima(net, "year" if small else "month")
    for words in (*MODELS, "brown_resnick elevation") if small else MODELS[2:4]:
        fit = core.fit_maxstable_network(net, maxima, words, 400 if small else 150, "ranks")
        found[words] = _facts(fit)
    found["surface"] = _surface_facts(surface_of(net), 20 if small else 0)
    if small:
        found["extremal-t surface"] = _facts(surface_of(net, family="extremal_t").surface)
        found["two steps"] = _facts(core.fit_two_step(net, given("index")).dependence)
        return found
    for west, south in product(range(-120, -80, 8), (32, 38, 44)):
        inside = (abs(net.lon - west - 2.5) < 2.5) & (abs(net.lat - south - 2) < 2)
        if inside.sum() >= 8:
            region = net.select(net.ids[inside], years=(1979, 2015))
            found[f"surface at {-west} W, {south} N"] = _facts(surface_of(region).surface)
    return found


def simulated() -> dict[str, dict[str, list[float]]]:
    cases = {
        "brown_resnick": {"range": 2, **SHAPE},
        "extremal_t": {"range": 9, "smooth": 1, "dof": 3},
        "smith": {"range": 3},
    }
    return {
        family: {
            "simulated values": core.simulate(family, params, GRID[:150], 120).ravel().tolist()
        }
        for family, params in cases.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        job, *arguments = json.loads(line)
        print(json.dumps(globals()[job](*arguments)), flush=True)
