"""Words for readers who do not have the page before them: in a figure, and in the report."""

import re
from dataclasses import replace
from typing import Any, TypeVar

from tailscope.dashboard._barred import barred
from tailscope.dashboard._plots.chart import Chart, Notice, Table
from tailscope.dashboard._settings import State
from tailscope.dashboard._view import Context, Result, View

_F = TypeVar("_F", bound=Chart | Table | Notice)

#: Settings that the caption's opening gives, or that change no number.
_TOLD = ("view", "data", "index", "years", "season", "stations", "extent", "lock", "dark")
_MOST_NAMED = 3
# Words of the second kind also open statements, as in "Lower means that extremes coincide more".
_ORDER = re.compile(
    r"(?i:shift-tap|tap|lasso|click|drag|hover|press|choose|select|pick|try|tick|untick)"
    r"(?:[.,]| (?:[a-z]|Run\b|Rank\b))"
    r"|(?i:see (?:the )?hover)"
    r"|(?i:press|choose|set|switch|turn) [A-Z“\"]"
    r"|(?i:set|lower|raise|widen|add|use|open|switch|turn|move|hold|test|start|run|clear|sort|load)"
    r" (?:a|an|the|it|them|one|more|fewer|another|on|off|to|with|by)\b"
)
_PAGE_PART = re.compile(r"\b(?:tab|sidebar|slider|button)\b")


def for_print(text: str) -> str:
    """The text without its instructions for the page, such as "Lasso a region"."""
    kept = []
    for sentence in re.split(r"(?<=[.?]) +", text):
        if _ORDER.match(sentence):
            continue
        for mark in re.finditer(r"[;:] |, (?:so|or|then) | \(", sentence):
            rest = sentence[mark.end() :]
            aside = mark[0] == "; " and _PAGE_PART.search(rest)
            if _ORDER.match(rest) or aside:
                sentence = sentence[: mark.start()] + ("." if sentence.endswith(".") else "")
                break
        kept.append(sentence)
    return " ".join(kept)


def printable(figure: _F) -> _F:
    """The figure with no instruction in its title, legend or text."""
    title = for_print(figure.title)
    if isinstance(figure, Chart) and not title:
        title = figure.scale.label if figure.scale else figure.y.label or "Stations"
    figure = replace(figure, title=title)
    if isinstance(figure, Chart):
        layers = [replace(one, legend=for_print(one.legend)) for one in figure.layers]
        return replace(figure, layers=layers)
    return replace(figure, text=for_print(figure.text)) if isinstance(figure, Notice) else figure


def settings_in_words(view: View, context: Context, every: bool = False) -> dict[str, str]:
    """The labels and values of the view's main controls, and of all that are not at their default.

    With `every`, those of its folded controls too.
    """
    state, settings = State(view.options), context.settings
    main = {*view.sliders, *view.controls, *(view.more if every else ())}
    idle = {*view.idle(settings), *barred(context.whole)}
    return {
        state.parameter(key).label: _in_words(state.parameter(key), settings[key])
        for key, default in state.defaults.items()
        if key not in (*_TOLD, *idle)
        and (key in main or settings[key] != default)
        and settings[key] not in ("", None)
    }


def _in_words(parameter: Any, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        joint = ", " if isinstance(value, list) else " to "
        return joint.join(_in_words(parameter, one) for one in value) or "none"
    if hasattr(parameter, "get_range"):
        return next((str(k) for k, one in parameter.get_range().items() if one == value), value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def selection(context: Context) -> str:
    """The selected stations in words; empty if there are none."""
    if len(context.selected) > _MOST_NAMED:
        return f"{len(context.selected):,} {'cells' if context.whole.cell_size else 'stations'}"
    return "; ".join(map(context.name, context.selected))


def caption(view: View, context: Context, result: Result) -> str:
    """The data, years, season and settings, and any warning."""
    net, index = context.whole, context.settings["index"]
    units = f" ({net.variable.units})" if net.variable.units else ""
    words = settings_in_words(view, context)
    season = "" if context.months or net.step == "year" or "Months" in words else ", all months"
    parts = [f"Data: {net.label}, {net.variable.name}{units}, {context.period}{season}."]
    texts = [result.sentence, *result.notes, *result.details]
    for one in result.figures.values():
        texts += [one.title, one.x.label] if isinstance(one, Chart) else [one.title]
    if context.index is not None and (view.tab == "ENSO" or index in " ".join(texts)):
        parts.append(f"Index: {index}.")
    if context.selected:
        parts.append(f"Selected: {selection(context)}.")
    if words:
        parts.append("; ".join(f"{label}: {value}" for label, value in words.items()) + ".")
    return " ".join([*parts, for_print(result.warning)]).strip()
