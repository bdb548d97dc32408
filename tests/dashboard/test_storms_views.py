"""The Storms tab, the links that lead to it, and the sidebar's duration."""

import numpy as np
import pytest

from tailscope import core, dashboard
from tailscope.dashboard import _export
from tailscope.dashboard._jobs import Inline


def mapped(result):
    return result.to_frames()["map"].query("layer == 'stations'").set_index("id")["value"]


def follow(example, settings, link):
    return dashboard.explore(*example, link["view"], settings | link)


def test_a_row_opens_its_storm_and_the_selection_filters_the_list(small_example):
    net = small_example[0]
    found, settings = core.storms(net), {"stations": list(net.ids[:2])}
    listed = dashboard.explore(*small_example, "storms", settings).figures["list"]
    expected = found.reaching(net.ids[:2])
    assert 3 < len(listed.frame) == len(expected) < len(found.table)
    for row in (0, len(expected) - 1):
        result = follow(small_example, settings, listed.opens[row])
        assert f"is number {expected.index[row]} by area" in result.sentence
        np.testing.assert_array_equal(
            mapped(result), found.footprint(expected.index[row])["amount"]
        )
    rare = {**settings, "storms.colour": "return_period"}
    periods = mapped(follow(small_example, rare, listed.opens[0]))
    np.testing.assert_array_equal(periods, found.footprint(expected.index[0])["return_period"])


def test_any_date_has_a_footprint_or_a_reason(small_example):
    net, days = small_example[0], small_example[0].to_pandas()[0]
    quiet = str(days.max(axis=1).idxmin().date())
    result = dashboard.explore(*small_example, "storms", {"storms.date": quiet})
    assert result.sentence.startswith("No storm reached") and result.spans["storms.day"].end == 3
    np.testing.assert_array_equal(mapped(result), days.loc[quiet])
    outside = dashboard.explore(net, None, "storms", {"storms.date": "1950-01-01"})
    assert outside.sentence.startswith("1950-01-01 is not in 1984–2023. The storm of")
    with pytest.raises(core.InputError, match="no date"):
        dashboard.explore(net, None, "storms", {"storms.date": "Floyd"})


def test_every_day_of_a_pair_opens_a_footprint_that_holds_it(small_example):
    ids = list(small_example[0].ids[:2])
    settings = {"stations": ids, "lag": 1, "dependence.scatter": "amounts"}
    figures = dashboard.explore(*small_example, "dependence", settings).figures
    days = small_example[0].to_pandas()[0]
    for layer in figures["scatter"].layers[:2]:
        x, y = layer.extent()
        for k in (0, x.argmax(), y.argmax()):
            date, station = layer.opens[k]["storms.date"].split(" at ")
            assert days.loc[date, station] == (x if station == ids[0] else y)[k]
            shown = mapped(follow(small_example, settings, layer.opens[k]))
            assert shown[station] >= days.loc[date, station]
    assert f"{small_example[0].stations['name'].iloc[0]} (mm)" in figures["storms"].frame


def test_the_region_as_one_shows_what_core_computes(small_example):
    net = small_example[0]
    settings = {"stations": list(net.ids[:6]), "storms.summary": "region"}
    frames = dashboard.explore(net, None, "storms", settings).to_frames()
    factor = core.areal_extremes(net, net.ids[:6]).levels["factor"]
    np.testing.assert_allclose(frames["factor"].query("layer == 'factor'")["y"], factor)
    result = dashboard.explore(net, None, "storms", {"storms.summary": "region"})
    assert "Lasso" in result.figures["summary"].text


@pytest.mark.parametrize("view", ["dependence", "margins", "storms"])
def test_views_follow_the_duration_and_name_it(view, small_example):
    net, index = small_example
    settings = {"season": "12-2", "lag": 1}
    result = dashboard.explore(net, index, view, settings | {"duration": 3})
    loaded = dashboard.explore(net.totals(3), index, view, settings)
    np.testing.assert_array_equal(mapped(result), mapped(loaded))
    assert not mapped(result).equals(mapped(dashboard.explore(net, index, view, settings)))
    assert result.sentence.startswith("3-day totals. ")
    assert all(one.title.endswith("(3-day totals)") for one in result.figures.values())
    assert ("lag is shorter than the duration" in result.warning) == (view == "dependence")


def test_visitors_start_at_the_servers_duration_and_exports_name_it(service, visit):
    service.duration = 5
    session = visit()
    session.set({"view": "storms"})
    context = session.context(Inline(False))
    result = session.view.compute(context)
    record = _export.provenance(session.view, context, result)
    assert record["variable"] == "5-day precipitation (mm)" and record["settings"]["duration"] == 5
    assert b"5-day totals" in _export.export(result.figures["list"], "csv", record)


@pytest.mark.parametrize(
    ("view", "model"), [("margins", "gev"), ("station", "gev"), ("station", "pareto")]
)
def test_each_dot_of_a_return_level_plot_opens_its_day(view, model, small_example):
    net = small_example[0]
    settings = {"stations": [net.ids[3]], "station.model": model, "season": "12-3"}
    dots = dashboard.explore(net, None, view, settings).figures["levels"].layers[-1]
    dates = [one["storms.date"].removesuffix(f" at {net.ids[3]}") for one in dots.opens]
    assert len(set(dates)) == len(dates) > 10
    np.testing.assert_allclose(net.to_pandas()[0].loc[dates, net.ids[3]], dots.y)
    result = follow((net, None), settings, dots.opens[np.argmax(dots.y)])
    assert result.sentence.startswith("The storm of")
    assert mapped(result)[net.ids[3]] == pytest.approx(max(dots.y))


@pytest.mark.parametrize(("view", "count"), [("risk", 2), ("risk-group", 6)])
def test_a_counted_season_opens_a_storm_of_that_season(view, count, small_example):
    net = small_example[0]
    settings = {"stations": list(net.ids[:count]), "season": "12-3", "group.seasons": 10_000}
    result = dashboard.explore(net, None, view, settings, run=False)
    table = result.figures["seasons"]
    assert "Each December–March is listed by the year of its end." in result.notes
    maxima, days = core.block_maxima(net, (12, 1, 2, 3)), net.to_pandas()[0]
    for season, link in zip(table.frame["Season"], table.opens, strict=True):
        date, station = link["storms.date"].split(" at ")
        assert days.loc[date, station] == maxima.loc[int(season), station]
        assert station in settings["stations"] and int(date[:4]) + (date[5:7] == "12") == int(
            season
        )


def test_zooming_in_on_a_storm_ends_a_visitors_own_zoom(visit):
    session, own = visit(), "-98,31,1200,900"

    def kept(settings):
        session.set({"extent": own})
        session.set(settings)
        return session.state["extent"] == own

    assert not kept({"view": "storms"}) and not kept({"storms.date": "2001-05-01"})
    assert kept({"storms.day": 1}) and kept({"storms.date": "2002-05-01", "extent": own})
    assert not kept({"storms.zoom": False})
    assert kept({"storms.date": ""}) and kept({"view": "data"}) and kept({"view": "storms"})
    assert not kept({"storms.zoom": True})
