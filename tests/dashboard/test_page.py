"""The page's figures on the server, without a browser."""

from urllib.parse import parse_qs

import numpy as np
import pytest

from tailscope import core
from tailscope.dashboard import _link, _scenes
from tailscope.dashboard._page.page import Page
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Scale
from tailscope.dashboard._plots.columns import shades
from tailscope.dashboard._plots.theme import STEPS


def live_map(page):
    return page._stages["dependence"].cards["map"].live


def sent(page, column):
    return np.array(live_map(page).figure.select_one({"name": "stations"}).data_source.data[column])


@pytest.mark.parametrize("lock", [False, True])
def test_the_map_arrives_before_its_result_and_is_not_changed_by_it(visit, small_example, lock):
    session = visit()
    page = Page(session)
    session.set({"lock": lock})
    session.start()
    first, colors, scale = session.settle(), sent(page, "color"), live_map(page).chart.scale
    session.set({"percentile": 99})
    session.until(lambda: not np.array_equal(sent(page, "color"), colors, equal_nan=True))
    assert session.outcome is first and session.working
    expected = core.tail_dependence(small_example[0], 99, 0, None, None).regional_partners()[
        "above_chance"
    ]
    np.testing.assert_array_equal(sent(page, "color"), expected)
    early = sent(page, "shade")
    assert session.settle() is not first
    np.testing.assert_array_equal(sent(page, "shade"), early)
    assert (live_map(page).chart.scale == scale) == lock


def test_a_view_that_cannot_apply_shows_no_controls(visit):
    session = visit()
    page = Page(session)
    session.set({"view": "enso-effects"})
    assert page._toolbar.objects
    session.set({"index": ""})
    assert not page._toolbar.objects


def test_two_visitors_share_no_model(visit):
    models = []
    for session in visit(), visit():
        page = Page(session)
        session.start()
        session.settle()
        models.append(live_map(page).figure.references())
    assert len(models[0]) > 30 and not models[0] & models[1]


def test_shades_keep_the_end_colours_and_set_missing_values_apart():
    found = shades(Scale("", 2, 4), [-np.inf, 2, 2.999, 3, 4, 9, np.nan])
    assert found.tolist() == [0, 0, STEPS // 2 - 1, STEPS // 2, STEPS - 1, STEPS - 1, STEPS]


def test_maps_follow_the_selection_and_keep_their_extent(visit, small_example):
    session, net = visit(), small_example[0]
    page, base = Page(session), basemap_of(net)
    session.start()
    first = session.settle()
    (x0, x1), (y0, y1) = base.around(net.ids[:1])
    live_map(page).reported({"x": [x0, x1], "y": [y0, y1], "pixels": [500, 500], "moved": [True]})
    extent = session.state["extent"]
    assert session.settle() is first, "a zoom computes nothing"
    assert _scenes.capture(page.drawn(), "").settings["extent"] == extent != ""
    np.testing.assert_allclose(live_map(page).chart.limits(), [(x0, x1), (y0, y1)], atol=10)

    session.pick([net.ids[0]])
    assert session.state["extent"] == extent
    pair = list(net.ids[np.hypot(base.x - base.x[0], base.y - base.y[0]).argsort()[:2]])
    session.pick(pair)
    session.settle()
    assert session.state["extent"] == ""
    assert live_map(page).chart.limits() == base.around(pair) != base.limits
    session.pick(pair[:1])
    np.testing.assert_allclose(base.box_of(session.state["extent"]), base.around(pair), atol=100)
    session.pick(pair)
    live_map(page).reset(None)
    np.testing.assert_allclose(live_map(page).chart.limits(), base.limits, atol=100)

    session.set({"stations": list(net.ids[:35]), "extent": extent})
    other = visit()
    assert _link.from_query(other, parse_qs(_link.to_query(session)[1:]))[0] == []
    assert other.state["extent"] == extent and len(other.state["stations"]) == 35


@pytest.mark.parametrize("extent", ["1,2,3", "0,91,5,5", "0,0,0,5", "nan,0,5,5", "Texas"])
def test_a_bad_extent_is_refused(visit, extent):
    with pytest.raises(core.InputError, match="extent must be a longitude"):
        visit().set({"extent": extent})
