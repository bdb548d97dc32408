"""Every setting of the page, and their checks. Links, scenes and scripts use these names."""

import calendar
import math
import re
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any, ClassVar

import param

from tailscope.core import InputError

Settings = Mapping[str, Any]
"""Flat: the shared settings by name, and a view's as "group.name"."""

_SEASON = re.compile(r"all|(1[0-2]|[1-9])-(1[0-2]|[1-9])")
_LONGEST_TEXT = 500
#: Scenes and links record the edition of the defaults that they were made under. Raise it in each
#: release that changes a default, or adds a setting that changes a number.
EDITION = 2


class Options(param.Parameterized):
    """A group of settings. Each needs a `label`, and one sentence of `doc` for its help text.

    Numbers need `bounds` and a `step`. A default of None lets the data decide, and the result's
    `spans` then place the slider. Selectors take {label: value}, with text or whole numbers as
    values.
    """

    group: ClassVar[str] = ""
    as_in_paper: ClassVar[Settings] = {}
    """The values that follow the paper's recipe, where the defaults depart from it."""
    until_edition: ClassVar[Mapping[int, Settings]] = {}
    """For each earlier edition, the values that give its numbers where the next one's differ."""


class Shared(Options):
    """What the sidebar holds, and what all views share."""

    as_in_paper: ClassVar[Settings] = {"year_start": 1}
    until_edition: ClassVar[Mapping[int, Settings]] = {1: {"duration": 1, "year_start": 1}}

    view = param.String(default="dependence", label="View", doc="The view that is shown.")
    data = param.String(label="Data set", doc="The stations and values that every tab works on.")
    index = param.String(
        label="Climate index",
        doc="The monthly index, such as Niño-3.4, that splits or drives fits.",
    )
    years = param.Range(
        default=None,
        bounds=(0, 9999),
        step=1,
        label="Years",
        doc="The first and last year; a winter counts in the year in which it ends.",
    )
    season = param.String(default="all", label="Season", doc="The months of each year to use.")
    duration = param.Integer(
        default=1,
        bounds=(1, 10),
        label="Duration (days)",
        doc="Takes running totals of rain over this many days, or running means of anything else.",
    )
    year_start: param.Selector[int] = param.Selector(
        default=7,
        objects={calendar.month_name[month]: month for month in range(1, 13)},
        label="The index's year starts in",
        doc="Views that use the index cut whole years here; July keeps each ENSO event in one.",
    )
    phases: param.Selector[str] = param.Selector(
        objects={"Month by month": "month", "NOAA's five-season episodes": "episode"},
        label="ENSO phases",
        doc="An episode needs five overlapping seasons in a row that are half a unit from neutral.",
    )
    paper = param.Boolean(
        label="As in the paper",
        doc="Follows each paper's own recipe wherever Tailscope's default departs from it.",
    )
    percentile = param.Number(
        default=95.0,
        bounds=(80, 99.5),
        step=0.5,
        label="Threshold percentile",
        doc="Days above this percentile count as extreme.",
    )
    lag = param.Integer(
        default=0,
        bounds=(-30, 30),
        label="Lag (days)",
        doc="Pairs a day at one station with this many days later at the other.",
    )
    complete = param.Integer(
        default=0,
        bounds=(0, 100),
        step=5,
        label="Least completeness (%)",
        doc="Stations that observed less of the chosen years and season are left out.",
    )
    stations = param.List(
        item_type=str,
        label="Selected stations",
        doc="Search by name, id, state, country or column value, or tap and lasso on any map.",
    )
    extent = param.String(
        label="Map extent",
        doc="The longitude and latitude of the maps' centre, and their width and height in km.",
    )
    seed = param.Integer(
        default=0,
        bounds=(0, 999_999),
        label="Random seed",
        doc="Bootstraps and simulations repeat exactly with the same seed.",
    )
    lock = param.Boolean(
        label="Lock scales", doc="Keeps colour bars and axes as they are while settings change."
    )
    dark = param.Boolean(label="Dark theme", doc="Draws the page light on dark.")


def season_months(season: str) -> tuple[int, ...] | None:
    """The months of "12-3"; None for "all"."""
    if season == "all":
        return None
    first, last = map(int, season.split("-"))
    return tuple((first + k - 1) % 12 + 1 for k in range((last - first) % 12 + 1))


def keys_of(group: type[Options]) -> dict[str, str]:
    """Each of the group's settings, and the name of its parameter."""
    prefix = f"{group.group}." if group.group else ""
    return {prefix + name: name for name in group.param if name != "name"}


def _with_shared(groups: Iterable[type[Options]]) -> list[type[Options]]:
    return [Shared, *groups]


def _prefixed(group: type[Options], values: Settings) -> dict[str, Any]:
    return {key: values[name] for key, name in keys_of(group).items() if name in values}


def paper_settings(groups: Iterable[type[Options]]) -> dict[str, Any]:
    """What "As in the paper" sets."""
    found: dict[str, Any] = {}
    for group in _with_shared(groups):
        found |= _prefixed(group, group.as_in_paper)
    return found


def edition_settings(groups: Iterable[type[Options]], edition: int) -> dict[str, Any]:
    """The defaults of an earlier edition, where they are not today's."""
    found: dict[str, Any] = {}
    for group in _with_shared(groups):
        for earlier in range(EDITION - 1, edition - 1, -1):
            found |= _prefixed(group, group.until_edition.get(earlier, {}))
    return found


def instance(group: type[Options], settings: Settings) -> Any:
    """The group's part of checked `settings`, as attributes; quicker than a `param` object."""
    return SimpleNamespace(**{name: settings[key] for key, name in keys_of(group).items()})


class State:
    """One visitor's settings. Widgets are made from its parameters, and write through `update`."""

    def __init__(self, groups: Iterable[type[Options]]) -> None:
        self._owners: dict[str, tuple[Options, str]] = {}
        for group in _with_shared(groups):
            owner = group()
            self._owners |= {key: (owner, name) for key, name in keys_of(group).items()}
        # Reading a `param` attribute is slow, and all are read several times for each drawing.
        self._values = {key: getattr(*owner) for key, owner in self._owners.items()}
        self.defaults = self.values()
        self._watchers: list[Callable[[set[str]], None]] = []

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def parameter(self, key: str) -> Any:
        if key not in self._owners:
            raise InputError(f"There is no setting called {key[:60]!r}.")
        owner, name = self._owners[key]
        return type(owner).param[name]

    def values(self) -> dict[str, Any]:
        return dict(self._values)

    def watch(self, watcher: Callable[[set[str]], None]) -> None:
        """Call `watcher` once per update, with the names of the settings that changed."""
        self._watchers.append(watcher)

    def update(self, settings: Settings) -> None:
        """Change all the given settings or, if one of them is bad, none."""
        checked = {key: self.check(key, value) for key, value in settings.items()}
        changed = {key for key, value in checked.items() if value != self[key]}
        for key in changed:
            setattr(*self._owners[key], checked[key])
            self._values[key] = checked[key]
        if changed:
            for watcher in self._watchers:
                watcher(changed)

    def check(self, key: str, value: Any) -> Any:
        """The value as its parameter holds it. Text from a link is converted."""
        parameter = self.parameter(key)
        try:
            checked = _convert(parameter, value)
            if key == "season" and not _SEASON.fullmatch(checked):
                raise ValueError('"all", or a first and a last month such as "12-3"')
            if key == "extent" and checked and not _is_extent(checked):
                raise ValueError('a longitude, a latitude, and km across and up: "-99,31,1400,900"')
        except ValueError as wanted:
            raise InputError(f"The setting {key} must be {wanted}; got {value!r:.60}.") from None
        return checked


def _is_extent(text: str) -> bool:
    try:
        lon, lat, *sides = map(float, text.split(","))
    except ValueError:
        return False
    sized = len(sides) == 2 and all(1 <= side < 1e5 for side in sides)
    return sized and abs(lon) <= 180 and abs(lat) <= 90


def _convert(parameter: Any, value: Any) -> Any:
    """Raises ValueError with what was wanted."""
    if isinstance(parameter, param.Boolean):
        if str(value).lower() not in ("true", "false", "1", "0"):
            raise ValueError("true or false")
        return str(value).lower() in ("true", "1")
    if isinstance(parameter, param.List | param.ListSelector):
        if not isinstance(value, list | tuple) or not all(isinstance(v, str | int) for v in value):
            raise ValueError("a list")
        pick = str if isinstance(parameter, param.List) else lambda one: _choice(parameter, one)
        return list(dict.fromkeys(map(pick, value)))
    if isinstance(parameter, param.Selector):
        return _choice(parameter, value)
    if value is None and parameter.default is None:
        return None
    if isinstance(parameter, param.Range):
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError("a first and a last number")
        low, high = (_number(parameter, one, parameter.step == 1) for one in value)
        if low > high:
            raise ValueError("a first number that is not above the last")
        return low, high
    if isinstance(parameter, param.Number):
        if parameter.default is None and str(value).lower() in ("", "none", "auto"):
            return None
        return _number(parameter, value, isinstance(parameter, param.Integer))
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        raise ValueError(f"text of at most {_LONGEST_TEXT} characters")
    return value


def _choice(parameter: Any, value: Any) -> Any:
    for choice in parameter.objects:
        if str(choice) == str(value) or choice == value:
            return choice
    raise ValueError("one of " + ", ".join(map(str, parameter.objects)))


def _number(parameter: Any, value: Any, whole: bool) -> float:
    low, high = parameter.bounds
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not low <= number <= high or (whole and number % 1):
        kind = "whole number" if whole else "number"
        raise ValueError(f"a {kind} from {low:g} to {high:g}")
    return int(number) if whole else number
