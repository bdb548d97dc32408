"""How many stations' extremes follow the index: the count under three recipes for the margins."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from tailscope.core.data.network import Network
from tailscope.core.margins.network import fit_margins

#: From the most ordinary days to the most extreme. The first is the page's default, and the second
#: is that of `fit_two_step` and of the command.
_RECIPES: dict[str, dict[str, Any]] = {
    "each station's top 5% of days": {"percentile": 95, "thresholds": "station"},
    "each season's top 2% of days": {"percentile": 98, "thresholds": "block"},
}
_MAXIMA = "the seasonal maxima alone"


def slope_counts(
    net: Network, index: pd.Series, months: Iterable[int] | None, min_blocks: int
) -> dict[str, int]:
    """How many slopes are significant at a false discovery rate of 5%, by what is fitted."""
    daily = _RECIPES if net.step == "day" else {}
    recipes = {name: {"source": "point_process", **how} for name, how in daily.items()}
    recipes[_MAXIMA] = {"source": "maxima"}
    return {
        name: int(
            fit_margins(net, index, months, min_blocks=min_blocks, **how)
            .table()["slope_significant"]
            .sum()
        )
        for name, how in recipes.items()
    }


def slope_verdict(counts: dict[str, int]) -> str:
    """What the page and the command both say of `slope_counts`."""
    if not any(counts.values()):
        return "No station has a significant slope on the index, however the margins are fitted."
    said = ", ".join(f"{count} from {name}" for name, count in counts.items())
    verdict = f"Stations with a significant slope, false discoveries controlled: {said}."
    if max(counts.values()) == counts[_MAXIMA]:
        return verdict
    return (
        f"{verdict} Only the last is evidence about the maxima: the others also rise where the "
        "index moves just the ordinary days, the first of them most."
    )
