"""Where notes and methods go, and how failed fits and useless controls are marked."""

from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.colors import to_rgb

from tailscope import core, dashboard
from tailscope.dashboard import _export
from tailscope.dashboard._barred import barred
from tailscope.dashboard._caption import settings_in_words
from tailscope.dashboard._jobs import Inline
from tailscope.dashboard._page import bars
from tailscope.dashboard._page.sidebar import why_dimmed
from tailscope.dashboard._page.widgets import Widgets
from tailscope.dashboard._plots.live import structure
from tailscope.dashboard._plots.markup import cell
from tailscope.dashboard._plots.theme import Theme
from tailscope.dashboard._view import Result
from tailscope.dashboard._views import VIEWS


def test_notes_without_room_go_behind_the_button_and_none_is_lost():
    view, notes = VIEWS["margins"], ["a" * 200, "b" * 100, "c" * 100]
    result = Result("", {}, (), notes, details=["<Pooled.>"])
    page, _, hidden = bars.footnotes(view, result).partition("<div")
    assert notes[0] in page and notes[1] in page and "More notes" in page
    assert notes[2] in hidden and notes[2] not in page and "&lt;Pooled.&gt;" in hidden
    assert "How is this computed?" in bars.footnotes(view, replace(result, notes=notes[:2]))


def test_exports_and_notebooks_carry_the_details(visit):
    result, view = Result("", {}, (), details=["Pooled over 8."]), VIEWS["margins"]
    record = _export.provenance(view, visit().context(Inline(False)), result)
    assert record["details"] == ["Pooled over 8."] and record["method"] == view.method
    assert "Pooled over 8." in result._repr_html_()


def test_yearly_maxima_dim_the_controls_of_days_and_say_why(visit, small_example):
    net, session = small_example[0], visit()
    widgets = Widgets(session, print)
    controls = [widgets.make(key) for key in ("percentile", "lag", "season", "margins.run")]
    assert not any(one.disabled for one in controls) and not why_dimmed(session)
    yearly = core.block_maxima(net, "year")
    yearly.index = pd.to_datetime(yearly.index.astype(str))
    session.adopt(core.Network.from_pandas(yearly, net.stations, statistic="maximum"))
    assert all(one.disabled for one in controls) and "daily values" in controls[0].description
    assert "no season, duration, percentile or lag" in why_dimmed(session)
    assert barred(session.dataset.network).keys() <= session.state.values().keys()
    words = settings_in_words(VIEWS["station"], session.context(Inline(False)))
    assert "Threshold percentile" not in words
    session.set({"data": session.service.default})
    assert not any(one.disabled for one in controls)


@pytest.fixture(scope="module")
def copies(small_example):
    """Stations with one record between them, for which no model can be fitted."""
    values, stations = small_example[0].select(small_example[0].ids[:5]).to_pandas()
    return core.Network.from_pandas(values.apply(lambda _: values.iloc[:, 0]), stations)


def test_a_model_that_did_not_fit_is_not_drawn_over_the_distances(copies):
    result = dashboard.explore(copies, view="distance")
    (model,) = (one for one in result.figures["curve"].layers if one.name == "model")
    assert "is not drawn" in result.warning and not len(model.x) and not model.legend
    assert result.figures["table"].frame.iloc[:, -1].isna().all()


def test_figures_name_a_fit_that_did_not_converge(small_example):
    settings = {"model.family": "schlather", "model.fixed": "range=1e5", "model.nugget": True}
    result = dashboard.explore(*small_example, "fields", settings | {"model.correlation": "cauchy"})
    assert "did not converge" in result.warning
    assert result.figures["map"].title.endswith("(fit not converged)")
    assert "converged" not in result.figures["observed"].title


@pytest.mark.parametrize(("end", "banner"), [("2023-06", False), ("2015-06", True)])
@pytest.mark.parametrize("view", ["enso-effects", "data"])
def test_an_index_that_ends_early_has_a_banner_if_much_is_lost(view, end, banner, small_example):
    net, index = small_example
    result = dashboard.explore(net, index[:end], view, {"effects.replicates": 0})
    assert (f"ends in {end}" in result.warning) == banner
    assert (f"ends in {end}" in " ".join(result.notes)) != banner


def test_slopes_that_chance_could_give_do_not_get_full_colour(small_example):
    result = dashboard.explore(*small_example, "covariates", {"covariates.location": "time"})
    scales = [one.scale for one in result.figures.values() if getattr(one, "scale", None)]
    assert next(one for one in scales if one.label.startswith("z-score")).high >= 3


@pytest.mark.parametrize("view", ["enso-effects", "covariates"])
@pytest.mark.parametrize(
    ("variable", "strongest"),
    [
        (core.Variable(), "green"),
        (core.Variable("temperature", "°C", False), "red"),
        (core.Variable("temperature", "°C", False).negative(), "blue"),
    ],
)
def test_wetter_is_green_warmer_red_and_colder_blue(view, variable, strongest, small_example):
    net, index = small_example
    net = replace(net.select(net.ids[:12]), variable=variable)
    scale = dashboard.explore(net, index, view, {"effects.replicates": 0}).figures["map"].scale
    more = dict(
        zip(("red", "green", "blue"), to_rgb(Theme().palette(scale.palette)[-9]), strict=True)
    )
    assert max(more, key=more.get) == strongest and scale.low == -scale.high


def test_the_overview_greys_the_stations_without_a_link_and_rings_none(small_example):
    net = small_example[0]
    chart = dashboard.explore(net, settings={"dependence.radius": 250, "lag": 1}).figures["map"]
    partners = core.tail_dependence(net, lag=1, radius_km=250).regional_partners()
    lacking = partners.index[~partners["significant"] & partners["strongest_tqcc"].notna()]
    grey = chart.to_frame().query("layer == 'may be chance'")["id"]
    assert len(lacking) and list(grey) == list(lacking)
    assert "significant by TQCC" not in set(chart.to_frame()["layer"])
    tapped = dashboard.explore(net, settings={"stations": [net.ids[0]]}).figures["map"]
    assert structure(tapped) == structure(chart)
    assert "may be chance" not in set(tapped.to_frame()["layer"])


def test_the_charts_of_rarity_each_name_all_their_lines(small_example):
    figures = dashboard.explore(small_example[0], view="distance").figures
    chi, eta = ([one.legend for one in figures[key].layers if one.legend] for key in ("chi", "eta"))
    assert chi == eta and "max-stable" in chi and chi[0].endswith(" km")


def test_a_gev_of_maxima_offers_no_threshold(visit):
    settings = visit().state.values()
    assert VIEWS["station"].idle(settings) == {"percentile", "margins.run"}
    for model in ("pareto", "point_process"):
        assert not VIEWS["station"].idle({**settings, "station.model": model})


def test_a_table_pads_no_round_number_with_zeros():
    numbers = [14.0, 0.07, -1.0, 0.0701, 0.29996, 1234.5678]
    assert list(map(cell, numbers)) == ["14", "0.07", "-1", "0.0701", "0.300", "1,235"]


def test_a_coarse_grid_opens_on_a_model_that_converged(shared):
    result = dashboard.explore(core.read(shared / "data/formats/netcdf_grid"), view="distance")
    assert result.figures["table"].frame.iloc[:, -1].notna().all()
    assert "To converge, the model takes pairs out to 500 km." in result.notes


def test_without_a_link_the_overview_names_no_pair(small_example):
    result = dashboard.explore(small_example[0], settings={"lag": 20})
    assert "beyond chance in none of" in result.sentence and "between" not in result.sentence
    assert result.figures["map"].scale.low == 0


@pytest.mark.parametrize("margins", ["gev", "ranks"])
def test_a_model_fitted_to_ranks_is_said_to_reach_too_far(margins, small_example):
    result = dashboard.explore(*small_example, "distance", {"distance.margins": margins})
    assert ("reach too far" in " ".join(result.notes)) == (margins == "ranks")
