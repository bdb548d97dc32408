"""What Chromium draws after taps, lassos and sliders equals what `core` computes."""

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.path import Path
from scipy.spatial import cKDTree

from tailscope import core
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.theme import Theme


@pytest.fixture(params=["simulated", "ushcn"])
def served(request):
    net = core.example()[0] if request.param == "simulated" else request.getfixturevalue("ushcn")
    return net, request.getfixturevalue(f"{request.param}_server").url


def assert_dots_match_the_colour_bar(visitor, values):
    """On screen, each dot that no other touches has the bar's colour for its value, or is grey."""
    low, high, palette = visitor.page.evaluate(
        """() => [...Bokeh.documents[0].all_models].filter((model) => model.type === "ColorBar")
            .map(({color_mapper: m}) => [m.low, m.high, m.palette])[0]"""
    )
    x, y = (visitor.column("map", "stations", axis) for axis in "xy")
    pixels = np.array(visitor.pixels("map", x, y))
    alone = (cKDTree(pixels).query(pixels, [2])[0][:, 0] > 10) & np.isfinite(values)
    alone &= ~np.isin(x, visitor.column("map", "poor tail", "x"))
    steps = np.clip((values[alone] - low) / (high - low) * len(palette), 0, len(palette) - 1)
    grey = np.isin(x[alone], visitor.column("map", "may be chance", "x"))
    assert len(set(steps[~grey].astype(int))) > 10
    expected = 255 * to_rgba_array(palette)[steps.astype(int), :3]
    expected[grey] = 255 * to_rgba_array(Theme().color("rule"))[0, :3]
    np.testing.assert_allclose(visitor.colors(pixels[alone]), expected, atol=1)
    return np.flatnonzero(alone)


def undimmed(visitor, base):
    veil = Path(np.column_stack([visitor.column("map", "dimmed", axis) for axis in ("xs", "ys")]))
    return ~veil.contains_points(np.c_[base.x, base.y])


def test_tap_slide_and_lasso(visitor, served):
    net, url = served
    visitor.open(url)
    assert visitor.page.locator(".badge", has_text="simulated").count() == 5 * net.simulated

    def drawn():
        assert list(visitor.column("map", "stations", "id")) == list(net.ids)
        return visitor.column("map", "stations", "color").astype(float)

    regional = core.tail_dependence(net, radius_km=None, order=None).regional_partners()
    np.testing.assert_array_equal(drawn(), regional["above_chance"])
    one = net.ids[assert_dots_match_the_colour_bar(visitor, drawn())[-1]]
    tip = visitor.hover(one)
    assert net.stations["name"][one] in tip and regional["strongest"][one] in tip

    visitor.slide("Threshold percentile", 1)
    assert_dots_match_the_colour_bar(visitor, drawn())
    moved = core.tail_dependence(net, 95.5, 0, None, None).regional_partners()
    assert f"{round(moved['strongest_tqcc'][one], 4)}" in visitor.hover(one)
    visitor.slide("Lag", 1)
    lagged = core.tail_dependence(net, 95.5, 1, None, None).regional_partners()
    np.testing.assert_array_equal(drawn(), lagged["above_chance"])

    station, neighbour = net.ids[core.great_circle_km(net.lon, net.lat, -98, 39).argsort()[[0, 3]]]
    visitor.tap(station)
    visitor.slide("Threshold percentile", 1)
    found = core.tail_dependence(net, percentile=96, lag=1, order=None, floor=None)
    partners = found.from_station(station).set_index("target").reindex(net.ids)
    np.testing.assert_array_equal(drawn(), partners["above_chance"])

    visitor.tap(neighbour, shift=True)
    assert f"q = {partners['tqcc'][neighbour]:.3f}" in visitor.sentence
    assert 1 <= len(visitor.column("scatter", "deciding", "x")) <= 2

    visitor.click("clear")
    visitor.click("view:near-far")
    table = found.stations
    np.testing.assert_array_equal(drawn(), table["strongest_km"])
    np.testing.assert_array_equal(
        visitor.column("floor", "stations", "y").astype(float), table["weakest_above_floor_km"]
    )

    # A lasso on the map shows on the scatter. Stations on its edge may go either way.
    base = basemap_of(net)
    (west, east), (south, north) = np.quantile([base.x, base.y], [0.3, 0.7], axis=1).T
    visitor.lasso([west, east, east, west], [south, south, north, north])
    depth = np.min([base.x - west, east - base.x, base.y - south, north - base.y], axis=0)
    ringed = undimmed(visitor, base)
    sure = np.abs(depth) > (east - west) / 50
    np.testing.assert_array_equal(ringed[sure], depth[sure] > 0)
    np.testing.assert_array_equal(
        visitor.column("all", "region", "x").astype(float), table["strongest_km"][ringed]
    )

    # And the other way round.
    near = table["strongest_km"].median()
    far = table["weakest_km"].quantile([0.2, 0.8]).to_numpy()
    visitor.lasso([near / 2, near * 1.5, near * 1.5, near / 2], far[[0, 0, 1, 1]], "all")
    picked = table[undimmed(visitor, base)]
    assert len(picked) > 10 and picked["strongest_km"].between(near / 2.2, near * 1.6).all()

    # The address holds all this, under either name of this computer.
    sentence, link = visitor.sentence, visitor.page.url
    visitor.open(link.replace("127.0.0.1", "localhost"))
    assert visitor.sentence == sentence
    assert undimmed(visitor, base).sum() == len(picked)
