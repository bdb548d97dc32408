"""The views of margins on a known GEV, with failed fits, and with their slow work run."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import genextreme
from twins.margins import seasons
from twins.networks import network

from tailscope import core, dashboard


def layer(result, figure, name):
    return result.to_frames()[figure].query("layer == @name")


def test_the_level_on_screen_and_the_failed_fit_beside_it():
    x = genextreme.ppf((np.arange(1200) + 0.5) / 1200, -0.2, 30, 10)
    dates = np.arange("1001", "2201", dtype="datetime64[Y]").astype("datetime64[s]")
    net = network(np.c_[x, 0 * x + 5], dates=dates, statistic="maximum")
    result = dashboard.explore(net, view="margins", settings={"margins.period": 100})
    assert layer(result, "map", "stations")["value"].iloc[0] == pytest.approx(105.47, abs=0.3)
    assert "is 105 mm" in result.sentence and "1 without a fit is crossed" in result.sentence
    assert layer(result, "map", "missing")["Why"].to_list() == ["all values are equal"]
    for view in ("margins", "station"):
        failed = dashboard.explore(net, view=view, settings={"stations": ["s1"]})
        assert "all values are equal" in failed.warning


@pytest.fixture(scope="module")
def winters():
    return seasons(0, 30, 6, slope=-3)


@pytest.mark.parametrize("model", ["gev", "l_moments", "pareto", "point_process"])
def test_one_station(winters, model):
    settings = {"stations": ["s2"], "station.model": model, "station.interval": "bootstrap"}
    result = dashboard.explore(*winters, "station", settings | {"margins.run": 2, "seed": 5})
    band = layer(result, "levels", "interval")
    fit = core.fit_station(winters[0], "s2", model, percentile=95, run=2)
    expected = core.return_levels(fit, band["x"], "bootstrap", seed=5)
    np.testing.assert_allclose(band[["lower", "upper"]], expected[["lower", "upper"]])


def test_covariates_site_by_site_and_as_a_surface(winters):
    settings = {"covariates.scale": "time", "covariates.effect": "scale:time"}
    result = dashboard.explore(*winters, "covariates", settings)
    table = core.fit_margins(*winters, None, "point_process", 95, scale=["time"]).table()
    np.testing.assert_allclose(layer(result, "slope", "stations")["value"], table["scale:time"])

    net, index = winters
    net = network(net.values.T, dates=net.time.dates(), lat=40 + np.arange(6) % 2)
    result = dashboard.explore(net, index, "covariates", {"covariates.space": "lon+lat"})
    plane = {"location": ["index", "lon", "lat"], "scale": ["lon", "lat"], "surface": True}
    found = core.fit_margins(net, index, None, "point_process", 95, **plane).coefficients
    np.testing.assert_array_equal(
        result.to_frames()["coefficients"]["z"].astype(float), found["z"].round(1)
    )


def test_the_checks(winters):
    net, index = winters
    result = dashboard.explore(net, index, "goodness", {"goodness.covariates": True})
    table = core.ks_check(core.fit_margins(net, index, None, "point_process", 95))
    np.testing.assert_array_equal(layer(result, "map", "stations")["p-value"], table["p_value"])

    result = dashboard.explore(net, index, "stability", {"stability.level": 0.2})
    tests = core.max_stability_map(net, level=0.2).tests
    pd.testing.assert_series_equal(
        layer(result, "p-values", "tests")["y"], tests["p_value"], check_names=False
    )
    assert f"rejected in {tests['rejected'].sum()} of 4 window-months" in result.sentence
