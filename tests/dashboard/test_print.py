"""Figures and the report stand on their own, away from the page."""

import io
import re
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from tailscope import core, dashboard
from tailscope.dashboard import _export, _report
from tailscope.dashboard._caption import for_print
from tailscope.dashboard._dataset import Dataset, Service
from tailscope.dashboard._jobs import Inline
from tailscope.dashboard._plots.paper import log_ticks
from tailscope.dashboard._views import TABS

INSTRUCTION = re.compile(
    r"(?i)\b(tap|lasso|click|drag|hover|press|set margins|in the export|load a)\b"
)


@pytest.fixture
def exported(visit, small_example):
    """Exports a figure of the overview, zoomed in on Texas, with a region selected."""
    session = visit()
    stations = list(small_example[0].ids[:20])
    session.set({"stations": stations, "season": "12-2", "percentile": 97})
    context = session.context(Inline())
    result = session.view.compute(context)
    record = _export.provenance(session.view, context, result)

    def export(name, kind, columns):
        figure = result.figures[name]
        if name == "map":
            figure = figure.with_selection(stations, "-98,31,1200,900")
        return _export.export(figure, kind, record, columns)

    return export


def test_a_map_says_where_it_is_and_what_it_shows(exported):
    svg = ElementTree.fromstring(exported("map", "svg", 2))
    assert float(svg.get("width").removesuffix("pt")) == pytest.approx(183 / 25.4 * 72, abs=0.1)
    text = " ".join(one.text or "" for one in svg.iter("{http://www.w3.org/2000/svg}text"))
    wanted = ["98°W", "30°N", "200 km", "Houston", "GeoNames", "December–February", "20 stations"]
    for words in (*wanted, "Threshold percentile: 97", "stations", "towns", "rivers"):
        assert words in text
    assert "Chicago" not in text and "{" not in text and not INSTRUCTION.search(text)


@pytest.mark.parametrize("name", ["histogram", "pairs"])
def test_one_column_is_89_mm_and_nothing_is_cut_off(exported, name):
    picture = imread(io.BytesIO(exported(name, "png", 1)))
    assert picture.shape[1] / 300 * 25.4 == pytest.approx(89, abs=0.1)
    assert picture[:, [0, -1]].min() == picture[[0, -1]].min() == 1


def test_a_pdf_embeds_truetype(exported):
    pdf = exported("histogram", "pdf", 1)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("The tail fits poorly. Set Margins to Checked tail to mend it.", "The tail fits poorly."),
        ("Tap a station; Shift-tap a second. q is no probability.", "q is no probability."),
        (
            "The fit takes 40 stations; lasso a region to choose others.",
            "The fit takes 40 stations.",
        ),
        ("Their bands differ here; the ENSO tab has the test.", "Their bands differ here."),
        (
            "No pair can be tested. Lower the percentile, or choose more years.",
            "No pair can be tested.",
        ),
        ("The index ends early. Load a newer index, or fetch it anew.", "The index ends early."),
        ("caution: see hover", "caution"),
        ("It is 1.4. Lower means that extremes coincide more.", None),
        ("Pick City and St. Louis: q = 0.1; p = 0.2.", None),
    ],
)
def test_instructions_are_left_out_and_findings_kept(text, printed):
    assert for_print(text) == (printed or text)


def test_the_report_has_no_instruction_and_no_json(service, tmp_path):
    _report.write(service, ["percentile=97"], tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    text = unescape(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page))
    assert "Threshold percentile: 97" in text and "{" not in text
    assert not INSTRUCTION.findall(text)
    assert all(question in text for question in TABS.values()) and "Needs" not in text
    assert "How much the amount of extremes changes" in text and "all months. Index" in text
    assert not re.search(r"all months\. Index: \S+ \S+\. Months:", text)


def test_a_report_on_yearly_maxima_says_what_it_leaves_out_and_cites_what_it_uses(
    small_example, tmp_path
):
    yearly = core.block_maxima(small_example[0], "year")
    yearly.index = pd.to_datetime(yearly.index.astype(str))
    net = core.Network.from_pandas(yearly, small_example[0].stations, statistic="maximum")
    _report.write(Service(Dataset(net, {})), [], tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Storms. Needs daily values." in page and "matters. Needs a climate index." in page
    assert "Cooley, D." in page and "Zhang, Z." not in page and "Koh, J." not in page


@pytest.mark.parametrize("span", [(0.9, 1.3), (2, 30), (0.7, 3e5), (1e-12, 1e9)])
def test_a_log_axis_has_a_few_ticks_well_apart(span):
    places = np.log(list(log_ticks(*span))) / np.log(span[1] / span[0])
    assert 2 <= len(places) <= 7 and np.diff(places).min() > 0.09


def test_a_notebook_gets_a_map_of_geoviews_elements_at_the_extent(small_example):
    result = dashboard.explore(*small_example, "data", {"extent": "-92,35,300,200"})
    chart = result.figures["map"]
    np.testing.assert_allclose(np.ptp(chart.limits(), axis=1), [300_000, 200_000])
    elements = list(chart.to_holoviews())
    assert {type(one).__module__.split(".")[0] for one in elements} == {"geoviews"}
    assert len(small_example[0].ids) in map(len, elements)
