"""The grid of figures of one view."""

from dataclasses import replace

import panel as pn
from bokeh import models

from tailscope.dashboard._page.html import Html
from tailscope.dashboard._plots import markup
from tailscope.dashboard._plots.chart import Chart, Figure, Table
from tailscope.dashboard._plots.live import Listener, LiveChart, structure
from tailscope.dashboard._plots.live_map import live_figure
from tailscope.dashboard._plots.theme import Theme
from tailscope.dashboard._settings import State
from tailscope.dashboard._view import Result

FILL = {"sizing_mode": "stretch_both", "margin": 0}


class Card:
    """One figure under its heading."""

    def __init__(self, name: str, listener: Listener) -> None:
        self.name, self.listener = name, listener
        self.sorting = markup.UNSORTED
        self.figure: Figure | None = None
        self.live: LiveChart | None = None
        self.theme: Theme | None = None
        self.simulated = False
        # Two panes, because the browser does not follow a change in how a pane is sized.
        self.heading = Html()
        self.body = Html(self.clicked, sizing_mode="stretch_both", styles={"min-height": "0"})
        self.body.stylesheets = [markup.narrow_card(":host")]
        self.panel = pn.Column(stylesheets=[markup.narrow_card(":host")], **FILL)

    def patch(self, chart: Chart, tooltips: bool = True) -> bool:
        """Whether the figure that is there could take this chart."""
        if self.live is None or self.theme is None or self.live.structure != structure(chart):
            return False
        self.figure = chart
        self.heading.html = markup.card(chart, self.theme, self.simulated)
        self.live.update(chart, tooltips)
        return True

    def show(self, figure: Figure, theme: Theme, simulated: bool) -> None:
        self.simulated = simulated
        if isinstance(figure, Chart) and theme == self.theme and self.patch(figure):
            return
        self.figure = figure
        # Containment keeps a change in one card from laying out the whole page again.
        self.panel.styles = {**markup.card_style(self.name, figure), "contain": "strict"}
        html = markup.card(figure, theme, simulated, self.sorting)
        if not isinstance(figure, Chart):
            self.body.html = html
            if self.live is not None or self.theme is None:
                self.live, self.panel.objects = None, [self.body]
        else:
            self.heading.html = html
            self.live = live_figure(figure, theme, self.name, self.listener)
            # Panel strips the callbacks of a pane's own model when the visitor leaves its tab.
            self.live.figure.styles = {"min-height": "0"}
            holder = models.Column(children=[self.live.figure], sizing_mode="stretch_both")
            plot = pn.pane.Bokeh(holder, styles={"min-height": "0"}, **FILL)
            self.panel.objects = [self.heading, plot]
        self.theme = theme

    def clicked(self, action: str) -> None:
        """A row opens; a heading sorts high to low, then low to high, then not at all."""
        table, (verb, _, number) = self.figure, action.rpartition(":")
        if not isinstance(table, Table) or self.theme is None or not number.isdecimal():
            return
        if verb == "sort" and int(number) < table.frame.shape[1]:
            name = table.frame.columns[int(number)]
            following: dict[markup.Sorting, markup.Sorting] = {
                (name, True): (name, False),
                (name, False): markup.UNSORTED,
            }
            self.sorting = following.get(self.sorting, (name, True))
            self.show(table, self.theme, self.simulated)
        elif not verb and int(number) < len(table.frame):
            self.listener.apply(table.settings(int(number)))

    def seen(self) -> Figure | None:
        """The figure as it is zoomed or sorted on screen."""
        if isinstance(self.figure, Table):
            return Table(
                self.figure.title, self.figure.frame.iloc[self.figure.order(*self.sorting)]
            )
        return self.figure if self.live is None else self.live.seen()


class Stage:
    """Cards last from one result to the next. They show the selection and extent of `state`."""

    def __init__(self, state: State, listener: Listener) -> None:
        self._state, self._listener = state, listener
        self.cards: dict[str, Card] = {}
        self.result: Result | None = None
        """As drawn, with any locked scales."""
        self.panel = pn.Column(stylesheets=[markup.narrow_grid(":host")], **FILL)

    def show(self, result: Result, theme: Theme, simulated: bool, lock: bool) -> None:
        if lock and self.result is not None:
            old = self.result.figures
            held = {name: _locked(new, old.get(name)) for name, new in result.figures.items()}
            result = replace(result, figures=held)
        self.result = result
        for name, figure in result.figures.items():
            if name not in self.cards:
                self.cards[name] = Card(name, self._listener)
            shown = self._marked(figure) if isinstance(figure, Chart) else figure
            self.cards[name].show(shown, theme, simulated)
        cards = [self.cards[name].panel for name in result.figures]
        styles = {**markup.grid_style(result.layout), "min-height": "0", "overflow": "hidden auto"}
        if cards != list(self.panel.objects) or styles != self.panel.styles:
            self.panel.param.update(objects=cards, styles=styles)

    def preview(self, name: str, chart: Chart, lock: bool) -> None:
        """Patch one figure ahead of its result, unless it would have to be built."""
        if self.result is None or name not in self.result.figures:
            return
        figure = _locked(chart, self.result.figures[name]) if lock else chart
        assert isinstance(figure, Chart)
        if self.cards[name].patch(self._marked(figure), tooltips=False):
            self.result = replace(self.result, figures={**self.result.figures, name: figure})

    def mark(self) -> None:
        """Show a new selection or extent at once, without a new result."""
        for name, figure in self.result.figures.items() if self.result else ():
            if isinstance(figure, Chart):
                self.cards[name].patch(self._marked(figure))

    def _marked(self, chart: Chart) -> Chart:
        return chart.with_selection(self._state["stations"], self._state["extent"])


def _locked(new: Figure, old: Figure | None) -> Figure:
    """`new` on the scales of `old`, where they show the same quantities."""
    if not isinstance(new, Chart) or not isinstance(old, Chart):
        return new
    if new.scale is not None and old.scale is not None and new.scale.label == old.scale.label:
        new = replace(new, scale=old.scale)
    if new.basemap is None and (new.x.label, new.y.label) == (old.x.label, old.y.label):
        new = new.within(old.limits())
    return new
