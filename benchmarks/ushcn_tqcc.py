"""The figures of docs/validation/dependence.md: USHCN 1970-1999, stations 90% complete."""

import pandas as pd

from benchmarks import SHARED
from tailscope import core


def main() -> None:
    net = core.read(SHARED / "data/ushcn_daily").select(years=(1970, 1999), min_complete=0.9)
    rates = {}
    for order in (1, 10):
        same_day = core.tail_dependence(net, radius_km=136.36, order=order)
        for lag in (0, 1, 7):
            tests = core.tail_dependence(net, lag=lag, radius_km=136.36, order=order).tests
            rates[order, f"lag {lag}"] = core.rejection_rates(tests[: len(same_day.tests)])
        rates[order, "shifted"] = core.rejection_rates(same_day.null_check())
    print(pd.DataFrame(rates).round(4).to_string())

    poor, rows = core.tail_dependence(net).poor_tails.index, {}
    for margins in ("pareto", "checked", "ranks"):
        found = core.tail_dependence(net, radius_km=136.36, margins=margins)
        null, lead = found.null_check(), core.tail_dependence(net).tests["tqcc"].idxmax()
        with_poor = null[null["source"].isin(poor) | null["target"].isin(poor)]
        rows[margins] = {
            "q of the leading pair": core.tail_dependence(net, margins=margins).tests["tqcc"][lead],
            "strongest partner is a poor tail": found.stations["strongest"].isin(poor).mean(),
            "median km to the strongest partner": found.stations["strongest_km"].median(),
            "their null pairs with p < 0.05": core.rejection_rates(with_poor)["below_0.05"],
            "significant pairs": core.rejection_rates(found.tests)["significant"],
        }
    print(f"\n{len(poor)} of {len(net.ids):,} stations have a poor tail fit")
    print(pd.DataFrame(rows).round(3).to_string())


if __name__ == "__main__":
    main()
