import pytest
from twins.noaa import noaa_server  # noqa: F401


@pytest.fixture(scope="session")
def formats(shared):
    return shared / "data/formats"
