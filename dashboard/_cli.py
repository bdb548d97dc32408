"""The `tailscope` command. Only `serve` and `report` import the plotting stack."""

import argparse
import importlib
import pkgutil
import sys
from collections.abc import Sequence
from importlib.metadata import version

from tailscope.core import InputError, _commands
from tailscope.dashboard import _arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command; bad input gives one message and status 2."""
    parser = argparse.ArgumentParser(
        prog="tailscope", description="How weather extremes hang together across space."
    )
    parser.add_argument("--version", action="version", version=f"tailscope {version('tailscope')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _arguments.register(commands)
    for module in pkgutil.iter_modules(_commands.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{_commands.__name__}.{module.name}").register(commands)
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
    except InputError as error:
        print(f"tailscope: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
