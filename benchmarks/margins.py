"""Coverage of the margins' intervals, and the size of their tests, on simulated truth.

`python -m benchmarks.margins [--minutes 20]`. Each round is a network of independent stations.
"""

import argparse
import time
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control
from twins.margins import TRUTH, seasons

from tailscope import core

STATIONS, YEARS, PERIOD, MOST = 40, 50, 50, 400
SOURCES = {
    "maxima": {},
    "point process, one threshold": {"source": "point_process"},
    "point process, one a year": {"source": "point_process", "thresholds": "block"},
}


def slope_tests(table, name):
    for test, column in (("z-score", "slope_p"), ("likelihood ratio", "slope_lr_p")):
        p = table[column].dropna()
        yield (f"Slope has p < 0.05 by {test}: {name}", 5), (p < 0.05).mean()
        yield (f"Any discovery by {test}: {name}", 5), false_discovery_control(p).min() <= 0.05


def one_round(seed):
    """(what, nominal percentage) and the round's share."""
    net, index = seasons(seed, YEARS, STATIONS, slope=0)
    level = core.gev_return_level(PERIOD, *TRUTH)
    for name, how in SOURCES.items():
        margins = core.fit_margins(net, index, **how)
        table = margins.table(PERIOD).query("converged")
        covered = (table["return_level"] - level).abs() < 1.96 * table["return_level_se"]
        yield (f"Map's {PERIOD}-year level ± 1.96 SE covers: {name}", 95), covered.mean()
        yield from slope_tests(table, name)
        few = core.fit_margins(net.select(net.ids[:8]), index, **how)
        p = core.ks_check(few, 99, seed)["p_value"].dropna()
        yield (f"Kolmogorov-Smirnov has p ≤ 0.05: {name}", 5), (p <= 0.05).mean()
    storms = seasons(seed, YEARS, STATIONS, slope=0, storm_days=3)
    table = core.fit_margins(*storms, source="point_process").table()
    yield from slope_tests(table, "point process, three-day storms")
    for model, intervals in (
        ("gev", ("delta", "profile", "bootstrap")),
        ("l_moments", ("bootstrap",)),
        ("point_process", ("delta", "profile", "bootstrap")),
    ):
        fits = [core.fit_station(net, station, model) for station in net.ids[:2]]
        for interval in intervals:
            found = pd.concat(
                core.return_levels(one, PERIOD, interval, replicates=200, seed=seed) for one in fits
            )
            covered = (found["lower"] <= level) & (level <= found["upper"])
            yield (f"One station's {interval} interval covers: {model}", 95), covered.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    end, shares = time.monotonic() + 60 * parser.parse_args().minutes, defaultdict(list)
    for seed in range(MOST):
        for key, share in one_round(seed):
            shares[key].append(100.0 * share)
        if seed and time.monotonic() > end:
            break
    print(f"{seed + 1} networks of {STATIONS} stations; ± one Monte Carlo standard error.\n")
    print("| What | Nominal % | Found % |\n|---|---|---|")
    for (what, nominal), found in sorted(shares.items()):
        error = np.std(found, ddof=1) / np.sqrt(len(found))
        print(f"| {what} | {nominal} | {np.mean(found):.1f} ± {error:.1f} |")


if __name__ == "__main__":
    main()
