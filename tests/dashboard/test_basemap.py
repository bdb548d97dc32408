"""Maps of any part of the world."""

import numpy as np
import pytest
import shapely
from matplotlib.path import Path
from pyproj import Geod
from twins.networks import network, rain

from tailscope.core.data import outlines
from tailscope.dashboard._plots.basemap import Basemap
from tailscope.dashboard._plots.landmarks import Landmarks

#: Places on land, and one at sea near them.
REGIONS = {
    "Switzerland": ([(8.5, 47.4), (7.4, 46.9), (9.5, 46.8)], (8.8, 43.9)),
    "Australia": ([(133.9, -23.7), (149.1, -35.3), (121.5, -30.7)], (131, -35)),
    "across 180": ([(175, 66), (-175, 66.5), (-160, 65)], (-175, 60)),
    "the Arctic": ([(-40, 75), (100, 73), (-150, 68), (25, 68)], (0, 88)),
    "Antarctica": ([(0, -89), (106.8, -78.5), (-110, -80)], (-40, -70)),
    "the Pacific rim": ([(116, 40), (134, -24), (-105, 40), (-68, -33)], (-150, 0)),
}


@pytest.mark.parametrize("region", REGIONS)
def test_land_lies_under_the_stations_and_not_under_the_sea(region):
    land, sea = REGIONS[region]
    lon, lat = np.array([*land, sea], float).T
    expected = [True] * len(land) + [False]
    assert list(outlines.inside(lon, lat, outlines.rings("land"))) == expected
    base = Basemap(network(rain(0, 9, len(land)), lon=lon[:-1], lat=lat[:-1]))
    points = np.column_stack(Landmarks(base, base.limits, (900, 900), 12).ground.land.extent())
    rings = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    shapes = [shapely.Polygon(ring[~np.isnan(ring[:, 0])]) for ring in rings if len(ring) > 4]
    under = [shapely.contains_xy(shape, *base.project(lon, lat)) for shape in shapes]
    assert list(np.any(under, axis=0)) == expected


def test_a_network_around_the_pacific_is_not_split():
    base = Basemap(network(rain(0, 9, 4), lon=[116, 179, -179, -68], lat=[40, 0, 0, -33]))
    assert list(np.diff(base.x)) == [63, 2, 111]


def based(region):
    lon, lat = np.array(REGIONS[region][0], float).T
    return Basemap(network(rain(0, 9, len(lon)), lon=lon, lat=lat))


def layers(base, box):
    return {one.name: one for one in Landmarks(base, box, (600, 400), 12).stack([])}


@pytest.mark.parametrize("region", REGIONS)
def test_the_scale_bar_and_the_coordinates_are_true(region):
    base = based(region)
    lon, lat = REGIONS[region][0][-1]
    around = Landmarks(base, base.box_of(f"{lon},{lat},600,400"), (600, 400), 12)
    found = {one.name: one for one in around.stack([])}
    bar, (x, y) = found["scale bar"], np.mean(around.box, axis=1)
    ends = base.unproject(x + np.array([-0.5, 0.5]) * np.ptp(bar.x), np.full(2, y))
    km = float(found["scale"].text[0].split()[0].replace(",", ""))
    assert Geod(ellps="WGS84").line_length(*ends) / 1000 == pytest.approx(km, rel=0.01)
    assert sum(map(len, around.ticks)) >= 2
    for k, ticks in enumerate(around.ticks):
        for at, text in ticks.items():
            place = [np.array([one]) for one in np.array(around.box)[:, 0]]
            place[k][0] = at
            number, side = text.split("°")
            true = base.unproject(*place)[side in ("N", "S")][0]
            error = true - float(number) * (-1 if side in "WS" else 1)
            assert abs((error + 180) % 360 - 180) < 0.02


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("extent", ["0,0,99999,99999", "10,-89,1,1", "180,60,20000,3"])
def test_any_extent_can_be_drawn(region, extent):
    base = based(region)
    found = layers(base, base.box_of(extent) or base.limits)
    assert np.isfinite(found["scale bar"].x).all() and "nan" not in found["scale"].text[0]


def test_towns_and_rivers_appear_with_the_zoom():
    base = based("Switzerland")
    far, near = (layers(base, base.box_of(f"8.2,47,{km},{km}")) for km in (4000, 200))
    assert not len(far["towns"].x) and not len(far["rivers"].x)
    assert "Zürich" in near["towns' names"].text and "GeoNames" in near["credit"].text[0]
    k = near["towns' names"].text.index("Zürich")
    place = base.unproject(near["towns"].x[k : k + 1], near["towns"].y[k : k + 1])
    np.testing.assert_allclose(np.ravel(place), (8.55, 47.37), atol=0.02)
    basel = np.ravel(base.project([7.59], [47.56]))  # on the Rhine
    assert np.nanmin(np.hypot(near["rivers"].x - basel[0], near["rivers"].y - basel[1])) < 5000


def test_just_the_stations_outside_a_selection_are_dimmed():
    rng = np.random.default_rng(0)
    net = network(rain(0, 9, 200), lon=rng.uniform(5, 10, 200), lat=rng.uniform(45, 48, 200))
    base = Basemap(net)
    reach = np.hypot(base.x, base.y) / 1000
    for on in (reach > 50) & (reach < 130), rng.random(200) < 0.2:
        veil = Path(np.column_stack(base.territory(tuple(net.ids[on]))[1]))
        np.testing.assert_array_equal(veil.contains_points(np.c_[base.x, base.y]), ~on)


def test_regions_have_names():
    austin = np.array([-97.74]), np.array([30.27])
    names = [name for name, rings in outlines.regions().items() if outlines.inside(*austin, rings)]
    assert names == ["United States", "Texas, United States"]


def test_a_loop_that_is_thinned_to_a_point_is_left_out(small_example):
    x, _ = Basemap(small_example[0]).outline("coasts", (-104.6146, 19.6858, -80.8018, 49.99), 3.758)
    assert np.isfinite(x).sum() > 100
