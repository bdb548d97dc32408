"""What a variable is, and the conversion of its unit to the one used throughout."""

import re
from dataclasses import dataclass
from typing import Literal

from tailscope.core._errors import InputError

Kind = Literal["precipitation", "temperature", "wind", "other"]


@dataclass(frozen=True)
class Variable:
    """What was measured. The wet-day rule applies only where `precipitation` is true.

    `negated` marks values whose sign was turned, so that their maxima are the original's minima.
    """

    name: str = "precipitation"
    units: str = "mm"
    precipitation: bool = True
    negated: bool = False


@dataclass(frozen=True)
class Unit:
    """`(value + offset) * times / per` is in `target`. A rate has the `seconds` it refers to."""

    target: str
    times: float = 1.0
    per: float = 1.0
    offset: float = 0.0
    seconds: float | None = None


_DEPTHS = {
    r"mm|millimet(er|re)s?|kg ?(m-2|/m2)|l/m2": (1, 1),
    r"cm|centimet(er|re)s?": (10, 1),
    r"m|met(er|re)s?|m of water( equivalent)?": (1000, 1),
    r"in|inch|inches": (254, 10),
}
_PERIODS = {"s|sec|second": 1.0, "h|hr|hour": 3600.0, "d|day": 86400.0, "month|mon|year|yr": None}
_TEMPERATURES = {
    r"(°|deg(rees?)? ?)?(c|celsius)": Unit("°C"),
    r"(°|deg(rees?)? ?)?(f|fahrenheit)": Unit("°C", 5, 9, -32),
    r"(°|deg(rees?)? ?)?(k|kelvin)": Unit("°C", offset=-273.15),
}
_SPEEDS = {
    r"m/s|m s-1|met(er|re)s? per second": Unit("m/s"),
    r"km/h|km h-1|kph": Unit("m/s", 10, 36),
    r"mph|miles per hour": Unit("m/s", 0.44704),
    r"kt|kts|kn|knots?": Unit("m/s", 1852, 3600),
}
_FRACTION = re.compile(
    r"(?:(0[.,]1|1/10|tenths?)|0[.,]01|1/100|hundredths?)(?: of(?: an?)?)? ?(.*)"
)
_NAMES: dict[Kind, str] = {
    "other": r"snow|evap|depth|period|days|cape|srh|prod\b|direction",
    "precipitation": r"pr[eé]cip|prcp|rain|niederschlag|regen|pluie|lluvia|chuva|pioggia|neerslag"
    r"|\b(pr|tp|rr|rs|rsk|ppt|pcp|prec|prate|emxp|rx1day)\b",
    "temperature": r"temp|\b(t(max|min|avg|obs|mean|as|asmax|asmin|2m|[xng]|[xnmg]k|[xn][xn])"
    r"|emxt|emnt)\b",
    "wind": r"wind|gust|\b(awnd|wsf.|fx|fm|fg)\b",
}


def _spelling(text: str) -> str:
    plain = re.sub(r"\*\*|\^", "", text.strip().lower()).replace("º", "°").replace("²", "2")
    return re.sub(r"[\s_*]+|(?<=[a-z])\.(?=[a-z])", " ", plain)


def _depth(text: str) -> Unit | None:
    for pattern, (times, per) in _DEPTHS.items():
        if re.fullmatch(pattern, text):
            return Unit("mm", times, per)
        for period, seconds in _PERIODS.items():
            if re.fullmatch(f"({pattern})( ?(/|per) ?({period})| ({period})-1)", text):
                return Unit("mm", times, per, seconds=seconds)
    return None


def parse_unit(text: str, kind: Kind) -> Unit | None:
    """The conversion for a spelling of a unit of this kind, or None if it is not one."""
    spelled, divisor = _spelling(text), 1
    if fraction := _FRACTION.fullmatch(spelled):
        spelled, divisor = fraction[2], 10 if fraction[1] else 100
        spelled = spelled or {"precipitation": "mm", "temperature": "c"}.get(kind, "")
    if kind == "precipitation":
        unit = _depth(spelled)
    else:
        table = {"temperature": _TEMPERATURES, "wind": _SPEEDS}.get(kind, {})
        unit = next((one for key, one in table.items() if re.fullmatch(key, spelled)), None)
    if unit is None:
        return None
    return Unit(unit.target, unit.times, unit.per * divisor, unit.offset * divisor, unit.seconds)


def kind_of_unit(text: str) -> Kind | None:
    """What a unit measures, when that is one of the kinds that are converted."""
    kinds: tuple[Kind, ...] = ("wind", "temperature", "precipitation")
    return next((kind for kind in kinds if parse_unit(text, kind)), None)


def kind_of_name(name: str) -> Kind | None:
    """What a column or variable of this name holds, if the name tells."""
    words = name.lower().replace("_", " ")
    return next((kind for kind, pattern in _NAMES.items() if re.search(pattern, words)), None)


def resolve(name: str | None, units: str | None, where: str) -> tuple[Variable, Kind, Unit]:
    """The variable and its conversion. With neither name nor unit, it is precipitation in mm."""
    for label, given in (("variable", name), ("units", units)):
        if given is not None and not isinstance(given, str):
            raise InputError(f"{label} must be text, not {given!r}.")
    kind = kind_of_name(name) if name else None
    if kind is None and units:
        kind = kind_of_unit(units)
        if kind is None and not name:
            raise InputError(
                f"{where}: the unit {units!r} is not known. Use mm, inches, tenths of mm, °C, °F, "
                "K, m/s or the like, or also say what was measured with variable= (--variable)."
            )
        if kind == "precipitation" and name:
            kind = "other"  # A length with another name: a wave height, a river stage.
    kind = kind or ("other" if name else "precipitation")
    unit = parse_unit(units or "mm", kind)
    if kind == "precipitation":
        if unit is None:
            raise InputError(
                f"{where}: {units!r} is not a unit of precipitation. Give units= (--units) as mm, "
                "tenths of mm, cm, m, inches or a rate such as kg m-2 s-1."
            )
        return Variable(), kind, unit
    unit = unit or Unit(units or "")
    return Variable(name or kind, unit.target, precipitation=False), kind, unit
