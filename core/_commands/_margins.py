"""The flags of all commands that fit margins."""

import argparse
from typing import Any

from tailscope.core._commands._shell import given
from tailscope.core.margins._inputs import PARAMETERS
from tailscope.core.margins.network import THRESHOLDS


def add_threshold_flags(add: Any) -> None:
    add("--percentile", type=float, default=98, help="default: 98")
    add("--run", dest="run_days", type=int, default=0, metavar="DAYS", help="decluster by runs")


def add_margin_flags(add: Any, thresholds: str) -> None:
    """`thresholds` is the default of its flag."""
    add_threshold_flags(add)
    add("--thresholds", choices=THRESHOLDS, default=thresholds, help="one percentile for each")
    about = "covariates: index, time, and for a surface lon, lat, elevation"
    add("--location", nargs="*", metavar="NAME", help=f"{about} (default: index, with --index)")
    add("--scale", nargs="*", default=(), metavar="NAME", help=about)
    add("--shape", nargs="*", default=(), metavar="NAME", help=about)
    add("--surface", action="store_true", help="one set of marginal coefficients for all stations")
    add("--min-blocks", type=int, default=10, metavar="N", help="fewest complete years")


def margin_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those flags and the months, as `fit_margins` takes them."""
    names = ("months", "percentile", "thresholds", "surface", "min_blocks", *PARAMETERS)
    return given(arguments, *names) | {"run": arguments.run_days}
