"""Ten visitors at once on USHCN, one of them bootstrapping; then the memory over many visits.

The argument is their number, by default 100. The visitors are Chromium windows on loopback, so
they share the server's cores.
"""

import os
import sys
import tempfile
import time
from functools import partial

import numpy as np
import psutil
from browser import driver

from benchmarks import page

_ROUNDS = 4


def _latency(visitors: list[driver.Visitor], label: str, apart: float) -> None:
    seconds = []
    for _ in range(_ROUNDS):
        waits = []
        for visitor in visitors:
            slider = visitor.page.get_by_role("slider", name="Threshold percentile")
            waits.append(page.start(visitor, partial(slider.press, "ArrowRight")))
            time.sleep(apart)
        seconds += [wait() for wait in waits]
    print(f"| {label} | {np.median(seconds):.2f} s | {max(seconds):.2f} s |", flush=True)


def together(browser: object, url: str) -> None:
    # Each has a lag of their own, so that nobody is served another's cached result.
    others = [driver.Visitor(browser).open(f"{url}?lag={k}&percentile=85") for k in range(9)]
    print("| Nine visitors move the percentile | Median repaint | Slowest |\n|---|---|---|")
    _latency(others, "in turn, a second apart", 1)
    tenth = driver.Visitor(browser).open(f"{url}?view=enso")
    tenth.press("run")
    running = tenth.page.locator('[data-action="cancel"]')
    running.wait_for()
    _latency(others, "the same, while the tenth bootstraps", 1)
    _latency(others, "all at once, while the tenth bootstraps", 0)
    assert running.count(), "the bootstrap ended too early to be a load"
    for visitor in (*others, tenth):
        assert not visitor.faults, visitor.faults
        visitor.context.close()


def come_and_go(browser: object, server: object, visits: int) -> None:
    print("\n| Visits | Server memory once they have left |\n|---|---|")
    for visit in range(1, visits + 1):
        visitor = driver.Visitor(browser).open(f"{server.url}?lag={visit % 30}&seed={visit}")
        visitor.slide("Threshold percentile", 1 + visit // 60)
        visitor.context.close()
        if visit % max(visits // 5, 1) == 0:
            deadline = time.monotonic() + 90
            while server.output().count(" left") < server.output().count(" arrived"):
                assert time.monotonic() < deadline, "a session was never closed"
                time.sleep(1)
            print(f"| {visit} | {psutil.Process(server.pid).memory_info().rss / 1e6:,.0f} MB |")


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as empty,
        driver.chromium() as browser,
        driver.server(*page.USHCN, env=os.environ | {"TAILSCOPE_CACHE": empty}) as server,
    ):
        together(browser, server.url)
        come_and_go(browser, server, int(sys.argv[1]) if sys.argv[1:] else 100)
        assert "Traceback" not in server.output(), server.output()


if __name__ == "__main__":
    main()
