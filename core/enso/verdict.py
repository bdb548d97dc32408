"""The verdict in words: what an index does to the extent of extremes, and to their amounts."""

import calendar
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailscope.core.data.index import phase_names
from tailscope.core.enso.regional_amounts import RegionalAmounts


class Finding(NamedTuple):
    """A plain answer, and the further numbers and cautions that stand behind it."""

    answer: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.answer} {self.detail}".strip()


@dataclass(frozen=True, eq=False)
class Verdict:
    """Sentences that compare the index's 90% quantile with its 10%, or El Niño with La Niña.

    An `effect` is the table of `SurfaceIntervals.effect`.
    """

    index: pd.Series
    confidence: float
    seasonal: bool
    """Whether the range follows the month."""

    @cached_property
    def _phases(self) -> tuple[str, str, int]:
        """The phase that is described, the one it is compared with, and the index's sign in it."""
        low, _, high = phase_names(self.index)
        if low == "low":
            return "at high values", "at low values", 1
        return "in El Niño", "in La Niña", 1 if high == "El Niño" else -1

    def _found(self, p: pd.Series) -> list[int]:
        return p.index[p < 1 - self.confidence].tolist()

    def _ratios(self, effect: pd.DataFrame, month: int) -> tuple[float, float, float]:
        ratio, *limits = effect.loc[month, ["ratio", "lower", "upper"]] ** self._phases[2]
        return ratio, min(limits), max(limits)

    def _when(self, found: list[int], rises: pd.Series, up: str, down: str) -> str:
        """Such as "higher in December–March, and lower in July"."""
        ways = {word: [m for m in found if rises[m] == (word == up)] for word in (up, down)}
        return ", and ".join(f"{word} in {month_runs(some)}" for word, some in ways.items() if some)

    def extent(self, effect: pd.DataFrame, brief: bool) -> Finding:
        """If `brief`, the p-value moves from the answer to the detail."""
        month, found = int(effect["p_value"].idxmin()), self._found(effect["p_value"])
        (ratio, lower, upper), (phase, other, sign) = self._ratios(effect, month), self._phases
        name, test = self.index.name, p_words(effect["p_value"][month])
        test += f", allowing for {len(effect)} months" if self.seasonal else ""
        said = (
            f"No evidence that {name} changes the extent of extremes, but a change is not ruled "
            "out."
        )
        if found:
            way = "further" if ratio > 1 else "less far"
            if self.seasonal:
                way = self._when(found, effect["ratio"] ** sign > 1, "further", "less far")
            said = (
                f"The data supports an effect of {name} on the extent of extremes. "
                f"{phase[0].upper()}{phase[1:]} they reach {way}."
            )
        where = f"In {calendar.month_name[month]}, the clearest month, the"
        size = (
            f"{where if self.seasonal else 'The'} range {phase} is {ratio:.2f} times that {other} "
            f"({self.confidence:.0%} interval {lower:.2f}–{upper:.2f}"
        )
        if brief:
            return Finding(f"{said} {size}).", f"The test of the extent gives {test}.")
        return Finding(f"{said} {size}; {test}).")

    def amounts(self, amounts: RegionalAmounts) -> Finding:
        phase, other, sign = self._phases
        step = sign * float(np.diff(np.quantile(self.index, [0.1, 0.9]))[0])
        table = amounts.table(self.confidence, step)
        if table["level_p_value"].isna().all():
            return Finding("")
        said = "No evidence that it changes the region's average amounts."
        if found := self._found(table["level_p_value"]):
            when = self._when(found, table["level"] > 0, "higher", "lower")
            said = f"It changes the amounts: {phase} they are {when}."
        row = table.loc[month := int(table["level_p_value"].idxmin())]
        size, lower, upper = row[["level", "level_lower", "level_upper"]]
        unit = "%" if amounts.precipitation else f" {amounts.units}".rstrip()
        detail = (
            f"For the amounts, the clearest month is {calendar.month_name[month]}. On average, its "
            f"maxima are {rounded(abs(size))}{unit} {'higher' if size > 0 else 'lower'} {phase} "
            f"than {other} ({self.confidence:.0%} interval {signed(lower)} to {signed(upper)}"
            f"{unit})."
        )
        if found := self._found(table["spread_p_value"]):
            spread = table["spread"][month := int(table["spread_p_value"].idxmin())]
            detail += (
                f" The spread of the maxima changes in {month_runs(found)}. In "
                f"{calendar.month_name[month]}, the clearest month, it is {abs(spread):.0f}% "
                f"{'wider' if spread > 0 else 'narrower'} {phase}."
            )
        return Finding(said, detail)

    def covariates(self, slopes: pd.DataFrame) -> Finding:
        """On the further covariates, from their rows of `SurfaceIntervals.parameters`."""
        parts = []
        for name, row in (100 * np.expm1(slopes)).iterrows():
            size, lower, upper = map(
                signed, row[["corrected", "lower", "upper"]].fillna(row["estimate"])
            )
            step = {"time": "decade", "warming": "°C of warming"}.get(str(name), f"unit of {name}")
            parts.append(f"{size}% per {step} ({lower} to {upper}%)")
        names = " and ".join(slopes.index)
        return Finding(f"This holds {names} fixed.", f"The range changes by {' and '.join(parts)}.")

    def disagreement(self, effect: pd.DataFrame, other: pd.DataFrame, following: bool) -> Finding:
        """Empty if the `other` kind of margins leads to the same answer."""
        claims = [bool(self._found(one["p_value"])) for one in (effect, other)]
        month = int((other if claims[1] else effect)["p_value"].idxmin())
        ours, theirs = (self._ratios(one, month)[0] for one in (effect, other))
        if not any(claims) or (all(claims) and (ours > 1) == (theirs > 1)):
            return Finding("")
        kind, suspect = "the paper's margins", "They"
        if not following:
            kind, suspect = "the default margins", "The paper's, used here,"
        finding = "the opposite effect" if claims[0] else "an effect"
        finding = finding if claims[1] else "no evidence of an effect"
        where = f" in {calendar.month_name[month]}" if self.seasonal else ""
        return Finding(
            f"{kind.capitalize()} disagree: they give {finding} on the extent. {suspect} can "
            "mistake a change of amounts for one of extent.",
            f"With {kind}, which {'ignore' if following else 'follow'} the index, the range"
            f"{where} is {theirs:.2f} times as long {self._phases[0]} "
            f"({p_words(other['p_value'][month])}).",
        )


def p_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def rounded(value: float) -> str:
    """Two digits, or all the whole ones."""
    return f"{value:,.0f}" if abs(value) >= 9.95 else f"{value:.2g}"


def signed(value: float) -> str:
    """`rounded`, after a plus or a minus."""
    return ("−" if value < 0 else "+") + rounded(abs(value))


def month_runs(months: list[int]) -> str:
    """[1, 2, 6, 12] as "December–February and June"."""
    runs = []
    for first in (month for month in months if (month - 2) % 12 + 1 not in months):
        last = first
        while last % 12 + 1 in months:
            last = last % 12 + 1
        runs.append("–".join(calendar.month_name[month] for month in dict.fromkeys((first, last))))
    return " and ".join(runs) or "every month"
