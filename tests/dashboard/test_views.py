"""Every view, on every kind of data, gives figures or a sentence with the remedy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from twins.networks import network

from tailscope import core, dashboard
from tailscope.dashboard._plots.chart import Chart
from tailscope.dashboard._plots.live import LiveChart
from tailscope.dashboard._plots.theme import Theme
from tailscope.dashboard._settings import State
from tailscope.dashboard._views import GROUPS, TABS, VIEWS


@pytest.fixture(scope="module")
def cases(small_example):
    net, index = small_example
    yearly = core.block_maxima(net, "year")
    yearly.index = pd.to_datetime(yearly.index.astype(str))
    warm = core.Variable("temperature", "degC", precipitation=False)
    return {
        "no index": (net, None, {}),
        "one station": (net, index, {"stations": list(net.ids[:1])}),
        "a pair in winter": (
            net,
            index,
            {"stations": list(net.ids[:2]), "season": "12-3", "lag": 1},
        ),
        "a region in one year": (
            net,
            index,
            {"stations": list(net.ids[:3]), "years": (1990, 1990)},
        ),
        "only maxima": (
            core.Network.from_pandas(yearly, net.stations, statistic="maximum"),
            index,
            {},
        ),
        "temperature": (replace(net, values=np.sqrt(net.values) - 5, variable=warm), index, {}),
        "no rain": (network(np.zeros((4000, 3))), index, {}),
        "a lone station": (net.select(net.ids[:1]), index, {}),
    }


def check(result):
    assert result.sentence.rstrip(")").endswith((".", "?")), result.sentence
    assert "nan" not in result.sentence.lower().replace("%", " ").replace(".", " ").split()
    assert {name for row in result.layout for name in row.split()} == set(result.figures)
    assert len({len(row.split()) for row in result.layout}) == 1
    for figure in result.figures.values():
        if isinstance(figure, Chart):
            assert np.isfinite(figure.limits()).all(), figure.title
            assert figure.basemap or (figure.x.label and figure.y.label), figure.title


@pytest.mark.parametrize("view", VIEWS)
def test_a_view_draws_and_exports_its_numbers(view, small_example):
    result = dashboard.explore(*small_example, view, run=False)
    check(result)
    assert any(len(frame) for frame in result.to_frames().values())
    for name, figure in result.figures.items():
        if isinstance(figure, Chart) and figure.basemap is None:
            drawn = LiveChart(figure, Theme(dark=True), name).figure
            assert {layer.name for layer in figure.layers} < {one.name for one in drawn.renderers}


@pytest.mark.parametrize("view", VIEWS)
def test_awkward_data_gives_a_result_or_a_clear_refusal(view, cases):
    for net, index, settings in cases.values():
        try:
            check(dashboard.explore(net, index, view, settings, run=False))
        except core.InputError as refusal:
            assert len(str(refusal).split()) > 5


def test_every_control_has_a_label_and_one_sentence_of_help():
    state = State(GROUPS)
    for key in state.values():
        parameter = state.parameter(key)
        assert parameter.label and parameter.doc.endswith("."), key
        assert ". " not in parameter.doc.replace("et al. ", ""), key
        assert state.check(key, state[key]) == state[key]
    for view in VIEWS.values():
        assert view.tab in TABS and len(view.controls) <= 5
        own = State(view.options).values()
        assert {*view.controls, *view.more, *view.play, *view.sliders} <= own.keys(), view.id
