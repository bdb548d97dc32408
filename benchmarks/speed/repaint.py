"""A tap or a slider to the repainted map in Chromium, on all of USHCN."""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from browser import driver

from benchmarks import ROOT
from benchmarks.page import USHCN, repaint_seconds
from benchmarks.speed.row import Row
from tailscope import core
from tailscope.dashboard._plots.basemap import basemap_of

_REPEATS = 21


def _acts(visitor: driver.Visitor, slider: str | None) -> dict[str, list[Callable[[], object]]]:
    """Each leads to a percentile or a station that has not been computed before."""
    page = visitor.page
    press = partial(page.get_by_role("slider", name=slider).first.press, "ArrowRight")
    x, y = (visitor.column("map", "stations", axis)[50::50][:_REPEATS] for axis in "xy")
    taps = [partial(page.mouse.click, *place) for place in visitor.pixels("map", x, y)]
    return {"Slider": [press] * _REPEATS, "Tap": taps}


def rows() -> Iterator[Row]:
    net, port = core.read(USHCN[0]), driver.free_port()
    cells = basemap_of(net).surface(net.lat).values.shape
    bare = [sys.executable, "-m", "bokeh", "serve", ROOT / "benchmarks/bare_page.py"]
    bare += ["--address", "127.0.0.1", "--port", port, "--args", len(net.ids), *cells, 720, 500]
    url = f"http://localhost:{port}/bare_page"
    with driver.chromium() as browser, driver.server(*USHCN) as server, driver.running(bare, url):
        ours, plain = driver.Visitor(browser), driver.Visitor(browser)
        ours.open(server.url + "?percentile=84")  # the steps end short of the default, 95
        plain.page.goto(url)
        plain.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        our_acts, plain_acts = _acts(ours, "Threshold percentile"), _acts(plain, None)
        for what in our_acts:
            # In turn, so that the machine's changing speed falls on both alike.
            times = [
                (*repaint_seconds(ours, one), *repaint_seconds(plain, other))
                for one, other in zip(our_acts[what], plain_acts[what], strict=True)
            ]
            first, whole, baseline, _ = np.median(times, axis=0)
            work, note = f"{what} to repaint, USHCN", f"tables and histogram: {whole:.3g} s"
            yield Row(work, "a bare Bokeh page", first, baseline, None, 2, note=note)
