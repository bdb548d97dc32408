"""The servers are started once and shared; each test gets a window of its own."""

import os

import pytest
from browser import driver
from twins import noaa


@pytest.fixture(scope="session")
def chromium():
    if driver.CHROMIUM is None:
        missing = pytest.fail if os.environ.get("TAILSCOPE_REQUIRE_BROWSER") else pytest.skip
        missing("needs Chromium on the PATH, or named by TAILSCOPE_CHROMIUM")
    with driver.chromium() as browser:
        yield browser


@pytest.fixture
def visitor(chromium):
    window = driver.Visitor(chromium)
    yield window
    window.context.close()
    assert window.faults == []


@pytest.fixture(scope="session")
def mirror():
    """What the simulated server takes for NOAA."""
    with noaa.serving(noaa.folder()) as running:
        yield running


@pytest.fixture(scope="session")
def simulated_server(chromium, mirror):
    with driver.server(env={**os.environ, **noaa.addresses(mirror.url)}) as process:
        yield process
        assert "Traceback" not in process.output(), process.output()


@pytest.fixture(scope="session")
def ushcn_server(chromium, shared):
    """USHCN with Niño-3.4, and the Bureau of Meteorology's SOI as a second index."""
    data = shared / "data"
    indices = ["--index", data / "enso/detrend.nino34.ascii.txt"]
    indices += ["--also-index", data / "enso/soi_monthly.txt"]
    with driver.server(data / "ushcn_daily", *indices) as process:
        yield process
        assert "Traceback" not in process.output(), process.output()
