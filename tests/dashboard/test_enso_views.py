import threading
from dataclasses import replace

import numpy as np
import pytest

from tailscope import core, dashboard
from tailscope.core.enso.effects import surroundings
from tailscope.core.enso.footprint import Footprint
from tailscope.core.enso.surface_intervals import findings
from tailscope.dashboard._jobs import Inline
from tailscope.dashboard._page import bars
from tailscope.dashboard._views import VIEWS, surface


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
    assert "allowing for 4 months" in " ".join(result.details)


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


@pytest.fixture(scope="module")
def regions():
    net, index = core.example("regions")
    return net.select(box=(-118, -98, 30, 42)), index


def test_the_map_of_effects_draws_cores_numbers_for_either_choice_of_season(regions):
    found = core.effect_map(*regions, (1, 2, 3, 4), replicates=0)
    for season in ("effects.season", "season"):
        settings = {season: "1-4", "effects.replicates": 0}
        result = dashboard.explore(*regions, "enso-effects", settings, run=False)
        for figure, column in (("map", "amount"), ("extent", "extent"), ("range", "range_km")):
            drawn = layer(result, figure, "stations")["value"]
            np.testing.assert_allclose(drawn, found.stations[column])
    marked = found.stations.index[found.stations["amount_significant"]]
    assert len(marked) and set(layer(result, "map", "stands out")["id"]) == set(marked)
    assert result.sentence == found.summary() and not result.warning


def test_time_is_mapped_with_the_index_held_fixed_and_warming_is_asked_for(regions):
    settings = {"effects.of": "time", "effects.replicates": 0}
    result = dashboard.explore(*regions, "enso-effects", settings, run=False)
    assert "per decade, with Simulated Niño-3.4 held fixed" in result.sentence
    with pytest.raises(core.InputError, match="--warming"):
        dashboard.explore(*regions, "enso-effects", {"effects.of": "warming"}, run=False)


def test_a_tapped_place_opens_its_own_surface_which_is_no_fresh_test(regions):
    net, index = regions
    result = dashboard.explore(net, index, "enso-effects", {"effects.replicates": 0}, run=False)
    dots = next(one for one in result.figures["map"].layers if one.name == "stations")
    settings = {**dots.opens[5], "stations": [net.ids[5]], "enso.covariate": "time"}
    opened = dashboard.explore(net, index, settings.pop("view"), settings, run=False)
    near = net.select(sorted(surroundings(net, net.ids[5])))
    fit = core.fit_enso_surface(near, index, covariates="time")
    assert len(near.ids) < len(net.ids) and "no fresh test" in opened.sentence
    answer, detail = findings(core.jackknife_surface(fit, 4), compare=True, brief=True)
    assert opened.sentence.endswith(answer) and detail in opened.details and "per decade" in detail
    assert "holds time fixed" in opened.sentence


def test_the_contours_are_local_unless_the_paper_is_followed(regions):
    net, index = regions[0].select(months=(1,)), regions[1]

    def sentence(station, **settings):
        settings["stations"] = [station]
        return dashboard.explore(net, index, "enso-maps", settings, run=False).sentence

    west, east = net.ids[3], net.ids[-3]
    for station in (west, east):
        fit = core.fit_enso_surface(net.select(sorted(surroundings(net, station))), index)
        reach = Footprint(fit, core.jackknife_surface(fit, 4)).reach(1.6, 0, 1)
        assert f"{reach:,.0f} km (neutral)" in sentence(station)
    assert len({sentence(one).partition("up to")[2] for one in (west, east)}) == 2
    assert len({sentence(one, paper=True).partition("up to")[2] for one in (west, east)}) == 1


def test_model_choice_is_a_step_of_the_range_surface(visit):
    session = visit()
    session.set({"view": "enso-choice"})
    pills = bars.siblings(session, unfolded=True)
    assert pills.count("view:") == 4 and "view:enso-choice" not in pills
    assert VIEWS["enso"].actions[0].settings(None) == {"view": "enso-choice"}


def test_a_large_network_gets_a_first_look_that_says_so_and_gives_no_verdict(visit, monkeypatch):
    monkeypatch.setattr(surface, "_LARGE", 10)
    monkeypatch.setattr(surface, "patches", lambda *_: np.arange(25))
    session, whole, fit = visit(), threading.Event(), core.fit_enso_surface

    def held_back(net, *given, **options):
        assert len(net.ids) == 25 or whole.wait(100)
        return fit(net, *given, **options)

    monkeypatch.setattr(core, "fit_enso_surface", held_back)
    session.set({"view": "enso"})
    session.start()
    first = session.until(lambda: session.outcome and not session.outcome.pending).result
    whole.set()
    assert first.sentence.startswith("A first look, from 25 stations")
    assert "p =" not in first.sentence and "p <" not in first.sentence
    assert "first look" not in session.settle().result.sentence
    assert "jackknife" in " ".join(session.outcome.result.details)


def test_a_jackknife_on_a_quarter_of_the_pairs_says_so(monkeypatch):
    monkeypatch.setattr(surface, "_MANY_PAIRS", 4000)
    net, index = core.example("grid")
    settings = {"years": (1990, 2003)}
    details = dashboard.explore(net, index, "enso", settings, run=False).details
    assert "of the pairs. The bootstrap uses them all." in " ".join(details)
