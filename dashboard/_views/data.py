"""The load report, beside the panel that uploads and downloads data."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from tailscope import core
from tailscope.core._errors import counted, listing
from tailscope.core.data.index_end import ends_early
from tailscope.core.data.provenance import ACTION_TITLES
from tailscope.dashboard._plots.chart import Axis, Boxes, Chart, Figure, Notice, Scale, Table
from tailscope.dashboard._plots.common import station_map
from tailscope.dashboard._reading_options import in_page_words
from tailscope.dashboard._view import Context, Result, View

if TYPE_CHECKING:
    from tailscope.dashboard._page.widgets import Widgets
    from tailscope.dashboard._session import Session

#: The share of the record from the index's last year on, up to which its end changes little.
_SMALL_LOSS = 0.05


def compute(context: Context) -> Result:
    net = context.whole
    report, sites = net.report, "cells" if net.cell_size else "stations"
    figures = {
        "map": _completeness(net, report),
        "report": _facts(report, context.index),
        "timeline": _timeline(report, context.settings["stations"], sites),
        "doubts": _doubts(report, net.variable.units),
    }
    first, last = net.years
    doubts = {"suspicious value": len(report.suspicious), "duplicate": len(report.duplicates)}
    found = " and ".join(counted(count, noun) for noun, count in doubts.items() if count)
    sentence = (
        f"{net.label}: {net.variable.name} at {counted(len(net.ids), sites[:-1])}, {first}–{last}, "
        f"with {report.completeness.mean():.1%} of the period observed. "
        f"The checks found {found or 'no suspicious values or duplicates'}."
    )
    notes = [
        "This is the data as loaded, whatever years and season are chosen.",
        "Suspicious values and duplicates are pointed out, never removed.",
    ]
    layout = (*["map map map map report report report"] * 2, "timeline " * 4 + "doubts " * 3)
    return Result(sentence, figures, layout, notes)


def _completeness(net: core.Network, report: core.LoadReport) -> Figure:
    title = "How much of the period was observed"
    if not net.located:
        return Notice(title, "A map needs coordinates. Add a list with the columns id, lon, lat.")
    percent = 100 * report.completeness
    lowest = min(float(percent.quantile(0.02)) // 10 * 10, 90)
    scale = Scale("Observed (%)", lowest, 100)
    return station_map(net, title, percent, scale, surface=False)


def _facts(report: core.LoadReport, index: pd.Series | None) -> Table:
    rows = list(report.facts.items())
    if index is not None:
        low, _, high = core.phase_names(index)
        sign = f"{high} is positive" if low != "low" else "not taken for an ENSO index"
        rows.append(("Index", f"{index.name}, {index.index[0]} to {index.index[-1]}; {sign}"))
    for action, label in ACTION_TITLES.items():
        rows += [
            (label, in_page_words(str(note))) for note in report.notes if note.action == action
        ]
    return Table("Load report", pd.DataFrame(rows, columns=["Item", "Finding"]))


def _timeline(report: core.LoadReport, selected: list[str], sites: str) -> Chart:
    counts = report.timeline(selected or None)
    year = counts.index.to_numpy()
    layers = [
        Boxes(
            column,
            year - 0.5,
            year + 0.5,
            0,
            counts[column],
            color=color,
            legend=legend,
            alpha=alpha,
            hover={"Year": year, legend.capitalize(): counts[column]},
        )
        for column, color, alpha, legend in (
            ("reporting", "muted", 0.45, "any values"),
            ("complete", "accent", 0.9, "90% observed"),
        )
    ]
    which = f"selected {sites}" if len(selected) > 2 else listing(selected) or sites
    return Chart(f"Year by year: {which}", layers, Axis("Year"), Axis(sites.capitalize()))


def _doubts(report: core.LoadReport, units: str) -> Figure:
    title = "Duplicates and suspicious values"
    found: list[tuple[tuple[str, ...], str]]
    found = [((a, b), f"and {b}: {why}") for a, b, why in report.duplicates.to_numpy()]
    found += [
        ((station,), f"{value:g} {units} on {date}: {why}")
        for station, date, value, why in report.suspicious.to_numpy()
    ]
    if not found:
        return Notice(title, "None were found.")
    rows = [(stations[0], text) for stations, text in found]
    frame = pd.DataFrame(rows, columns=["Station", "Finding"])
    return Table(title, frame, [stations for stations, _ in found])


def minding_the_index(view: View) -> View:
    """The view, with a warning if its tab is about an index that ends well before the data.

    Where that costs little of the record, the small print says so instead.
    """

    def warned(context: Context) -> Result:
        result, index = view.compute(context), context.index
        net = context.whole if view.tab == "Data" else context.network
        if index is None or not (caution := ends_early(index, net)):
            return result
        last = index.last_valid_index()
        if (net.time.year >= last.year).mean() > _SMALL_LOSS:
            return replace(result, warning=f"{result.warning} {caution}".strip())
        note = f"{index.name or 'The index'} ends in {last}, earlier than the data."
        return replace(result, notes=[note, *result.notes], details=[*result.details, caution])

    return replace(view, compute=warned) if view.tab in ("ENSO", "Data") else view


def _panel(session: "Session", widgets: "Widgets") -> Any:
    from tailscope.dashboard._page.intake import IntakePanel

    return IntakePanel(session, widgets).panel


VIEWS = [
    View(
        "data",
        "Data",
        "Load report",
        "Bring your own files or NOAA's stations, and see what was read, dropped and flagged.",
        compute,
        method="A station's completeness is the share of the data set's period for which it has a "
        "value. A missing value is never taken for zero. The load report lists what was assumed, "
        "converted or dropped while the files were read. Suspicious values and duplicate stations "
        "are found by automatic checks, and stay in the data: only you can tell an error from a "
        "real storm.",
        panel=_panel,
    )
]
