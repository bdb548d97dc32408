"""What a monthly climate index means: its sign, its scale, its neutral value and its phases."""

import base64
import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailscope.core._errors import InputError, check_choice, check_number
from tailscope.core._types import Floats
from tailscope.core.data.timeaxis import season_order, season_year

RULES = ("month", "episode")
_EPISODE_SEASONS = 5
_LONGEST_LAG = 24

#: Pattern in the file's name or text, label, sign of El Niño, unit. The first match wins.
_KNOWN = (
    (r"\broni\b|relative (oni\b|oceanic nino)|\bseas yr anom\b", "RONI", 1, "°C"),
    (r"\b(r|relative )nin[oa] ?3 ?4", "relative Niño-3.4", 1, "°C"),
    (r"\boni\b|\bseas yr\b", "ONI", 1, "°C"),
    (r"\bmei ?(v2)?\b|multivariate enso", "MEI", 1, ""),
    (r"\bsoi\b|tahiti|southern oscillation", "SOI", -1, ""),
    (r"nin[oa] ?(anom )?3 ?4|climadjust", "Niño-3.4", 1, "°C"),
    (r"nin[oa] ?1 ?2?\b", "Niño-1+2", 1, "°C"),
    (r"nin[oa] ?3\b", "Niño-3", 1, "°C"),
    (r"nin[oa] ?4\b", "Niño-4", 1, "°C"),
    (r"\bnao\b|north atlantic oscillation", "NAO", 0, ""),
    (r"\bpdo\b|pacific decadal", "PDO", 0, ""),
    (r"\bamo\b", "AMO", 0, ""),
    (r"\bpna\b", "PNA", 0, ""),
    (r"\bdmi\b|dipole mode", "DMI", 0, ""),
)


def identify(*clues: str) -> tuple[str, int, str] | None:
    """(label, sign of El Niño, unit) of the index that the first telling clue names."""
    for clue in clues:
        plain = unicodedata.normalize("NFKD", clue).encode("ascii", "ignore").decode().lower()
        words = re.sub(r"[^a-z0-9]+", " ", plain)
        for pattern, label, sign, units in _KNOWN:
            if re.search(pattern, words):
                return label, sign, units
    return None


@dataclass(frozen=True)
class _Meaning:
    """How to read some values. `step` is one unit of the index's standard scale, in theirs."""

    el_nino_sign: int = 0
    units: str = ""
    scale: float = 1
    absolute: bool = False
    neutral: float = 0.0
    step: float = 1.0

    @classmethod
    def declared(cls, index: pd.Series) -> "_Meaning":
        given = {one.name: index.attrs[one.name] for one in fields(cls) if one.name in index.attrs}
        return cls(**{"step": given.get("scale", 1), **given})

    def after(self, factor: float, offset: float) -> "_Meaning":
        """The meaning of `factor` times the values, plus `offset`."""
        step = abs(factor) * self.step
        return _Meaning(
            int(np.sign(factor)) * self.el_nino_sign,
            self.units if np.isclose(abs(factor), 1) else "",
            self.scale if step > 0.4 * self.scale else 1,
            self.absolute,
            factor * self.neutral + offset,
            step,
        )

    @property
    def claim(self) -> list[float]:
        return [self.el_nino_sign, self.scale, self.absolute]


def describe(index: pd.Series, el_nino_sign: int, units: str = "") -> pd.Series:
    """A monthly index as published, with its meaning attached."""
    scale = 10 if index.name == "SOI" and (index**2).mean() > 16 else 1
    absolute = bool(units == "°C" and index.mean() > 15)
    return _stamped(index, _Meaning(el_nino_sign, units, scale, absolute, step=scale), index)


def _stamped(index: pd.Series, meaning: _Meaning, record: pd.Series) -> pd.Series:
    """`attrs` survive arithmetic, so they also hold the record that they are true of."""
    result = index.copy()
    result.attrs = {**index.attrs, **asdict(meaning)}
    result.attrs.pop("record", None)
    if _is_monthly(record):
        record = _gapless(record)
        values = base64.b64encode(record.to_numpy("<f8").tobytes()).decode()
        result.attrs["record"] = json.dumps([meaning.claim, record.index[0].ordinal, values])
    return result


def _is_monthly(index: pd.Series) -> bool:
    labels = index.index
    monthly = isinstance(labels, pd.PeriodIndex) and labels.freqstr == "M"
    return monthly and len(labels) > 0 and labels.is_unique and not labels.hasnans


def _gapless(index: pd.Series) -> pd.Series:
    return index.reindex(pd.period_range(index.index.min(), index.index.max(), freq="M"))


def _by_month(index: pd.Series) -> pd.Series:
    return index.to_period("M") if isinstance(index.index, pd.DatetimeIndex) else index


def _read(index: pd.Series, whole: bool = True) -> tuple[_Meaning, pd.Series]:
    """What the values mean now, and if `whole`, the longest record that is known on their scale.

    The values are compared with those that the meaning was attached to. A meaning that the user
    has set in `attrs` is taken at its word.
    """
    if not isinstance(index, pd.Series) or index.dtype.kind not in "fiu":
        raise InputError("index must be a Series with one number per month, as read_index gives.")
    meaning, now = _Meaning.declared(index), _by_month(index).astype(float)
    if "record" not in index.attrs or not _is_monthly(now):
        return meaning, now
    claim, first, text = json.loads(index.attrs["record"])
    if claim != meaning.claim:
        return replace(meaning, neutral=0.0, step=meaning.scale), now
    values = np.frombuffer(base64.b64decode(text), "<f8")
    then = pd.Series(values, pd.PeriodIndex.from_ordinals(first + np.arange(len(values)), freq="M"))
    if line := _exact_line(then.reindex(now.index).to_numpy(), now.to_numpy()):
        return meaning.after(*line), now.combine_first(line[0] * then + line[1]) if whole else now
    if meaning.absolute:
        then, now_anomalies = (one - _climatology(one) for one in (then, now))
        return meaning.after(_rough_line(then, now_anomalies)[0] or 1, 0), now
    factor, offset = _rough_line(then, now)
    return (meaning.after(factor, offset) if factor else _Meaning()), now


def _exact_line(then: Floats, now: Floats) -> tuple[float, float] | None:
    """The factor and the offset that turn `then` into `now`, if any do."""
    both = np.isfinite(then + now)
    x, y = then[both], now[both]
    if np.array_equal(x, y):
        return 1.0, 0.0
    if np.ptp(x) == 0:
        return (float(y[0] / x[0]), 0.0) if x[0] * y[0] and np.ptp(y) == 0 else None
    factor, offset = (float(f"{one:.10g}") for one in np.polyfit(x, y, 1))
    exact = np.ptp(y) > 0 and np.allclose(factor * x + offset, y, 0, 1e-6 * np.ptp(y))
    return (factor, offset if abs(offset) > 1e-9 * np.ptp(y) else 0.0) if exact else None


def _rough_line(then: pd.Series, now: pd.Series) -> tuple[float, float]:
    """The same for an index that was also smoothed or lagged; a factor of 0 if it is unlike."""
    likeness = [
        then.reindex(now.index + lag).set_axis(now.index).corr(now, min_periods=6)
        for lag in range(-_LONGEST_LAG, _LONGEST_LAG + 1)
    ]
    best = max(np.nan_to_num(likeness), key=abs)
    if abs(best) < 0.6:
        return 0.0, 0.0
    then = then.reindex(now.index)
    # Smoothing shrinks the spread a little, and only a change of unit shrinks it tenfold.
    factor = np.sign(best) * 10 ** np.round(np.log10(now.std() / then.std()))
    offset = now.mean() - factor * then.mean()
    return float(factor), float(offset) if abs(offset) > now.std() else 0.0


def _climatology(index: pd.Series) -> pd.Series:
    return index.groupby(index.index.month).transform("mean")


def standard_index(index: pd.Series, *, phases: str | None = None) -> pd.Series:
    """Put an index on the scale that the literature uses.

    The Bureau of Meteorology's SOI is divided by 10. Absolute temperatures become anomalies from
    each calendar month's mean over the published record. Any other index keeps its values, and
    none has its sign turned.

    Parameters
    ----------
    index : pandas.Series
        Monthly values, as `read_index` gives them. They may since have been scaled, negated, cut,
        lagged or smoothed.
    phases : {"month", "episode"}, optional
        The `rule` of `enso_phase`, for every analysis that is given the result.

    Returns
    -------
    pandas.Series
        The index on its standard scale.
    """
    meaning, record = _read(index)
    result, scale = index / meaning.scale if meaning.scale != 1 else index, meaning.scale
    record, neutral = record / scale, meaning.neutral / scale
    if meaning.absolute:
        usual = record.groupby(record.index.month).mean()
        result = result - usual[index.index.month].to_numpy()
        record, neutral = record - _climatology(record), 0.0
    standard = replace(meaning, scale=1, absolute=False, neutral=neutral, step=meaning.step / scale)
    result = _stamped(result, standard, record).rename(index.name)
    if phases is not None:
        result.attrs["phases"] = check_choice("phases", phases, RULES)
    return result


def el_nino_sign(index: pd.Series) -> int:
    """1 if the index rises in El Niño, -1 if it falls, and 0 if it is not known to be ENSO."""
    return _read(index, False)[0].el_nino_sign


def index_units(index: pd.Series) -> str:
    """The unit of the values; empty if they have none."""
    return _read(index, False)[0].units


def neutral_value(index: pd.Series, months: Iterable[int] | None = None) -> float:
    """Find the value of an index that stands for ordinary conditions.

    Parameters
    ----------
    index : pandas.Series
        Monthly values, as `read_index` gives them.
    months : iterable of int, optional
        The season (1 to 12), which matters for an index with a seasonal cycle.

    Returns
    -------
    float
        On the index's own scale: 0 for an anomaly, and otherwise the mean of the record.
    """
    meaning, record = _read(index)
    if meaning.el_nino_sign and not meaning.absolute:
        return meaning.neutral
    if not meaning.absolute and not abs(record.mean()) > 0.5 * record.std():
        return 0.0
    if months is not None and _is_monthly(record):
        record = record[record.index.month.isin(list(months))]
    return float(record.mean())


def outside_range(values: ArrayLike, value: float) -> str:
    """A caution if `value` lies beyond the `values` of the index that a fit has seen."""
    low, high = np.nanmin(np.asarray(values, float)), np.nanmax(np.asarray(values, float))
    if low <= value <= high:
        return ""
    return (
        f"An index value of {value:.3g} lies outside the {low:.3g} to {high:.3g} seen in these "
        "years, so this is an extrapolation."
    )


def phase_names(index: pd.Series) -> tuple[str, str, str]:
    """Name the low, middling and high values of an index.

    Parameters
    ----------
    index : pandas.Series
        Monthly values, as `read_index` gives them.

    Returns
    -------
    tuple of str
        Such as ("La Niña", "neutral", "El Niño"); ("low", "neutral", "high") if it is not ENSO.
    """
    sign = el_nino_sign(index)
    if sign == 0:
        return "low", "neutral", "high"
    return ("La Niña", "neutral", "El Niño") if sign > 0 else ("El Niño", "neutral", "La Niña")


def enso_phase(index: pd.Series, threshold: float = 0.5, *, rule: str | None = None) -> pd.Series:
    """Give each month its phase.

    Parameters
    ----------
    index : pandas.Series
        Monthly values, as `read_index` gives them. Scaling or negating them changes no phase.
    threshold : float
        The least distance from neutral, on the scale of the published index's `standard_index`.
        For an index that is not ENSO, it is in standard deviations from the mean.
    rule : {"month", "episode"}, optional
        "month" judges each month alone. "episode" is NOAA's rule: the three-month mean, rounded to
        a tenth, must pass the threshold in five consecutive overlapping seasons. The default is
        the rule that was given to `standard_index`, or else "month".

    Returns
    -------
    pandas.Series
        One of `phase_names` for each month; missing where the index is.

    Examples
    --------
    >>> from tailscope import core
    >>> index = core.read_index({"nino34.csv": b"date,value\\n1983-01,2.2\\n1983-02,0.1"})
    >>> list(core.enso_phase(index)), list(core.enso_phase(-10 * index))
    (['El Niño', 'neutral'], ['El Niño', 'neutral'])
    """
    threshold = check_number("threshold", threshold, 1e-9, 100)
    index = standard_index(index, phases=rule)
    meaning, record = _read(index)
    centre, step = meaning.neutral, meaning.step
    if not meaning.el_nino_sign:
        centre, step = index.mean(), index.std() or 1.0
    if index.attrs.get("phases") == "episode" and _is_monthly(record):
        sides = _episodes((_gapless(record) - centre) / step, threshold, str(index.name))
        sides = sides.reindex(_by_month(index).index).set_axis(index.index)
    else:
        sides = _sides((index.astype(float) - centre) / step, threshold)
    return _named(sides.where(index.notna()), index)


def season_phase(index: pd.Series, months: Iterable[int] | None = None) -> pd.Series:
    """The phase of each year's season; missing if the index lacks one of its months.

    That is the phase of the index's mean or, by the episode rule, of most of the months.
    """
    index, season = _by_month(standard_index(index)), season_order(months or range(1, 13))
    episodes = index.attrs.get("phases") == "episode"
    values = (enso_phase(index).cat.codes - 1).where(index.notna()) if episodes else index
    part = values[index.index.month.isin(season)]
    years = season_year(part.index.year.to_numpy(), part.index.month.to_numpy(), season)
    means = part.groupby(years).sum(min_count=len(season)) / len(season)
    if episodes:
        return _named(_sides(means, 0.501).where(means.notna()), index)
    means.attrs = index.attrs
    return enso_phase(means)


def _named(sides: pd.Series, index: pd.Series) -> pd.Series:
    codes = (sides + 1).fillna(-1).astype(int)
    return pd.Series(
        pd.Categorical.from_codes(codes, phase_names(index)), sides.index, name="phase"
    )


def _sides(values: pd.Series, threshold: float) -> pd.Series:
    """-1, 0 or 1. The margin keeps a value on the threshold there after it has been scaled."""
    edge = threshold * (1 - 1e-12)
    return (values >= edge).astype(int) - (values <= -edge).astype(int)


def _episodes(values: pd.Series, threshold: float, name: str) -> pd.Series:
    seasonal = values if name.endswith("ONI") else values.rolling(3, center=True).mean()
    sides = _sides((seasonal * (1 + 1e-9)).round(1), threshold)
    length = sides.groupby((sides != sides.shift()).cumsum()).transform("size")
    return sides.where(length >= _EPISODE_SEASONS, 0)
