"""A tap or a slider to the repainted map in Chromium, on all of USHCN."""

import sys
from collections.abc import Iterator
from functools import partial
from statistics import median

from browser import driver

from benchmarks import ROOT
from benchmarks.page import USHCN, repaint_seconds
from benchmarks.speed.row import Row
from tailscope import core
from tailscope.dashboard._plots.basemap import basemap_of

_REPEATS = 9


def _medians(visitor: driver.Visitor, slider: str | None) -> dict[str, float]:
    page = visitor.page
    press = partial(page.get_by_role("slider", name=slider).first.press, "ArrowRight")
    slides = [repaint_seconds(visitor, press) for _ in range(_REPEATS)]
    x, y = (visitor.column("map", "stations", axis)[50::100][:_REPEATS] for axis in "xy")
    taps = [partial(page.mouse.click, *place) for place in visitor.pixels("map", x, y)]
    return {"Slider": median(slides), "Tap": median(repaint_seconds(visitor, tap) for tap in taps)}


def rows() -> Iterator[Row]:
    net, port = core.read(USHCN[0]), driver.free_port()
    cells = basemap_of(net).surface(net.lat).values.shape
    bare = [sys.executable, "-m", "bokeh", "serve", ROOT / "benchmarks/bare_page.py"]
    bare += ["--address", "127.0.0.1", "--port", port, "--args", len(net.ids), *cells, 720, 500]
    with driver.chromium() as browser:
        with driver.server(*USHCN) as server:
            visitor = driver.Visitor(browser).open(server.url + "?percentile=93")
            ours = _medians(visitor, "Threshold percentile")
            visitor.context.close()
        with driver.running(bare, url := f"http://localhost:{port}/bare_page"):
            visitor = driver.Visitor(browser)
            visitor.page.goto(url)
            visitor.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
            baseline = _medians(visitor, None)
    for what, seconds in ours.items():
        yield Row(
            f"{what} to repaint, USHCN", "a bare Bokeh page", seconds, baseline[what], None, 2
        )
