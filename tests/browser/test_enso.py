from urllib.parse import urlencode

import numpy as np

from tailscope import core
from tailscope.core.enso.surface_intervals import findings


def answer(intervals):
    return findings(intervals, compare=True, brief=True).answer


def test_slices_follow_their_sliders_and_replicates_arrive(visitor, simulated_server):
    net, index = core.example()
    region = net.select(box=(-94, -88, 32, 37))
    link = {"view": "enso", "enso.replicates": 40, "stations": list(region.ids)}
    visitor.open(f"{simulated_server.url}?{urlencode(link, doseq=True)}")
    fit = core.fit_enso_surface(region, index)
    assert visitor.sentence == answer(core.jackknife_surface(fit))

    def assert_slices(month, value):
        x, y = (visitor.column("by-index", "estimate", axis) for axis in ("xs", "ys"))
        np.testing.assert_allclose(y, fit.surface.range(x, month), rtol=1e-5)
        x, y = (visitor.column("by-month", "estimate", axis) for axis in ("xs", "ys"))
        np.testing.assert_allclose(y, fit.surface.range(value, x), rtol=1e-5)

    assert_slices(4, 1)
    visitor.slide("Month", -1)
    visitor.slide("Index value", 1)
    assert_slices(3, 1.1)

    visitor.click("run")
    assert visitor.sentence == answer(core.bootstrap_surface(fit, 40, keep=False))
    assert np.isnan(visitor.column("by-index", "replicates", "xs").astype(float)).sum() == 39

    # A chart takes the place of a notice, and the other way round.
    visitor.choose("Index knots", "None: no effect")
    # Meanwhile the page is laid out again and again, as while the window is resized.
    resizing = visitor.page.evaluate("setInterval(() => Bokeh.index.roots[0].compute_layout(), 1)")
    visitor.click("view:enso-months")
    visitor.page.evaluate("(timer) => clearInterval(timer)", resizing)
    assert "effect" not in visitor.heights()
    visitor.choose("Index knots", "2: a line")
    assert visitor.heights()["effect"] > 150
    visitor.choose("Index knots", "None: no effect")
    assert visitor.page.get_by_text("This surface leaves the index out").is_visible()


def test_the_map_of_effects_plays_on_one_scale_and_a_tap_opens_the_place(visitor, simulated_server):
    net, index = core.example()
    visitor.open(f"{simulated_server.url}?view=enso-effects&effects.replicates=0")
    found = core.effect_map(net, index, (12, 1, 2, 3), replicates=0)
    assert visitor.sentence == found.summary()
    drawn = visitor.column("range", "stations", "color")
    np.testing.assert_allclose(drawn, found.stations["range_km"], rtol=1e-5)

    def top():
        script = (
            "window.top_of = plot.model.right.find((one) => one.color_mapper).color_mapper.high"
        )
        visitor.repaint(script, "range")
        return visitor.page.evaluate("window.top_of")

    before = top()
    visitor.press("effects.season")
    visitor.page.get_by_text("In March–June").wait_for()
    assert top() == before
    visitor.press("effects.season")
    visitor.settle()

    visitor.tap(net.ids[300])
    assert visitor.sentence.startswith("Around Simulated gauge 301 (no fresh test")
