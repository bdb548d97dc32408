"""The shared settings, the station search, and the visible view's rarely used settings."""

from collections.abc import Callable, Set
from html import escape
from typing import Any

import panel as pn

from tailscope.core._errors import counted
from tailscope.dashboard._barred import barred
from tailscope.dashboard._page.html import Html, button
from tailscope.dashboard._page.search import Search
from tailscope.dashboard._page.widgets import WIDE, Widgets
from tailscope.dashboard._plots.common import MONTH_NAMES
from tailscope.dashboard._session import Session

_SEASONS = {
    "Whole year": "all",
    "December–February": "12-2",
    "March–May": "3-5",
    "June–August": "6-8",
    "September–November": "9-11",
    "December–March": "12-3",
    "April–October": "4-10",
    "October–March": "10-3",
    "July–June": "7-6",
    "Water year (October–September)": "10-9",
} | {name: f"{month}-{month}" for month, name in MONTH_NAMES.items()}
_FOLDED = ("complete", "season", "year_start", "phases", "seed", "lock")


def why_dimmed(session: Session) -> str:
    """The reason for the sidebar's dimmed controls, in a line or two; empty if there are none."""
    step, view = session.dataset.network.step, session.view
    if step != "day":
        season = "season, " if step == "year" else ""
        return f"With one value a {step}, there is no {season}duration, percentile or lag."
    if "percentile" in view.idle(session.state.values()):
        return "With these settings, this view uses no percentile or lag."
    unused = [key for key in ("percentile", "lag") if key not in view.sliders]
    return f"This view uses no {' or '.join(unused)}." if unused else ""


class Sidebar:
    def __init__(
        self,
        session: Session,
        widgets: Widgets,
        act: Callable[[str], None],
        control: Callable[..., Any],
    ) -> None:
        self._session, self._widgets = session, widgets
        make = widgets.make
        self._data = make("data", self._choices("data"), **WIDE)
        self._index = make("index", self._choices("index"), **WIDE)
        self._years = make("years", released=True, **WIDE)
        self._season = make("season", self._choices("season"), **WIDE)
        self._duration = make("duration", released=True, **WIDE)
        self._sliders = {key: control(key, **WIDE) for key in ("percentile", "lag")}
        self._about, self._fold = Html(act), Html(self._toggle)
        self._why = Html()
        self.search = Search(session, widgets, act)
        self._more = pn.Column(margin=0, **WIDE)
        self._unfolded = False
        self._folded: dict[str, Any] = {}
        self.panel = pn.Column(
            self._data,
            self._about,
            self._index,
            self._season,
            self._years,
            self._duration,
            *self._sliders.values(),
            self._why,
            make("paper"),
            self.search.field,
            self.search.results,
            self._fold,
            self._more,
            width=252,
            sizing_mode="stretch_height",
            margin=0,
            styles={
                "background": "var(--paper)",
                "border-right": "1px solid var(--rule)",
                "padding": "10px 14px",
                "overflow": "hidden auto",
                "flex": "none",
            },
        )
        session.state.watch(self._sync)
        self._sync({"data", "view"})

    def _choices(self, key: str) -> dict[str, str]:
        session = self._session
        if key == "data":
            labels: dict[str, str] = {}
            for name, offer in session.offers.items():
                label = offer.label if name in session.service.offers else f"{offer.label} (yours)"
                labels[f"{label} (built in)" if label in labels else label] = name
            return labels
        if key == "index":
            return {name: name for name in session.indices()} or {"None": ""}
        season = session.state["season"]
        return _SEASONS if season in _SEASONS.values() else {**_SEASONS, f"Months {season}": season}

    def _sync(self, keys: Set[str]) -> None:
        session, quietly = self._session, self._widgets.quietly
        if keys & {"data", "index", "season"}:
            for key, widget in (
                ("data", self._data),
                ("index", self._index),
                ("season", self._season),
            ):
                quietly(widget, options=self._choices(key), value=session.state[key])
        if "data" in keys:
            net = session.dataset.network
            first, last = net.years
            quietly(
                self._years, start=first, end=max(last, first + 1), value=session.state["years"]
            )
            unit = "cell" if net.cell_size else "station"
            facts = escape(f"{counted(len(net.ids), unit)}, {net.variable.name}")
            offer = button(
                "view:data", "Get real data", "Download NOAA's stations, or upload yours."
            )
            simulated = f'<span class="badge">simulated</span>{offer}' if net.simulated else ""
            self._about.html = (
                f'<div class="strip wrap">{simulated}<span class="quiet">{facts}</span></div>'
            )
        used = set(session.view.sliders) - session.view.idle(session.state.values())
        for key, slider in self._sliders.items():
            styles = {"opacity": "1" if key in used else "0.45", "pointer-events": "auto"}
            if key in barred(session.dataset.network):  # it dims itself, but not its play button
                styles = {"opacity": "0.6", "pointer-events": "none"}
            if slider.styles != styles:
                slider.styles = styles
        self._why.html = f'<p class="notes">{escape(why_dimmed(session))}</p>'
        if "view" in keys:
            self._show_more()

    def _toggle(self, _: str) -> None:
        self._unfolded = not self._unfolded
        self._show_more()

    def _show_more(self) -> None:
        label = "Fewer settings" if self._unfolded else "More settings"
        hint = "Settings that are rarely changed, for this view and for all."
        self._fold.html = f'<div class="strip">{button("more", label, hint)}</div>'
        keys = (*self._session.view.more, *_FOLDED) if self._unfolded else ()
        if keys and self._session.service.uploads:
            keys = ("outline", *keys)
            if "outline" not in self._folded:
                self._folded["outline"] = self.search.outline_field()
        for key in keys:
            if key not in self._folded:
                own: dict[str, Any] = {"released": True} if key == "complete" else {}
                if key == "season":
                    own = {"label": "Any months, such as 11-4"}
                self._folded[key] = self._widgets.make(key, **own, **WIDE)
        self._more.objects = [self._folded[key] for key in keys]
