"""`tailscope scorecard`."""

import argparse
from typing import Any

from tailscope import core
from tailscope.core._commands import _data
from tailscope.core._commands._shell import (
    CSV,
    add_command,
    given,
    progress,
    show,
    show_heading,
    write_csv,
)
from tailscope.core.risk.verification import EVENTS, PAPER_MODEL


def register(commands: Any) -> None:
    about = "count widespread seasons against what each model expects, in held-out years"
    add = add_command(commands, "scorecard", about, _scorecard)
    add("--regions", type=int, metavar="N", help="default: one for about every 25 stations")
    add(
        "--model",
        action="append",
        metavar="WORDS",
        help=f"a model to score besides auto's three; repeat it (default: {PAPER_MODEL})",
    )
    add(
        "--event",
        action="append",
        nargs=2,
        type=float,
        metavar=("SHARE", "YEARS"),
        help="such as 0.5 10: half of the stations above their 10-year level; repeat it",
    )
    add("--seed", type=int, default=0, help="of the regions and the simulations")
    add("--scheduler", metavar="ADDRESS", help="run the regions on this Dask cluster")
    add("--out", **CSV, help="a row per event and model")
    add("--out-seasons", **CSV, help="a row per region, year and event")
    add("--out-regions", **CSV, help="each station's region")


def _scorecard(arguments: argparse.Namespace) -> None:
    net = _data.select(_data.load(arguments)[0], arguments, whole_seasons=True)
    show_heading(net)
    options = given(arguments, "months", "regions", "seed", "scheduler")
    options |= {"models": arguments.model or [PAPER_MODEL], "events": arguments.event or EVENTS}
    with progress():
        card = core.scorecard(net, **options)
    show(card.table.to_string(index=False, float_format="{:.3g}".format))
    show("\n".join(("", card.verdict, card.details, *card.notes)))
    for table, path in (
        (card.table, arguments.out),
        (card.seasons, arguments.out_seasons),
        (card.regions.reset_index(), arguments.out_regions),
    ):
        if path:
            write_csv(arguments, table, path)
