"""Every view at 5,873 stations, in Chromium; with the argument `memory`, TQCC at 20,000."""

import resource
import sys
import tempfile
import time
from pathlib import Path

from browser import driver

from benchmarks.networks import rain_network
from benchmarks.speed.row import timed
from tailscope import core
from tailscope.dashboard._views import VIEWS


def views() -> None:
    print("| View | Opens in | A new percentile |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, driver.chromium() as browser:
        data, index = Path(folder, "gauges.nc"), Path(folder, "nino34.csv")
        core.save(rain_network(), data)
        monthly = core.example()[1]
        monthly.set_axis(monthly.index - 15 * 12).rename_axis("month").to_csv(index)
        with driver.server(data, "--index", index) as server:
            for k, view in enumerate(VIEWS.values()):
                visitor, start = driver.Visitor(browser), time.perf_counter()
                # This setting keeps a view from reusing the fits of the one before.
                visitor.open(f"{server.url}?view={view.id}&margins.min_blocks={8 + k % 6}")
                opened, moved = time.perf_counter() - start, ""
                if "percentile" in view.sliders:
                    seconds = timed(lambda v=visitor: v.slide("Threshold percentile", 1), 3)
                    moved = f"{seconds:.1f} s"
                waits = " (waits for Run)" * visitor.page.locator('[data-action="run"]').count()
                print(f"| {view.tab}: {view.title}{waits} | {opened:.1f} s | {moved} |", flush=True)
                visitor.context.close()
            assert "Traceback" not in server.output(), server.output()


def memory(stations: int = 20_000) -> None:
    net = rain_network(stations)
    seconds = timed(lambda: core.tail_dependence(net).stations)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{stations:,} stations, {stations * (stations - 1) // 2:,} pairs, margins included: "
        f"{seconds:.0f} s. Data: {net.values.nbytes / 1e9:.2f} GB. Peak: {peak:.2f} GB."
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["memory"]:
        memory()
    else:
        views()
