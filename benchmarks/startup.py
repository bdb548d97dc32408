"""From the command to the first map, and the wait of a further visitor."""

import os
import tempfile
import time

from browser import driver

from benchmarks.page import USHCN


def _visit(browser: object, url: str) -> float:
    start, visitor = time.perf_counter(), driver.Visitor(browser)
    visitor.open(url)
    seconds = time.perf_counter() - start
    visitor.context.close()
    return seconds


def main() -> None:
    print("| Data | Command to first map | A further visitor |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as empty, driver.chromium() as browser:
        env = os.environ | {"NUMBA_CACHE_DIR": empty, "TAILSCOPE_CACHE": empty}
        cases = {"Simulated, the first run ever": (), "Simulated": (), "USHCN": USHCN}
        for label, arguments in cases.items():
            start = time.perf_counter()
            with driver.server(*arguments, env=env) as server:
                _visit(browser, server.url)
                first = time.perf_counter() - start
                print(f"| {label} | {first:.1f} s | {_visit(browser, server.url):.1f} s |")


if __name__ == "__main__":
    main()
