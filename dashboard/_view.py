"""What a view is: a function from settings to a result, with the controls that go with it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeVar

import pandas as pd

from tailscope import core
from tailscope.dashboard._cache import Cache, key_of
from tailscope.dashboard._dataset import Dataset, Period, has_days
from tailscope.dashboard._plots import markup
from tailscope.dashboard._plots.chart import Chart, Figure, Notice
from tailscope.dashboard._plots.common import MONTH_NAMES, station_map
from tailscope.dashboard._settings import Options, Settings, Shared, instance, season_months

if TYPE_CHECKING:
    from tailscope.dashboard._page.widgets import Widgets
    from tailscope.dashboard._session import Session

_T = TypeVar("_T")
_O = TypeVar("_O", bound=Options)
Need = Literal["maxima", "days", "months", "pairs", "index"]

#: This many selected stations or more are a region; fewer are stations to look at.
REGION = 3


class Span(NamedTuple):
    """A slider's ends and step, where they follow the data, and the value that is in use."""

    start: float
    end: float
    step: float
    value: float


@dataclass(frozen=True, eq=False)
class Result:
    """What a view shows. `layout` has rows of figure names; a name spans the cells it fills."""

    sentence: str
    figures: Mapping[str, Figure]
    layout: Sequence[str]
    notes: Sequence[str] = ()
    """Two lines of small print, the weightiest first: what was dropped or failed, and one hint."""
    warning: str = ""
    """Shown prominently, as for a fit that did not converge."""
    _: KW_ONLY
    details: Sequence[str] = ()
    """Particulars of the method, which stand behind "How is this computed?"."""
    spans: Mapping[str, Span] = field(default_factory=dict)
    """For settings whose default is None, and whose slider starts from their `softbounds`."""

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """The numbers of each chart and table."""
        return {k: one.to_frame() for k, one in self.figures.items() if not isinstance(one, Notice)}

    def _repr_html_(self) -> str:
        notes = (*self.notes, *self.details)
        return markup.still(self.sentence, self.warning, self.figures.values(), notes)


@dataclass(frozen=True)
class Action:
    """A button that changes settings, such as adopting the best model."""

    label: str
    help: str
    settings: Callable[["Context"], Settings]


@dataclass(frozen=True, eq=False)
class View:
    """`controls`, `more` and `play` name settings, such as "lag" or "enso.month"."""

    id: str
    tab: str
    title: str
    help: str
    compute: Callable[["Context"], Result]
    options: Sequence[type[Options]] = ()
    controls: Sequence[str] = ()
    """Above the figures: five at most."""
    more: Sequence[str] = ()
    """Folded away in the sidebar."""
    sliders: Sequence[str] = ()
    """Which of "percentile" and "lag" the view uses."""
    play: Sequence[str] = ()
    """Controls that get a play button."""
    only_if: Mapping[str, tuple[str, *tuple[object, ...]]] = field(default_factory=dict)
    """Controls that show only while another setting has a value: {control: (setting, *values)}."""
    framing: Sequence[str] = ()
    """A switch that frames the map, then the settings that choose what it frames."""
    actions: Sequence[Action] = ()
    run_label: str = "Run"
    prompt: str = "Select a region on the map, or none for all stations, and press Run."
    """What the view says until its slow work has been run."""
    panel: Callable[["Session", "Widgets"], Any] | None = None
    """Builds widgets that stand beside the figures."""
    within: str = ""
    """The id of the view that this one is a step of. It is opened from there, and has no pill."""
    folded: bool = False
    """A view for specialists, whose pill shows only on request."""
    needs: Sequence[Need] = ()
    method: str = ""
    """Plain sentences for "How is this computed?"."""

    def lacks(self, net: core.Network, has_index: bool) -> str:
        """Why the view cannot apply to a data set, whatever the settings; empty if it can."""
        days = net.step == "day"
        found = {
            "maxima": (days or net.statistic == "maximum", "daily values or maxima"),
            "days": (days, "daily values"),
            "months": (net.step != "year", "daily values or monthly maxima"),
            "pairs": (len(net.ids) > 1, "two stations or more"),
            "index": (has_index, "a climate index, which the Data tab can add"),
        }
        missing = [found[need][1] for need in self.needs if not found[need][0]]
        return f"Needs {missing[0]}." if missing else ""

    def idle(self, settings: Settings) -> set[str]:
        """The controls and sliders that have no effect with these settings."""
        return {key for key, (other, *used) in self.only_if.items() if settings[other] not in used}

    def reframes(self, before: Settings, after: Settings) -> bool:
        """Whether this change of settings ends a visitor's own zoom."""
        if not self.framing:
            return False
        keys = ("view", *self.framing) if after[self.framing[0]] else self.framing[:1]
        return any(before[key] != after[key] for key in keys)


class Pending(Exception):
    """A slow result that the view needs is not there yet."""


class Desk(Protocol):
    """Where a view asks for slow work: the page runs it in the background, a script at once."""

    def ask(self, cache: Cache, key: Hashable, work: Callable[[Any], Any], auto: bool) -> Any:
        """The result, a partial one, or None. `work` takes a callback for partial results."""


@dataclass(frozen=True, eq=False)
class Context:
    """All that a view may depend on. It is read from a worker thread, and never changes."""

    dataset: Dataset
    index: pd.Series | None
    settings: Settings
    desk: Desk
    scheduler: str | None = None
    """The address of the operator's Dask cluster."""
    preview: Callable[[str, Chart], None] = lambda _name, _chart: None
    """Draws one figure of the coming result ahead of the rest."""
    warming: pd.Series | None = None
    """Global mean temperature by year, for `covariates=`."""
    warming_origin: str = ""
    """Python source that gives it again, unless the visitor brought it."""
    _groups: dict[type[Options], Any] = field(default_factory=dict, init=False, repr=False)

    def __getitem__(self, group: type[_O]) -> _O:
        if group not in self._groups:
            self._groups[group] = instance(group, self.settings)
        return self._groups[group]

    @cached_property
    def shared(self) -> Shared:
        return self[Shared]

    @property
    def whole(self) -> core.Network:
        """The data set as loaded, which maps are drawn for."""
        return self.dataset.network

    @property
    def variable(self) -> core.Variable:
        """What `network` holds, with the duration in its name."""
        loaded, days = self.whole.variable, self.settings["duration"]
        return loaded.over(days) if days > 1 and has_days(self.whole) else loaded

    @cached_property
    def _period(self) -> Period:
        return self.dataset.period(self.settings)

    @property
    def network(self) -> core.Network:
        """The chosen years and season, at the stations that are complete enough."""
        return self._period.network

    @cached_property
    def selected(self) -> tuple[str, ...]:
        """The selected stations that are in `network`, in the order they were picked."""
        ids = self.network.ids
        return tuple(one for one in self.settings["stations"] if one in ids)

    @property
    def region(self) -> core.Network:
        """`network` at the selected stations if they are three or more, and otherwise at all."""
        if len(self.selected) < REGION:
            return self.network
        return self.cached(core.Network.select, self.network, sorted(self.selected))

    @property
    def place(self) -> str:
        """`region` in words."""
        unit = "cells" if self.whole.cell_size else "stations"
        count = f"{len(self.region.ids):,}"
        if count == "1":
            return f"the one {unit[:-1]}"
        return (
            f"all {count} {unit}" if self.region is self.network else f"the {count} selected {unit}"
        )

    @property
    def months(self) -> tuple[int, ...] | None:
        """The season; None for the whole year."""
        return None if self.whole.step == "year" else season_months(self.settings["season"])

    @property
    def block(self) -> str | tuple[int, ...]:
        """One block a year, as `block_maxima` takes it."""
        return self.months or "year"

    @property
    def index_block(self) -> str | tuple[int, ...]:
        """`block` for a fit that follows the index: a whole year starts where the visitor says."""
        first = self.settings["year_start"]
        if self.months or first == 1 or self.whole.step == "year":
            return self.block
        return tuple((first + k - 1) % 12 + 1 for k in range(12))

    @property
    def period(self) -> str:
        """The years and season in words."""
        first, last = self.settings["years"] or self.whole.years
        months = self.months or ()
        ends = dict.fromkeys(MONTH_NAMES[month] for month in months[:1] + months[-1:])
        return f"{'–'.join(ends)} {first}–{last}".strip()

    def name(self, station: str) -> str:
        return self.dataset.names[station]

    def require_index(self) -> pd.Series:
        if self.index is None:
            raise core.InputError(
                "This view needs a monthly climate index. Start with --index FILE, or add one on "
                "the Data tab."
            )
        return self.index

    def require_warming(self) -> pd.Series:
        if self.warming is None:
            raise core.InputError(
                "Warming needs the global mean temperature. Start with --warming FILE, or fetch "
                "or drop it on the Data tab."
            )
        return self.warming

    def cached(self, function: Callable[..., _T], *args: Any, **kwargs: Any) -> _T:
        """`function(*args, **kwargs)`, remembered for this period and shared between visitors.

        The function must be module-level or a method. Arguments are plain values, or objects that
        came from this context or from earlier cached calls: those count by identity.
        """
        results, key = self._period.results, key_of((function, args, kwargs))
        known = results.get(key)
        return results.put(key, function(*args, **kwargs)) if known is None else known

    def optional(
        self,
        function: Callable[..., _T],
        *args: Any,
        auto: bool = False,
        partial: str | None = None,
        **kwargs: Any,
    ) -> _T | None:
        """As `cached`, but in the background once Run is pressed (or at once, with `auto`).

        Gives None until then, and the view is computed again as results arrive. `partial` names a
        keyword of `function` that takes a callback for partial results.
        """

        def work(report: Any) -> _T:
            return function(*args, **kwargs, **({partial: report} if partial else {}))

        return self.desk.ask(self._period.results, key_of((function, args, kwargs)), work, auto)

    def slow(self, function: Callable[..., _T], *args: Any, **kwargs: Any) -> _T:
        """As `optional`, for a result without which the view has nothing to show.

        Meanwhile the page keeps the old result, marked stale, or shows the view's `prompt`.
        """
        result = self.optional(function, *args, **kwargs)
        if result is None:
            raise Pending
        return result


def placeholder(context: Context, sentence: str) -> Result:
    """A sentence over a plain map, on which the selection can still be changed."""
    return Result(sentence, {"map": station_map(context.whole, "Stations")}, ("map",))
