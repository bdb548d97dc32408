"""The arguments that name the data and select from it, shared by all commands."""

import argparse

import pandas as pd

from tailscope import core

#: The options of `core.read`, as argparse takes them.
_READER_OPTIONS = {
    "units": "the values' unit where the file does not say: mm, inches, 'tenths of mm', degF, ...",
    "stations": "a file of station coordinates, for data that has none",
}


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    """DATA ..., --index, --example and the options of the readers."""
    group = parser.add_argument_group("data")
    group.add_argument(
        "data", nargs="*", metavar="DATA", help="files, folders or archives (default: an example)"
    )
    group.add_argument("--index", metavar="FILE", help="a monthly index, such as Niño-3.4")
    group.add_argument(
        "--example", choices=("stations", "grid"), help="the simulated data to use without DATA"
    )
    for option, text in _READER_OPTIONS.items():
        group.add_argument("--" + option.replace("_", "-"), help=text)


def load(arguments: argparse.Namespace) -> tuple[core.Network, pd.Series | None]:
    """The whole network, and the index on its standard scale if there is one."""
    options = {name: getattr(arguments, name) for name in _READER_OPTIONS}
    options = {name: value for name, value in options.items() if value is not None}
    index = core.standard_index(core.read_index(arguments.index)) if arguments.index else None
    if arguments.data:
        if arguments.example:
            raise core.InputError("Name DATA or --example, not both.")
        return core.read(arguments.data, **options), index
    if options:
        flag = "--" + next(iter(options)).replace("_", "-")
        raise core.InputError(f"{flag} says how to read DATA, and no DATA is named.")
    network, own_index = core.example(arguments.example or "stations")
    return network, own_index if index is None else index


def add_selection_arguments(parser: argparse.ArgumentParser) -> None:
    """--years, --months, --ids, --box and --min-complete."""
    group = parser.add_argument_group("selection")
    group.add_argument("--years", nargs=2, type=int, metavar=("FIRST", "LAST"), help="inclusive")
    group.add_argument("--months", nargs="+", type=int, metavar="M", help="such as 12 1 2")
    group.add_argument("--ids", nargs="+", metavar="ID", help="these stations only")
    group.add_argument(
        "--box", nargs=4, type=float, metavar=("WEST", "EAST", "SOUTH", "NORTH"), help="in degrees"
    )
    group.add_argument(
        "--min-complete", type=float, metavar="SHARE", help="least observed share, from 0 to 1"
    )


def select(
    network: core.Network, arguments: argparse.Namespace, *, whole_seasons: bool = False
) -> core.Network:
    """The part of the network that the selection arguments name."""
    return network.select(
        arguments.ids,
        arguments.years,
        arguments.months,
        arguments.min_complete,
        box=arguments.box,
        whole_seasons=whole_seasons,
    )
