"""Widgets made from the settings' parameters, and kept in step with them."""

from collections.abc import Callable, Mapping, Set
from typing import Any, cast

import panel_material_ui as mui
import param

from tailscope.core import InputError
from tailscope.dashboard._barred import barred
from tailscope.dashboard._plots.theme import Theme
from tailscope.dashboard._session import Session
from tailscope.dashboard._view import Span

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
COLUMN = {**WIDE, "margin": 0}
_FIELD = {"size": "small", "margin": (7, 0)}


def theme_params(dark: bool) -> dict[str, Any]:
    primary = {"main": Theme(dark).color("accent")}
    # A thumb that glides is redrawn ten times, while the result is wanted from the same cores.
    still = {part: {"transition": "none"} for part in ("thumb", "track", "valueLabel")}
    config = {
        "palette": {"primary": primary},
        "typography": {"fontSize": 12},
        "components": {
            "MuiSlider": {"styleOverrides": still},
            # A switch's label would keep the colour of the theme in which the page opened.
            "MuiFormControlLabel": {"styleOverrides": {"root": {"color": "var(--ink)"}}},
        },
    }
    return {"dark_theme": dark, "theme_config": config}


def clear(field: Any) -> None:
    """Empty a text field. What has been typed but not entered can only be reset through `value`."""
    field.value = field.value_input
    field.value = ""


class Widgets:
    """One visitor's widgets. `complain` shows what is wrong with a value that was entered."""

    def __init__(self, session: Session, complain: Callable[[str], None]) -> None:
        self._session, self.complain = session, complain
        self._bound: list[tuple[str, Any]] = []
        self._all: list[Any] = []
        self._syncing = False
        session.state.watch(self._sync)

    def _themed(self, kind: Any, **params: Any) -> Any:
        """A Material widget that follows the theme."""
        widget = kind(**theme_params(self._session.state["dark"]), **params)
        self._all.append(widget)
        return widget

    def field(self, kind: Any, label: str, hint: str, **params: Any) -> Any:
        """A field as wide as its column, which belongs to no setting."""
        return self._themed(kind, label=label, description=hint, **{**WIDE, **_FIELD, **params})

    def make(self, key: str, choices: Mapping[str, Any] | None = None, **params: Any) -> Any:
        """The widget for a setting. `released=True` makes a slider wait until it is let go."""
        state = self._session.state
        parameter, event = (
            state.parameter(key),
            "value_throttled" if params.pop("released", 0) else "value",
        )
        kind, own = _kind(parameter, choices)
        about = {"label": parameter.label, "value": state[key], **self._usable(key)}
        if state[key] is None and isinstance(parameter, param.Number):
            del about["value"]
        widget = self._themed(kind, **{**about, **own, **params})
        # Panel would wait 50 ms, and keep a busy flag that nothing here shows. Both are private
        # hints: if a later Panel drops them, the page is only slower.
        widget._debounce, widget._busy__ignore = 0, ["value", "value_throttled"]
        widget.param.watch(lambda change: self._entered(key, change.new), event)
        self._bound.append((key, widget))
        return widget

    def _usable(self, key: str) -> dict[str, Any]:
        """A control that cannot apply to the data is dimmed, and its help text says why."""
        reason = barred(self._session.dataset.network).get(key)
        help_text = reason or self._session.state.parameter(key).doc
        return {"disabled": bool(reason), "description": help_text}

    def quietly(self, widget: Any, **params: Any) -> None:
        """Change a widget without that counting as the visitor's entry."""
        before, self._syncing = self._syncing, True
        try:
            widget.param.update(**params)
        finally:
            self._syncing = before

    def follow(self, spans: Mapping[str, Span]) -> None:
        """Give sliders the ends that a result has found for them."""
        for key, widget in self._bound:
            if key in spans:
                ends, chosen = spans[key]._asdict(), self._session.state[key]
                self.quietly(widget, **ends | ({} if chosen is None else {"value": chosen}))

    def _entered(self, key: str, value: Any) -> None:
        if self._syncing:
            return
        try:
            self._session.set({key: value})
        except InputError as error:
            self.complain(str(error))
            self._sync({key})

    def _sync(self, keys: Set[str]) -> None:
        state = self._session.state
        for key, widget in self._bound:
            if key in keys and state[key] is not None and widget.value != state[key]:
                self.quietly(widget, value=state[key])
            if "data" in keys:
                widget.param.update(**self._usable(key))
        if "dark" in keys:
            for widget in self._all:
                widget.param.update(**theme_params(state["dark"]))


def _kind(parameter: Any, choices: Mapping[str, Any] | None) -> tuple[Any, dict[str, Any]]:
    if isinstance(parameter, param.ListSelector):
        return mui.MultiChoice, {"options": parameter.get_range(), "margin": (7, 0)}
    if choices is not None or isinstance(parameter, param.Selector):
        return mui.Select, {"options": dict(choices or parameter.get_range()), **_FIELD}
    if isinstance(parameter, param.Boolean):
        return mui.Switch, {"size": "small", "margin": (6, 0, 6, 6)}
    if isinstance(parameter, param.Number | param.Range):
        low, high = cast(tuple[float, float], parameter.softbounds or parameter.bounds)
        span: dict[str, Any] = {
            "start": low,
            "end": high,
            "step": parameter.step or 1,
            "size": "small",
        }
        if isinstance(parameter, param.Range):
            kind = mui.IntRangeSlider if parameter.step == 1 else mui.RangeSlider
        elif (high - low) / span["step"] > 2000:
            return mui.IntInput if isinstance(
                parameter, param.Integer
            ) else mui.FloatInput, span | _FIELD
        else:
            kind = mui.IntSlider if isinstance(parameter, param.Integer) else mui.FloatSlider
        span["format"] = "0[.][000]"
        return kind, {**span, "margin": (2, 6)}
    return mui.TextInput, dict(_FIELD)
