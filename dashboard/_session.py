"""One visitor: their settings, uploads and jobs. It needs no browser."""

import logging
import threading
import time
from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from tailscope import core
from tailscope.core._errors import listing
from tailscope.core.data.timeaxis import season_order
from tailscope.dashboard._dataset import Dataset, Offer, Service, has_days, named, standard
from tailscope.dashboard._jobs import Job, Latest, SlowJobs, after
from tailscope.dashboard._plots.basemap import basemap_of
from tailscope.dashboard._plots.chart import Chart
from tailscope.dashboard._settings import Settings, State, paper_settings
from tailscope.dashboard._view import Context, Desk, Pending, Result, View, placeholder
from tailscope.dashboard._views import GROUPS, VIEWS

log = logging.getLogger("tailscope")

_LOOKS = {"lock", "dark", "extent"}
_PAPER = paper_settings(GROUPS)
_PREVIEW_SECONDS = 0.05
BUG = "Something went wrong in this view; the server's log has the details. Try other settings."


@dataclass(frozen=True, eq=False)
class Outcome:
    """One drawing of a view."""

    view: View
    context: Context
    result: Result
    pending: bool = False
    """The result is a stand-in, because slow work is missing."""
    refused: bool = False
    """The result is a stand-in, because the view cannot be computed."""
    can_run: bool = False
    ran: bool = False


class Session:
    """`deliver` runs a function where the page may be changed; `on_outcome` is called there."""

    def __init__(
        self, service: Service, deliver: Callable[[Callable[[], None]], object] = lambda do: do()
    ) -> None:
        self.service, self.deliver = service, deliver
        self.offers = dict(service.offers)
        self.state = State(GROUPS)
        self.on_outcome: Callable[[Outcome], None] = lambda _: None
        self.on_preview: Callable[[str, Chart], None] = lambda *_: None
        self.on_close: list[Callable[[], None]] = []
        self.outcome: Outcome | None = None
        self._own_indices: dict[str, pd.Series] = {}
        self.warming = service.warming
        self._uploads = 0
        self._latest = Latest()
        self._slow: dict[str, SlowJobs] = {}
        self._in_transit: list[object] = []
        self._run_next: str | None = None
        self.live = False
        self.state.update(self.resolve({"data": service.default}))
        self.state.watch(self._changed)

    @property
    def dataset(self) -> Dataset:
        return self.offers[self.state["data"]].get()

    @property
    def view(self) -> View:
        return VIEWS[self.state["view"]]

    def lacks(self, view: View) -> str:
        """Why a view cannot apply to the chosen data; empty if it can."""
        return view.lacks(self.dataset.network, bool(self.state["index"]))

    def indices(self, data: str | None = None) -> dict[str, pd.Series]:
        """The indices that go with a data set: its own, and those that this visitor brought."""
        return {**self.offers[data or self.state["data"]].get().indices, **self._own_indices}

    def resolve(self, given: Settings, fresh: bool = False) -> dict[str, object]:
        """`given`, checked against the data set, with that set's defaults where it is a new one.

        With `fresh`, everything that is not given returns to its default.
        """
        settings = {key: self.state.check(key, value) for key, value in given.items()}
        data = settings.get("data") or self.state["data"]
        if data not in self.offers:
            raise core.InputError(
                f"This server has no data set {data!r:.60}. An upload ends with its page."
            )
        net, indices = self.offers[data].get().network, self.indices(data)
        base = dict(self.state.defaults) if fresh else {}
        if fresh or data != self.state["data"]:
            months = season_order(net.months)
            season = (
                "all" if len(months) == 12 or net.step == "year" else f"{months[0]}-{months[-1]}"
            )
            base |= {"years": net.years, "season": season, "stations": [], "extent": ""}
            base["index"] = next(iter(indices), "")
            base["duration"] = self.service.duration if has_days(net) else 1
            if indices and (rule := indices[base["index"]].attrs.get("phases")):
                base["phases"] = rule
            wanted = VIEWS[str(base.get("view", self.state["view"]))]
            working = (
                one for one in (wanted, *VIEWS.values()) if not one.lacks(net, bool(indices))
            )
            base["view"] = next(working).id
        settings = self._with_recipe(base, settings) | {"data": data}
        if settings.get("view", "dependence") not in VIEWS:
            raise core.InputError(
                f"There is no view {settings['view']!r:.60}: see {listing(VIEWS, 50)}."
            )
        if settings.get("index") and settings["index"] not in indices:
            raise core.InputError(f"This server has no index {settings['index']!r:.60}.")
        if "years" in settings:
            first, last = settings["years"] or net.years
            if last < net.years[0] or first > net.years[1]:
                raise core.InputError(
                    f"{net.name} covers {net.years[0]}-{net.years[1]}, not {first}-{last}."
                )
            settings["years"] = (max(first, net.years[0]), min(last, net.years[1]))
        net.positions(settings.get("stations", ()))
        old, new = self.state["stations"], settings.get("stations", self.state["stations"])
        before = self.state.values()
        if VIEWS[settings.get("view", before["view"])].reframes(before, {**before, **settings}):
            settings.setdefault("extent", "")
        if new != old and "extent" not in settings:
            settings["extent"] = basemap_of(net).following(self.state["extent"], old, new)
        return settings

    def _with_recipe(self, base: Settings, given: Settings) -> dict[str, Any]:
        """The switch "paper" sets many settings, and goes off when one of them is changed."""
        before = {key: base.get(key, self.state[key]) for key in ("paper", *_PAPER)}
        settings = dict(base)
        if given.get("paper"):
            settings |= _PAPER
        elif "paper" in given and before["paper"]:
            settings |= {key: self.state.defaults[key] for key in _PAPER}
        settings |= given
        after = before | settings
        if after["paper"] and any(after[key] != value for key, value in _PAPER.items()):
            settings["paper"] = False
        return settings

    def set(self, settings: Settings, fresh: bool = False) -> None:
        """Change all these settings, or raise InputError and change none."""
        self.state.update(self.resolve(settings, fresh))

    def draft(self) -> "Session":
        """A session at its defaults, on this visitor's data, in which to try out settings."""
        draft = Session(self.service)
        draft.offers, draft._own_indices = self.offers, self._own_indices
        return draft

    def pick(self, stations: list[str], add: bool = False) -> None:
        """Select stations; with `add`, toggle them in the selection."""
        old = self.state["stations"]
        toggled = [s for s in old if s not in stations] + [s for s in stations if s not in old]
        self.set({"stations": toggled if add else stations})

    def adopt(self, network: core.Network | None = None, index: pd.Series | None = None) -> None:
        """Switch to data or an index that this visitor brought. It replaces their earlier data."""
        settings: dict[str, object] = {}
        if index is not None:
            name = f"{next(iter(named(index)))} (yours)"
            self._own_indices = dict([*self._own_indices.items(), (name, index)][-5:])
            settings["index"] = name
        if network is not None:
            served, self._uploads = self.offers.get("served"), self._uploads + 1
            own = Offer.of(Dataset(network, served.get().indices if served else {}))
            settings["data"] = key = f"own-{self._uploads}"
            self.offers = {**self.service.offers, key: own}
        self.set(settings)
        self.refresh()

    def context(self, desk: Desk, settings: Settings | None = None) -> Context:
        """For the current settings, or for a complete set from `resolve(..., fresh=True)`."""
        settings = settings or self.state.values()
        index = self.indices(settings["data"]).get(settings["index"])
        if index is not None:
            index = standard(index, settings["phases"])
        dataset = self.offers[settings["data"]].get()
        origin = self.service.warming_origin if self.warming is self.service.warming else ""
        return Context(
            dataset,
            index,
            settings,
            desk,
            self.service.scheduler,
            warming=self.warming,
            warming_origin=origin,
        )

    def start(self, run: bool = False) -> None:
        """Draw now, and from now on whenever a setting changes."""
        self.live = True
        self.refresh(run)

    def refresh(self, run: bool = False, urgent: bool = True) -> None:
        """Compute the visible view in the background; with `run`, its slow work too."""
        if not self.live:
            return
        view = self.view
        if view.id not in self._slow:
            notify = partial(self._send, partial(self._job_changed, view))
            self._slow[view.id] = SlowJobs(self.service.job_slots, notify)
        if run:
            self._run_next = view.id
        desk = self._slow[view.id]
        self._latest.submit(partial(self._draw, view, self.context(desk), desk), urgent)

    @property
    def jobs(self) -> list[Job]:
        """What is being computed for the visible view."""
        slow, drawing = self._slow.get(self.view.id), self._latest.job
        return (slow.running if slow else []) + ([drawing] if drawing else [])

    @property
    def working(self) -> bool:
        """Whether another outcome is on its way."""
        return bool(self.jobs or self._in_transit)

    def outdated(self, outcome: Outcome) -> bool:
        """Whether an outcome is for other settings than the current ones."""
        drawn = outcome.context.settings
        return any(
            drawn[key] != now for key, now in self.state.values().items() if key not in _LOOKS
        )

    def later(self, seconds: float, function: Callable[[], None]) -> None:
        """Deliver `function` after a while."""
        after(seconds, self.deliver, function)

    def cancel(self) -> None:
        """Stop the visible view's work."""
        slow = self._slow.get(self.view.id)
        if slow is not None and slow.running:
            slow.cancel()
        else:
            self._latest.cancel()

    def close(self) -> None:
        """The visitor has left: stop everything, and let go of what they brought."""
        self.live = False
        self._latest.cancel()
        for slow in self._slow.values():
            slow.cancel()
        for callback in self.on_close:
            callback()
        self.on_outcome, self.on_preview, self.outcome = lambda _: None, lambda *_: None, None
        self.offers, self._own_indices = dict(self.service.offers), {}
        self._slow.clear()
        self.on_close.clear()

    def _changed(self, keys: Set[str]) -> None:
        if "data" in keys:
            for slow in self._slow.values():
                slow.cancel()
            self._slow.clear()
        if keys - _LOOKS:
            self.refresh()

    def _send(self, function: Callable[[], None]) -> None:
        def arrive() -> None:
            self._in_transit.remove(function)
            function()

        self._in_transit.append(function)
        self.deliver(arrive)

    def _job_changed(self, view: View) -> None:
        if self.live and view is self.view:
            self.refresh(urgent=False)

    def _draw(self, view: View, context: Context, desk: SlowJobs) -> None:
        run, self._run_next = self._run_next == view.id, None
        started, pending, refused = time.monotonic(), False, False
        desk.begin(run)
        try:
            result = view.compute(replace(context, preview=partial(self._preview, view, context)))
        except core.Cancelled:
            return
        except Pending:
            sentence = view.prompt if desk.waiting else "Computing…"
            result, pending = placeholder(context, sentence), True
        except core.InputError as error:
            result, refused = placeholder(context, str(error)), True
        except Exception:
            log.exception("View %s failed", view.id)
            result, refused = placeholder(context, BUG), True
        desk.end()
        seconds = time.monotonic() - started
        log.log(logging.INFO if seconds > 1 else logging.DEBUG, "%s took %.2f s", view.id, seconds)
        outcome = Outcome(view, context, result, pending, refused, desk.waiting, desk.ran)
        self._send(partial(self._arrived, outcome))

    def _preview(self, view: View, context: Context, name: str, chart: Chart) -> None:
        sent = threading.Event()

        def arrive() -> None:
            try:
                if self._shows(view, context):
                    self.on_preview(name, chart)
            finally:
                self.deliver(sent.set)  # runs once this message has gone

        self._send(arrive)
        sent.wait(_PREVIEW_SECONDS)  # going on now would take the interpreter from it

    def _shows(self, view: View, context: Context) -> bool:
        return self.live and view is self.view and context.dataset is self.dataset

    def _arrived(self, outcome: Outcome) -> None:
        # Drawings end in the order they began, so an older one never follows a newer.
        if self._shows(outcome.view, outcome.context):
            self.outcome = outcome
            self.on_outcome(outcome)
