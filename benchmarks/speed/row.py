"""One line of the speed table, and the stopwatch."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Row:
    """`seconds` against `baseline_seconds`. Give `at_least` (times faster) or `at_most` (cost)."""

    work: str
    baseline: str
    seconds: float
    baseline_seconds: float
    at_least: float | None = None
    at_most: float | None = None
    first_call_seconds: float | None = None
    """The first call, with compilation, which is reported apart."""
    note: str = ""

    def markdown(self) -> str:
        cost = self.seconds / self.baseline_seconds
        if self.at_most is not None:
            ratio, met = f"costs {cost:,.3g}x", cost <= self.at_most
            target = f"at most {self.at_most:,g}x"
        else:
            ratio, met = f"{1 / cost:,.0f}x faster", 1 / cost >= (self.at_least or 0)
            target = f"{self.at_least:,g}x" if self.at_least else ""
        first = "" if self.first_call_seconds is None else f"{self.first_call_seconds:.3g} s"
        cells = (
            self.work + (f" ({self.note})" if self.note else ""),
            f"{self.seconds:.3g} s",
            f"{self.baseline}: {self.baseline_seconds:,.4g} s",
            ratio,
            target + ("" if met else ": **missed**"),
            first,
        )
        return "| " + " | ".join(cells) + " |"


def timed(work: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time of `work()`, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)
