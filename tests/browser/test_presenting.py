"""Scenes, the presentation mode, play buttons and exports, in Chromium."""

import json

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tailscope import core

expect.set_options(timeout=60_000)


def download(visitor, label):
    with visitor.page.expect_download() as started:
        visitor.page.get_by_text(label, exact=True).click()
    return started.value.path()


def test_scenes_are_saved_loaded_and_stepped_through(visitor, simulated_server):
    page, sentences = visitor.open(simulated_server.url + "?lag=99&percentile=90").page, []
    expect(page.get_by_role("alert")).to_contain_text("lag must be a whole number")
    page.get_by_role("textbox", name="Find a station").fill("gauge 335")
    visitor.click("pick:SIM335")
    assert visitor.sentence.startswith("Extremes at Simulated gauge 335")
    visitor.press("drawer:scenes")
    for caption in ("<b>Same</b> day", "A day later"):
        page.get_by_role("textbox", name="Caption").fill(caption)
        visitor.press("add")
        expect(page.locator(".scene").last).to_contain_text(caption)
        expect(page.get_by_role("textbox", name="Caption")).to_have_value("")
        sentences.append(visitor.sentence)
        visitor.slide("Lag", 1)
    saved = download(visitor, "Save scenes").read_bytes()
    assert [scene["settings"]["lag"] for scene in json.loads(saved)["scenes"]] == [0, 1]

    # A reload keeps them.
    visitor.open(simulated_server.url).press("drawer:scenes")
    for left in (2, 1):
        expect(page.locator(".scene")).to_have_count(left)
        visitor.press("drop:0")
    expect(page.locator(".scene")).to_have_count(0)
    file = {"name": "talk.json", "mimeType": "application/json", "buffer": saved}
    page.locator("input[type=file]").set_input_files(file)
    visitor.press("prepare")
    expect(page.get_by_text("All scenes are ready.")).to_be_visible()
    visitor.click("present")
    expect(page.locator(".caption")).to_have_text("<b>Same</b> day")
    expect(page.get_by_role("textbox", name="Find a station")).to_be_hidden()
    assert visitor.sentence == sentences[0]
    slider = page.get_by_role("slider", name="Threshold percentile").last.bounding_box()
    with visitor.redrawn():  # a slider that was touched does not keep the arrow keys
        page.mouse.click(slider["x"] + 40, slider["y"] + slider["height"] / 2)
    with visitor.redrawn():
        page.keyboard.press("ArrowRight")
    assert visitor.sentence == sentences[1]
    page.keyboard.press("Escape")
    expect(page.get_by_role("textbox", name="Find a station")).to_be_visible()


def test_play_keeps_the_scale_and_an_export_has_the_drawn_numbers(visitor, simulated_server):
    page = visitor.open(simulated_server.url + "?dependence.measure=chi&dark=true").page
    scale = """() => [...Bokeh.documents[0].all_models].filter(
        (model) => model.type === "ColorBar").map(({color_mapper: m}) => [m.low, m.high])"""
    before = page.evaluate(scale)
    with visitor.redrawn():
        visitor.press("lag")
    assert "later" in visitor.sentence and page.evaluate(scale) == before != []
    visitor.press("lag")
    expect(page.locator('[data-action="lag"]')).to_have_text("▶")
    visitor.settle()

    lag = int(page.get_by_role("slider", name="Lag").get_attribute("aria-valuenow"))
    pairs = page.locator(".scroll").first
    before = pairs.bounding_box()["width"]
    visitor.press("drawer:share")
    page.get_by_role("combobox", name="Format").click()
    page.locator("li").get_by_text("CSV").click()
    path = download(visitor, "Download")
    assert pairs.bounding_box()["width"] > 0.9 * before
    expected = core.tail_dependence(core.example()[0], lag=lag, radius_km=None).regional_partners(
        "chi"
    )["max_chi"]
    table = pd.read_csv(path, comment="#").query("layer == 'stations'")
    np.testing.assert_allclose(table["value"], expected, rtol=1e-12)


def test_a_switch_follows_the_theme_and_the_first_view_fits_a_projector(visitor, simulated_server):
    page = visitor.open(simulated_server.url).page
    visitor.press("theme")
    expect(page.get_by_text("Significant only")).to_have_css("color", "rgb(230, 235, 242)")
    visitor.press("present")
    expect(page.locator(".bar")).to_be_hidden()
    expect(page.locator("tr", has_text="(no link)")).to_be_in_viewport(ratio=0.9)


def test_on_a_tablet_the_scenes_leave_the_figures_their_room(visitor, simulated_server):
    visitor.page.set_viewport_size({"width": 820, "height": 1180})
    page = visitor.open(simulated_server.url).page
    visitor.press("drawer:scenes")
    expect(page.get_by_role("textbox", name="Find a station")).to_be_hidden()
    assert page.locator(".sentence").bounding_box()["width"] > 450
    visitor.press("drawer:scenes")
    expect(page.get_by_role("textbox", name="Find a station")).to_be_visible()
