"""From a pair to its storm, and through the storm's days."""

import numpy as np

from tailscope import core


def test_a_pair_opens_its_storm_and_plays_it(visitor, ushcn_server, ushcn):
    napa, davis = "USC00046074", "USC00042294"
    visitor.open(f"{ushcn_server.url}?stations={napa}&stations={davis}")
    with visitor.redrawn():
        visitor.page.locator("tr", has_text="2021-10-24").click()
    assert visitor.sentence.startswith("The storm of 2021-10-24 to 2021-10-25")
    days = ushcn.to_pandas()[0].loc["2021-10-24":"2021-10-25"]

    def drawn():
        return visitor.column("map", "stations", "color").astype(float)

    np.testing.assert_array_equal(drawn(), days.max())
    visitor.press("storms.day")
    for title in ("2021-10-24, day 1 of 2", "2021-10-25, day 2 of 2", "2021-10-24, day 1 of 2"):
        visitor.page.get_by_text(title).wait_for()
    visitor.press("storms.day")
    visitor.page.locator('[data-action="storms.day"]', has_text="▶").wait_for()

    visitor.open(f"{ushcn_server.url}?view=storms")
    with visitor.redrawn():
        visitor.page.get_by_label("Date (YYYY-MM-DD)").first.fill("2021-10-25")
        visitor.page.keyboard.press("Enter")
    visitor.slide("Day (0", 2)
    np.testing.assert_array_equal(drawn(), days.iloc[1])

    visitor.open(f"{ushcn_server.url}?stations={napa}&stations={davis}&dependence.scatter=amounts")
    wettest = core.pair_detail(ushcn, napa, davis).days.nlargest(1, "source_value")
    (place,) = visitor.pixels("scatter", wettest["source_value"], wettest["target_value"])
    with visitor.redrawn():
        visitor.page.mouse.click(*place)
    assert wettest["date"].item() in visitor.sentence


def test_a_tablet_shows_every_column_and_a_phone_every_row_and_tab(visitor, ushcn_server):
    page, hidden = visitor.page, "(box) => box.scroll{0} - box.client{0}".format
    page.set_viewport_size({"width": 820, "height": 1180})
    visitor.open(f"{ushcn_server.url}?view=storms")
    assert page.locator(".scroll").evaluate(hidden("Width")) == 0
    page.set_viewport_size({"width": 390, "height": 844})
    visitor.click("tab:Data")
    doubts = page.locator(".html", has_text="Duplicates and suspicious values").last
    assert doubts.locator(".scroll").evaluate(hidden("Height")) == 0
    assert doubts.evaluate(hidden("Height")) == page.locator(".bar").evaluate(hidden("Width")) == 0
