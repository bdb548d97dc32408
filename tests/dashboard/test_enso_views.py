from dataclasses import replace

import numpy as np
import pytest

from tailscope import core, dashboard
from tailscope.dashboard._jobs import Inline


@pytest.fixture(scope="module")
def data():
    net, index = core.example("grid")
    return net.select(box=(-100, -95, 35, 39)), index


def layer(result, figure, name):
    frame = result.figures[figure].to_frame()
    return frame[frame["layer"] == name]


def test_the_soi_puts_el_nino_on_the_low_side(data):
    net, index = data
    soi = (-index).rename("SOI")
    soi.attrs = {"el_nino_sign": -1}
    assert (
        dashboard.explore(net, soi, "enso", run=False)
        .figures["surface"]
        .x.label.startswith("← El Niño")
    )
    months = dashboard.explore(net, soi, "enso-months", run=False)
    assert months.figures["low"].title == "El Niño: SOI = −1"
    expected = core.fit_enso_surface(net, index).surface.extremal_coefficient(
        (100, 0), 1, range(1, 13)
    )
    np.testing.assert_allclose(layer(months, "low", "estimate")["y"], expected, rtol=1e-6)


def test_the_maps_centre_on_the_tapped_cell(data):
    net, index = data
    result = dashboard.explore(net, index, "enso-maps", {"stations": [net.ids[7]]}, run=False)
    low, high = (layer(result, name, "stations")["value"].to_numpy() for name in ("low", "high"))
    assert low[7] == pytest.approx(1) and (np.delete(high - low, 7) < 0).all()


def test_months_outside_the_season_stay_blank(data):
    result = dashboard.explore(*data, "enso", {"season": "12-3", "enso.month": 10}, run=False)
    drawn = layer(result, "by-month", "estimate").dropna(subset="y")["x"]
    assert not drawn.between(3.6, 11.4).any() and result.figures["by-index"].title == "In December"
    assert layer(result, "by-month", "band")["x"].max() == 3.5
    assert "allowing for 4 months" in result.sentence


def test_the_winner_can_be_adopted(data):
    session = dashboard._open(*data, "enso-choice", {"enso.index_knots": 4, "enso.month_knots": 1})
    session.view.compute(session.context(Inline(False)))
    session.set(session.view.actions[0].settings(session.context(Inline(False))))
    best = core.compare_surfaces(core.fit_enso_surface(*data), replicates=0).best
    assert (session.state["enso.index_knots"], session.state["enso.month_knots"]) == best


def test_a_failed_fit_draws_no_surface(data):
    net, index = data
    noise = replace(net, values=np.random.default_rng(0).gumbel(size=net.values.shape))
    result = dashboard.explore(noise, index, "enso", run=False)
    assert "did not converge" in result.warning and "supports" not in result.sentence


def test_the_check_draws_cores_numbers(data):
    net, index = data
    settings = {"stability.level": 0.2, "stability.window_size": 15, "stability.replicates": 100}
    result = dashboard.explore(net, index, "held-out", settings, run=False)
    tested = core.max_stability_map(net, 15, 100, level=0.2)
    fit = core.fit_enso_surface(
        net, index, held_out=tested.held_out(core.block_maxima(net, "month"))
    )
    table = core.validate_surface(fit, tested.windows)
    np.testing.assert_allclose(layer(result, "check", "observed")["y"], table["pooled"])
