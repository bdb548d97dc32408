"""The Data tab's panel: drop zones, the readers' options, and NOAA's downloads."""

import csv
import datetime
import io
import re
import threading
import time
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as mui

from tailscope.core import InputError
from tailscope.core.io.download import ELEMENTS
from tailscope.core.io.options import CHOICES
from tailscope.core.io.text import CODE_PAGES
from tailscope.dashboard._intake import LIMITS, Intake
from tailscope.dashboard._page.dropper import Dropper
from tailscope.dashboard._page.html import Html, button
from tailscope.dashboard._page.widgets import Widgets
from tailscope.dashboard._plots.markup import paragraph
from tailscope.dashboard._session import Session

_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}
_FIELD = {**_WIDE, "size": "small", "margin": (7, 0)}
_TICK_SECONDS = 0.25
#: Files count as all there once nothing has arrived for this long.
_QUIET_SECONDS = 0.7
_MOST_CHOICES = 40
_MOST_TYPED = 50
_AUTO = "from the file"
_BOX = "West, east, south and north in degrees, such as -125 -114 32 42."
#: The options of `core.read`: label, help, and the choices if it is not free text.
_READING: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "variable": ("Variable", "A column, a GHCN element such as TMAX, or PROD.", ()),
    "units": ("Units", "Such as mm, inches, tenths of mm or degF.", ()),
    "missing": ("Missing codes", "Further codes for a missing value, with spaces between.", ()),
    "box": ("Crop to a box", _BOX, ()),
    "minima": ("Minima", "Turns the sign, to study the lowest values.", ("yes",)),
    "maxima": ("Keep only maxima by", "Saves memory on a large grid.", CHOICES["maxima"]),
    "presumed_zero": ("Presumed zero as", "NOAA's flag P.", CHOICES["presumed_zero"]),
    "dates": ("Dates", "How to read dates that fit several ways.", CHOICES["dates"]),
    "decimal": ("Decimal mark", "Where 1,234 could be either.", CHOICES["decimal"]),
    "encoding": ("Encoding", "The code page of text that is not Unicode.", CODE_PAGES),
    "step": ("Step", "What one row covers.", CHOICES["step"]),
    "statistic": ("Statistic", "What a monthly or yearly row holds.", CHOICES["statistic"]),
}
_INDICES = {"Niño-3.4": "nino34", "ONI": "oni", "SOI": "soi", "MEI": "mei"}


def _box(text: str) -> list[float] | None:
    try:
        return [float(one) for one in re.findall(r"[^\s,;]+", text.replace("−", "-"))] or None
    except ValueError:
        raise InputError(f"The box {text!r:.60} is not four numbers. {_BOX}") from None


def _strip(*buttons: str) -> str:
    return f'<div class="strip wrap" style="margin:3px 0">{"".join(buttons)}</div>'


class _Zone:
    """Each set of files has a dropper of its own; the last stays, hidden, for late files."""

    def __init__(self, arriving: Callable[[Dropper], None], multiple: bool) -> None:
        self._make = partial(Dropper, LIMITS.upload_bytes, arriving, multiple=multiple)
        self.droppers = [self._make()]
        self.panel = pn.Column(*self.droppers, **_WIDE)

    def renew(self, used: Dropper) -> None:
        if used is self.droppers[-1]:
            used.visible = False
            self.droppers = self.panel.objects = [used, self._make()]


class IntakePanel:
    """Shows an `Intake`. Controls that the operator has switched off are never built."""

    def __init__(self, session: Session, widgets: Widgets) -> None:
        self._session, self._widgets = session, widgets
        self._intake = Intake(session, self._show)
        self._ticking = False
        self._arrival: tuple[Dropper, float] | None = None
        self._source: Dropper | None = None
        self._held: dict[str, bytes] = {}
        self._fields: dict[str, Any] = {}
        self._used: dict[str, str] = {}
        self._folds: dict[str, Any] = {}
        pinned = {"position": "sticky", "top": "-4px", "z-index": "5", "background": "var(--paper)"}
        self._status = Html(self._act, styles=pinned)
        self._typed = self._field(mui.TextAreaInput, "Coordinates", "A line per station.", rows=4)
        place = Html(self._act, html=_strip(button("place", "Use these", "Reads them.", "pill go")))
        self._placing = pn.Column(self._typed, place, visible=False, **_WIDE)
        service, off = session.service, "<h2>{}</h2><p>Switched off on this server.</p>"
        files = self._uploads() if service.uploads else [Html(html=off.format("Your files"))]
        noaa = self._downloads() if service.downloads else [Html(html=off.format("From NOAA"))]
        self.panel = pn.Column(self._status, self._placing, *files, *noaa, **_WIDE)
        for part in self.panel.select(pn.Column):
            part.styles = {"max-height": "none", "flex": "none"}  # or open folds would overlap

    def _field(self, kind: Any, label: str, hint: str, **params: Any) -> Any:
        return self._widgets.themed(kind, label=label, description=hint, **_FIELD, **params)

    def _uploads(self) -> list[Any]:
        self._data, self._index = _Zone(self._arriving, True), _Zone(self._arriving, False)
        self._folds["options"] = pn.Column(visible=False, **_WIDE)
        hint = Html(html=paragraph("notes", "A monthly index: as published, or dates and values."))
        self._folds["index"] = pn.Column(hint, self._index.panel, visible=False, **_WIDE)
        about = (
            "Tables (CSV, xlsx), GHCN-Daily, ECA&D or NetCDF, with a station list; also zipped. "
            f"Up to {LIMITS.upload_bytes // 10**6} MB, seen only by you."
        )
        folds = _strip(
            button("fold:options", "Reading options", "The variable, unit, dates and more."),
            button("fold:index", "Your own index", "Any monthly index: SOI, NAO, PDO or yours."),
        )
        heading = Html(html="<h2>Your files</h2>" + paragraph("notes", about))
        zone = [heading, self._data.panel, Html(self._act, html=folds)]
        return [*zone, *self._folds.values()]

    def _reading_options(self) -> list[Any]:
        for option, (label, hint, choices) in _READING.items():
            unset = {"presumed_zero": (), "minima": ("no",), "maxima": ("day",)}.get(
                option, (_AUTO,)
            )
            self._fields[option] = (
                self._field(mui.Select, label, hint, options=[*unset, *choices])
                if choices
                else self._field(mui.TextInput, label, hint)
            )
        self._fill_options()
        again = button("again", "Read again", "Reads the last files with these options.", "pill go")
        return [*self._fields.values(), Html(self._act, html=_strip(again))]

    def _downloads(self) -> list[Any]:
        field, last = self._field, datetime.date.today().year - 1
        networks = {"USHCN (long US records)": "ushcn", "GHCN-Daily (the world)": "ghcn"}
        self._noaa = {
            "network": field(mui.Select, "Network", "GHCN-Daily needs a region.", options=networks),
            "state": field(mui.TextInput, "States", "Postal codes, such as CA OR; empty for all."),
            "country": field(
                mui.TextInput, "Countries", "FIPS codes: GM is Germany, AS Australia."
            ),
            "box": field(mui.TextInput, "Box", _BOX),
            "variable": field(mui.Select, "Element", "PRCP is precipitation.", options=[*ELEMENTS]),
            "years": field(
                mui.IntRangeSlider,
                "Years to fetch",
                "Inclusive.",
                start=1850,
                format="0",
                end=last + 1,
                value=(1950, last),
            ),
            "min_complete": field(
                mui.IntSlider, "Least observed (%)", "Of those years.", end=100, step=5, value=80
            ),
            "refresh": field(mui.Switch, "Fetch anew", "Ignores what is in the server's cache."),
        }
        for slider in ("years", "min_complete"):
            self._noaa[slider].margin = (2, 6)
        network, state, *rest = self._noaa.values()
        self._folds["noaa"] = pn.Column(*rest, visible=False, **_WIDE)
        fetch = _strip(
            button("download", "Download", "All of USHCN is a few hundred MB, once.", "pill go"),
            button("fold:noaa", "Region, years, element", "More choices of what to fetch."),
        )
        indices = [button(f"index:{v}", k, f"Fetches {k} from NOAA.") for k, v in _INDICES.items()]
        fetch += "<h2>ENSO index from NOAA</h2>" + _strip(*indices)
        heading = Html(html="<h2>Stations from NOAA</h2>")
        return [heading, network, state, self._folds["noaa"], Html(self._act, html=fetch)]

    def _act(self, action: str) -> None:
        intake, (verb, _, name) = self._intake, action.partition(":")
        verbs: dict[str, Callable[[], object]] = {
            "cancel-load": self._cancel,
            "forget": self._forget,
            "choose": lambda: self._choose(name),
            "explore": lambda: self._session.set({"view": self._first_view()}),
            "fold": lambda: self._unfold(name),
        }
        if self._session.service.uploads:
            verbs |= {"again": self._again, "place": self._place}
        if self._session.service.downloads:
            refresh = self._noaa["refresh"].value
            verbs["download"] = self._download
            verbs["index"] = lambda: intake.download_index(name, refresh)
        self._guarded(verbs.get(verb, lambda: None))

    def _guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except InputError as error:
            self._intake.refuse(str(error))

    def _first_view(self) -> str:
        return "dependence" if self._session.dataset.network.step == "day" else "distance"

    def _unfold(self, name: str) -> None:
        if (fold := self._folds.get(name)) is not None:
            if name == "options" and not self._fields:
                fold.objects = self._reading_options()
            fold.visible = not fold.visible

    def _choose(self, number: str) -> None:
        if number.isdecimal():
            self._intake.answer(int(number))
            answers = {k: v for k, v in self._intake.options.items() if isinstance(v, str)}
            self._used |= answers
            self._fill_options()

    def _fill_options(self) -> None:
        for option, widget in self._fields.items():
            unset = widget.options[0] if _READING[option][2] else ""
            widget.value = self._used.get(option, unset)

    def _entered(self) -> dict[str, str]:
        """The options that are set, as their fields hold them."""
        if not self._fields:
            return self._used
        return {
            option: widget.value.strip()
            for option, widget in self._fields.items()
            if widget.value.strip() not in ("", *getattr(widget, "options", ())[:1])
        }

    def _read(self, files: dict[str, bytes], fresh: bool = False) -> None:
        """With `fresh`, options that served the earlier files do not carry over to these."""
        entered = self._entered().items()
        self._used = {k: v for k, v in entered if not fresh or self._used.get(k) != v}
        self._fill_options()
        parsers: dict[str, Callable[[str], Any]] = {
            "missing": str.split,
            "box": _box,
            "minima": bool,
        }
        self._intake.read(files, **{k: parsers.get(k, str)(v) for k, v in self._used.items()})

    def _again(self) -> None:
        if not self._intake.files:
            raise InputError("Drop files first: the options are for reading them.")
        self._read(self._intake.files)

    def _place(self) -> None:
        self._read({**self._intake.files, "typed coordinates": self._typed.value.encode()})

    def _cancel(self) -> None:
        if self._arrival is not None:
            (dropper, _), self._arrival = self._arrival, None
            dropper.abandon()
            self._zone_of(dropper).renew(dropper)
        self._intake.cancel()
        self._show()

    def _zone_of(self, dropper: Dropper) -> _Zone:
        return self._index if dropper in self._index.droppers else self._data

    def _forget(self) -> None:
        self._intake.forget()
        self._show()

    def _download(self) -> None:
        choices = {name: widget.value for name, widget in self._noaa.items()}
        choices |= {"box": _box(choices["box"]), "min_complete": choices["min_complete"] / 100}
        self._intake.download(**choices)

    def _arriving(self, dropper: Dropper) -> None:
        self._arrival = (dropper, time.monotonic())
        self._show()

    def _take(self, dropper: Dropper) -> None:
        zone = self._zone_of(dropper)
        zone.renew(dropper)
        LIMITS.check("upload_bytes", dropper.received, "The upload")
        if not dropper.files:
            return
        if zone is self._index:
            self._intake.read_index(dropper.files)
            return
        new, self._source = dropper is not self._source, dropper
        if new:
            self._held = self._intake.files if self._intake.status.incomplete else {}
        self._read({**self._held, **dropper.files}, fresh=new and not self._held)

    def _tick(self) -> None:
        self._ticking = False
        if self._arrival is not None:
            dropper, when = self._arrival
            if dropper.whole and time.monotonic() - when > _QUIET_SECONDS:
                self._arrival = None
                self._guarded(lambda: self._take(dropper))
        self._show()

    def _show(self) -> None:
        """Draw the status, and look again soon for as long as there is work."""
        job, status = self._intake.job, self._intake.status
        if self._arrival is not None:
            body = _progress(f"Receiving: {self._arrival[0].received / 1e6:,.0f} MB", 0, 0)
        elif job is not None:
            body = _progress(*job.progress)
        else:
            body = self._outcome()
        busy = self._arrival is not None or job is not None
        self._status.html = (
            f'<div role="status" data-loading="{busy:d}" style="overflow-wrap:anywhere;'
            f'padding:{6 * bool(body)}px 0">{body}</div>'
        )
        placing = not busy and 0 < len(status.unplaced) <= _MOST_TYPED
        if placing and not self._placing.visible:
            lines = io.StringIO()
            rows = [("id", "lon", "lat"), *((one, "", "") for one in status.unplaced)]
            csv.writer(lines, lineterminator="\n").writerows(rows)
            self._typed.value = lines.getvalue()
        self._placing.visible = placing
        if busy and not self._ticking and self._session.live:
            self._ticking = True
            timer = threading.Timer(_TICK_SECONDS, self._session.deliver, (self._tick,))
            timer.daemon = True
            timer.start()

    def _outcome(self) -> str:
        status = self._intake.status
        if status.question is not None:
            asked = status.question
            label = _READING.get(asked.option, ("Column",))[0]
            choices = [
                button(f"choose:{at}", choice, f"Reads the files with {asked.option}={choice}.")
                for at, choice in enumerate(asked.choices[:_MOST_CHOICES])
            ]
            return paragraph("warning", status.text) + _strip(f"<b>{label}:</b>", *choices)
        if status.incomplete:
            forget = button("forget", "Start again", "Forgets the files dropped so far.")
            return paragraph("warning", status.text) + _strip(forget)
        if status.loaded:
            explore = button("explore", "Explore", "Opens the first map.", "pill go")
            return paragraph("", status.text) + _strip(explore)
        return paragraph("warning" if status.failed else "", status.text)


def _progress(label: str, done: int, total: int) -> str:
    cancel = button("cancel-load", "Cancel", "Stops this load.")
    amount = f' value="{done}" max="{total}"' if total else ""
    bar = f'<progress{amount} style="flex:1"></progress>'
    return f'<div class="quiet">{escape(label)}</div>{_strip(bar, cancel)}'
