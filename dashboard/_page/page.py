"""One visitor's page: it turns clicks into settings, and outcomes into what is drawn."""

import time
from collections.abc import Callable, Set
from dataclasses import replace
from html import escape
from typing import Any

import panel as pn

from tailscope.core import InputError
from tailscope.dashboard import _link, _scenes
from tailscope.dashboard._jobs import Inline
from tailscope.dashboard._page import bars
from tailscope.dashboard._page.deck import Deck
from tailscope.dashboard._page.html import Html, Window, button
from tailscope.dashboard._page.player import Player
from tailscope.dashboard._page.share import Share
from tailscope.dashboard._page.sidebar import Sidebar
from tailscope.dashboard._page.stage import FILL, Stage
from tailscope.dashboard._page.widgets import Widgets
from tailscope.dashboard._plots.chart import Chart, Figure
from tailscope.dashboard._plots.live import Listener
from tailscope.dashboard._plots.markup import CARD_STYLE, paragraph
from tailscope.dashboard._plots.theme import Theme
from tailscope.dashboard._session import BUG, Outcome, Session, log
from tailscope.dashboard._settings import Settings
from tailscope.dashboard._view import View, placeholder
from tailscope.dashboard._views import VIEWS

_TICK_SECONDS = 0.3
#: A result that comes sooner than this brings its own rings, which spares a repaint.
_MARK_SECONDS = 0.25
_MOST_CONTROLS = 5
#: On a phone the page is one column that scrolls, with any drawer first and the sidebar last.
_COLUMN = """{
  :host { flex-direction: column !important; }
  :host > * { flex: none !important; width: 100% !important; height: auto !important; }
  :host > * { max-height: none !important; }
}"""
_PHONE = f"@media (max-width: 640px) {_COLUMN}"
#: On a tablet too, a view's own panel stands above its figures.
_TABLET = f"@media (max-width: 900px) {_COLUMN} :host {{ overflow: hidden auto; }}"
_PHONE_BODY = """@media (max-width: 640px) {
  :host { overflow: hidden auto; }
  :host > div:first-of-type { order: 1; }
  :host > div:last-of-type { order: -1; }
}"""
_NO_ROOM = "@media (640px < width <= 1100px) { :host { display: none !important; } }"
_SHRINK = {"min-height": "0", "min-width": "0"}


class Page(pn.viewable.Viewer):
    """With `own_window` the page fills the window and keeps its address up to date."""

    def __init__(self, session: Session, message: str = "", own_window: bool = True) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.session, self._message, self._own_window = session, message, own_window
        self._presenting, self._ticking, self._changed_at = False, False, 0.0
        self._shown, self._unfolded = 0, False
        self._drawer: str | None = None
        self._share: Share | None = None
        self._stages: dict[str, Stage] = {}
        self._drawn: dict[str, Outcome] = {}
        self._built: dict[object, Any] = {}
        self._last_view: dict[str, str] = {}

        self._widgets = Widgets(session, self.complain)
        self._player = Player(session)
        self._deck = Deck(session, self._widgets, self.drawn, self.complain)
        self._sidebar = Sidebar(session, self._widgets, self.act, self._control)
        self._window = Window(self.act, owned=own_window, width=0, height=0)
        self._deck.on_edit = lambda text: setattr(self._window, "scenes", text)
        self._header, self._strip, self._text, self._notes = (Html(self.act) for _ in range(4))
        self._toolbar = pn.Row(
            margin=0,
            sizing_mode="stretch_width",
            styles={"flex-wrap": "wrap", "gap": "0 16px", "min-width": "0"},
        )
        self._holder = pn.Row(styles={**_SHRINK, "gap": "10px"}, **FILL)
        parts = (self._strip, self._toolbar, self._text, self._holder, self._notes)
        main = pn.Column(*parts, styles={**_SHRINK, "padding": "8px 14px", "gap": "5px"}, **FILL)
        self._side = pn.Column(
            visible=False,
            width=310,
            sizing_mode="stretch_height",
            margin=0,
            styles={**CARD_STYLE, "border-radius": "0", "padding": "0 14px", "overflow": "auto"},
        )
        body = pn.Row(self._sidebar.panel, main, self._side, styles=_SHRINK, **FILL)
        main.stylesheets, self._holder.stylesheets = [_PHONE], [_TABLET]
        body.stylesheets = [_PHONE, _PHONE_BODY]
        self._root = pn.Column(self._header, body, self._window, **FILL)

        session.on_outcome, session.on_preview = self._show, self._preview
        session.state.watch(self._changed)
        self._changed({"view", "dark"})

    def __panel__(self) -> Any:
        return self._root

    def drawn(self) -> Outcome | None:
        """What the visible view shows."""
        outcome, extent = self._drawn.get(self.session.view.id), self.session.state["extent"]
        if outcome is None or outcome.context.settings["extent"] == extent:
            return outcome
        settings = {**outcome.context.settings, "extent": extent}
        return replace(outcome, context=replace(outcome.context, settings=settings))

    def seen(self, name: str) -> Figure | None:
        """A figure of the visible view, as it is zoomed or sorted."""
        return self._stages[self.session.view.id].cards[name].seen()

    def complain(self, message: str) -> None:
        self._message = message
        self._show_text()

    def act(self, action: str) -> None:
        """Do what a button or a key asks for."""
        session, (verb, _, name) = self.session, action.partition(":")
        verbs: dict[str, Callable[[], object]] = {
            "tab": lambda: self._enter(name),
            "unfold": lambda: setattr(self, "_unfolded", True),
            "view": lambda: session.set({"view": name}),
            "theme": lambda: session.set({"dark": not session.state["dark"]}),
            "pick": lambda: session.pick([name], add=True),
            "clear": lambda: session.pick([]),
            "run": lambda: session.refresh(run=True),
            "cancel": session.cancel,
            "act": lambda: self._view_action(name),
            "dismiss": lambda: self.complain(""),
            "drawer": lambda: self._open(None if name == self._drawer else name),
            "restore": lambda: self.complain(" ".join(_link.restore(session, name)[:3])),
            "scenes": lambda: self._deck.recover(name),
            "present": self._present,
            "tour": self._tour,
            "next": lambda: self._deck.step(1),
            "previous": lambda: self._deck.step(-1),
        }
        try:
            verbs.get(verb, lambda: None)()
        except InputError as error:
            self.complain(str(error))
        self._tick()

    def _apply(self, settings: Settings) -> None:
        try:
            self.session.set(settings)
        except InputError as error:
            self.complain(str(error))

    @property
    def _theme(self) -> Theme:
        return Theme(self.session.state["dark"], self._presenting)

    def _enter(self, tab: str) -> None:
        view = self._last_view.get(tab) or bars.entrance(self.session, tab).id
        self.session.set({"view": view})

    def _control(self, key: str, **params: Any) -> Any:
        widget = self._widgets.make(key, **params)
        if key != "lag" and not any(key in view.play for view in VIEWS.values()):
            return widget
        fit = {name: value for name, value in params.items() if name != "width"}
        return pn.Row(widget, self._player.button(key), margin=0, **fit)

    def _changed(self, keys: Set[str]) -> None:
        self._changed_at = time.monotonic()
        if "data" in keys:
            self._stages.clear()
            self._drawn.clear()
            self._last_view.clear()
        if keys & {"view", "data"}:
            self._player.stop()
            self._last_view[self.session.view.tab] = self.session.view.id
            self._mount()
        elif keys & {"index", *(other for other, *_ in self.session.view.only_if.values())}:
            self._mount()
        if "stations" in keys:
            self.session.later(_MARK_SECONDS, self._mark)
        if "dark" in keys:
            self._restyle()
        if keys & {"extent", "view"}:
            self._stages[self.session.view.id].mark()
        if keys & {"dark", "lock", "extent"}:
            self._show_link()
        if "extent" in keys and self._share is not None and self._drawer == "share":
            self._share.refresh()
        if keys & {"view", "data"}:
            self._tick()
        else:  # a quick result says it all, and a message before it would hold it up
            self._tick_later()

    def _mark(self) -> None:
        self._sidebar.search.show()
        self._stages[self.session.view.id].mark()

    def _mount(self) -> None:
        """Put the visible view's controls and stage on the page."""
        view = self.session.view
        if view.id not in self._stages:
            listener = Listener(self.session.pick, self._apply)
            self._stages[view.id] = Stage(self.session.state, listener)
        idle = view.idle(self.session.state.values())
        keys = [key for key in view.controls if key not in idle]
        if self._presenting:  # one row of controls, and the sidebar's sliders among them
            sliders = [key for key in view.sliders if key not in idle]
            keys = list(dict.fromkeys((*sliders, *keys)))[:_MOST_CONTROLS]
        keys = [] if self.session.lacks(view) else keys
        for key in keys:
            if key not in self._built:
                self._built[key] = self._control(
                    key, width=_width(self.session, key), align="center"
                )
        self._toolbar.objects = [self._built[key] for key in keys]
        beside = [] if view.panel is None else [self._view_panel(view)]
        self._holder.objects = [*beside, self._stages[view.id].panel]
        self._header.html = bars.header(self.session, self._drawer)
        self._show_text()

    def _view_panel(self, view: View) -> Any:
        if view.panel is not None and view.panel not in self._built:
            styles = {
                **CARD_STYLE,
                "padding": "0 14px",
                "overflow": "hidden auto",
                "flex": "none",
            }
            self._built[view.panel] = pn.Column(
                view.panel(self.session, self._widgets),
                width=330,
                sizing_mode="stretch_height",
                margin=0,
                styles=styles,
            )
        return self._built[view.panel]

    def _restyle(self) -> None:
        height = "100vh" if self._own_window else "820px"
        look = {
            "min-width": "0",
            "min-height": height,
            "max-height": height,
            "background": "var(--page)",
            "color": "var(--ink)",
        }
        self._root.styles = {**self._theme.variables(), **look}
        self._header.html = bars.header(self.session, self._drawer)
        if (outcome := self.drawn()) is not None:
            self._paint(outcome)

    def _show(self, outcome: Outcome) -> None:
        before, self._shown = self.drawn(), self._shown + 1
        if not outcome.pending or before is None or before.pending or before.refused:
            try:
                self._paint(outcome)
            except Exception:
                log.exception("Drawing the view %s failed", outcome.view.id)
                self._paint(replace(outcome, result=placeholder(outcome.context, BUG)))
        self._sidebar.search.show()
        self._show_text()
        self._show_link()
        self._tick()
        if self._share is not None and self._drawer == "share":
            self._share.refresh()
        self._player.drawn()

    @property
    def _locked(self) -> bool:
        return self.session.state["lock"] or self._player.key is not None

    def _preview(self, name: str, chart: Chart) -> None:
        stage = self._stages[self.session.view.id]
        stage.preview(name, chart, self._locked)

    def _paint(self, outcome: Outcome) -> None:
        stage = self._stages[outcome.view.id]
        simulated = outcome.context.whole.simulated
        stage.show(outcome.result, self._theme, simulated, self._locked)
        self._widgets.follow(outcome.result.spans)
        self._drawn[outcome.view.id] = replace(outcome, result=stage.result or outcome.result)

    def _show_link(self) -> None:
        if self._own_window:
            outcome = self.session.outcome
            self._window.query = _link.to_query(self.session, outcome is not None and outcome.ran)

    def _show_text(self) -> None:
        outcome, parts = self.drawn(), []
        if self._presenting:
            parts.append(paragraph("caption", self._deck.caption))
        if self._message:
            dismiss = button("dismiss", "Dismiss", "Hides this message.", "")
            parts.append(f'<p class="warning" role="alert">{dismiss}{escape(self._message)}</p>')
        said = paragraph("sentence", outcome.result.sentence if outcome else "Computing…")
        said += paragraph("warning", outcome.result.warning if outcome else "")
        parts.append(f'<div class="said" aria-live="polite">{said}</div>')
        self._text.html = "".join(parts)
        self._notes.html = bars.footnotes(self.session.view, outcome.result if outcome else None)

    def _tick(self, again: bool = False) -> None:
        """Show the progress, and look again soon for as long as there is work."""
        session, view, drawn = self.session, self.session.view, self.drawn()
        jobs, latest = session.jobs, session.outcome
        recent = time.monotonic() - self._changed_at < bars.PATIENCE_SECONDS
        stale = drawn is not None and session.outdated(drawn) and not (jobs and recent)
        if latest is None or session.outdated(latest):
            can_run = session.live and not session.working  # the drawing itself was cancelled
        else:
            can_run = latest.can_run
        left = bars.siblings(session, self._unfolded)
        if self._presenting:
            left = bars.stepper(self._deck.position, len(self._deck.playing))
        right = bars.status(view, jobs, stale, can_run)
        busy = bool(session.working or latest is None or (session.outdated(latest) and not can_run))
        self._strip.html = (
            f'<div class="strip" data-busy="{busy:d}" data-drawn="{self._shown}">'
            f'{left}<span class="space"></span>{right}</div>'
        )
        if again:
            self._ticking = False
        if busy or recent:
            self._tick_later()

    def _tick_later(self) -> None:
        if self.session.live and not self._ticking:
            self._ticking = True
            self.session.later(_TICK_SECONDS, lambda: self._tick(again=True))

    def _view_action(self, number: str) -> None:
        actions = self.session.view.actions
        if number.isdecimal() and int(number) < len(actions):
            self.session.set(actions[int(number)].settings(self.session.context(Inline(False))))

    def _open(self, drawer: str | None) -> None:
        self._drawer = drawer if drawer in ("share", "scenes") else None
        if self._drawer == "share":
            self._share = self._share or Share(self._widgets, self.drawn, self.seen)
            self._share.refresh()
            self._side.objects = [self._share.panel]
        elif self._drawer == "scenes":
            self._side.objects = [self._deck.panel]
        self._side.visible = self._drawer is not None
        # A drawer takes the sidebar's room, so that the figures keep their shape. Scenes need both.
        self._sidebar.panel.visible = not self._presenting and self._drawer != "share"
        self._sidebar.panel.stylesheets = [_NO_ROOM] if self._drawer == "scenes" else []
        self._header.html = bars.header(self.session, self._drawer)

    def _tour(self) -> None:
        self._deck.tour = _scenes.tour(self.session)
        self._present()

    def _present(self) -> None:
        self._presenting = self._window.presenting = not self._presenting
        self._header.visible = not self._presenting
        self._open(None)
        self._deck.position = None
        if self._presenting:
            self._deck.go(0)
        else:
            self._deck.tour = None
        self._mount()
        self._restyle()


def _width(session: Session, key: str) -> int | None:
    """Room for a control's label and its longest choice; a switch takes what it needs."""
    parameter = session.state.parameter(key)
    if isinstance(parameter.default, bool):
        return None
    if hasattr(parameter, "get_range"):
        longest = max(len(text) for text in (parameter.label, *parameter.get_range()))
        return int(min(70 + 6.6 * longest, 270))
    return 190
