"""Fixtures for the real data and reference values, which are read in place and never copied."""

import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from twins import noaa

from tailscope import core

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """The tests start from an empty cache, unless TAILSCOPE_TEST_CACHE names one."""
    if not hasattr(config, "workerinput"):
        cache = tempfile.TemporaryDirectory(prefix="tailscope-tests-")
        config.add_cleanup(cache.cleanup)
        os.environ["TAILSCOPE_CACHE"] = os.environ.get("TAILSCOPE_TEST_CACHE", cache.name)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file stays on one worker, and so do all browser tests, which share their servers.

    The readers come next, so that two workers do not start by compiling the same kernels.
    """
    items.sort(key=lambda item: {"browser": 0, "io": 1}.get(item.path.parent.name, 2))
    for item in items:
        group = "browser" if item.path.parent.name == "browser" else item.nodeid.split("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session", autouse=True)
def no_real_downloads():
    """No test, and no server that a test starts, can ask NOAA for anything."""
    with noaa.unreachable() as url, pytest.MonkeyPatch.context() as patch:
        for name, value in noaa.addresses(url).items():
            patch.setenv(name, value)
        yield


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("needs the real data and reference values in ../shared")
    return folder


@pytest.fixture(scope="session")
def ushcn(shared):
    return core.read(shared / "data/ushcn_daily")


@pytest.fixture(scope="session")
def california(shared):
    return core.read(shared / "data/ushcn_california_daily")


@pytest.fixture(scope="session")
def nino34(shared):
    return core.read_index(shared / "data/enso/detrend.nino34.ascii.txt")


@pytest.fixture(scope="session")
def small_example():
    """The simulated stations of the south-eastern plains, and their index."""
    net, index = core.example()
    return net.select(box=(-97, -88, 32, 38)), index
