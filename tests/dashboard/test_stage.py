"""What taps and clicks on the figures do, without a browser."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tailscope.dashboard._page.stage import Card
from tailscope.dashboard._plots.chart import (
    Axis,
    Band,
    Boxes,
    Chart,
    Fill,
    Image,
    Labels,
    Line,
    Points,
    Scale,
    Table,
)
from tailscope.dashboard._plots.live import Listener
from tailscope.dashboard._plots.theme import Theme


@pytest.fixture
def shown():
    """Puts a figure on a card, and gives the card and what it asks for."""

    def show(figure):
        asked = []
        card = Card("figure", Listener(lambda ids, add: asked.append((ids, add)), asked.append))
        card.show(figure, Theme(), simulated=False)
        return card, asked

    return show


def test_a_tap_applies_the_settings_of_the_nearest_mark(shown):
    dots = Points("storms", [1, 5], [1, 5], opens=[{"lag": 1}, {"lag": 2}])
    bars = Boxes("years", [6], [10], 0, [4], opens=[{"lag": 3}])
    card, asked = shown(Chart("", [bars, dots], Axis("", (0, 10)), Axis("", (0, 10))))
    card.live.figure.set_from_json("inner_width", 500)
    card.live.figure.set_from_json("inner_height", 500)
    for x, y in [(5.1, 5), (3, 8), (9.5, 0.5), (1, 1)]:
        card.live.tapped(SimpleNamespace(x=x, y=y, modifiers={}))
    assert asked == [{"lag": 2}, {"lag": 3}, {"lag": 1}]


def test_a_table_sorts_all_its_rows_and_they_keep_their_settings(shown):
    size = np.r_[np.nan, np.arange(299.0)]
    table = Table("", pd.DataFrame({"size": size}), opens=[{"seed": k} for k in range(300)])
    card, asked = shown(table)
    firsts = []
    for _ in range(3):
        card.clicked("sort:0")
        firsts.append(re.search(r'<tr [^>]*data-action="(\d+)"', card.body.html)[1])
    assert firsts == ["299", "1", "0"]
    card.clicked("299")
    assert asked == [{"seed": 299}]


def test_a_legend_leaves_out_marks_that_have_no_values_yet(shown):
    layers = [Points(name, [1], [y], legend=name) for name, y in [("ready", 1), ("due", np.nan)]]
    heading = shown(Chart("", layers))[0].heading.html
    assert "ready" in heading and "due" not in heading


def every_kind(n, top):
    x = np.arange(1.0, n + 1)
    layers = [
        Image("field", np.arange(3.0), np.arange(2.0), np.full((2, 3), top)),
        Band("band", x, x, x + 1),
        Fill("fill", x, x**2),
        Line("line", x, 2 * x),
        Boxes("bars", x, x + 1, 0, x, value=x),
        Points("dots", x, 3 * x, value=top * x, hover={"Name": x.astype(str)}),
        Labels("words", x, x, list("abc"[:n])),
    ]
    return Chart("", layers, Axis("x"), Axis("y", log=True), Scale("value", 0, top))


@pytest.mark.parametrize("first", [0, 2])
def test_the_figure_that_holoviews_rendered_takes_new_numbers(shown, first):
    card, _ = shown(every_kind(first, 5.0))
    figure = card.live.figure
    assert card.patch(every_kind(3, 7.0)) and card.live.figure is figure
    for renderer in figure.renderers:
        styles = renderer.glyph.properties_with_values(include_defaults=False).values()
        fields = {one.field for one in styles if hasattr(one, "field")}
        assert fields and fields <= set(renderer.data_source.data), renderer.name
    dots = figure.select_one({"name": "dots"})
    assert dots.data_source.data[dots.glyph.fill_color.field] == [7, 14, 21]
    assert dots.glyph.fill_color.transform.high == figure.right[0].color_mapper.high == 7
